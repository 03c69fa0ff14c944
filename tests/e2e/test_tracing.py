"""Traces as ladders, as captures for tshark and sngrep, and as HEP."""

import re
import signal
import struct
import subprocess

import pytest

from support import BUILD, CALLEE, CALLER, TANDEM
from support.certificates import Authority
from support.node import interface, workers
from support.phone import Call
from support.stream_phone import StreamPhone

pytestmark = pytest.mark.usefixtures("sanitized")

SECRET = {"Authorization": 'Digest username="alice", response="0123456789abcdef"'}
COLLECTOR = ("127.0.0.1", 9060)


def start(lab, **settings):
    return lab.start(
        applications=[{"name": "clean", "type": "headers", "remove": ["User-Agent"]},
                      {"name": "border", "type": "b2bua", "next_hops": ["sip:%s:%d" % CALLEE]}],
        router={"rules": {"ALL": ["clean", "border"]}}, sip={"t1_ms": 10000, "t2_ms": 60000},
        dataplane=workers(2), **settings)


def finish(node, trace):
    """Returns its records, once the node has them all."""
    node.ask("trace", "stop", trace)
    seen = []

    def is_steady():
        seen.append(node.ask("trace", "show", trace)["records"])
        return seen[-5:] == [seen[-1]] * 5

    node.process.wait_until(is_steady, "the last record")
    return seen[-1]


def trace(node, *options):
    return str(node.ask("trace", "start", *options)["id"])


def test_a_ladder_shows_both_legs_and_each_application(lab):
    node = start(lab)
    watch = lab.spawn(lab.server, "watch", BUILD / "tandemctl", "-s", node.socket, "trace", "watch",
                      "--number", "5550100")
    watch.wait_for_log("is running")
    phones = lab.phones()
    Call(*phones, uri="sip:+15550199@example.com").hang_up()
    call = Call(*phones, uri="sip:+15550100@example.com")
    call.hang_up()
    watch.wait_for_log("200 OK (BYE)", 2)
    assert watch.stop(signal.SIGINT) == 0
    assert [each["state"] for each in node.ask("trace", "list")["traces"]] == ["ended"]

    ladder = node.show("trace", "show", "1")
    assert ladder in watch.log() and ladder.count("\ncall ") == 1
    rungs = [re.sub(r"-{2,}", "-", " ".join(line.split()[1:])) for line in ladder.splitlines()[2:]]
    caller, callee = "udp:%s:%d" % CALLER, "udp:%s:%d" % CALLEE
    assert [rung for rung in rungs if "100 Trying" not in rung][:6] == [
        f"{caller} - INVITE ->|", "* clean: INVITE sip:+15550100@example.com",
        "* border: INVITE sip:+15550100@example.com", f"|- INVITE -> {callee}",
        f"|<- 200 OK - {callee}", f"{caller} <- 200 OK -|"]
    assert {f"{caller} - BYE ->|", f"|- BYE -> {callee}"} <= set(rungs)
    assert "* border" in node.show("calls", "show", call.invite.header("Call-ID"))


@pytest.mark.parametrize("option, value", [
    ("--call-id", "wanted"), ("--address", "198.18.0.4"), ("--trunk", "pbx")])
def test_a_filter_takes_all_of_its_calls_and_no_other(lab, option, value):
    node = start(lab, trunks=[{"name": "pbx", "peers": ["sip:198.18.0.4"]}])
    lab.peers.bring_up("peer0", "198.18.0.4")
    caller, callee = lab.phones()
    own = trace(node, option, value)
    Call(caller, callee).hang_up()
    call = Call(lab.phone(("198.18.0.4", 5060)), callee, headers={"Call-ID": "wanted"})
    call.hang_up()
    texts = [record["text"] for record in finish(node, own) if "peer" in record]
    assert {re.search(r"Call-ID: (\S+)", text)[1] for text in texts} == {
        "wanted", call.invite.header("Call-ID")}
    assert sum(text.startswith(("INVITE", "ACK", "BYE")) for text in texts) == 6


def test_digits_and_credentials_are_redacted_unless_asked_for_and_text_stays_text(lab):
    node = start(lab)
    traces = trace(node), trace(node, "--reveal")
    call = Call(*lab.phones(), headers={**SECRET, "Subject": "\x9b2J\u202e"})
    call.caller.follow(call.answer, "INFO", 2, {"Content-Type": "application/dtmf-relay"},
                       "Signal=7\r\nDuration=160\r\n")
    assert "Signal=7" in call.callee.expect("INFO").text
    for own in traces:
        finish(node, own)
    hidden, revealed = (node.show("trace", "show", own, "--full") for own in traces)
    for secret in ("Signal=7", "0123456789abcdef"):
        assert secret in revealed and secret not in hidden
    assert 'username="alice"' in hidden and r"Subject: \xc2\x9b2J\xe2\x80\xae" in hidden


def test_tshark_and_sngrep_read_a_capture_with_tls_in_clear(lab):
    authority = Authority(lab.folder)
    node = start(lab, interfaces=[interface(listen=["udp:5060", "tls:5061"])],
                 tls=authority.settings(authority.issue(TANDEM[0])))
    own = trace(node)
    secure = lab.own(StreamPhone(lab.peers, (CALLER[0], 0), (TANDEM[0], 5061),
                                 context=authority.client_context()))
    Call(secure, lab.phone(CALLEE), body="x" * 5000).hang_up()
    count = sum("peer" in record for record in finish(node, own))
    capture = lab.folder / "calls.pcapng"
    node.show("trace", "show", own, "--pcap", capture)
    assert capture.stat().st_mode & 0o777 == 0o600

    fields = ["frame.comment", "ip.src", "sip.CSeq.method", "ip.checksum.status", "_ws.malformed"]
    rows = [line.split("\t") for line in lab.server.run(
        "tshark", "-n", "-r", capture, "-oip.check_checksum:TRUE", "-Tfields",
        *(f"-e{name}" for name in fields)).stdout.splitlines()]
    assert len(rows) == count and all(row[2] and row[3:] == ["1", ""] for row in rows)
    assert rows[0][:3] == ["tls", CALLER[0], "INVITE"]
    assert ["udp", TANDEM[0], "BYE"] in [row[:3] for row in rows]
    reader = lab.server.run("sngrep", "-F", "-N", "-I", capture, stdin=subprocess.DEVNULL)
    assert "Dialog count: 2" in reader.stdout


def test_sngrep_reads_the_hep(lab):
    start(lab, trace={"collector": "%s:%d" % COLLECTOR})
    sngrep = lab.spawn(lab.server, "sngrep", "stdbuf", "-o0", "sngrep", "-F", "-N", "-d", "lo",
                       "-L", "udp:%s:%d" % COLLECTOR)
    sngrep.wait_for_log("Dialog count: 0")
    Call(*lab.phones()).hang_up()
    sngrep.wait_for_log("Dialog count: 2")


def chunks_of(packet):
    assert packet[:6] == b"HEP3" + struct.pack("!H", len(packet))
    chunks, rest = {}, packet[6:]
    while rest:
        _, kind, length = struct.unpack("!3H", rest[:6])
        chunks[kind], rest = rest[6:length], rest[length:]
    return chunks


def test_hep_follows_a_filter_is_redacted_and_ties_the_legs_together(lab):
    collector = lab.own(lab.server.socket())
    collector.bind(COLLECTOR)
    node = start(lab, trace={"collector": COLLECTOR[0], "send_all": False, "agent_id": 7})
    trace(node, "--hep", "--call-id", "wanted")
    phones = lab.phones()
    Call(*phones).hang_up()
    Call(*phones, headers={**SECRET, "Call-ID": "wanted"}).hang_up()
    first, *rest = (chunks_of(collector.recv(65535)) for _ in range(4))
    assert (first[3], first[7], first[12]) == (
        bytes([198, 18, 0, 2]), struct.pack("!H", CALLER[1]), struct.pack("!I", 7))
    assert b"Call-ID: wanted" in first[15] and b"0123456789abcdef" not in first[15]
    assert [each[17] for each in rest if each[15].startswith(b"INVITE")] == [b"wanted"]


def test_a_collector_that_is_not_there_fails_no_call(lab):
    node = start(lab, trace={"collector": "homer.invalid"})
    node.wait_for_alarms("trace_collector_unresolved")
    Call(*lab.phones()).hang_up()
    node.process.wait_until(lambda: node.stats()["hep_dropped"] > 0, "the drops to be counted")
