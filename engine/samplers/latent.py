"""A chain's next draws with their fixed effects. A latent response moves between the sampler's own steps."""

import numpy as np

from ..model.responses import LatentResponse, Predictor
from ..numerics.arrays import Array
from .base import Sampler
from .chain import Batch, Chain


def next_draws(sampler: Sampler, chain: Chain, level: int, count: int) -> tuple[Batch, Array]:
    """The draws, and for each how far its fixed effects lie from those that b implies, along Q."""
    response = sampler.model.response
    if not isinstance(response, LatentResponse):
        return _gaussian_draws(sampler, chain, level, count)
    steps, shifts = zip(*(_latent_draw(sampler, response, chain, level) for _ in range(count)), strict=True)
    return Batch.joined(steps), np.concatenate(shifts)


def _gaussian_draws(sampler: Sampler, chain: Chain, level: int, count: int) -> tuple[Batch, Array]:
    batch = sampler.draws(chain, level, count)
    normals = chain.fixed_rng.standard_normal((count, len(sampler.model.basis)))
    return batch, normals / np.sqrt(batch.parameters[:, :1])


def _latent_draw(sampler: Sampler, response: LatentResponse, chain: Chain, level: int) -> tuple[Batch, Array]:
    model, rng = sampler.model, chain.rng
    if chain.latent is None:
        chain.own_parameters, latent = response.start(rng)
        _set_latent(sampler, chain, level, latent)
    # 1. Take the sampler's own step, with z as the target. The fixed effects follow z too.
    step, shift = _gaussian_draws(sampler, chain, level, 1)
    assert chain.latent is not None
    shift += np.einsum("ji,i->j", model.basis, chain.latent)
    own, tau = chain.own_parameters, float(step.parameters[0, 0])
    step.parameters[0, model.specification.own_places] = own

    # 2. With z integrated out, rescale each term and move the response's own parameters. The fixed effects
    # count as one more term, with a flat prior.
    fits = np.zeros((len(model.terms) + 1, model.rows))
    for term, fit in zip(model.term_of_block.tolist(), sampler.fits(chain), strict=True):
        fits[term] += fit
    fits[-1] = np.einsum("ji,j->i", model.basis, shift[0])
    if response.weights is not None:
        fits /= response.row_scale
    priors = [term.prior.scaling(rng, step.parameters[0, term.places]) for term in model.terms]
    predictor = Predictor(fits.sum(axis=0), fits, np.array([*priors, (-len(model.basis) / 2, 0.0)]))
    sampler.rescale(chain, response.move(rng, own, predictor, tau, chain.tally)[:-1])

    # 3. Draw z afresh.
    _set_latent(sampler, chain, level, response.draw_latent(rng, own, predictor.total, tau))
    return step, shift


def _set_latent(sampler: Sampler, chain: Chain, level: int, latent: Array) -> None:
    chain.latent = latent * sampler.model.response.row_scale
    sampler.retarget(chain, sampler.levels[level].design.project(chain.latent))
