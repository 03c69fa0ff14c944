container_library = static_library('container',
  files(
    'accessors.c', 'application.c', 'best_response.c', 'branch.c', 'container.c', 'dispatch.c',
    'egress.c', 'ingress.c', 'proxy.c', 'redirect.c', 'request.c', 'route.c', 'routing.c',
    'session.c', 'tracking.c'),
  dependencies: [sipstack, router])
container = declare_dependency(link_with: container_library, dependencies: [sipstack, router])
