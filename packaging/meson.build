# What `meson install` adds to the two programs.

prefix = get_option('prefix')
paths = {
  'BINDIR': prefix / get_option('bindir'),
  'SBINDIR': prefix / get_option('sbindir'),
  'CONFIGURATION': prefix / get_option('sysconfdir') / 'tandem/tandem.cfg',
}

foreach unit : ['tandem.service', 'tandem-bind-nic.service']
  configure_file(input: unit + '.in', output: unit, configuration: paths,
    install_dir: get_option('systemd_unit_dir'))
endforeach
install_data('tandem.sysusers', rename: 'tandem.conf', install_dir: 'lib/sysusers.d')
install_data('../scripts/bind-nic', rename: 'tandem-bind-nic', install_dir: get_option('sbindir'))
install_data('tandemctl.bash', rename: 'tandemctl',
  install_dir: get_option('datadir') / 'bash-completion/completions')
meson.add_install_script('install-configuration', files('tandem.cfg'), paths['CONFIGURATION'])

install_subdir('../docs', install_dir: get_option('datadir') / 'doc/tandem')
install_subdir('../config/examples', install_dir: get_option('datadir') / 'doc/tandem')

# Each page takes its reference part from its program.
foreach page, source : {
  'tandem.8': [tandem, '--help'],
  'tandem.cfg.5': [tandem, '--help-settings'],
  'tandemctl.1': [tandemctl, '--help'],
  'tandem-bind-nic.8': [files('../scripts/bind-nic'), '--help'],
}
  custom_target(page, input: page + '.in', output: page, capture: true,
    command: [find_program('python3'), files('manual.py'), '@INPUT@', source],
    install: true, install_dir: get_option('mandir') / 'man' + page.split('.')[-1])
endforeach
