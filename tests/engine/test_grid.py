"""Every pair of features, under every exact sampler: it agrees with the reference sampler, or is refused."""

from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pytest
import reference_sampler as reference
from arviz_stats.base import array_stats
from grid_cases import CELLS, FEATURES, FIRST_TERM_PRIOR, PREDICTED, RESPONSES, VARIANTS, Cell
from mlgibbs.engine import SAMPLERS, Priors, Settings, sample
from reference_responses import without_intercept

# The grid makes some 5,000 comparisons, with errors that are themselves estimated from about 30 chains or
# batches. By Student's t, a correct engine then passes them all with about 99 seeds in 100.
MOST_ERRORS = 6
# A run goes on until its slowest figure has this many effective draws. With fewer, its Monte Carlo errors
# would be wide enough to hide a fault.
FEWEST_EFFECTIVE, LONGEST = 100, 40_000
# The draws of krylov and coupled cost the most, but they are nearly independent.
FIRST_LENGTH, FIRST_LENGTHS = 1200, {"krylov": 640, "coupled": 640}
QUICK = ("groups+weights", "features+given-priors")
LATENT = {"binary", *RESPONSES}


class Method(NamedTuple):
    """A sampler, perhaps with a coarse level, which it would not choose for such small models."""

    sampler: str
    on_levels: bool = False

    def __str__(self):
        return self.sampler + "-on-levels" * self.on_levels


def methods(parts):
    """The exact samplers that a cell with these parts is put to, whether they take it or refuse it."""
    names = [name for name, info in SAMPLERS.items() if info.exact]
    if parts & {*VARIANTS}:  # One sampler decomposes the term, and the other multiplies by it.
        return [Method("collapsed"), Method("krylov")]
    if parts & {*RESPONSES}:  # They reach every sampler in the same way as a binary response, so one will do.
        chosen = "multigrid" if "sparse" in parts else "collapsed"
        return [Method(name) for name in names if name == chosen or refusal(parts, SAMPLERS[name])]
    if mixes_slowly(parts) and len(parts) > 2:  # auto would only repeat a long run of the sampler it picks.
        names.remove("auto")
    has_levels = "features" in parts and "sparse" not in parts
    return [*map(Method, names), *[Method("multigrid", on_levels=True)] * has_levels]


def mixes_slowly(parts):
    """Latent values and inclusion indicators make successive draws alike, in any sampler."""
    return bool(parts & {"sparse", *LATENT})


def refusal(parts, info):
    """The words with which this sampler must refuse this model, if it must."""
    refusals = {
        "response takes no weights": "weights" in parts and parts & {"binary", "ordinal", "counts"},
        "A spike-and-slab prior needs": {"sparse", "in-blocks"} <= parts,
        "cannot take a spike-and-slab prior": "sparse" in parts and not info.sparse,
        r"cannot take an? \w+ response": parts & LATENT and not info.binary,
        "cannot take features that are read a block": "in-blocks" in parts and not info.in_blocks,
    }
    return next((words for words, holds in refusals.items() if holds), None)


def scaled(key, draws):
    """Variances are compared as logarithms, whose tails are light enough to have a Monte Carlo error."""
    return np.log(draws) if key[0] == "variance" else draws


def mean_and_error(draws):
    """The reference's chains are independent, so the SD of their means gives the error."""
    return draws.mean(axis=(0, 1)), draws.mean(axis=1).std(axis=0, ddof=1) / np.sqrt(len(draws))


def has_mixed(draws):
    """Whether the reference knows the mean of these draws to a small part of their SD."""
    return bool((mean_and_error(draws)[1] < 0.12 * draws.std(axis=(0, 1))).all())


@cache
def reference_draws(name):
    """The run is doubled until every figure has mixed, so that an unlucky seed cannot fail the test."""
    cell = Cell(name)
    model, length, burn_in, steps = cell.reference_model(), 60, 30, 3
    if mixes_slowly({*cell.parts}):  # It is slower still with the many features of "in-blocks".
        length, burn_in, steps = (250, 70, 2) if "in-blocks" in cell.parts else (130, 50, 2)
    for factor in (1, 2, 4):
        draws = reference.sample(model, factor * length, factor * burn_in, steps)
        draws = without_intercept(draws) if "ordinal" in cell.parts else draws
        draws["predictions"] = draws["predictions"][..., PREDICTED]
        draws = {key: scaled(key, values) for key, values in draws.items()}
        deviations = (abs(values - values.mean(axis=(0, 1))) for values in draws.values())
        if all(map(has_mixed, [*draws.values(), *deviations])):
            break
    shares = dict(zip(model.share_names, np.moveaxis(draws["shares"], 2, 0), strict=True))
    return draws | {"shares": shares}


def long_enough_run(problem, method):
    """The run, its summary, each figure's draws on the data's own level, and the lowest ESS of those."""
    length = FIRST_LENGTHS.get(method.sampler, FIRST_LENGTH)
    settings = {"seed": sum(str(method).encode()), "burn_in": 160, "chains": 1, "threads": 1}
    settings |= {"levels": 2} if method.on_levels or SAMPLERS[method.sampler].visits_levels else {}
    while True:
        run = sample(problem, Settings(sampler=method.sampler, draws=length, **settings))
        summary = run.summary()
        draws = summary.draws | {("trace", name): run.trace(name) for name in {"pi"} & {*run.trace_names}}
        finest = run.draw_levels == run.draw_levels.max()
        draws = {key: scaled(key, values[:, finest]) for key, values in draws.items()}
        if (effective := array_stats.ess(np.stack([*draws.values()])).min()) >= FEWEST_EFFECTIVE:
            return run, summary, draws, effective
        assert length < LONGEST, f"{length:,} draws are worth only {effective:.0f} independent ones"
        length = min(LONGEST, round(length * min(8, 1.5 * FEWEST_EFFECTIVE / effective)))


def distances(name, method, **changes):
    """How many Monte Carlo errors lie between the engine and the reference, for each figure."""
    cell, found = Cell(name), {}
    run, summary, draws, effective = long_enough_run(cell.problem(**changes), method)
    expected = dict(reference_draws(name))
    predictions, shares = expected.pop("predictions"), expected.pop("shares")
    assert set(draws) == set(expected)

    def compare(what, value, error, theirs):
        mean, its_error = mean_and_error(theirs)
        assert has_mixed(theirs), f"the reference mixes poorly in {what}"
        found[what] = float(np.max(abs(value - mean) / np.hypot(error, its_error)))

    for key, theirs in expected.items():
        ours, centre = draws[key], theirs.mean()
        compare(f"mean of {key}", ours.mean(), array_stats.mcse(ours), theirs)
        ours, theirs = abs(ours - centre), abs(theirs - centre)
        compare(f"spread of {key}", ours.mean(), array_stats.mcse(ours), theirs)
    prediction = run.predict(**cell.inputs(PREDICTED))
    compare("predictions' means", prediction.mean, prediction.mc_error, predictions)
    # The engine gives no error for an SD or a share, so they are allowed that of the lowest ESS.
    squares = (predictions - predictions.mean(axis=(0, 1))) ** 2
    compare("predictions' variances", prediction.sd**2, squares.std(axis=(0, 1)) / effective**0.5, squares)
    assert set(summary.shares) == set(shares)
    for block, theirs in shares.items():
        compare(f"share of {block}", summary.shares[block], theirs.std() / effective**0.5, theirs)
    return found


def grid():
    for name in CELLS:
        parts = set(name.split("+"))
        for method in methods(parts):
            marks = [] if name in QUICK else [pytest.mark.slow]
            yield pytest.param(name, method, id=f"{name}-{method}", marks=marks)


@pytest.mark.parametrize(("name", "method"), list(grid()))
def test_a_cell_agrees_with_the_reference_or_is_refused(name, method):
    if words := refusal(set(name.split("+")), SAMPLERS[method.sampler]):
        with pytest.raises(ValueError, match=words):
            sample(Cell(name).problem(), Settings(sampler=method.sampler, draws=10))
        return
    found = distances(name, method)
    assert not {what: round(errors, 1) for what, errors in found.items() if not errors < MOST_ERRORS}


@pytest.mark.parametrize(
    "name", [name for name, info in SAMPLERS.items() if info.exact and not info.automatic]
)
def test_a_sampler_meets_every_pair_of_features_that_it_takes(name):
    cells = [set(cell.split("+")) for cell in CELLS]
    tried = [parts for parts in cells if Method(name) in methods(parts)]
    fitted = [parts for parts in tried if not refusal(parts, SAMPLERS[name])]
    unmet = [
        pair
        for pair in map(set, combinations(FEATURES, 2))
        if not any(pair <= parts for parts in (tried if refusal(pair, SAMPLERS[name]) else fitted))
    ]
    assert not unmet


def test_the_other_responses_meet_every_feature():
    cells, others = [set(name.split("+")) for name in CELLS], {*FEATURES} - {"binary"}
    assert all(any({one, other} <= cell for cell in cells) for one in RESPONSES for other in others)
    assert set(QUICK) <= set(CELLS)


def with_the_rate_doubled(name):
    (shape, rate), priors = FIRST_TERM_PRIOR, Cell(name).priors
    return {"priors": Priors(**vars(priors) | {"blocks": dict.fromkeys(priors.blocks, (shape, 2 * rate))})}


PROBIT = "groups+binary+given-priors"
THREE_TERMS = "independent-slopes+kinship+further-block+given-priors"
WRONG_MODELS = {
    "a rate doubled": ("groups+given-priors", with_the_rate_doubled("groups+given-priors")),
    "a rate doubled beside other terms": (THREE_TERMS, with_the_rate_doubled(THREE_TERMS)),
    "a kinship ignored": ("kinship+given-priors", {"kinship": None}),
    "weights ignored": ("groups+weights+given-priors", {"weights": [1] * 64 + [0] * 4}),
    "a probit's rate doubled": (PROBIT, with_the_rate_doubled(PROBIT)),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "sampler"),
    [
        (fault, sampler)
        for fault, (name, _) in WRONG_MODELS.items()
        for sampler in ("gibbs", "collapsed", "krylov")
        if not refusal(set(name.split("+")), SAMPLERS[sampler])
    ],
)
def test_a_wrong_model_fails(fault, sampler):
    name, changes = WRONG_MODELS[fault]
    assert max(distances(name, Method(sampler), **changes).values()) > MOST_ERRORS
