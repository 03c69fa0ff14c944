app_sources = files('b2bua.c', 'headers.c', 'list.c', 'proxy.c')
foreach folder : ['features', 'media', 'registration', 'stir', 'third_party', 'trunks']
  subdir(folder)
endforeach

maths = meson.get_compiler('c').find_library('m')
apps_library = static_library('apps', app_sources, dependencies: [container, libevent, maths])
apps = declare_dependency(link_with: apps_library, dependencies: container)
