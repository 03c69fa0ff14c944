# Built on request: scripts/test asks for them in a build with sanitizers.
cunit = dependency('cunit', required: false, disabler: true)
ring_ports = []
foreach name : ['rte_bus_vdev', 'rte_net_ring']
  ring_ports += meson.get_compiler('c').find_library(name, required: false, disabler: true)
endforeach

support = files('support/runner.c', 'support/text.c')

executable('unit-tests',
  support,
  files(
    'unit/body.c', 'unit/media.c', 'unit/protection.c',
    'unit/csv.c', 'unit/subscriber_sheet.c', 'unit/tandemctl_output.c',
    'unit/configuration.c', 'unit/dar.c', 'unit/dar_corpus.c', 'unit/dfc.c', 'unit/edit.c',
    'unit/lines.c', 'unit/network.c', 'unit/parse.c', 'unit/regex.c', 'unit/runtime.c', 'unit/uri.c',
    'unit/redaction.c', 'unit/shortcuts.c', 'unit/trunks.c'),
  files(
    'unit/generator.c', '../perf/generator/histogram.c', '../perf/generator/pacer.c',
    '../perf/generator/verdict.c'),
  dependencies: [control, apps, tandemctl_parts, cunit, crypto], build_by_default: false)

# The application in the manual is compiled as it is printed, and scenario/manual.c runs it.
manual = custom_target('manual-application',
  input: '../docs/writing-applications.md', output: 'manual_application.c', capture: true,
  command: [find_program('sed'), '-n', '/^```c$/,/^```$/{/^```$/q;/^```/!p}', '@INPUT@'])

scenario_sources = []
foreach area : ['dns', 'features', 'net', 'records', 'stir', 'streams', 'subscribers', 'tcp',
                'media', 'third_party', 'tls', 'trunks']
  subdir('scenario' / area)
endforeach
subdir('scenario/management')
subdir('scenario/protection')
if wslay.found()
  subdir('scenario/websocket')
endif
if usrsctp.found()
  subdir('scenario/sctp')
endif

executable('scenario-tests',
  support, manual, scenario_sources,
  files(
    'scenario/access.c',
    'scenario/app_timers.c',
    'scenario/advertising.c',
    'scenario/applications.c',
    'scenario/b2bua_access.c',
    'scenario/b2bua_calls.c',
    'scenario/b2bua_forks.c',
    'scenario/b2bua_offers.c',
    'scenario/b2bua_subscriptions.c',
    'scenario/b2bua_timers.c',
    'scenario/capacity.c',
    'scenario/composition.c',
    'scenario/dialogs.c',
    'scenario/drops.c',
    'scenario/forking.c',
    'scenario/headers.c',
    'scenario/holding.c',
    'scenario/ip.c',
    'scenario/manual.c',
    'scenario/peer.c',
    'scenario/proxy_api.c',
    'scenario/proxy_limits.c',
    'scenario/proxy_timers.c',
    'scenario/rig.c',
    'scenario/routes.c',
    'scenario/sessions.c',
    'scenario/simulated_agents.c',
    'scenario/simulation.c',
    'scenario/targeting.c',
    'scenario/tasks.c',
    'scenario/torture.c',
    'scenario/transactions.c',
    'scenario/user_agent.c',
    'scenario/wire.c',
    'scenario/workers.c'),
  c_pch: precompiles ? '../dataplane/pch/dpdk.h' : [],
  link_args: '-Wl,--wrap=pool_allocate,--wrap=CRYPTO_memcmp,--wrap=pwrite64',
  dependencies: [control, apps, cunit, ring_ports, ssl, crypto, usrsctp], build_by_default: false)
