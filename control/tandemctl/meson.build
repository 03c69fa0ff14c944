# What the unit tests share with the program.
tandemctl_library = static_library('tandemctl',
  files('private_file.c', 'sheet_reader.c', 'sheet_writer.c', 'table.c', 'terminal.c'),
  dependencies: [config, jansson])
tandemctl_parts = declare_dependency(link_with: tandemctl_library, dependencies: [config, jansson])

tandemctl_sources = files(
  'ban.c', 'bindings.c', 'bulk.c', 'calls.c', 'catalogue.c', 'client.c', 'command.c', 'ladder.c',
  'main.c', 'network.c', 'offline.c', 'options.c', 'password.c', 'pcapng.c', 'routing.c', 'status.c',
  'subscriber.c', 'top.c', 'trace.c', 'trunks.c')
