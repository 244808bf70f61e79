"""The traces of a race: each run in a lane of its own, over the band that a correct sampler fills."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..runs.record import RunRecord
from ..style import NEUTRAL, level_shade
from .live import LABEL_STYLE, Chart, Layer

if TYPE_CHECKING:
    from ..runs.reference import ReferencePosterior

_LABELS = {
    "lambda": "effect variance",
    "tau": "noise variance",
    "prediction": "one prediction",
}
_STRIP = (0.03, 0.1)  # The strip of levels lies between these heights of a lane, which runs from 0 to 1.
_NAME_SHARE = 0.08  # A run's name, above its trace, takes this share of the whole plot's height.
_MARGIN = 0.4  # A lane shows at least this share of the band's width on either side of it.
_MOST_BOXES = 400


def band(reference: "ReferencePosterior | None", traced: str) -> tuple[float, float] | None:
    """The ends of the central 95% of the posterior of what is `traced`, if they are known."""
    if reference is None:
        return None
    if traced == "prediction":
        return reference.traced
    wanted = (known for name, known in reference.variances.items() if (name == "noise") == (traced == "tau"))
    known = next(wanted, None)
    return (known.lower, known.upper) if known else None


def traces_chart(records: Sequence[RunRecord], reference: "ReferencePosterior | None", traced: str) -> Chart:
    """The first chain of each run. All lanes have the same scale, which for a variance is logarithmic."""
    is_variance = traced != "prediction"

    def scaled(record: RunRecord, latest: bool = False) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        columns = record.trace_columns(latest, even=True)
        values = -np.log(columns[traced]) if is_variance else columns[traced]
        return columns["step"], values, columns["kept"].astype(bool)

    traces, heads = [scaled(record) for record in records], [scaled(record, True) for record in records]
    ends = band(reference, traced)
    target = np.array([] if ends is None else np.log(ends) if is_variance else ends)
    # The scale leaves out the burn-in, unless a chain is still in it.
    shown = [values[kept] if kept.any() else values for _, values, kept in traces]
    low, high = _limits(
        np.concatenate([np.empty(0), *shown, *(values[-1:] for _, values, _ in heads)]), target
    )
    bottoms = np.arange(len(records))[::-1].astype(float)

    room = (_STRIP[1] + 0.02, 1 - _NAME_SHARE * len(records))

    def height(values: np.ndarray, bottom: float) -> np.ndarray:
        return bottom + np.interp(values, (low, high), room, left=np.nan, right=np.nan)

    last = max((record.horizon(record.step - 1) for record in records), default=1)
    colours = [record.colour for record in records]
    banded = bottoms if target.size else np.empty(0)
    tables = {
        "band": {
            "left": np.zeros(banded.size),
            "right": np.full(banded.size, float(last)),
            "top": banded + height(target[-1:], 0),
            "bottom": banded + height(target[:1], 0),
        },
        "traces": {
            "xs": [steps.astype(float) for steps, _, _ in traces],
            "ys": [height(values, bottom) for (_, values, _), bottom in zip(traces, bottoms, strict=True)],
            "colour": colours,
            "run": [record.name for record in records],
        },
        "heads": {
            "x": np.array([steps[-1] if steps.size else np.nan for steps, _, _ in heads], float),
            "y": height(np.array([values[-1] if values.size else np.nan for _, values, _ in heads]), 0)
            + bottoms,
            "colour": colours,
        },
        "lanes": {
            "x": np.zeros(len(records)),
            "y": bottoms + 0.98,
            "name": [record.heading for record in records],
            "colour": colours,
        },
        "strips": _strips(records, bottoms),
    }
    box = ("left", "right", "top", "bottom")
    name = LABEL_STYLE | {"color": "colour", "text_align": "left", "text_baseline": "top", "x_offset": 4}
    layers = [
        Layer("quad", "band", box, {"color": NEUTRAL, "alpha": 0.28, "line_width": 0}),
        Layer("quad", "strips", box, {"line_color": None}),
        Layer("multi_line", "traces", ("xs", "ys"), {"color": "colour", "line_width": 1.1}),
        Layer("scatter", "heads", ("x", "y"), {"color": "colour", "size": 6}, live_only=True),
        Layer("text", "lanes", ("x", "y", "name"), name, live_only=True),
    ]
    marked = _round_values(low, high, is_variance)
    labels = [_tick_label(value) for value in marked.tolist()]
    marked = np.log(marked) if is_variance else marked
    known = target.size or any(values.size for values in shown)
    ticks = {
        round(float(place), 3): label
        for bottom in bottoms
        for place, label in zip(height(marked, bottom), labels, strict=True)
        if known
    }
    ranges: dict[str, Any] = {"x_range": (0, 1.02 * last), "y_range": (0, max(len(records), 1))}
    return Chart("draw", _LABELS[traced], tables, layers, y_ticks=ticks, **ranges)


def _limits(values: np.ndarray, target: np.ndarray) -> tuple[float, float]:
    if target.size:
        values = np.append(values, target + _MARGIN * np.ptp(target) * np.array([-1, 1]))
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if values.size else (0.0, 0.0)
    return (low, high) if high > low else (low - 1, high + 1)


def _round_values(low: float, high: float, logarithms: bool) -> np.ndarray:
    """A value near each end of a lane, with as few digits as will do."""
    wanted = low + np.array([0.2, 0.8]) * (high - low)
    values = np.exp(wanted) if logarithms else wanted
    for digits in range(1, 8):
        rounded = np.array([float(f"{value:.{digits}g}") for value in values])
        if (np.abs((np.log(rounded) if logarithms else rounded) - wanted) < 0.15 * (high - low)).all():
            return rounded
    return values


def _tick_label(value: float) -> str:
    if value == 0 or 1e-3 <= abs(value) < 1e6:
        return f"{value:,.8g}"
    return np.format_float_scientific(value, 7, trim="-", exp_digits=1)


def _strips(records: Sequence[RunRecord], bottoms: np.ndarray) -> dict[str, np.ndarray]:
    """A box for each stay on a level, under the trace of a run that has several."""
    boxes = [np.empty((0, 5))]
    for record, bottom in zip(records, bottoms, strict=True):
        if not (record.schedule and record.visits_levels):
            continue
        levels, lengths = np.array([(visit.level, visit.dropped + visit.kept) for visit in record.schedule]).T
        right = lengths.cumsum()
        count = int(np.searchsorted(right, record.step)) + 1 if record.step else 0
        stays = slice(0, count, 1 + count // _MOST_BOXES)
        left, right = (right - lengths)[stays], np.minimum(right, record.step)[stays]
        heights = (np.full(left.size, bottom + part) for part in _STRIP)
        boxes.append(np.column_stack([left, right, *heights, level_shade(levels[stays], len(record.sizes))]))
    left, right, bottom, top, shade = np.vstack(boxes).T
    return {"left": left, "right": right, "bottom": bottom, "top": top, "shade": shade.astype(np.int8)}
