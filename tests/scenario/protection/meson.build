scenario_sources += files('amplification.c', 'floods.c', 'floods_ipv6.c', 'overload.c')
