subdir('dns')

control_library = static_library('control',
  files(
    'application_command.c', 'commands.c', 'configuration.c', 'loop.c',
    'management.c', 'node.c', 'revocation.c', 'route_command.c', 'route_request.c', 'sizing.c',
    'subscription_command.c', 'trunk_command.c', 'unix_socket.c',
    'ban_command.c', 'editions.c', 'job.c', 'reload.c', 'supervisor.c', 'overload_watch.c',
    'records/file.c', 'records/line.c', 'records/scribe.c', 'records/service.c', 'records/text.c',
    'store/database.c', 'store/journal.c', 'store/records.c', 'store/store.c',
    'subscribers/command.c', 'subscribers/features.c', 'subscribers/provisioning.c',
    'subscribers/row.c') + dns_sources,
  dependencies: [container, cares, jansson, libevent, sqlite, ssl, threads])
control = declare_dependency(link_with: control_library, dependencies: [container, jansson, libevent])

tandem_sources = files('main.c')
subdir('tandemctl')
