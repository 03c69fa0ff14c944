"""Finds the highest rate that passes: short trials bracket it, and a long one confirms it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from .generator import Report

# Runs a trial at a rate, for a number of seconds.
Trial = Callable[[int, float], Report]

# Each failed confirmation lowers the rate by the next of these, and the last repeats.
_STEPS_DOWN = (0.05, 0.05, 0.05, 0.1, 0.1, 0.1, 0.1, 0.2)


@dataclass(frozen=True)
class Plan:
    first_rate: int
    lowest_rate: int
    highest_rate: int
    precision: float
    trial_seconds: float
    confirmation_seconds: float


@dataclass
class Peak:
    """`limited_by` is "server", or else `rate` is only a lower bound on what the server can do."""

    rate: int = 0
    limited_by: str = "ceiling"
    confirmation: Report | None = None
    trials: list[Report] = field(default_factory=list)


def _attempt(peak: Peak, trial: Trial, rate: int, seconds: float) -> bool:
    result = trial(rate, seconds)
    peak.trials.append(result)
    if not result["passed"]:
        # Failing rates only ever fall, so the last one is the nearest above the answer.
        peak.limited_by = "generator" if result["generator"]["limited"] else "server"
    return bool(result["passed"])


def _bracket(peak: Peak, trial: Trial, plan: Plan) -> int:
    """The highest rate that passes a short trial, or 0."""
    passing, failing = 0, 0
    rate = max(plan.lowest_rate, min(plan.first_rate, plan.highest_rate))
    while rate not in (passing, failing):
        if _attempt(peak, trial, rate, plan.trial_seconds):
            passing = rate
        else:
            failing = rate
        if not failing:
            rate = min(2 * rate, plan.highest_rate)
        elif not passing:
            rate = max(rate // 2, plan.lowest_rate)
        elif failing > passing * (1 + plan.precision):
            rate = round(math.sqrt(passing * failing))
    return passing


def find_peak(trial: Trial, plan: Plan) -> Peak:
    """The rate is 0 if none passed."""
    peak = Peak()
    rate = _bracket(peak, trial, plan)
    steps = iter(_STEPS_DOWN)
    while rate >= plan.lowest_rate:
        if _attempt(peak, trial, rate, plan.confirmation_seconds):
            peak.rate, peak.confirmation = rate, peak.trials[-1]
            break
        rate = math.floor(rate * (1 - next(steps, _STEPS_DOWN[-1])))
    return peak
