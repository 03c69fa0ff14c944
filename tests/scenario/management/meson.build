scenario_sources += files('reload.c')
