"""The lesson on multilevel samplers that are exact."""

from ...engine.results.scores import BEYOND_CHANCE
from ..style import number
from . import charts
from .lesson import Figure, Finding, FollowUp, Guess, Lesson, Runs, Variant
from .terms import terms


def _find(runs: Runs) -> Finding:
    ml, coupled, multigrid = runs
    text = (
        f"ml ended with an error of {number(ml.last.sds, 2)} SDs, which is {number(ml.bias, 2)} times what "
        f"chance would give. coupled ended with {number(coupled.last.sds, 2)} ({number(coupled.bias, 2)} "
        f"times chance), and multigrid with {number(multigrid.last.sds, 2)} ({number(multigrid.bias, 2)} "
        "times chance). "
    )
    if ml.bias > BEYOND_CHANCE > max(coupled.bias, multigrid.bias):
        return Finding(
            True,
            text + "On the same poor levels, only ml is biased. The other two lose time, but not accuracy.",
        )
    return Finding(False, text + "This run does not tell the biased sampler from the exact ones.")


LESSON = Lesson(
    topic="Exactness",
    question="Can a sampler use poor levels and still be right?",
    text="Each coarse level has a posterior of its own, and the sampler “ml” averages draws from all of "
    "them. There are two other ways to use levels. The sampler “coupled” adds corrections that cancel the "
    "coarse levels out. The sampler “multigrid” uses them only to choose directions to move in, as in "
    "lesson 0, and draws every move given the full data.",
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
            "Each dot is one draw, coloured by its level. A correct sampler fills the grey region.",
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
