"""The lesson on sharing out draws among the levels, which the student tries before the driver does."""

from typing import Any

from ..plots.live import Chart
from ..style import number
from . import charts
from .lesson import Figure, Finding, FollowUp, Guess, Lesson, Runs, Variant
from .measures import relative_work, term_variances
from .terms import terms


def _variances(runs: Runs) -> Chart:
    return charts.by_level(runs[0], {"": term_variances(runs[0])}, "V, relative to level 0")


def _costs(runs: Runs) -> Chart:
    return charts.level_bars(runs[0], runs[0].per_level("cost"), "C, in passes")


def _draws(runs: Runs) -> Chart:
    return charts.level_bars(runs[1], runs[1].per_level("draws"), "draws")


def _exercise(runs: Runs) -> list[dict[str, Any]]:
    equal = runs[0]
    columns = charts.level_colours(equal), term_variances(equal).tolist(), equal.per_level("cost").tolist()
    return [dict(zip(("colour", "variance", "cost"), row, strict=True)) for row in zip(*columns, strict=True)]


def _find(runs: Runs) -> Finding:
    equal, driven = runs
    draws, saving = driven.per_level("draws"), relative_work(equal, driven)
    text = (
        "The driver gives each level draws in proportion to √(V/C). The root is there because each further "
        f"draw helps less than the last. In the driver's own run, level 0 got {draws[0] / draws.sum():.0%} "
        f"of the draws and the finest level {draws[-1] / draws.sum():.1%}. Equal numbers of draws needed "
        f"{number(saving, 2)} times as much work for the same accuracy."
    )
    if saving > 2 and draws[0] > draws.sum() / 2:
        return Finding(True, text + " Draws belong where they are noisy and cheap.")
    return Finding(False, text + " Here every level is noisy, so the sharing matters less.")


LESSON = Lesson(
    topic="Budget",
    question="How should the draws be shared among the levels?",
    text="The sampler “coupled” adds up one term for each level: the mean prediction on level 0, and then "
    "a correction for each finer level. With N draws, a term adds V/N to the squared error, and N × C to "
    "the work. A first run measures V and C. Then you choose an accuracy, and try to reach it with as "
    "little work as the driver.",
    terms={
        "V, C": "How much a term varies between draws (its variance), and the cost of one draw.",
        "driver": "The part of the program that decides how many draws each level gets.",
    }
    | terms("correction", "pass"),
    guess=Guess(
        "Which level should get the most draws?",
        ["Level 0, the coarsest", "The finest level, which is the real data", "All should get the same"],
        0,
    ),
    first=Variant("Very smooth curves", "The data are very smooth simulated curves."),
    choices={
        "data": "curves",
        "rows": 100,
        "simulator": {"width": 16},
        "samplers": ["coupled"],
        "levels": 4,
        "coarse_size": (30, 34),
        "burn_in": 20,
    },
    races=[{"allocation": "equal", "draws": 1600}, {"allocation": "variance", "draws": 6000}],
    figures=[
        Figure(
            "V, the variance of each term",
            "Corrections vary less and less on finer levels. The axis is logarithmic.",
            _variances,
        ),
        Figure(
            "C, the cost of one draw",
            "A finer level has more columns, so each of its draws takes more work.",
            _costs,
        ),
        Figure("The driver's draws", "How the driver shared out a fixed total of 6,000 draws.", _draws),
    ],
    find=_find,
    follow_up=FollowUp(
        "On rough curves the corrections stay noisy. Where will the driver put its draws then?",
        Variant(
            "Rough curves",
            "Now the curves are rough, so neighbouring columns are less alike.",
            {"simulator": {"width": 1}},
        ),
        figure=2,
    ),
    exercise=_exercise,
)
