app_sources += files(
  'causes.c', 'choice.c', 'route_file.c', 'routes.c', 'settings.c', 'trunk_route.c')
