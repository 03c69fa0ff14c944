scenario_sources += files(
  'credentials.c', 'failover.c', 'inbound.c', 'limits.c', 'numbers.c', 'routes.c', 'tls.c')
