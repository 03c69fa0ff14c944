/* Digest at the node's door. */
#include "tests/scenario/subscribers/provider.h"

static const char *alice_registering(void)
{
    return register_as(stranger, "alice");
}

static const char *guess(struct peer *peer, const char *user, const char *password)
{
    const char *request = register_as(peer, user);

    sends(peer, with_credentials(request, challenged(peer, request), user, password));
    return peer_get(peer, "");
}

TEST(a_claim_is_challenged_without_any_state)
{
    start_provider();
    const char *challenge = challenged(stranger, alice_registering());

    CHECK_TEXT(kind_of(challenge), "401 REGISTER");
    CHECK_HAS(header_at(challenge, "WWW-Authenticate", 0), "qop=\"auth\", algorithm=MD5");
    CHECK_HAS(header_at(challenge, "WWW-Authenticate", 1), "qop=\"auth\", algorithm=SHA-256");
    CHECK_TEXT(quoted(header(challenge, "WWW-Authenticate"), "realm"), "example.com");
    CHECK_TEXT(kind_of(challenged(stranger, request_as(stranger, "alice", "INVITE"))),
               "407 INVITE");
    CHECK_EQUAL(rig_counter("memory_used_bytes"), 0);
    CHECK_EQUAL(rig_counter("drop_stray_ack"), 0);
    is_refused(stranger, request_from(stranger, "INVITE"), "403");
    rig_finish();
}

TEST(both_algorithms_are_accepted_unless_one_is_chosen)
{
    static const struct {
        const char *setting, *first, *md5, *sha256;
    } cases[] = {
        {"md5-first", "MD5", "200", "200"},
        {"sha-256-first", "SHA-256", "200", "200"},
        {"md5", "MD5", "200", "401"},
        {"sha-256", "SHA-256", "401", "200"},
    };

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        start_provider(.more = text_format("authentication = { algorithms = \"%s\"; };",
                                           cases[i].setting));
        for (int sha = 0; sha < 2; sha++) {
            const char *request = alice_registering();
            const char *challenge = challenged(stranger, request);

            CHECK_HAS(header(challenge, "WWW-Authenticate"), cases[i].first);
            CHECK_EQUAL(header_count(challenge, "WWW-Authenticate"), i < 2 ? 2 : 1);
            sends(stranger, with_digest(request, challenge,
                                        (struct digest_answer){"alice", PASSWORD,
                                                               sha ? "SHA-256" : "MD5", 1}));
            gets(stranger, sha ? cases[i].sha256 : cases[i].md5);
        }
        rig_finish();
    }
}

TEST(a_phone_that_chokes_on_sha256_is_offered_md5_alone)
{
    start_provider();
    const char *challenge =
        challenged(stranger, with_header(alice_registering(), "User-Agent: baresip v1.0.0"));

    CHECK_EQUAL(header_count(challenge, "WWW-Authenticate"), 1);
    rig_finish();
}

TEST(an_unknown_user_gets_the_answer_of_a_wrong_password)
{
    start_provider();
    const char *wrong = guess(stranger, "alice", "guess");
    const char *unknown = guess(stranger, "alicf", PASSWORD);
    const char *offer = header(wrong, "WWW-Authenticate");

    CHECK_TEXT(first_line(wrong), "SIP/2.0 401 Unauthorized");
    CHECK_TEXT(first_line(unknown), first_line(wrong));
    CHECK_TEXT(header(unknown, "WWW-Authenticate"),
               replaced(offer, quoted(offer, "nonce"),
                        quoted(header(unknown, "WWW-Authenticate"), "nonce")));
    CHECK_LACKS(wrong, "stale");
    CHECK_EQUAL(rig_counter("authentication_failures"), 2);
    rig_finish();
}

TEST(credentials_cannot_be_replayed_on_any_worker)
{
    start_provider(.workers = 3);
    const char *request = alice_registering();
    const char *challenge = challenged(stranger, request);
    const char *good = sends(stranger, with_credentials(request, challenge, "alice", PASSWORD));

    gets(stranger, "200");
    sends(stranger, good);
    gets(stranger, "200"); /* a retransmission */
    for (unsigned count = 2; count < 12; count++) {
        sends(stranger, with_value(again(good), "Call-ID", text_format("replay%u", count)));
        CHECK_HAS(gets(stranger, "401"), "stale=true");
        good =
            sends(stranger, with_digest(alice_registering(), challenge,
                                        (struct digest_answer){"alice", PASSWORD, .count = count}));
        gets(stranger, "200");
    }
    rig_finish();
}

TEST(a_nonce_expires_and_is_good_only_where_it_was_sent)
{
    start_provider(.more = "authentication = { nonce_lifetime_s = 5; };");
    const char *challenge = challenged(stranger, alice_registering());
    const char *nonce = quoted(header(challenge, "WWW-Authenticate"), "nonce");
    const char *forged = replaced(challenge, nonce, text_format("td7%s", nonce + 3));

    sends(victim, with_credentials(register_as(victim, "alice"), challenge, "alice", PASSWORD));
    CHECK_HAS(gets(victim, "401"), "stale=true");
    /* The answer must not tell whether the password was right. */
    sends(stranger, with_credentials(alice_registering(), forged, "alice", "guess"));
    CHECK_HAS(gets(stranger, "401"), "stale=true");
    rig_wait(6000);
    sends(stranger, with_credentials(alice_registering(), challenge, "alice", PASSWORD));
    CHECK_HAS(gets(stranger, "401"), "stale=true");
    CHECK_EQUAL(rig_counter("authentications") + rig_counter("authentication_failures"), 0);
    rig_finish();
}

TEST(malformed_credentials_are_challenged_again)
{
    static const char *const changes[][2] = {
        {"Digest ", "Basic "},
        {"response=\"", "response=\"00"},
        {"response=\"", "other=\""},
        {"qop=auth", "qop=auth-int"},
        {"cnonce=\"c0ffee\"", "cnonce=\""},
        {"nc=00000001", "nc=1, nc=1"},
        {"algorithm=MD5", "algorithm=MD4"},
        {"username=\"alice\"", "username=\"\""},
    };

    start_provider();
    for (size_t i = 0; i < COUNT_OF(changes); i++) {
        sends(stranger,
              replaced(authorised(stranger, alice_registering()), changes[i][0], changes[i][1]));
        gets(stranger, "401");
    }
    CHECK_EQUAL(rig_counter("bindings_active"), 0);
    rig_finish();
}

TEST(a_guessing_source_is_locked_out_for_a_while)
{
    start_provider(.workers = 2,
                   .more = "authentication = { failure_limit = 3; lock_out_s = 20; };");
    for (int i = 0; i < 3; i++)
        CHECK_TEXT(kind_of(guess(stranger, "alice", "guess")), "401 REGISTER");
    CHECK_HAS(guess(stranger, "alice", PASSWORD), "Too many wrong passwords");
    CHECK_TEXT(kind_of(guess(stranger, "bob", PASSWORD)), "200 REGISTER");
    CHECK_TEXT(kind_of(guess(victim, "alice", PASSWORD)), "200 REGISTER");

    for (int i = 0; i < 5; i++)
        CHECK_TEXT(kind_of(guess(stranger, text_format("user%d", i), "guess")), "401 REGISTER");
    CHECK_TEXT(kind_of(guess(stranger, "bob", PASSWORD)), "403 REGISTER");
    rig_wait(21000);
    CHECK_TEXT(kind_of(guess(stranger, "alice", PASSWORD)), "200 REGISTER");
    rig_finish();
}

TEST(behind_a_trusted_proxy_only_the_guesser_is_locked_out)
{
    start_provider(.more = "authentication = { failure_limit = 1; };");
    for (int i = 0; i < 3; i++) {
        const char *request =
            with_header(register_as(caller, "alice"),
                        text_format("Via: SIP/2.0/UDP 192.168.1.2;received=203.0.113.%d", i / 2));

        sends(caller, with_credentials(request, challenged(caller, request), "alice",
                                       i ? PASSWORD : "guess"));
        gets(caller, ((const char *[]){"401", "403", "200"})[i]);
    }
    rig_finish();
}

TEST(a_user_cannot_register_or_call_as_another)
{
    static const char *const bobs[] = {"sip:bob@example.com", "sip:b%6fb@EXAMPLE.com.:7",
                                       "sip:bob@198.18.0.1", "sip:bob;x=1@example.com"};

    start_provider_with("", "access = \"public\";");
    for (size_t i = 0; i < COUNT_OF(bobs); i++) {
        const char *invite = with_value(request_from(stranger, "INVITE"), "From",
                                        text_format("<%s>;tag=1", bobs[i]));

        CHECK_HAS(
            is_refused(stranger,
                       with_credentials(invite, challenged(stranger, invite), "alice", PASSWORD),
                       "403"),
            "another user");
    }
    answer_to(stranger, with_value(alice_registering(), "To", "<sip:bob@example.com>"), "403");
    CHECK_EQUAL(rig_counter("bindings_active"), 0);
    rig_finish();
}

TEST(credentials_give_way_to_an_asserted_identity)
{
    start_provider();
    registers(victim, "bob");
    const char *invite =
        authorised(stranger, with_header(request_as(stranger, "alice", "INVITE"),
                                         "P-Asserted-Identity: <sip:boss@example.com>"));
    struct call call = call_starts(stranger, victim,
                                   with_header(invite, "Remote-Party-ID: <sip:boss@example.com>"));

    CHECK_EQUAL(header_count(call.invite, "P-Asserted-Identity"), 1);
    CHECK_TEXT(header(call.invite, "P-Asserted-Identity"), "<sip:alice@example.com>");
    CHECK_LACKS(call.invite, "Authorization");
    CHECK_LACKS(call.invite, "boss");
    sends(victim, with_header(response_to(victim, call.invite, 200),
                              "P-Asserted-Identity: <sip:boss@example.com>"));
    call.answer = gets(stranger, "200");
    CHECK_LACKS(call.answer, "boss");
    sends(stranger, with_header(in_dialog(stranger, call.answer, "ACK"),
                                text_format("Proxy-Authorization: %s",
                                            header(invite, "Proxy-Authorization"))));
    CHECK_LACKS(gets(victim, "ACK"), "Authorization");
    call_ends(&call);
    rig_finish();
}

TEST(a_private_identity_stays_within_the_trust_domain)
{
    start_provider();
    registers(victim, "bob");
    registers(callee, "bob");
    const char *invite = with_header(with_value(request_from(stranger, "INVITE"), "From",
                                                "<sip:anonymous@anonymous.invalid>;tag=1"),
                                     "P-Preferred-Identity: <sip:alice@example.com>");
    struct call call =
        call_starts(stranger, callee,
                    with_credentials(invite, challenged(stranger, invite), "alice", PASSWORD));
    const char *outside = gets(victim, "INVITE");

    CHECK_TEXT(header(call.invite, "P-Asserted-Identity"), "<sip:alice@example.com>");
    CHECK_TEXT(header(call.invite, "Privacy"), "id");
    CHECK_LACKS(outside, "alice");
    answers(victim, outside, 486);
    gets(victim, "ACK");
    sends(callee,
          with_header(with_header(response_to(callee, call.invite, 180), "Privacy: critical; ID"),
                      "P-Asserted-Identity: <sip:secret@example.com>"));
    CHECK_LACKS(gets(stranger, "180"), "secret");
    call_fails(&call, 486);
    rig_finish();
}

TEST(a_node_without_subscribers_challenges_nobody)
{
    rig_start(.proxy = TO_CALLEE);
    is_refused(stranger, request_as(stranger, "alice", "INVITE"), "403");
    provision("alice", NULL);
    struct call call = call_starts(stranger, callee, alice_calls());

    call_fails(&call, 486);
    command("{'command': 'subscriber', 'action': 'delete', 'address': 'alice'}");
    is_refused(stranger, request_as(stranger, "alice", "INVITE"), "403");
    rig_finish();
}

static size_t bytes_compared;

int __real_CRYPTO_memcmp(const void *a, const void *b, size_t length);
int __wrap_CRYPTO_memcmp(const void *a, const void *b, size_t length);

int __wrap_CRYPTO_memcmp(const void *a, const void *b, size_t length)
{
    bytes_compared += length;
    return __real_CRYPTO_memcmp(a, b, length);
}

TEST(a_digest_is_compared_in_constant_time_for_known_and_unknown_users)
{
    static const char *const users[] = {"bob", "nobody"};

    start_provider();
    for (size_t i = 0; i < COUNT_OF(users); i++) {
        const char *request = register_as(victim, users[i]);

        request = with_credentials(request, challenged(victim, request), users[i], "wrong");
        bytes_compared = 0;
        challenged(victim, request);
        CHECK_EQUAL(bytes_compared, 16);
    }
    rig_finish();
}

TEST(a_burst_of_credentials_is_served_like_single_ones)
{
    start_provider();
    const char *nobody = register_as(far_edge, "nobody");
    const char *requests[] = {
        authorised(stranger, register_as(stranger, "alice")),
        authorised(victim, register_as(victim, "bob")),
        with_credentials(nobody, challenged(far_edge, nobody), "nobody", PASSWORD),
    };

    peer_queue(stranger, slice_of(requests[0]));
    peer_queue(far_edge, slice_of(requests[2]));
    sends(victim, requests[1]);
    gets(stranger, "200");
    gets(victim, "200");
    gets(far_edge, "401");
    rig_finish();
}
