"""SIPp calls through B2BUAs and chains of applications, on three workers."""

from support import CALLEE, CALLER, TANDEM
from support.node import proxy_to, workers

CALLS = 40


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
    def mark(name):
        return {"name": name, "type": "headers", "add": [f"X-Seen: {name}"]}

    call_ids, invites = carry_calls(lab, [
        mark("first"), {"name": "border", "type": "b2bua"}, {"name": "pass", "type": "proxy"},
        {"name": "inner", "type": "b2bua"}, mark("last"), proxy_to(CALLEE)])
    for invite in invites:
        assert invite.header("Call-ID") not in call_ids
        assert invite.headers("X-Seen") == ["first", "last"]
        assert len(invite.headers("Via")) == 1
