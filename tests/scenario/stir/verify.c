/* What `stir_verify` makes of tokens and certificates, and what it then does. */
#include "tests/scenario/stir/server.h"

#define STRICT LOOPBACK "policy = \"require\";"
#define INVALID "438 Invalid Identity Header"
#define UNSUPPORTED "437 Unsupported Credential"

static const char *claiming(const char *claims)
{
    return identity_of(server.signer, server.url, claims);
}

static const char *signed_call(const char *identity)
{
    return with_identity(plain_call(), identity);
}

static const char *changed(const char *old, const char *new)
{
    return signed_call(claiming(replaced(CLAIMS, old, new)));
}

static const char *under_header(const char *jose, const char *parameters)
{
    return text_format("%s;info=<%s>%s",
                       token_of(server.signer, replaced(jose, "URL", server.url), CLAIMS),
                       server.url, parameters);
}

static const char *by(const struct holder *signer, const char *path)
{
    return identity_of(signer, serve_file(path, signer->chain_file), CLAIMS);
}

TEST(a_valid_signature_marks_the_call_and_tells_its_attestation)
{
    verifier_start(STRICT);
    CHECK_TEXT(outcome(signed_call(claiming(CLAIMS))), PASSED);
    CHECK_TEXT(header(callee_got, "Attestation-Info"), "B");
    CHECK_TEXT(header(callee_got, "Origination-Id"), ORIGID);
    CHECK_EQUAL(header_count(callee_got, "Identity"), 1);

    /* As other signers write it. */
    CHECK_TEXT(outcome(changed("'12155550100'", "'+1-215-555-0100'")), PASSED);
    CHECK_TEXT(outcome(changed("['12155550199'", "['1911', '12155550199'")), PASSED);
    CHECK_TEXT(
        outcome(signed_call(replaced(claiming(CLAIMS), ";ppt=shaken", " ; PPT = \"shaken\""))),
        PASSED);
    CHECK_TEXT(outcome(signed_call(replaced(claiming(CLAIMS), ";alg=ES256;ppt=shaken", ""))),
               PASSED);
    CHECK_TEXT(outcome(with_header(plain_call(), text_format("y: %s", claiming(CLAIMS)))), PASSED);
    CHECK_TEXT(outcome(with_value(changed("'tn':['12155550199']", "'uri':['sip:bob@example.com']"),
                                  "To", "<sip:B%6Fb@Example.com:5060;x=y>")),
               PASSED);
    CHECK_TEXT(outcome(changed(ORIGID, "x\\r\\nEvil: 1")), PASSED);
    CHECK_EQUAL(header_count(callee_got, "Origination-Id"), 0);

    struct call call = call_starts(caller, callee, signed_call(claiming(CLAIMS)));

    call_connects(&call);
    call_ends(&call);
    CHECK_EQUAL(rig_counter("stir_passed"), 9);
    rig_finish();
}

TEST(a_compact_token_is_rebuilt_from_the_request)
{
    verifier_start(STRICT);
    const char *token = token_of(
        server.signer, text_format("{'alg':'ES256','typ':'passport','x5u':'%s'}", server.url),
        "{'dest':{'tn':['12155550199']},'iat':1800000000,'orig':{'tn':'12155550100'}}");
    const char *compact = text_format(".%s;info=<%s>", strrchr(token, '.'), server.url);

    CHECK_TEXT(outcome(with_header(signed_call(compact), "Date: " DATE_NOW)), PASSED);
    CHECK_EQUAL(header_count(callee_got, "Attestation-Info"), 0);
    CHECK_TEXT(outcome(with_header(signed_call(compact), "Date: Fri, 15 Jan 2027 08:00:01 GMT")),
               INVALID);
    CHECK_TEXT(outcome(signed_call(compact)), INVALID);
    rig_finish();
}

TEST(a_token_that_is_malformed_stale_or_for_another_call_costs_no_fetch)
{
    static const char *const changes[][2] = {
        {"0100", "0101"},      {"0199", "0198"},        {"'B'", "'D'"},
        {"'origid'", "'x'"},   {"1800000000", "'now'"}, {"{'attest'", "{'iat':1,'attest'"},
        {"'orig':", "'orig'"}, {"'12155550100'", "''"},
    };
    static const char *const headers[] = {
        "{'alg':'none','ppt':'shaken','typ':'passport','x5u':'URL'}",
        "{'alg':'ES256','ppt':'shaken','typ':'JWT','x5u':'URL'}",
        "{'alg':'ES256','ppt':'shaken','typ':'passport','x5u':'URL2'}",
        "{'alg':'ES256','typ':'passport','x5u':'URL'}",
        "{'alg':'ES256','crit':['x'],'ppt':'shaken','typ':'passport','x5u':'URL'}",
        "['URL']",
    };
    static const char *const values[] = {"x", ";info=<", "..;info=<https://127.0.0.1/>",
                                         "a.b.c;info"};

    verifier_start(STRICT);
    for (size_t i = 0; i < COUNT_OF(changes); i++)
        CHECK_TEXT(outcome(changed(changes[i][0], changes[i][1])), INVALID);
    for (size_t i = 0; i < COUNT_OF(headers); i++)
        CHECK_TEXT(outcome(signed_call(under_header(headers[i], ";ppt=shaken"))), INVALID);
    for (size_t i = 0; i < COUNT_OF(values); i++)
        CHECK_TEXT(outcome(signed_call(values[i])), INVALID);
    CHECK_TEXT(outcome(with_value(changed("'12155550100'", "''"), "From",
                                  "<sip:alice@example.net>;tag=1")),
               INVALID);
    CHECK_TEXT(outcome(with_header(signed_call(claiming(CLAIMS)),
                                   "P-Asserted-Identity: <tel:+12155550111>")),
               INVALID);
    CHECK_TEXT(outcome(signed_call(replaced(claiming(CLAIMS), "alg=ES256", "alg=RS256"))),
               UNSUPPORTED);
    CHECK_TEXT(outcome(changed("1800000000", "1799999939")), "403 Stale Date");
    CHECK_TEXT(outcome(changed("1800000000", "1800000061")), "403 Stale Date");
    CHECK_TEXT(outcome(changed("1800000000", "1e300")), "403 Stale Date");
    CHECK_EQUAL(rig_counter("stir_fetches"), 0);
    CHECK_TEXT(outcome(changed("1800000000", "1799999940")), PASSED);
    rig_finish();
}

TEST(no_cut_of_a_valid_identity_passes)
{
    verifier_start(STRICT);
    const char *whole = claiming(CLAIMS);
    const char *parameters = strchr(whole, ';');

    for (const char *end = whole + 1; end < parameters; end += 13)
        CHECK_TEXT(
            outcome(signed_call(text_format("%.*s%s", (int)(end - whole), whole, parameters))),
            INVALID);
    rig_finish();
}

TEST(the_signer_must_have_a_trusted_and_current_certificate_for_the_number)
{
    verifier_start(STRICT);
    const struct holder *rogue = certify(.tn_auth_list = ANY_NUMBER, .signs_itself = true);
    const struct holder *middle =
        certify(.common_name = "Reseller", .is_authority = true, .tn_auth_list = ONE_NUMBER);
    const struct holder *delegate = certify(.issuer = middle, .tn_auth_list = TEN_NUMBERS);
    const struct holder *ranged = certify(.tn_auth_list = TEN_NUMBERS);

    CHECK_TEXT(outcome(signed_call(identity_of(rogue, server.url, CLAIMS))), INVALID);
    CHECK_TEXT(outcome(signed_call(by(rogue, "/rogue"))), UNSUPPORTED);
    CHECK_TEXT(outcome(signed_call(by(certify(.tn_auth_list = ANY_NUMBER, .ends = -HOUR), "/old"))),
               UNSUPPORTED);
    CHECK_TEXT(outcome(signed_call(by(certify(), "/bare"))), UNSUPPORTED);
    CHECK_TEXT(outcome(signed_call(by(certify(.tn_auth_list = "3005a2"), "/cut"))), INVALID);
    CHECK_TEXT(outcome(signed_call(
                   by(certify(.tn_auth_list = ANY_NUMBER, .issuer = server.signer), "/leaf"))),
               UNSUPPORTED);

    const struct {
        const struct holder *signer;
        const char *number;
        bool passes;
    } cases[] = {{ranged, "12155550100", true},   {ranged, "12155550109", true},
                 {ranged, "12155550110", false},  {ranged, "12155550099", false},
                 {ranged, "012155550100", false}, {delegate, "12155550100", true},
                 {delegate, "12155550101", false}};

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct holder *signer = cases[i].signer;
        const char *url =
            serve_file(signer == ranged ? "/ranged" : "/delegate", signer->chain_file);
        const char *invite = with_identity(
            call_between(text_format("<tel:+%s>", cases[i].number), "<tel:+12155550199>"),
            identity_of(signer, url, replaced(CLAIMS, "12155550100", cases[i].number)));

        CHECK_HAS(outcome(invite), cases[i].passes ? "Passed" : INVALID);
    }
    rig_finish();
}

TEST(one_valid_identity_among_several_is_enough_and_other_types_are_ignored)
{
    verifier_start(STRICT);
    const char *good = claiming(CLAIMS);
    const char *missing = identity_of(server.signer, serve_raw("/missing", NULL), CLAIMS);
    const char *forged = identity_of(stir_root, server.url, CLAIMS);
    const char *diverted = replaced(good, "ppt=shaken", "ppt=div");

    CHECK_TEXT(outcome(signed_call(diverted)), "428 Use Identity Header");
    CHECK_TEXT(outcome(with_identity(signed_call(diverted), missing)), "436 Bad Identity Info");
    CHECK_TEXT(outcome(with_identity(signed_call(missing), forged)), INVALID);
    CHECK_TEXT(outcome(with_identity(with_identity(signed_call(forged), good), missing)), PASSED);
    CHECK_TEXT(outcome(signed_call(text_format("%s, %s", forged, good))), PASSED);
    rig_finish();
}

TEST(the_policy_decides_between_marking_and_refusing)
{
    static const char *const cases[][4] = {
        {"mark", NOT_VALIDATED, FAILED, NOT_VALIDATED},
        {"refuse_failed", NOT_VALIDATED, INVALID, NOT_VALIDATED},
        {"require", "428 Use Identity Header", INVALID, "503 Service Unavailable"},
    };

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        verifier_start(text_format(LOOPBACK "policy = \"%s\";", cases[i][0]));
        CHECK_TEXT(outcome(plain_call()), cases[i][1]);
        CHECK_TEXT(outcome(changed("0100", "0101")), cases[i][2]);
        CHECK_TEXT(outcome(with_uri(changed("0100", "0101"), "urn:service:sos.fire")), FAILED);
        CHECK_EQUAL(header_count(callee_got, "Attestation-Info"), 0);

        rig.tasks_are_stalled = true;
        for (int held = 0; held < 4; held++) {
            const char *sent = sends(caller, changed("0100", "0101"));

            gets(caller, "100");
            sends(caller, cancel_of(sent));
            gets(caller, "200 CANCEL");
            sends(caller, ack_of(sent, gets(caller, "487")));
        }
        CHECK_TEXT(outcome(signed_call(claiming(CLAIMS))), cases[i][3]);
        CHECK_EQUAL(rig_counter("stir_unchecked"), 1);
        rig_finish();
    }
}

TEST(a_forged_result_is_removed_wherever_it_stands)
{
    static const char *const cases[][2] = {
        {"<sip:+15550100;verstat=TN-Validation-Passed@a.net;user=phone>",
         "<sip:+15550100;verstat=No-TN-Validation@a.net;user=phone>;tag=1"},
        {"\"Bank;verstat=TN-Validation-Passed\" <sip:15550100@a.net;VerStat=TN-Validation-Passed>",
         "\"Bank\" <sip:15550100@a.net;verstat=No-TN-Validation>;tag=1"},
        {"sip:+15550100@a.net; verstat = \"TN-Validation-Passed\"",
         "<sip:+15550100@a.net;verstat=No-TN-Validation>;tag=1"},
        {"<sip:bank%3B%76erstat%3DTN-Validation-Passed@a.net;verstat=x;verstat=y>",
         "<sip:bank@a.net>;tag=1"},
    };

    verifier_start("");
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        CHECK_TEXT(outcome(call_between(cases[i][0], "<tel:+12155550199>")), cases[i][1]);

    is_refused(caller,
               call_between("<sip:+15550100;ver;verstat=\"\"stat=TN-Validation-Passed@a.net>",
                            "<tel:+12155550199>"),
               "500");
    const char *invite = with_header(
        with_header(plain_call(), "P-Asserted-Identity: \"A, B\" <sip:a@a.net;verstat=x>, "
                                  "<tel:+15550100;verstat=TN-Validation-Passed>"),
        "Attestation-Info: A");

    CHECK_TEXT(outcome(invite), "<tel:+12155550100>;tag=1");
    CHECK_TEXT(header(callee_got, "P-Asserted-Identity"),
               "\"A, B\" <sip:a@a.net>, <tel:+15550100;verstat=No-TN-Validation>");
    CHECK_EQUAL(header_count(callee_got, "Attestation-Info"), 0);

    sends(caller, with_value(request_from(caller, "MESSAGE"), "From", PASSED));
    const char *message = gets(callee, "MESSAGE");

    CHECK_TEXT(header(message, "From"), "<tel:+12155550100>;tag=1");
    answers(callee, message, 200);
    gets(caller, "200 MESSAGE");

    /* These cannot be edited, and must not go on as they are. */
    CHECK_HAS(outcome(with_value(plain_call(), "From", "<tel:+1>;tag=1%3Bverstat")), "500 ");
    CHECK_HAS(outcome(call_between(text_format("\"%s\" <tel:+1;verstat=x>", text_repeat("x", 4200)),
                                   "<tel:+2>")),
              "500 ");
    rig_finish();
}

TEST(a_node_verifies_its_own_signature_on_either_side_of_a_b2bua)
{
    for (int hides = 0; hides < 2; hides++) {
        stir_pki_start();
        server_open();
        rig_start(.applications = text_format(
                      "%s, { name = \"border\"; type = \"b2bua\"; },"
                      "{ name = \"sign\"; type = \"stir_sign\"; key = \"%s\"; certificate = \"%s\";"
                      "  certificate_url = \"%s\"; }",
                      verifier_entries(STRICT), server.signer->key_file, server.signer->chain_file,
                      server.url),
                  .router = text_format(
                      "type = \"dfc\"; originating = { subscriptions = ("
                      "  { match = \".*\"; applications = [ \"sign\" ]; } ); };"
                      "terminating = { precedence = ( [ \"relay\", %s ] ); subscriptions = ("
                      "  { match = \".*\"; applications = [ \"relay\", \"border\", \"verify\" ]; } "
                      "); };",
                      hides ? "\"verify\", \"border\"" : "\"border\", \"verify\""));
        server_join_rig();
        struct call call = {caller, callee, .sent = sends(caller, plain_call())};

        gets(caller, "100");
        await_fetches();
        call.invite = gets(callee, "INVITE");
        CHECK_HAS(header(call.invite, "From"), "verstat=TN-Validation-Passed");
        CHECK_TEXT(header(call.invite, "Attestation-Info"), "C");
        call_connects(&call);
        CHECK_EQUAL(strstr(header(call.answer, "From"), "verstat") == NULL, hides);
        call_ends(&call);
        rig_finish();
    }
}
