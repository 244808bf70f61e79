"""A study's table as text, the same in the terminal, the report and the explorer."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from ...engine.studies.tables import CLASS_SCORES, over_folds, per_level
from ..style import number

APPROXIMATE = "*"
LEGEND = (
    f"Means ± standard deviations over the folds. {APPROXIMATE} marks an approximate sampler. A speed-up is "
    "Gibbs's time over the fit's, on the same fold and worker. Distance is the root-mean-square gap to the "
    "exact posterior's predictions; an exact sampler lies about 1 Monte Carlo (MC) error away."
)


class Table(NamedTuple):
    """``columns`` maps each heading to its hint."""

    columns: dict[str, str]
    rows: list[list[str]]


def _two(value: float) -> str:
    return number(value, 2)


_COLUMNS: dict[str, tuple[str, Callable[[float], str], str]] = {
    "set-up s": ("setup_seconds", _two, "Seconds of clustering and decompositions."),
    "sampling s": ("sampling_seconds", _two, "Seconds of drawing, burn-in included."),
    "speed-up": ("speed_up", _two, "Gibbs's sampling time over this fit's. Below 1 it is slower."),
    "with set-up": ("speed_up_with_setup", _two, "The speed-up when set-up time counts too."),
    "ρ": ("pearson", "{:.3f}".format, "The correlation of the predictions with the held-out targets."),
    "RMSE": ("rmse", number, "The root-mean-square error on the held-out rows."),
    "MAE": ("mae", number, "The mean absolute error on the held-out rows."),
    "Brier": ("brier", "{:.4f}".format, "The mean squared error of the held-out probabilities."),
    "log loss": ("log_loss", "{:.4f}".format, "Minus the mean log probability of what was observed."),
    "AUC": ("auc", "{:.3f}".format, "The chance that a case is ranked above a non-case."),
    "distance": ("distance", _two, "The root-mean-square gap to the exact posterior's predictions."),
    "in MC errors": ("distance_in_mc_errors", _two, "About 1 for an exact sampler; far more is bias."),
}


def _cell(row: Any, name: str, show: Callable[[float], str]) -> str:
    mean, spread = row[name], row[f"{name}_sd"]
    if math.isnan(mean):
        return "–"
    if math.isnan(spread) or not spread:
        return show(mean)
    # The spread gets the decimals of its mean, where that has a fixed point.
    text = show(mean)
    return f"{text} ±{spread:.0e}" if "e" in text else f"{text} ±{spread:,.{len(text.partition('.')[2])}f}"


def main_table(fits: pd.DataFrame) -> Table:
    summary: Any = over_folds(fits)
    columns = {"fit": "A sampler, the paper's name for it, and what the study varies."}
    unused = ("pearson", "rmse", "mae") if "brier" in summary else ()
    unused += tuple(name for name in CLASS_SCORES if name not in summary)
    shown = {heading: how for heading, how in _COLUMNS.items() if how[0] not in unused}
    columns |= {heading: hint for heading, (_, _, hint) in shown.items()}
    rows = [
        [f"{label}{'' if row.exact else APPROXIMATE}", *(_cell(row, *how[:2]) for how in shown.values())]
        for label, row in summary.iterrows()
    ]
    if (summary.folds < fits["fold"].nunique()).any():
        columns["folds"] = "The folds that have finished."
        rows = [[*row, str(count)] for row, count in zip(rows, summary.folds, strict=True)]
    return Table(columns, rows)


def level_table(fits: pd.DataFrame) -> Table:
    """The coupling study's variances. It has no rows for the other studies."""
    columns = {
        "fit": "",
        "level": "0 is the coarsest.",
        "V[level]": "The variance over draws of a prediction on this level.",
        "V[difference]": "The variance of its difference from the level below.",
        "ratio": "The smaller, the fewer draws this level needs.",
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


def tables(fits: pd.DataFrame) -> list[Table]:
    return [table for table in (main_table(fits), level_table(fits)) if table.rows]


def duration(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return (
        f"{hours} h {minutes} min" if hours else f"{minutes} min {seconds} s" if minutes else f"{seconds} s"
    )


def status(done: int, total: int, seconds_left: float | None) -> str:
    left = "" if seconds_left is None or done == total else f", about {duration(seconds_left)} left"
    return f"{done} of {total} fits{left}"
