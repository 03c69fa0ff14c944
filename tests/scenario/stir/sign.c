/* What `stir_sign` signs, and how. */
#include "tests/scenario/stir/support.h"
#include "tests/unit/load.h"

#define URL "https://sti.example.com/a.pem"
#define TRUNKS                                                          \
    "trunks = ( { name = \"pbx\"; peers = [ \"sip:198.18.0.101\" ]; }," \
    "           { name = \"carrier\"; peers = [ \"sip:198.18.0.4:5070\" ]; } );"

static const struct holder *signer;

static const char *entry(const char *key, const char *certificate, const char *more)
{
    return text_format("{ name = \"sign\"; type = \"stir_sign\"; certificate_url = \"" URL "\";\n"
                       "key = \"%s\";\ncertificate = \"%s\";\n%s }",
                       key, certificate, more);
}

/* Under the certificate that `signer` names. */
static void open_rig(const char *settings)
{
    rig_start(.applications =
                  text_format("%s, { name = \"relay\"; type = \"proxy\"; " TO_CALLEE "}",
                              entry(signer->key_file, signer->chain_file, settings)),
              .router = "rules = { ALL = [ \"sign\", \"relay\" ]; };", .more = TRUNKS);
}

static void start(const char *settings)
{
    stir_pki_start();
    signer = certify(.tn_auth_list = ANY_NUMBER, .ends = stir_life_s());
    open_rig(settings);
}

static const char *claims_of(const char *invite)
{
    return token_part(header(invite, "Identity"), 1);
}

static const char *origid_of(const char *invite)
{
    return strstr(claims_of(invite), "'origid'");
}

TEST(a_call_gets_a_shaken_token_and_a_date)
{
    start("origid = \"" ORIGID "\";");
    const char *invite = passes(plain_call());
    const char *identity = header(invite, "Identity");

    CHECK_TEXT(token_part(identity, 0),
               "{'alg':'ES256','ppt':'shaken','typ':'passport','x5u':'" URL "'}");
    CHECK_TEXT(claims_of(invite), "{'attest':'C','dest':{'tn':['12155550199']},'iat':1800000000,"
                                  "'orig':{'tn':'12155550100'},'origid':'" ORIGID "'}");
    CHECK_TEXT(strchr(identity, ';'), ";info=<" URL ">;alg=ES256;ppt=shaken");
    CHECK_TEXT(header(invite, "Date"), DATE_NOW);

    CHECK_LACKS(passes(call_between("<sip:alice@a.net>", "<tel:+1234>")), "Identity");
    CHECK_EQUAL(rig_counter("stir_signed"), 1);
    CHECK_EQUAL(rig_counter("stir_not_signed"), 1);
    rig_finish();
}

TEST(numbers_and_uris_are_made_canonical)
{
    static const char *const cases[][2] = {
        {"<tel:+44-20-(7946).0000;ext=1>", "'tn':['442079460000']"},
        {"<sip:%2B442079460000;npdi@a.net;user=phone>", "'tn':['442079460000']"},
        {"sip:02079460000@a.net", "'tn':['442079460000']"},
        {"<sip:2079460000@a.net>", "'tn':['442079460000']"},
        {"<sip:442079460000@a.net>", "'tn':['442079460000']"},
        {"<sip:0012155550199@a.net>", "'tn':['12155550199']"},
        {"<sip:999@a.net>", "'tn':['999']"},
        {"<sip:*67%230000000@a.net>", "'tn':['*67#0000000']"},
        {"<sips:B%6Fb:secret@A.net:5061;lr>", "'uri':['sips:bob@a.net']"},
        {"<urn:service:sos>", "'uri':['urn:service:sos']"},
    };

    start("numbers = { country_code = \"44\"; national_length = 10; national_prefix = \"0\";"
          "              international_prefix = \"00\"; };");
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        CHECK_HAS(claims_of(passes(call_between("<tel:+1234>", cases[i][0]))), cases[i][1]);
    CHECK_HAS(claims_of(passes(with_header(
                  plain_call(), "P-Asserted-Identity: <sip:desk@a.net>, <tel:020-7946-0001>"))),
              "'orig':{'tn':'442079460001'}");
    rig_finish();
}

static const char *from_trunk(struct peer *peer, const char *number)
{
    return stir_pass(peer, with_value(request_from(peer, "INVITE"), "From",
                                      text_format("<sip:%s@a.net>;tag=1", number)));
}

static const char *from_subscriber(const char *user, const char *line)
{
    return stir_pass(stranger,
                     authorised(stranger, with_header(request_as(stranger, user, "INVITE"), line)));
}

TEST(attestation_and_origid_follow_the_trunk_or_the_subscriber)
{
    start("trunks = ( { name = \"pbx\"; prefixes = [ \"+1215555\" ]; } );");
    provision("+12155550100", NULL);
    provision("+12155550101", "'features': {'sign': {'attestation': 'b'}}");
    provision("+12155550102", "'features': {'sign': {'attestation': 'none'}}");
    provision("alice", NULL);
    const char *own = from_trunk(victim, "+12155550100");
    const char *foreign = from_trunk(victim, "+12025550100");
    const char *subscriber = from_subscriber("+12155550100", "Identity: x;info=<https://a.net/>");

    CHECK_HAS(claims_of(own), "'attest':'A'");
    CHECK_HAS(claims_of(foreign), "'attest':'B'");
    CHECK_HAS(claims_of(subscriber), "'attest':'A'");
    CHECK_EQUAL(header_count(subscriber, "Identity"), 1);
    CHECK_HAS(claims_of(from_subscriber("+12155550101", "X: y")), "'attest':'B'");
    CHECK_EQUAL(header_count(from_subscriber("+12155550102", "X: y"), "Identity"), 0);
    CHECK_HAS(claims_of(from_subscriber("+12155550100", "P-Asserted-Identity: <tel:+1999>")),
              "'orig':{'tn':'12155550100'}");
    CHECK_HAS(claims_of(passes(
                  with_header(plain_call(), "P-Asserted-Identity: <sip:alice@example.com>"))),
              "'attest':'B'");
    CHECK_HAS(claims_of(stir_pass(
                  callee2, with_header(request_from(callee2, "INVITE"),
                                       "P-Asserted-Identity: <sip:+12155550100@example.com>"))),
              "'attest':'C'");

    CHECK_TEXT(origid_of(own), origid_of(foreign));
    CHECK_LACKS(origid_of(own), origid_of(subscriber));
    CHECK_EQUAL(strlen(origid_of(own)), strlen("'origid':'" ORIGID "'}"));
    rig_finish();
}

TEST(an_identity_that_is_there_is_kept_replaced_or_joined)
{
    static const struct {
        const char *setting;
        size_t count;
        bool keeps;
    } cases[] = {{"keep", 2, true}, {"replace", 2, false}, {"add", 3, true}};

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        start(text_format("existing = \"%s\";", cases[i].setting));
        const char *priority = "Identity: rph;info=<https://a.net/>;ppt=rph";
        const char *invite = passes(with_header(with_header(plain_call(), priority),
                                                "Identity: old;info=<https://a.net/>;ppt=shaken"));

        CHECK_EQUAL(header_count(invite, "Identity"), cases[i].count);
        CHECK_EQUAL(strstr(invite, "Identity: old") != NULL, cases[i].keeps);
        CHECK_HAS(invite, priority);
        CHECK_EQUAL(header_count(passes(with_header(plain_call(), priority)), "Identity"), 2);
        rig_finish();
    }
}

TEST(a_fresh_date_is_signed_and_a_stale_one_refused_or_corrected)
{
    const char *stale = "Date: Fri, 15 Jan 2027 07:58:59 GMT";

    start("");
    CHECK_HAS(claims_of(passes(with_header(plain_call(), "Date: Fri, 15 Jan 2027 07:59:00 GMT"))),
              "'iat':1799999940");
    CHECK_HAS(is_refused(caller, with_header(plain_call(), stale), "403"), "403 Stale Date");
    is_refused(caller, with_header(plain_call(), "Date: yesterday"), "403");
    passes(with_uri(with_header(plain_call(), stale), "urn:service:sos"));
    rig_finish();

    open_rig("stale_date = \"correct\";");
    CHECK_TEXT(header(passes(with_header(plain_call(), stale)), "Date"), DATE_NOW);
    rig.node.deployment.clock_skew_s = 500;
    CHECK_HAS(claims_of(passes(plain_call())), "'iat':1800000500");
    rig_finish();
}

TEST(nothing_is_signed_beyond_the_certificates_numbers_or_dates)
{
    for (int must_sign = 0; must_sign < 2; must_sign++) {
        stir_pki_start();
        signer = certify(.tn_auth_list = ONE_NUMBER, .ends = stir_life_s());
        open_rig(must_sign ? "must_sign = true;" : "");
        CHECK_HAS(passes(plain_call()), "Identity");
        CHECK_LACKS(passes(call_between("<tel:+12155550101>", "<tel:+1234>")), "Identity");
        rig.node.deployment.clock_skew_s = stir_life_s() + HOUR;
        if (must_sign)
            is_refused(caller, plain_call(), "503");
        else
            CHECK_LACKS(passes(plain_call()), "Identity");
        CHECK_EQUAL(rig_counter("alarms_active"), 1);
        rig_finish();
    }
}

TEST(a_stalled_signer_delays_only_the_calls_that_it_is_to_sign)
{
    start("");
    rig.tasks_are_stalled = true;
    struct call call = {caller, callee, .sent = sends(caller, plain_call())};

    gets(caller, "100");
    passes(request_from(caller, "INVITE"));
    rig_wait(2000);
    call.invite = gets(callee, "INVITE");
    CHECK_LACKS(call.invite, "Identity");
    call_fails(&call, 486);
    CHECK_EQUAL(rig_counter("stir_sign_failed"), 1);
    rig_finish();
}

static const char *errors_of(const char *application)
{
    struct configuration configuration;
    const char *errors = load_text(
        &configuration,
        slice_of(text_format("interfaces = ( { name = \"edge\"; device = \"socket\"; addresses = [ "
                             "\"127.0.0.1/8\" ]; } ); applications = ( %s );\n"
                             "router = { rules = { ALL = [ \"sign\" ]; }; };\n",
                             application)));

    configuration_free(&configuration);
    return errors;
}

static const char *key_on_p384(void)
{
    const char *path = text_write("p384.key", SLICE(""));
    EVP_PKEY *key = EVP_EC_gen("P-384");
    FILE *out = fopen(path, "w");

    PEM_write_PrivateKey(out, key, NULL, NULL, 0, NULL, NULL);
    fclose(out);
    EVP_PKEY_free(key);
    return path;
}

TEST(each_fault_of_a_key_or_certificate_has_its_line_and_cause)
{
    pki_start();
    const char *key = pki.node->key_file;
    const char *chain = pki.node->chain_file;

    CHECK_TEXT(errors_of(entry(key, chain, "")), "");
    CHECK_HAS(errors_of(entry("no.key", chain, "")),
              "test.cfg:2: applications[0].key: cannot read no.key: No such file");
    CHECK_HAS(errors_of(entry(chain, chain, "")), "has no private key");
    CHECK_HAS(errors_of(entry(key_on_p384(), chain, "")), "needs a key on the curve P-256");
    CHECK_HAS(errors_of(entry(pki.root->key_file, chain, "")), "not the key of the first");
    CHECK_HAS(errors_of(entry(key, key, "")), "test.cfg:3: applications[0].certificate: ");
    CHECK_HAS(errors_of(entry(key, chain, "origid = \"1234\";")), "is not a UUID");
    CHECK_HAS(errors_of(entry(key, chain, "trunks = ( { name = \"pbx\"; } );")),
              "test.cfg:4: applications[0].trunks[0].name: ");
    CHECK_HAS(errors_of(replaced(entry(key, chain, ""), "https:", "http:")), "is not an https URL");
    CHECK_HAS(errors_of(text_format(
                  "{ name = \"sign\"; type = \"stir_verify\"; authorities = \"%s\"; }", key)),
              "has no certificate");
}
