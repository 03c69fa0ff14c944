"""Measures how many bytes of call state Tandem keeps for a call."""

from . import LoadgenError
from .generator import Load, Report
from .tandem import Tandem
from .trial import Bench

_RATE = 10_000
_SECONDS = 2
_CALLS = _RATE * _SECONDS

# By then the last INVITE's transactions have been gone for two seconds.
_ONLY_DIALOGS_SECONDS = _SECONDS + 32 + 2


def _summarise(statistics: dict[str, int]) -> Report:
    gauges = ("memory_used_bytes", "transactions_active", "dialogs_active")
    return {
        "bytes_per_call": round(statistics["memory_used_bytes"] / _CALLS),
        "calls": _CALLS,
        **{name: statistics[name] for name in gauges},
    }


def finished_call(bench: Bench, tandem: Tandem) -> Report:
    """Calls that have just ended, and whose transactions still absorb retransmissions."""
    statistics: dict[str, int] = {}

    def watch(report: Report) -> bool:
        if "verdict" in report:
            statistics.update(tandem.statistics())
        return False

    result = bench.run(Load(_RATE, _SECONDS), watch)
    if result["completed"] != _CALLS:
        raise LoadgenError(f"only {result['completed']} of {_CALLS} calls completed")
    return _summarise(statistics)


def established_call(bench: Bench, tandem: Tandem) -> Report:
    """Calls held for so long that only their dialogs remain."""
    statistics: dict[str, int] = {}

    def watch(report: Report) -> bool:
        if statistics or report["elapsed_seconds"] < _ONLY_DIALOGS_SECONDS:
            return False
        statistics.update(tandem.statistics())
        return True

    result = bench.run(Load(_RATE, _SECONDS, hold=2 * _ONLY_DIALOGS_SECONDS), watch)
    if result["unfinished"] != _CALLS:
        raise LoadgenError(f"only {result['unfinished']} of {_CALLS} calls stayed up")
    return _summarise(statistics)
