"""The rows of a comparison, where their searches begin, and the marks that they must meet."""

import math
import operator
import statistics
from collections.abc import Mapping
from dataclasses import dataclass

from .generator import REGISTER, Report, Traffic
from .search import Peak

BASELINE = "kamailio-veth"
UDP = "tandem-memif"
TCP = "tandem-tcp"
TLS = "tandem-tls"
IDLE = "tandem-idle"
FLOOD = "tandem-flood"
BANNED = "tandem-banned"
BORDER = "tandem-border"
SLOW = "tandem-slow"
OVERLOAD = "tandem-overload"
REGISTER_BASELINE = "kamailio-register"
REGISTRAR = "tandem-register"

_RELATIONS = {"at_least": operator.ge, "at_most": operator.le, "under": operator.lt}


@dataclass(frozen=True)
class Guess:
    """The best rate of a short trial, and the share of it that holds in a long one."""

    rate: float
    endurance: float = 1


@dataclass(frozen=True)
class Row:
    """A row with `shares` is no search: it holds the first share of `base`'s rate it can."""

    setup: str
    guess: Guess = Guess(0)
    traffic: Traffic = Traffic()
    shares: tuple[float, ...] = ()
    base: str = TCP
    least_hold: float = 0


# Rows come straight after the row that they are divided by, as machines drift.
ROWS = {
    BASELINE: Row(BASELINE, Guess(8200, 0.93)),
    BORDER: Row(BORDER, Guess(60_000, 0.93)),
    UDP: Row(UDP, Guess(135_000, 0.93)),
    BANNED: Row(UDP, traffic=Traffic(banned_packets=9), shares=(0.6, 0.5, 0.4), base=UDP),
    TCP: Row(UDP, Guess(100_000, 0.93), Traffic("tcp")),
    IDLE: Row(UDP, traffic=Traffic("tcp", idle_connections=100_000), shares=(0.95, 0.85)),
    FLOOD: Row(UDP, traffic=Traffic("tcp", syn_flood=100_000), shares=(0.6, 0.3)),
    TLS: Row(UDP, Guess(85_000, 0.93), Traffic("tls")),
    "tandem-veth": Row("tandem-veth", Guess(60_000, 0.98)),
    "tandem-b2bua": Row("tandem-b2bua", Guess(82_000, 0.93)),
    "tandem-chain": Row("tandem-chain", Guess(117_000, 0.93)),
    "tandem-asking": Row("tandem-asking", Guess(125_000, 0.93)),
    SLOW: Row(SLOW, Guess(15_000, 0.93), least_hold=1),
    OVERLOAD: Row(SLOW, shares=(2,), base=SLOW, least_hold=1),
    REGISTER_BASELINE: Row(REGISTER_BASELINE, Guess(28_000, 0.95), Traffic(workload=REGISTER)),
    REGISTRAR: Row(REGISTRAR, Guess(215_000, 0.93), Traffic(workload=REGISTER)),
}


def guess(name: str, earlier: Mapping[str, Peak]) -> Guess:
    """The row's own guess, corrected by how wrong those of the earlier rows were."""
    own = ROWS[name].guess
    known = [(ROWS[row].guess, peak) for row, peak in earlier.items()
             if peak.rate and peak.short_rate and peak.limited_by == "server"]
    if not known:
        return own
    speed = statistics.median(peak.short_rate / guessed.rate for guessed, peak in known)
    endurance = statistics.median(
        peak.rate / peak.short_rate / guessed.endurance for guessed, peak in known)
    # A guess half a step high takes the same two long trials, whichever way the first goes.
    return Guess(own.rate * speed, min(own.endurance * endurance * 1.025, 1))


def derived_rates(name: str, earlier: Mapping[str, Peak]) -> list[int]:
    row = ROWS[name]
    return [math.ceil(share * earlier[row.base].rate) for share in row.shares]


def ratios(peaks: Mapping[str, Peak], base: str = BASELINE) -> dict[str, Report]:
    """Rates of the same workload over that of `base`. `bound` is what lower bounds do to each."""
    baseline = peaks.get(base)
    if not baseline or not baseline.rate:
        return {}
    bounds = {(True, True): "exact", (False, True): "at_least",
              (True, False): "at_most", (False, False): "unknown"}
    return {
        name: {
            "value": peak.rate / baseline.rate,
            "bound": bounds[peak.limited_by == "server", baseline.limited_by == "server"],
        }
        for name, peak in peaks.items()
        if peak.rate and name != base and ROWS[name].traffic.workload == ROWS[base].traffic.workload
    }


def kamailio_ratios(peaks: Mapping[str, Peak]) -> dict[str, Report]:
    return ratios(peaks, BASELINE) | ratios(peaks, REGISTER_BASELINE)


def stream_ratios(peaks: Mapping[str, Peak]) -> dict[str, Report]:
    return {name: ratio for name, ratio in ratios(peaks, UDP).items()
            if ROWS[name].traffic.transport != "udp"}


def mark(value: float | None, relation: str, limit: float) -> Report:
    met = value is not None and _RELATIONS[relation](value, limit)
    return {"value": value, relation: limit, "met": met}


def marks(peaks: Mapping[str, Peak]) -> dict[str, Report]:
    """Those that the rows at hand can decide. A row in which no rate passed has no value."""
    found = {}
    for title, name, base, least in (("tcp_over_udp", TCP, UDP, 0.6),
                                     ("tls_over_udp", TLS, UDP, 0.4),
                                     ("idle_over_tcp", IDLE, TCP, 0.95),
                                     ("banned_over_udp", BANNED, UDP, 0.5),
                                     ("overload_over_capacity", OVERLOAD, SLOW, 0.9),
                                     ("border_over_kamailio", BORDER, BASELINE, 6),
                                     ("register_over_kamailio", REGISTRAR, REGISTER_BASELINE, 10)):
        if name in peaks and base in peaks:
            found[title] = mark(ratios(peaks, base).get(name, {}).get("value"), "at_least", least)
    if IDLE in peaks:
        held = peaks[IDLE].confirmation
        size = held and (held["connections"]["server"]["connection_memory_bytes"]
                         / held["connections"]["idle"]["kept"])
        found["bytes_an_idle_connection"] = mark(size or None, "under", 1000)
    if FLOOD in peaks:
        held = peaks[FLOOD].confirmation
        found["syns_a_second_borne"] = mark(
            held["connections"]["syn_flood"]["rate"] if held else None,
            "at_least", 0.99 * ROWS[FLOOD].traffic.syn_flood)
    if BANNED in peaks:
        sent = (peaks[BANNED].confirmation or {}).get("generator")
        found["share_from_banned"] = mark(
            sent["banned_packets_sent"] / sent["packets_sent"] if sent else None, "at_least", 0.899)
    if OVERLOAD in peaks:
        held = peaks[OVERLOAD].confirmation
        found["offered_over_capacity"] = mark(
            held["offered_rate"] / peaks[SLOW].rate if held else None, "at_least", 1.98)
        found["established_dropped"] = mark(
            held["established_dropped"] if held else None, "at_most", 0)
    return found
