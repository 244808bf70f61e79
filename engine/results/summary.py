"""The table of a run, and what to make of it."""

from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..checks.mixing import mixing_advice
from ..checks.names import block_in_words, parameter_name
from ..model.responses import NOISE, NOISE_TRACE
from ..numerics.arrays import Array, listed
from ..options.comparison import HIGHEST_R_HAT, TARGET_R_HAT
from ..options.registry import SAMPLERS, SamplerInfo
from ..options.settings import TARGET_ESS, Settings
from .inclusion import inclusion_warnings
from .monte_carlo import lane_by_lane, mean_errors
from .results import Results
from .summary_text import as_html, as_text, interval_text

_WIDEST_SHARE = 0.6  # An interval this wide leaves open whether a term explains little or most.
_ERROR_BATCHES = 1000
_FEWEST_DRAWS = 8  # on one level of one chain, for any diagnostic


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """The main results of a run.

    Attributes:
        table: indexed by kind ("intercept", "fixed", "variance", "correlation" or "threshold") and name.
            ``lower`` and ``upper`` bound the central 95%. ``ess`` is the effective sample size of the bulk of
            the draws, and ``ess_tail`` that of their 5% and 95% quantiles. A value that does not exist is
            NaN, and a warning says why.
        shares: the proportion of variance due to each block and to the noise, after removing the fixed
            effects. They add up to 1.
        warnings: what may be wrong, and what to try.
        share_intervals: for each proportion, the "lower" and "upper" ends of its central 95% interval.
        priors: each in words, by the name of its variance.
        scale: "liability" for a binary or ordinal response, whose variances are those of a latent value.
            Otherwise it is empty.
        draws: for each row of the table, its draws as (chains, draws).
    """

    table: pd.DataFrame
    shares: dict[str, float]
    warnings: list[str]
    share_intervals: dict[str, dict[str, float]]
    priors: dict[str, str]
    scale: str
    draws: dict[tuple[str, str], Array]

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)


def summarise(results: Results, levels: Array, info: SamplerInfo, settings: Settings) -> Summary:
    """``levels`` holds the level of each kept draw."""
    fixed, terms, posterior = results.specification.fixed, results.specification.terms, results.drawn
    family = results.specification.family
    shown = slice(int(family.replaces_intercept), None)
    kinds = (["intercept"] * fixed.intercept + ["fixed"] * (len(fixed.names) - fixed.intercept))[shown]
    count, scale, correlations = len(kinds), family.scale, results.specification.correlation_names
    hides_tau = bool(scale or results.specification.noise_terms)
    precisions = {} if hides_tau else {NOISE: NOISE_TRACE}
    precisions |= {name: f"lambda_{name}" for name in results.specification.blocks}
    index = [*zip(kinds, fixed.names[shown], strict=True), *(("variance", name) for name in precisions)]
    index += [("correlation", name) for name in correlations]
    index += [(family.parameter_kind, name) for name in family.parameter_names]

    def variances(traces: dict[str, Array]) -> list[Array]:
        own = [1 / traces[name] for name in precisions.values()]
        own += [traces[f"correlation_{name}"] for name in correlations]
        return own + [traces[name] for name in family.trace_names]

    draws = np.stack([results.traces[name] for name in fixed.trace_names[shown]] + variances(results.traces))

    # Each level has a posterior of its own, so chains are only ever compared on one level.
    visited = np.unique(levels)
    figures = [_diagnose(draws[..., levels == k], results.lanes) for k in visited]
    r_hat, ess, ess_tail, error = np.stack(figures, axis=1)
    used = visited == visited[-1] if info.telescoping else np.ones(visited.size, bool)
    pooled = draws[..., np.isin(levels, visited[used])].reshape(len(draws), -1)
    weights = np.bincount(levels)[visited[used]]
    lower, median, upper = np.quantile(pooled, [0.025, 0.5, 0.975], axis=1)
    columns = {"mean": pooled.mean(axis=1), "median": median, "sd": pooled.std(axis=1), "lower": lower}
    columns |= {"upper": upper, "r_hat": np.fmax.reduce(r_hat), "ess": ess[used].sum(axis=0)}
    columns["mc_error"] = np.linalg.norm(error[used].T * weights / weights.sum(), axis=1)
    columns["ess_tail"] = ess_tail[used].sum(axis=0)

    if results.partner_traces:
        means, errors = _telescoped(
            draws[count:], np.stack(variances(results.partner_traces)), levels, results.lanes
        )
        # The finest level's mean stays where the sum is unusable: a run that an earlier release began lacks
        # some partners, and with few draws the sum for a variance can be negative.
        usable = np.isfinite(errors) & ((means > 0) | (np.arange(means.size) >= len(precisions)))
        columns["mean"][count:][usable], columns["mc_error"][count:][usable] = means[usable], errors[usable]

    # E[v] follows from the estimate of E[b], which uses every level and leaves out v's own noise.
    effects, replicates = posterior.estimate()
    columns["mean"][:count] = (posterior.fixed.base + posterior.fixed.jacobian @ effects)[shown]
    columns["mc_error"][:count] = np.linalg.norm(posterior.fixed.jacobian @ replicates.T, axis=1)[shown]
    tails = np.full(len(index), np.inf)
    tails[count : count + len(precisions)] = results.tails[hides_tau:]
    columns["mean"][tails <= 1] = columns["sd"][tails <= 2] = columns["mc_error"][tails <= 2] = np.nan
    table = pd.DataFrame(columns, pd.MultiIndex.from_tuples(index, names=["kind", "name"]))
    is_shown = ~table.index.isin([("fixed", fixed.names[column]) for column, _ in fixed.aliases])
    checked = checked_rows(table, results) & is_shown
    is_checkable = bool(weights.min() >= _FEWEST_DRAWS)
    fix = mixing_advice(
        results.warnings,
        float(np.nan_to_num(columns["ess"][checked]).min(initial=np.inf)) if is_checkable else np.inf,
        pooled.shape[1],
        finished=results.checkpoint is None,
        exact=info.exact or not visited[-1],
        has_better_sampler="solver" in info.settings and not SAMPLERS[settings.sampler].automatic,
        to_accuracy=bool(settings.accuracy) and info.applies("accuracy"),
    )
    wanted = max(TARGET_ESS, (settings.ess or 0) * info.applies("ess"))
    warnings = [*results.warnings, *_share_warnings(results)]
    warnings += _warnings(table.loc[checked], tails[checked], fix, is_checkable, wanted, settings.chains)
    if results.clusters is not None:
        included = posterior.draws.effects[:, : terms[0].size] != 0
        warnings += inclusion_warnings(included, settings.chains, results.clusters, terms[0].effect_names)
    shares, intervals, priors = deepcopy((results.shares, results.share_intervals, results.priors))
    return Summary(
        table.loc[is_shown], shares, warnings, intervals, priors, scale, dict(zip(index, draws, strict=True))
    )


def checked_rows(table: pd.DataFrame, results: Results) -> Array:
    """Which rows of the table are checked for mixing: all but those that the data do not identify."""
    left_open = [(kind, name) for kind in ("variance", "correlation") for name in results.confounded]
    return ~table.index.isin(left_open)


def _share_warnings(results: Results) -> list[str]:
    return [
        f"The data say little about the proportion of variance due to {block_in_words(name)}: its 95% "
        f"interval is {interval_text(ends)}, so its mean depends mostly on the prior. Report the interval. "
        "More draws will not narrow it."
        for name, ends in results.share_intervals.items()
        if name.rpartition("|")[2] != NOISE
        and name not in results.confounded
        and ends["upper"] - ends["lower"] > _WIDEST_SHARE
    ]


def _diagnose(draws: Array, lanes: int) -> Array:
    """R-hat, bulk and tail ESS, and the mean's Monte Carlo error for each (chains, draws) in ``draws``."""
    from arviz_stats.base.array import array_stats  # slow to import

    stats: Any = array_stats
    figures, length = np.full((4, len(draws)), np.nan), draws.shape[2]
    # ArviZ gives a constant chain a full ESS, and a single chain no R-hat.
    moving = np.flatnonzero((np.ptp(draws, axis=2) > 0).all(axis=1))
    if length >= _FEWEST_DRAWS and moving.size:
        # ArviZ also mistakes a chain of tiny values for a constant one, so the draws are standardized.
        scale = draws[moving].std(axis=(1, 2), keepdims=True)
        chains = (draws[moving] - draws[moving].mean(axis=(1, 2), keepdims=True)) / scale
        halves = chains if draws.shape[1] > 1 else chains[..., length % 2 :].reshape(moving.size, 2, -1)
        # R-hat ranks the draws' distances from their median, and the two middle draws tie. In single
        # precision the tie is exact, so a change in the draws' last digits cannot break it either way.
        halves = halves.astype(np.float32).astype(float)
        # The ESS needs each lane's draws together. R-hat keeps the order of time, to see a drift in all
        # lanes.
        order = lane_by_lane(np.arange(length), lanes)
        errors = mean_errors(draws[moving][..., order].reshape(moving.size, -1), _ERROR_BATCHES)
        tail = stats.ess(chains[..., order], method="tail", prob=(0.05, 0.95))
        figures[:, moving] = stats.rhat(halves), stats.ess(chains[..., order]), tail, errors
    return figures


def _telescoped(draws: Array, partners: Array, levels: Array, lanes: int) -> tuple[Array, Array]:
    """The means on the lowest level plus those of each finer level's differences, and their errors."""
    means, squared_errors = np.zeros((2, len(draws)))
    for level in np.unique(levels):
        terms = (draws - partners if level > levels.min() else draws)[..., levels == level]
        terms = terms[..., lane_by_lane(np.arange(terms.shape[2]), lanes)].reshape(len(draws), -1)
        means += terms.mean(axis=1)
        squared_errors += mean_errors(terms, _ERROR_BATCHES) ** 2 if terms.shape[1] > 1 else np.nan
    return means, np.sqrt(squared_errors)


def _warnings(
    table: pd.DataFrame, tails: Array, fix: str, is_checkable: bool, wanted: int, chains: int
) -> list[str]:
    names = np.array([parameter_name(*key) for key in table.index], object)
    r_hat, ess = table["r_hat"].to_numpy(), np.asarray(np.fmin(table["ess"], table["ess_tail"]))
    warnings, compared = [], "The chains" if chains > 1 else "The two halves of the chain"
    if (apart := r_hat > HIGHEST_R_HAT).any():
        warnings.append(
            f"{compared} disagree on {listed(names[apart])} (R-hat up to {r_hat[apart].max():.2f}; it should "
            f"be at most {TARGET_R_HAT}), so do not trust these estimates yet. {fix}"
        )
    elif (apart := r_hat > TARGET_R_HAT).any():
        warnings.append(
            f"{compared} do not quite agree on {listed(names[apart])} (R-hat up to {r_hat[apart].max():.3f}; "
            f"it should be at most {TARGET_R_HAT}). {fix}"
        )
    if (few := ess < wanted).any():
        warnings.append(
            f"The draws are too few for {listed(names[few])}: the effective sample size (ESS) is as low as "
            f"{ess[few].min():.0f}, and should be at least {wanted:,}. {fix}"
        )
    if not is_checkable:
        warnings.append(
            f"The draws are too few to check: R-hat and ESS need at least {_FEWEST_DRAWS} draws on each "
            f"level. {fix}"
        )
    elif (still := np.isnan(ess)).any():
        warnings.append(
            f"A chain never changed {listed(names[still])}, so do not trust these estimates. {fix}"
        )
    for lacking, chosen in (("mean or SD", tails <= 1), ("SD", (tails > 1) & (tails <= 2))):
        if chosen.any():
            warnings.append(
                f"The posterior of {listed(names[chosen])} has no finite {lacking}, because there are so few "
                "levels or rows to estimate it from. Report the median and the interval."
            )
    return warnings
