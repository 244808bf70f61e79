"""The lesson on coupled chains."""

import numpy as np

from ..plots.finished import chart, marks
from ..plots.live import Chart
from ..style import number
from . import charts
from .lesson import Figure, Finding, FollowUp, Guess, Lesson, Runs, Variant
from .measures import relative_work, uncoupled_variances
from .terms import terms

_PAIRS = 25


def _pair(runs: Runs) -> Chart:
    """The first kept draws on level 1, and their partners on level 0."""
    trace, colours = runs[0].trace_columns(), charts.level_colours(runs[0])
    rows = np.flatnonzero((trace["level"] == 1) & trace["kept"].astype(bool))[:_PAIRS]
    draws, parts = np.arange(1, len(rows) + 1), []
    for level, name, width in ((0, "partner", 5), (1, "prediction", 2)):
        line = marks(
            "line", draws, trace[name][rows], color=colours[level], line_width=width, label=f"level {level}"
        )
        parts.append(charts.timed(line, draws / len(rows)))
    return chart(parts, "pair of draws", "prediction for one row")


def _find(runs: Runs) -> Finding:
    coupled, alone = runs
    shrinking = uncoupled_variances(coupled) / coupled.per_level("difference_variance")
    draws, work = coupled.per_level("draws"), relative_work(coupled, alone)
    text = (
        f"Coupling made the variance of a correction {number(shrinking[1], 2)} times smaller on level 1, "
        f"and {number(shrinking[-1], 2)} times smaller on the finest level. Level 0 got {draws[0]:,.0f} "
        f"draws, and the finest level got {draws[-1]:,.0f}. For the same Monte Carlo error, the run with "
        f"levels needed {number(work, 2)} times the work of the run without"
    )
    text += (
        ". Level 0 also makes the finer draws cheaper, as lesson 9 will show."
        if work < 0.8
        else ", so there is no clear gain."
    )
    return Finding(bool(shrinking[1:].min() > 10 and draws[0] > 10 * draws[-1] and work < 0.8), text)


LESSON = Lesson(
    topic="Coupling",
    question="How can cheap, coarse draws give the exact answer?",
    text="Let P₀ to P₃ be the mean predictions on four levels. We want P₃, that of the full data. The "
    "sampler “coupled” estimates each term of P₀ + (P₁ − P₀) + (P₂ − P₁) + (P₃ − P₂). Everything but P₃ "
    "cancels, so the sum has no bias. Each bracket is a correction, estimated from two coupled "
    "chains. They rise and fall together, so their difference has little noise, and a few of the "
    "costly draws are enough.",
    terms=terms("level", "correction")
    | {"coupled chains": "Two chains, on neighbouring levels, that use the same random numbers."}
    | terms("Monte Carlo error"),
    guess=Guess(
        "Against two independent chains, how much smaller will coupling make the variance of a correction?",
        ["No smaller", "About 2 times smaller", "More than 10 times smaller"],
        2,
    ),
    first=Variant(
        "Very smooth curves",
        "The rows of X are very smooth simulated curves, which is the method's best case.",
    ),
    choices={
        "data": "curves",
        "rows": 100,
        "simulator": {"width": 16},
        "samplers": ["coupled"],
        "allocation": "variance",
        "burn_in": 20,
    },
    races=[{"levels": 4, "coarse_size": (30, 34), "draws": 6000}, {"levels": 1, "draws": 1000}],
    figures=[
        Figure(
            "Two coupled chains",
            "The gap between the lines is one draw of the first correction, P₁ − P₀.",
            _pair,
            same_axes=False,
        ),
        Figure(
            "Variance of each correction",
            "The lower it is, the fewer draws that level needs. The axis is logarithmic.",
            charts.corrections,
        ),
        Figure(
            "Work for the same error",
            "We ran the sampler twice: with four levels, and on the full data alone. Shorter is better.",
            charts.work,
        ),
    ],
    find=_find,
    follow_up=FollowUp(
        "Rough curves lose more when their columns are merged. Do the chains still move together?",
        Variant(
            "Rough curves",
            "Now the curves are rough, so neighbouring columns are less alike.",
            {"simulator": {"width": 2}},
        ),
    ),
)
