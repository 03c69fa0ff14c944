console_sources = files('assets.c') + custom_target('console-files',
  input: ['index.html', 'console.css', 'icon.svg', 'api.js', 'calls.js', 'chart.js', 'dial.js',
          'dom.js', 'features.js', 'ladder.js', 'main.js', 'overview.js', 'routing.js', 'self.js',
          'sign_in.js', 'subscribers.js', 'traces.js', 'trunks.js'],
  output: 'console_files.c', capture: true,
  command: [find_program('python3'), files('embed.py'), '@INPUT@'])
