scenario_sources += files('sign.c', 'support.c')
if curl.found()
  scenario_sources += files('fetching.c', 'server.c', 'verify.c')
endif
