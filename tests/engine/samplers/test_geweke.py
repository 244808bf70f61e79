"""Geweke's (2004) test: alternating a draw of the parameters with one of y must keep the prior."""

from operator import attrgetter

import numpy as np
import pandas as pd
import pytest
from mlgibbs.engine import SAMPLERS, Priors, Problem, Settings
from mlgibbs.engine.model.problem import model_of
from mlgibbs.engine.model.responses.binary import intervals_of_counts
from mlgibbs.engine.model.responses.intervals import Intervals
from mlgibbs.engine.model.responses.ordinal import SPAN_SCALE
from mlgibbs.engine.moves.joint_draw import JointSets
from mlgibbs.engine.moves.sweep import SweptBlock
from mlgibbs.engine.samplers.chain import Chain
from mlgibbs.engine.samplers.latent import next_draws
from mlgibbs.engine.sampling.setup import set_up
from scipy.special import digamma, polygamma

pytestmark = pytest.mark.slow
SHAPE, RATE, STEPS, BATCHES, ROWS = 3.0, 2.0, 4000, 25, 7
LIMIT = 4  # standard errors; a right sampler passes a dozen such checks 99.7% of the time
PRIOR = (SHAPE, RATE)
SAMPLES_ALL = ("gibbs", "multigrid", "collapsed")
CROSSED = {"a": np.arange(ROWS) % 2, "b": np.arange(ROWS) // 3}
NESTED = {"a": np.arange(ROWS) // 4, "b": np.arange(ROWS) // 2}
COVARIATES = np.cos(np.outer(np.arange(ROWS), [1, 2]))
# A flat prior cannot be simulated from, so the binary models have no fixed effects.
BINARY = {"y": np.arange(ROWS) % 3 == 0, "response": "binary", "groups": CROSSED, "intercept": False}
TRIALS = np.array([1, 2, 3, 1, 2, 3, 5])
MODELS = {
    "ordinal": {"X": None, "y": np.arange(ROWS) % 4, "response": "ordinal", "groups": CROSSED}
    | {"priors": Priors(effects=PRIOR, fixed=PRIOR)},
    "censored": {"response": "censored", "intercept": False, "weights": 1.5 ** np.arange(-3, 4)},
    "counts": BINARY | {"y": np.column_stack([TRIALS - 1, np.ones(ROWS)]), "priors": Priors(effects=PRIOR)},
    "one block": {},
    "nested": {"groups": NESTED},
    "shrunk fixed": {"groups": CROSSED, "priors": Priors(PRIOR, PRIOR, PRIOR)},
    "weights": {"groups": CROSSED, "weights": 1.5 ** np.arange(-3, 4)},
    "half-t": {"groups": NESTED, "priors": Priors()},
    "slopes": {"groups": CROSSED, "slopes": {"a": COVARIATES}},
    "nested slopes": {"X": None, "groups": NESTED, "slopes": dict.fromkeys("ab", COVARIATES[:, :1])},
    "related slopes": {"X": None, "groups": CROSSED, "slopes": {"b": COVARIATES[:, :1]}}
    | {"kinship": {"b": pd.DataFrame(np.eye(4) + 0.6)}},
    "sparse": {"groups": CROSSED, "priors": Priors(PRIOR, PRIOR, sparse=True)},
    "binary": BINARY | {"priors": Priors(effects=PRIOR)},
    "binary slopes": BINARY | {"X": None, "slopes": {"a": COVARIATES[:, :1]}, "priors": Priors()},
}


def make_sampler(name, model, wrong=None, **keywords):
    """``wrong`` changes the priors that the sampler uses, but not those that its draws are compared with."""
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((ROWS, 6)) / 2, rng.standard_normal(ROWS)
    arguments = {"X": X[:, [0, 0, 1, 1, 2, 3]] + X / 5 if model == "sparse" else X, "y": y}
    built = model_of(Problem(**arguments | {"priors": Priors(PRIOR, PRIOR)} | MODELS[model]))
    if wrong:
        wrong(built)
    return set_up(built, Settings(sampler=name, tolerance=1e-3, **keywords), SAMPLERS[name])


def worst_error(sampler, steps=STEPS):
    """The largest gap, in standard errors, between a mean along the chain and its value under the prior."""
    rng, level, chain, draws = np.random.default_rng(2), sampler.levels[-1], Chain.fresh(1, 3), []
    response = sampler.model.response
    for _ in range(steps):
        batch, _ = next_draws(sampler, chain, 0, 1)
        effects, parameters = (
            sampler.complete(0, batch.effects, batch.parameters, rng)[0],
            batch.parameters[0],
        )
        draws.append((effects, parameters))
        if response.family.is_latent:  # The latent z has been drawn since, and the effects rescaled.
            eta = sum(sampler.fits(chain)) / response.row_scale
            chain.latent = response.row_scale * new_target(rng, response, eta, parameters[0], chain)
            sampler.retarget(chain, chain.latent.copy())
        else:
            noise = level.design.project(rng.standard_normal(ROWS)) / np.sqrt(parameters[0])
            sampler.retarget(chain, level.design.multiply(effects) + noise)
    figures = np.column_stack(list(deviations(sampler.model, *map(np.array, zip(*draws, strict=True)))))
    batches = figures.reshape(BATCHES, steps // BATCHES, -1).mean(axis=1)
    return max(abs(batches.mean(axis=0)) / batches.std(axis=0, ddof=1)) * np.sqrt(BATCHES)


def keeps_the_prior(sampler):
    """Among so many checks a few reach the limit by chance. A real fault grows in a longer run."""
    return worst_error(sampler) < LIMIT or worst_error(sampler, 6 * STEPS) < LIMIT


def new_target(rng, response, eta, tau, chain):
    """Give the ``response`` a target drawn from the model, and return the latent values behind it."""
    if response.family.kind == "binary":
        trials = TRIALS if response.family.counts_trials else np.ones(ROWS, int)
        rows = np.arange(ROWS).repeat(trials)
        z = eta[rows] + rng.standard_normal(rows.size)
        counts = np.column_stack([np.bincount(rows, side) for side in (z > 0, z < 0)])
        observe(response, intervals_of_counts(counts))
        return np.bincount(rows, z) / trials
    z = eta + rng.standard_normal(ROWS) / (np.sqrt(tau) * response.row_scale)
    if response.family.kind == "ordinal":
        response.set_classes(np.digitize(z, chain.own_parameters))
    else:  # Only values between -1 and 0 are measured. The others are below, within 0 to 1, or above.
        ends, places = np.array([-np.inf, -1, 0, 1, np.inf]), np.digitize(z, [-1, 0, 1])
        lower, upper = (np.where(places == 1, z, ends[places + side]) for side in (0, 1))
        observe(response, Intervals.of(lower, upper, response.row_scale))
    return z


def observe(response, intervals):
    """From now on, the response's latent values are known to lie in these intervals."""
    response.intervals = lambda own: intervals


def deviations(model, effects, parameters):
    """Functions of the draws whose means are zero under the prior."""
    specification, spans = model.specification, list(model.specification.spans.values())
    priors = [model.noise, *(model.terms[k].prior for k in model.term_of_block)]
    spreads = [1.0, *(block.total_variance for block in model.blocks)]
    for prior, spread, precisions in zip(priors, spreads, parameters.T, strict=False):
        if prior.is_given:
            logs = np.log(precisions) - digamma(SHAPE) + np.log(RATE)
            yield from (logs, logs**2 - polygamma(1, SHAPE))
        elif not prior.conjugate.is_known:  # A half-t of two degrees has this distribution function.
            scaled = (precisions * model.response.variance / spread) ** -0.5
            uniform = scaled / np.sqrt(2 + scaled**2)
            yield from (uniform - 1 / 2, uniform**2 - 1 / 3)
    for k, span in enumerate(spans):
        yield np.mean(effects[:, span] ** 2 * parameters[:, 1 + k, None] - (effects[:, span] != 0), axis=1)
    for correlations in parameters.T[1 + len(spans) :][: len(specification.correlation_names)]:
        yield from (correlations, correlations**2 - 1 / 3)
    if (thresholds := parameters[:, specification.own_places]).size:
        span = thresholds[:, -1] / SPAN_SCALE
        for uniform in (span / np.sqrt(2 + span**2), thresholds[:, 1] / thresholds[:, -1]):
            yield from (uniform - 1 / 2, uniform**2 - 1 / 3)
    if specification.sparse:
        yield from (parameters[:, -1] - 1 / 2, parameters[:, -1] ** 2 - 1 / 3)
        yield from (effects[:, spans[0]] != 0).T - 1 / 2


@pytest.mark.parametrize(
    ("name", "model", "keywords"),
    [
        ("gibbs", "one block", {}),
        ("multigrid", "one block", {"levels": 1}),
        ("multigrid", "one block", {"levels": 2}),
        ("multigrid", "one block", {"cycle": "W"}),
        ("multigrid", "shrunk fixed", {"levels": 3}),
        ("multigrid", "sparse", {}),
        *(("collapsed", model, {}) for model in ("nested", "shrunk fixed", "nested slopes")),
        *(("collapsed", model, {}) for model in ("related slopes", "binary slopes")),
        *(("collapsed", model, {}) for model in ("ordinal", "censored", "counts")),
        ("gibbs", "related slopes", {}),
        *(
            (name, model, {"levels": 2})
            for name in SAMPLES_ALL
            for model in ("weights", "half-t", "slopes", "binary")
        ),
    ],
)
def test_samplers_keep_the_prior(name, model, keywords):
    assert keeps_the_prior(make_sampler(name, model, **keywords))


def with_wrong(place, field, change):
    """Changes a field of the prior of the noise, or of the term at ``place``."""

    def wrong(model):
        prior = model.noise if place is None else model.terms[place].prior
        prior.table[:, prior.conjugate._fields.index(field)] = value = change(getattr(prior.conjugate, field))
        prior.conjugate = prior.conjugate._replace(**{field: value})

    return wrong


@pytest.mark.parametrize(
    ("name", "model", "wrong"),
    [
        ("gibbs", "one block", with_wrong(None, "shape", lambda shape: shape + 1)),
        ("gibbs", "one block", with_wrong(0, "shape", lambda shape: shape + 1)),
        ("multigrid", "one block", with_wrong(None, "shape", lambda shape: shape + 1)),
        ("multigrid", "one block", with_wrong(0, "shape", lambda shape: shape - 0.5)),
        ("collapsed", "nested", with_wrong(1, "shape", lambda shape: shape + 0.5)),
        ("collapsed", "half-t", with_wrong(1, "scale", lambda scale: 4 * scale)),
        ("collapsed", "slopes", with_wrong(1, "scale", lambda scale: 4 * scale)),
        ("collapsed", "binary", with_wrong(0, "shape", lambda shape: shape + 1)),
    ],
)
def test_a_wrong_prior_is_caught(name, model, wrong):
    assert worst_error(make_sampler(name, model, wrong, levels=2)) > LIMIT


@pytest.mark.parametrize(
    ("name", "model", "owner", "field", "factor"),
    [
        ("collapsed", "nested", JointSets, "links.values", 0.5),
        ("collapsed", "nested slopes", JointSets, "links.values", 0.5),
        ("multigrid", "sparse", SweptBlock, "norms", 2),
    ],
    ids=["the overlap of groups", "the overlap of slopes", "the odds of inclusion"],
)
def test_a_broken_move_is_caught(monkeypatch, name, model, owner, field, factor):
    build = owner.of

    def build_wrongly(*arguments):
        built = build(*arguments)
        attrgetter(field)(built)[:] *= factor
        return built

    monkeypatch.setattr(owner, "of", build_wrongly)
    assert worst_error(make_sampler(name, model, levels=2)) > LIMIT
