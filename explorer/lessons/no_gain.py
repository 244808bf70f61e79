"""The lesson on data on which levels do not pay."""

from ...engine.options.comparison import BEYOND_CHANCE
from ..style import number
from . import charts
from .lesson import Figure, Finding, FollowUp, Guess, Lesson, Runs, Variant
from .measures import relative_work, uncoupled_variances
from .terms import terms


def _find(runs: Runs) -> Finding:
    coupled, alone, ml, gibbs = runs
    shrinking = uncoupled_variances(coupled)[-1] / coupled.per_level("difference_variance")[-1]
    work = relative_work(coupled, alone)
    text = (
        f"Coupling made the last correction's variance {number(shrinking, 2)} times smaller, and the levels "
        f"multiplied the work for the same error by {number(work, 2)}. Skipping the corrections, ml ended "
        f"with {number(ml.last.sds / gibbs.last.sds, 2)} times the error of plain Gibbs. "
    )
    if work > 1.25 and ml.bias > BEYOND_CHANCE and ml.last.sds > 2 * gibbs.last.sds:
        return Finding(True, text + "On such data, drawing on coarse levels does not pay.")
    return Finding(False, text + "In this run the levels do not clearly lose.")


LESSON = Lesson(
    topic="No gain",
    question="When do levels make things worse?",
    text="Merging works only if the columns resemble each other. If they do not, a coarse level is a "
    "different model, and not a cheap copy of ours. The sampler “coupled” stays exact, since it adds a "
    "correction for each level, but every correction needs two chains. The sampler “ml” skips the "
    "corrections, and just averages the draws of all levels.",
    terms=terms("level", "correction")
    | {"coupling": "Giving a correction's two chains the same random numbers, so that their noise cancels."}
    | terms("error"),
    guess=Guess(
        "For the same error, how much work will “coupled” need with levels, against the same sampler "
        "without them?",
        ["Less work with levels", "About the same work", "More work with levels"],
        2,
    ),
    first=Variant(
        "Unrelated columns", "Here the curves are hardly smoothed at all, so their columns are unrelated."
    ),
    choices={
        "data": "curves",
        "columns": 128,
        "simulator": {"width": 0.1},
        "allocation": "variance",
        "draws": 1500,
    },
    races=[{"samplers": ["coupled"]}, {"samplers": ["coupled"], "levels": 1}, {"samplers": ["ml", "gibbs"]}],
    figures=[
        Figure(
            "Variance of each correction",
            "Levels pay only if the solid line lies far below the dashed one.",
            charts.corrections,
        ),
        Figure(
            "Work for the same error",
            "We ran “coupled” twice: with coarse levels, and on the full data alone. Shorter is better.",
            charts.work,
        ),
        Figure(
            "Without the corrections",
            "The error of each sampler as its draws come in. Lower is better.",
            lambda runs: charts.errors(runs[2:]),
        ),
    ],
    find=_find,
    follow_up=FollowUp(
        "Neighbouring genetic markers are related, but far from equal. Is that enough?",
        Variant(
            "Genetic markers",
            "Now the columns are 400 simulated genetic markers, each somewhat like its neighbours.",
            {"data": "snps", "columns": 400, "rows": 200, "simulator": {}},
        ),
        figure=1,
    ),
)
