"""The lesson on a coarse level as the preconditioner of a solver.

The engine counts its solvers' work, but does not keep their iterations. So one system is solved again here,
for the posterior mean at the exact variances, with the runs' own level and kind of preconditioner.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..plots.finished import chart, marks
from ..plots.live import Chart
from ..style import NEUTRAL, level_colour, number
from . import charts
from .lesson import Figure, Finding, FollowUp, Guess, Lesson, Runs, Variant
from .measures import exact_variance, passes_per_draw
from .terms import terms

_NAMES = ("X alone", "with a coarse level")
_COLOURS = (level_colour(1, 2), level_colour(0, 2))
_CLOSE = 0.01


class Solves(NamedTuple):
    """The runs, the exact effects, and each solver's effects after 0, 1, 2, ... iterations."""

    runs: Runs
    columns: int
    exact: np.ndarray
    iterates: list[np.ndarray]

    def errors(self) -> list[np.ndarray]:
        return [
            np.linalg.norm(each - self.exact, axis=1) / np.linalg.norm(self.exact) for each in self.iterates
        ]

    @property
    def steps(self) -> int:
        return max(map(len, self.iterates)) - 1


def solves(runs: Runs, choices: Mapping[str, Any]) -> Solves:
    """Solve (XXᵀ + kI) z = y for the effects Xᵀz, where k is the noise's variance over the effects'."""
    from scipy.sparse.linalg import cg

    record = runs[-1]
    assert record.experiment
    train, labels = record.experiment.train, np.asarray(record.experiment.hierarchy(record.values).labels(0))
    X, y = np.asarray(train.X, float), np.asarray(train.y, float)
    X, y = X - X.mean(axis=0), y - y.mean()
    members = labels[:, None] == np.unique(labels)
    coarse = X @ (members / np.sqrt(members.sum(axis=0)))
    system = X @ X.T + exact_variance(record, "noise") / exact_variance(record, "u") * np.eye(len(X))
    # The level's own system, with what merging took from the diagonal put back.
    rough = coarse @ coarse.T
    np.fill_diagonal(rough, system.diagonal())
    exact = X.T @ np.linalg.solve(system, y)

    def iterates(preconditioner: np.ndarray | None) -> np.ndarray:
        path = [np.zeros(len(exact))]
        cg(system, y, rtol=1e-9, M=preconditioner, callback=lambda z: path.append(X.T @ z))
        close = np.linalg.norm(np.array(path) - exact, axis=1) < _CLOSE * np.linalg.norm(exact)
        return np.array(path[: int(close.argmax()) + 1 if close.any() else None])

    return Solves(runs, coarse.shape[1], exact, [iterates(None), iterates(np.linalg.inv(rough))])


def _solution(solves: Solves) -> Chart:
    columns = np.arange(1, len(solves.exact) + 1)
    parts = [marks("line", columns, solves.exact, color=NEUTRAL, alpha=0.4, line_width=9, label="exact")]
    for iterates, name, colour, width in zip(solves.iterates, _NAMES, _COLOURS, (4, 1.8), strict=True):
        for step, effects in enumerate(iterates):
            until = (step + 0.5) / solves.steps if step < len(iterates) - 1 else np.inf
            line = marks("line", columns, effects, color=colour, line_width=width, label=name)
            parts.append(charts.timed(line, step / solves.steps, until))
    return chart(parts, "column of X", "effect")


def _errors(solves: Solves) -> Chart:
    parts = []
    for errors, name, colour in zip(solves.errors(), _NAMES, _COLOURS, strict=True):
        steps = np.arange(len(errors))
        line = marks("line", steps, 100 * errors, color=colour, line_width=2.5, label=name)
        parts += [
            charts.timed(part, steps / solves.steps)
            for part in (line, marks("scatter", steps, 100 * errors, color=colour, size=5))
        ]
    return chart(
        [*parts, charts.exact_line(100 * _CLOSE, "")],
        "iteration",
        "distance from exact, %",
        log_y=True,
        x_range=(0, None),
    )


def _costs(solves: Solves) -> Chart:
    return charts.bars(_NAMES, _COLOURS, [*map(passes_per_draw, solves.runs)], "passes for one draw")


def _find(solves: Solves) -> Finding:
    alone, helped = (len(each) - 1 for each in solves.iterates)
    plain, preconditioned = map(passes_per_draw, solves.runs)
    text = (
        f"To come within {_CLOSE:.0%} of the exact effects took {alone} iterations without a level, and "
        f"{helped} with a level of {solves.columns} columns. In the sampler, a draw cost {number(plain, 2)} "
        f"passes without the level and {number(preconditioned, 2)} with it. "
    )
    if alone > 2 * helped and plain > 1.5 * preconditioned:
        return Finding(
            True, text + "Both solvers reach the same answer, so a level used in this way brings no bias."
        )
    return Finding(False, text + "This level misses too much of the data to help a great deal.")


LESSON = Lesson(
    topic="Solvers",
    question="Why does a coarse level help a solver?",
    text="A joint draw of all the effects is a least-squares fit to randomly perturbed data, so it "
    "means solving many linear equations. A solver improves a guess again and again. It is slow "
    "when columns are alike, since the data then fix their shared effect far more tightly than "
    "their differences. A coarse level solves for the shared effects exactly in every iteration, "
    "and leaves the solver only the detail.",
    terms=terms("level")
    | {"iteration": "One improvement of the guess. Each one reads all of X."}
    | {"Krylov": "The name of this family of solvers, and of our sampler that uses one."}
    | terms("pass"),
    guess=Guess(
        "What will a level do to the solver?",
        [
            "Fewer iterations, but a slightly wrong answer",
            "Fewer iterations, and the same answer",
            "Nothing: the equations are the same",
        ],
        1,
    ),
    first=Variant("Smooth curves", "Here the rows of X are simulated smooth curves."),
    choices={
        "data": "curves",
        "columns": 256,
        "samplers": ["krylov"],
        "levels": 2,
        "coarse_size": (56, 64),
        "draws": 400,
    },
    races=[{"levels": 1, "coarse_size": None}, {}],
    evidence=solves,
    figures=[
        Figure(
            "The solver's guess",
            "Each solver's guess of the effects. In the end, both lie on the grey answer.",
            _solution,
            same_axes=False,
        ),
        Figure(
            "Distance from the answer",
            "Each dot is one iteration. A solver stops below the dashed line.",
            _errors,
        ),
        Figure(
            "Cost of one draw",
            "The work of one draw of the Krylov sampler, including any work on the coarse level.",
            _costs,
        ),
    ],
    find=_find,
    follow_up=FollowUp(
        "If the columns are unrelated, they have no shared effect to solve for. Does the level still help?",
        Variant(
            "Unrelated columns",
            "Now the columns of X are independent random numbers.",
            {"simulator": {"width": 0.1}},
        ),
        figure=1,
    ),
    clock=lambda solves: [f"Iteration {step}" for step in range(solves.steps + 1)],
    step_seconds=0.3,
)
