app_sources = files('b2bua.c', 'headers.c', 'list.c', 'proxy.c')
foreach folder : ['features', 'media', 'registration', 'stir', 'third_party', 'trunks']
  subdir(folder)
endforeach

maths = meson.get_compiler('c').find_library('m')
app_dependencies = [container, libevent, maths]
foreach name : get_option('application_libraries')
  app_dependencies += dependency(name)
endforeach
outside = ''
foreach file : get_option('applications')
  app_sources += files(file)
  outside += 'X(@0@)'.format(import('fs').stem(file))
endforeach

apps_library = static_library('apps', app_sources, dependencies: app_dependencies,
  c_args: outside == '' ? [] : '-DOUTSIDE_APPLICATIONS(X)=' + outside)
apps = declare_dependency(link_with: apps_library, dependencies: container)
