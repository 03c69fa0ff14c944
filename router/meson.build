router_library = static_library('router',
  files(
    'dar.c', 'dar_file.c', 'dfc.c', 'precedence.c', 'properties.c', 'router.c', 'settings.c',
    'subscriber.c', 'subscriptions.c'),
  dependencies: sipstack)
router = declare_dependency(link_with: router_library, dependencies: sipstack)
