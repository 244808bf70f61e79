"""The scoreboard: how soon each run came near the exact answer, beside Gibbs, and a verdict."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...engine.options.comparison import (
    BASELINE_SAMPLER,
    BEYOND_CHANCE,
    HIGHEST_R_HAT,
    WORTHWHILE,
    as_fast,
    is_baseline,
)
from ..style import number
from .accuracy import ACCURACY, VARIANCE_ACCURACY
from .record import RunRecord

CONVERGED, NOT_MIXED, BIASED, PARTLY_RIGHT = "converged", "not mixed yet", "biased", "partly right"


class Standing(NamedTuple):
    """One line of the scoreboard.

    Attributes:
        cost, time: the seconds or passes to ACCURACY, NaN if it was not reached; and the same in words.
        factor, speed_up: Gibbs's cost over this run's at equal accuracy, or a bound on it; and in words.
        verdict, reason: one of the four above, or nothing if it is too soon; and the figures behind it.
    """

    cost: float
    time: str
    factor: float
    speed_up: str
    verdict: str
    reason: str


def standing(record: RunRecord, records: Sequence[RunRecord], choices: Mapping[str, Any]) -> Standing:
    """A run's line. `choices` says whether cost is seconds or passes, and whether set-up counts."""
    if not record.points:
        return Standing(math.nan, "–", math.nan, "–", "", _why_no_draws(record))
    cost = cost_to(record, ACCURACY, choices)
    if math.isnan(record.last.sds):
        time = "–" if math.isnan(cost) else f"about {_amount(cost, choices)}"
    elif math.isnan(cost):
        time = f"not in {_amount(_spent(record, choices), choices)}"
    else:
        time = _amount(cost, choices)
    gibbs = baseline(record, records, any_length=True)
    return Standing(cost, time, *speed_up_over(record, gibbs, choices), *verdict(record))


def cost_to(record: RunRecord, accuracy: float, choices: Mapping[str, Any]) -> float:
    """The cost from which on a run has stayed within `accuracy` posterior SDs of the exact answer, or NaN.

    With no exact answer, it is estimated for a converged run from its Monte Carlo error, which falls as 1/√n.
    """
    costs, distances = record.curve("sds", choices["axis"], choices["count_setup"])
    if math.isnan(distances[-1]):
        if verdict(record)[0] != CONVERGED:
            return math.nan
        return float(costs[0] + (costs[-1] - costs[0]) * (record.mc_error_sds / accuracy) ** 2)
    first = np.flatnonzero(distances > accuracy).max(initial=-1) + 1
    return float(costs[first]) if first < costs.size else math.nan


def verdict(record: RunRecord) -> tuple[str, str]:
    """A run's verdict, and the figures on which it rests. The variances are judged when it has ended."""
    sds = record.last.sds
    agreement = f"R-hat {record.r_hat:.2f}"
    if math.isnan(sds):
        if record.approximate:
            return "approximate", "its bias cannot be measured here"
        if math.isnan(record.r_hat):
            return "", "R-hat is not available" if record.run else "R-hat will judge it when it ends"
        mixed = record.r_hat <= HIGHEST_R_HAT and record.mc_error_sds <= ACCURACY
        reason = f"{agreement}; Monte Carlo error {number(record.mc_error_sds, 2)} SD"
        return CONVERGED if mixed else NOT_MIXED, reason
    variances, right = record.variance_sds, sds <= ACCURACY
    if not record.outcome:
        return "", f"predictions {number(sds, 2)} SD off so far"
    biased = record.approximate and record.bias > BEYOND_CHANCE
    words = ("slightly wrong", "wrong") if biased else ("right", "not there yet")
    reason = f"predictions {words[not right]} ({number(sds, 2)} SD off)"
    variances_off = variances > VARIANCE_ACCURACY
    if not math.isnan(variances):
        word = "right" if not variances_off else "wrong" if record.approximate else "not there yet"
        reason += f"; variances {word} ({number(variances, 2)} SD off)"
    if biased:
        return BIASED, reason
    if right and variances_off and record.approximate:
        return PARTLY_RIGHT, reason
    if variances_off or not right:
        return NOT_MIXED, reason
    if record.r_hat > HIGHEST_R_HAT:
        return NOT_MIXED, f"{reason}; but the draws have not settled ({agreement})"
    return CONVERGED, reason


def _why_no_draws(record: RunRecord) -> str:
    if record.outcome:
        return ""
    if not record.step:
        return "no draw yet"
    dropped = record.schedule[0].dropped if record.schedule else 0
    count = f"step {record.step:,} of {dropped:,}" if record.step <= dropped else f"step {record.step:,}"
    return f"still in burn-in ({count}), whose draws are not kept"


def baseline(record: RunRecord, records: Sequence[RunRecord], any_length: bool = False) -> RunRecord | None:
    """The Gibbs run to measure against: that of the same race, or else the latest like it.

    It has as many draws, unless one of `any_length` will do, as for a comparison at equal accuracy.
    """
    draws = {"draws": record.settings.draws} if any_length else {}
    candidates = [
        other
        for other in records
        if other.points
        and other.shares_problem_with(record)
        and is_baseline(replace(other.settings, **draws), record.settings)
    ]
    return max(candidates, key=lambda other: (other.race == record.race, other.number), default=None)


def rival(record: RunRecord, records: Sequence[RunRecord]) -> RunRecord | None:
    """The run to show beside this one: of its own race if there is one, and Gibbs if there is a choice."""
    others = [other for other in records if other is not record and other.shares_problem_with(record)]
    return max(
        others,
        key=lambda other: (other.race == record.race, other.sampler == BASELINE_SAMPLER, other.number),
        default=None,
    )


def speed_up_over(
    record: RunRecord, other: RunRecord | None, choices: Mapping[str, Any]
) -> tuple[float, str]:
    """The `other` run's cost over this one's at equal accuracy, or a bound on it; and the same in words."""
    if other is None or other is record:
        return (1.0, "–") if other else (math.nan, "–")
    ours, theirs = (cost_to(run, ACCURACY, choices) for run in (record, other))
    if not math.isnan(theirs / ours):
        return theirs / ours, _ratio(theirs / ours, choices)
    if math.isnan(record.last.sds + other.last.sds):
        return math.nan, "–"
    if not math.isnan(ours):  # The other needs more than it has had, which gives a bound.
        bound = _spent(other, choices) / ours
        return (bound, f"over {_ratio(bound, choices)}") if bound > WORTHWHILE else (math.nan, "–")
    if not math.isnan(theirs):
        bound = theirs / _spent(record, choices)
        return (bound, f"over {_ratio(bound, choices)}") if bound < 1 / WORTHWHILE else (math.nan, "–")
    if not (record.outcome and other.outcome):
        return math.nan, "–"
    reached = max(record.last.sds, other.last.sds)
    factor = cost_to(other, reached, choices) / cost_to(record, reached, choices)
    return factor, f"{_ratio(factor, choices)}, to {number(reached, 2)} SD"


def _spent(record: RunRecord, choices: Mapping[str, Any]) -> float:
    return float(record.curve("sds", choices["axis"], choices["count_setup"])[0][-1])


def _amount(cost: float, choices: Mapping[str, Any]) -> str:
    return f"{number(cost, 2)} {'passes' if choices['axis'] == 'passes' else 's'}"


def _ratio(factor: float, choices: Mapping[str, Any]) -> str:
    same, better, worse = (
        ("as much work", "less work", "more work")
        if choices["axis"] == "passes"
        else ("as fast", "faster", "slower")
    )
    if as_fast(factor):
        return same
    return f"{number(factor, 2)}× {better}" if factor > 1 else f"{number(1 / factor, 2)}× {worse}"
