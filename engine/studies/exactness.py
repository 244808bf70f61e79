"""Whether a sampler draws from the posterior, judged on small problems whose posterior is known exactly."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..checks.names import parameter_name
from ..model.problem import Problem
from ..numerics.arrays import Array
from ..options.registry import SAMPLERS
from ..options.settings import Settings
from ..results.exact import exact_posterior
from ..sampling.stream import sample

_SHAPES = {"wide": (24, 32), "tall": (48, 8)}
_COMBINATIONS = 4
# In Monte Carlo errors. A correct sampler exceeds this in one of the 20 comparisons a few times in 1,000.
_FARTHEST = 4.0
_LARGEST_ERROR = 0.1  # in posterior SDs; beyond it a run could hide a real fault


@dataclass(frozen=True, repr=False, eq=False)
class SamplerCheck:
    """What ``check_sampler`` found. It is true if the sampler passed, so it can be asserted.

    Attributes:
        passed: whether every estimate is precise, and lies within four Monte Carlo errors of the exact value.
        verdict: the same in words, with the worst comparison.
        table: each comparison's ``estimate``, ``exact`` value, ``mc_error``, posterior ``sd``, and ``z``.
    """

    passed: bool
    verdict: str
    table: pd.DataFrame

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return self.verdict


def check_sampler(sampler: str | Settings) -> SamplerCheck:
    """Test a sampler against the exact posterior of a wide and of a tall simulated regression.

    It compares the means of both variances, and the means and variances of some combinations of the effects.
    A pass is evidence, but not proof: a bias that is smaller than the Monte Carlo error cannot be seen.

    Args:
        sampler: its name, for 4 chains of 2,000 draws; or Settings, for more draws or other levels.

    Returns:
        The result, with ``passed``, a ``verdict`` in words, and a ``table`` of the comparisons.

    Example:
        >>> check_sampler(Settings(sampler="collapsed", draws=500)).passed
        True
    """
    settings = sampler if isinstance(sampler, Settings) else Settings(sampler=sampler, chains=4)
    settings = replace(settings, seed=settings.seed or 0)
    rows = [(shape, *row) for shape in _SHAPES for row in _comparisons(shape, settings)]
    table = pd.DataFrame(rows, columns=["problem", "what", "estimate", "exact", "mc_error", "sd"])
    table["z"] = (table.estimate - table.exact) / table.mc_error
    worst: Any = table.iloc[int(np.argmax(table.z.abs().fillna(np.inf)))]
    name, precision = settings.sampler, float(np.max((table.mc_error / table.sd).fillna(np.inf)))
    found = (
        f"{worst.what} of the {worst.problem} problem is {worst.estimate:.4g}, which is {abs(worst.z):.1f} "
        f"Monte Carlo errors from the exact {worst.exact:.4g}"
    )
    if not abs(worst.z) <= _FARTHEST:
        cause = (
            "It is biased, or has not mixed." if SAMPLERS[name].exact else "It is known to be approximate."
        )
        return SamplerCheck(False, f"{name} fails: {found}. {cause}", table)
    if precision > _LARGEST_ERROR:
        verdict = (
            f"{name} cannot be judged yet: its Monte Carlo errors are up to {precision:.2g} posterior SDs. "
            f"Give it more draws, as in check_sampler(Settings(sampler={name!r}, "
            f"draws={10 * settings.draws}))."
        )
        return SamplerCheck(False, verdict, table)
    verdict = (
        f"{name} passes all {len(table)} comparisons, with Monte Carlo errors of at most {precision:.2g} "
        f"posterior SDs. At worst, {found}."
    )
    return SamplerCheck(True, verdict, table)


def _comparisons(shape: str, settings: Settings) -> Iterator[tuple[Any, ...]]:
    rng, (rows, columns) = np.random.default_rng(0), _SHAPES[shape]
    # Neighbours are alike, so that levels have something to merge. Centred columns keep the intercept apart
    # from the effects, so that it adds exactly 1/(nτ) to the variance of a prediction.
    X = rng.standard_normal((rows, columns // 4)).repeat(4, axis=1)
    X += 0.7 * rng.standard_normal((rows, columns))
    X -= X.mean(axis=0)
    signal = X @ rng.standard_normal(columns)
    problem = Problem(X, 3 + signal / signal.std() + 0.6 * rng.standard_normal(rows))
    exact = exact_posterior(problem)
    # The data pin down the fits of training rows, and say far less about random combinations.
    half = _COMBINATIONS // 2
    weights = np.vstack([X[:half], rng.standard_normal((half, columns))])
    means = weights @ exact.coef
    variances = exact.predict(weights).sd ** 2 - exact.variances["noise"] / rows
    quantities, wanted = {}, {}
    for k, own in enumerate(weights):
        first, second = (f"the {moment} of combination {k + 1}" for moment in ("mean", "variance"))
        quantities |= {first: _moment(own, 0.0, 1), second: _moment(own, means[k], 2)}
        wanted |= {first: means[k], second: variances[k]}
    run = sample(problem, settings, quantities=quantities)
    drawn: Any = run.quantities()
    for what, value in wanted.items():
        yield what, drawn.loc[what, "mean"], value, drawn.loc[what, "mc_error"], drawn.loc[what, "sd"]
    summary: Any = run.summary().table.xs("variance", level="kind")
    for name, value in exact.variances.items():
        what, row = f"the {parameter_name('variance', name)}", summary.loc[name]
        yield what, row["mean"], value, row["mc_error"], row["sd"]


def _moment(weights: Array, centre: float, power: int) -> Any:
    return lambda effects: (weights @ effects - centre) ** power
