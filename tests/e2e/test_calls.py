"""Calls from real SIP tools, on each device and in each arrangement."""

import json
import os
import re
import signal
from pathlib import Path

import pytest

from support import CALLEE, CALLER, TANDEM
from support.node import DEVICES, interface, proxy_to, workers
from support.phone import Call

CALLS = 40

ARRANGEMENTS = pytest.mark.parametrize("count, queues", [(1, 1), (3, 1), (3, 3)],
                                       ids=["one worker", "three workers", "three queues"])


def start_af_packet(lab, count, queues):
    node = lab.start(f"{DEVICES['af_packet']},qpairs={queues}", dataplane=workers(count))
    assert node.stats()["workers"] == count
    assert f", {queues} queue" in node.process.log()
    return node


def received(sipp, kind):
    return [message for message in sipp.messages() if message.kind == kind and not message.sent]


def assert_carried(node, count):
    node.wait_for_stats(calls_attempted=count, calls_answered=count, dialogs_active=0)


@ARRANGEMENTS
def test_sipp_follows_record_route(lab, count, queues):
    node = start_af_packet(lab, count, queues)
    callee = lab.sipp_callee()
    caller = lab.sipp_calls(CALLS)
    assert_carried(node, CALLS)
    assert (node.stats()["messages_handed_off"] > 0) == (count > 1)

    assert all(TANDEM[0] in bye.header("Route") for bye in caller.messages() if bye.kind == "BYE")
    byes = received(callee, "BYE")
    assert len({bye.header("Call-ID") for bye in byes}) == CALLS
    for bye in byes:
        assert (bye.header("Route"), bye.header("Max-Forwards")) == ("", "69")
        assert [TANDEM[0] in via for via in bye.headers("Via")] == [True, False]


@ARRANGEMENTS
def test_sipps_own_scenarios_which_ignore_record_route(lab, count, queues):
    node = start_af_packet(lab, count, queues)
    lab.sipp_callee(["-sn", "uas"])
    lab.sipp_calls(CALLS, ["-sn", "uac"])
    assert node.stats()["calls_answered"] == CALLS


@ARRANGEMENTS
def test_sipsak_reaches_the_node_and_the_server_behind_it(lab, count, queues):
    start_af_packet(lab, count, queues)
    sipsak = ["sipsak", "-vv", "-H", CALLER[0], "-k", CALLER[0], "-s"]
    assert "SIP/2.0 200" in lab.peers.run(*sipsak, f"sip:{TANDEM[0]}").stdout

    callee = lab.phone(CALLEE)
    probe = lab.spawn(lab.peers, "sipsak", *sipsak, f"sip:bob@{TANDEM[0]}")
    callee.respond(callee.expect("OPTIONS"), "200 From Behind")
    assert probe.finish() == 0 and "200 From Behind" in probe.log()


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("device", ["af_xdp", "tap", "socket"], indirect=True)
def test_calls_pass_on_the_other_devices(lab, device, count):
    node = lab.start(device, privileged=device != "socket", dataplane=workers(count))
    lab.sipp_callee()
    lab.sipp_calls(CALLS)
    assert_carried(node, CALLS)
    if device == "socket":
        assert re.search(r"CapEff:\s0+\n", Path(f"/proc/{node.process.pid}/status").read_text())


@pytest.mark.parametrize("idle", ["sleep", "spin"])
def test_calls_pass_in_each_idle_mode(lab, idle):
    node = lab.start(dataplane={"idle": idle})
    lab.sipp_callee()
    lab.sipp_calls(CALLS)
    assert_carried(node, CALLS)
    # A worker that sleeps gives up its CPU a thousand times a second.
    worker, = (task for task in Path(f"/proc/{node.process.pid}/task").iterdir()
               if "worker" in (task / "comm").read_text())
    before = naps_of(worker)
    if idle == "sleep":
        node.process.wait_until(lambda: naps_of(worker) > before + 100, "the worker to sleep")
    else:
        assert before < 100


def naps_of(task):
    return int(re.search(r"\nvoluntary_ctxt_switches:\s+(\d+)", (task / "status").read_text())[1])


def test_frames_that_overflow_the_receive_ring_are_counted(lab):
    node = lab.start(interfaces=[interface("net_af_packet0,iface=sip0,framecnt=64")])
    phone = lab.phone(CALLER)
    phone.request("OPTIONS", "sip:198.18.0.1")
    phone.expect("200 OPTIONS")
    node.process.freeze()
    for _ in range(200):
        phone.send("\r\n")
    node.process.send_signal(signal.SIGCONT)
    node.process.wait_until(lambda: node.stats()["drop_device"] >= 200 - 64, "the count")


def test_a_datagram_that_the_kernel_refuses_is_counted_and_fails_its_request(lab):
    node = lab.start("socket")
    lab.server.ip(f"route add prohibit {CALLEE[0]}/32")
    caller = lab.phone(CALLER)
    caller.request("INVITE")
    caller.expect("500 INVITE")
    assert node.stats()["drop_socket_send"] == 1


def test_a_call_across_two_interfaces_is_record_routed_twice(lab):
    inner, address = "198.19.0.1", ("198.19.0.3", 5070)
    core = lab.host()
    lab.server.connect("sip1", core, "core0")
    core.bring_up("core0", address[0])
    node = lab.start(applications=[proxy_to(address)], dataplane=workers(2), interfaces=[
        interface(), interface("net_af_packet1,iface=sip1", inner, name="core")])
    callee = lab.sipp_callee(address=address, host=core)
    lab.sipp_calls(CALLS)
    assert_carried(node, CALLS)
    routes = received(callee, "INVITE")[0].header("Record-Route")
    assert re.findall(r"198\.\d+\.0\.\d+", routes) == [inner, TANDEM[0]]
    assert received(callee, "BYE")[0].header("Route") == ""


def test_an_untrusted_caller_is_refused(lab):
    node = lab.start(interfaces=[interface(trusted=[f"{CALLEE[0]}/32"])])
    caller = lab.phone(CALLER)
    caller.request("INVITE")
    caller.expect("403 INVITE")
    assert node.stats()["calls_attempted"] == 0


def test_calls_complete_over_a_link_that_loses_one_packet_in_ten(lab):
    # A router does the losing, because a sender's own kernel would tell it about the drop.
    gateway, caller, callee = "198.18.0.254", ("198.19.0.2", 5062), ("198.19.0.3", 5070)
    router = lab.host()
    lab.server.connect("sip0", router, "near0")
    router.connect("far0", lab.peers, "peer0")
    router.bring_up("near0", gateway)
    router.bring_up("far0", "198.19.0.254")
    router.sysctl("net/ipv4/ip_forward", 1)
    lab.peers.bring_up("peer0", caller[0], callee[0])
    lab.peers.ip("route add 198.18.0.0/24 via 198.19.0.254")

    # Each direction of each leg loses its first packet, and every tenth after that.
    rules = "".join(f"ip {end} {phone[0]} numgen inc mod 10 == 0 counter drop\n"
                    for end in ("saddr", "daddr") for phone in (caller, callee))
    router.run("nft", "-f", "-", input="table ip loss {\nchain forward {\n"
               f"type filter hook forward priority 0\n{rules}}}\n}}\n")

    node = lab.node(interfaces=[interface(gateway=gateway)], applications=[proxy_to(callee)])
    node.start()
    lab.sipp_callee(address=callee)
    assert lab.sipp_calls(CALLS, address=caller).totals().retransmissions > 0
    assert_carried(node, CALLS)
    assert node.stats()["retransmissions_sent"] > 0
    ruleset = json.loads(router.run("nft", "-j", "list", "ruleset").stdout)["nftables"]
    lost = [item["rule"]["expr"][-2]["counter"]["packets"] for item in ruleset if "rule" in item]
    assert len(lost) == 4 and min(lost) >= 3 * CALLS // 10


def test_the_contract_file_runs_as_written(lab, corpus):
    if not {0, 1} <= os.sched_getaffinity(0):
        pytest.skip("the file names CPUs 0 and 1")
    lab.wire()
    node = lab.node((corpus.parent / "contract" / "proxy.cfg").read_text()).start()
    lab.sipp_callee()
    lab.sipp_calls(CALLS)
    assert_carried(node, CALLS)
    assert node.database.exists()


@pytest.fixture
def hugepages(real_root):
    """Adds 256 MB to the host's reserved pages, for the length of the test."""
    reserved = Path("/proc/sys/vm/nr_hugepages")
    size = re.search(r"Hugepagesize: +(\d+)", Path("/proc/meminfo").read_text())
    if not size or not os.access(reserved, os.W_OK):
        pytest.skip("cannot reserve hugepages")
    before = int(reserved.read_text())
    wanted = before + max(1, (256 << 10) // int(size[1]))
    try:
        reserved.write_text(str(wanted))
        if int(reserved.read_text()) < wanted:
            pytest.skip("the kernel found too little memory for hugepages")
        yield
    finally:
        reserved.write_text(str(before))


def test_a_call_passes_on_hugepages(hugepages, lab):
    node = lab.start(dataplane={"hugepages": True})
    Call(*lab.phones()).hang_up()
    memory = Path(f"/proc/{node.process.pid}/status").read_text()
    assert int(re.search(r"HugetlbPages:\s+(\d+)", memory)[1]) > 0


def test_two_nodes_on_one_host_carry_a_call_in_series(lab):
    second = ("198.18.0.4", 5060)
    lab.peers.ip("link add switch type bridge")
    lab.peers.bring_up("switch", CALLER[0], CALLEE[0])
    for number in (0, 1):
        lab.server.connect(f"sip{number}", lab.peers, f"peer{number}")
        lab.peers.ip(f"link set peer{number} master switch")
    nodes = [lab.node(applications=[proxy_to(second)]).start(),
             lab.node(interfaces=[interface("net_af_packet0,iface=sip1", second[0])]).start()]
    lab.sipp_callee()
    lab.sipp_calls(CALLS)
    for node in nodes:
        assert_carried(node, CALLS)
