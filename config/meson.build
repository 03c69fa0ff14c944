config_library = static_library('config',
  files(
    'compare.c', 'csv.c', 'describe.c', 'file.c', 'read.c', 'source.c', 'spreadsheet.c', 'suggestion.c',
    'text_file.c', 'utf8.c'),
  include_directories: root, dependencies: libconfig)
config = declare_dependency(link_with: config_library, include_directories: root)
