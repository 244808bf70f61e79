"""From a study's records to its tidy table, and from that to means over folds."""

import math
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..checks.wording import named
from ..options.registry import SAMPLERS
from ..options.settings import effective
from .cross_validation import Result, Task
from .plans import Configuration, chooses_levels

_SETTINGS = (
    "solver",
    "levels",
    "threshold",
    "cycle",
    "visit",
    "allocation",
    "draws",
    "burn_in",
    "chains",
    "seed",
    "clustering",
)
_OF_LEVELS = ("levels", "cycle", "clustering")
MEASURES = (
    *("setup_seconds", "sampling_seconds", "speed_up", "speed_up_with_setup", "pearson", "rmse", "mae"),
    *("rmse_change", "distance", "mc_error", "distance_in_mc_errors", "passes", "gibbs_seconds"),
    *("exact_rmse", "rmse_above_exact"),
)
#: A table has only those of these columns that its response has.
CLASS_SCORES = ("brier", "log_loss", "auc", "rps", "accuracy", "coverage")
_COLUMNS = ("study", "fit", "fold", "sampler", "exact", *_SETTINGS, "sizes", "draws_per_level", *MEASURES)


def fits_table(
    study: str, configurations: Sequence[Configuration], tasks: Sequence[Task], records: Sequence[Result]
) -> pd.DataFrame:
    """One row for each task that has a record, in the plan's order whatever the order of arrival.

    Args:
        study: its name.
        configurations: what it fits, with the baseline first.
        tasks: each configuration on each fold.
        records: what the finished fits measured, with their "fold", "fit" and "worker".

    Returns:
        The table that ``compare`` gives, without its ``attrs``.
    """
    first: dict[tuple[int, str], Result] = {}
    for record in sorted(records, key=lambda record: "error" in record):
        first.setdefault((record["fold"], record["fit"]), record)
    baseline = configurations[0].label
    gibbs = {(r["fold"], r["worker"]): r for r in records[::-1] if r["fit"] == baseline and "error" not in r}
    places = {configuration.label: place for place, configuration in enumerate(configurations)}
    rows = []
    for task in sorted(tasks, key=lambda task: places[task.label]):
        if record := first.get((task.fold, task.label)):
            row = {"study": study, "error": ""} | _described(task) | record
            row |= _ratios(
                record, gibbs.get((task.fold, record["worker"]), {}), first.get((task.fold, baseline), {})
            )
            rows.append(row | (_by_level(record) if study == "coupling" else {}))
    by_level = sorted({name for row in rows for name in row if name.startswith("level_")})
    of_classes = [name for name in CLASS_SCORES if any(name in row for row in rows)]
    fits = pd.DataFrame(rows, columns=[*_COLUMNS, *by_level, "worker", "error", *of_classes])
    whole = dict.fromkeys(("levels", "visit", "burn_in"), "Int64")
    return fits.astype(whole | dict.fromkeys(MEASURES, float))


def _described(task: Task) -> dict[str, Any]:
    """A task's settings, less those that do not bear on it."""
    settings = task.settings
    info = SAMPLERS[settings.sampler]
    used = effective(settings.sampler, settings.solver, settings.cycle)
    values = {name: getattr(settings, name) for name in _SETTINGS if name in used}
    if isinstance(values.get("threshold"), tuple):
        values["threshold"] = " ".join(map(str, values["threshold"]))
    if chooses_levels(settings):
        values = {name: value for name, value in values.items() if name not in _OF_LEVELS}
    elif task.own_levels:
        values["clustering"] = "own"
    if values.get("cycle") == "consecutive" and not info.visits_levels:
        values["cycle"] = "V"  # A sampler that passes through all levels in each draw always cycles.
    return {"sampler": settings.sampler, "exact": info.exact} | values


def _ratios(record: Result, timed: Result, scored: Result) -> dict[str, float]:
    """Against Gibbs on the same fold: as ``timed`` on the same worker, and as ``scored`` on any."""

    def ratio(above: Result, names: Sequence[str], below: Result, others: Sequence[str] = ()) -> float:
        divisor = sum(below.get(name, math.nan) for name in others or names)
        return sum(above.get(name, math.nan) for name in names) / divisor if divisor > 0 else math.nan

    return {
        "gibbs_seconds": timed.get("sampling_seconds", math.nan),
        "speed_up": ratio(timed, ["sampling_seconds"], record),
        "speed_up_with_setup": ratio(timed, ["setup_seconds", "sampling_seconds"], record),
        "rmse_change": ratio(record, ["rmse"], scored) - 1,
        "rmse_above_exact": ratio(record, ["rmse"], record, ["exact_rmse"]) - 1,
        "distance_in_mc_errors": ratio(record, ["distance"], record, ["mc_error"]),
    }


def _by_level(record: Result) -> dict[str, float]:
    levels = record.get("per_level", ())
    if len(levels) < 2:
        return {}
    return {
        f"level_{depth}_{name}": value
        for depth, level in enumerate(levels)
        for name, value in level.items()
        if depth or name == "variance"
    }


def over_folds(fits: pd.DataFrame) -> pd.DataFrame:
    """A row for each configuration in ``fits``: settings, means, SDs (``_sd``) and finished ``folds``."""
    figures = [
        name for name in fits.columns if name in (*MEASURES, *CLASS_SCORES) or name.startswith("level_")
    ]
    groups: Any = fits.groupby("fit", sort=False)
    summary = groups[["sampler", "exact", *_SETTINGS]].first()
    summary = summary.join(groups[figures].mean()).join(groups[figures].std().add_suffix("_sd"))
    return summary.assign(
        folds=groups["rmse"].count(),
        seconds=summary["setup_seconds"] + summary["sampling_seconds"],
        series=[str(label).partition(", ")[0] for label in summary.index],
    )


def per_level(row: Any, name: str) -> list[float]:
    """The coupling study's figure ``name`` on each level, from a ``row`` of ``over_folds``."""
    depths = [key for key in row.dropna().index if key.startswith("level_") and key.count("_") == 2]
    count = sum(key.endswith("_variance") for key in depths)
    return [float(row.get(f"level_{depth}_{name}", math.nan)) for depth in range(count)]


def failures(fits: pd.DataFrame) -> list[str]:
    """A line for each configuration that failed in the table ``fits``, and for each reason."""
    groups: Any = fits[fits["error"] != ""].groupby(["fit", "error"], sort=False)
    return [
        f"{label} failed on {named('fold', rows['fold'].tolist(), 20)}: {error}"
        for (label, error), rows in groups
    ]


def notes_of(records: Sequence[Result]) -> list[str]:
    """Each note once, with the fits that made it. Of notes that differ only in numbers, the first is kept."""
    alike: dict[tuple[str, str], dict[str, None]] = {}
    for record in sorted(records, key=lambda record: record["fold"]):
        for note in record.get("notes", ()):
            alike.setdefault((record["fit"], re.sub(r"\d[\d.,]*", "", note)), {})[note] = None
    fits: dict[str, list[str]] = {}
    for (fit, _), (first, *others) in alike.items():
        fits.setdefault(first + " The numbers differ in other folds." * bool(others), []).append(fit)
    # A note that begins with the name of its only fit needs no label.
    return [
        note if labels == note.split()[:1] else f"{_some(sorted(labels))}: {note}"
        for note, labels in fits.items()
    ]


def _some(labels: list[str]) -> str:
    return "; ".join(labels) if len(labels) <= 3 else f"{labels[0]} and {len(labels) - 1} others"
