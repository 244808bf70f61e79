"""A telescoping sum to an accuracy, by the driver of Giles (2015, Acta Numerica 24, 259-328, section 3.1).

With V_l the variance that one draw on level l adds and C_l its cost, the cheapest way to an error of ε takes

    N_l = ε⁻² √(V_l / C_l) Σ_k √(V_k C_k)

draws. V_l comes from the Monte Carlo error so far, so it allows for autocorrelation, and C_l is counted work
and not time. The finest level is the data itself, so no level is ever added.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..results.levels import fitted_rates
from ..results.quantities import level_terms
from ..results.run import Run, results_of
from ..samplers.chain import Batch
from .monitors import PROBE_ROWS, Monitor

_MARGIN = 0.9  # The error is itself an estimate, so aiming at ε exactly would take many small rounds.
_FASTEST_GROWTH = 8  # The first variances rest on few draws, and are not trusted further than this.
_MOST_DRAWS = 2_000_000
_UNSURE_KURTOSIS, _UNSURE_VARIANCE = 100, 0.3


class _Goal(NamedTuple):
    """Something that must reach the accuracy, with each level's Monte Carlo error in its posterior SDs."""

    name: str
    errors: Array

    @property
    def error(self) -> float:
        return float(np.linalg.norm(self.errors))


def stays_to_accuracy(fit: Any) -> list[tuple[int, int]]:
    """The draws to add on each level. There are none once the accuracy is reached."""
    if fit.settings.accuracy is None or not fit.info.applies("accuracy"):
        return []
    run, accuracy = fit.run(), fit.settings.accuracy
    drawn, costs = np.array([(level.draws, level.cost) for level in run.levels]).T
    wanted = drawn
    for goal in _goals(run):
        if goal.error > accuracy:
            variances = goal.errors**2 * drawn
            best = np.sqrt(variances / costs) * np.sqrt(variances * costs).sum() / (_MARGIN * accuracy) ** 2
            wanted = np.maximum(wanted, np.ceil(best))
    more = (np.minimum(wanted, _FASTEST_GROWTH * drawn) - drawn).astype(int)
    if drawn.sum() + more.sum() > _MOST_DRAWS:
        return []
    return [(level, count) for level, count in enumerate(more.tolist()) if count]


def _goals(run: Run) -> list[_Goal]:
    """The predictions of the rows that ``Run.levels`` describes, and each quantity of the user's."""
    goals = [("the predictions", [level.error for level in run.levels], run.levels[-1].variance)]
    for name in results_of(run).quantity_partners:
        terms = level_terms(results_of(run), name, run.draw_levels)
        # A rare event may not have occurred on the finest level yet. The other levels then give its variance.
        variance = terms[-1].variance or max(term.variance for term in terms)
        goals.append((repr(name), [term.error for term in terms], variance))
    return [_Goal(name, np.divide(errors, variance**0.5)) for name, errors, variance in goals if variance > 0]


class AccuracyReport:
    """An Observer that says what a run has reached, and whether its variances can be trusted.

    For their kurtosis it sums the first four powers of each level's term, about that term's first draw.
    """

    def __init__(self, monitors: list[Monitor], chains: int, unit: float) -> None:
        self._probes = [monitor.probes / unit for monitor in monitors]
        self._firsts = np.zeros((chains, len(monitors), PROBE_ROWS))
        self._sums = np.zeros((chains, len(monitors), 5, PROBE_ROWS))

    def add(self, chain: int, level: int, steps: Array, batch: Batch) -> None:
        terms, sums = batch.effects @ self._probes[level].T, self._sums[chain, level]
        if level:
            terms -= batch.partners @ self._probes[level - 1].T
        if not sums[0, 0]:
            self._firsts[chain, level] = terms[0]
        sums += ((terms - self._firsts[chain, level])[:, None] ** np.arange(5)[:, None]).sum(axis=0)

    def report(self, run: Run) -> None:
        if not run.finished:
            return
        accuracy, goals, results = run.settings.accuracy or 0.0, _goals(run), results_of(run)
        if goals:
            errors = ", and ".join(f"{goal.error:.2g} for {goal.name}" for goal in goals)
            counts = [f"{level.draws:,}" for level in run.levels]
            run.notes += (
                f"The Monte Carlo error, in posterior SDs, is {errors}. You asked for {accuracy:g}. From "
                f"the coarsest level to the finest, each chain took {' + '.join(counts)} draws.",
            )
        run.notes += _rates_note(fitted_rates(run.levels))
        if any(goal.error > accuracy for goal in goals):
            results.warnings.append(
                f"The accuracy {accuracy:g} would take more than {_MOST_DRAWS:,} draws a chain, so the run "
                "stopped short of it. Give a larger value for accuracy, or use more chains."
            )
        draws = [level.draws * run.settings.chains for level in run.levels]
        results.warnings += kurtosis_warnings("the predictions", self._kurtoses(), draws)
        for name in results.quantity_partners:
            kurtoses = [_kurtosis(term.draws) for term in level_terms(results, name, run.draw_levels)]
            results.warnings += kurtosis_warnings(repr(name), kurtoses, draws)

    def to_tree(self) -> list[Array]:
        return [self._firsts.copy(), self._sums.copy()]

    def restore(self, tree: list[Array]) -> None:
        self._firsts[:], self._sums[:] = tree

    def _kurtoses(self) -> list[float]:
        """The kurtosis of each level's term. The rows are weighted by their variance, as in the error."""
        _, first, second, third, fourth = np.moveaxis(self._sums / self._sums[:, :, :1], 2, 0)
        variances = (second - first**2).mean(axis=0)
        fourths = (fourth - 4 * first * third + 6 * first**2 * second - 3 * first**4).mean(axis=0)
        return (fourths.sum(axis=1) / np.maximum((variances**2).sum(axis=1), np.finfo(float).tiny)).tolist()


def _kurtosis(draws: Array) -> float:
    """A term that has never varied has shown nothing of its tails."""
    return float(np.mean(((draws - draws.mean()) / draws.std()) ** 4)) if np.ptp(draws) else math.inf


def kurtosis_warnings(name: str, kurtoses: list[float], draws: list[int]) -> list[str]:
    """A variance from N draws with the kurtosis κ has the relative error √((κ − 1)/N)."""
    warnings = []
    for level, (kurtosis, count) in enumerate(zip(kurtoses, draws, strict=True)):
        if kurtosis > _UNSURE_KURTOSIS or kurtosis - 1 > count * _UNSURE_VARIANCE**2:
            cause = (
                f"has a kurtosis of {kurtosis:,.0f} in {count:,} draws, so its variance rests on a few "
                "extreme draws"
            )
            if kurtosis == math.inf:
                cause = f"was the same in all {count:,} draws, so its variance is taken as zero"
            warnings.append(
                f"For {name}, the term of level {level} {cause}. The stated error may be too small. Ask for "
                "a smaller accuracy, and see whether the estimate holds."
            )
    return warnings


def _rates_note(rates: dict[str, float]) -> tuple[str, ...]:
    beta, gamma = rates["variance"], rates["cost"]
    if math.isnan(beta + gamma):
        return ("The rates at which variance and cost change from level to level need three levels or more.",)
    where = "β > γ, so the coarse" if beta > gamma else "β ≤ γ, so the fine"
    return (
        f"Fitted rates: with p columns on a level, the variance of its difference goes as p^(−β) with β = "
        f"{beta:.2f}, and its cost as p^γ with γ = {gamma:.2f}. Here {where} levels take most of the work.",
    )
