"""The commands that take the place of ip, ss and ping, and the node under a supervisor."""

import json
import re
import socket

import pytest

from support import BUILD, CALLEE, CALLER, REPOSITORY, TANDEM
from support.node import execute, interface, workers
from support.phone import Call
from support.stream_phone import StreamPhone

pytestmark = pytest.mark.usefixtures("sanitized")


def rows(text):
    return [line.split() for line in text.splitlines()]


@pytest.mark.parametrize("kind", ["proxy", "b2bua"])
def test_a_call_is_listed_shown_and_ended(lab, kind):
    node = lab.start(dataplane=workers(3), applications=[
        {"name": "relay", "type": kind, "next_hops": ["sip:%s:%d" % CALLEE]}])
    assert node.show("calls", "list") == "no calls\n"
    phones = lab.phones()
    other = Call(*phones, uri="sip:carol@example.com")
    call = Call(*phones, headers={"Call-ID": "one", "From": '"A\x9b" <sip:al@example.com>;tag=1'})
    assert len(node.ask("calls", "list")["calls"]) == 2
    [[call_id, state, _, *parties]] = rows(node.show("calls", "list", "--number", "bob"))[1:]
    assert [call_id, state, *parties] == [
        "one", "answered", "sip:al@example.com", "sip:bob@example.com", "-"]
    assert r'caller: "A\xc2\x9b" sip:al@example.com, at udp:%s:%d' % CALLER in node.show(
        "calls", "show", call.invite.header("Call-ID"))

    node.show("calls", "end", "one")
    for phone in phones:
        phone.respond(phone.expect("BYE"))
    other.hang_up()
    node.wait_for_stats(dialogs_active=0)
    assert "no call has" in node.control("calls", "end", "one").stderr


def test_the_network_can_be_seen_and_pinged(lab):
    node = lab.start(interfaces=[interface(listen=["udp:5060", "tcp:5060"])], dataplane=workers(2))
    phone = lab.own(StreamPhone(lab.peers, (CALLER[0], 0)))
    phone.request("OPTIONS", f"sip:{TANDEM[0]}")
    phone.expect("200 OPTIONS")
    assert rows(node.show("connections"))[1][:4] == [
        "tcp:%s:%d" % phone.socket.getsockname(), "%s:%d" % TANDEM, "in", "open"]
    assert node.ask("connections", "--address", "192.0.2.0/24") == {"connections": []}

    assert node.show("ping", CALLEE[0]).startswith(f"{CALLEE[0]} answered on edge in ")
    silent = node.control("ping", "198.18.0.99")
    assert (silent.returncode, silent.stdout) == (1, "198.18.0.99 did not answer on edge\n")
    assert "no interface has a route" in node.control("ping", "192.0.2.1").stderr
    mac = lab.peers.run("ip", "-brief", "link", "show", "peer0").stdout.split()[2].upper()
    assert [CALLEE[0], "edge", mac] in [row[:3] for row in rows(node.show("neighbours"))]


def test_status_top_and_applications(lab):
    node = lab.start(node={"name": "edge1"})
    assert re.match(r"edge1: ok;.*\nedge +net_af_packet0 +\S+ +up +udp:", node.show("status"), re.S)
    assert rows(node.show("applications"))[1] == ["relay", "proxy", "running", "-"]
    top = lab.spawn(lab.server, "top", BUILD / "tandemctl", "-s", node.socket, "top")
    top.wait_for_log("A SECOND")
    Call(*lab.phones())
    top.wait_for_log("calls_answered")
    assert "uptime_seconds" not in top.log()
    assert node.ask("top", "--count", "1")["status"]["workers"][0]["dialogs"] == 1


def test_errors_point_at_the_offending_byte(lab):
    node = lab.start()
    assert node.show("errors") == "no errors\n"
    caller = lab.phone(CALLER)
    caller.request("INVITE", headers={"Max-Forwards": "7\x1b0"})
    caller.expect("400 INVITE")
    heading, place, _, line, caret = node.show("errors").splitlines()
    assert "udp:%s:%d" % CALLER in heading and "refused_bad_max_forwards" in heading
    assert place.endswith("line 3, column 16") and line[caret.index("^"):] == r"\x1b0"


def test_a_drain_has_a_deadline_and_can_be_called_off(lab):
    node = lab.start()
    phones = lab.phones()
    Call(*phones)
    node.show("drain", "start", "--seconds", "600")
    late = lab.phone((CALLER[0], 5062))
    late.request("INVITE")
    late.expect("503 INVITE")
    node.show("drain", "cancel")
    Call(*phones)
    node.show("drain", "start", "--seconds", "1")
    assert node.process.finish() == 0


@pytest.mark.parametrize("line, wanted", [
    ("tr", "trace trunk trunks"), ("-s x calls ", "--help --json --socket --config end list show"),
    ("trace watch --p", "--pcap"), ("dial a b --a", "--application")])
def test_bash_completes(line, wanted):
    words = " ".join(f"'{word}'" for word in ["tandemctl", *line.split(" ")])
    script = (f"source {REPOSITORY}/packaging/tandemctl.bash; COMP_WORDS=({words}); "
              f"COMP_CWORD={line.count(' ') + 1}; "
              f"_tandemctl {BUILD}/tandemctl; echo ${{COMPREPLY[*]}}")
    assert sorted(execute("/bin/bash", "-c", script).stdout.split()) == sorted(wanted.split())


def test_help_on_one_command_has_its_parameters():
    text = execute("tandemctl", "help", "trace").stdout
    assert "trace start [--number NUMBER] [--call-id CALL_ID]" in text
    assert "A trunk that calls come or leave by." in text and "subscriber" not in text


def test_a_supervisor_hears_of_the_start_the_health_and_the_stop(lab, monkeypatch):
    supervisor = lab.own(lab.server.socket(socket.AF_UNIX))
    supervisor.bind(str(lab.folder / "notify"))
    monkeypatch.setenv("NOTIFY_SOCKET", supervisor.getsockname())
    node = lab.start()
    assert {supervisor.recv(100) for _ in range(3)} == {b"READY=1", b"WATCHDOG=1"}
    node.process.terminate()
    while supervisor.recv(100) != b"STOPPING=1":
        pass
    assert node.process.finish() == 0


def test_dpdk_telemetry_has_the_counters(lab, monkeypatch):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(lab.folder))
    node = lab.start(dataplane={"telemetry": True})
    Call(*lab.phones()).hang_up()
    client = lab.own(lab.server.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET))
    client.connect(str(lab.folder / "dpdk/tandem/dpdk_telemetry.v2"))
    assert json.loads(client.recv(1024))["pid"] == node.process.pid

    def ask(command):
        client.send(command.encode())
        return json.loads(client.recv(65536))[command.split(",")[0]]

    assert ask("/ethdev/stats,0")["ipackets"] >= 5
    node.process.wait_until(lambda: ask("/tandem/stats").get("calls_answered") == 1, "the call")


def test_a_json_log_is_limited_in_rate_and_keeps_text_as_text(lab):
    node = lab.start(log={"level": "debug", "format": "json", "lines_per_second": 20})
    caller = lab.phone(CALLER)
    for number in range(200):
        caller.request("INVITE", headers={"Max-Forwards": "0", "Call-ID": f'{number}"\\'})
        caller.expect("483 INVITE")
    assert node.stats()["log_lines_suppressed"] > 0
    node.process.stop()
    lines = [json.loads(line) for line in node.process.log().splitlines()]
    assert all({"time", "level", "message"} <= line.keys() for line in lines)
    assert any("Max-Forwards has reached 0" in line["message"] for line in lines)
