"""What run, search and compare do with their parsed arguments."""

import dataclasses
import os
import signal
from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence

from . import LoadgenError, display, footprint, host, kamailio, services
from .generator import Load, Report
from .search import Peak, Plan, find_peak
from .server import LaunchedServer, OutsideServer, Server
from .tandem import Tandem
from .trial import Bench

BASELINE = "kamailio-veth"

# Each takes the server's CPU and the generator's.
SETUPS: dict[str, Callable[[int, int], LaunchedServer]] = {
    BASELINE: kamailio.Kamailio,
    "tandem-memif": lambda cpu, other: Tandem(cpu, other, on_memif=True),
    "tandem-veth": lambda cpu, other: Tandem(cpu, other, on_memif=False),
    "tandem-b2bua": lambda cpu, other: Tandem(cpu, other, True, services.B2BUA),
    "tandem-chain": lambda cpu, other: Tandem(cpu, other, True, services.CHAIN),
    "tandem-asking": lambda cpu, other: Tandem(cpu, other, True, services.ASKING),
}

# No server: the caller calls the callee, which shows what the generator itself can do.
LOOP = "loop"
_LOOP_ARGUMENTS = ("--device=net_ring0", "--server=198.18.0.3:5070", "--server-kind=b2bua")

# Flags that describe an outside server, and go to the generator as they are.
_OUTSIDE_FLAGS = ("device", "server", "caller", "callee", "gateway", "prefix-length", "mac",
                  "role", "server-kind", "record-route", "hugepages")


@dataclasses.dataclass(frozen=True)
class Outcome:
    passed: bool
    text: str
    json: Report


def _outside_arguments(arguments: Namespace) -> list[str]:
    values = {flag: getattr(arguments, flag.replace("-", "_"), None) for flag in _OUTSIDE_FLAGS}
    return [f"--{flag}" if value is True else f"--{flag}={value}"
            for flag, value in values.items() if value is not None and value is not False]


def _launched_benches(names: Sequence[str], arguments: Namespace) -> list[Bench]:
    host.check_cpus(arguments.cpu, arguments.server_cpu)
    servers = {name: SETUPS[name](arguments.server_cpu, arguments.cpu) for name in names}
    host.ensure_build()
    for server in servers.values():
        server.check_installed()
    host.enter_private_network()
    # The script stays off the server's CPU.
    os.sched_setaffinity(0, {arguments.cpu})
    return [Bench(name, server, arguments.cpu) for name, server in servers.items()]


def _bench(arguments: Namespace) -> Bench:
    outside = _outside_arguments(arguments)
    timer = [f"--t1-ms={arguments.t1_ms}"]
    if arguments.launch and outside:
        flag = outside[0].partition("=")[0]
        raise LoadgenError(f"{flag} is for an outside server, and cannot go with --launch")
    if arguments.launch in SETUPS:
        bench, = _launched_benches([arguments.launch], arguments)
        return dataclasses.replace(bench, arguments=timer)
    host.check_cpus(arguments.cpu)
    host.ensure_build()
    if arguments.launch == LOOP:
        server = Server(_LOOP_ARGUMENTS)
        server.first_rate = 400_000
        return Bench(LOOP, server, arguments.cpu, timer)
    return Bench("server", OutsideServer(outside, arguments.t1_ms), arguments.cpu, timer)


def _find_peak(bench: Bench, arguments: Namespace) -> Peak:
    previous: list[Report] = []

    def trial(rate: int, seconds: float) -> Report:
        if previous:
            bench.server.settle(previous.pop())
        result = bench.run(Load(rate, seconds, arguments.hold, give_up=True))
        display.note(display.describe_trial(bench.name, result))
        previous.append(result)
        return result

    # The margin allows for memory that other processes take during the search.
    longest = max(arguments.duration, arguments.trial_duration)
    affordable = 0.95 * bench.server.highest_rate(longest, arguments.hold)
    if arguments.min_rate > min(arguments.max_rate, affordable):
        raise LoadgenError("--min-rate is above --max-rate, or above what memory allows")
    return find_peak(trial, Plan(
        first_rate=getattr(arguments, "first_rate", None) or bench.server.first_rate,
        lowest_rate=arguments.min_rate,
        highest_rate=int(min(arguments.max_rate, affordable)),
        precision=arguments.precision / 100,
        trial_seconds=arguments.trial_duration,
        confirmation_seconds=arguments.duration,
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
    peak = _find_peak(_bench(arguments), arguments)
    return Outcome(peak.rate > 0, display.describe_peak(peak), dataclasses.asdict(peak))


def ratios(peaks: Mapping[str, Peak]) -> dict[str, Report]:
    """Each rate over Kamailio's. `bound` says what a rate that is a lower bound does to it."""
    baseline = peaks.get(BASELINE)
    if not baseline or not baseline.rate:
        return {}
    bounds = {(True, True): "exact", (False, True): "at_least",
              (True, False): "at_most", (False, False): "unknown"}
    return {
        name: {
            "value": peak.rate / baseline.rate,
            "bound": bounds[peak.limited_by == "server", baseline.limited_by == "server"],
        }
        for name, peak in peaks.items() if peak.rate and name != BASELINE
    }


def added_costs(peaks: Mapping[str, Peak]) -> dict[str, float]:
    """What one more application, or one question to the router, adds to a proxied call's time."""
    rates = {name: peak.rate for name, peak in peaks.items() if peak.rate}
    rows = {"application": ("tandem-chain", services.EXTRA_APPLICATIONS),
            "question": ("tandem-asking", 1)}
    return {what: (rates["tandem-memif"] / rates[name] - 1) / count
            for what, (name, count) in rows.items() if {name, "tandem-memif"} <= rates.keys()}


def _footprints(benches: Sequence[Bench]) -> dict[str, Report]:
    for bench in benches:
        if isinstance(bench.server, Tandem):
            display.note(f"{bench.name}: measuring bytes a call, which takes 40 s")
            return {
                "finished": footprint.finished_call(bench, bench.server),
                "established": footprint.established_call(bench, bench.server),
            }
    return {}


def compare(arguments: Namespace) -> Outcome:
    if arguments.cpu == arguments.server_cpu:
        raise LoadgenError("a comparison needs two CPUs; --cpu and --server-cpu must differ")
    benches = _launched_benches(arguments.rows, arguments)
    footprints = {} if arguments.no_memory else _footprints(benches)
    peaks = {bench.name: _find_peak(bench, arguments) for bench in benches}
    return Outcome(
        all(peak.rate for peak in peaks.values()),
        display.describe_comparison(peaks, ratios(peaks), added_costs(peaks), footprints),
        {
            "cpu_model": host.cpu_model(),
            "kamailio_version": kamailio.version() if BASELINE in peaks else None,
            "rows": {name: dataclasses.asdict(peak) for name, peak in peaks.items()},
            "ratios": ratios(peaks),
            "added_costs": added_costs(peaks),
            "memory": footprints,
        })
