project('tandem', 'c',
  version: '0.1.0',
  license: 'BSD-3-Clause',
  meson_version: '>= 1.0',
  default_options: ['c_std=gnu17', 'debug=true', 'optimization=3', 'b_lto=true', 'warning_level=2',
                    'werror=true'])

add_project_arguments(
  '-D_GNU_SOURCE', '-DALLOW_EXPERIMENTAL_API',
  '-DTANDEM_VERSION="@0@"'.format(meson.project_version()),
  '-fno-strict-aliasing', # packet headers are read in place, as DPDK itself does
  '-Wshadow', '-Wstrict-prototypes', '-Wmissing-prototypes', '-Wvla',
  language: 'c')

# With the tuning that DPDK's flags imply, gcc clears a small struct with `rep stos`, which costs more
# than filling it. -mmemset-strategy would say so directly, but is lost in link-time optimisation.
add_project_arguments(
  meson.get_compiler('c').get_supported_arguments(
    '-mtune=icelake-server', '-mstringop-strategy=libcall', '-fno-plt',
    '-fno-semantic-interposition', '--param=inline-unit-growth=150'),
  language: 'c')

# gcc shares one inlining budget among all the code, and the path of a call is a small part of that.
add_project_link_arguments(
  meson.get_compiler('c').get_supported_link_arguments('--param=inline-unit-growth=150'),
  language: 'c')

# See scripts/optimise. Profiles of values have gcc copy with `rep movs`, and unrolled loops spill
# from the instruction cache, which together lose what the rest gains.
if get_option('b_pgo') != 'off'
  guided = ['-fno-profile-values', '-fno-vpt', '-fno-unroll-loops', '-fno-peel-loops']
  add_project_arguments(guided, '-fprofile-partial-training', '-Wno-missing-profile', language: 'c')
  add_project_link_arguments(guided, language: 'c')
endif

root = include_directories('.')
dpdk = dependency('libdpdk', version: '>= 22.11', include_type: 'system')
crypto = dependency('libcrypto', version: '>= 3.0')
ssl = dependency('libssl', version: '>= 3.0')
cares = dependency('libcares')
jansson = dependency('jansson')
libconfig = dependency('libconfig')
libevent = dependency('libevent_core')
libevent_http = [dependency('libevent_extra'), dependency('libevent_openssl')]
pcre2 = dependency('libpcre2-8', version: '>= 10.32')
sqlite = dependency('sqlite3', version: '>= 3.33')
threads = dependency('threads')
curl = dependency('libcurl', required: get_option('curl'))
usrsctp = dependency('usrsctp', required: get_option('sctp'), include_type: 'system')
wslay = meson.get_compiler('c').find_library('wslay', has_headers: 'wslay/wslay.h',
  required: get_option('websocket'))
foreach name, library : {'CURL': curl, 'SCTP': usrsctp, 'WEBSOCKET': wslay}
  add_project_arguments('-DTANDEM_HAS_@0@=@1@'.format(name, library.found().to_int()), language: 'c')
endforeach

# Each folder may use only those before it.
subdir('config')
subdir('dataplane')
subdir('sipstack')
subdir('router')
subdir('container')
subdir('apps')
subdir('control')

tandem = executable('tandem', tandem_sources, dependencies: [control, apps], install: true)
tandemctl = executable('tandemctl', tandemctl_sources,
  dependencies: [control, apps, tandemctl_parts], install: true)

subdir('packaging')
subdir('perf')
subdir('tests')
