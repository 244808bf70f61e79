"""Bands over seeds, and the panels with which Giles (Acta Numerica, 2015) checks a multilevel estimator."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..runs.choices import DATA_FIELDS, PRIOR_FIELDS, VIEW_FIELDS
from ..runs.record import RunRecord, run_colours
from ..style import NEUTRAL, RUN_COLOURS, level_colour, positive
from .captions import CAPTIONS, cost_label, measure_label
from .finished import Marks, Plot, chart, coloured, guide, marks

_SECOND = RUN_COLOURS[4]  # The second series of a plot has this colour.


def plots(focus: RunRecord, records: Sequence[RunRecord], choices: Mapping[str, Any]) -> dict[str, Plot]:
    """The bands of `records`, and the checks of `focus`, by their names in `captions`."""
    result = {}
    families = seed_families([record for record in records if record.shares_data_with(focus)])
    # Without an exact answer, there is no distance from it to draw.
    if families := [
        each for each in families if np.isfinite(each[0].curve(choices["measure"], "passes", True)[1]).any()
    ]:
        result["bands"] = _bands(families, choices)
    if focus.telescoping and len(focus.levels) > 1:
        result |= _giles(focus)
    return result


def seed_families(records: Sequence[RunRecord]) -> list[list[RunRecord]]:
    """Finished runs that differ only in their seed, where there are at least two."""
    families: dict[str, dict[int, RunRecord]] = {}
    for record in records:
        if record.outcome == "finished":
            names = (*DATA_FIELDS, *PRIOR_FIELDS, *sorted(record.applies - {"seed"}))
            key = repr([record.sampler, *(record.values[name] for name in names)])
            families.setdefault(key, {}).setdefault(record.values["seed"], record)
    return [list(family.values()) for family in families.values() if len(family) > 1]


def band(curves: Sequence[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, ...]:
    """Costs, and the least, median and greatest error at each, until half of the runs have ended."""
    first = max(cost[0] for cost, _ in curves)
    costs = np.geomspace(first, max(first, float(np.median([cost[-1] for cost, _ in curves]))), 80)
    return costs, *np.quantile([np.interp(costs, *curve) for curve in curves], [0, 0.5, 1], axis=0)


def _bands(families: list[list[RunRecord]], choices: Mapping[str, Any]) -> Plot:
    measure, axis, count_setup, log = (choices[name] for name in VIEW_FIELDS)
    parts = []
    for family, colour in zip(families, run_colours([family[0] for family in families]), strict=True):
        costs, least, median, greatest = band([record.curve(measure, axis, count_setup) for record in family])
        parts += [
            marks("varea", costs, least, greatest, color=colour, alpha=0.25),
            marks(
                "line", costs, median, color=colour, line_width=3, label=f"{family[0].name} × {len(family)}"
            ),
        ]
    return Plot(
        *CAPTIONS["bands"],
        chart(
            parts,
            cost_label(axis, count_setup),
            measure_label(measure, families[0][0].main_score, families[0][0].reference),
            log_x=log,
            log_y=log,
        ),
    )


def _by_level(
    record: RunRecord, name: str, label: str, series: Mapping[str, np.ndarray], *more: Marks, **options: Any
) -> Plot:
    """One or two series against the level. The first is marked in the levels' colours."""
    levels = record.per_level("level").astype(int)
    parts = list(more)
    for (legend, values), colour, dash in zip(
        series.items(), (NEUTRAL, _SECOND), ("solid", "dotted"), strict=False
    ):
        parts.append(
            marks("line", levels, values, color=colour, line_dash=dash, line_width=2.5, label=legend)
        )
        if colour == _SECOND:
            parts.append(marks("scatter", levels, values, color=colour, marker="diamond", size=15))
            continue
        colours = [level_colour(level, len(record.sizes)) for level in levels]
        parts.append(coloured(marks("scatter", levels, values, size=13), colours))
    options |= {"x_ticks": {level: str(level) for level in levels.tolist()}, "y_padding": 0.25}
    return Plot(
        *CAPTIONS[name],
        chart(parts, "level", label, x_range=(levels.min() - 0.3, levels.max() + 0.3), **options),
    )


def _with_difference(own: np.ndarray, difference: np.ndarray) -> dict[str, np.ndarray]:
    return {"prediction": positive(own), "correction": positive(difference)}


def optimal_draws(record: RunRecord) -> np.ndarray:
    """The run's draws, shared out in proportion to √(variance / cost) of each term."""
    variances = np.where(
        record.per_level("level") > 0, record.per_level("difference_variance"), record.per_level("variance")
    )
    weights = np.sqrt(variances / record.per_level("cost"))
    return record.per_level("draws").sum() * weights / weights.sum()


def _giles(record: RunRecord) -> dict[str, Plot]:
    draws = {"actual": record.per_level("draws"), "best": optimal_draws(record)}
    gaps, own, difference = (record.per_level(name) for name in ("inconsistency", "mean", "difference_mean"))
    means = _with_difference(own, np.where(difference > 1e-5 * own, difference, np.nan))
    variances = _with_difference(record.per_level("variance"), record.difference_variances())
    limit = guide([-1, len(record.sizes)], 1, color=_SECOND, line_width=2)
    highest, costs = 1.15 * max(1.0, np.nanmax(gaps, initial=0)), record.per_level("cost")
    most = 1.15 * np.nanmax([*draws.values()])
    described = {
        "level_means": ("size of the mean", means, (), {"log_y": True}),
        "level_variances": ("variance", variances, (), {"log_y": True}),
        "level_costs": ("passes over the data", {"": costs}, (), {"y_range": (0, 1.15 * np.nanmax(costs))}),
        "level_draws": ("draws", draws, (), {"y_range": (0, most)}),
        "consistency": ("gap", {"": gaps}, (limit,), {"y_range": (0, highest)}),
    }
    return {
        name: _by_level(record, name, label, series, *more, **options)
        for name, (label, series, more, options) in described.items()
    }
