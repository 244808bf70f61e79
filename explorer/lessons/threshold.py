"""The lesson on what the threshold trades."""

import numpy as np

from ...engine.options.comparison import BEYOND_CHANCE
from ..plots.finished import Marks, chart, labelled, marks
from ..plots.live import Chart
from ..style import NEUTRAL, number
from . import charts
from .lesson import Figure, Finding, FollowUp, Guess, Lesson, Runs, Variant
from .terms import terms

_THRESHOLDS = (0.1, 0.3, 0.6, 0.9, 1.2)
_ENDS = np.arange(1, len(_THRESHOLDS) + 1) / len(_THRESHOLDS)


def _by_threshold(runs: Runs, values: list[float], label: str, *more: Marks, name: str = "") -> Chart:
    thresholds, colour = [ml.values["threshold"] for ml in runs], runs[0].colour
    figures = [number(value, 2) if isinstance(value, float) else f"{value:,}" for value in values]
    parts = [
        marks("line", thresholds, values, color=colour, line_width=2.5, label=name),
        *more,
        marks("scatter", thresholds, values, color=colour, size=11),
        labelled(
            thresholds,
            values,
            figures,
            x_offset=10 if values[0] > values[-1] else -12,
            text_font_size="0.85em",
            y_offset=-8,
            text_align="center",
        ),
    ]
    axes = {
        "x_ticks": {each: str(each) for each in thresholds},
        "x_range": (-0.08, 1.4),
        "y_range": (0, 1.2 * max(values)),
    }
    return chart([charts.timed(part, _ENDS) for part in parts], "threshold", label, **axes)


def _columns(runs: Runs) -> Chart:
    return _by_threshold(runs, [ml.sizes[0] for ml in runs], "columns")


def _work(runs: Runs) -> Chart:
    return _by_threshold(runs, [round(ml.last.passes) for ml in runs], "passes")


def _error(runs: Runs) -> Chart:
    look = {"color": NEUTRAL, "line_dash": "dashed", "line_width": 2, "label": "Monte Carlo error"}
    chance = marks("line", [ml.values["threshold"] for ml in runs], [ml.mc_error_sds for ml in runs], **look)
    return _by_threshold(runs, [ml.last.sds for ml in runs], charts.ERROR, chance, name="error")


def _find(runs: Runs) -> Finding:
    first, last = runs[0], runs[-1]
    text = (
        f"From the lowest threshold to the highest, the work went from {first.last.passes:,.0f} passes to "
        f"{last.last.passes:,.0f}, and the error from {number(first.last.sds, 2)} SDs to "
        f"{number(last.last.sds, 2)}. "
    )
    if not (last.last.passes < first.last.passes and last.bias > BEYOND_CHANCE > first.bias):
        return Finding(False, text + "These runs do not show work being traded for bias.")
    safe = runs[[ml.bias > BEYOND_CHANCE for ml in runs].index(True) - 1]
    text += "An error far above the Monte Carlo error is a bias, which more draws would not remove. "
    if safe is first:
        return Finding(True, text + "Here it is clear already at the second threshold.")
    return Finding(
        True,
        f"{text}Up to a threshold of {safe.values['threshold']} there was no clear bias, and that run saved "
        f"{1 - safe.last.passes / first.last.passes:.0%} of the first run's work.",
    )


LESSON = Lesson(
    topic="Threshold",
    question="How alike must columns be before we merge them?",
    text="Columns are merged if the distance between them is below a threshold. A higher threshold leaves "
    "fewer columns, so draws cost less, but the merged data look less like the real data. We run the "
    "sampler “ml” at five thresholds. It makes half of its draws on the merged columns and half on the "
    "real ones, and averages them all.",
    terms={
        "threshold": "A distance, √(2 − 2r) for columns with correlation r: 0 if they are equal, 1.4 if "
        "unrelated."
    }
    | terms("pass", "error", "Monte Carlo error"),
    guess=Guess(
        "As the threshold rises from 0.1 to 1.2, what happens to the error?",
        [
            "The error stays the same",
            "The error grows steadily from the start",
            "The error stays small, and then shoots up",
        ],
        2,
    ),
    first=Variant("Smooth curves", "The rows of X are simulated smooth curves with 512 points."),
    choices={"data": "curves", "samplers": ["ml"], "levels": 2, "draws": 600},
    races=[{"threshold": threshold} for threshold in _THRESHOLDS],
    figures=[
        Figure("Columns left after merging", "Each dot is one run, at its own threshold.", _columns),
        Figure("Work of the whole run", "Every run makes the same number of draws.", _work),
        Figure("Error of the predictions", "Without a bias, the error stays near the dashed line.", _error),
    ],
    find=_find,
    follow_up=FollowUp(
        "Genetic markers resemble their neighbours less than the points of a curve do. What changes?",
        Variant(
            "Genetic markers",
            "Now the columns are 400 simulated genetic markers.",
            {"data": "snps", "rows": 200, "columns": 400},
        ),
        figure=2,
    ),
    clock=lambda runs: [
        "Before the first run",
        *(f"After the run at threshold {each}" for each in _THRESHOLDS),
    ],
    step_seconds=0.6,
)
