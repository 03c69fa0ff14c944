subdir('resolver')

sipstack_library = static_library('sipstack',
  files(
    'reason.c', 'rejects.c', 'reply.c', 'settings.c', 'stack.c',
    'dialog/dialog.c', 'dialog/flow_token.c', 'dialog/token.c', 'dialog/usage.c',
    'message/address.c', 'message/build.c', 'message/digest.c', 'message/edit.c',
    'message/body.c', 'message/diagnosis.c', 'message/header.c',
    'message/lines.c', 'message/message.c', 'message/method.c', 'message/parse.c',
    'message/scan.c', 'message/status.c', 'message/syntax.c', 'message/uri.c',
    'message/uri_compare.c', 'message/via.c',
    'transaction/branch.c', 'transaction/client.c', 'transaction/client_failure.c', 'transaction/server.c',
    'transaction/stored.c',
    'transport/block_list.c', 'transport/locate.c', 'transport/measure.c', 'transport/receive.c',
    'transport/nat.c', 'transport/send.c', 'transport/steering.c', 'transport/stun.c') + resolver_sources,
  dependencies: [dataplane, crypto])
sipstack = declare_dependency(link_with: sipstack_library, dependencies: dataplane)
