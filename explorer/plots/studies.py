"""Each study's plots, from its table of fits."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from bokeh.palettes import Blues256, Oranges256

from ...engine.options.comparison import BASELINE_SAMPLER
from ...engine.studies.tables import over_folds, per_level
from ..style import NEUTRAL, RUN_COLOURS, number, positive, sampler_colour, shades
from .finished import Marks, Plot, chart, coloured, labelled, marks

_KINDS = {"approximate": RUN_COLOURS[0], "exact": RUN_COLOURS[1]}
_AXES = {
    "speed_up_with_setup": "speed-up over Gibbs, with set-up",
    "rmse": "held-out RMSE",
    "rmse_percent": "change in RMSE from Gibbs, %",
    "distance": "distance from exact",
    "distance_in_mc_errors": "distance from exact, in Monte Carlo errors",
}
# How to read the plot of each figure.
_CAPTIONS = {
    "speed_up_with_setup": "How many times sooner than plain Gibbs each fit made its draws.",
    "rmse": "The error in predicting the held-out rows. Lower is better.",
    "rmse_percent": "How much larger the held-out RMSE is than that of plain Gibbs.",
    "distance": "How far the predictions are from those of the exact posterior. Lower is better.",
    "distance_in_mc_errors": "Chance alone gives about 1. A much larger value shows a bias.",
}


def plots(study: str, fits: pd.DataFrame) -> list[Plot]:
    """Those that there is something to show in."""
    fits = fits.loc[fits["error"] == ""]
    if fits.empty:
        return []
    summary: Any = over_folds(fits)
    summary = summary.assign(
        rmse_percent=100 * summary.rmse_change, rmse_percent_sd=100 * summary.rmse_change_sd
    )
    return [plot for plot in _PLOTS.get(study, _by_fit)(summary) if plot]


def _reference(glyph: str, value: Any, colour: str = NEUTRAL, dash: str = "dashed", label: str = "") -> Marks:
    return marks(glyph, value, color=colour, line_dash=dash, line_width=1.5, label=label)


def _key(label: str, dash: str) -> Marks:
    """A line of the legend alone, for a kind of line that every sampler has in its own colour."""
    return marks("line", [], [], color=NEUTRAL, line_dash=dash, line_width=2, label=label)


def _span(values: Any, least: float) -> tuple[float, float]:
    """Limits of an axis, with a margin. Bokeh's own would ignore a reference line."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    margin = max(0.08 * (high - low), least)
    return low - margin, high + margin


def _log_axis(axis: str, values: Any) -> dict[str, Any]:
    """The fields of a Chart that make its "x" or its "y" axis logarithmic, around the values."""
    low, high = np.exp(_span(np.log(positive(values)), 0.01)).tolist()
    return {f"log_{axis}": True, f"{axis}_range": (low, high)}


def _dots(summary: Any, title: str, name: str, reference: float, hollow: str = "") -> Plot | None:
    """A row for each fit. On a log axis if the reference is 1; otherwise with the SD over folds."""
    log = reference == 1
    values = positive(summary[name]) if log else summary[name].to_numpy()
    if np.isnan(values).all():
        return None
    places, exact = -np.arange(len(summary)), summary.exact.to_numpy(bool)
    parts, shown = [_reference("vspan", reference)], [reference, *values]
    if not log:
        low, high = (values + sign * summary[f"{name}_sd"].fillna(0).to_numpy() for sign in (-1, 1))
        parts.append(
            marks("segment", low, places, high, places, color=NEUTRAL, line_width=2, label="SD over folds")
        )
        shown += [*low, *high]
    for (kind, colour), rows in zip(_KINDS.items(), (~exact, exact), strict=True):
        parts.append(marks("scatter", values[rows], places[rows], color=colour, size=10, label=kind))
    if hollow:
        look = {"size": 14, "fill_alpha": 0, "line_width": 2, "label": "without set-up"}
        rings = marks("scatter", positive(summary[hollow]), places, **look)
        parts.append(coloured(rings, np.where(exact, _KINDS["exact"], _KINDS["approximate"]).tolist()))
        shown += list(summary[hollow])
    axes: dict[str, Any] = _log_axis("x", [*shown, 0.5, 2]) if log else {"x_range": _span(shown, 1.0)}
    ticks = dict(zip(places.tolist(), summary.index, strict=True))
    return Plot(
        title,
        _CAPTIONS[name],
        chart(parts, _AXES[name], "", y_ticks=ticks, y_range=(0.4 - len(summary), 0.6), **axes),
    )


def _by_fit(summary: Any) -> list[Plot | None]:
    return [
        _dots(summary, "Speed-up", "speed_up_with_setup", 1, hollow="speed_up"),
        _dots(summary, "Error", "rmse_percent", 0),
        _dots(summary, "Bias", "distance_in_mc_errors", 1),
    ]


def _line(x: Any, y: Any, colour: str, dash: str = "solid", label: str = "") -> list[Marks]:
    return [
        marks("line", x, positive(y), color=colour, line_dash=dash, line_width=2.5, label=label),
        marks("scatter", x, positive(y), color=colour, size=7),
    ]


def _series(summary: Any) -> list[tuple[str, str, Any]]:
    """Each sampler's name, colour and rows."""
    series = []
    for sampler, fits in summary.groupby("sampler", sort=False):
        groups = list(fits.groupby("series", sort=False))
        colours = shades(sampler_colour(sampler), len(groups))
        series += [(name, colour, rows) for colour, (name, rows) in zip(colours, groups, strict=True)]
    return series


def _convergence(summary: Any) -> list[Plot | None]:
    def against_time(title: str, name: str) -> Plot | None:
        if not (summary[name] > 0).any():
            return None
        parts = [
            part
            for sampler, colour, rows in _series(summary)
            for part in _line(rows.seconds, rows[name], colour, label=sampler)
        ]
        limits = _log_axis("x", summary.seconds) | _log_axis("y", summary[name])
        return Plot(title, _CAPTIONS[name], chart(parts, "seconds, with set-up", _AXES[name], **limits))

    return [against_time("Error against time", "rmse"), against_time("Distance against time", "distance")]


def _cycles(summary: Any) -> list[Plot | None]:
    series = [(name, colour, rows) for name, colour, rows in _series(summary) if rows.visit.notna().any()]

    def against_visit(title: str, name: str) -> Plot | None:
        if not series or not summary[name].iloc[0] > 0:
            return None
        parts, shown = [], [summary[name].iloc[0]]
        for sampler, colour, rows in series:
            v, w = (rows[rows.cycle == cycle] for cycle in "VW")
            parts += _line(v.visit, v[name], colour, label=sampler) + _line(
                w.visit, w[name], colour, "dashed"
            )
            parts.append(
                _reference("hspan", rows[name][rows.cycle == "consecutive"].dropna(), colour, "dotted")
            )
            shown += list(rows[name])
        parts.append(_reference("hspan", shown[0], dash="solid", label=BASELINE_SAMPLER))
        parts += [_key("V-cycle", "solid"), _key("W-cycle", "dashed"), _key("consecutive", "dotted")]
        visits = sorted({int(visit) for visit in summary.visit.dropna()})
        axes = _log_axis("x", visits) | _log_axis("y", shown) | {"x_ticks": _named(visits)}
        return Plot(title, _CAPTIONS[name], chart(parts, "draws per visit", _AXES[name], **axes))

    names = {"Error": "rmse", "Distance from exact": "distance", "Speed-up": "speed_up_with_setup"}
    return [against_visit(title, name) for title, name in names.items()]


def _named(ticks: Any) -> dict[int, str]:
    return {int(tick): str(int(tick)) for tick in ticks}


def _coupling(summary: Any) -> list[Plot | None]:
    parts, shown, levels = [], [], 0
    for name, colour, rows in _series(summary):
        variances, differences = (
            per_level(rows.iloc[0], part) for part in ("variance", "difference_variance")
        )
        if variances:
            levels = max(levels, len(variances))
            parts += _line(range(len(variances)), variances, colour, label=name)
            parts += _line(range(len(variances)), differences, colour, "dashed")
            shown += [*variances, *differences]
    if not parts:
        return _by_fit(summary)
    parts += [_key("level", "solid"), _key("difference from the level below", "dashed")]
    axes = {"x_ticks": _named(range(levels)), "x_range": (-0.3, levels - 0.7)} | _log_axis("y", shown)
    caption = "Levels pay if each dashed line lies far below the solid line of its colour."
    variance = Plot("Variance per level", caption, chart(parts, "level", "variance of a prediction", **axes))
    return [variance, *_by_fit(summary)]


def _hierarchy(summary: Any) -> list[Plot | None]:
    grid = summary[summary.threshold.notna()]
    thresholds = sorted(set(grid.threshold))

    def heat_map(title: str, name: str, show: Callable[[float], str], palette: Sequence[str]) -> Plot | None:
        known = grid[grid[name].notna()]
        if known.empty:
            return None
        x, y = known.threshold.map(thresholds.index).to_numpy(float), known.levels.to_numpy(float)
        values = known[name].to_numpy()
        # Only the light half of the palette, so that black figures can be read on every cell.
        places = np.interp(values, _span(values, 0.5), (len(palette) - 1, len(palette) // 2))
        cells = coloured(
            marks("quad", x - 0.49, x + 0.49, y + 0.48, y - 0.48), [palette[int(at)] for at in places]
        )
        figures = labelled(
            x, y, map(show, values), color="black", text_align="center", text_baseline="middle"
        )
        axes = {
            "x_ticks": {at: f"{value:g}" for at, value in enumerate(thresholds)},
            "y_ticks": _named(sorted(set(grid.levels))),
            "x_range": (-0.5, len(thresholds) - 0.5),
            "y_range": (float(grid.levels.min()) - 0.5, float(grid.levels.max()) + 0.5),
        }
        return Plot(title, _CAPTIONS[name], chart([cells, figures], "threshold", "levels", **axes))

    return [
        heat_map("Speed-up", "speed_up_with_setup", lambda value: f"{number(value, 2)}×", Blues256),
        heat_map("Error", "rmse_percent", "{:+z.1f}%".format, Oranges256),
        heat_map("Bias", "distance_in_mc_errors", lambda value: number(value, 2), Oranges256),
    ]


_PLOTS = {"convergence": _convergence, "cycles": _cycles, "coupling": _coupling, "hierarchy": _hierarchy}
