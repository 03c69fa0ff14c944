"""Bans on the kernel's sockets, `tandemctl ban`, and the load generator's rows for protection."""

import re
import socket
from argparse import Namespace

import pytest

from support import CALLEE, CALLER, TANDEM
from support.node import interface
from support.stream_phone import StreamPhone
from test_loadgen import LOADGEN, PLACEMENT, ModelBench, output_of

from loadgen import commands

OWN_URI = f"sip:{TANDEM[0]}"


def ping(phone):
    phone.request("OPTIONS", OWN_URI)
    phone.expect("200 OPTIONS")


def test_an_operator_sees_lifts_and_adds_bans_on_sockets(lab):
    edge = interface("socket", trusted=[CALLEE[0]], listen=["udp:5060", "tcp:5060"])
    node = lab.start("socket", interfaces=[edge], floods={"messages_per_second": 1, "burst": 5})
    flooder = lab.phone(CALLER)
    assert node.control("ban", "list").stdout == "no bans\n"
    for _ in range(40):
        flooder.send("\r\n\r\n")
    node.wait_for_stats(bans_earned=1)
    node.process.wait_for_log(f"{CALLER[0]} is banned for 60 s")
    table = rf"SOURCE +CAUSE +COVERS +SECONDS LEFT\n{CALLER[0]} +rate +datagrams +\d+\n"
    assert re.fullmatch(table, node.control("ban", "list").stdout)
    ping(lab.phone(CALLEE))
    assert node.stats()["drop_banned"] > 0
    assert node.control("ban", "remove", CALLER[0]).stdout == "removed 1 ban\n"
    ping(flooder)

    connected = lab.own(StreamPhone(lab.peers, (CALLER[0], 0)))
    ping(connected)
    added = node.control("ban", "add", "198.18.0.0/16", "--seconds", "600")
    assert added.stdout == "banned 198.18.0.0/16 for 600 s\n"
    served = node.stats()["requests_received"]
    connected.request("OPTIONS", OWN_URI)
    node.wait_for_stats(closed_flooding=1, connections_active=0, requests_received=served)
    with lab.peers.socket(kind=socket.SOCK_STREAM) as newcomer:
        newcomer.bind((CALLER[0], 0))
        newcomer.connect_ex(TANDEM)
        node.wait_for_stats(closed_flooding=2, connections_accepted=1)

    node.ask("ban", "add", "2001:db8::1/32", "--seconds=0")
    timed, lasting = node.ask("ban", "list")["bans"]
    assert 0 < timed["seconds_left"] <= 600
    assert lasting == {"source": "2001:db8::/32", "cause": "operator", "covers": "all",
                       "seconds_left": None}
    for words, status, cause in ((["add", "10.0.0.1", "--seconds", "1h"], 64, "whole number"),
                                 (["add", CALLEE[0]], 1, "trusted"),
                                 (["remove", "10.0.0.1"], 1, "no ban")):
        done = node.control("ban", *words)
        assert done.returncode == status and cause in done.stderr


def test_the_generator_mixes_in_a_source_that_gets_banned(namespaces):
    result = output_of([*LOADGEN, "run", "--launch=tandem-slow", "--rate=500", "--duration=0.2",
                        "--banned-packets=29", *PLACEMENT])
    sent = result["generator"]
    assert sent["banned_packets_sent"] / sent["packets_sent"] == pytest.approx(29 / 30, 0.01)
    assert result["server_counters"]["drop_banned"] > 0
    assert result["completed"] > 0 and result["established_dropped"] == 0


def test_the_border_row_runs_the_example(namespaces):
    result = output_of([*LOADGEN, "run", "--launch=tandem-border", "--rate=1000", "--duration=0.02",
                        *PLACEMENT])
    assert (result["completed"], result["failed"], result["bad_messages"]) == (20, 0, {})


class ProtectedBench(ModelBench):
    def run(self, load):
        result = super().run(load)
        result["generator"].update(packets_sent=1000, banned_packets_sent=900)
        return {**result, "offered_rate": load.rate, "established_dropped": 1}


def test_a_comparison_judges_overload_and_a_banned_source(monkeypatch):
    capacities = {"tandem-memif": 100_000, "tandem-banned": 45_000, "tandem-slow": 20_000,
                  "tandem-overload": 19_000, "kamailio-veth": 8000, "tandem-border": 56_000}
    monkeypatch.setattr(commands.kamailio, "version", lambda: "5.6.3")
    monkeypatch.setattr(commands, "_launched_benches",
                        lambda rows, _, optimised: [ProtectedBench(name, capacities[name])
                                                    for name in rows])
    outcome = commands.compare(Namespace(
        rows=sorted(capacities), cpu=0, server_cpu=1, no_memory=True, hold=0, duration=40,
        trial_duration=3, precision=3, min_rate=100, max_rate=10**7))
    rows = outcome.json["rows"]
    assert {name: mark["met"] for name, mark in outcome.json["marks"].items()} == {
        "banned_over_udp": False, "share_from_banned": True, "overload_over_capacity": True,
        "offered_over_capacity": True, "established_dropped": False, "border_over_kamailio": True}
    assert [trial["rate"] for trial in rows["tandem-overload"]["trials"]] == [
        2 * rows["tandem-slow"]["rate"]]
    assert "Each rate held for 40 s." in outcome.text
