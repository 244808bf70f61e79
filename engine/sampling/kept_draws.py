"""The draws that the chains have kept, as whole draws of the effects."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..moves.fixed_effects import FixedEffects
from ..numerics.arrays import Array, spans
from ..results.monte_carlo import REPLICATES, Batches
from ..results.posterior import Draws, Posterior
from .runner import Runner

_FEW_DRAWS = 64


def kept_draws(runner: Runner, every: int = 1) -> Draws | Callable[[], Draws]:
    """One in ``every`` of the stored draws. If completing them is slow, a function that gives them later."""
    sampler, unit, samples = runner.sampler, runner.unit, [record.thinned for record in runner.records]
    reported = np.vstack([sample.draws[: len(sample) : every] for sample in samples])
    steps = samples[0].steps[: len(samples[0]) : every]
    count = runner.model.specification.parameters
    parameters = np.vstack([record.table[steps, :count] for record in runner.records])
    levels = np.tile(runner.schedule.levels[steps], len(samples))

    def complete() -> Draws:
        columns = sampler.multilevel.finest.design.columns
        rng = np.random.default_rng([sampler.settings.seed or 0, 1])
        effects = reported if reported.shape[1] == columns else np.empty((len(reported), columns), np.float32)
        for level in np.unique(levels).tolist():
            places = np.flatnonzero(levels == level)
            for span in spans(places.size, columns, 2**22):
                own = unit * reported[places[span], : sampler.columns(level)].astype(float)
                effects[places[span]] = sampler.complete(level, own, parameters[places[span]], rng) / unit
        return Draws(effects, parameters)

    return complete if sampler.completes_slowly else complete()


def with_own_fixed_effects(posterior: Posterior, runner: Runner, table: Array, every: int = 1) -> Posterior:
    """Append the fixed effects' draws to b, since for a latent response they follow each chain's z."""
    count, unit = len(posterior.fixed.base), posterior.unit
    own, thinned = slice(table.shape[-1] - count, None), runner.records[0].thinned
    kept = np.vstack([record.table[thinned.steps[: len(thinned) : every], own] for record in runner.records])
    ((name, mean),), errors = posterior.means.items(), posterior.errors[posterior.estimate_name(None)]
    drawn = table[..., own].reshape(table.shape[0] * table.shape[1], count)
    size = max(1, len(drawn) // REPLICATES)
    sums = [drawn[first : first + size].sum(axis=0) for first in range(0, len(drawn) - size + 1, size)]
    replicates = Batches.of(sums, size, len(drawn), count).replicates()
    jacobian = np.hstack([np.zeros((count, mean.size)), np.eye(count)])

    def draws() -> Draws:
        effects, parameters = posterior.draws
        return Draws(np.hstack([effects, kept / unit], dtype=np.float32), parameters)

    return replace(
        posterior,
        fixed=FixedEffects(np.zeros(count), jacobian, np.zeros((count, 0))),
        means={name: np.append(mean, drawn.mean(axis=0))},
        errors={name: np.hstack([errors, replicates / unit], dtype=np.float32)},
        _draws=draws if runner.sampler.completes_slowly else draws(),
    )


def rough_posterior(runner: Runner) -> Posterior:
    """For a latent response, a few evenly spaced draws, from which a mean prediction is quick to find."""
    every = max(1, len(runner.records[0].thinned) * len(runner.records) // _FEW_DRAWS)
    none = np.zeros((REPLICATES, runner.fixed.jacobian.shape[1]))
    posterior = Posterior(
        runner.fixed, runner.unit, {"ml": none[0]}, {"ml": none}, None, kept_draws(runner, every)
    )
    table = np.stack([record.table[runner.step - 1 : runner.step] for record in runner.records])
    return with_own_fixed_effects(posterior, runner, table, every)
