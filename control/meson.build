subdir('console')
subdir('dns')

control_library = static_library('control',
  files(
    'configuration.c', 'doctor.c', 'editions.c', 'job.c', 'loop.c', 'management.c', 'node.c',
    'overload_watch.c', 'reload.c', 'revocation.c', 'sizing.c', 'supervisor.c', 'unix_socket.c',
    'vitals.c',
    'commands/application.c', 'commands/ban.c', 'commands/calls.c', 'commands/dispatch.c',
    'commands/errors.c', 'commands/inquiry.c', 'commands/network.c', 'commands/route.c',
    'commands/route_request.c', 'commands/self_service.c', 'commands/status.c',
    'commands/subscription.c', 'commands/survey.c', 'commands/table.c', 'commands/trace.c',
    'commands/trunk.c',
    'http/access.c', 'http/api.c', 'http/openapi.c', 'http/parameters.c', 'http/response.c',
    'http/server.c', 'http/settings.c',
    'metrics/catalogue.c', 'metrics/prometheus.c', 'metrics/telemetry.c',
    'records/file.c', 'records/line.c', 'records/scribe.c', 'records/service.c', 'records/text.c',
    'store/database.c', 'store/journal.c', 'store/records.c', 'store/store.c',
    'subscribers/command.c', 'subscribers/features.c', 'subscribers/provisioning.c',
    'subscribers/row.c',
    'trace/hep.c', 'trace/history.c', 'trace/redaction.c', 'trace/settings.c', 'trace/traces.c',
  ) + console_sources + dns_sources,
  dependencies: [container, cares, jansson, libevent, libevent_http, sqlite, ssl, threads])
control = declare_dependency(link_with: control_library, dependencies: [container, jansson, libevent])

tandem_sources = files('main.c')
subdir('tandemctl')
