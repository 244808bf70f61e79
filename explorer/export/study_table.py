"""A study's table as text, the same in the terminal, the report and the explorer."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from ...engine.studies.tables import CLASS_SCORES, over_folds, per_level
from ..style import number
from .scores import SCORES, SHORT_HEADINGS

_APPROXIMATE = "*"


class Table(NamedTuple):
    """``columns`` maps each heading to its hint."""

    columns: dict[str, str]
    rows: list[list[str]]


def _two(value: float) -> str:
    return number(value, 2)


_COLUMNS: dict[str, tuple[str, Callable[[float], str], str]] = {
    "set-up s": ("setup_seconds", _two, "Seconds of clustering and decompositions."),
    "sampling s": ("sampling_seconds", _two, "Seconds of drawing, burn-in included."),
    "speed-up": ("speed_up", _two, "Gibbs's sampling time divided by this fit's. Below 1, it is slower."),
    "with set-up": ("speed_up_with_setup", _two, "The speed-up when set-up time counts too."),
    **{
        heading: (
            key,
            number if key in ("rmse", "mae") else f"{{:{SCORES[key].style}}}".format,
            SCORES[key].hint,
        )
        for key, heading in SHORT_HEADINGS.items()
    },
    "distance": ("distance", _two, "The root-mean-square difference from the exact posterior's predictions."),
    "in MC errors": (
        "distance_in_mc_errors",
        _two,
        "About 1 for an exact sampler. Much more indicates bias.",
    ),
}


def _cell(row: Any, name: str, show: Callable[[float], str]) -> str:
    mean, sd = row[name], row[f"{name}_sd"]
    if math.isnan(mean):
        return "–"
    if math.isnan(sd) or not sd:
        return show(mean)
    # The SD gets as many decimals as its mean, unless the mean is in scientific notation.
    text = show(mean)
    return f"{text} ±{sd:.0e}" if "e" in text else f"{text} ±{sd:,.{len(text.partition('.')[2])}f}"


def _main_table(fits: pd.DataFrame) -> Table:
    summary: Any = over_folds(fits)
    columns = {"fit": "A sampler, the paper's name for it, and what the study varies."}
    unused = ("pearson", "rmse", "mae") if "brier" in summary else ()
    unused += tuple(name for name in CLASS_SCORES if name not in summary)
    shown = {heading: how for heading, how in _COLUMNS.items() if how[0] not in unused}
    columns |= {heading: hint for heading, (_, _, hint) in shown.items()}
    rows = [
        [f"{label}{'' if row.exact else _APPROXIMATE}", *(_cell(row, *how[:2]) for how in shown.values())]
        for label, row in summary.iterrows()
    ]
    if (summary.folds < fits["fold"].nunique()).any():
        columns["folds"] = "The folds that have finished."
        rows = [[*row, str(count)] for row, count in zip(rows, summary.folds, strict=True)]
    return Table(columns, rows)


def _level_table(fits: pd.DataFrame) -> Table:
    """The coupling study's variances. It has no rows for the other studies."""
    columns = {
        "fit": "",
        "level": "0 is the coarsest.",
        "V[level]": "The variance over draws of a prediction on this level.",
        "V[difference]": "The variance of its difference from the level below.",
        "ratio": "V[difference] divided by V[level]. The smaller it is, the fewer draws this level needs.",
        "check": "Giles' consistency check. Above 1, the sum does not telescope.",
    }
    rows = []
    for label, row in over_folds(fits).iterrows():
        figures = (per_level(row, name) for name in ("variance", "difference_variance", "inconsistency"))
        for level, (variance, difference, gap) in enumerate(zip(*figures, strict=True)):
            ratio = difference / variance if variance else math.nan
            rows.append(
                [str(label), str(level), number(variance), number(difference), _two(ratio), _two(gap)]
            )
    return Table(columns, rows)


def legend(fits: pd.DataFrame) -> str:
    """What the figures in the tables of these ``fits`` mean."""
    folds = "Means ± standard deviations over the folds. " * (fits["fold"].nunique() > 1)
    return (
        f"{folds}{_APPROXIMATE} marks an approximate sampler. The speed-up is how many times faster a "
        "sampler ran than plain Gibbs. The distance is the root-mean-square difference from the exact "
        "posterior's predictions. For an exact sampler it is about 1 Monte Carlo (MC) error."
    )


def tables(fits: pd.DataFrame) -> list[Table]:
    return [table for table in (_main_table(fits), _level_table(fits)) if table.rows]


def _duration(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return (
        f"{hours} h {minutes} min" if hours else f"{minutes} min {seconds} s" if minutes else f"{seconds} s"
    )


def status(done: int, total: int, seconds_left: float | None) -> str:
    left = "" if seconds_left is None or done == total else f", about {_duration(seconds_left)} left"
    return f"{done} of {total} {'fit' if total == 1 else 'fits'}{left}"
