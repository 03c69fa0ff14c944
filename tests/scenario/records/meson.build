scenario_sources += files('record_attempts.c', 'record_files.c', 'reader.c')
