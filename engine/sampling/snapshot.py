"""A Run from a runner, at its end or at any pause."""

import numpy as np

from ..model.model import Model
from ..model.response import NOISE
from ..numerics.arrays import Array
from ..results.filled_cells import FeatureSpread
from ..results.findings import Findings
from ..results.posterior import Posterior
from ..results.run import Run, findings_of
from ..results.streamed import in_features
from .kept_draws import kept_draws, with_own_fixed_effects
from .runner import Runner
from .schedule import KEPT

_ENOUGH_KEPT = 100


def traces_of(model: Model, table: Array) -> dict[str, Array]:
    """Each trace, from the rows of the chains' tables."""
    specification = model.specification
    first = specification.parameters + len(model.terms)
    names = ["prediction", *specification.fixed.trace_names]
    others = {name: table[..., first + k].copy() for k, name in enumerate(names)}
    return specification.parameter_traces(table) | others


def make_run(runner: Runner) -> Run:
    run = _run_as_sampled(runner)
    if whole := runner.model.whole:  # The row space is no concern of the user's.
        findings = findings_of(run)
        findings.specification, findings.posterior = whole.specification, runner.posterior
        findings.checkpoint = runner.checkpoint() if runner.lacks_effects else None
    return run


def find_effects(runner: Runner) -> Posterior:
    """The posterior of the features' own effects, for a runner that has finished in their row space."""
    assert runner.model.whole and runner.model.whole.row_space
    return in_features(findings_of(_run_as_sampled(runner)).drawn, runner.model.whole.row_space)


def _run_as_sampled(runner: Runner) -> Run:
    model, schedule, pooled = runner.model, runner.schedule, runner.pooled()
    kept = np.flatnonzero(schedule.roles[: runner.step] == KEPT)
    table = np.stack([record.table[kept] for record in runner.records])
    levels, posterior = runner.first_level + schedule.levels[kept].astype(int), None
    shares, intervals = {}, {}
    if kept.size:
        estimates = runner.sampler.estimates
        means = {name: pooled.mean(name) for name in estimates}
        errors = {name: pooled.replicates(name, runner.unit) for name in estimates}
        counted = table[:, levels == levels.max()] if runner.info.telescoping else table
        parts = _variance_parts(runner, counted)
        spread = FeatureSpread.of(model.lead, float(parts[model.terms[0].name].mean()) / model.mean_weight)
        posterior = Posterior(runner.fixed, runner.unit, means, errors, spread, kept_draws(runner))
        shares, intervals = _shares(parts)
    shapes = [model.response.prior[0], *(block.prior[0] for block in model.blocks)]
    ranks = [model.rows - len(model.basis), *runner.sampler.multilevel.ranks]
    if posterior and model.specification.sparse:  # λ is informed by the included effects alone.
        ranks[1] = int(np.count_nonzero(posterior.draws.effects[:, : model.features], axis=1).min())
    if posterior and model.specification.classes:
        posterior = with_own_fixed_effects(posterior, runner, table)
    residual_warnings = []
    if posterior and runner.finished:
        residual_warnings = model.warnings_after_fit(posterior.mean, float(np.median(table[..., 0])) ** -0.5)
    findings = Findings(
        specification=model.specification,
        fingerprint=model.fingerprint,
        traces=traces_of(model, table),
        posterior=posterior,
        shares=shares,
        share_intervals=intervals,
        confounded=model.verdict.confounded,
        tails=[shape + rank / 2 for shape, rank in zip(shapes, ranks, strict=True)],
        priors=model.prior_descriptions,
        clusters=runner.sampler.cluster_labels,
        warnings=[*model.warnings, *residual_warnings, *_warnings(runner, levels)],
        checkpoint=None if runner.finished else runner.checkpoint(),
    )
    return Run(
        findings,
        sampler=runner.info.name,
        settings=runner.settings,
        rows=model.rows,
        sizes=list(runner.sizes),
        levels=pooled.summaries(runner.info.telescoping),
        draw_levels=levels,
        notes=(*model.verdict.notes, *runner.notes, *_fallback_notes(runner)),
        setup_seconds=runner.setup_seconds,
        sampling_seconds=runner.sampling_seconds,
        passes=runner.passes,
        metadata=dict(model.metadata),
    )


def _variance_parts(runner: Runner, table: Array) -> dict[str, Array]:
    """Each draw's parts of the variance that the fixed effects leave: each term's, and the noise's."""
    model, first = runner.model, runner.model.specification.parameters
    freedom = model.rows - max(1, len(model.basis))
    parts = {
        term.name: table[..., first + k] / freedom for k, term in enumerate(model.terms) if term.has_share
    }
    return parts | {NOISE: 1 / table[..., 0]}


def _shares(parts: dict[str, Array]) -> tuple[dict[str, float], dict[str, dict[str, float]]]:
    """Each part's mean share of their sum, and its 95% interval."""
    draws = np.reshape(list(parts.values()), (len(parts), -1))
    draws /= draws.sum(axis=0)
    ends = np.quantile(draws, [0.025, 0.975], axis=1).T.tolist()
    intervals = {name: {"lower": low, "upper": high} for name, (low, high) in zip(parts, ends, strict=True)}
    return dict(zip(parts, draws.mean(axis=1).tolist(), strict=True)), intervals


def _fallback_notes(runner: Runner) -> list[str]:
    multilevel = runner.sampler.multilevel
    fell_back = np.flatnonzero(np.any([chain.fell_back for chain in runner.chains], axis=0))
    levels = ", ".join(str(multilevel.levels[index].depth) for index in fell_back)
    cause = "The two-level solver lost to plain CG, or did not converge"
    return [f"{cause}, on level(s) {levels}, so the run fell back to plain CG there."] if levels else []


def _warnings(runner: Runner, levels: Array) -> list[str]:
    settings, name, top = runner.settings, runner.info.name, len(runner.sizes) - 1
    warnings = []
    if not runner.info.exact and top:
        warnings.append(
            f"{name} is approximate: its estimate does not converge to the posterior, however long it runs. "
            "For an exact answer use sampler='auto', or 'coupled' for exact multilevel Monte Carlo."
        )
    if not runner.finished:
        warnings.append(f"The run stopped early, after {runner.draws:,} of {settings.draws:,} draws.")
    if levels.size and levels.max() < top:
        fix = "Raise draws, or lower visit or levels." if runner.finished else "Let it go on."
        warnings.append(f"No draw is from above level {levels.max()}, and the data are level {top}. {fix}")
    if capped := sum(chain.capped for chain in runner.chains):
        warnings.append(
            f"{capped:,} linear solve(s) stopped at their cap, short of the tolerance, so the draws may be "
            "off. Standardize the features, or use collapsed or multigrid, which need no such solve."
        )
    warnings += runner.sampler.warnings
    sample = runner.records[0].thinned
    if sample.stride > 1 and (count := len(sample) * settings.chains) < _ENOUGH_KEPT:
        warnings.append(
            f"Only {count} draws of the effects fit in {settings.keep_megabytes} MB, so the SDs of effects "
            "and predictions are rough. Raise keep_megabytes."
        )
    return warnings
