apps_library = static_library('apps', files('b2bua.c', 'headers.c', 'list.c', 'proxy.c'), dependencies: container)
apps = declare_dependency(link_with: apps_library, dependencies: container)
