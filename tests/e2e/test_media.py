"""The media application with a real rtpengine, and real RTP."""

import itertools
import re
import signal
import struct
import uuid

import pytest

from support import CALLEE, CALLER, TANDEM
from support.access import provider, subscribe
from support.node import proxy_to
from support.process import wait_until
from support.rtpengine import Rtpengine

RELAY = "198.18.0.6"
SECOND_CALLEE = (CALLEE[0], 5072)
OTHER_PART = "--b\r\nContent-Type: text/plain\r\n\r\nhello\r\n--b--\r\n"


def media(*engines, **more):
    return {"name": "media", "type": "media", "engines": [engine.address for engine in engines],
            **more}


def start(lab, engine_count=1, hops=(CALLEE,), sip=None, **more):
    lab.wire()
    lab.server.bring_up("sip0", TANDEM[0], RELAY)
    engines = [Rtpengine(lab, f"outer/{RELAY}", f"inner/{TANDEM[0]}", number=number)
               for number in range(engine_count)]
    relay = {**proxy_to(CALLEE), "next_hops": ["sip:%s:%d" % hop for hop in hops]}
    node = lab.node(interfaces=[{"name": "edge", "device": "socket", "trusted": ["198.18.0.0/15"],
                                 "addresses": [f"{TANDEM[0]}/24"]}],
                    applications=[media(*engines, **more), relay], sip=sip or {},
                    router={"rules": {"ALL": ["media", "relay"]}})
    return node.start(), *engines


class Stream:
    """One end of an RTP stream, with a port of its own."""

    def __init__(self, lab, host, payload_type=0):
        self.socket = lab.own(lab.peers.socket())
        self.socket.bind((host, 0))
        self.socket.setblocking(False)
        self.payload_type, self.sequence = payload_type, itertools.count()
        self.peer = None

    def sdp(self, formats="0 8"):
        host, port = self.socket.getsockname()
        return (f"v=0\r\no=- 1 {port} IN IP4 {host}\r\ns=-\r\nc=IN IP4 {host}\r\nt=0 0\r\n"
                f"m=audio {port} RTP/AVP {formats}\r\n")

    def learn(self, message):
        """Takes the far end's address from the message, and returns that message."""
        assert not re.search(rf"IN IP4 ({CALLER[0]}|{CALLEE[0]})\b", message.text), message.text
        self.peer = (re.search(r"c=IN IP4 (\S+)", message.text)[1],
                     int(re.search(r"m=audio (\d+)", message.text)[1]))
        return message

    def reaches(self, other):
        """The other has sent nothing yet, so it can only have been found by its SDP."""
        payload = uuid.uuid4().bytes * 10

        def has_arrived():
            number = next(self.sequence)
            header = struct.pack("!BBHII", 0x80, self.payload_type, number, 160 * number,
                                 self.socket.fileno())
            self.socket.sendto(header + payload, self.peer)
            try:
                while True:
                    packet, source = other.socket.recvfrom(2000)
                    if packet.endswith(payload) and source == other.peer:
                        return True
            except BlockingIOError:
                return False

        wait_until(has_arrived, f"RTP from {self.peer} to {other.peer}")


def talk(first, second):
    first.reaches(second)
    second.reaches(first)


def sdp_headers(**more):
    return {"Content-Type": "application/sdp", **more}


def connect(caller, callee, alice, bob, **answer_headers):
    caller.request("INVITE", headers=sdp_headers(), body=alice.sdp())
    invite = bob.learn(callee.expect("INVITE"))
    callee.respond(invite, headers=sdp_headers(**answer_headers), body=bob.sdp("0"))
    answer = alice.learn(caller.expect("200 INVITE"))
    caller.follow(answer, "ACK", 1)
    callee.expect("ACK")
    return answer


def hang_up(caller, callee, answer):
    caller.follow(answer, "BYE", 9)
    callee.respond(callee.expect("BYE"))
    caller.expect("200 BYE")


@pytest.mark.parametrize("chain", [["media", "location"], ["location", "b2bua", "media"]],
                         ids="-".join)
def test_two_phones_hear_each_other_through_a_nat(lab, access, chain):
    access.plug(lab.server, "rtp0", "relay0")
    lab.server.sysctl("net/ipv4/conf/all/arp_ignore", 1)
    lab.server.bring_up("rtp0", RELAY)
    engine = Rtpengine(lab, RELAY)
    settings = provider("b2bua", router={"rules": {"REGISTER": ["registrar"], "INVITE": chain}})
    settings["applications"].append(media(engine, codecs={"deny": ["PCMU"]}))
    node = subscribe(lab.node(**settings).start(), "alice", "bob")
    alice = access.home_phone("alice", has_sound=True).registered()
    bob = access.public_phone("bob", has_sound=True).registered()

    for count, (caller, callee) in enumerate(((alice, bob), (bob, alice)), 1):
        caller.call(callee)
        for phone in (caller, callee):
            phone.process.wait_for_log(f"established, receiving from {RELAY}:", count)
            assert phone.media()[0] == RELAY
        assert "PCMU" not in callee.messages("INVITE")[-1].text
        wait_until(lambda: min(map(engine.packets_from, ("caller", "callee"))) >= 5, "more RTP")
        alice.hang_up(bob)
        engine.wait_until_empty()
    node.wait_for_stats(media_calls_active=0, media_failures=0, media_deletes_pending=0)


def test_rtp_follows_a_late_offer_and_reinvites_but_not_a_refused_one(lab):
    node, engine = start(lab, caller_interface="outer", callee_interface="inner")
    caller, callee = lab.phones()
    alice, bob = Stream(lab, CALLER[0]), Stream(lab, CALLEE[0])

    caller.request("INVITE")
    callee.respond(callee.expect("INVITE"), headers=sdp_headers(), body=bob.sdp())
    answer = alice.learn(caller.expect("200 INVITE"))
    caller.follow(answer, "ACK", 1, sdp_headers(), alice.sdp("0"))
    bob.learn(callee.expect("ACK"))
    assert (alice.peer[0], bob.peer[0]) == (RELAY, TANDEM[0])
    talk(alice, bob)

    moved = Stream(lab, CALLER[0])
    caller.follow(answer, "INVITE", 2, sdp_headers(), moved.sdp())
    callee.respond(bob.learn(callee.expect("INVITE")), headers=sdp_headers(), body=bob.sdp("0"))
    caller.follow(moved.learn(caller.expect("200 INVITE")), "ACK", 2, routes=answer)
    callee.expect("ACK")
    talk(bob, moved)

    caller.follow(answer, "UPDATE", 3, sdp_headers(), alice.sdp("8") + "a=inactive\r\n")
    callee.respond(callee.expect("UPDATE"), "488 Not Acceptable Here")
    caller.expect("488 UPDATE")
    talk(bob, moved)

    hang_up(caller, callee, answer)
    engine.wait_until_empty()
    node.wait_for_stats(media_engine_errors=0, media_calls_active=0)


def test_rtp_follows_the_fork_that_answers(lab):
    _, engine = start(lab, hops=(CALLEE, SECOND_CALLEE))
    caller, first, second = *lab.phones(), lab.phone(SECOND_CALLEE)
    alice, bob, carol = Stream(lab, CALLER[0]), Stream(lab, CALLEE[0]), Stream(lab, CALLEE[0], 8)

    # The line end after the SDP belongs to the boundary.
    caller.request("INVITE", headers={"Content-Type": "multipart/mixed;boundary=b"},
                   body=f"--b\r\nContent-Type: application/sdp\r\n\r\n{alice.sdp()}{OTHER_PART}")
    invites = bob.learn(first.expect("INVITE")), carol.learn(second.expect("INVITE"))
    assert "RTP/AVP 0 8\r\n" in invites[0].text and invites[0].text.endswith(OTHER_PART)
    first.respond(invites[0], "183 Progress", sdp_headers(), bob.sdp("0"))
    early = alice.learn(caller.expect("183 INVITE"))
    talk(alice, bob)
    second.respond(invites[1], "183 Progress", sdp_headers(), carol.sdp("8"), tag="second")
    alice.learn(caller.expect("183 INVITE"))
    alice.payload_type = 8
    talk(alice, carol)

    first.respond(invites[0])
    answer = caller.expect("200 INVITE")
    second.respond(second.expect("CANCEL"))
    second.respond(invites[1], "487 Request Terminated", tag="second")
    alice.learn(early)
    alice.payload_type = 0
    talk(alice, bob)
    hang_up(caller, first, answer)
    engine.wait_until_empty()


def test_no_ending_leaves_a_session(lab):
    node, engine = start(lab, sip={"t1_ms": 20})
    alice, bob = Stream(lab, CALLER[0]), Stream(lab, CALLEE[0])
    callee = lab.phone(CALLEE)
    refused, cancelled, unheard, unacknowledged, expired = (
        lab.phone((CALLER[0], port)) for port in range(5061, 5066))

    def call_from(phone, **headers):
        phone.request("INVITE", headers=sdp_headers(**headers), body=alice.sdp())
        invite = bob.learn(callee.expect("INVITE"))
        assert bob.peer[1] in engine.ports
        return invite

    invite = call_from(refused)
    callee.respond(invite, "180 Ringing")
    assert [name for name in engine.sessions() if name.startswith(invite.header("Call-ID"))]
    callee.respond(invite, "486 Busy Here")
    callee.expect("ACK")
    engine.wait_until_empty()

    same = {"Via": f"SIP/2.0/UDP {cancelled.address};branch=z9hG4bKcancelled", "Call-ID": "c",
            "From": "<sip:alice@example.com>;tag=c"}
    invite = call_from(cancelled, **same)
    callee.respond(invite, "180 Ringing")
    cancelled.request("CANCEL", headers=same)
    callee.respond(callee.expect("CANCEL"))
    callee.respond(invite, "487 Request Terminated")
    callee.expect("ACK")
    engine.wait_until_empty()

    callee.respond(call_from(unacknowledged), headers=sdp_headers(), body=bob.sdp())
    connect(expired, callee, alice, bob, **{"Session-Expires": "1;refresher=uac"})
    call_from(unheard)
    unheard.expect("408 INVITE")
    engine.wait_until_empty()
    node.wait_for_stats(dialogs_expired=2, media_calls_active=0, media_failures=0)


def test_calls_survive_an_engine_that_hangs_and_it_is_cleaned_when_it_returns(lab):
    node, *engines = start(lab, 2, timeout_ms=400, probe_interval_ms=50)
    caller, callee = lab.phones()
    alice, bob = Stream(lab, CALLER[0]), Stream(lab, CALLEE[0])
    answer = connect(caller, callee, alice, bob)
    home, other = engines if bob.peer[1] in engines[0].ports else reversed(engines)

    home.process.freeze()
    caller.follow(answer, "UPDATE", 2, sdp_headers(), alice.sdp())
    callee.respond(bob.learn(callee.expect("UPDATE")), headers=sdp_headers(), body=bob.sdp("0"))
    alice.learn(caller.expect("200 UPDATE"))
    assert alice.peer[1] in other.ports and bob.peer[1] in other.ports
    talk(alice, bob)
    node.wait_for_alarms("media_engine_down")
    hang_up(caller, callee, answer)
    other.wait_until_empty()

    other.process.destroy()
    home.process.send_signal(signal.SIGCONT)
    home.wait_until_empty()
    answer = connect(caller, callee, alice, bob)
    assert bob.peer[1] in home.ports
    talk(alice, bob)

    # A node that drains sends the last delete before it exits.
    node.process.send_signal(signal.SIGTERM)
    hang_up(caller, callee, answer)
    assert node.process.finish() == 0
    home.wait_until_empty()
