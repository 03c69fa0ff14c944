/* Validation and routing: RFC 3261 §16.3, §16.4 and §16.6. */
#include "tests/scenario/rig.h"
#include "tests/scenario/wire.h"

static const char *invite_to(const char *uri)
{
    return with_uri(request_from(caller, "INVITE"), uri);
}

static const char *invite_with(const char *line)
{
    return with_header(request_from(caller, "INVITE"), line);
}

TEST(without_next_hops_the_request_uri_decides)
{
    rig_start(0);
    struct call call =
        call_starts(caller, callee2, invite_to("sip:x@198.18.0.4:5070;transport=UDP"));
    call_fails(&call, 404);
    call = call_starts(caller, callee3, invite_to("sip:x@far.example.net:5070;maddr=198.18.0.5"));
    call_fails(&call, 404);

    is_refused(caller, invite_to("sip:bob@example.com"), "404");
    is_refused(caller, invite_to("sip:bob@198.18.0.1"), "404");
    is_refused(caller, invite_to("sip:bob@elsewhere.example.net"), "500");
    is_refused(caller, invite_to("sip:bob@198.18.0.3:5070;transport=tcp"), "500");
    CHECK_EQUAL(rig_counter("refused_unresolved"), 1);
    CHECK_EQUAL(rig_counter("refused_unreachable"), 1);
    is_refused(caller, invite_to("tel:+15551234"), "416");
    is_refused(caller, invite_to("sips:bob@198.18.0.3:5070"), "416");
    rig_finish();
}

TEST(nothing_is_sent_to_broadcast_multicast_or_loopback)
{
    const char *hosts[] = {"255.255.255.255", "198.18.0.255", "224.0.1.75", "127.0.0.1", "0.0.0.0"};

    rig_start(0);
    for (size_t i = 0; i < COUNT_OF(hosts); i++)
        is_refused(caller, invite_to(text_format("sip:x@%s", hosts[i])), "500");
    CHECK_EQUAL(rig_counter("refused_unreachable"), COUNT_OF(hosts));
    rig_finish();
}

TEST(next_hops_leave_the_request_uri_alone_whatever_its_scheme)
{
    const char *uris[] = {"tel:+1-555-1234;ext=2", "urn:service:sos",
                          "sip:*67%23#@198.18.0.4:5070"};

    rig_start(.proxy = TO_CALLEE);
    for (size_t i = 0; i < COUNT_OF(uris); i++) {
        struct call call = call_starts(caller, callee, invite_to(uris[i]));
        CHECK_TEXT(first_line(call.invite), first_line(call.sent));
        call_fails(&call, 404);
    }
    rig_finish();
}

TEST(field_own_routes_are_popped_and_the_route_set_comes_from_record_route)
{
    rig_start(0);
    struct call call =
        call_starts(caller, callee2,
                    invite_with("Route: <sip:example.com;lr>, <sip:198.18.0.1;lr>, "
                                "<sip:198.18.0.4:5070;lr>\r\nRoute: <sip:next.test;lr>"));
    CHECK_TEXT(first_line(call.invite), "INVITE sip:bob@example.com SIP/2.0");
    CHECK_TEXT(header(call.invite, "Route"), "<sip:198.18.0.4:5070;lr>");
    CHECK_TEXT(header_at(call.invite, "Route", 1), "<sip:next.test;lr>");
    call_connects(&call);
    call_ends(&call);
    CHECK_EQUAL(header_count(callee2->last.text.data, "Route"), 0);
    rig_finish();
}

TEST(a_strict_next_hop_gets_itself_as_the_request_uri)
{
    rig_start(0);
    struct call call = call_starts(caller, callee2,
                                   invite_with("Route: <sip:198.18.0.4:5070>,<sip:next.test;lr>"));
    CHECK_TEXT(first_line(call.invite), "INVITE sip:198.18.0.4:5070 SIP/2.0");
    CHECK_TEXT(header(call.invite, "Route"), "<sip:next.test;lr>");
    CHECK_TEXT(header_at(call.invite, "Route", 1), "<sip:bob@example.com>");
    call_fails(&call, 404);
    CHECK_TEXT(first_line(callee2->last.text.data), "ACK sip:198.18.0.4:5070 SIP/2.0");
    rig_finish();
}

TEST(a_strict_previous_hop_has_its_work_undone)
{
    rig_start(.proxy = TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    call_connects(&call);

    const char *own = header(call.answer, "Record-Route");
    const char *bye = with_uri(in_dialog(caller, call.answer, "BYE"),
                               text_copy((struct slice){own + 1, strlen(own) - 2}));
    sends(caller, with_value(bye, "Route", "<sip:callee@198.18.0.3:5070>"));
    bye = gets(callee, "BYE");
    CHECK_TEXT(first_line(bye), "BYE sip:callee@198.18.0.3:5070 SIP/2.0");
    CHECK(!header(bye, "Route"));
    answers(callee, bye, 200);
    gets(caller, "200");
    CHECK_EQUAL(rig_counter("dialogs_active"), 0);
    rig_finish();
}

TEST(an_maddr_that_names_the_node_is_removed)
{
    rig_start(.proxy = TO_CALLEE);
    struct call call = call_starts(
        caller, callee, invite_to("sip:x@host.test:5062;maddr=198.18.0.1;user=ip;transport=udp"));
    CHECK_TEXT(first_line(call.invite), "INVITE sip:x@host.test;user=ip SIP/2.0");
    call_fails(&call, 404);
    rig_finish();
}

TEST(field_a_call_across_interfaces_is_record_routed_twice)
{
    rig_start(.proxy = "next_hops = [ \"sip:198.19.0.3:5070\" ];");
    caller->node_port = 5062;
    struct call call = call_starts(caller, core, invite_with("Record-Route: <sip:198.18.0.2;lr>"));
    CHECK_EQUAL(caller->last.node_port, 5062);
    CHECK_HAS(header(call.invite, "Via"), "UDP 198.19.0.1:5060;");
    CHECK_HAS(header_at(call.invite, "Record-Route", 0), "<sip:198.19.0.1:5060;lr");
    CHECK_HAS(header_at(call.invite, "Record-Route", 1), "<sip:198.18.0.1:5062;lr");
    CHECK_TEXT(header_at(call.invite, "Record-Route", 2), "<sip:198.18.0.2;lr>");

    answers(core, call.invite, 200);
    const char *answer = replaced(gets(caller, "200"), "Record-Route: <sip:198.18.0.2;lr>\r\n", "");
    sends(caller, in_dialog(caller, answer, "ACK"));
    CHECK(!header(gets(core, "ACK"), "Route"));

    sends(core, in_dialog(core, call.invite, "BYE"));
    const char *bye = gets(caller, "BYE");
    CHECK_EQUAL(caller->last.node_port, 5062);
    CHECK_HAS(header(bye, "Via"), "UDP 198.18.0.1:5062;");
    CHECK_EQUAL(header_count(bye, "Route"), 1);
    answers(caller, bye, 200);
    gets(core, "200");
    rig_finish();
}

TEST(field_an_ack_with_a_private_request_uri_follows_its_route)
{
    rig_start(.proxy = TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    const char *answer =
        with_value(response_to(callee, call.invite, 200), "Contact", "<sip:x@192.168.1.7>");
    sends(callee, replaced(answer, "Record-Route: ",
                           "Record-Route: <sip:198.18.0.3:5070;lr>\r\nRecord-Route: "));
    call.answer = gets(caller, "200");
    sends(caller, in_dialog(caller, call.answer, "ACK"));
    const char *ack = gets(callee, "ACK");
    CHECK_TEXT(first_line(ack), "ACK sip:x@192.168.1.7 SIP/2.0");
    CHECK_TEXT(header(ack, "Route"), "<sip:198.18.0.3:5070;lr>");
    call_ends(&call);
    rig_finish();
}

TEST(gateways_and_static_routes_choose_the_neighbour)
{
    rig_start(0);
    struct call call = call_starts(caller, far_core, invite_to("sip:x@10.1.1.1"));
    CHECK_EQUAL(wire.last_next_hop, inet_addr("198.19.0.254"));
    call_fails(&call, 404);
    call = call_starts(core, far_edge, with_uri(request_from(core, "INVITE"), "sip:x@203.0.113.9"));
    answers(far_edge, call.invite, 100);
    rig_wait(10);
    sends(core, cancel_of(call.sent));
    gets(core, "200");
    answers(far_edge, gets(far_edge, "CANCEL"), 200);
    call_fails(&call, 487);
    CHECK_EQUAL(wire.arp_requests, 4); /* the caller, the core peer, and each router */
    rig_finish();
}

TEST(max_forwards_and_proxy_require_are_enforced)
{
    rig_start(.proxy = TO_CALLEE);
    const char *invite = request_from(caller, "INVITE");
    is_refused(caller, with_value(invite, "Max-Forwards", "0"), "483");
    is_refused(caller, with_value(request_from(caller, "INVITE"), "Max-Forwards", "256"), "400");
    is_refused(caller, invite_with("Route: <sip:unclosed"), "400");
    const char *refusal =
        is_refused(caller, invite_with("Proxy-Require: a, b\r\nProxy-Require: c"), "420");
    CHECK_TEXT(header(refusal, "Unsupported"), "a, b");
    CHECK_TEXT(header_at(refusal, "Unsupported", 1), "c");

    struct call call =
        call_starts(caller, callee, without_header(invite_with("Require: x"), "Max-Forwards"));
    CHECK_TEXT(header(call.invite, "Max-Forwards"), "70");
    call_fails(&call, 404);
    call = call_starts(caller, callee,
                       with_value(request_from(caller, "INVITE"), "Max-Forwards", "1"));
    CHECK_TEXT(header(call.invite, "Max-Forwards"), "0");
    call_fails(&call, 404);
    rig_finish();
}

/* What a proxy at `peer` would send on. */
static const char *bounced(const struct peer *peer, const char *request)
{
    return replaced(request, "\r\nVia: ",
                    text_format("\r\nVia: SIP/2.0/UDP %s:%u;branch=z9hG4bKb%zu\r\nVia: ",
                                peer->host, peer->port, strlen(request)));
}

static const char *unbounced(const char *response)
{
    return replaced(response, text_format("Via: %s\r\n", header(response, "Via")), "");
}

TEST(a_loop_gets_482)
{
    rig_start(.proxy = TO_CALLEE);
    struct call call = call_starts(caller, callee, NULL);
    is_refused(callee, bounced(callee, call.invite), "482");
    call_fails(&call, 482);
    rig_finish();
}

TEST(a_spiral_is_served_and_each_turn_has_its_own_dialog)
{
    rig_start(0);
    struct call outer = call_starts(caller, callee, invite_to("sip:a@198.18.0.3:5070"));
    struct call inner = call_starts(
        callee, callee2, with_uri(bounced(callee, outer.invite), "sip:b@198.18.0.4:5070"));
    answers(callee2, inner.invite, 200);
    sends(callee, unbounced(gets(callee, "200")));
    const char *answer = gets(caller, "200");
    CHECK_EQUAL(header_count(answer, "Record-Route"), 2);
    CHECK_EQUAL(rig_counter("dialogs_active"), 2);

    /* The proxy between the turns did not record-route, so the node sends to itself. */
    sends(caller, in_dialog(caller, answer, "ACK"));
    CHECK_EQUAL(header_count(gets(callee2, "ACK"), "Via"), 3);
    sends(callee2, in_dialog(callee2, inner.invite, "BYE"));
    answers(caller, gets(caller, "BYE"), 200);
    gets(callee2, "200");
    CHECK_EQUAL(rig_counter("dialogs_active"), 0);
    rig_finish();
}

TEST(a_node_that_is_its_own_next_hop_detects_the_loop)
{
    rig_start(.proxy = "next_hops = [ \"sip:198.18.0.1\" ];");
    is_refused(caller, request_from(caller, "INVITE"), "482");
    rig_finish();
}

TEST(limits_on_size_give_513)
{
    rig_start(.proxy = TO_CALLEE);
    struct call call = call_starts(
        caller, callee, invite_with(text_format("%sA: b", text_repeat("A: b\r\n", 247))));
    CHECK_EQUAL(header_count(call.invite, "A"), 248);
    call_fails(&call, 404);
    is_refused(caller, invite_with(text_format("%sA: b", text_repeat("A: b\r\n", 248))), "513");

    /* This fits a datagram until the node has added its own lines. */
    const char *invite = request_from(caller, "INVITE");
    is_refused(caller, with_body(invite, "a/b", text_repeat("x", 65470 - strlen(invite))), "513");
    CHECK_EQUAL(rig_counter("drop_too_large"), 1);
    rig_finish();
}

TEST(a_bare_line_end_is_refused_and_never_forwarded)
{
    rig_start(.proxy = TO_CALLEE);
    is_refused(caller, invite_with("Subject: a\nP-Asserted-Identity: <sip:boss@example.com>"),
               "400");
    is_refused(caller, invite_with("Subject: a\rP-Asserted-Identity: <sip:boss@example.com>"),
               "400");
    CHECK_HAS(is_refused(caller, invite_with("no colon here"), "400"),
              "Warning: 399 tandem \"A header line");
    CHECK_EQUAL(rig_counter("transactions_active"), 0);
    rig_finish();
}
