"""The Live tab's plots before the first draw: their axes, and the finishing line."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..runs.record import RunRecord
from ..style import NEUTRAL
from .live import Chart, Layer, dashed_heights, level_axis

if TYPE_CHECKING:
    from ..runs.reference import ReferencePosterior

_COSTS = {"seconds": (0.1, 10.0), "passes": (10.0, 10_000.0)}
_CORNERS = Layer("scatter", "corners", ("x", "y"), {"color": NEUTRAL, "alpha": 0}, live_only=True)


def framed(chart: Chart, x: Sequence[float] = (), y: Sequence[float] = ()) -> Chart:
    """The chart with unseen corners at `x` and `y`. Bokeh draws no axes around nothing."""
    corners = {"x": np.array(x, float), "y": np.array(y, float)}
    return chart._replace(tables={**chart.tables, "corners": corners}, layers=[*chart.layers, _CORNERS])


def before_draws(
    name: str,
    chart: Chart,
    plan: RunRecord,
    reference: "ReferencePosterior | None",
    choices: Mapping[str, Any],
) -> Chart | None:
    """The named chart as it can be shown while it has no draws, or None if it would be empty.

    Args:
        name: its name in `captions`.
        chart: as it is made for runs that have not drawn.
        plan: the run whose levels are shown. It may have no schedule yet.
        reference: the exact answer, if it is known.
        choices: the visitor's.
    """
    costs, measure = _COSTS[choices["axis"]], choices["measure"]
    if name == "error" and reference:
        worst = {"sds": 1.0, "distance": float(reference.sd.mean()), "rmse": 1.2 * reference.rmse}[measure]
        best = 0.95 * reference.rmse if measure == "rmse" else 0.03 * worst
        heights = dashed_heights(reference, measure)
        line = {"x": np.array(costs * len(heights)), "y": np.repeat(heights, 2)}
        return framed(chart._replace(tables={**chart.tables, "reference": line}), costs, (best, worst))
    if name == "cost" and reference:
        return framed(chart, (0.03, 1), costs)
    if name == "variance" and plan.schedule:
        levels = sorted({visit.level for visit in plan.schedule})
        return framed(chart._replace(**level_axis(plan, levels)), (levels[0], levels[-1]), (1e-4, 0.1))
    outlined = name in ("draws", "rival_draws") and reference and reference.outlines
    is_ready = outlined or (name in ("schedule", "traces", "work") and plan.schedule)
    return framed(chart) if is_ready else None
