"""tandemctl, the management socket, signals and restarts."""

import json
import os
import signal
import socket

import pytest

from support import CALLER, TANDEM
from support.node import execute, workers
from support.phone import Call


def connect(lab, node):
    client = lab.own(lab.server.socket(socket.AF_UNIX, socket.SOCK_STREAM))
    client.connect(str(node.socket))
    return client


def test_stats_follow_a_call_as_json_and_as_text(lab):
    node = lab.start(sip={"t1_ms": 10000, "t2_ms": 60000})
    stats = node.stats()
    assert (stats["transactions_active"], stats["dialogs_active"]) == (0, 0)
    assert all(type(value) is int for value in stats.values())

    call = Call(*lab.phones())
    node.wait_for_stats(transactions_active=2, dialogs_active=1)
    call.hang_up()
    node.wait_for_stats(dialogs_active=0)

    def table(*options):
        return dict(line.split() for line in node.control("stats", *options).stdout.splitlines())

    assert {"calls_answered": "1", "dialogs_active": "0"}.items() <= table().items()
    assert "refused_loop" not in table()
    assert table("--all").keys() == stats.keys()


def test_tandemctl_explains_its_failures(lab):
    node = lab.start()
    done = node.control("dance")
    assert done.returncode == os.EX_USAGE and 'no command "dance"' in done.stderr
    done = execute("tandemctl", "-s", lab.folder / "absent.sock", "stats")
    assert done.returncode == 1 and "is the node running?" in done.stderr


def test_a_socket_path_may_be_longer_than_a_socket_address(lab):
    path = lab.folder / ("long" * 30) / "tandem.sock"
    path.parent.mkdir()
    node = lab.start(management={"socket": str(path)})
    node.socket = path
    assert path.is_socket() and node.stats()["workers"] == 1
    assert node.process.stop() == 0 and not path.exists()


def test_garbage_on_the_management_socket_gets_errors_and_harms_nothing(lab):
    node = lab.start()
    connect(lab, node).sendall(b'{"command": "sta')
    hasty = connect(lab, node)
    hasty.sendall(b'{"command": "stats"}\n' * 100)
    hasty.close()

    client = connect(lab, node)
    replies = lab.own(client.makefile("rb"))
    for garbage in (b"", b"stats", b"[]", b'{"command": 7}', b'{"command": "\xff"}', b"\0" * 999,
                    b"[" * 100_000):
        client.sendall(garbage + b"\n")
        assert list(json.loads(replies.readline())) == ["error"]
    client.sendall(b'{"command": "stats"}\n')
    assert list(json.loads(replies.readline())) == ["result"]
    client.sendall(b"x" * (2**24 + 1))
    assert "limit" in json.loads(replies.readline())["error"]

    Call(*lab.phones()).hang_up()
    assert node.stats()["calls_answered"] == 1


@pytest.mark.parametrize("count", [1, 3])
def test_sigterm_refuses_new_calls_and_lets_one_in_progress_finish(lab, count):
    node = lab.start(dataplane=workers(count), management={"drain_timeout_s": 3600})
    call = Call(*lab.phones())
    node.process.send_signal(signal.SIGTERM)
    node.process.wait_for_log("draining")

    late = lab.phone((CALLER[0], 5062))
    late.request("INVITE")
    late.expect("503 INVITE")
    late.request("OPTIONS", f"sip:{TANDEM[0]}")
    late.expect("503 OPTIONS")
    call.hang_up()
    assert node.process.finish() == 0
    assert not node.socket.exists()


def test_a_drain_ends_at_its_timeout(lab):
    node = lab.start(management={"drain_timeout_s": 1})
    Call(*lab.phones())
    assert node.process.stop(signal.SIGTERM) == 0
    assert "deadline" in node.process.log()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["INT", "second TERM"])
def test_a_node_can_be_stopped_with_a_call_in_progress(lab, number):
    node = lab.start(management={"drain_timeout_s": 3600})
    Call(*lab.phones())
    if number == signal.SIGTERM:
        node.process.send_signal(number)
        node.process.wait_for_log("draining")
    assert node.process.stop(number) == 0


def test_sighup_does_not_end_the_node(lab):
    node = lab.start()
    call = Call(*lab.phones())
    node.process.send_signal(signal.SIGHUP)
    node.process.wait_for_log("reload")
    call.hang_up()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=["stopped", "killed"])
def test_a_bye_passes_after_a_restart(lab, number):
    node = lab.start()
    call = Call(*lab.phones())
    node.process.stop(number)
    node.start()
    assert node.stats()["dialogs_active"] == 0
    call.hang_up()
