"""A memif client that comes and goes."""

import json
import signal

import pytest

from support import BUILD, CPUS
from support.node import interface

RECONNECTIONS = 8
MEMIF = "net_memif0,socket=/test,rsize=12"


def generate(lab, *options):
    return lab.spawn(lab.server, "generator", BUILD / "perf" / "tandem-loadgen",
                     f"--device={MEMIF},role=client", f"--cpu={CPUS[-1]}", *options)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT], ids=["killed", "closing"])
def test_a_client_may_vanish_under_load(lab, number):
    # On the control CPU, the thread that unmaps the rings preempts the worker inside its bursts.
    node = lab.node(interfaces=[interface(f"{MEMIF},role=server")],
                    dataplane={"worker_cpus": [CPUS[0]], "idle": "spin"},
                    capacity={"calls": 50000, "calls_per_second": 5000}).start()
    for _ in range(RECONNECTIONS):
        before = node.stats()["requests_received"]
        client = generate(lab, "--rate=5000", "--duration=10")
        client.wait_until(lambda: node.stats()["requests_received"] > before + 100, "traffic")
        client.stop(number)

    client = generate(lab, "--rate=1000", "--duration=0.02")
    client.finish()
    result = json.loads([line for line in client.log().splitlines() if line.startswith("{")][-1])
    assert result["completed"] == 20
