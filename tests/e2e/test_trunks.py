"""Trunks with real peers: the two examples, and a peer that is killed under load."""

import json
import os
import re
import shutil
import signal
import subprocess

import pytest
from sipp import CALLEE_SCENARIO, CALLER_SCENARIO, Sipp, is_listening

from support import CALLEE, CALLER, CPUS, REPOSITORY, TANDEM
from support.node import workers
from support.phone import Call

EXAMPLES = REPOSITORY / "config" / "examples"
NODE = ("127.0.0.1", 5060)


def start_example(lab, name):
    node = lab.node((EXAMPLES / f"{name}.cfg").read_text())
    for file in EXAMPLES.glob(f"{name}*"):
        shutil.copy(file, node.folder)
    return node.start()


def peer(lab, host):
    phone = lab.phone((host, 5070), lab.server, NODE)
    phone.answers_probes = True
    return phone


def calls_by_trunk(node):
    return {trunk["name"]: trunk["calls"] for trunk in node.ask("trunks")["trunks"]}


def test_the_border_example_joins_the_core_and_the_carriers(lab):
    core, north, south = (peer(lab, f"127.0.{net}.1") for net in (1, 2, 3))
    node = start_example(lab, "border")
    node.ask("trunk", "drain", "north", "sip:127.0.2.2:5070")

    abroad = Call(core, north, uri="sip:+15550100@example.com")
    assert "127.0.1.1" not in abroad.invite.text
    home = Call(core, south, uri="tel:+441632960000")
    assert home.invite.text.startswith("INVITE sip:01632960000@south.example;user=phone ")
    inward = Call(south, core, uri="sip:02079460001@example.com")
    assert inward.invite.text.startswith("INVITE sip:+442079460001@example.com ")
    assert calls_by_trunk(node) == {"core": 3, "north": 1, "south": 2}
    rows = [line.split() for line in node.control("trunks").stdout.splitlines()]
    assert ["north", "sip:127.0.2.2:5070", "draining", "0"] in [row[:4] for row in rows]
    for call in (abroad, home, inward):
        call.hang_up()
    node.wait_for_stats(trunk_calls_active=0)

    south.request("INVITE", "sip:0015550100@example.com")
    south.expect("404 INVITE")
    stranger = peer(lab, "127.0.9.1")
    stranger.request("INVITE", "sip:+442079460001@example.com")
    stranger.expect("403 INVITE")
    chain = node.ask("route", "INVITE", "--from", "sip:a@b", "--to", "sip:c@d", "--trunk", "south")
    assert [step["application"] for step in chain["chain"]] == ["border", "to_core"]

    assert node.process.stop() == 0
    records = [json.loads(line) for file in (node.folder / "records").iterdir()
               for line in file.read_text().splitlines()]
    assert [(record["in_trunk"], record["out_trunk"], record["status"]) for record in records] == [
        ("core", "north", 200), ("core", "south", 200), ("south", "core", 200),
        ("south", None, 404)]


def test_the_balancer_example_shares_by_weight_and_keeps_one_server_spare(lab):
    for last in (1, 2, 3):
        lab.sipp_callee([*CALLEE_SCENARIO, "-aa"], (f"127.0.1.{last}", 5070), lab.server)
    node = start_example(lab, "balancer")
    phone = lab.phone(("127.0.9.1", 5062), lab.server, NODE)

    def calls_after(count):
        for _ in range(count):
            phone.request("INVITE")
            phone.expect("180 INVITE")
            phone.follow(phone.expect("200 INVITE"), "ACK", 1)
        return [server["calls"] for server in node.ask("trunks")["trunks"][0]["peers"]]

    assert calls_after(6) == [4, 2, 0]
    for last in (1, 2):
        node.ask("trunk", "drain", "servers", f"sip:127.0.1.{last}:5070")
    assert calls_after(1) == [4, 2, 1]


@pytest.mark.parametrize("death", [signal.SIGKILL, signal.SIGSTOP], ids=["refusing", "silent"])
def test_a_peer_that_dies_under_load_fails_no_new_call_and_is_used_again(lab, death):
    first, second = CALLEE, (CALLEE[0], CALLEE[1] + 2)
    node = lab.start(
        dataplane=workers(3), router={"rules": {"ALL": ["out"]}},
        trunks=[{"name": name, "peers": ["sip:%s:%d" % address], "probe_interval_s": 1,
                 "silence_timeout_ms": 400} for name, address in (("one", first), ("two", second))],
        applications=[{"name": "out", "type": "trunk_route",
                       "routes": [{"trunks": ["one", "two"]}]}])

    def start_peer(address):
        sipp = Sipp(lab.new_path("peer"), address)
        process = lab.spawn(lab.peers, "peer", *sipp.command(*CALLEE_SCENARIO, "-aa"))
        process.wait_until(lambda: is_listening(process.pid, address[1]), "SIPp to listen")
        return process

    def admitted(index):
        return node.ask("trunks")["trunks"][index]["calls_admitted"]

    victim = start_peer(first)
    start_peer(second)
    node.wait_for_alarms()
    # The calls that the peer takes with it are this caller's. They are not the ones judged.
    lab.spawn(lab.peers, "load", *Sipp(lab.new_path("load"), (CALLER[0], 5062)).command(
        *CALLER_SCENARIO, "-m", 6000, "-r", 100, "%s:%d" % TANDEM))
    node.process.wait_until(lambda: admitted(0) >= 20, "calls on the first trunk")
    os.kill(victim.pid, death)
    lab.sipp_calls(150)
    node.wait_for_alarms("trunk_down", "trunk_peer_down")

    victim.destroy()
    start_peer(first)
    node.wait_for_alarms()
    before = admitted(0)
    lab.sipp_calls(20)
    assert admitted(0) >= before + 20


def test_loadgen_times_a_table_that_the_node_accepts():
    done = subprocess.run([REPOSITORY / "scripts" / "loadgen", "prefixes", "--count", "5000",
                           "--server-cpu", str(CPUS[0]), "--json"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert (result["count"], result["marks"]["load_seconds"]["under"]) == (5000, 5)


def test_the_contracts_edge_fails_over_and_holds_a_trunk_to_its_limit(lab, corpus):
    if not {0, 1} <= os.sched_getaffinity(0):
        pytest.skip("the file names CPUs 0 and 1")
    text = (corpus.parent / "contract" / "edge.cfg").read_text()
    lab.wire()
    lab.peers.ip("address add 198.18.0.4/24 dev peer0")
    node = lab.node(re.sub(r"^store = .*$", "", text, flags=re.M)).start()
    caller, second = lab.phones()

    # Nothing listens for the first trunk.
    calls = [Call(caller, second, uri="sip:+15550100@example.com") for _ in range(300)]
    assert calls[0].invite.header("X-Edge") == "edge1"
    caller.request("INVITE", "sip:+442079460000@example.com")
    caller.expect("503 INVITE")
    assert calls_by_trunk(node) == {"one": 0, "two": 300}
