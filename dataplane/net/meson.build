dataplane_sources += files(
  'arp.c', 'checksum.c', 'ethernet.c', 'extensions.c', 'icmp.c', 'icmpv6.c', 'ip.c', 'ipv4.c',
  'ipv6.c', 'mld.c', 'ndp.c', 'neighbours.c', 'path_mtu.c', 'ping.c', 'reassembly.c', 'resolution.c', 'udp.c')
