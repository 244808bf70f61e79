"""The choice among the exact samplers, by the time that each would take to the effective draws asked for.

How well ``collapsed`` and ``krylov`` mix hardly depends on the data. Sweeps can be a hundred times slower
than usual, so a choice of ``multigrid`` is put to a short trial.
"""

from dataclasses import replace
from math import ceil

import numpy as np

from ..hierarchy.feature_blocks import has_parallel_columns
from ..model.model import Model
from ..numerics.memory import available_memory
from ..numerics.progress import tracked
from ..options.registry import SAMPLERS
from ..options.settings import Settings
from . import costs
from .base import Sampler
from .chain import Chain
from .latent import next_draws

#: The choice when an accuracy is asked for.
ACCURATE = "coupled"

# Draws for each effective one.
_SWEEPS_OF_FEATURES, _SWEEPS_OF_PARALLEL_FEATURES, _TURNS, _SOLVES = 6, 15, 1.5, 1.2
_DRAWS_OF_LATENT = 5  # A latent response takes this many times as many.
_PILOT_DRAWS = 250  # krylov's pilot takes as long as this many draws.
# If collapsed needs no more seconds than this, it is taken whatever the others need, as it never stalls.
_MOMENT = 0.2
_FIRST_TRIAL, _TRIAL_CHAINS, _LEAST_TRIAL_ESS = 100, 2, 12
# A trial has failed if it is still undecided after this fraction of the time that the second choice needs.
_TRIAL_SHARE = 0.15
# A short trial measures the mixing only roughly, so multigrid must look this much slower to be given up.
_TRIAL_MARGIN = 1.5
# A run to an ESS can begin with this many draws for each effective one, if that should save so many seconds.
_FIRST_DRAWS, _SECONDS_WORTH_SAVING = 2.5, 30


def choose(model: Model, settings: Settings) -> tuple[str, str]:
    """A sampler's name, and the reason for it."""
    if settings.accuracy:
        return ACCURATE, "it is the exact telescoping sum, which can draw to an accuracy"
    if model.specification.sparse:
        return "multigrid", "it is the only sampler that takes a spike-and-slab prior"
    if what := model.specification.needs_products:
        return "krylov", f"only it can take {what}"
    size, seconds = costs.decomposition_size(model), _estimates(model, settings)
    decomposition = f"{size:,} × {size:,} decomposition"
    collapsed, name = seconds.get("collapsed"), min(seconds, key=seconds.__getitem__)
    if collapsed is None:
        return name, f"the {decomposition} of collapsed would not fit in memory"
    if collapsed > max(seconds[name], _MOMENT):
        share = f"{seconds[name] / collapsed:.0%}" if seconds[name] > collapsed / 100 else "under 1%"
        return name, f"it should take {share} of the time of collapsed"
    if model.row_space:
        return "collapsed", "it needs only the Gram matrix of the features, which are read a block at a time"
    if model.has_quadrature:
        return "collapsed", f"one {decomposition} makes every draw independent and cheap"
    return "collapsed", f"{f'after one {decomposition}, ' * bool(size)}its draws are cheap and mix well"


def with_short_start(model: Model, settings: Settings) -> Settings:
    """For a user who gave no number of draws: fewer than the default, if they are slow to make.

    The run still goes on until it has reached ``settings.ess``.
    """
    is_open = SAMPLERS[settings.sampler].automatic and not (settings.accuracy or settings.schedule)
    if not (is_open and settings.ess) or model.specification.sparse or model.specification.needs_products:
        return settings
    fewer = replace(settings, draws=ceil(_FIRST_DRAWS * settings.ess / settings.chains))
    usual, short = (min(_estimates(model, each).values()) for each in (settings, fewer))
    return fewer if usual > short + _SECONDS_WORTH_SAVING else settings


def reconsider(sampler: Sampler) -> tuple[str, str] | None:
    """A better choice and the reason for it, if trial chains of the first choice mix too slowly."""
    model, settings = sampler.model, sampler.settings
    if not sampler.may_stall or model.specification.sparse:
        return None
    others = _estimates(model, settings)
    others.pop("multigrid", None)
    if not others:
        return None
    name, sweep = min(others, key=others.__getitem__), costs.sweep_seconds(model)
    chains = [Chain.fresh(seed, len(sampler.multilevel.levels)) for seed in range(_TRIAL_CHAINS)]
    drawn = np.empty((_TRIAL_CHAINS, 0, 1 + len(model.blocks)))
    while True:
        drawn = np.hstack([drawn, _trial_draws(sampler, chains, max(_FIRST_TRIAL, drawn.shape[1]))])
        later = np.log(drawn[:, drawn.shape[1] // 2 :])
        sweeps, count = _draws_per_effective_draw(later), later[..., 0].size
        is_known = count > _LEAST_TRIAL_ESS * sweeps
        if is_known and sweeps * sweep * settings.draws * settings.chains < _TRIAL_MARGIN * others[name]:
            return None
        if is_known or 2 * count * sweep > _TRIAL_SHARE * others[name]:
            needed = f"{'about' if is_known else 'at least'} {sweeps:,.0f} sweeps for each effective draw"
            return name, f"its first choice, multigrid, mixed too slowly in a trial, with {needed}"


def _estimates(model: Model, settings: Settings) -> dict[str, float]:
    """The seconds of each sampler that can take the model. It is never empty."""
    is_latent, seconds = model.specification.family.is_latent, {}
    effective = settings.draws * settings.chains * (_DRAWS_OF_LATENT if is_latent else 1)
    burn_in = settings.burn_in * settings.chains
    if not is_latent:
        draws = _SOLVES * effective + burn_in + _PILOT_DRAWS
        seconds["krylov"] = costs.krylov_level_seconds(model) + draws * costs.krylov_draw_seconds(model)
    set_up, room = costs.unswept_cost(model)
    if model.features and not model.row_space and room < available_memory() / 2:
        is_parallel = any(has_parallel_columns(model, k) for k in costs.swept_blocks(model))
        sweeps = _SWEEPS_OF_PARALLEL_FEATURES if is_parallel else _SWEEPS_OF_FEATURES
        seconds["multigrid"] = set_up + (sweeps * effective + burn_in) * costs.sweep_seconds(model)
    fits = costs.decomposition_bytes(model) < available_memory() / (
        1 if model.row_space or not seconds else 2
    )
    if not (seconds or fits or model.row_space):
        return {"gibbs": np.inf}  # It is slow, but it needs only products, and takes a latent response.
    if fits or not seconds:
        draws = effective if model.has_quadrature else _TURNS * effective + burn_in
        seconds["collapsed"] = costs.decomposition_seconds(model) + draws * costs.collapsed_draw_seconds(
            model
        )
    return seconds


def _trial_draws(sampler: Sampler, chains: list[Chain], count: int) -> np.ndarray:
    """τ and each λ, as (chains, draws, precisions)."""
    drawn, width = [[] for _ in chains], 1 + len(sampler.model.blocks)

    def advance(place: int) -> None:
        drawn[place].append(next_draws(sampler, chains[place], 0, 10)[0].parameters[:, :width])

    for _ in tracked("Trying whether multigrid mixes", range(count // 10)):
        sampler.multilevel.threads.each(advance, range(len(chains)))
    return np.array([np.vstack(own) for own in drawn])


def _draws_per_effective_draw(draws: np.ndarray) -> float:
    """Of the slowest precision, from the variance of the means of five batches in each chain."""
    draws = draws[..., np.ptp(draws, axis=(0, 1)) > 0]  # A latent response has a τ that is known.
    means = draws.reshape(5 * len(draws), -1, draws.shape[2]).mean(axis=1)
    # The variance within the batches stands for the posterior's, so chains that lie apart count as slow.
    shares = (means.var(axis=0, ddof=1) / draws.var(axis=(0, 1), ddof=1)).clip(max=0.9)
    return float((shares / (1 - shares)).max() * draws.shape[1] / 5)
