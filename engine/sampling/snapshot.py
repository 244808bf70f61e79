"""A Run from a runner, at its end or at any pause."""

import math

import numpy as np

from ..checks.given_priors import outweighing_warnings
from ..checks.wording import count_of, named
from ..model.model import Model
from ..model.priors import Prior
from ..model.responses import NOISE
from ..numerics.arrays import Array
from ..results.filled_cells import FeatureMoments
from ..results.posterior import Posterior
from ..results.results import Results
from ..results.run import Run
from ..samplers.chain import Chain
from .kept_draws import kept_draws, with_own_fixed_effects
from .runner import Runner
from .schedule import KEPT, thinning

_ENOUGH_KEPT = 100


def traces_of(model: Model, table: Array) -> dict[str, Array]:
    """Each trace, from the rows of the chains' tables."""
    specification = model.specification
    first = specification.parameters + len(model.blocks)
    names = ["prediction", *specification.fixed.trace_names]
    others = {name: table[..., first + k].copy() for k, name in enumerate(names)}
    if specification.family.replaces_intercept:
        del others["intercept"]
    return specification.parameter_traces(table) | others


def make_run(runner: Runner) -> Run:
    model, schedule, pooled = runner.model, runner.schedule, runner.pooled()
    kept = np.flatnonzero(schedule.roles[: runner.step] == KEPT)
    table = np.stack([record.table[kept] for record in runner.records])
    levels, posterior = runner.first_level + schedule.levels[kept].astype(int), None
    shares, intervals, after_fit, family = {}, {}, [], model.specification.family
    priors = [model.noise, *(model.terms[k].prior for k in model.term_of_block)]
    ranks = [model.rows - len(model.basis), *runner.sampler.multilevel.ranks]
    if kept.size:
        estimates = runner.sampler.estimates
        means = {name: pooled.mean(name) for name in estimates}
        errors = {name: pooled.replicates(name, runner.unit) for name in estimates}
        finest = table[:, levels == levels.max()]
        parts, first = model.variance_parts(finest if runner.info.telescoping else table), model.blocks[0]
        weight = model.mean_weight * model.rows / model.response.observations
        moments = FeatureMoments.of(model.first_matrix, float(parts[0][first.name].mean()) / weight)
        posterior = Posterior(runner.fixed, runner.unit, means, errors, moments, kept_draws(runner))
        for own, its_intervals in map(_shares, parts):
            shares, intervals = shares | own, intervals | its_intervals
        if runner.finished:
            after_fit = model.warnings_after_fit(posterior.mean, table)
            after_fit += _prior_warnings(model, priors, finest)
        if model.specification.sparse:  # λ is informed by the included effects alone.
            ranks[1] = int(np.count_nonzero(posterior.draws.effects[:, : model.features], axis=1).min())
        if family.is_latent:
            posterior = with_own_fixed_effects(posterior, runner, table)
    thin = thinning(runner.settings, runner.info)
    paired = np.stack([record.partner_parameters[kept] for record in runner.records])
    results = Results(
        specification=model.specification,
        fingerprint=model.fingerprint,
        traces=traces_of(model, table),
        posterior=posterior,
        shares=shares,
        share_intervals=intervals,
        confounded=model.verdict.confounded,
        tails=[prior.tail + rank / 2 for prior, rank in zip(priors, ranks, strict=True)],
        priors=model.prior_descriptions,
        clusters=runner.sampler.cluster_labels,
        warnings=[*model.warnings, *after_fit, *_warnings(runner, levels)],
        has_released_priors=model.has_released_priors,
        acceptance=_acceptance(runner.chains),
        extent=model.extent,
        checkpoint=None if runner.finished else runner.checkpoint(),
        lanes=runner.sampler.lanes // math.gcd(runner.sampler.lanes, thin),
        partner_traces=model.specification.parameter_traces(paired) if paired.size else {},
    )
    return Run(
        results,
        sampler=runner.info.name,
        settings=runner.settings,
        rows=model.observed_rows,
        sizes=list(runner.sizes),
        levels=pooled.summaries(runner.info.telescoping),
        draw_levels=levels,
        notes=(*model.verdict.notes, *runner.notes, *_fallback_notes(runner), *_ess_notes(runner)),
        setup_seconds=runner.setup_seconds,
        sampling_seconds=runner.sampling_seconds,
        passes=runner.passes,
        metadata=dict(model.metadata),
    )


def _shares(parts: dict[str, Array]) -> tuple[dict[str, float], dict[str, dict[str, float]]]:
    """Each part's proportion of their sum: its mean and its 95% interval."""
    draws = np.reshape(list(parts.values()), (len(parts), -1))
    draws /= draws.sum(axis=0)
    ends = np.quantile(draws, [0.025, 0.975], axis=1).T.tolist()
    intervals = {name: {"lower": low, "upper": high} for name, (low, high) in zip(parts, ends, strict=True)}
    return dict(zip(parts, draws.mean(axis=1).tolist(), strict=True)), intervals


def _prior_warnings(model: Model, priors: list[Prior], table: Array) -> list[str]:
    """``priors`` are those of the noise and of each block, in the order of the ``table``'s precisions."""
    names = [NOISE, *(block.name if block.term.has_share else None for block in model.blocks)]
    return [
        warning
        for k, (name, prior) in enumerate(zip(names, priors, strict=True))
        if name and prior.is_given
        for warning in outweighing_warnings(name, prior.conjugate.shape, prior.conjugate.rate, table[..., k])
    ]


def _acceptance(chains: list[Chain]) -> dict[str, float]:
    tallies = {move: np.sum([chain.tally(move) for chain in chains], axis=0) for move in chains[0].tallies}
    return {move: float(accepted / proposed) for move, (accepted, proposed) in tallies.items() if proposed}


def _fallback_notes(runner: Runner) -> list[str]:
    multilevel = runner.sampler.multilevel
    fell_back = np.flatnonzero(np.any([chain.fell_back for chain in runner.chains], axis=0))
    if not (levels := [multilevel.levels[index].depth for index in fell_back]):
        return []
    return [
        f"On {named('level', levels, 16)}, the two-level solver was slower than plain CG or did not "
        "converge, so the run fell back to plain CG there."
    ]


def _ess_notes(runner: Runner) -> list[str]:
    if not (runner.settings.ess and runner.added and runner.finished):
        return []
    first, goal = runner.draws - sum(count for _, count in runner.added), runner.settings.ess
    return [f"{first:,} draws fell short of an ESS of {goal:,}, so each chain took {runner.draws:,}."]


def _warnings(runner: Runner, levels: Array) -> list[str]:
    settings, name, top = runner.settings, runner.info.name, len(runner.sizes) - 1
    warnings = []
    if not runner.info.exact and top:
        warnings.append(
            f"{name} is approximate: its estimate does not converge to the posterior, however long it runs. "
            "For an exact answer use sampler='auto', or 'coupled' for exact multilevel Monte Carlo."
        )
    if not runner.finished:
        planned = max(settings.draws, sum(visit.kept for visit in runner.visits))
        warnings.append(f"The run stopped early, after {runner.draws:,} of {planned:,} draws.")
    if levels.size and levels.max() < top:
        fix = "Raise draws, or lower visit or levels." if runner.finished else "Resume the run."
        warnings.append(
            f"The run got no further than level {levels.max()}, and the full data are on level {top}. {fix}"
        )
    if capped := sum(chain.capped for chain in runner.chains):
        warnings.append(
            f"{count_of(capped, 'linear solve')} ran out of iterations before reaching the tolerance, so the "
            "draws may be inaccurate. Standardize the features, or use collapsed or multigrid, which need "
            "no iterative solver."
        )
    warnings += runner.sampler.warnings
    stored = runner.records[0].thinned
    if stored.stride > 1 and (count := len(stored) * settings.chains) < _ENOUGH_KEPT:
        warnings.append(
            f"Only {count} draws of the effects fit in {settings.keep_megabytes} MB, so the SDs of effects "
            "and predictions are rough. Raise keep_megabytes."
        )
    return warnings
