dataplane_sources += files('address_set.c', 'bans.c', 'flood.c', 'ledger.c', 'settings.c')
