"""The load generator's registrations, against real servers and a registrar that misbehaves.

Run as a program, inside a new network namespace, this file is that registrar.
"""

import hashlib
import json
import re
import sys
from argparse import Namespace

import pytest
from test_loadgen import (CALLER, CALLS, LOADGEN, PLACEMENT, SHORT_TIMERS, SMALL_RUN, ModelBench,
                          Proxy, commands, execute, header, main, output_of, play)

SERVERS = ["kamailio-register", "tandem-register"]


def md5(*parts):
    return hashlib.md5(":".join(parts).encode()).hexdigest()


class Registrar(Proxy):
    """Offers MD5 second, and lists the phone's Contact among others."""

    CHALLENGES = [
        'WWW-Authenticate: Digest realm="example.com", nonce="no", qop="auth", algorithm=SHA-256',
        'www-authenticate: DIGEST qop="auth-int, auth",opaque="a,b" , NONCE = "n=1",'
        ' realm="example.com"',
    ]

    def __init__(self):
        super().__init__()
        self.latest = {}

    def proves_itself(self, user, request):
        said = {name: quoted or bare for name, quoted, bare in
                re.findall(r'(\w+)=(?:"(.*?)"|(\w+))', header("Authorization", request))}
        expected = md5(md5(user, "example.com", "loadgen-secret"), "n=1", "00000001",
                       said["cnonce"], "auth", md5("REGISTER", request.split()[1]))
        return (said["username"], said["opaque"], said["response"]) == (user, "a,b", expected)

    def is_in_order(self, user, request):
        call_id, sequence = header("Call-ID", request), int(header("CSeq", request).split()[0])
        before = self.latest.get(user, (call_id, 0, ""))
        self.latest[user] = (call_id, sequence, request)
        return request == before[2] or (call_id, sequence - 1) == before[:2]

    def decide(self, user, request):
        if not self.is_in_order(user, request):
            return "500 Out Of Order", []
        if "Authorization" not in request:
            return "401 Unauthorized", self.CHALLENGES
        if not self.proves_itself(user, request):
            return "403 Forbidden", []
        other = "<sip:other@198.18.0.9>;expires=5"
        return "200 OK", [f"m: {other}", f"m: {other}, {header('Contact', request)};expires=60"]

    def receive(self, kind, request):
        user = re.search(r"sip:(\d+)@", header("To", request))[1]
        status, lines = self.decide(user, request)
        echo = [f"{name}: {header(name, request)}" for name in ("Via", "From", "Call-ID", "CSeq")]
        response = "\r\n".join([f"SIP/2.0 {status}", *echo, f"To: {header('To', request)};tag=r",
                                *lines, "", ""])
        self.send(self.alter(int(user) % 100, response), CALLER)


class Forgetful(Registrar):
    """Loses the first copy of every request."""

    def receive(self, kind, request):
        self.seen[request] += 1
        if self.seen[request] > 1:
            super().receive(kind, request)


class Faulty(Registrar):
    """Does something else wrong for each of the first users."""

    EDITS = [
        (";expires=60", ""),
        (";expires=60", ";expires=0"),
        (";expires=60", ";expires=3601"),
        (r"\.2:5060>;expires", ".2:5061>;expires"),
        ("auth-int, auth", "auth-int"),
        ('realm="example.com"', 'realm="example.org"'),
        ("z9hG4bK", "z9hG4bKx"),
        (";tag=r", ""),
        ("To: <sip:2", "To: <sip:3"),
        ("CSeq: 1", "CSeq: 7"),
        ("Call-ID: 0", "Call-ID: 1"),
        ("200 OK", "503 Service Unavailable"),
    ]

    def decide(self, user, request):
        if int(user) % 100 == len(self.EDITS):
            return "200 OK", [f"Contact: {header('Contact', request)};expires=60"]
        return super().decide(user, request)

    def alter(self, number, response):
        return re.sub(*self.EDITS[number], response) if number < len(self.EDITS) else response


def against(registrar, *flags):
    return play([registrar], ["--workload=register", *flags], program=__file__)["results"][0]


def assert_all_registered(result, count=CALLS):
    assert (result["workload"], result["attempted"], result["completed"]) == (
        "register", count, count)
    assert (result["failures"], result["bad_messages"]) == ({}, {})


@pytest.mark.parametrize("server", [*SERVERS, "loop"])
def test_every_subscriber_registers_and_refreshes(namespaces, server):
    result = output_of([*SMALL_RUN, f"--launch={server}", "--workload=register",
                        "--subscribers=50", "--rate=500", "--duration=0.3"])
    assert_all_registered(result, 150)
    assert result["latency_us"]["registration"]["p50"] > 0
    assert result["server_counters"] == {}


@pytest.mark.parametrize("server", SERVERS)
def test_a_wrong_password_is_a_failure(namespaces, server):
    result = output_of([*SMALL_RUN, f"--launch={server}", "--subscribers=3", "--rate=150",
                        "--password=wrong"])
    assert (result["verdict"], result["completed"]) == ("failures", 0)
    assert result["failures"] == {"status_401": 3}


def test_a_phone_sends_again_and_keeps_its_requests_in_order(namespaces):
    result = against("Forgetful", "--subscribers=7", "--t1-ms=40")
    assert_all_registered(result)
    assert result["retransmissions"]["register"] >= 2 * CALLS


def test_each_fault_of_a_registrar_is_named(namespaces):
    result = against("Faulty", f"--subscribers={CALLS}", SHORT_TIMERS)
    assert result["failures"] == {"bad_message": 10, "timeout_register": 1, "status_503": 1,
                                  "not_challenged": 1}
    assert result["completed"] == CALLS - 13
    defects = result["bad_messages"]
    assert (defects.pop("contact"), defects.pop("challenge")) == (4, 2)
    assert set(defects) == {"via", "tag", "header", "cseq", "call_id"}


def test_a_server_that_is_not_set_up_for_the_workload_is_refused():
    done = execute([*SMALL_RUN, "--launch=tandem-memif", "--workload=register"])
    assert done.returncode == 2 and "kamailio-register, tandem-register" in done.stderr


def test_bindings_are_all_back_after_a_restart(namespaces):
    figures = output_of([*LOADGEN, "bindings", "--count=1000", "--rate=2000", *PLACEMENT])
    assert figures["restored"]["subscribers"] == figures["restored"]["bindings_active"] == 1000
    assert figures["marks"]["bindings_restored"]["met"]
    assert figures["added_bytes"]["registered"] > 0
    assert [size["bindings"] for size in figures["lookups"].values()] == [100, 1000]


class ModelRegistrar(ModelBench):
    def run(self, load):
        result = super().run(load)
        del result["invite_bytes"]
        return {**result, "subscribers": 5, "latency_us": {"registration": {"p50": 1, "p99": 2}}}


@pytest.mark.parametrize("capacity, word", [(330_000, "met"), (270_000, "MISSED")])
def test_registrations_are_compared_with_kamailios_registrations(monkeypatch, capacity, word):
    benches = [ModelBench("kamailio-veth", 7000), ModelRegistrar("kamailio-register", 30_000),
               ModelRegistrar("tandem-register", capacity)]
    monkeypatch.setattr(commands, "_launched_benches", lambda *_, **__: benches)
    outcome = commands.compare(Namespace(
        rows=[bench.name for bench in benches], cpu=0, server_cpu=1, no_memory=True, hold=0,
        duration=40, trial_duration=3, precision=3, min_rate=100, max_rate=10**7))
    assert outcome.json["ratios"] == {
        "tandem-register": {"value": pytest.approx(capacity / 30_000, 0.06), "bound": "exact"}}
    assert re.search(rf"times Kamailio +[\d.]+ +at least 10.0 +{word}", outcome.text)


if __name__ == "__main__":
    main(json.loads(sys.argv[1]), globals())
