"""What the commands do with their parsed arguments."""

import dataclasses
import os
import signal
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from . import (LoadgenError, border, certificates, display, footprint, host, kamailio, route_table,
               rows, scale, services)
from .generator import CALL, Load, Report, Traffic
from .rows import BASELINE, ROWS, Guess, Row
from .search import Peak, Plan, Trial, find_peak, hold_first
from .server import LaunchedServer, OutsideServer, Server
from .tandem import Tandem
from .trial import Bench

# Each takes the server's CPU and the generator's.
SETUPS: dict[str, Callable[[int, int], LaunchedServer]] = {
    BASELINE: kamailio.Kamailio,
    "tandem-memif": lambda cpu, other: Tandem(cpu, other, on_memif=True),
    "tandem-veth": lambda cpu, other: Tandem(cpu, other, on_memif=False),
    "tandem-b2bua": lambda cpu, other: Tandem(cpu, other, True, services.B2BUA),
    "tandem-chain": lambda cpu, other: Tandem(cpu, other, True, services.CHAIN),
    "tandem-asking": lambda cpu, other: Tandem(cpu, other, True, services.ASKING),
    rows.SLOW: lambda cpu, other: Tandem(cpu, other, True, services.SLOW),
    rows.BORDER: lambda cpu, other: Tandem(cpu, other, True, border.service()),
    rows.REGISTER_BASELINE: kamailio.KamailioRegistrar,
    rows.REGISTRAR: lambda cpu, other: Tandem(cpu, other, True, services.REGISTRAR),
}

# No server: the caller calls the callee, which shows what the generator itself can do.
LOOP = "loop"
_LOOP_ARGUMENTS = ("--device=net_ring0", "--server=198.18.0.3:5070", "--server-kind=b2bua")

# Flags that describe an outside server, and go to the generator as they are.
_OUTSIDE_FLAGS = ("device", "server", "caller", "callee", "gateway", "prefix-length", "mac",
                  "role", "server-kind", "record-route", "hugepages", "certificate", "key",
                  "authority", "idle-from", "domain")


class _Loop(Server):
    @contextmanager
    def running(self, load: Load, traffic: Traffic) -> Iterator[None]:
        with tempfile.TemporaryDirectory(prefix="loadgen-") as name:
            files = certificates.make(Path(name)) if traffic.is_secure else []
            self.generator_arguments = [*_LOOP_ARGUMENTS, *files]
            yield


@dataclasses.dataclass(frozen=True)
class Outcome:
    passed: bool
    text: str
    json: Report


def _outside_arguments(arguments: Namespace) -> list[str]:
    values = {flag: getattr(arguments, flag.replace("-", "_"), None) for flag in _OUTSIDE_FLAGS}
    return [f"--{flag}" if value is True else f"--{flag}={value}"
            for flag, value in values.items() if value is not None and value is not False]


def _launched_benches(chosen: Mapping[str, Row], arguments: Namespace,
                      optimised: bool = False) -> list[Bench]:
    host.check_cpus(arguments.cpu, arguments.server_cpu)
    servers = {name: SETUPS[row.setup](arguments.server_cpu, arguments.cpu)
               for name, row in chosen.items()}
    host.ensure_build(optimised)
    for server in servers.values():
        server.check_installed()
    host.enter_private_network()
    # The script stays off the server's CPU.
    os.sched_setaffinity(0, {arguments.cpu})
    return [Bench(name, server, arguments.cpu, chosen[name].traffic)
            for name, server in servers.items()]


def _traffic(arguments: Namespace) -> Traffic:
    """A launched server is set up for one workload, which is therefore the default."""
    served = ROWS[arguments.launch].traffic.workload if arguments.launch in SETUPS else None
    workload = arguments.workload or served or CALL
    if served and workload != served:
        suitable = [name for name in SETUPS if ROWS[name].traffic.workload == workload]
        raise LoadgenError(f"for --workload {workload}, --launch one of {', '.join(suitable)}")
    return Traffic(arguments.transport, arguments.idle_connections, arguments.syn_flood,
                   workload, arguments.subscribers, arguments.banned_packets)


def _bench(arguments: Namespace) -> Bench:
    outside = _outside_arguments(arguments)
    flags = [f"--t1-ms={arguments.t1_ms}", f"--password={arguments.password}"]
    traffic = _traffic(arguments)
    if arguments.launch not in SETUPS and traffic.syn_flood:
        raise LoadgenError("--syn-flood forges addresses, so it needs --launch and a server")
    if arguments.launch not in SETUPS and traffic.banned_packets:
        raise LoadgenError("--banned-packets forges an address, so it needs --launch and a server")
    if arguments.launch == LOOP and traffic.idle_connections:
        raise LoadgenError("--idle-connections needs a server")
    if arguments.launch and outside:
        flag = outside[0].partition("=")[0]
        raise LoadgenError(f"{flag} is for an outside server, and cannot go with --launch")
    if arguments.launch in SETUPS:
        bench, = _launched_benches({arguments.launch: Row(arguments.launch, traffic=traffic)},
                                   arguments)
        return dataclasses.replace(bench, arguments=flags)
    host.check_cpus(arguments.cpu)
    host.ensure_build()
    if arguments.launch == LOOP:
        return Bench(LOOP, _Loop(), arguments.cpu, traffic, flags)
    return Bench("server", OutsideServer(outside, arguments.t1_ms), arguments.cpu, traffic, flags)


def _trial_on(bench: Bench, arguments: Namespace) -> Trial:
    previous: list[Report] = []

    def trial(rate: int, seconds: float) -> Report:
        if previous:
            bench.server.settle(previous.pop())
        result = bench.run(Load(rate, seconds, arguments.hold, give_up=True))
        display.note(display.describe_trial(bench.name, result))
        previous.append(result)
        return result

    return trial


def _find_peak(bench: Bench, arguments: Namespace, guess: Guess) -> Peak:
    # The margin allows for memory that other processes take during the search.
    longest = max(arguments.duration, arguments.trial_duration)
    affordable = 0.95 * bench.server.highest_rate(longest, arguments.hold)
    if arguments.min_rate > min(arguments.max_rate, affordable):
        raise LoadgenError("--min-rate is above --max-rate, or above what memory allows")
    return find_peak(_trial_on(bench, arguments), Plan(
        first_rate=round(guess.rate),
        lowest_rate=arguments.min_rate,
        highest_rate=int(min(arguments.max_rate, affordable)),
        precision=arguments.precision / 100,
        trial_seconds=arguments.trial_duration,
        confirmation_seconds=arguments.duration,
        endurance=guess.endurance,
    ))


def run(arguments: Namespace) -> Outcome:
    bench = _bench(arguments)
    interrupted = False

    def on_interrupt(*_: object) -> None:
        """The first Ctrl-C asks for the result so far, and the second does not wait for it."""
        nonlocal interrupted
        interrupted = True
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, on_interrupt)
    load = Load(arguments.rate, arguments.duration, arguments.hold)
    result = bench.run(load, lambda _: interrupted)
    return Outcome(result["passed"], display.describe_result(result), result)


def search(arguments: Namespace) -> Outcome:
    if arguments.launch in ROWS:
        guess = ROWS[arguments.launch].guess
    else:
        guess = Guess(400_000 if arguments.launch == LOOP else 1000)
    guess = dataclasses.replace(guess, rate=arguments.first_rate or guess.rate)
    peak = _find_peak(_bench(arguments), arguments, guess)
    return Outcome(peak.rate > 0, display.describe_peak(peak), dataclasses.asdict(peak))


def added_costs(peaks: Mapping[str, Peak]) -> dict[str, float]:
    """What one more application, or one question to the router, adds to a proxied call's time."""
    rates = {name: peak.rate for name, peak in peaks.items() if peak.rate}
    rows = {"application": ("tandem-chain", services.EXTRA_APPLICATIONS),
            "question": ("tandem-asking", 1)}
    return {what: (rates["tandem-memif"] / rates[name] - 1) / count
            for what, (name, count) in rows.items() if {name, "tandem-memif"} <= rates.keys()}


def _footprints(benches: Sequence[Bench]) -> dict[str, Report]:
    """Those of the plain proxy, if it is among the rows."""
    for bench in benches:
        if bench.name == "tandem-memif" and isinstance(bench.server, Tandem):
            display.note(f"{bench.name}: measuring bytes a call, which takes 40 s")
            return {
                "finished": footprint.finished_call(bench, bench.server),
                "established": footprint.established_call(bench, bench.server),
            }
    return {}


def _overload(bench: Bench, arguments: Namespace, rate: int) -> Peak:
    """The rate is what was completed. Refusals are expected, so the run is not given up."""
    if not rate:
        return Peak(limited_by="derived")
    result = bench.run(Load(rate, arguments.duration, arguments.hold))
    display.note(display.describe_overload(bench.name, result))
    return Peak(round(result["completed_rate"]), "derived", result, [result])


def _measure_row(bench: Bench, arguments: Namespace, earlier: Mapping[str, Peak]) -> Peak:
    row = ROWS[bench.name]
    arguments = Namespace(**{**vars(arguments), "hold": max(arguments.hold, row.least_hold)})
    if bench.name == rows.OVERLOAD:
        return _overload(bench, arguments, *rows.derived_rates(bench.name, earlier))
    if row.shares:
        rates = rows.derived_rates(bench.name, earlier)
        return hold_first(_trial_on(bench, arguments), rates, arguments.duration)
    return _find_peak(bench, arguments, rows.guess(bench.name, earlier))


def compare(arguments: Namespace) -> Outcome:
    if arguments.cpu == arguments.server_cpu:
        raise LoadgenError("a comparison needs two CPUs; --cpu and --server-cpu must differ")
    chosen = {name: row for name, row in ROWS.items() if name in arguments.rows}
    for name, row in chosen.items():
        if row.shares and row.base not in chosen:
            raise LoadgenError(f"{name} takes its rate from {row.base}; add that to --rows")
    benches = _launched_benches(chosen, arguments, optimised=True)
    footprints = {} if arguments.no_memory else _footprints(benches)
    peaks: dict[str, Peak] = {}
    for bench in benches:
        peaks[bench.name] = _measure_row(bench, arguments, peaks)
    figures: Report = {
        "ratios": rows.kamailio_ratios(peaks),
        "ratios_to_udp": rows.stream_ratios(peaks),
        "marks": rows.marks(peaks),
        "added_costs": added_costs(peaks),
        "memory": footprints,
    }
    has_kamailio = BASELINE in peaks or rows.REGISTER_BASELINE in peaks
    return Outcome(
        all(peak.rate for peak in peaks.values()),
        display.describe_comparison(peaks, figures),
        {
            "cpu_model": host.cpu_model(),
            "kamailio_version": kamailio.version() if has_kamailio else None,
            "rows": {name: dataclasses.asdict(peak) for name, peak in peaks.items()},
            **figures,
        })


def bindings(arguments: Namespace) -> Outcome:
    host.check_cpus(arguments.cpu, arguments.server_cpu)
    host.ensure_build()
    for program in ("tandem", "tandemctl", scale.LOOKUP_PROGRAM):
        host.binary(program)
    host.enter_private_network()
    os.sched_setaffinity(0, {arguments.cpu})
    figures = scale.measure(arguments.count, arguments.rate, arguments.cpu, arguments.server_cpu)
    return Outcome(figures["marks"]["bindings_restored"]["met"],
                   display.describe_bindings(figures), {"cpu_model": host.cpu_model(), **figures})


def prefixes(arguments: Namespace) -> Outcome:
    host.check_cpus(arguments.server_cpu)
    host.ensure_build()
    figures = route_table.measure(arguments.count, arguments.server_cpu)
    return Outcome(True, display.describe_prefixes(figures),
                   {"cpu_model": host.cpu_model(), **figures})
