"""What the load generator shows: its progress, bytes a call, and the ratio to Kamailio."""

import pty
import re
from argparse import Namespace
from contextlib import redirect_stderr

import pytest

from test_loadgen import CPUS, LOADGEN, PLACEMENT, ModelBench, output_of

from loadgen import commands, footprint
from loadgen.display import ProgressLine
from loadgen.generator import Load
from loadgen.tandem import Tandem
from loadgen.trial import Bench

ERASE = re.escape("\x1b[K")
CALLS = 200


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


def test_held_calls_show_on_a_terminals_live_line_and_are_weighed(bench, monkeypatch):
    # This does not wait the 32 s for which the INVITE's transactions remain.
    monkeypatch.setattr(footprint, "_ONLY_DIALOGS_SECONDS", 1)
    terminal, device = pty.openpty()
    with open(terminal, "rb", buffering=0) as screen, open(device, "w") as stream:
        with redirect_stderr(stream):
            figures = footprint.established_call(bench, bench.server)
        print("end", file=stream, flush=True)
        shown = screen.readline().decode()
    line = rf"\rtandem-memif at 1,000/s: \d+ s, 0/s, {CALLS} open, 0 failed, \d+ resent{ERASE}"
    assert re.fullmatch(rf"({line})+\r{ERASE}end\r\n", shown), repr(shown)
    assert figures["dialogs_active"] == CALLS
    assert 100 < figures["bytes_per_call"] <= 2048


def test_a_comparison_prints_the_ratios_to_kamailio_and_bytes_a_call(monkeypatch):
    capacities = {"kamailio-veth": 8000, "tandem-memif": 124_000, "tandem-veth": 60_000}
    monkeypatch.setattr(commands, "_launched_benches",
                        lambda rows, _, optimised: [ModelBench(row, capacities[row])
                                                    for row in rows])
    monkeypatch.setattr(commands, "_footprints", lambda _: {"finished": {"bytes_per_call": 700}})
    monkeypatch.setattr(commands.kamailio, "version", lambda: "5.6.3")
    outcome = commands.compare(Namespace(
        rows=sorted(capacities), cpu=0, server_cpu=1, no_memory=False, hold=0, duration=40,
        trial_duration=3, precision=3, min_rate=100, max_rate=10**7))
    for name in ("tandem-memif", "tandem-veth"):
        printed = re.search(rf"^{name} +[\d,]+ +([\d.]+) ", outcome.text, re.M)[1]
        assert float(printed) == pytest.approx(capacities[name] / 8000, 0.06)
    assert "Tandem keeps 700 bytes for each finished call." in outcome.text


def test_a_comparison_weighs_the_plain_proxy_whichever_row_is_first(monkeypatch):
    for name in ("finished_call", "established_call"):
        monkeypatch.setattr(footprint, name, lambda bench, _: bench.name)
    benches = [Bench(name, Tandem(CPUS[-1], CPUS[0], on_memif=True), CPUS[0])
               for name in ("tandem-border", "tandem-memif")]
    assert set(commands._footprints(benches).values()) == {"tandem-memif"}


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
