dataplane_library = static_library('dataplane',
  files(
    'address.c', 'dataplane.c', 'eal.c', 'host.c', 'network.c', 'settings.c', 'worker.c',
    'net/arp.c', 'net/checksum.c', 'net/ethernet.c', 'net/icmp.c', 'net/ipv4.c',
    'net/neighbours.c', 'net/reassembly.c', 'net/udp.c',
    'port/port.c', 'port/queue.c',
    'runtime/hash.c', 'runtime/heap.c', 'runtime/log.c', 'runtime/mailbox.c', 'runtime/pool.c',
    'runtime/regex.c', 'runtime/slots.c', 'runtime/table.c', 'runtime/timer.c',
    'socket/socket.c'),
  dependencies: [config, dpdk, crypto, pcre2])
dataplane = declare_dependency(link_with: dataplane_library, dependencies: [config, dpdk])
