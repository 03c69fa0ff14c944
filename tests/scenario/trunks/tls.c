/* A trunk that is known by its certificate. */
#include "tests/scenario/tls/tunnel.h"

TEST(a_verified_name_makes_a_stranger_a_trunk)
{
    pki_start();
    tls_rig_start("client_certificates = \"want\";", .proxy = TO_CALLEE,
                  .more =
                      "trunks = ( { name = \"carrier\"; tls_names = [ \"Carrier.test\" ]; } );");
    tunnel_connect(victim, issue("DNS:other.test"));
    is_refused(victim, request_from(victim, "INVITE"), "403");
    tunnel_connect(stranger, issue("DNS:first.test,DNS:carrier.test"));
    struct call call = call_starts(stranger, callee, NULL);

    call_connects(&call);
    CHECK_EQUAL(rig_counter("trunk_calls_active"), 1);
    call_ends(&call);
    CHECK_EQUAL(rig_counter("trunk_calls_active"), 0);
    rig_finish();
}
