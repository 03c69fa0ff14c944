"""ARP, ICMP, fragments and checksums, with the kernel as the peer and tshark as the judge."""

import pytest

from support import CALLEE, CALLER, TANDEM
from support.node import DEVICES, workers
from support.phone import Call
from support.process import wait_until

LARGE_BODY = "".join(f"line {number}\r\n" for number in range(1000))
CHECKSUMS = ("ip.checksum.status", "udp.checksum.status", "icmp.checksum.status")
GOOD = "1"


def ping(lab, size):
    lab.peers.run("ping", "-n", "-c1", "-W20", f"-s{size}", TANDEM[0])


def faults(capture, *more_fields):
    """The frames that tshark objects to, and all of them."""
    frames = capture.dissect("_ws.malformed", *CHECKSUMS, *more_fields)
    # A second status is that of the packet that an ICMP error quotes.
    return [frame for frame in frames if "_ws.malformed" in frame or
            any(frame.get(name, GOOD).split(",")[0] != GOOD for name in CHECKSUMS)], frames


@pytest.mark.parametrize("device", ["af_packet", "af_xdp", "tap"], indirect=True)
def test_tshark_finds_no_fault_in_what_is_sent(lab, device):
    lab.start(device)
    capture = lab.capture()
    phones = lab.phones()
    for body in ("", "odd", "even", LARGE_BODY):
        Call(*phones, body=body).hang_up()
    for size in (56, 57):
        ping(lab, size)

    bad, frames = faults(capture, "sip.Method", "sip.Status-Code", "ip.fragment.count",
                         "icmp.type", "arp.opcode")
    assert bad == []

    def seen(field):
        return [frame[field] for frame in frames if field in frame]

    assert all(seen("sip.Method").count(method) >= 4 for method in ("INVITE", "ACK", "BYE"))
    assert seen("sip.Status-Code").count("200") >= 8
    assert len(seen("udp.checksum.status")) >= 20
    assert seen("icmp.type").count("0") == len(seen("icmp.checksum.status")) == 2
    assert seen("ip.fragment.count") and seen("arp.opcode")


def test_tshark_would_find_a_bad_checksum(lab):
    lab.start()
    capture = lab.capture()
    Call(*lab.phones())
    ping(lab, 56)
    invite = next(frame for frame in capture.collect() if b"INVITE sip:" in frame)
    echo = next(frame for frame in capture.frames if frame[12:14] == b"\x08\0" and frame[23] == 1)
    for frame, offset in ((invite, 24), (invite, 40), (echo, 36)):
        capture.frames.append(frame[:offset] + bytes([frame[offset] ^ 1]) + frame[offset + 1:])
    bad, _ = faults(capture)
    assert [[name for name in frame if frame[name] != GOOD] for frame in bad] == [
        [name] for name in CHECKSUMS]


def test_ping_is_answered(lab):
    node = lab.start()
    for size in (0, 56, 1472):
        ping(lab, size)
    assert node.stats()["icmp_echoes"] == 3


def test_a_gratuitous_arp_at_start_corrects_a_neighbours_cache(lab):
    lab.wire()
    mac = lab.server.run("ip", "-brief", "link", "show", "sip0").stdout.split()[2]
    lab.peers.ip(f"neighbour add {TANDEM[0]} lladdr 02:00:00:00:00:99 dev peer0 nud stale")
    capture = lab.capture()
    lab.node().start()
    wait_until(lambda: mac in lab.peers.ip("neighbour show"), "the new address")
    assert capture.dissect("arp.isgratuitous", "arp.src.proto_ipv4")[0] == {
        "arp.isgratuitous": "1", "arp.src.proto_ipv4": TANDEM[0]}


@pytest.mark.parametrize("device, count", [
    ("af_packet", 1), (f"{DEVICES['af_packet']},qpairs=3", 3), ("socket", 1)])
def test_a_large_invite_passes_in_fragments(lab, device, count):
    node = lab.start(device, dataplane=workers(count))
    call = Call(*lab.phones(), body=LARGE_BODY)
    assert call.invite.text.endswith("\r\n\r\n" + LARGE_BODY)
    call.hang_up()
    if device != "socket":
        stats = node.stats()
        assert stats["datagrams_reassembled"] == 1 and stats["datagrams_fragmented"] >= 1


@pytest.mark.parametrize("device", ["af_packet", "socket"])
def test_a_closed_port_at_the_next_hop_gives_500_without_a_timeout(lab, device):
    # With this T1, timer B would take ten minutes.
    node = lab.start(device, sip={"t1_ms": 10000, "t2_ms": 60000})
    caller = lab.phone(CALLER)
    caller.request("INVITE")
    caller.expect("500 INVITE")
    stats = node.stats()
    assert (stats["delivery_failures"], stats["refused_unreachable"]) == (1, 1)

    Call(caller, lab.phone(CALLEE)).hang_up()
