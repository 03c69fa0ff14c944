scenario_sources += files('inspection.c', 'reload.c')
