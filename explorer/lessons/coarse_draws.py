"""The lesson on what coarse draws save and lose."""

from ..plots.finished import chart, marks
from ..plots.live import Chart
from ..style import number
from . import charts
from .lesson import Figure, Finding, FollowUp, Guess, Lesson, Runs, Variant
from .measures import exact_variance, sampled_variance
from .terms import terms


def _costs(runs: Runs) -> Chart:
    return charts.level_bars(runs[0], runs[0].per_level("cost"), "passes for one draw")


def _noise(runs: Runs) -> Chart:
    (ml,) = runs
    assert ml.run
    ratios, levels = 1 / ml.run.trace("tau")[0] / exact_variance(ml, "noise"), ml.run.draw_levels
    draws, parts = charts.thinned(len(ratios)), []
    for level, colour in enumerate(charts.level_colours(ml)):
        own = draws[levels[draws] == level]
        dots = marks("scatter", own, ratios[own], color=colour, size=4.5, alpha=0.8, line_color=None)
        parts.append(charts.timed(dots, own / len(ratios)))
    ticks = {float(draws[levels[draws] == level].mean()): str(level) for level in range(len(ml.sizes))}
    axes = {"x_ticks": ticks, "y_range": (0, None)}
    return chart([*parts, charts.exact_line(1)], "level of the draws", "noise variance ÷ exact", **axes)


def _find(runs: Runs) -> Finding:
    (ml,) = runs
    costs = ml.per_level("cost")
    saving, noise = costs[-1] / costs[0], sampled_variance(ml, "tau", 0) / exact_variance(ml, "noise")
    cheap, lossy = saving > 5, noise > 1.25
    text = (
        f"A draw on level 0, with {ml.sizes[0]:,} columns, took {number(saving, 2)} times less work than "
        f"one on all {ml.sizes[-1]:,}. Its noise variance came out at {number(noise, 2)} times the exact "
        "value. "
    )
    text += "So coarse draws are cheap, " if cheap else "So here coarse draws save little, "
    text += (
        "and what the merged columns can no longer explain is mistaken for noise."
        if lossy
        else "and show no clear loss."
    )
    return Finding(cheap and lossy, text)


LESSON = Lesson(
    topic="Levels",
    question="Why are coarse draws cheap, and what do they lose?",
    text="To draw many effects at once, a sampler improves a guess again and again, and reads the "
    "whole data matrix X each time. Merging similar columns gives ever smaller copies of X, "
    "called levels. But merged columns share one effect, so the model can no longer use the "
    "differences between them.",
    terms=terms("effect", "level", "pass")
    | {"noise variance": "How much of y the model leaves unexplained."},
    guess=Guess(
        "What will the draws on the coarsest level give?",
        ["Too small a noise variance", "The right noise variance", "Too large a noise variance"],
        2,
    ),
    first=Variant(
        "Smooth curves",
        "Here one chain climbs from level 0 to level 5. Each row of X is a simulated smooth curve, so "
        "neighbouring columns are alike.",
    ),
    choices={"data": "curves", "samplers": ["ml"], "levels": 6, "draws": 1200},
    figures=[
        charts.ONE_ROW,
        Figure("Cost of one draw", "The fewer columns a level has, the less work a draw takes.", _costs),
        Figure(
            "What is left unexplained",
            "Each dot is a draw of the noise variance, divided by its exact mean. So 1 is right, and 2 is "
            "twice too large.",
            _noise,
            same_axes=False,
        ),
    ],
    find=_find,
    follow_up=FollowUp(
        "In a matrix that is mostly zeros, merging columns removes few entries. Are coarse draws still "
        "cheap?",
        Variant(
            "Sparse molecules",
            "Now X is real and mostly zeros: it says which fragments each molecule has. There are four "
            "levels.",
            {"data": "solubility", "levels": 4, "draws": 600},
        ),
        figure=1,
    ),
)
