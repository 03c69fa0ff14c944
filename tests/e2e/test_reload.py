"""Reloading a node that carries calls, and files as people save them."""

import os
import signal

import pytest

from sipp import CALLER_SCENARIO, Sipp
from support import CALLEE, CALLER, TANDEM
from support.certificates import Authority
from support.node import configuration, execute, interface, workers
from support.phone import Call
from support.stream_phone import StreamPhone

pytestmark = pytest.mark.usefixtures("sanitized")

RELOADS = 200


def edition(number, tls):
    """Each has other applications than the last, by name and by type."""
    relay = {"name": f"relay{number}", "type": ("proxy", "b2bua")[number % 2],
             "next_hops": ["sip:%s:%d" % CALLEE]}
    mark = {"name": f"mark{number}", "type": "headers", "add": [f"X-Edition: {number}"]}
    return configuration(
        dataplane=workers(2), sip={"t1_ms": 200}, capacity={"calls": 10000}, tls=tls,
        interfaces=[interface(listen=["udp:5060", "tls:5061"])], applications=[mark, relay],
        router={"rules": {"ALL": [mark["name"], relay["name"]]}},
        overload={"queue_delay_ms": 0}, log={"level": ("info", "warning")[number % 2]},
        trunks=[{"name": "far", "peers": [f"sip:198.18.0.{10 + number % 3}"]}])


def holdings(node):
    return [len(os.listdir(f"/proc/{node.process.pid}/{kind}")) for kind in ("fd", "task")]


def test_200_reloads_under_load_fail_no_call_and_leak_nothing(lab):
    authority = Authority(lab.folder)
    lab.wire()
    node = lab.node(edition(0, authority.settings(authority.issue(TANDEM[0])))).start()
    before = holdings(node)
    callee = lab.sipp_callee()
    caller = Sipp(lab.new_path("caller"), CALLER)
    load = lab.spawn(lab.peers, "caller", *caller.command(
        *CALLER_SCENARIO, "-m", 9000, "-r", 100, "-d", 300, "-timeout", 120, "%s:%d" % TANDEM))

    def connect():
        return lab.own(StreamPhone(lab.peers, (CALLER[0], 0), (TANDEM[0], 5061),
                                   context=authority.client_context()))

    lasting = connect()
    for number in range(1, RELOADS + 1):
        credential = authority.issue(TANDEM[0])
        node.file.write_text(edition(number, authority.settings(credential)))
        assert node.ask("reload")["configuration"] == number + 1
        if number % 20 == 0:
            serial = connect().socket.getpeercert()["serialNumber"]
            assert int(serial, 16) == credential.certificate.serial_number
    lasting.request("OPTIONS", f"sip:{TANDEM[0]}")
    lasting.expect("200 OPTIONS")

    assert load.stop(signal.SIGUSR1) == 0
    assert caller.totals().failed == 0
    assert len({message.header("X-Edition") for message in callee.messages()}) > RELOADS / 4
    node.wait_for_stats(configurations_active=1, sessions_active=0, dialogs_active=0,
                        calls_answered=caller.totals().successful, reloads=RELOADS)
    node.process.wait_until(lambda: holdings(node) == before, "descriptors and threads to go")


def test_a_setting_that_needs_a_restart_is_named_and_nothing_is_applied(lab):
    node = lab.start()
    good = node.file.read_text()
    node.file.write_text(good.replace("calls = 1000", "calls = 2000").replace("5070", "5099"))
    done = node.control("reload")
    assert done.returncode == 1 and "capacity.calls" in done.stderr and "restart" in done.stderr
    assert node.alarms() == ["reload_failed"]

    node.file.write_text(good.replace("next_hops", "next_hopps"))
    done = node.control("reload")
    assert done.returncode == 1 and "tandem.cfg:5:" in done.stderr and "next_hops" in done.stderr
    Call(*lab.phones()).hang_up()

    node.file.write_text(good)
    assert node.show("reload") == "configuration 2 is in force\n"
    assert node.alarms() == []


def test_the_log_level_changes_live(lab):
    node = lab.start(log={"level": "info"})
    caller = lab.phone(CALLER)

    def refusal_is_logged():
        caller.request("OPTIONS", headers={"Max-Forwards": "many"})
        caller.expect("400 OPTIONS")
        return "Max-Forwards" in node.process.log()

    assert not refusal_is_logged()
    node.file.write_text(node.file.read_text().replace('"info"', '"debug"'))
    node.ask("reload")
    node.process.wait_until(refusal_is_logged, "a line at the debug level")


SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16, big-endian": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "Windows line ends": lambda text: text.replace("\n", "\r\n").encode(),
    "Latin-1": lambda text: text.encode("latin-1"),
}


@pytest.mark.parametrize("form", SAVED)
def test_files_as_people_save_them_give_the_same_result(lab, form):
    node = lab.node(configuration(
        interfaces=[interface("Socket", listen=["UDP:5060"])], log={"level": "Info"},
        applications=[{"name": "relay", "type": "Proxy"},
                      {"name": "out", "type": "trunk_route", "table": "routes.csv"}],
        trunks=[{"name": "far", "peers": ["SIP:198.18.0.9;Transport=UDP"]}],
    ).replace('rules = { ALL = ["relay"]; };', 'type = "DAR"; file = "dar";'))
    node.file.write_bytes(SAVED[form]("# café\n" + node.file.read_text()))
    (node.folder / "routes.csv").write_bytes(SAVED[form](
        "# café\nPrefix,Trunks,País\n+1,far,Canadá\n# ¿fin?\n"))
    (node.folder / "dar").write_bytes(SAVED[form](
        '# café\nINVITE: ("relay", "DAR:From", "originating", "", "No_Route", "0")\n'))
    done = execute("tandemctl", "-c", node.file, "route", "INVITE", "--from", "sip:a@example.com",
                   "--to", "sip:b@example.com")
    assert done.stdout.startswith(" 1. relay (originating"), done.stderr


@pytest.mark.parametrize("contents, cause", [
    (configuration(node={"name": "café"}).replace("\\u00e9", "é").encode("latin-1"), "UTF-8"),
    (configuration().encode("utf-16-le"), "UTF-"),
], ids=["Latin-1 in a value", "UTF-16 without a mark"])
def test_an_ambiguous_file_gets_a_message_that_names_the_cause(lab, contents, cause):
    node = lab.node()
    node.file.write_bytes(contents)
    done = execute("tandem", "--check", "-c", node.file)
    assert done.returncode == 1 and cause in done.stderr
