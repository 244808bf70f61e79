"""The first lesson: two nearly parallel columns, on which every step of a sampler can be watched.

It is small enough to need no engine. Both variances are known, so the posterior is a normal distribution.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..plots.finished import chart, marks
from ..plots.live import Chart
from ..style import NEUTRAL, RUN_COLOURS, number, sampler_colour
from . import charts
from .lesson import Figure, Finding, FollowUp, Guess, Lesson, Runs, Variant

_ROWS, _STEPS, _SHOWN = 20, 20_000, 20
_REGION, _AXES = "95% of the posterior", ("b₁, the effect of column 1", "b₂, the effect of column 2")
_PRIOR_SD, _NOISE_SD = 3.0, 1.0
_FIRST, _SECOND, _MERGED = np.array([1.0, 0.0]), np.array([0.0, 1.0]), np.array([1.0, 1.0])


class Walks(NamedTuple):
    """Two chains on one posterior. Each has its start, and then two corners for every step."""

    X: np.ndarray
    mean: np.ndarray
    precision: np.ndarray
    single: np.ndarray
    coarse: np.ndarray


def walks(runs: Runs, choices: Mapping[str, Any], steps: int = _STEPS) -> Walks:
    """Simulate two columns with the chosen "correlation", and run both chains."""
    random, correlation = np.random.default_rng(choices["seed"]), choices["correlation"]
    raw = random.standard_normal((_ROWS, 2)).cumsum(axis=0)
    first, other = np.sqrt(_ROWS) * np.linalg.qr(raw - raw.mean(axis=0))[0].T
    X = np.column_stack([first, correlation * first + np.sqrt(1 - correlation**2) * other])
    y = X @ [1.0, 1.0] + _NOISE_SD * random.standard_normal(_ROWS)
    precision = X.T @ X / _NOISE_SD**2 + np.eye(2) / _PRIOR_SD**2
    mean = np.linalg.solve(precision, X.T @ y / _NOISE_SD**2)

    def draw_along(direction: np.ndarray, b: np.ndarray) -> float:
        """A Gibbs draw of how far to go from b in one direction."""
        curvature = float(direction @ precision @ direction)
        return (
            float(direction @ precision @ (mean - b) + np.sqrt(curvature) * random.standard_normal())
            / curvature
        )

    # The step in b₁ is drawn with the merged column's effect integrated out. That equals a draw along this
    # direction, in which the merged column makes up for the change in b₁.
    made_up = _FIRST - _MERGED * (_MERGED @ precision @ _FIRST) / (_MERGED @ precision @ _MERGED)
    start = mean + np.linalg.cholesky(np.linalg.inv(precision)) @ [-1.8, 0]
    single, coarse = [start], [start]
    for _ in range(steps):
        single.append(single[-1] + _FIRST * draw_along(_FIRST, single[-1]))
        single.append(single[-1] + _SECOND * draw_along(_SECOND, single[-1]))
        coarse.append(coarse[-1] + _FIRST * draw_along(made_up, coarse[-1]))
        coarse.append(coarse[-1] + _MERGED * draw_along(_MERGED, coarse[-1]))
    return Walks(X, mean, precision, np.array(single), np.array(coarse))


def steps_per_draw(corners: np.ndarray) -> float:
    """The steps that are worth one independent draw of b₁, whose chain is autoregressive of order 1."""
    b1 = corners[::2, 0]
    correlation = np.corrcoef(b1[:-1], b1[1:])[0, 1]
    return (1 + correlation) / (1 - correlation)


def _columns(walks: Walks) -> Chart:
    rows = np.arange(1, _ROWS + 1)
    parts = [
        marks("line", rows, walks.X[:, 0], color=RUN_COLOURS[0], line_width=3, label="column 1"),
        marks("line", rows, walks.X[:, 1], color=RUN_COLOURS[3], line_width=3, label="column 2"),
        marks(
            "line",
            rows,
            walks.X.mean(axis=1),
            color=NEUTRAL,
            line_width=1.5,
            line_dash="dashed",
            label="merged",
        ),
    ]
    return chart(parts, "row of the data", "value")


def _outline(walks: Walks) -> np.ndarray:
    """The ellipse that holds 95% of the posterior."""
    angles = np.linspace(0, 2 * np.pi, 80)
    circle = (
        np.column_stack([np.cos(angles), np.sin(angles)])
        @ np.linalg.cholesky(np.linalg.inv(walks.precision)).T
    )
    return walks.mean + np.sqrt(-2 * np.log(0.05)) * circle


def _posterior(choices: Mapping[str, Any]) -> Chart:
    waiting = walks([], choices, steps=0)
    start = marks("scatter", *waiting.single.T, color=sampler_colour("gibbs"), size=10, label="start")
    return chart([*charts.region([_outline(waiting)], _REGION), start], *_AXES)


def _path(walks: Walks, corners: np.ndarray, colour: str) -> Chart:
    outline, path = _outline(walks), corners[: 2 * _SHOWN + 1]
    when, tick = np.arange(len(path)) / (len(path) - 1), 1 / (len(path) - 1)
    moves = (*path[:-1].T, *path[1:].T)
    # Both moves of the latest step are drawn boldly, and earlier ones stay as a faint trail.
    step_ends = when[2::2].repeat(2) + tick
    parts = [
        *charts.region([outline], _REGION),
        charts.timed(marks("segment", *moves, color=colour, line_width=1.2, alpha=0.5), when[1:]),
        charts.timed(marks("scatter", *path[::2].T, color=colour, size=3.5, label="draw"), when[::2]),
        charts.timed(marks("segment", *moves, color=colour, line_width=3), when[1:], step_ends),
        charts.timed(
            marks("scatter", *path.T, color=colour, size=12, fill_alpha=0, line_width=2),
            when,
            when + tick / 2,
        ),
    ]
    seen = np.vstack([outline, walks.single[: len(path)], walks.coarse[: len(path)]])
    margin = 0.05 * np.ptp(seen, axis=0)
    x_range, y_range = zip(seen.min(axis=0) - margin, seen.max(axis=0) + margin, strict=True)
    return chart(parts, *_AXES, x_range=x_range, y_range=y_range)


def _clock(walks: Walks) -> list[str]:
    halves = (
        "both samplers move b₁, sideways.",
        "blue moves b₂ alone, and green moves both effects together.",
    )
    steps = (f"Step {step} of {_SHOWN}: {half}" for step in range(1, _SHOWN + 1) for half in halves)
    return ["Both samplers start from the same point.", *steps]


def _find(walks: Walks) -> Finding:
    single, coarse = steps_per_draw(walks.single), steps_per_draw(walks.coarse)
    text = (
        f"In a run of {_STEPS:,} steps, moving one effect at a time took {number(single, 2)} steps for "
        f"each independent draw. With the coarse move it took {number(coarse, 2)}. "
    )
    if single > 20 and coarse < 2:
        return Finding(
            True,
            text
            + "Alone, each effect can move only across the narrow ridge. With the merged column to bring "
            "it back, b₁ can jump anywhere along it. Both samplers are correct, but one is far quicker.",
        )
    return Finding(False, text + "This posterior has no narrow ridge, so merging the columns gains little.")


LESSON = Lesson(
    topic="Zigzag",
    question="Why does Gibbs crawl when two columns are alike?",
    text="We fit y = b₁x₁ + b₂x₂ + noise. If the columns x₁ and x₂ are nearly the same, the data tell "
    "us the sum b₁ + b₂ but not how to split it, so the posterior is a narrow ridge. The simplest "
    "kind of Gibbs sampling draws b₁ with b₂ fixed, and then b₂ with b₁ fixed. We compare it "
    "with a sampler that also has a coarse move.",
    terms={
        "x₁, x₂": "Two columns of data, from which we predict y.",
        "b₁, b₂": "Their effects, or regression coefficients.",
        "merged column": "The average of x₁ and x₂: a coarse copy of the data.",
        "coarse move": "A draw of the merged column's effect. It changes b₁ and b₂ by the same amount.",
    },
    guess=Guess(
        "This Gibbs sampler moves one effect at a time. How many steps are worth one independent draw?",
        ["About 1 step", "About 5 steps", "More than 20 steps"],
        2,
    ),
    preview=Figure(
        "The posterior",
        "A large b₁ goes with a small b₂. A sampler must explore the whole ridge.",
        _posterior,
    ),
    first=Variant("Nearly equal columns", "Here the two columns have a correlation of 0.98."),
    # In the steps that are shown, both of this seed's chains go about as far as they do on most seeds.
    choices={"correlation": 0.98, "seed": 11},
    races=(),
    evidence=walks,
    figures=[
        Figure(
            "The two columns",
            "Each line is one column of the data, from its first row to its last.",
            _columns,
        ),
        Figure(
            "One effect at a time",
            "Each step moves b₁ and then b₂. A good sampler soon fills the grey region.",
            lambda walks: _path(walks, walks.single, sampler_colour("gibbs")),
            same_axes=False,
        ),
        Figure(
            "With a coarse move",
            "First b₁ jumps sideways, counting on the diagonal coarse move to bring it back. Each dot is a "
            "draw.",
            lambda walks: _path(walks, walks.coarse, sampler_colour("multigrid")),
            same_axes=False,
        ),
    ],
    find=_find,
    follow_up=FollowUp(
        "Does Gibbs still zigzag if the columns have little in common?",
        Variant(
            "Unlike columns", "Now the two columns have a correlation of only 0.3.", {"correlation": 0.3}
        ),
        figure=1,
    ),
    clock=_clock,
    step_seconds=0.45,
)
