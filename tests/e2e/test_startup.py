"""What an operator is told when a configuration is wrong, or the host lacks something."""

import os
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from support import CPUS, REPOSITORY, TANDEM
from support.access import subscribe
from support.node import configuration, execute, interface
from support.phone import Call

EXAMPLES = REPOSITORY / "config" / "examples"


def check(folder, text):
    (folder / "edge.cfg").write_text(text)
    return execute("tandem", "--check", "-c", "edge.cfg", cwd=folder)


def assert_says(line, *phrases):
    assert [phrase for phrase in phrases if phrase not in line] == [], line


def test_every_example_passes_the_check_which_touches_nothing(tmp_path):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    files = sorted(tmp_path.iterdir())
    examples = sorted(tmp_path.glob("*.cfg"))
    assert examples
    for example in examples:
        done = execute("tandem", "--check", "-c", example.name, cwd=tmp_path)
        assert (done.returncode, done.stderr) == (0, ""), example
    assert sorted(tmp_path.iterdir()) == files


def test_the_socket_example_carries_a_call(lab):
    lab.node((EXAMPLES / "socket.cfg").read_text(), privileged=False).start()
    Call(*(lab.phone(("127.0.0.1", port), lab.server, ("127.0.0.1", 5060))
           for port in (5062, 5070))).hang_up()


@pytest.mark.parametrize("right, wrong, phrases", [
    ("next_hops", "next_hopps", ['"next_hopps"', 'did you mean "next_hops"']),
    ("calls = 1000", 'calls = "many"', ["calls", "whole number"]),
    ("calls = 1000", "calls = 0", ["calls", "100000000"]),
    ("calls = 1000", f"calls = {2**32 + 1000}", ["calls", "100000000"]),
    ('ALL = ["relay"]', 'ALL = ["rely"]', ['"rely"', '"relay"']),
    ("0.1/24", "0.256/24", ["198.18.0.256"]),
    ("calls = 1000", "calls = = 1000", ["syntax"]),
])
def test_the_check_names_the_line_and_the_cause(tmp_path, right, wrong, phrases):
    text = configuration()
    number = text[:text.index(right)].count("\n") + 1
    done = check(tmp_path, text.replace(right, wrong))
    assert (done.returncode, done.stdout) == (1, "")
    assert re.fullmatch(rf"edge\.cfg:{number}: .+\n", done.stderr)
    assert_says(done.stderr, *phrases)


def test_a_missing_file_and_bad_usage_are_errors(tmp_path):
    done = execute("tandem", "--check", "-c", tmp_path / "absent.cfg")
    assert done.returncode == 1
    assert_says(done.stderr, "absent.cfg", "No such file")
    done = execute("tandem", "--check")
    assert done.returncode == 64 and done.stderr.startswith("Usage:")


def test_a_missing_link(lab):
    assert_says(lab.node().refusal(), '"edge"', "no link named sip0", "ip link")


def test_a_missing_pci_device(lab):
    node = lab.node(interfaces=[interface("fffe:fe:1f.7")], dataplane={"hugepages": True})
    assert_says(node.refusal(), "no PCI device fffe:fe:1f.7", "lspci")


def test_an_unknown_driver(lab):
    assert_says(lab.node(interfaces=[interface("net_absent0")]).refusal(), "net_absent0", "driver")


def test_missing_hugepages(lab):
    lab.wire()
    node = lab.node(dataplane={"hugepages": True},
                    capacity={"calls": 100_000_000, "calls_per_second": 5_000_000})
    assert_says(node.refusal(), "hugepages are needed", "vm.nr_hugepages=")


def test_a_missing_cpu(lab):
    if Path("/sys/devices/system/cpu/cpu1023").exists():
        pytest.skip("this host has every CPU that can be named")
    lab.wire()
    node = lab.node(dataplane={"worker_cpus": [CPUS[0], 1023]})
    assert_says(node.refusal(), "CPU 1023", "worker_cpus")


@pytest.mark.parametrize("kind, capability", [
    ("af_packet", "cap_net_raw"), ("af_xdp", "cap_sys_admin"), ("tap", "cap_net_admin")])
def test_a_missing_privilege(lab, kind, capability):
    lab.wire()
    node = lab.node(interfaces=[interface(kind)], privileged=False)
    assert_says(node.refusal(), "setcap", capability, '"socket"')


def test_a_port_in_use(lab):
    lab.start("socket")
    assert_says(lab.node(interfaces=[interface("socket")]).refusal(), "%s:%d" % TANDEM, "in use")


def test_a_management_socket_in_use_stays_with_its_node(lab):
    first = lab.start()
    second = lab.node(management={"socket": str(first.socket)})
    assert_says(second.refusal(), str(first.socket), "another node")
    assert first.stats()["workers"] == 1


def files_of(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def from_a_later_version(database):
    with closing(sqlite3.connect(database)) as connection:
        connection.execute("PRAGMA user_version = 1000")


def overwritten(database):
    database.write_bytes(bytes(range(256)) * 16)


def cut_short(database):
    os.truncate(database, database.stat().st_size // 2)


def with_a_bad_page(database):
    """The last one, which opening the file does not read."""
    contents = database.read_bytes()
    page_size = int.from_bytes(contents[16:18], "big")
    database.write_bytes(contents[:-page_size] + b"\xff" * page_size)


def test_a_database_that_cannot_be_used_is_reported_and_left_alone(lab):
    node = lab.start()
    for path in node.database.parent.iterdir():
        assert path.stat().st_mode & 0o777 == 0o600, path
    node.close()
    sound = node.database.read_bytes()

    for spoil, phrase in [(from_a_later_version, "later version"), (overwritten, "damaged"),
                          (cut_short, "damaged"), (with_a_bad_page, "damaged")]:
        node.database.write_bytes(sound)
        spoil(node.database)
        before = files_of(node.database.parent)
        assert_says(node.refusal(), str(node.database), phrase)
        assert files_of(node.database.parent) == before, spoil.__name__

    node.database.unlink()
    node.start()


def test_a_state_folder_in_use_stays_with_its_node(lab):
    first = lab.start()
    state = first.database.parent
    before = files_of(state)
    assert_says(lab.node(node={"state_dir": str(state)}).refusal(), str(state), "another node")
    assert files_of(state) == before
    subscribe(first, "alice")


@pytest.mark.parametrize("device", ["af_xdp"], indirect=True)
def test_queues_that_nobody_would_read_are_refused_or_warned_of(lab, device):
    lab.wire()
    node = lab.node(interfaces=[interface("net_af_packet0,iface=sip0,qpairs=2")])
    assert_says(node.refusal(), "only 1 of its queues", "qpairs")
    lab.server.ip("link add wide numrxqueues 2 numtxqueues 2 type veth peer name far numrxqueues 2 "
                  "numtxqueues 2", "link set wide up", "link set far up")
    node = lab.node(interfaces=[interface(f"net_{device}0,iface=wide")]).start()
    assert "ethtool -L wide rx 1" in node.process.log()
