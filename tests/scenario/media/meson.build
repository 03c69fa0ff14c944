scenario_sources += files('anchoring.c', 'chains.c', 'engine.c', 'engines.c', 'filtering.c', 'forks.c')
