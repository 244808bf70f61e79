"""What a lesson is made of. All its words are plain text."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..plots.live import Chart
from ..runs.choices import DEFAULTS
from ..runs.record import RunRecord

Runs = Sequence[RunRecord]  # They have finished, and are in the order of the races and their samplers.

# One chain on one thread is quickest on matrices this small, and leaves cores for the rest of a class.
COMMON_CHOICES = {"chains": 1, "threads": 1, "levels": 3, "burn_in": 50, "measure": "sds", "axis": "passes"}
_STEPS = 40


class Guess(NamedTuple):
    """What the student is asked before the run. `answer` is the place of the right option, if one is."""

    question: str
    options: Sequence[str]
    answer: int | None


class Finding(NamedTuple):
    """What the runs measured. `shown` is whether they bear out the lesson's claim, and so its answer."""

    shown: bool
    text: str


class Figure(NamedTuple):
    """`draw` takes the lesson's evidence. With `same_axes`, both experiments are drawn to one scale."""

    title: str
    caption: str
    draw: Callable[[Any], Chart]
    same_axes: bool = True


class Variant(NamedTuple):
    """One of a lesson's experiments: its name, a sentence on what is run, and the choices that it changes."""

    name: str
    setup: str
    changes: Mapping[str, Any] = {}


class FollowUp(NamedTuple):
    """Something to try next. `figure` is the place of the one on which to compare the two results."""

    question: str
    variant: Variant
    figure: int = 0


def _the_runs(runs: Runs, choices: Mapping[str, Any]) -> Runs:
    return runs


def _shares_of_the_run(evidence: Any) -> list[str]:
    return [f"{100 * step // _STEPS}% of the draws" for step in range(_STEPS + 1)]


@dataclass(frozen=True, kw_only=True)
class Lesson:
    """A question, and the runs that answer it.

    Attributes:
        topic: a word or two for the list of lessons.
        terms: what each symbol or technical word of the lesson means.
        preview: a figure to show beside the guess. It is drawn from the choices alone, and must be quick.
        choices: those that differ from the page's defaults.
        races: each one's own changes to the choices. A lesson that needs no engine has none.
        evidence: makes, from the runs and the choices, what `figures`, `find`, `clock` and `exercise` get.
        clock: the words under the plots at each step of the recording, from its start to its end.
        step_seconds: how long each step is shown when the recording plays.
        exercise: the levels among which the student shares out draws, in place of the last figure.
    """

    topic: str
    question: str
    text: str
    terms: Mapping[str, str] = field(default_factory=dict)
    guess: Guess | None = None
    preview: Figure | None = None
    first: Variant
    choices: Mapping[str, Any]
    races: Sequence[Mapping[str, Any]] = ({},)
    evidence: Callable[[Runs, Mapping[str, Any]], Any] = _the_runs
    figures: Sequence[Figure]
    find: Callable[[Any], Finding]
    follow_up: FollowUp | None = None
    clock: Callable[[Any], list[str]] = _shares_of_the_run
    step_seconds: float = 0.08
    exercise: Callable[[Any], list[dict[str, Any]]] | None = None

    @property
    def variants(self) -> list[Variant]:
        return [self.first, *([self.follow_up.variant] if self.follow_up else [])]

    def plan(self, variant: int = 0) -> list[dict[str, Any]]:
        """The choices of each race of one variant.

        Whatever any race changes is named in all, so that none inherits from the one before it.
        """
        changes = [*self.races, *(each.changes for each in self.variants)]
        return [
            {name: DEFAULTS[name] for each in changes for name in each}
            | {**COMMON_CHOICES, **self.choices, **race, **self.variants[variant].changes}
            for race in self.races
        ]
