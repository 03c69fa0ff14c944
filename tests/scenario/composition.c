/* Application composition: the examples of JSR 289 chapter 15, and the router's own routes. */
#include "tests/scenario/rig.h"

#define ALICE "sip:alice@198.18.0.5:5070"
#define BOB "sip:bob@198.18.0.3:5070"
#define CAROL "sip:carol@198.18.0.4:5070"
#define CARE "sip:care@example.net"

/* The names of the examples in §15.8.2: i is this node, and e is external. */
#define A_I "<sip:a@198.18.0.1;lr>"
#define B_E "<sip:b@198.18.0.4:5070;lr>"
#define C_I "<sip:c@198.18.0.1;lr>"
#define D_E "<sip:d@198.18.0.5:5070;lr>"

#define SERVER "sip:198.18.0.4:5070"

extern const struct app_type b2bua_application;

/* What the applications were called for, in order. */
static const char *chain;

static const char *take_chain(void)
{
    const char *taken = chain;

    chain = "";
    return taken;
}

static bool is_named(const struct app_session *session, const char *name)
{
    return !strcmp(app_name(session), name);
}

static const struct sip_uri *uri(const char *text)
{
    struct sip_uri *parsed = text_allocate(sizeof(*parsed));

    CHECK_EQUAL(sip_uri_parse(slice_of(text), parsed), 0);
    return parsed;
}

static const char *instruction(const struct sip_request *request, const char *name)
{
    struct slice value = sip_header_get(sip_request_message(request), name, 0);

    return value.data ? text_copy(value) : NULL;
}

static void start(const struct app_type *type, const char *names, const char *router)
{
    const char *applications = "";

    while (*names) {
        const int length = (int)strcspn(names, " ");

        applications = text_format("%s%s{ name = \"%.*s\"; type = \"test\"; }", applications,
                                   *applications ? ", " : "", length, names);
        names += length + strspn(names + length, " ");
    }
    chain = "";
    rig_start(.type = type, .applications = applications, .router = router);
}

static const char *dar_file(const char *text)
{
    return text_format("file = \"%s\";", text_write("dar.properties", slice_of(text)));
}

static const char *invite_to(const char *target)
{
    return with_uri(request_from(caller, "INVITE"), target);
}

/* Popped routes (§15.8.2) */

static const char *or_dash(struct slice text)
{
    return text.data ? text_copy(text) : "-";
}

static int note_routes(struct app_session *session, struct sip_request *request)
{
    const char *pushed = instruction(request, "X-Push");

    chain = text_format("%s%s(%s %s %s) ", chain, app_name(session),
                        or_dash(sip_request_popped_route(request)),
                        or_dash(sip_request_initial_popped_route(request)),
                        or_dash(sip_header_get_item(sip_request_message(request), "Route", 0)));
    if (pushed && is_named(session, "one"))
        CHECK_EQUAL(sip_request_push_route(request, uri(pushed)), 0);
    return proxy_to(request, NULL);
}

static const struct app_type route_watcher = {"test", .handlers.on_request = note_routes};

/* The router shows what it saw as popped by its choice of application. */
static const char *start_with_two_routes(void)
{
    start(&route_watcher, "one stale pushed two",
          dar_file("INVITE: (\"one\", \"DAR:From\", \"NEUTRAL\", \"\", \"NO_ROUTE\", \"0\", "
                   "\"REGEX_POPPED_ROUTE=sip:a@\"), "
                   "(\"stale\", \"DAR:From\", \"NEUTRAL\", \"\", \"NO_ROUTE\", \"1\", "
                   "\"REGEX_POPPED_ROUTE=sip:[abd]@\"), "
                   "(\"pushed\", \"DAR:From\", \"NEUTRAL\", \"\", \"NO_ROUTE\", \"2\", "
                   "\"REGEX_POPPED_ROUTE=sip:c@\"), "
                   "(\"two\", \"DAR:From\", \"NEUTRAL\", \"\", \"NO_ROUTE\", \"3\")\n"));
    return with_header(invite_to(BOB), "Route: " A_I ", " B_E);
}

TEST(composition_shows_a_popped_route_to_the_first_application_only)
{
    struct call call = call_starts(caller, callee2, start_with_two_routes());

    CHECK_TEXT(chain, "one(" A_I " " A_I " " B_E ") two(- " A_I " " B_E ") ");
    CHECK_TEXT(header(call.invite, "Route"), B_E);
    call_fails(&call, 404);
    rig_finish();
}

TEST(composition_pops_a_pushed_route_that_names_the_node)
{
    struct call call = call_starts(
        caller, callee2, with_header(start_with_two_routes(), "X-Push: sip:c@198.18.0.1;lr"));

    CHECK_TEXT(chain, "one(" A_I " " A_I " " B_E ") pushed(" C_I " " A_I " " B_E ") two(- " A_I
                      " " B_E ") ");
    CHECK_TEXT(header(call.invite, "Route"), B_E);
    CHECK_EQUAL(header_count(call.invite, "Via"), 2);
    call_fails(&call, 404);
    rig_finish();
}

TEST(composition_follows_a_pushed_external_route_after_the_last_application)
{
    struct call call = call_starts(
        caller, callee3, with_header(start_with_two_routes(), "X-Push: sip:d@198.18.0.5:5070;lr"));

    CHECK_TEXT(chain, "one(" A_I " " A_I " " B_E ") two(- " A_I " " D_E ") ");
    CHECK_HAS(call.invite, "Route: " D_E "\r\nRoute: " B_E "\r\n");
    call_fails(&call, 404);
    rig_finish();
}

/* Two proxies (§15.9.1) */

/* Such as "CF:t:bob": the application, its region's initial, and its subscriber's user. */
static void note_selection(struct app_session *session, struct sip_request *request)
{
    static const char initials[] = {
        [ROUTER_NEUTRAL] = 'n', [ROUTER_ORIGINATING] = 'o', [ROUTER_TERMINATING] = 't'};
    struct sip_session *sip = sip_request_session(request);

    chain = text_format("%s%s:%c:%s ", chain, app_name(session), initials[sip_session_region(sip)],
                        text_copy(uri(text_copy(sip_session_subscriber(sip)))->user));
}

static int look_up(struct app_session *session, struct sip_request *request)
{
    note_selection(session, request);
    proxy_set_record_route(request, true);
    if (is_named(session, "SD"))
        return proxy_to(request, uri("sip:bob@example.com"));
    return proxy_to(request, is_named(session, "LS") ? uri(BOB) : NULL);
}

static int note_request(struct app_session *session, struct sip_request *request)
{
    chain = text_format("%s%s:%s ", chain, app_name(session),
                        sip_method_name(sip_request_method(request)).data);
    return 0;
}

static int note_response(struct app_session *session, struct sip_response *response)
{
    chain = text_format("%s%s:%u ", chain, app_name(session), sip_response_status(response));
    return 0;
}

static const struct app_type watcher = {"test", .handlers.on_request = look_up,
                                        .handlers.on_subsequent_request = note_request,
                                        .handlers.on_response = note_response};

static void callee_hangs_up(const struct call *call)
{
    sends(call->to, in_dialog(call->to, call->invite, "BYE"));
    answers(call->from, gets(call->from, "BYE"), 200);
    gets(call->to, "200 BYE");
}

TEST(composition_of_speed_dial_and_a_location_service)
{
    start(&watcher, "LS SD",
          "type = \"dfc\";"
          "originating = { subscriptions = ("
          "  { match = \".*sip:caller@.*\"; applications = [ \"SD\" ]; } ); };"
          "terminating = { subscriptions = ("
          "  { match = \"sip:bob@example.com\"; applications = [ \"LS\" ]; } ); };");
    for (int round = 0; round < 2; round++) {
        struct call call = call_starts(caller, callee, invite_to("sip:1@example.com"));

        CHECK_TEXT(take_chain(), "SD:o:caller LS:t:bob ");
        call_connects(&call);
        CHECK_TEXT(take_chain(), "LS:200 SD:200 SD:ACK LS:ACK ");
        callee_hangs_up(&call);
        CHECK_TEXT(take_chain(), "LS:BYE SD:BYE SD:200 LS:200 ");
    }
    CHECK_EQUAL(rig_counter("router_questions"), 3);
    rig_finish();
}

/* Telephone features (§15.9.2 to §15.9.5). A header of the request tells each what to do. */

#define ORIGINATING(user) "CW:o:" user " TWC:o:" user " OCS:o:" user " "
#define TERMINATING(user) "ICL:t:" user " CF:t:" user " TWC:t:" user " CW:t:" user " "

static int acknowledge(struct app_session *session, struct sip_response *response)
{
    struct sip_request *ack;

    (void)session;
    return ua_create_ack(sip_response_session(response), &ack);
}

static int place_call(struct app_session *session, const char *from, const char *to,
                      enum router_directive directive, const struct sip_session *origin)
{
    static const struct app_handlers handlers = {.on_success = acknowledge};
    struct sip_request *invite;

    CHECK_EQUAL(ua_create_initial(session, "INVITE", slice_of(text_format("<%s>", from)),
                                  slice_of(text_format("<%s>", to)), &invite),
                0);
    sip_session_set_handlers(sip_request_session(invite), &handlers);
    if (directive != ROUTER_NEW)
        CHECK_EQUAL(ua_set_directive(invite, directive, origin), 0);
    return 0;
}

static int run_feature(struct app_session *session, struct sip_request *request)
{
    static const struct app_handlers proxy_handlers;
    const char *forward = instruction(request, "X-Forward");
    struct sip_request *outgoing;

    note_selection(session, request);
    if (is_named(session, "AL")) {
        place_call(session, "sip:alarm@example.com", ALICE, ROUTER_NEW, NULL);
        return sip_request_respond(request, SIP_OK, NULL, NULL);
    }
    if (is_named(session, "AI")) {
        CHECK_EQUAL(b2bua_forward_request(request, &outgoing), 0);
        return ua_set_from(outgoing, SLICE("<" CARE ">"));
    }
    if (is_named(session, "CW") || is_named(session, "TWC"))
        return b2bua_application.handlers.on_request(session, request);
    sip_session_set_handlers(sip_request_session(request), &proxy_handlers);
    proxy_set_record_route(request, true);
    return proxy_to(request, forward && is_named(session, "CF") ? uri(forward) : NULL);
}

/* Alice's INFO has the three-way calling nearest to her add Bob. */
static int add_party(struct app_session *session, struct sip_request *info)
{
    struct sip_session *sip = sip_request_session(info);

    if (!is_named(session, "TWC"))
        return b2bua_application.handlers.on_subsequent_request(session, info);
    if (sip_session_region(sip) == ROUTER_ORIGINATING)
        place_call(session, ALICE, BOB, ROUTER_CONTINUE, sip);
    else
        place_call(session, ALICE, BOB, ROUTER_REVERSE, b2bua_linked_session(sip));
    return sip_request_respond(info, SIP_OK, NULL, NULL);
}

static void start_features(void)
{
    static struct app_type type;

    type = b2bua_application;
    type.name = "test";
    type.handlers.on_request = run_feature;
    type.handlers.on[SIP_METHOD_INFO] = add_party;
    start(&type, "AI AL CF CW ICL OCS SM TWC",
          "type = \"dfc\";"
          "originating = { precedence = ( [ \"AI\", \"CW\", \"TWC\", \"OCS\" ] );"
          "  subscriptions = ("
          "    { match = \".*sip:(alice|bob|carol|agent)@.*\";"
          "      applications = [ \"OCS\", \"CW\", \"TWC\" ]; },"
          "    { match = \".*sip:agent@.*\"; applications = [ \"AI\" ]; },"
          "    { match = \".*sip:care@.*\"; applications = [ \"SM\" ]; } ); };"
          "terminating = { precedence = ( [ \"CW\", \"TWC\", \"CF\", \"ICL\" ] );"
          "  subscriptions = ("
          "    { match = \"sip:(alice|bob|carol)@.*\";"
          "      applications = [ \"CF\", \"ICL\", \"CW\", \"TWC\" ]; },"
          "    { match = \"sip:alarm@.*\"; applications = [ \"AL\" ]; } ); };");
}

static const char *invite_between(struct peer *peer, const char *from, const char *to)
{
    const char *invite = with_uri(request_from(peer, "INVITE"), to);

    return with_value(with_value(invite, "From", text_format("<%s>;tag=1", from)), "To",
                      text_format("<%s>", to));
}

/* A B2BUA answers a BYE without waiting for the far end. */
static void hangs_up(struct peer *peer, const char *got, struct peer *other)
{
    sends(peer, in_dialog(peer, got, "BYE"));
    gets(peer, "200 BYE");
    if (other)
        answers(other, gets(other, "BYE"), 200);
}

static void takes_a_call_and_hangs_up(struct peer *peer)
{
    const char *invite = gets(peer, "INVITE");

    answers(peer, invite, 200);
    gets(peer, "ACK");
    hangs_up(peer, invite, NULL);
}

TEST(composition_passes_the_originating_and_then_the_terminating_region)
{
    start_features();
    struct call call = call_starts(callee3, callee, invite_between(callee3, ALICE, BOB));
    CHECK_TEXT(chain, ORIGINATING("alice") TERMINATING("bob"));
    call_connects(&call);
    hangs_up(callee, call.invite, callee3);
    rig_finish();
}

TEST(composition_starts_the_terminating_region_again_for_a_new_target)
{
    start_features();
    struct call call = call_starts(
        callee3, callee2, with_header(invite_between(callee3, ALICE, BOB), "X-Forward: " CAROL));
    CHECK_TEXT(chain, ORIGINATING("alice") "ICL:t:bob CF:t:bob " TERMINATING("carol"));
    call_connects(&call);
    hangs_up(callee3, call.answer, callee2);
    rig_finish();
}

TEST(composition_starts_the_originating_region_again_for_a_new_caller)
{
    start_features();
    struct call call =
        call_starts(caller, callee, invite_between(caller, "sip:agent@example.com", BOB));
    CHECK_TEXT(chain, "AI:o:agent SM:o:care " TERMINATING("bob"));
    CHECK_HAS(header(call.invite, "From"), CARE);
    call_fails(&call, 486);
    rig_finish();
}

TEST(composition_continues_from_a_request_that_was_answered_long_ago)
{
    start_features();
    struct call call = call_starts(callee3, callee2, invite_between(callee3, ALICE, CAROL));
    CHECK_TEXT(take_chain(), ORIGINATING("alice") TERMINATING("carol"));
    call_connects(&call);
    rig_wait(40000);

    sends(callee3, in_dialog(callee3, call.answer, "INFO"));
    gets(callee3, "200 INFO");
    CHECK_TEXT(chain, "OCS:o:alice " TERMINATING("bob"));
    takes_a_call_and_hangs_up(callee);
    hangs_up(callee3, call.answer, callee2);
    rig_finish();
}

TEST(composition_reverses_for_a_callee_who_calls_out)
{
    start_features();
    struct call call = call_starts(callee2, callee3, invite_between(callee2, CAROL, ALICE));
    CHECK_TEXT(take_chain(), ORIGINATING("carol") TERMINATING("alice"));
    call_connects(&call);

    sends(callee3, in_dialog(callee3, call.invite, "INFO"));
    gets(callee3, "200 INFO");
    CHECK_TEXT(chain, "OCS:o:alice " TERMINATING("bob"));
    takes_a_call_and_hangs_up(callee);
    hangs_up(callee3, call.invite, callee2);
    rig_finish();
}

TEST(composition_starts_afresh_for_a_new_request)
{
    start_features();
    sends(caller, with_uri(request_from(caller, "MESSAGE"), "sip:alarm@example.com"));
    gets(caller, "200");
    CHECK_TEXT(chain, "AL:t:alarm " TERMINATING("alice"));
    takes_a_call_and_hangs_up(callee3);
    rig_finish();
}

/* The router's routes (§15.4.1) */

static void start_with_route(const struct app_type *type, const char *route, const char *modifier)
{
    start(type, "one two three",
          dar_file(text_format(
              "INVITE: (\"one\", \"DAR:From\", \"ORIGINATING\", \"\", \"NO_ROUTE\", \"0\"), "
              "(\"two\", \"sip:fixed@example.com\", \"NEUTRAL\", \"%s\", \"%s\", \"1\"), "
              "(\"three\", \"DAR:To\", \"TERMINATING\", \"\", \"NO_ROUTE\", \"2\")\n",
              route, modifier)));
}

TEST(composition_ignores_the_route_of_no_route)
{
    start_with_route(&watcher, SERVER, "NO_ROUTE");
    struct call call = call_starts(caller, callee, invite_to(BOB));
    CHECK_TEXT(chain, "one:o:caller two:n:fixed three:t:bob ");
    CHECK(!header(call.invite, "Route"));
    call_fails(&call, 404);
    rig_finish();
}

TEST(composition_ends_at_an_external_route)
{
    start_with_route(&watcher, SERVER, "ROUTE");
    struct call call = call_starts(caller, callee2, invite_to(BOB));
    CHECK_TEXT(first_line(call.invite), "INVITE " BOB " SIP/2.0");
    CHECK_TEXT(header(call.invite, "Route"), "<" SERVER ";lr>");
    CHECK_EQUAL(header_count(call.invite, "Route"), 1);
    call_connects(&call);
    call_ends(&call);
    CHECK_TEXT(chain, "one:o:caller one:200 one:ACK one:BYE one:200 ");
    rig_finish();
}

TEST(composition_shows_an_internal_route_as_popped)
{
    start_with_route(&route_watcher, "sip:c@198.18.0.1;lr", "ROUTE");
    struct call call = call_starts(caller, callee, invite_to(BOB));
    CHECK_TEXT(chain, "one(- - -) two(" C_I " - -) three(- - -) ");
    call_fails(&call, 404);
    rig_finish();
}

/* What a proxy at `server` makes of a request whose first Route names it. */
static const char *passed_on(const struct peer *server, const char *request)
{
    static unsigned serial;

    return replaced(replaced(request, "Route: <" SERVER ";lr>\r\n", ""), "\r\nVia: ",
                    text_format("\r\nVia: SIP/2.0/UDP %s:%u;branch=z9hG4bKserver%u\r\nVia: ",
                                server->host, server->port, ++serial));
}

static const char *passed_back(const char *response)
{
    return replaced(response, text_format("Via: %s\r\n", header(response, "Via")), "");
}

TEST(composition_goes_on_when_a_request_is_routed_back)
{
    start_with_route(&watcher, SERVER, "ROUTE_BACK");
    struct call call = call_starts(caller, callee2, invite_to(BOB));
    CHECK_TEXT(take_chain(), "one:o:caller ");
    struct call back = call_starts(callee2, callee, passed_on(callee2, call.invite));
    CHECK_TEXT(take_chain(), "three:t:bob ");
    CHECK(!header(back.invite, "Route"));
    CHECK_EQUAL(rig_counter("calls_attempted"), 1);

    answers(callee, back.invite, 200);
    sends(callee2, passed_back(gets(callee2, "200")));
    sends(caller, in_dialog(caller, gets(caller, "200"), "ACK"));
    gets(callee, "ACK");
    CHECK_TEXT(take_chain(), "three:200 one:200 one:ACK three:ACK ");
    callee_hangs_up(&(struct call){caller, callee, .invite = back.invite});
    CHECK_TEXT(chain, "three:BYE one:BYE one:200 three:200 ");
    rig_finish();
}

/* The request as it left for the server, whose transaction is over. */
static const char *routed_out(void)
{
    start_with_route(&watcher, SERVER, "ROUTE_BACK");
    struct call call = call_starts(caller, callee2, invite_to(BOB));
    call_fails(&call, 404);
    chain = "";
    return call.invite;
}

/* The rig is one node at one address, so the second node is the rig with two addresses swapped. */
static const char *swap_nodes(const char *message)
{
    static const char *const addresses[] = {"198.18.0.1:5060", "198.18.0.4:5070"};
    const size_t length = strlen(addresses[0]);
    char *swapped = (char *)text_format("%s", message);

    for (char *c = swapped; *c; c++) {
        const bool is_first = !strncmp(c, addresses[0], length);

        if (is_first || !strncmp(c, addresses[1], length))
            memcpy(c, addresses[is_first], length);
    }
    return swapped;
}

TEST(composition_keeps_its_state_through_a_second_node_which_cannot_use_it)
{
    const char *invite = routed_out();
    const struct hash_key first_key = rig.node.sip.table_key;

    rig_finish();
    start_with_route(&watcher, SERVER, "NO_ROUTE");
    is_refused(callee2, passed_on(callee2, invite), "403");
    struct call call = call_starts(callee2, callee2, swap_nodes(invite));
    CHECK_TEXT(chain, "one:o:caller two:n:fixed three:t:bob ");
    call_fails(&call, 404);
    rig_finish();

    start_with_route(&watcher, SERVER, "ROUTE_BACK");
    rig.node.sip.table_key = first_key;
    call = call_starts(callee2, callee, swap_nodes(call.invite));
    CHECK_TEXT(chain, "three:t:bob ");
    call_fails(&call, 404);
    rig_finish();
}

TEST(composition_refuses_a_state_that_is_altered_or_old_or_from_a_stranger)
{
    const char *invite = routed_out();
    const char *state = parameter(header_at(invite, "Route", 1), "tds");

    for (size_t i = 0; i < strlen(state); i += 5) {
        const char *altered =
            text_format("%.*s%c%s", (int)i, state, state[i] == '0' ? '1' : '0', state + i + 1);

        is_refused(callee2, passed_on(callee2, replaced(invite, state, altered)), "403");
    }
    is_refused(callee2, passed_on(callee2, replaced(invite, state, state + 1)), "403");
    is_refused(stranger, passed_on(stranger, invite), "403");
    rig_wait(300000);
    is_refused(callee2, passed_on(callee2, invite), "403");
    CHECK_TEXT(chain, "");
    rig_finish();
}
