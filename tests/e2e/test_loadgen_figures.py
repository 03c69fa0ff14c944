"""What the load generator shows: its progress, bytes a call, and the ratio to Kamailio."""

import json
import os
import pty
import re
import select
import signal
import subprocess
from argparse import Namespace

import pytest

from test_loadgen import CPUS, ENVIRONMENT, LOADGEN, PLACEMENT, ModelBench, output_of

from loadgen import commands, footprint
from loadgen.display import ProgressLine
from loadgen.generator import Load
from loadgen.tandem import Tandem
from loadgen.trial import Bench

ERASE = "\x1b[K"
CALLS = 200


def read_until(terminal, ending):
    text = ""
    while not text.endswith(ending):
        assert select.select([terminal], [], [], 20)[0], f"no {ending!r} after {text!r}"
        text += os.read(terminal, 1).decode()
    return text


def test_a_terminal_gets_a_live_line_that_is_erased_before_the_result():
    terminal, device = pty.openpty()
    command = [*LOADGEN, "run", "--launch=loop", "--rate=100", "--duration=30", *PLACEMENT]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=device, env=ENVIRONMENT) as run:
        try:
            line = read_until(terminal, ERASE)
            run.send_signal(signal.SIGINT)
            rest = read_until(terminal, f"\r{ERASE}")
            result = json.loads(run.communicate(timeout=20)[0])
        finally:
            run.terminate()
            os.close(terminal)
            os.close(device)
    assert re.fullmatch(r"\rloop at 100/s: \d+ s, \d+/s, \d+ open, 0 failed, \d+ resent",
                        line.removesuffix(ERASE))
    assert "\n" not in rest
    assert result["verdict"] == "interrupted" and result["completed"] > 0


def test_a_log_gets_a_line_in_ten_seconds_with_the_rate_since_the_last(capsys):
    with ProgressLine("server", Load(2000, 25)) as progress:
        for second in range(26):
            progress.show({"elapsed_seconds": second, "completed": 50 * second**2,
                           "unfinished": 3, "failed": 2, "retransmissions": 1})
    assert capsys.readouterr().err == (
        "server at 2,000/s: 10 s, 500/s, 3 open, 2 failed, 1 resent\n"
        "server at 2,000/s: 20 s, 1,500/s, 3 open, 2 failed, 1 resent\n")


@pytest.fixture
def bench(namespaces, monkeypatch):
    for name, value in {"_RATE": 1000, "_SECONDS": 0.2, "_CALLS": CALLS}.items():
        monkeypatch.setattr(footprint, name, value)
    return Bench("tandem-memif", Tandem(CPUS[-1], CPUS[0], on_memif=True), CPUS[0])


def test_a_finished_call_is_weighed_while_its_transactions_remain(bench):
    figures = footprint.finished_call(bench, bench.server)
    assert figures["dialogs_active"] == 0 and figures["transactions_active"] >= 2 * CALLS
    assert figures["bytes_per_call"] == round(figures["memory_used_bytes"] / CALLS)
    assert 100 < figures["bytes_per_call"] <= 1024


def test_an_established_call_is_weighed_while_it_is_held(bench, monkeypatch):
    # This does not wait the 32 s for which the INVITE's transactions remain.
    monkeypatch.setattr(footprint, "_ONLY_DIALOGS_SECONDS", 1)
    figures = footprint.established_call(bench, bench.server)
    assert figures["dialogs_active"] == CALLS
    assert 100 < figures["bytes_per_call"] <= 2048


def test_a_comparison_prints_the_ratios_to_kamailio_and_bytes_a_call(monkeypatch):
    capacities = {"kamailio-veth": 8000, "tandem-memif": 124_000, "tandem-veth": 60_000}
    monkeypatch.setattr(commands, "_launched_benches",
                        lambda rows, _: [ModelBench(name, capacities[name]) for name in rows])
    monkeypatch.setattr(commands, "_footprints", lambda _: {"finished": {"bytes_per_call": 700}})
    monkeypatch.setattr(commands.kamailio, "version", lambda: "5.6.3")
    outcome = commands.compare(Namespace(
        rows=sorted(capacities), cpu=0, server_cpu=1, no_memory=False, hold=0, duration=40,
        trial_duration=3, precision=3, min_rate=100, max_rate=10**7))
    for name in ("tandem-memif", "tandem-veth"):
        printed = re.search(rf"^{name} +[\d,]+ +([\d.]+) ", outcome.text, re.M)[1]
        assert float(printed) == pytest.approx(capacities[name] / 8000, 0.06)
    assert "Tandem keeps 700 bytes for each finished call." in outcome.text


def test_a_comparison_starts_kamailio_and_tandem_in_turn(namespaces):
    figures = output_of([*LOADGEN, "compare", "--rows=kamailio-veth,tandem-memif", "--no-memory",
                         "--min-rate=100", "--max-rate=100", "--trial-duration=0.02",
                         "--duration=0.02", *PLACEMENT])
    assert re.fullmatch(r"[\d.]+", figures["kamailio_version"])
    assert list(figures["rows"]) == ["kamailio-veth", "tandem-memif"]
    # Whether a trial passes depends on how busy the machine is.
    for row in figures["rows"].values():
        first = row["trials"][0]
        assert first["generator"]["packets_received"] > 0 and first["bad_messages"] == {}
