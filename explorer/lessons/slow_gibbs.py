"""The lesson on slow mixing, and what a coarse level does about it."""

from ..plots.live import Chart
from ..style import NEUTRAL, number, sampler_colour
from . import charts
from .lesson import Figure, Finding, FollowUp, Guess, Lesson, Runs, Variant
from .measures import effective_draws, passes_per_draw
from .terms import terms

_NAMES = ("plain Gibbs", "sweeps", "sweeps with a level")
_COLOURS = (sampler_colour("gibbs"), NEUTRAL, sampler_colour("multigrid"))
_CLEAR_GAIN = 5


def _traces(runs: Runs) -> Chart:
    # The chain that mixes well is drawn first, or its band would hide the others.
    return charts.effect_variances(runs[::-1], _NAMES[::-1], _COLOURS[::-1])


def _worth(runs: Runs) -> Chart:
    return charts.bars(_NAMES, _COLOURS, [*map(effective_draws, runs)], "effective draws")


def _costs(runs: Runs) -> Chart:
    return charts.bars(_NAMES, _COLOURS, [*map(passes_per_draw, runs)], "passes for one draw")


def _find(runs: Runs) -> Finding:
    gibbs, sweeps, multigrid = (effective_draws(run) for run in runs)
    costs = [number(passes_per_draw(run), 2) for run in runs]
    text = (
        f"Of {runs[0].draws:,} draws, {number(gibbs, 2)} were effective for plain Gibbs, "
        f"{number(sweeps, 2)} for sweeps, and {number(multigrid, 2)} for sweeps with a level. "
    )
    if len(runs[2].sizes) == 1:
        return Finding(
            False, text + "The third sampler judged that a level would hardly help, and used none."
        )
    text += f"The level raised the cost of a draw from {costs[1]} passes to {costs[2]}"
    if multigrid > _CLEAR_GAIN * max(gibbs, sweeps):
        return Finding(True, text + ", which is a small price for so many more effective draws.")
    return Finding(False, text + ", and hardly helped.")


LESSON = Lesson(
    topic="Slow mixing",
    question="Can a coarse level make a chain mix faster?",
    text="There are two kinds of Gibbs sampler. That of lesson 0 draws one effect at a time. Such "
    "“sweeps” are cheap, but zigzag on similar columns. “Plain Gibbs” draws all the effects "
    "together, and then 1/λ. That is costly, and slow too: small effects give a small 1/λ, which "
    "keeps them small. “Sweeps with a level” is the sampler multigrid, which adds lesson 0's "
    "coarse move.",
    terms=terms("1/λ")
    | {
        "sweep": "A draw that updates the effects one at a time.",
        "effective draws": "How many independent draws a run is worth: its effective sample size (ESS).",
    }
    | terms("pass"),
    guess=Guess(
        "Each sampler makes 1,500 draws. Whose draws will be worth the most?",
        ["Plain Gibbs, whose draws cost the most", "Sweeps", "Sweeps with a level"],
        2,
    ),
    first=Variant("Real spectra", "The data, “tecator”, are spectra of meat with 100 almost equal columns."),
    choices={"data": "tecator", "draws": 1500},
    races=[
        {"samplers": ["gibbs"]},
        {"samplers": ["multigrid"], "levels": 1},
        {"samplers": ["multigrid"], "own_level": True},
    ],
    figures=[
        Figure(
            "Variance of the feature effects",
            "Draws of 1/λ after a short burn-in, divided by its exact mean. Good chains stay around 1.",
            _traces,
        ),
        Figure(
            "What the draws are worth",
            "The effective draws of 1/λ or of the noise variance, whichever has fewer. A chain that drifts "
            "has very few.",
            _worth,
        ),
        Figure("Cost of one draw", "The work that each draw takes. Shorter is better.", _costs),
    ],
    find=_find,
    follow_up=FollowUp(
        "Genetic markers are far less alike than wavelengths, so sweeps zigzag less. Does a level "
        "still help?",
        Variant(
            "Genetic markers",
            "Now the columns are 400 simulated genetic markers.",
            {"data": "snps", "rows": 200, "columns": 400},
        ),
        figure=1,
    ),
)
