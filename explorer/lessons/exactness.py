"""The lesson on multilevel samplers that are exact."""

from ...engine.options.comparison import BEYOND_CHANCE
from ..style import number
from . import charts
from .lesson import Figure, Finding, FollowUp, Guess, Lesson, Runs, Variant
from .terms import terms


def _find(runs: Runs) -> Finding:
    ml, coupled, multigrid = runs
    text = (
        f"The errors ended at {number(ml.last.sds, 2)} SDs for ml, {number(coupled.last.sds, 2)} for coupled "
        f"and {number(multigrid.last.sds, 2)} for multigrid. Divided by the error that chance alone would "
        f"leave, they are {number(ml.bias, 2)}, {number(coupled.bias, 2)} and {number(multigrid.bias, 2)}. "
    )
    if ml.bias > BEYOND_CHANCE > max(coupled.bias, multigrid.bias):
        return Finding(
            True,
            text + "A ratio near 1 is chance alone, so on these poor levels only ml is biased.",
        )
    return Finding(False, text + "This run does not tell the biased sampler from the exact ones.")


LESSON = Lesson(
    topic="Exactness",
    question="Can a sampler use poor levels and still be right?",
    text="Each coarse level has a posterior of its own, and the sampler “ml” averages draws from all "
    "of them. There are two other ways to use levels. The sampler “coupled” adds corrections, as "
    "in lesson 4. The sampler “multigrid” lets a level choose only the direction of a move, as in "
    "lesson 0. The full data decide how far to go.",
    terms=terms("level", "1/λ", "error"),
    guess=Guess(
        "The coarsest level keeps only a tenth of the columns. Which samplers will still find the exact "
        "answer?",
        [
            "None will be right",
            "Only multigrid will be right",
            "Both coupled and multigrid will be right",
            "All three will be right",
        ],
        2,
    ),
    first=Variant("Rough curves", "All three get the same, very coarse levels of rough simulated curves."),
    choices={
        "data": "curves",
        "columns": 128,
        "simulator": {"width": 1, "explained": 0.9},
        "samplers": ["ml", "coupled", "multigrid"],
        "coarse_size": (10, 12),
        "draws": 2400,
    },
    figures=[
        Figure(
            "Draws of ml",
            "Dots are draws, coloured by level. The two outlines hold 50% and 95% of the exact posterior.",
            charts.draws_of(0),
            same_axes=False,
        ),
        Figure(
            "Draws of multigrid",
            "All its draws are on the full data, whatever level suggested the move.",
            charts.draws_of(2),
            same_axes=False,
        ),
        Figure(
            "Error of the predictions",
            "The error as the draws come in. It ends low if a sampler is exact.",
            charts.errors,
        ),
    ],
    find=_find,
    follow_up=FollowUp(
        "Real spectra have fine detail that matters a great deal. Do the exact samplers still find it?",
        Variant(
            "Real spectra",
            "Now the rows of X are real near-infrared spectra of tablets, again with very coarse levels.",
            {"data": "tablets", "columns": None, "simulator": {}, "draws": 1500},
        ),
        figure=2,
    ),
)
