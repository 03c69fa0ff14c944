"""SIPp calls through B2BUAs and chains of applications, on three workers."""

import re

from support import CALLEE, CALLER, TANDEM
from support.node import configuration, interface, proxy_to, workers

CALLS = 40


def mark(name):
    return {"name": name, "type": "headers", "add": [f"X-Seen: {name}"]}


def carry_calls(lab, applications):
    """Returns the caller's Call-IDs, and the INVITEs that reached the callee."""
    node = lab.start(dataplane=workers(3), applications=applications,
                     router={"rules": {"ALL": [entry["name"] for entry in applications]}})
    callee = lab.sipp_callee()
    caller = lab.sipp_calls(CALLS)
    node.wait_for_stats(calls_attempted=CALLS, calls_answered=CALLS, dialogs_active=0)
    invites = [message for message in callee.messages() if message.kind == "INVITE"]
    assert len({invite.header("Call-ID") for invite in invites}) == CALLS
    return {message.header("Call-ID") for message in caller.messages()}, invites


def test_a_b2bua_hides_the_caller(lab):
    call_ids, invites = carry_calls(lab, [{**proxy_to(CALLEE), "type": "b2bua"}])
    for invite in invites:
        assert invite.header("Call-ID") not in call_ids
        assert [TANDEM[0] in via for via in invite.headers("Via")] == [True]
        assert CALLER[0] not in invite.header("Contact")
        assert not invite.headers("Record-Route")


def test_a_chain_of_six_is_one_hop(lab):
    call_ids, invites = carry_calls(lab, [
        mark("first"), {"name": "border", "type": "b2bua"}, {"name": "pass", "type": "proxy"},
        {"name": "inner", "type": "b2bua"}, mark("last"), proxy_to(CALLEE)])
    for invite in invites:
        assert invite.header("Call-ID") not in call_ids
        assert invite.headers("X-Seen") == ["first", "last"]
        assert len(invite.headers("Via")) == 1


def test_a_chain_goes_through_a_second_node_and_resumes(lab):
    second = "198.18.0.4"
    lab.peers.ip("link add switch type bridge")
    lab.peers.bring_up("switch", CALLER[0], CALLEE[0])
    for number in (0, 1):
        lab.server.connect(f"sip{number}", lab.peers, f"peer{number}")
        lab.peers.ip(f"link set peer{number} master switch")
    dar = lab.folder / "dar.properties"
    dar.write_text('ALL: ("before", "DAR:From", "ORIGINATING", "", "NO_ROUTE", "0"), '
                   f'("", "DAR:To", "NEUTRAL", "sip:{second};lr", "ROUTE_BACK", "1"), '
                   '("after", "DAR:To", "TERMINATING", "", "NO_ROUTE", "2"), '
                   '("relay", "DAR:To", "TERMINATING", "", "NO_ROUTE", "3")\n')
    text = configuration(dataplane=workers(3),
                         applications=[mark("before"), mark("after"), proxy_to(CALLEE)])
    home = lab.node(re.sub(r"(?m)^router = .*", f'router = {{ file = "{dar}"; }};', text)).start()
    away = lab.node(interfaces=[interface("net_af_packet0,iface=sip1", second)],
                    applications=[mark("away")], router={"rules": {"ALL": ["away"]}}).start()

    callee = lab.sipp_callee()
    lab.sipp_calls(CALLS)
    for node in (home, away):
        node.wait_for_stats(calls_attempted=CALLS, calls_answered=CALLS, dialogs_active=0)
    invites = [message for message in callee.messages() if message.kind == "INVITE"]
    assert {tuple(invite.headers("X-Seen")) for invite in invites} == {("before", "away", "after")}
