# What the unit tests share with the program.
tandemctl_library = static_library('tandemctl',
  files('private_file.c', 'sheet_reader.c', 'sheet_writer.c', 'table.c', 'terminal.c'),
  dependencies: [config, jansson])
tandemctl_parts = declare_dependency(link_with: tandemctl_library, dependencies: [config, jansson])

tandemctl_sources = files(
  'bindings.c', 'bulk.c', 'client.c', 'command.c', 'main.c', 'offline.c', 'options.c', 'password.c', 'routing.c',
  'ban.c', 'status.c', 'subscriber.c', 'trunks.c')
