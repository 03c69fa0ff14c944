container_library = static_library('container',
  files(
    'alarms.c', 'application.c', 'best_response.c', 'binding_api.c', 'branch.c', 'contact.c',
    'container.c', 'course.c', 'dispatch.c', 'diversion.c', 'egress.c', 'errand.c', 'flows.c',
    'foresight.c', 'ingress.c', 'message_api.c', 'node_api.c', 'path.c', 'proxy.c', 'proxy_api.c',
    'recovery.c', 'redirect.c', 'request.c', 'request_api.c', 'route.c', 'routing.c', 'schedule.c',
    'search.c', 'selection.c', 'session.c', 'session_api.c', 'stranger.c', 'subscriber_api.c',
    'summons.c', 'targeting.c', 'timers.c', 'tracking.c', 'translation.c',
    'directory/account.c', 'directory/directory.c', 'directory/identity.c', 'directory/profile.c',
    'directory/registration.c', 'directory/sweep.c', 'directory/ties.c',
    'overload/admission.c', 'overload/emergency.c', 'overload/refusal.c', 'overload/settings.c',
    'security/access.c', 'security/authentication.c', 'security/guard.c', 'security/privacy.c',
    'security/settings.c',
    'trunks/api.c', 'trunks/health.c', 'trunks/inbound.c', 'trunks/limits.c', 'trunks/numbers.c',
    'trunks/outbound.c', 'trunks/probe.c', 'trunks/sources.c', 'trunks/trunks.c',
    'counters.c', 'download.c', 'tasks/client.c', 'tasks/computing.c', 'tasks/service.c',
    'tasks/settings.c', 'tasks/tasks.c',
    'ua/b2bua.c', 'ua/challenge.c', 'ua/client.c', 'ua/compose.c', 'ua/control.c',
    'ua/credentials.c', 'ua/exchange.c', 'ua/keepalive.c', 'ua/leg.c', 'ua/referral.c',
    'ua/reliable.c', 'ua/requests.c', 'ua/sdp.c', 'ua/server.c', 'ua/session_timer.c'),
  implicit_include_directories: false, # search.h would hide the C library's
  dependencies: [sipstack, router, crypto, curl, libevent, threads])
container = declare_dependency(link_with: container_library, dependencies: [sipstack, router])
