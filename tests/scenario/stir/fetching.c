/* How `stir_verify` fetches and keeps certificates. */
#include "apps/stir/reach.h"
#include "tests/scenario/stir/server.h"

#define STRICT LOOPBACK "policy = \"require\";"
#define BAD_INFO "436 Bad Identity Info"

/* Signed at this moment. */
static const char *call_by(const struct holder *signer, const char *url)
{
    const char *now = text_format("%" PRIu64, NOW + rig.now / 1000);

    return with_identity(plain_call(),
                         identity_of(signer, url, replaced(CLAIMS, "1800000000", now)));
}

static const char *from_url(const char *url)
{
    return outcome(call_by(server.signer, url));
}

static void skip(uint32_t seconds)
{
    rig.now += seconds * UINT64_C(1000);
    rig_settle();
}

static const char *redirect(const char *path, const char *target)
{
    return serve_raw(path, text_format("HTTP/1.1 302 Found\r\nLocation: %s\r\n\r\n", target));
}

TEST(calls_share_one_fetch_and_a_slow_one_holds_up_no_others)
{
    verifier_start(STRICT "max_fetches = 1;");
    const char *slow = serve_file("/slow", server.signer->chain_file);
    struct call calls[3];

    CHECK_TEXT(from_url(server.url), PASSED);
    server.is_stalled = true;
    for (size_t i = 0; i < COUNT_OF(calls); i++) {
        calls[i] =
            (struct call){caller, callee, .sent = sends(caller, call_by(server.signer, slow))};
        gets(caller, "100");
    }
    gets_nothing(callee);
    CHECK_TEXT(header(passes(call_by(server.signer, server.url)), "From"), PASSED);
    is_refused(caller, call_by(server.signer, serve_raw("/another", NULL)), "503");

    server.is_stalled = false;
    await_fetches();
    for (size_t i = 0; i < COUNT_OF(calls); i++)
        calls[i].invite = gets(callee, "INVITE");
    for (size_t i = 0; i < COUNT_OF(calls); i++) {
        CHECK_TEXT(header(calls[i].invite, "From"), PASSED);
        answers(callee, calls[i].invite, 486);
        gets(callee, "ACK");
        gets(caller, "486");
    }
    CHECK_EQUAL(server.connections, 2);
    for (size_t i = 0; i < COUNT_OF(calls); i++)
        sends(caller, ack_of(calls[i].sent, response_to(callee, calls[i].sent, 486)));
    rig_finish();
}

TEST(a_certificate_is_kept_with_its_intermediates_until_one_of_them_expires)
{
    verifier_start(STRICT);
    const struct holder *upper = certify(.common_name = "Upper", .is_authority = true, .ends = 100);
    const struct holder *lower =
        certify(.common_name = "Lower", .is_authority = true, .issuer = upper);
    const struct holder *signer = certify(.issuer = lower, .tn_auth_list = ANY_NUMBER);
    const char *url = serve_file("/chain", signer->chain_file);

    for (int i = 0; i < 3; i++)
        CHECK_TEXT(outcome(call_by(signer, url)), PASSED);
    CHECK_EQUAL(server.connections, 1);
    skip(110);
    CHECK_TEXT(outcome(call_by(signer, url)), "437 Unsupported Credential");
    rig_finish();
}

TEST(a_chain_is_refreshed_ahead_and_outlasts_a_failure_only_until_its_time)
{
    verifier_start(STRICT "cache_s = 100; failure_cache_s = 10;");
    CHECK_TEXT(from_url(server.url), PASSED);
    skip(74);
    CHECK_TEXT(from_url(server.url), PASSED);
    CHECK_EQUAL(server.connections, 1);

    serve_raw("/signer.pem", NULL);
    skip(1);
    for (int i = 0; i < 2; i++)
        CHECK_TEXT(from_url(server.url), PASSED);
    CHECK_EQUAL(server.connections, 2);
    skip(25);
    CHECK_TEXT(from_url(server.url), BAD_INFO);

    serve_file("/signer.pem", server.signer->chain_file);
    skip(9);
    CHECK_TEXT(from_url(server.url), BAD_INFO);
    CHECK_EQUAL(server.connections, 3);
    skip(1);
    CHECK_TEXT(from_url(server.url), PASSED);
    rig_finish();
}

TEST(the_cache_is_bounded_and_failures_push_out_no_certificate)
{
    verifier_start(STRICT "cache_entries = 2;");
    const char *second = serve_file("/2", server.signer->chain_file);
    const char *third = serve_file("/3", server.signer->chain_file);
    const char *const order[] = {server.url, second, server.url, third};

    for (size_t i = 0; i < COUNT_OF(order); i++)
        CHECK_TEXT(from_url(order[i]), PASSED);
    for (int i = 0; i < 4; i++)
        CHECK_TEXT(from_url(text_format("%s%d", third, i % 3)), BAD_INFO);
    CHECK_EQUAL(rig_counter("stir_certificates"), 2);
    CHECK_TEXT(from_url(server.url), PASSED);
    CHECK_EQUAL(server.connections, 3 + 4);
    CHECK_TEXT(from_url(second), PASSED);
    CHECK_EQUAL(server.connections, 3 + 4 + 1);
    rig_finish();
}

TEST(only_a_certificate_of_bounded_size_by_https_will_do)
{
    verifier_start(STRICT "fetch_limit_kb = 2;");
    const char *pem = text_read(server.signer->chain_file).data;
    const char *by_http = replaced(server.url, "https", "http");

    CHECK_TEXT(from_url(by_http), BAD_INFO);
    CHECK_TEXT(from_url(text_format("file://%s", server.signer->chain_file)), BAD_INFO);
    CHECK_TEXT(from_url(replaced(server.url, "//", "//user:secret@")), BAD_INFO);
    CHECK_EQUAL(server.connections, 0);
    CHECK_TEXT(from_url(redirect("/down", by_http)), BAD_INFO);
    CHECK_EQUAL(server.connections, 1);
    CHECK_TEXT(from_url(redirect("/moved", server.url)), PASSED);
    CHECK_TEXT(from_url(redirect("/loop", "/loop")), BAD_INFO);
    CHECK_TEXT(from_url(serve_raw("/text", "HTTP/1.1 200 OK\r\n\r\nHello")), BAD_INFO);
    CHECK_TEXT(from_url(serve_raw("/empty", "HTTP/1.1 200 OK\r\n\r\n")), BAD_INFO);
    CHECK_TEXT(from_url(serve_raw("/fits", text_format("HTTP/1.1 200 OK\r\n\r\n%s%s", pem,
                                                       text_repeat("\n", 1000)))),
               PASSED);
    CHECK_TEXT(from_url(serve_raw("/large", text_format("HTTP/1.1 200 OK\r\n\r\n%s%s", pem,
                                                        text_repeat("\n", 2000)))),
               BAD_INFO);
    rig_finish();
}

TEST(loopback_is_not_connected_to_unless_it_is_allowed)
{
    verifier_start("policy = \"require\";");
    CHECK_TEXT(from_url(server.url), BAD_INFO);
    CHECK_TEXT(from_url(replaced(server.url, "127.0.0.1", "2130706433")), BAD_INFO);
    CHECK_TEXT(from_url(replaced(server.url, "127.0.0.1", "[::ffff:127.0.0.1]")), BAD_INFO);
    CHECK_EQUAL(rig_counter("stir_fetches_failed"), 3);
    CHECK_EQUAL(server.connections, 0);
    rig_finish();
}

static bool is_public(const char *text)
{
    struct ip_address address;

    CHECK(ip_address_parse(slice_of(text), &address));
    return reach_is_public(&address);
}

/* This only classifies; nothing is sent. */
TEST(special_addresses_are_not_public)
{
    static const char *const special[] = {
        "0.0.0.0",         "10.0.0.1",     "100.64.0.1",  "127.8.8.8",  "169.254.1.1",
        "172.31.0.1",      "192.0.0.9",    "192.168.0.1", "198.19.0.1", "224.0.0.1",
        "255.255.255.255", "::",           "::1",         "::10.0.0.1", "::ffff:10.0.0.1",
        "64:ff9b::a00:1",  "2002:a00:1::", "2001::1",     "fc00::1",    "fe80::1",
        "fec0::1",         "ff02::1",
    };

    for (size_t i = 0; i < COUNT_OF(special); i++)
        CHECK_TEXT(is_public(special[i]) ? special[i] : "", "");
    CHECK(is_public("172.32.0.1") && is_public("11.0.0.1") && is_public("2600::1"));
}
