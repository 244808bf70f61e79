"""The draws themselves, landing on the exact posterior."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..runs.record import RunRecord
from ..style import BAD, NEUTRAL, level_shade
from .live import Chart, Layer, level_names

if TYPE_CHECKING:
    from ..runs.reference import ReferencePosterior

_MARGIN = 0.06
_PAIRS_PER_LEVEL = 8  # More would hide the draws.


def draws_charts(
    records: Mapping[str, RunRecord | None], reference: "ReferencePosterior | None"
) -> dict[str, Chart]:
    """A picture of each named run's first chain, all on the same axes. With no run, it has only the target.

    A bias shows as a cloud beside the outlines, slow mixing as one that fills only a strip of them, and
    coupling as pairs that lie close together.
    """
    outlines = reference.outlines if reference else []
    tables = {"exact": {"xs": [line[:, 0] for line in outlines], "ys": [line[:, 1] for line in outlines]}}
    shown = list(outlines)
    for name, record in records.items():
        record = record or RunRecord(0, 0, "", {})
        cloud, latest = _dots(record, latest=False), _dots(record, latest=True)
        paired = _pairs(cloud)
        head = {column: values[-1:] for column, values in latest.items()}
        tables |= {name: cloud, f"{name} pairs": paired, f"{name} path": latest, f"{name} head": head}
        # The axes leave out the first few draws of a chain, unless it still stands among them.
        for dots, rows in ((cloud, cloud["kept"]), (latest, slice(None))):
            shown.append(np.column_stack([dots["x"][rows], dots["y"][rows]]))
    points = np.vstack(shown)
    points = points[np.isfinite(points).all(axis=1)]
    x_range, y_range = np.exp(_span(np.log(points[:, 0]))), _span(points[:, 1])
    axes = Chart("effect variance, 1/λ", "one prediction", tables, [], log_x=True)
    axes = axes._replace(x_range=tuple(x_range.tolist()), y_range=tuple(y_range.tolist()))
    return {
        name: axes._replace(layers=_layers(name), level_names=level_names(len(record.sizes) if record else 1))
        for name, record in records.items()
    }


def _layers(name: str) -> list[Layer]:
    pairs, ring = f"{name} pairs", {"size": 9, "fill_color": None, "line_width": 1.5}
    return [
        Layer("patches", "exact", ("xs", "ys"), {"color": NEUTRAL, "fill_alpha": 0.2, "line_width": 0}),
        Layer("scatter", name, ("x", "y"), {"size": 5.5, "alpha": "alpha", "line_color": None}),
        Layer("segment", pairs, ("x", "y", "x", "partner"), {"line_width": 2}),
        Layer("scatter", pairs, ("x", "partner"), ring),
        Layer(
            "patches",
            "exact",
            ("xs", "ys"),
            {"color": NEUTRAL, "line_color": NEUTRAL, "fill_alpha": 0, "line_width": 2},
        ),
        Layer("line", f"{name} path", ("x", "y"), {"color": BAD, "line_width": 1.2}, live_only=True),
        Layer(
            "scatter",
            f"{name} head",
            ("x", "y"),
            {"size": 13, "line_color": BAD, "line_width": 2},
            live_only=True,
        ),
    ]


def _dots(record: RunRecord, latest: bool) -> dict[str, Any]:
    columns = record.trace_columns(latest)
    kept = columns["kept"].astype(bool)
    return {
        "x": 1 / columns["lambda"],
        "y": columns["prediction"],
        "partner": columns["partner"],
        "kept": kept,
        "shade": level_shade(columns["level"], len(record.sizes)).astype(np.int8),
        "alpha": np.where(kept, 0.7, 0.2).astype(np.float32),
    }


def _pairs(dots: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The latest few draws of each level that have a partner."""
    paired = np.isfinite(dots["partner"]) & dots["kept"]
    rows = np.zeros(paired.size, bool)
    for shade in np.unique(dots["shade"][paired]):
        rows[np.flatnonzero(paired & (dots["shade"] == shade))[-_PAIRS_PER_LEVEL:]] = True
    return {column: dots[column][rows] for column in ("x", "y", "partner", "shade")}


def _span(values: np.ndarray) -> np.ndarray:
    low, high = (values.min(), values.max()) if values.size else (0.0, 0.0)
    margin = _MARGIN * (high - low) or 1.0
    return np.array([low - margin, high + margin])
