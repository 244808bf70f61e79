"""The kinds of chart that lessons share. Their marks say when they appear, so that a result can be played."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..plots.finished import Marks, chart, coloured, labelled, marks
from ..plots.live import Chart
from ..plots.svg_marks import FROM, UNTIL
from ..runs.record import RunRecord, run_colours
from ..style import NEUTRAL, counted, level_colour, number, positive
from .lesson import Figure, Runs
from .measures import exact_variance, relative_work, uncoupled_variances

ERROR = "error, in posterior SDs"
_MOST_POINTS = 500  # A longer trace is thinned, since a small picture could not show it.


def timed(part: Marks, start: Any, end: Any = np.inf) -> Marks:
    """The marks, seen from `start` until `end`. Those are shares of the recording's length."""
    count = len(part.table[part.layer.columns[0]])
    return Marks(
        part.layer, part.table | {FROM: np.broadcast_to(start, count), UNTIL: np.broadcast_to(end, count)}
    )


def exact_line(value: float, label: str = "exact answer") -> Marks:
    return marks("hspan", value, color=NEUTRAL, line_dash="dashed", line_width=2, label=label)


def region(outlines: Sequence[np.ndarray], label: str) -> list[Marks]:
    """A grey patch within each closed outline."""
    return [
        marks("patch", *line.T, color=NEUTRAL, fill_alpha=0.2, line_width=1.2, label=label)
        for line in outlines
    ]


def names_of(runs: Runs) -> list[str]:
    return [record.plain_name for record in runs]


def bars(
    names: Sequence[str],
    colours: Sequence[str],
    values: Any,
    label: str,
    *,
    digits: int = 2,
    at: Any = 1,
) -> Chart:
    """A bar under each name, from the top down. By default they appear when the runs have ended."""
    places, values = -np.arange(len(names)), np.asarray(values, float)
    longest = float(np.nanmax(values, initial=0)) or 1.0
    figures = [number(value, digits) for value in values]
    parts = [
        labelled(0, places + 0.08, names, x_offset=4),
        timed(coloured(marks("quad", 0, values, places + 0.05, places - 0.33), colours), at),
        timed(
            labelled(
                values, places - 0.14, figures, x_offset=5, text_baseline="middle", text_font_style="bold"
            ),
            at,
        ),
    ]
    return chart(parts, label, "", x_range=(0, 1.25 * longest), y_range=(places[-1] - 0.5, 0.55), y_ticks={})


def run_bars(runs: Runs, values: Any, label: str, *, digits: int = 2) -> Chart:
    """A bar for each run, in its colour."""
    return bars(names_of(runs), run_colours(runs), values, label, digits=digits)


def level_colours(record: RunRecord) -> list[str]:
    return [level_colour(level, len(record.sizes)) for level in range(len(record.sizes))]


def level_ends(record: RunRecord) -> np.ndarray:
    """When each level has made its last draw."""
    ends = np.cumsum([visit.dropped + visit.kept for visit in record.schedule])
    last = dict(zip((visit.level for visit in record.schedule), ends / ends[-1], strict=True))
    return np.array([last.get(level, 1) for level in range(len(record.sizes))])


def level_bars(record: RunRecord, values: Any, label: str) -> Chart:
    """A bar for each level, with the finest on top."""
    names = [f"level {level}: {counted(size, 'column')}" for level, size in enumerate(record.sizes)]
    return bars(names[::-1], level_colours(record)[::-1], values[::-1], label, at=level_ends(record)[::-1])


def by_level(record: RunRecord, series: dict[str, Any], label: str, **options: Any) -> Chart:
    """One or two series on a log axis. The last is drawn solid, in the levels' colours, with its values."""
    levels, ends, parts = np.arange(len(record.sizes)), level_ends(record), []
    *others, (name, values) = ((name, positive(values)) for name, values in series.items())
    for other, heights in others:
        parts.append(
            timed(
                marks("line", levels, heights, color=NEUTRAL, line_dash="dashed", line_width=2, label=other),
                ends,
            )
        )
        parts.append(timed(marks("scatter", levels, heights, color=NEUTRAL, size=7), ends))
    parts.append(timed(marks("line", levels, values, color=record.colour, line_width=2.5, label=name), ends))
    parts.append(timed(coloured(marks("scatter", levels, values, size=12), level_colours(record)), ends))
    ticks = {level: f"{level}\n({size:,})" for level, size in enumerate(record.sizes)}
    axes = {"x_ticks": ticks, "x_range": (-0.4, levels[-1] + 0.4), "log_y": True, "y_padding": 0.25}
    return chart(parts, "level (number of columns)", label, **axes | options)


def corrections(runs: Runs) -> Chart:
    """The variance of each of the first run's corrections, and what it would be without coupling."""
    record = runs[0]
    apart, coupled = uncoupled_variances(record), positive(record.per_level("difference_variance"))
    # Always three decades at least, or a small gain would fill the plot as a large one does.
    highest = float(np.nanmax(apart))
    limits = (min(1e-3 * highest, float(np.nanmin(coupled))) / 2, 2 * highest)
    series = {"independent chains": apart, "coupled chains": coupled}
    return by_level(record, series, "variance", y_range=limits, x_range=(0.6, len(apart) - 0.6))


def work(runs: Runs) -> Chart:
    """The first run's work for the Monte Carlo error of the second: the same sampler on one level."""
    with_levels, without, *_ = runs
    values = [relative_work(with_levels, without), 1]
    return bars(
        ["with levels", "without levels"], [with_levels.colour, NEUTRAL], values, "work (without levels = 1)"
    )


def errors(runs: Runs, names: Sequence[str] = ()) -> Chart:
    """Each run's distance from the exact predictions, as its draws come in."""
    parts = []
    for record, colour, name in zip(runs, run_colours(runs), names or names_of(runs), strict=True):
        draws, gaps = np.array([(point.draws, point.sds) for point in record.points]).T
        line = marks("line", draws, positive(gaps), color=colour, line_width=2.5, label=name)
        parts.append(timed(line, draws / draws[-1]))
    return chart(parts, "draws", ERROR, log_y=True, x_range=(0, None))


def scores(runs: Runs) -> Chart:
    return run_bars(runs, [record.last.rmse for record in runs], "RMSE on held-out rows", digits=3)


def thinned(count: int) -> np.ndarray:
    """Evenly spaced places among so many."""
    return np.unique(np.linspace(0, count - 1, _MOST_POINTS).astype(int))


def effect_variances(runs: Runs, names: Sequence[str] = (), colours: Sequence[str] = ()) -> Chart:
    """Each run's draws of 1/λ, over its exact mean."""
    parts = []
    for record, colour, name in zip(runs, colours or run_colours(runs), names or names_of(runs), strict=True):
        assert record.run
        ratios = 1 / record.run.trace("lambda_u")[0] / exact_variance(record, "u")
        draws = thinned(len(ratios))
        line = marks("line", draws, ratios[draws], color=colour, line_width=1.5, label=name)
        parts.append(timed(line, draws / len(ratios)))
    return chart([*parts, exact_line(1, "")], "draw", "1/λ ÷ exact mean", log_y=True, x_range=(0, None))


def draws_of(place: int) -> Callable[[Runs], Chart]:
    """A function that plots one run's draws over the exact posterior. Its axes suit all of the runs."""

    def draw(runs: Runs) -> Chart:
        from ..plots.draws import draws_charts

        record = runs[place]
        assert record.reference
        axes = draws_charts({str(each.number): each for each in runs}, record.reference)[str(record.number)]
        trace, parts = record.trace_columns(), region(record.reference.outlines, "exact")
        for level, colour in enumerate(level_colours(record)):
            if (own := (trace["level"] == level) & trace["kept"].astype(bool)).any():
                look = {"color": colour, "size": 4, "alpha": 0.55, "line_color": None}
                dots = marks(
                    "scatter",
                    1 / trace["lambda"][own],
                    trace["prediction"][own],
                    label="X itself" if level == len(record.sizes) - 1 else f"level {level}",
                    **look,
                )
                parts.append(timed(dots, trace["step"][own] / record.total_steps))
        parts += [marks("line", *line.T, color=NEUTRAL, line_width=1.5) for line in record.reference.outlines]
        limits = {"x_range": axes.x_range, "y_range": axes.y_range, "log_x": True}
        return chart(parts, "effect variance, 1/λ", "prediction for one row", **limits)

    return draw


def _one_row(runs: Runs) -> Chart:
    """One row of X on each of the first run's levels."""
    from ..plots.level_picture import level_chart

    record = runs[0]
    assert record.experiment
    return level_chart(record.experiment.train.X, record.experiment.hierarchy(record.values))


ONE_ROW = Figure(
    "One row on each level",
    "The grey line is one row of X. Each flat step is a group of merged columns.",
    _one_row,
    same_axes=False,
)
