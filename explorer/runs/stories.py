"""The opening race, and the others that put it in its place. Tests check what each one says."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .choices import DEFAULTS, RUN_FIELDS
from .limits import Limits

# One chain on one thread is quickest on these matrices, and leaves a core to the browser.
_COMMON = {"chains": 1, "threads": 1, "burn_in": 32, "measure": "sds", "log_axes": True}


class Story(NamedTuple):
    """A race, the button that starts it, and what to see in it. `text` is HTML.

    `afterword` is shown when the race is over, to answer the question that a class is likely to ask. A story
    that `is_large` is not offered in a classroom, whose server it would overload.
    """

    button: str
    text: str
    choices: Mapping[str, Any]
    afterword: str = ""
    is_large: bool = False


_CURVES = {"data": "curves", "rows": 625, "columns": 4096, "levels": 6, "allocation": "cost", "draws": 1200}

OPENING = Story(
    "Simulated: the best case",
    "<b>Simulated curves, the best case for levels.</b> We predict a number from each curve, with "
    "one coefficient (effect) per column. The <i>Krylov sampler</i>, named after its equation "
    "solver, is a Gibbs sampler that mixes faster. <i>Coupled levels</i> runs it mostly on coarse "
    "levels, and corrects on finer ones.",
    _COMMON | _CURVES | {"samplers": ["coupled", "krylov-one-level", "gibbs"]},
    "The coupled curve ends flat because its last draws only refine small corrections. The error that "
    "remains is chance, not bias.",
)
PAPER = Story(
    "Approximate samplers",
    "<b>The two samplers of the paper by Tavernier and others, on the simulated curves.</b> One "
    "averages its draws from all levels (ml). The other adds corrections to a coarse estimate "
    "(css). Neither is exact, so the verdict checks their predictions and their variances "
    "separately.",
    _COMMON | _CURVES | {"samplers": ["css", "ml", "gibbs"]},
    "css estimates the variances from its few draws on the full data, where it mixes as slowly as Gibbs.",
)
LEVELS_PAY = Story(
    "Real data: levels pay",
    "<b>Real data on which levels pay.</b> Each row is the near-infrared spectrum of a sample of meat, and "
    "the target is its fat. Neighbouring columns are almost equal, so each draw of plain Gibbs is costly, "
    "and it mixes slowly. Multigrid takes cheap steps, and moves such columns together on a coarse level.",
    _COMMON | {"data": "tecator", "samplers": ["multigrid", "gibbs"], "draws": 1500},
)
LEVELS_FAIL = Story(
    "Real data: levels lose",
    "<b>Real data on which levels do not pay.</b> Each row says which fragments a molecule contains. The "
    "columns that get merged have little in common, so each coarse level is a different model, and an "
    "average over the levels misses the right answer.",
    _COMMON | {"data": "solubility", "samplers": ["ml", "gibbs"], "levels": 5, "draws": 1500},
)
LARGE = Story(
    "Large data: drugs",
    "<b>Real data from the database ChEMBL:</b> 35,633 measured drug activities, and 163,453 columns "
    "that describe the molecules. Each draw solves a huge linear system, and a coarse level gets that done "
    "in fewer steps. This race takes a minute or two.",
    _COMMON
    | {"data": "chembl30", "samplers": ["krylov", "krylov-one-level", "gibbs"], "threads": None}
    # The picture shows a level of about the size that krylov chooses for itself.
    | {"levels": 2, "coarse_size": (2000, 3000), "own_level": True}
    | {"draws": 320, "time_limit": 25.0},
    "The Krylov sampler builds its own coarse level, so its size differs a little from that in the picture.",
    is_large=True,
)
STORIES = (OPENING, PAPER, LEVELS_PAY, LEVELS_FAIL, LARGE)


def stories_for(limits: Limits) -> list[Story]:
    """Those that a page with these limits offers."""
    return [story for story in STORIES if not (story.is_large and limits.classroom)]


def choices_to_reset(values: Mapping[str, Any], for_own_data: bool) -> set[str]:
    """The choices that suit only the present data: a simulator's, and those that a story has set."""
    story = story_of(values)
    names = {name for name, value in (story.choices if story else {}).items() if values[name] == value}
    if not for_own_data:  # A story's samplers and axes suit any listed data, but perhaps not a visitor's.
        names = names.intersection(RUN_FIELDS) - {"samplers"}
    return names | {"rows", "columns", "simulator"}


def story_of(values: Mapping[str, Any]) -> Story | None:
    """The story whose race these choices make, with any seed and length."""
    names = [name for name in RUN_FIELDS if name not in ("seed", "draws")]
    for story in STORIES:
        if all(values[name] == story.choices.get(name, DEFAULTS[name]) for name in names):
            return story
    return None
