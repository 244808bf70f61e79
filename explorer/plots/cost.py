"""What the runs cost: for each draw, and in Giles' plot of cost against accuracy."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..runs.descriptions import caption
from ..runs.record import RunRecord
from ..runs.standings import BIASED, cost_to, verdict
from ..style import number
from .live import LABEL_STYLE, Chart, Layer, curve_labels

_ACCURACIES = np.array([3, 2, 1.5, 1, 0.7, 0.5, 0.3, 0.2, 0.15, 0.1, 0.07, 0.05, 0.03, 0.02, 0.01, 0.005])
_COARSEST = 0.75  # A line begins at a worse accuracy than this only if its run has been so far off.
_BEYOND = 0.7  # Projections go to this share of the best accuracy that any run has reached.
_FURTHEST = 3  # A chain that has not mixed follows no law, so none goes further than this factor.


def cost_chart(records: Sequence[RunRecord], choices: Mapping[str, Any]) -> Chart:
    """What each run spent to stay within ε of the exact answer.

    An exact sampler's line goes on, dashed, as ε⁻². A biased run's ends in a cross: no cost takes it on.
    """
    measured = [record for record in records if record.points and record.last.sds > 0]
    finest = _BEYOND * min((record.last.sds for record in measured), default=1)
    lines, projections, crosses = (
        {name: [] for name in ("xs", "ys", "colour", "run")},
        {name: [] for name in ("xs", "ys", "colour", "run")},
        {name: [] for name in ("x", "y", "colour")},
    )

    def add(table: dict[str, list[Any]], *row: Any) -> None:
        for column, value in zip(table.values(), row, strict=True):
            column.append(value)

    for record in measured:
        costs, distances = record.curve("sds", choices["axis"], choices["count_setup"])
        last, spent = distances[-1], costs[-1]
        reached = _ACCURACIES[(last < _ACCURACIES) & (max(distances.max(), _COARSEST) > _ACCURACIES)]
        needed = [cost_to(record, accuracy, choices) for accuracy in reached]
        add(
            lines, np.append(reached, last), np.append(needed, spent), record.colour, caption(record, records)
        )
        if not record.approximate:
            fixed = record.last.setup_seconds * (choices["count_setup"] and choices["axis"] == "seconds")
            further = np.geomspace(last, np.clip(finest, last / _FURTHEST, last), 6)
            add(projections, further, fixed + (spent - fixed) * (last / further) ** 2, record.colour, "")
        elif verdict(record)[0] == BIASED:
            add(crosses, last, spent, record.colour)
    dashed = {"color": "colour", "line_width": 2, "line_dash": "dashed"}
    cross = {"color": "colour", "marker": "x", "size": 14, "line_width": 3}
    layers = [
        Layer("multi_line", "cost", ("xs", "ys"), {"color": "colour", "line_width": 3}),
        Layer("multi_line", "projected", ("xs", "ys"), dashed),
        Layer("scatter", "biased", ("x", "y"), cross),
        Layer("text", "cost labels", ("x", "y", "text"), LABEL_STYLE | {"color": "colour"}, live_only=True),
    ]
    tables = {"cost": lines, "projected": projections, "biased": crosses}
    curves = {record: (x, y) for record, x, y in zip(measured, lines["xs"], lines["ys"], strict=True)}
    tables["cost labels"] = curve_labels(
        curves, max((record.race for record in measured), default=0), [], True
    )
    unit = "passes" if choices["axis"] == "passes" else "seconds"
    return Chart("accuracy, in posterior SDs", unit, tables, layers, log_x=True, log_y=True, y_padding=0.2)


def work_chart(records: Sequence[RunRecord]) -> Chart:
    """A bar for each run, with the passes over X that one of its draws has taken on average."""
    passes = np.array([_passes_per_draw(record) for record in records])
    places = np.arange(len(records))[::-1].astype(float)
    names = [record.heading for record in records]
    table = {
        "left": np.zeros(len(records)),
        "right": passes,
        "top": places + 0.6,
        "bottom": places + 0.2,
        "colour": [record.colour for record in records],
        "text": [
            f"{name}: {number(value, 2)}" if value else name
            for name, value in zip(names, passes, strict=True)
        ],
    }
    label = LABEL_STYLE | {"color": "colour", "text_align": "left", "x_offset": 4, "y_offset": -10}
    layers = [
        Layer("quad", "work", ("left", "right", "top", "bottom"), {"color": "colour", "line_width": 0}),
        Layer("text", "work", ("left", "top", "text"), label, live_only=True),
    ]
    ranges: dict[str, Any] = {
        "x_range": (0, 1.08 * passes.max(initial=0) or 1.0),
        "y_range": (0, len(records)),
    }
    return Chart("passes over the data, for one draw", "", {"work": table}, layers, y_ticks={}, **ranges)


def _passes_per_draw(record: RunRecord) -> float:
    counts = record.per_level("draws")
    return float(np.nansum(record.per_level("cost") * counts) / counts.sum()) if counts.sum() else 0.0
