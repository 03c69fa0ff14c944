"""Text for people. Progress goes to standard error, so that standard output holds the result."""

import sys
from collections.abc import Mapping, Sequence

from .generator import CALL, REGISTER, Load, Report
from .rows import ROWS
from .search import Peak

_VERDICTS = {
    "passed": "passed",
    "failures": "FAILED: too many failures or bad messages, or a lost connection",
    "fell_behind": "FAILED: the server did not keep up",
    "generator_limited": "NO RESULT: the generator could not offer this rate",
    "interrupted": "NO RESULT: interrupted",
    "no_calls": "NO RESULT: no call reached the callee",
}

_LIMITS = {
    "generator": "the generator could not offer more",
    "ceiling": "--max-rate or this machine's memory allowed no more",
    "derived": "it follows from another row's rate, and is no search",
}

_MARKS = {
    "tcp_over_udp": ("One TCP trunk, over UDP", ".0%"),
    "tls_over_udp": ("One TLS trunk, over UDP", ".0%"),
    "idle_over_tcp": ("TCP with idle connections, over TCP", ".0%"),
    "bytes_an_idle_connection": ("Bytes an idle connection", ",.0f"),
    "syns_a_second_borne": ("SYNs a second, with a trunk opened and calls passing", ",.0f"),
    "banned_over_udp": ("Calls beside a banned source, over UDP", ".0%"),
    "share_from_banned": ("Packets that came from that source", ".1%"),
    "overload_over_capacity": ("Calls completed under overload, over capacity", ".0%"),
    "offered_over_capacity": ("Calls offered then, times capacity", ".2f"),
    "established_dropped": ("Established calls dropped then", ",.0f"),
    "load_seconds": ("Seconds to load the table", ".2f"),
    "border_over_kamailio": ("The border controller, times Kamailio's proxy", ".1f"),
    "register_over_kamailio": ("Registrations a second, times Kamailio", ".1f"),
    "bindings_restored": ("Bindings after the restart", ",.0f"),
    "bytes_added": ("Resident bytes added", ",.0f"),
    "start_seconds": ("Seconds from start to ready", ".2f"),
    "lookup_slowdown": ("A look-up, over one among a tenth as many", ".2f"),
}

_UNITS = {CALL: "calls", REGISTER: "registrations"}
_LATENCIES = {"invite_transit": "INVITE transit", "call_setup": "call set-up",
              "registration": "registration"}

_BOUNDS = {"exact": "", "at_least": ">= ", "at_most": "<= ", "unknown": "? "}

# Without a terminal, each progress report takes a line of a log.
_LOGGED_PROGRESS_SECONDS = 10


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


class ProgressLine:
    def __init__(self, name: str, load: Load) -> None:
        self._title = f"{name} at {load.rate:,.0f}/s"
        self._live = sys.stderr.isatty()
        self._previous: Report = {"elapsed_seconds": 0, "completed": 0}

    def __enter__(self) -> "ProgressLine":
        return self

    def __exit__(self, *exception: object) -> None:
        self._rewrite("")

    def _rewrite(self, text: str) -> None:
        if self._live:
            print(f"\r{text}\x1b[K", end="", file=sys.stderr, flush=True)

    def show(self, report: Report) -> None:
        seconds = report["elapsed_seconds"] - self._previous["elapsed_seconds"]
        if seconds < (0.5 if self._live else _LOGGED_PROGRESS_SECONDS - 0.5):
            return
        rate = (report["completed"] - self._previous["completed"]) / seconds
        self._previous = report
        text = (f"{self._title}: {report['elapsed_seconds']:.0f} s, {rate:,.0f}/s, "
                f"{report['unfinished']:,} open, {report['failed']:,} failed, "
                f"{report['retransmissions']:,} resent")
        if self._live:
            self._rewrite(text)
        else:
            note(text)


def _counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{name} {count:,}" for name, count in counts.items())


def _troubles(result: Report) -> list[tuple[str, str]]:
    generator = result["generator"]
    connections = result.get("connections", {})
    groups = [
        ("connections lost", connections.get("faults")),
        ("failures", result["failures"]),
        ("bad messages", result["bad_messages"]),
        ("retransmitted", result["retransmissions"]),
        ("server counted", result["server_counters"]),
        ("generator lost", generator["drops"]),
    ]
    rows = [(title, _counts(counts)) for title, counts in groups if counts]
    if error := connections.get("tls", {}).get("error"):
        rows.append(("TLS error", error))
    if result["answered_without_ringing"]:
        rows.append(("180 missing", f"{result['answered_without_ringing']:,}"))
    if generator["limited"]:
        rows.append(("generator", f"was a limit; it offered {result['offered_rate']:,.0f}/s "
                                  f"and stalled for up to {generator['longest_stall_ms']:.0f} ms"))
    return rows


def _table(rows: Sequence[Sequence[str]], alignments: str) -> str:
    widths = [max(len(cell) for cell in column) for column in zip(*rows)]
    return "\n".join(
        "  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, alignments, widths))
        .rstrip() for row in rows)


def describe_trial(name: str, result: Report) -> str:
    line = (f"{name} at {result['rate']:,.0f}/s for {result['duration_seconds']:g} s: "
            f"{_VERDICTS[result['verdict']]}")
    if result["passed"]:
        return line
    rows = [("completed", f"{result['completed_rate']:,.0f}/s"), *_troubles(result)]
    return "\n".join([line, *(f"    {title}: {text}" for title, text in rows)])


def describe_overload(name: str, result: Report) -> str:
    line = (f"{name} at {result['rate']:,.0f}/s for {result['duration_seconds']:g} s: "
            f"completed {result['completed_rate']:,.0f}/s")
    return "\n".join([line, *(f"    {title}: {text}" for title, text in _troubles(result))])


def _connection_rows(connections: Report) -> list[tuple[str, str]]:
    rows = [("connections", f"{_counts({key: connections[key] for key in ('opened', 'accepted')})}"
                            f"; the trunk took {connections['trunk_opening_ms']:,.1f} ms")]
    if connections.get("tls", {}).get("version"):
        rows.append(("TLS", f"{connections['tls']['version']}, {connections['tls']['cipher']}"))
    titles = {"idle": "idle connections", "syn_flood": "SYN flood", "server": "server holds"}
    return rows + [(title, _counts(connections[key]))
                   for key, title in titles.items() if connections.get(key)]


def describe_result(result: Report) -> str:
    unit = _UNITS[result["workload"]]
    rows = [
        ("verdict", _VERDICTS[result["verdict"]]),
        (unit, _counts({key: result[key]
                        for key in ("attempted", "completed", "failed", "unfinished")})),
    ]
    if result["offered_rate"]:
        rows.append((f"{unit} a second", f"asked {result['rate']:,.0f}, "
                                         f"offered {result['offered_rate']:,.0f}, "
                                         f"completed on time {result['completed_rate']:,.0f}"))
    for key, title in _LATENCIES.items():
        if latency := result["latency_us"].get(key):
            figures = ", ".join(f"{name} {value:,.1f}" for name, value in latency.items())
            rows.append((f"{title}, us", figures))
    if "connections" in result:
        rows += _connection_rows(result["connections"])
    return _table(rows + _troubles(result), "<<")


def describe_peak(peak: Peak) -> str:
    if not peak.confirmation:
        return "No rate passed."
    headline = (f"Highest rate: {peak.rate:,} {_UNITS[peak.confirmation['workload']]} a second, "
                f"held for {peak.confirmation['duration_seconds']:g} s")
    if peak.limited_by != "server":
        headline += f"\nThat is a lower bound: {_LIMITS[peak.limited_by]}."
    return f"{headline}\n{describe_result(peak.confirmation)}"


def _ratio(ratio: Report | None, style: str) -> str:
    return f"{_BOUNDS[ratio['bound']]}{ratio['value']:{style}}" if ratio else ""


def _comparison_row(name: str, peak: Peak, figures: Report) -> list[str]:
    if not peak.confirmation:
        return [name, "none passed", "", "", "", ""]
    latencies = peak.confirmation["latency_us"]
    latency = latencies.get("registration") or latencies["invite_transit"]
    return [
        name,
        f"{'' if peak.limited_by == 'server' else '>= '}{peak.rate:,}",
        _ratio(figures["ratios"].get(name), ".1f"),
        _ratio(figures["ratios_to_udp"].get(name), ".0%"),
        f"{latency['p50']:,.0f}",
        f"{latency['p99']:,.0f}",
    ]


def _mark_row(name: str, mark: Report) -> list[str]:
    title, style = _MARKS[name]
    relation, = mark.keys() - {"value", "met"}
    return [title, "none" if mark["value"] is None else f"{mark['value']:{style}}",
            f"{relation.replace('_', ' ')} {mark[relation]:{style}}",
            "met" if mark["met"] else "MISSED"]


def _marks_table(marks: Mapping[str, Report]) -> str:
    return _table([_mark_row(*item) for item in marks.items()], "<><<")


def describe_comparison(peaks: Mapping[str, Peak], figures: Report) -> str:
    headings = {CALL: ["Calls a second", "Ratio", "Of UDP", "Transit p50, us"],
                REGISTER: ["Registrations a second", "Ratio", "", "Latency p50, us"]}
    lines = []
    for workload, heading in headings.items():
        if rows := [_comparison_row(name, peak, figures) for name, peak in peaks.items()
                    if ROWS[name].traffic.workload == workload]:
            lines += [_table([["One core", *heading, "p99, us"], *rows], "<>>>>>"), ""]
    if figures["marks"]:
        lines += [_marks_table(figures["marks"]), ""]
    if confirmed := [peak.confirmation for peak in peaks.values() if peak.confirmation]:
        longest = max(result["duration_seconds"] for result in confirmed)
        lines.append(f"Each rate held for {longest:g} s.")
        lines += [f"{name} held for {peak.confirmation['duration_seconds']:g} s only."
                  for name, peak in peaks.items()
                  if peak.confirmation and peak.confirmation["duration_seconds"] < longest]
    for key, sentence in (("invite_bytes", "An INVITE has {:,} bytes."),
                          ("subscribers", "{:,} subscribers register in turn.")):
        lines += [sentence.format(result[key]) for result in confirmed if key in result][:1]
    lines += [f"{name} is a lower bound: {_LIMITS[peak.limited_by]}."
              for name, peak in peaks.items() if peak.rate and peak.limited_by != "server"]
    lines += [f"Each further {what} adds {cost:.0%} to a call's cost."
              for what, cost in figures["added_costs"].items()]
    lines += [f"Tandem keeps {footprint['bytes_per_call']:,} bytes for each {state} call."
              for state, footprint in figures["memory"].items()]
    return "\n".join(lines)


def describe_bindings(figures: Report) -> str:
    added, lookups = figures["added_bytes"], figures["lookups"]
    return "\n".join([
        _marks_table(figures["marks"]),
        "",
        f"{figures['count']:,} subscribers and their bindings add {added['registered']:,} bytes "
        f"once registered, and {added['restarted']:,} after the restart.",
        f"The store has {figures['store_bytes']:,} bytes. "
        f"Without it, the node starts in {figures['start_seconds']['empty']:.2f} s.",
        *(f"A look-up among {size['bindings']:,} bindings takes {size['nanoseconds']:.0f} ns."
          for size in lookups.values()),
    ])


def describe_prefixes(figures: Report) -> str:
    return f"{_marks_table(figures['marks'])}\n\nThe table has {figures['count']:,} prefixes."
