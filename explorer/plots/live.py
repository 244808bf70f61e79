"""The Live tab's plots, as descriptions that need no plotting library.

`streaming` turns a Chart into a Bokeh figure that follows a run, and `still` into a HoloViews object.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..runs.accuracy import ACCURACY
from ..runs.choices import VIEW_FIELDS
from ..runs.descriptions import caption
from ..runs.record import RunRecord
from ..style import NEUTRAL, level_name, level_shade, positive
from .captions import cost_label, measure_label
from .labels import label_places

if TYPE_CHECKING:
    from ..runs.reference import ReferencePosterior

LABEL_STYLE: dict[str, Any] = {"text_font_size": "0.95em", "text_font_style": "bold"}
LABEL_STYLE |= {"text_align": "center", "text_baseline": "middle", "text_font": {"value": "Roboto, Arial"}}
_PADDING = np.array([0.1, 0.2])  # Bokeh adds these shares to the spans of the error plot's data.


class Layer(NamedTuple):
    """One kind of mark. `glyph` and `style` are in Bokeh's words, and `columns` are its coordinates.

    A layer with no colour in its style is coloured by level, from its table's column "shade".
    """

    glyph: str
    table: str
    columns: tuple[str, ...]
    style: Mapping[str, Any]
    label: str = ""  # This is its line in a still plot's legend.
    live_only: bool = False


class Chart(NamedTuple):
    """Tables of columns, and the layers that draw them. As a run goes on, its chart keeps the same layers."""

    x_label: str
    y_label: str
    tables: Mapping[str, Mapping[str, Any]]
    layers: Sequence[Layer]
    log_x: bool = False
    log_y: bool = False
    x_range: tuple[float | None, float | None] = (None, None)
    y_range: tuple[float | None, float | None] = (None, None)
    y_padding: float = 0.1
    x_ticks: Mapping[Any, str] | None = None
    y_ticks: Mapping[Any, str] | None = None
    level_names: Mapping[int, str] = {}  # These are for a still plot's legend, by shade.


def level_names(levels: int) -> dict[int, str]:
    """The `level_names` of a Chart with so many levels."""
    return {level_shade(level, levels): level_name(level, levels) for level in range(levels)}


def error_chart(
    records: Sequence[RunRecord],
    race: int,
    choices: Mapping[str, Any],
    reference: "ReferencePosterior | None" = None,
) -> Chart:
    """A curve for each run. Those of races other than `race` have their own table, which seldom changes."""
    measure, axis, count_setup, log = (choices[name] for name in VIEW_FIELDS)
    drawn = [record for record in records if record.points]
    reference = reference or (drawn[-1].reference if drawn else None)
    curves = {record: record.curve(measure, axis, count_setup) for record in drawn}

    def lines(current: bool) -> dict[str, Any]:
        group = [record for record in drawn if (record.race == race) == current]
        return {
            "xs": [curves[record][0] for record in group],
            "ys": [positive(curves[record][1]) if log else curves[record][1] for record in group],
            "colour": [record.colour for record in group],
            "run": [caption(record, records) for record in group],
        }

    ends = {
        "x": np.array([x[-1] for x, _ in curves.values()]),
        "y": np.array([y[-1] for _, y in curves.values()]),
        "first": np.array([y[0] for _, y in curves.values()]),
        "zero": np.zeros(len(drawn)),
        "setup": np.array([record.last.setup_seconds for record in drawn]),
        "colour": [record.colour for record in drawn],
    }
    costs = np.concatenate([np.empty(0), *(x for x, _ in curves.values())])
    heights = dashed_heights(reference, measure) if drawn else []
    across = [costs.min() if log else 0.0, costs.max()] if heights else []
    layers = [
        Layer("line", "reference", ("x", "y"), {"color": NEUTRAL, "line_width": 2, "line_dash": "dashed"}),
        Layer("multi_line", "earlier", ("xs", "ys"), {"color": "colour", "line_width": 2, "alpha": 0.45}),
        Layer("multi_line", "error", ("xs", "ys"), {"color": "colour", "line_width": 3}),
        Layer("scatter", "ends", ("x", "y"), {"color": "colour", "size": 10}, live_only=True),
        Layer("text", "labels", ("x", "y", "text"), LABEL_STYLE | {"color": "colour"}, live_only=True),
    ]
    if count_setup and axis == "seconds" and not log:
        bar = {"color": "colour", "line_width": 12, "alpha": 0.4}
        layers.append(Layer("segment", "ends", ("zero", "first", "setup", "first"), bar, live_only=True))
    tables = {"earlier": lines(current=False), "error": lines(current=True), "ends": ends}
    tables["reference"] = {"x": np.array(across), "y": np.repeat(heights, 2)}
    tables["labels"] = curve_labels(curves, race, heights, log)
    y_label = measure_label(measure, drawn[-1].main_score if drawn else "rmse", reference)
    chart = Chart(cost_label(axis, count_setup), y_label, tables, layers, log_x=log, log_y=log)
    return chart._replace(x_range=(None if log else 0, None), y_padding=_PADDING[1])


def curve_labels(
    curves: Mapping[RunRecord, tuple[np.ndarray, np.ndarray]], race: int, heights: Sequence[float], log: bool
) -> dict[str, Any]:
    """A name near the end of each curve of this `race`, and a number for each other one.

    They keep clear of the horizontal lines at `heights`. With `log`, both axes are logarithmic.
    """
    scale = (lambda values: np.log(positive(values))) if log else np.asarray
    scaled = {record: scale(np.column_stack(curves[record])) for record in reversed(list(curves))}
    scaled = {record: points[np.isfinite(points).all(axis=1)] for record, points in scaled.items()}
    records = [record for record, points in scaled.items() if len(points)]
    if sum(map(len, scaled.values())) < 2:  # A lone point gives the axes no span to place a label in.
        records = []
    texts = [record.short_name if record.race == race else f"#{record.number}" for record in records]
    places = np.empty((0, 2))
    if records:
        points, lines = np.vstack([scaled[record] for record in records]), scale(heights)
        low = np.array([points[:, 0].min(), np.append(points[:, 1], lines).min()])
        high = np.array([points[:, 0].max(), np.append(points[:, 1], lines).max()])
        margin = _PADDING / 2 * (high - low)
        low, high = low - margin, high + margin
        low[0] = low[0] if log else 0.0
        span = np.where(high > low, high - low, 1)
        shares = [(scaled[record] - low) / span for record in records]
        places = low + (high - low) * label_places(shares, texts, (lines - low[1]) / span[1])
    x, y = (np.exp(places) if log else places).T
    return {"x": x, "y": y, "text": texts, "colour": [record.colour for record in records]}


def dashed_heights(reference: "ReferencePosterior | None", measure: str) -> list[float]:
    """The height of the dashed line, if there is one: the exact posterior's score, or the finishing line."""
    if reference is None:
        return []
    return {"rmse": [reference.rmse], "sds": [ACCURACY]}.get(measure, [])


def variance_chart(record: RunRecord) -> Chart:
    """The variance of a prediction on each level, and that of its difference from the level below."""
    levels, differences = record.per_level("level").astype(int), record.difference_variances()
    table = {
        "level": levels,
        "shade": level_shade(levels, len(record.sizes)),
        "variance": positive(record.per_level("variance")),
        "difference": positive(differences),
        "remark": ["◆ = 0" if value == 0 else "" for value in differences],
    }
    name = "correction" if record.telescoping else "its change"
    # Each series is named beside its second level, where both have a point.
    named = slice(1, 2) if len(levels) > 1 else slice(0, 0)
    names = {column: values[named] for column, values in table.items()}
    names |= {"own": ["prediction"] * len(names["level"]), "other": [name] * len(names["level"])}
    above = LABEL_STYLE | {"color": NEUTRAL, "text_align": "left", "x_offset": -8, "y_offset": -16}
    beside = above | {"x_offset": 8, "y_offset": -12}
    line = {"color": NEUTRAL, "line_width": 2.5}
    text = {"color": NEUTRAL, "y_offset": 12}
    text |= {"text_font_size": "0.9em", "text_align": "center", "text_baseline": "top"}
    layers = [
        Layer("line", "variance", ("level", "variance"), line, "prediction"),
        Layer("scatter", "variance", ("level", "variance"), {"size": 12}),
        Layer("line", "variance", ("level", "difference"), line | {"line_dash": "dashed"}, name),
        Layer("scatter", "variance", ("level", "difference"), {"size": 17, "marker": "diamond"}),
        Layer("text", "variance", ("level", "variance", "remark"), text, live_only=True),
        Layer("text", "series", ("level", "variance", "own"), above, live_only=True),
        Layer("text", "series", ("level", "difference", "other"), beside, live_only=True),
    ]
    chart = Chart(
        "columns of the level, coarse to fine", "variance", {"variance": table, "series": names}, layers
    )
    return chart._replace(log_y=True, y_padding=0.45, **level_axis(record, levels.tolist()))


def level_axis(record: RunRecord, levels: Sequence[int]) -> dict[str, Any]:
    """The fields of a Chart whose x is some of a run's levels, named by their numbers of columns."""
    return {
        "x_ticks": {level: _short(record.sizes[level]) for level in levels},
        "x_range": (min(levels, default=0) - 0.4, max(levels, default=0) + 0.4),
    }


def _short(count: int) -> str:
    return str(count) if count < 1000 else f"{count / 1000:.{count < 9950:d}f}".removesuffix(".0") + "k"


def trace_charts(record: RunRecord) -> dict[str, Chart]:
    """τ, λ and one prediction of the first chain. Dropped draws are pale."""
    columns, levels = record.trace_columns(), len(record.sizes)
    shade, kept = level_shade(columns["level"], levels), columns["kept"]
    table = {name: columns[name].astype(float) for name in ("step", "tau", "lambda", "prediction")}
    table |= {"shade": shade.astype(np.int8), "alpha": np.where(kept, 0.85, 0.25).astype(np.float32)}
    names = level_names(levels)
    axes = Chart(
        "draw", "", {"trace": table}, [], x_range=(0, record.horizon(record.step - 1)), level_names=names
    )
    dots = {"alpha": "alpha", "size": 5, "line_color": None}
    return {
        name: axes._replace(
            y_label=label,
            layers=[Layer("scatter", "trace", ("step", name), dots)],
            log_y=name != "prediction",
        )
        for name, label in {"tau": "τ", "lambda": "λ", "prediction": "prediction"}.items()
    }


def schedule_chart(record: RunRecord) -> Chart:
    """The level of each draw, with a cursor at the current one."""
    bars, levels = record.schedule_bars(), max(len(record.sizes), 1)
    level = bars.pop("level")
    table = bars | {"bottom": level - 0.45, "top": level + 0.45, "shade": level_shade(level, levels)}
    layers = [
        Layer("quad", "schedule", ("left", "right", "top", "bottom"), {"alpha": "alpha", "line_color": None}),
        Layer("vspan", "cursor", ("step",), {"color": NEUTRAL, "line_width": 3}, live_only=True),
    ]
    tables = {"schedule": table, "cursor": {"step": [record.step]}}
    span = (int(bars["left"][0]), int(bars["right"][-1])) if len(level) else (0, 1)
    ticks = {level: str(level) for level in range(0, levels, 1 + levels // 5)}
    chart = Chart("draw", "level", tables, layers)
    return chart._replace(x_range=span, y_range=(-0.6, levels - 0.4), y_ticks=ticks)
