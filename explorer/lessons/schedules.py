"""The lesson on schedules and short visits."""

import numpy as np

from ..plots.finished import chart, labelled, marks
from ..plots.live import Chart
from ..style import RUN_COLOURS, number
from . import charts
from .lesson import Figure, Finding, FollowUp, Guess, Lesson, Runs, Variant
from .measures import exact_variance, sampled_variance
from .terms import terms

_NAMES = ("in turn", "V(50)", "W(50)", "V(2)")
_COLOURS = (
    RUN_COLOURS[5],
    RUN_COLOURS[0],
    RUN_COLOURS[7],
    RUN_COLOURS[4],
)  # Shades of ml's would be too alike.


def _schedules(runs: Runs) -> Chart:
    parts = [labelled(0, 0.2 - np.arange(len(runs)), _NAMES, x_offset=4)]
    for place, (ml, colour) in enumerate(zip(runs, _COLOURS, strict=True)):
        assert ml.run
        levels = ml.run.draw_levels
        draws, heights = np.arange(len(levels)), 0.5 * levels / levels.max() - 0.35 - place
        line = marks("line", draws, heights, color=colour, line_width=0.7 if ml.values["visit"] < 10 else 2)
        parts.append(charts.timed(line, draws / len(levels)))
    axes = {"y_ticks": {}, "x_range": (0, None), "y_range": (0.5 - len(runs), 0.6)}
    return chart(parts, "draw", "coarse → fine", **axes)


def _find(runs: Runs) -> Finding:
    *long, short = runs
    worst = max(ml.last.sds for ml in long)
    variance = sampled_variance(short, "lambda_u", len(short.sizes) - 1) / exact_variance(short, "u")
    ending = "had collapsed to almost zero" if variance < 0.01 else f"was {variance:.0%} of the exact value"
    text = (
        f"The three schedules with long visits ended with errors of at most {number(worst, 2)} SDs. V(2) "
        f"ended with {number(short.last.sds, 2)}, and its 1/λ {ending}. "
    )
    if short.last.sds > 2 * worst and variance < 0.5:
        return Finding(
            True,
            text + "Each step down averages the effects of merged columns, which shrinks them. The next "
            "draw of 1/λ is then smaller, which shrinks them again. Two draws are too few to "
            "recover.",
        )
    work = short.last.passes / max(ml.last.passes for ml in long)
    return Finding(
        False,
        f"{text}Here short visits did no clear harm, but took {number(work, 2)} times the work of any other "
        "schedule.",
    )


LESSON = Lesson(
    topic="Schedules",
    question="Does it matter how a chain moves between levels?",
    text="The sampler “ml” moves one chain between levels and averages all its draws. It can take the "
    "levels in turn, go down and up again in a V, or linger on the coarse ones in a W. Each step down to a "
    "coarser level throws away the fine detail of the effects, and the chain has to rebuild it when it "
    "comes back up.",
    terms=terms("level")
    | {"V(50)": "A V-shaped schedule with 50 draws at each visit to a level."}
    | terms("1/λ", "error"),
    guess=Guess(
        "All four schedules make 800 draws. Which will end with the largest error?",
        ["In turn: each level once", "V(50)", "W(50)", "V(2), which changes level most often"],
        3,
    ),
    first=Variant("Keep every draw", "We try four schedules on three levels of simulated curves."),
    choices={
        "data": "curves",
        "rows": 150,
        "columns": 256,
        "simulator": {"width": 1},
        "samplers": ["ml"],
        "draws": 800,
    },
    races=[{}, {"cycle": "V", "visit": 50}, {"cycle": "W", "visit": 50}, {"cycle": "V", "visit": 2}],
    figures=[
        Figure(
            "The four schedules",
            "Each line shows the level of every draw: high is fine, and low is coarse.",
            _schedules,
        ),
        Figure(
            "Variance of the feature effects",
            "Draws of 1/λ, divided by its exact mean. Healthy chains overlap near the dashed line, at 1.",
            lambda runs: charts.effect_variances(runs, _NAMES, _COLOURS),
        ),
        Figure(
            "Error of the predictions",
            "The error at the end of each run. Shorter is better.",
            lambda runs: charts.bars(_NAMES, _COLOURS, [ml.last.sds for ml in runs], charts.ERROR),
        ),
    ],
    find=_find,
    follow_up=FollowUp(
        "What if the chain gets 10 extra draws to recover after each change of level?",
        Variant(
            "Let it recover",
            "Now the chain drops 10 draws after each change of level, before it keeps any.",
            {"settle": 10},
        ),
        figure=1,
    ),
)
