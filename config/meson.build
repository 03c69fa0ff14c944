config_library = static_library('config',
  files('describe.c', 'file.c', 'read.c', 'source.c', 'suggestion.c', 'text_file.c'),
  include_directories: root, dependencies: libconfig)
config = declare_dependency(link_with: config_library, include_directories: root)
