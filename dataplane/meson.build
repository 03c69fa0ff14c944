dataplane_sources = files(
  'address.c', 'dataplane.c', 'eal.c', 'host.c', 'listener.c', 'modules.c', 'network.c',
  'settings.c', 'transport.c', 'worker.c',
  'runtime/courier.c', 'runtime/hash.c', 'runtime/heap.c', 'runtime/log.c', 'runtime/mailbox.c',
  'runtime/byte_queue.c', 'runtime/index.c',
  'runtime/pool.c', 'runtime/regex.c', 'runtime/slice.c', 'runtime/slots.c', 'runtime/table.c', 'runtime/timer.c',
  'stream/connection.c', 'stream/deadline.c', 'stream/framing.c', 'stream/sending.c', 'stream/settings.c',
  'stream/streams.c', 'stream/watch.c')
subdir('flood')
subdir('net')
subdir('port')
subdir('socket')
subdir('stream/tls')
subdir('tcp')
if wslay.found()
  subdir('stream/websocket')
endif
if usrsctp.found()
  subdir('sctp')
endif

# Not for the plain build: clang-tidy, which follows that, cannot read what gcc precompiles.
precompiles = get_option('b_sanitize') != 'none' or get_option('b_pgo') != 'off'

dataplane_library = static_library('dataplane', dataplane_sources,
  c_pch: precompiles ? 'pch/dpdk.h' : [],
  dependencies: [config, dpdk, crypto, ssl, pcre2, wslay, usrsctp])
dataplane = declare_dependency(link_with: dataplane_library, dependencies: [config, dpdk])
