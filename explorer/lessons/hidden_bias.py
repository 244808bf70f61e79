"""The lesson on a bias that the RMSE hides."""

from ...engine.options.comparison import BEYOND_CHANCE
from ..plots.live import Chart
from ..runs.record import run_colours
from ..style import NEUTRAL, number
from . import charts
from .lesson import Figure, Finding, FollowUp, Guess, Lesson, Runs, Variant
from .terms import terms


def _bias(runs: Runs) -> Chart:
    return charts.bars(
        [*charts.names_of(runs), "the most that chance explains"],
        [*run_colours(runs), NEUTRAL],
        [*(record.bias for record in runs), BEYOND_CHANCE],
        "error ÷ Monte Carlo error",
    )


def _find(runs: Runs) -> Finding:
    ml, css, coupled = runs
    scores = [record.last.rmse for record in runs]
    gap = max(scores) / min(scores) - 1
    text = (
        f"The three RMSEs differ by at most {gap:.1%}. The error of ml is {number(ml.bias, 2)} times "
        f"what chance would give, that of css {number(css.bias, 2)} times, and that of coupled "
        f"{number(coupled.bias, 2)} times. "
    )
    if gap < 0.1 and min(ml.bias, css.bias) > BEYOND_CHANCE > coupled.bias:
        return Finding(
            True,
            text + "So ml and css are biased, and the RMSE hides it: even the exact posterior predicts "
            "new rows imperfectly, and that error swamps the bias.",
        )
    return Finding(False, text + "This run does not show a clear bias behind equal scores.")


LESSON = Lesson(
    topic="Hidden bias",
    question="Does a test score show whether the posterior is right?",
    text="Three samplers draw on coarse levels. “ml” simply averages the draws of all levels. “css” "
    "corrects a coarse answer with pairs of draws, but the coarse draw of a pair borrows the finer one's "
    "variances, which is only roughly right. “coupled” uses two chains, and is exact. This model can "
    "be solved without sampling, so we can check all three.",
    terms={"RMSE": "Here, the root mean square error in predicting the targets of rows held out of the fit."}
    | terms("error", "Monte Carlo error")
    | {"bias": "An error that more draws would not remove."},
    guess=Guess(
        "Two of the three samplers are biased. Will their RMSE give them away?",
        [
            "Yes: their RMSE will be at least twice as large",
            "Yes: their RMSE will be about a quarter larger",
            "No: all three RMSEs will be about the same",
        ],
        2,
    ),
    first=Variant("2,000 draws", "Each makes 2,000 draws, on very coarse levels of simulated curves."),
    choices={
        "data": "curves",
        "columns": 128,
        "simulator": {"width": 2, "explained": 0.5},
        "samplers": ["ml", "css", "coupled"],
        "coarse_size": (10, 12),
        "draws": 2000,
    },
    figures=[
        Figure("Error on held-out rows", "The usual way to judge a model. Shorter is better.", charts.scores),
        Figure(
            "Distance from the exact answer",
            "Each run starts on level 0, and its error drops as it reaches finer levels.",
            charts.errors,
        ),
        Figure("Is it more than chance?", "A bar that is longer than the grey one shows a bias.", _bias),
    ],
    find=_find,
    follow_up=FollowUp(
        "With four times as many draws, an error due to chance is halved. Does a bias shrink too?",
        Variant("8,000 draws", "Now each sampler makes 8,000 draws on the same levels.", {"draws": 8000}),
        figure=1,
    ),
)
