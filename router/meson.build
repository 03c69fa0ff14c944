router_library = static_library('router', files('dar.c'), dependencies: config)
router = declare_dependency(link_with: router_library, dependencies: config)
