"""The load generator, against real servers and against a proxy that misbehaves on purpose.

Run as a program, inside a new network namespace, this file is that proxy: see main().
"""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import threading
from argparse import Namespace
from collections import Counter
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(REPOSITORY / "perf"))

from loadgen import commands  # noqa: E402
from loadgen.rows import ROWS, derived_rates, guess, marks, ratios  # noqa: E402
from loadgen.search import Peak, Plan, find_peak, hold_first  # noqa: E402
from loadgen.server import Server  # noqa: E402

CALLS = 20
CPUS = sorted(os.sched_getaffinity(0))
LOADGEN = [str(REPOSITORY / "scripts" / "loadgen")]
PLACEMENT = [f"--cpu={CPUS[0]}", f"--server-cpu={CPUS[-1]}", "--json"]
SMALL_RUN = [*LOADGEN, "run", "--rate=1000", "--duration=0.02", *PLACEMENT]
ENVIRONMENT = {
    **os.environ,
    "TANDEM_BUILD": os.environ.get("TANDEM_BUILD") or str(REPOSITORY / "build"),
    "PATH": os.environ["PATH"] + ":/usr/sbin",
}
UNSHARE = ["unshare", "--net"]

# Calls time out after 64 times T1. Only the tests that wait for that shorten it.
SHORT_TIMERS = "--t1-ms=16"

PROXY = ("198.18.0.1", 5060)
CALLER = ("198.18.0.2", 5060)
CALLEE = ("198.18.0.3", 5070)


def header(name, message):
    return re.search(rf"^{name}: (.*)\r$", message, re.M)[1]


def without(name, message, count=0):
    return re.sub(rf"^{name}: .*\n", "", message, count=count, flags=re.M)


def with_first(line, message):
    return message.replace("\r\n", f"\r\n{line}\r\n", 1)


def kind_of(message):
    """Such as "BYE", or "200 INVITE"."""
    first, second = message.split()[:2]
    return f"{second} {header('CSeq', message).split()[1]}" if first == "SIP/2.0" else first


class Proxy:
    """A stateless, record-routing proxy. Subclasses change what it sends."""

    ROUTES = ["<sip:198.18.0.1;lr;side=callee>", "<sip:198.18.0.1;lr;side=caller>"]

    def __init__(self):
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind(PROXY)
        self.seen = Counter()

    def serve(self):
        while True:
            message = self.socket.recv(2048).decode()
            self.seen[kind_of(message)] += 1
            self.receive(kind_of(message), message)

    def send(self, message, destination):
        self.socket.sendto(message.encode(), destination)

    def answer(self, request, status):
        names = ("Via", "From", "To", "Call-ID", "CSeq")
        lines = [f"SIP/2.0 {status}"] + [f"{name}: {header(name, request)}" for name in names]
        if ";tag=" not in lines[3]:
            lines[3] += ";tag=proxy"
        self.send("\r\n".join(lines) + "\r\n\r\n", CALLER)

    def receive(self, kind, message):
        if message.startswith("SIP/2.0"):
            self.send(self.alter(kind, without("Via", message, 1)), CALLER)
            return
        # A caller that does not reverse the route set is not served.
        if re.findall(r"^Route: (.*)\r$", message, re.M) not in ([], self.ROUTES[::-1]):
            return
        branch = header("Via", message).partition("branch=")[2]
        message = without("Route", message).replace("Max-Forwards: 70", "Max-Forwards: 69")
        message = with_first(f"Via: SIP/2.0/UDP 198.18.0.1;branch={branch}.1", message)
        if kind == "INVITE":
            message = with_first(f"Record-Route: {', '.join(self.ROUTES)}", message)
        self.send(self.alter(kind, message), CALLEE)

    def alter(self, kind, message):
        return message


class Editing(Proxy):
    def __init__(self, kind, pattern, replacement):
        super().__init__()
        self.kind, self.pattern, self.replacement = kind, pattern, replacement

    def alter(self, kind, message):
        return re.sub(self.pattern, self.replacement, message) if kind == self.kind else message


class Dropping(Proxy):
    def __init__(self, kind):
        super().__init__()
        self.kind = kind

    def receive(self, kind, message):
        if kind != self.kind:
            super().receive(kind, message)


class Answering(Proxy):
    def __init__(self, kind, status):
        super().__init__()
        self.kind, self.status = kind, status

    def receive(self, kind, message):
        if kind == self.kind:
            self.answer(message, self.status)
        elif "tag=proxy" not in message:
            super().receive(kind, message)


class Lossy(Proxy):
    """Loses the first copy of every message."""

    def __init__(self):
        super().__init__()
        self.lost = set()

    def receive(self, kind, message):
        if message in self.lost:
            super().receive(kind, message)
        self.lost.add(message)


class Terse(Proxy):
    """Writes compact names, odd letter case and folded lines."""

    def alter(self, kind, message):
        for long, short in [("Via: ", "v:"), ("From: ", "f :\r\n "), ("To: ", "T: "),
                            ("Call-ID: ", "i: "), ("Contact: ", "m: "), ("CSeq: ", "cSEQ:\t"),
                            ("Content-Length: ", "l: "), ("Content-Type: ", "c: ")]:
            message = message.replace(f"\n{long}", f"\n{short}")
        return message


class BackToBack(Proxy):
    """Gives each leg its own Call-ID, tags, Via and Contact."""

    def __init__(self):
        super().__init__()
        self.vias = {}

    def receive(self, kind, message):
        message = re.sub(r"Contact: .*\r", "Contact: <sip:198.18.0.1>\r", message)
        message = re.sub(r"(?<=;tag=)\w+|(?<=Call-ID: )\w+", lambda word: word[0][::-1], message)
        via = header("Via", message)
        if message.startswith("SIP/2.0"):
            self.send(message.replace(via, self.vias[via]), CALLER)
        else:
            own = f"SIP/2.0/UDP 198.18.0.1;branch=z9hG4bK{abs(hash(via))}"
            self.vias[own] = via
            message = message.replace("sip:198.18.0.1 ", "sip:callee@198.18.0.3:5070 ")
            self.send(message.replace(via, own), CALLEE)


def main(scene, proxies):
    """Runs each of the scene's generators through its proxy, and prints what all of them saw."""
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "needs a new network namespace"
    for command in ("ip link add sip0 type veth peer name load0",
                    "ip address add 198.18.0.1/24 dev sip0",
                    f"ethtool -K sip0 tx {scene['offload']}",
                    "ip link set sip0 up", "ip link set load0 up"):
        subprocess.run(command.split(), check=True, stdout=subprocess.DEVNULL)
    proxy = proxies[scene["proxy"][0]](*scene["proxy"][1:])
    threading.Thread(target=proxy.serve, daemon=True).start()
    runs = [subprocess.Popen([*SMALL_RUN, "--device=net_af_packet0,iface=load0", *flags],
                             stdout=subprocess.PIPE) for flags in scene["generators"]]
    results = [json.loads(runs[0].communicate()[0])]
    # Any other is a lone callee, which listens until it is told to stop.
    for run in runs[1:]:
        run.send_signal(signal.SIGINT)
        results.append(json.loads(run.communicate()[0]))
    print(json.dumps({"results": results, "seen": proxy.seen,
                      "statuses": [run.returncode for run in runs]}))


def execute(command):
    return subprocess.run(command, capture_output=True, text=True, env=ENVIRONMENT, timeout=90)


def output_of(command):
    done = execute(command)
    assert done.stdout, done.stderr
    return json.loads(done.stdout)


def play(proxy, *generators, offload="off", program=__file__):
    scene = {"proxy": proxy, "generators": generators, "offload": offload}
    return output_of([*UNSHARE, sys.executable, program, json.dumps(scene)])


def through(proxy, *flags):
    return play(proxy, flags)["results"][0]


def assert_all_completed(result):
    assert (result["attempted"], result["completed"]) == (CALLS, CALLS)
    assert (result["failures"], result["bad_messages"]) == ({}, {})


@pytest.mark.parametrize("server", ["kamailio-veth", "tandem-memif", "tandem-b2bua", "tandem-chain",
                                    "tandem-asking"])
def test_every_call_completes_through_a_real_server(namespaces, server):
    result = output_of([*SMALL_RUN, f"--launch={server}", "--hold=0.2"])
    assert_all_completed(result)
    assert result["elapsed_seconds"] >= 0.2
    assert 650 <= result["invite_bytes"] <= 750
    latency = result["latency_us"]
    assert 0 < latency["invite_transit"]["p50"] <= latency["call_setup"]["p50"]


@pytest.mark.parametrize("proxy, flags", [
    (["Terse"], ["--record-route"]),
    (["BackToBack"], ["--server-kind=b2bua"]),
    (["Editing", "INVITE", "Record-Route: .*\n", ""], []),
])
def test_every_call_completes_through_an_unusual_server(namespaces, proxy, flags):
    assert_all_completed(through(proxy, *flags))


def test_caller_and_callee_can_be_separate_processes(namespaces):
    callee = ["--role=callee", "--mac=02:00:00:00:00:03", "--duration=30", "--t1-ms=100"]
    for result in play(["Proxy"], ["--role=caller", "--t1-ms=100"], callee)["results"]:
        assert_all_completed(result)


def test_lost_messages_are_sent_again_but_late_calls_do_not_pass(namespaces):
    result = through(["Lossy"], "--t1-ms=60")
    assert_all_completed(result)
    assert all(result["retransmissions"][kind] >= CALLS for kind in ("invite", "answer", "bye"))
    assert not result["kept_up"] and not result["passed"]


def test_a_refusal_is_counted_by_status_and_acknowledged(namespaces):
    outcome = play(["Answering", "INVITE", "503 Service Unavailable"], [])
    assert outcome["results"][0]["failures"] == {"status_503": CALLS}
    assert outcome["results"][0]["verdict"] == "failures"
    assert outcome["seen"]["ACK"] >= CALLS
    assert outcome["statuses"] == [1]


@pytest.mark.parametrize("proxy, failure", [
    (["Dropping", "ACK"], "timeout_ack"),
    (["Dropping", "BYE"], "timeout_bye"),
    (["Answering", "BYE", "200 OK"], "not_delivered"),
])
def test_a_message_that_never_arrives_fails_its_call(namespaces, proxy, failure):
    result = through(proxy, SHORT_TIMERS)
    assert (result["completed"], result["failures"]) == (0, {failure: CALLS})


@pytest.mark.parametrize("kind, pattern, replacement, defect, failure", [
    ("INVITE", "PCMA", "PCMX", "body", "status_400"),
    ("INVITE", "Forwards: 69", "Forwards: 70", "max_forwards", "status_400"),
    ("INVITE", "Record-Route: .*\n", "", "record_route", "status_400"),
    ("200 INVITE", "a=stamp:0", "a=stamp:1", "body", "bad_message"),
    ("200 BYE", "(To: .*tag=)", r"\1x", "tag", "bad_message"),
    ("BYE", "Max-", "Route: <sip:198.18.0.1;lr>\r\nMax-", "route", "status_400"),
    ("180 INVITE", "CSeq: 1", "CSeq: 3", "cseq", "bad_message"),
    ("180 INVITE", "z9hG4bK", "z9hG4bKx", "via", "bad_message"),
    ("180 INVITE", "Length: 0", "Length: 9", "content_length", None),
    ("180 INVITE", "Call-ID: ", "Call-ID: x", "call_id", None),
])
def test_a_damaged_message_is_named(namespaces, kind, pattern, replacement, defect, failure):
    result = through(["Editing", kind, pattern, replacement], "--record-route")
    assert result["bad_messages"][defect] >= CALLS
    assert result["verdict"] == "failures"
    if failure:
        assert result["failures"] == {failure: CALLS}


def test_a_wrong_checksum_is_named(namespaces):
    result = play(["Proxy"], ["--t1-ms=10"], offload="on")["results"][0]
    assert list(result["bad_messages"]) == ["checksum"]
    assert result["failures"] == {"timeout_invite": CALLS}


def test_a_rate_beyond_the_generator_is_not_blamed_on_the_server():
    peak = output_of([*LOADGEN, "search", "--launch=loop", "--min-rate=5000000",
                      "--trial-duration=0.1", *PLACEMENT])
    assert (peak["rate"], peak["limited_by"]) == (0, "generator")
    assert [trial["verdict"] for trial in peak["trials"]] == ["generator_limited"]


def test_a_bad_address_is_refused_with_the_flag_named():
    done = execute([*SMALL_RUN, "--device=net_ring0", "--server=198.18.0.256"])
    assert done.returncode == 2 and "--server cannot be" in done.stderr


def search(short_capacity, long_capacity, generator_capacity=10**9, highest=10**6, **guesses):
    def trial(rate, seconds):
        capacity = min(short_capacity if seconds == 3 else long_capacity, generator_capacity)
        return {"passed": rate <= capacity, "generator": {"limited": rate > generator_capacity},
                "rate": rate, "seconds": seconds}

    return find_peak(trial, Plan(**{"first_rate": 1000, **guesses}, lowest_rate=10,
                                 highest_rate=highest, precision=0.03, trial_seconds=3,
                                 confirmation_seconds=40))


@pytest.mark.parametrize("capacity", [10, 11, 999, 1000, 7777, 345_678])
def test_search_finds_the_capacity_from_above_and_from_below(capacity):
    peak = search(capacity, capacity)
    assert capacity / 1.03 <= peak.rate <= capacity
    assert (peak.confirmation["rate"], peak.confirmation["seconds"]) == (peak.rate, 40)
    assert peak.limited_by == "server" and len(peak.trials) <= 20


def test_search_steps_down_until_the_long_trial_passes():
    assert 8800 * 0.95 <= search(10_000, 8800).rate <= 8800


@pytest.mark.parametrize("endurance", [0.5, 0.8, 0.9, 0.97, 1])
@pytest.mark.parametrize("long_capacity", [8800, 9400, 9999, 10_000])
def test_a_wrong_guess_does_not_lower_the_rate(endurance, long_capacity):
    peak = search(10_000, long_capacity, endurance=endurance)
    assert long_capacity * 0.95 - 1 <= peak.rate <= long_capacity
    assert (peak.confirmation["rate"], peak.confirmation["seconds"]) == (peak.rate, 40)


@pytest.mark.parametrize("long_capacity", [7700, 8000, 8200])
def test_a_good_guess_takes_two_long_trials(long_capacity):
    peak = search(10_000, long_capacity, first_rate=9800, endurance=0.8)
    assert [trial["seconds"] for trial in peak.trials] == [3, 3, 3, 40, 40]


def test_a_guess_learns_from_earlier_rows():
    udp, tls = ROWS["tandem-memif"].guess, ROWS["tandem-tls"].guess
    slow = Peak(int(udp.rate / 2 * udp.endurance * 0.8), "server", short_rate=int(udp.rate / 2))
    learnt = guess("tandem-tls", {"tandem-memif": slow})
    assert learnt.rate == pytest.approx(tls.rate / 2, 0.01)
    assert learnt.endurance == pytest.approx(tls.endurance * 0.8, 0.03)


@pytest.mark.parametrize("capacity, met", [(100_001, True), (90_000, False), (10, False)])
def test_the_idle_row_holds_a_share_of_the_tcp_row(capacity, met):
    def trial(rate, seconds):
        return {"passed": rate <= capacity, "generator": {"limited": False}, "connections": {
            "idle": {"kept": 10}, "server": {"connection_memory_bytes": 4000}}}

    peaks = {"tandem-memif": Peak(170_000, "server"), "tandem-tcp": Peak(100_001, "server")}
    peaks["tandem-idle"] = hold_first(trial, derived_rates("tandem-idle", peaks), 40)
    assert {name: mark["met"] for name, mark in marks(peaks).items()} == {
        "tcp_over_udp": False, "idle_over_tcp": met, "bytes_an_idle_connection": capacity > 10}


@pytest.mark.parametrize("short_capacity", [0, 5000])
def test_search_reports_no_rate_that_was_not_confirmed(short_capacity):
    peak = search(short_capacity, 0)
    assert (peak.rate, peak.confirmation) == (0, None)


def test_search_says_when_the_limit_was_not_the_server():
    assert search(9000, 9000, generator_capacity=5000).limited_by == "generator"
    assert search(3000, 3000, generator_capacity=3500).limited_by == "server"
    capped = search(9000, 9000, highest=5000)
    assert (capped.rate, capped.limited_by) == (5000, "ceiling")


class ModelBench:
    """Passes any rate up to the row's capacity."""

    server = Server()

    def __init__(self, name, capacity):
        self.name, self.capacity = name, capacity

    def run(self, load):
        passed = load.rate <= self.capacity
        return {
            "passed": passed, "verdict": "passed" if passed else "fell_behind", "rate": load.rate,
            "completed_rate": self.capacity, "duration_seconds": load.duration, "invite_bytes": 685,
            "latency_us": {"invite_transit": {"p50": 1, "p99": 2}}, "answered_without_ringing": 0,
            "failures": {}, "bad_messages": {}, "retransmissions": {}, "server_counters": {},
            "generator": {"limited": False, "drops": {}}, "unfinished": 0, "failed": 0,
            "connections": {"idle": {"kept": 10}, "server": {"connection_memory_bytes": 4000},
                            "syn_flood": {"rate": 99_999}},
        }


def test_a_comparison_says_which_marks_are_met(monkeypatch):
    capacities = {"tandem-memif": 100_000, "tandem-tcp": 80_000, "tandem-idle": 80_000,
                  "tandem-flood": 30_000, "tandem-tls": 35_000}
    monkeypatch.setattr(commands, "_launched_benches",
                        lambda rows, _, optimised: [ModelBench(row, capacities[row])
                                                    for row in rows])
    outcome = commands.compare(Namespace(
        rows=sorted(capacities), cpu=0, server_cpu=1, no_memory=True, hold=0, duration=40,
        trial_duration=3, precision=3, min_rate=100, max_rate=10**7))
    assert [name for name, mark in outcome.json["marks"].items() if not mark["met"]] == [
        "tls_over_udp"]
    assert outcome.json["ratios_to_udp"]["tandem-tcp"]["value"] == pytest.approx(0.8, 0.06)
    assert len(outcome.json["rows"]["tandem-idle"]["trials"]) == 1
    assert re.search(r"One TLS trunk, over UDP +3\d% +at least 40% +MISSED", outcome.text)


def test_a_ratio_from_a_lower_bound_is_marked():
    assert ratios({
        "kamailio-veth": Peak(8000, "server"),
        "tandem-memif": Peak(200_000, "server"),
        "tandem-veth": Peak(80_000, "generator"),
    }) == {
        "tandem-memif": {"value": 25, "bound": "exact"},
        "tandem-veth": {"value": 10, "bound": "at_least"},
    }


if __name__ == "__main__":
    main(json.loads(sys.argv[1]), globals())
