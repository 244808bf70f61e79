"""Several traits, and effects and noise that vary by a label, beside each other feature of the grid."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from engine_cases import slow
from grid_cases import COVARIATES, FITTED, PREDICTED, ROWS, Cell, random_for
from mlgibbs.engine import SAMPLERS, Priors, Settings, sample
from reference_cells import CellModel, CellTerm, default_scale
from scipy import linalg

MOST_ERRORS = 5
W = np.column_stack([np.ones(ROWS), COVARIATES["x"]])
ENVIRONMENTS = np.array(["dry", "wet"])[np.arange(ROWS) % 2]
TRAITS = ("a", "b")
SETTINGS = Settings(draws=800, burn_in=160, chains=1, seed=1, threads=1)


def centred_roots(term, weights):
    """The root of each block's covariance, and what turns Σ into that of the given covariates."""
    uncentring = np.eye(term.d)
    if (term.covariates[0] == 1).all():
        uncentring[0, 1:] = -term.covariates[1:, weights > 0].mean(axis=1)
    return (uncentring.T @ term.covariates)[:, :, None] * term.columns(), uncentring


def two_traits(cell):
    """The second is in other units, and shares some of the first's effects and noise. Both have gaps."""
    rng, terms = random_for("b"), cell.reference_terms(Priors())
    fits = [term.Z @ rng.standard_normal(term.Z.shape[1]) * x for term in terms for x in term.covariates]
    own = sum(1.5 * fit / fit[FITTED].std() for fit in fits)
    noise = rng.standard_normal(ROWS) / np.sqrt(np.where(cell.weights > 0, cell.weights, 1))
    table = pd.DataFrame({"a": cell.y, "b": 30 * (0.7 * cell.y + own + noise)})
    table.iloc[FITTED[::7], 0] = table.iloc[FITTED[3::7], 1] = np.nan
    return table


def correlation_names(term):
    blocks = [(trait, name) for trait in TRAITS for name in term.names]
    for (trait, block), (other, its) in combinations(blocks, 2):
        if trait == other:
            yield f"{trait}|{its}"
        else:
            yield f"a~b|{block}" if block == its else f"a|{block}~b|{its}"


def model_of_traits(cell, table):
    y, weights = table.fillna(0).to_numpy().T, cell.weights * table.notna().to_numpy().T

    def in_trait(k, root):
        return np.vstack([root * (k == 0), root * (k == 1)])

    terms = []
    for term in cell.reference_terms(Priors()):
        roots, uncentring = centred_roots(term, cell.weights)
        pairs = [(k, name, root) for k in (0, 1) for name, root in zip(term.names, roots, strict=True)]
        blocks = {f"{TRAITS[k]}|{name}": in_trait(k, root) for k, name, root in pairs}
        scales = [default_scale(y[k], W, weights[k], root) for k, _, root in pairs]
        terms.append(CellTerm(blocks, scales, [*correlation_names(term)], np.kron(np.eye(2), uncentring)))
    typical = np.median(cell.weights[FITTED])
    noise = np.diag(np.where(cell.weights > 0, cell.weights, typical) ** -0.5)
    blocks = {f"{trait}|noise": in_trait(k, noise) for k, trait in enumerate(TRAITS)}
    terms.append(CellTerm(blocks, [default_scale(y[k], W, weights[k]) for k in (0, 1)], ["a~b|noise"]))
    return CellModel(y.flatten(), linalg.block_diag(W, W), terms, np.flatnonzero(weights))


def model_by_label(cell, features_by, noise_by):
    y, weights, terms = cell.y, cell.weights, []
    for term in cell.reference_terms(Priors()):
        roots, uncentring = centred_roots(term, weights)
        scales = [default_scale(y, W, weights, root) for root in roots]
        terms.append(CellTerm(dict(zip(term.names, roots, strict=True)), scales, term.names[1:], uncentring))
    for label in ("dry", "wet") if features_by else ():
        root = cell.X * (label == ENVIRONMENTS)[:, None]
        terms.append(CellTerm({f"u[{label}]": root}, [default_scale(y, W, weights, root)]))
    noise = np.diag(np.where(weights > 0, weights, np.median(weights[FITTED])) ** -0.5)
    by_label = {f"noise[{label}]": noise * (label == ENVIRONMENTS) for label in ("dry", "wet")}
    for name, root in (by_label if noise_by else {"noise": noise}).items():
        terms.append(CellTerm({name: root}, [default_scale(y, W, weights)]))
    return CellModel(y, W, terms, np.flatnonzero(weights))


def distances(run, model, theta):
    """In Monte Carlo errors, for the mean and the spread of each log variance and each correlation."""
    draws, found = run.summary().draws, {}
    expected = model.figures(theta)
    assert {key for key in draws if key[0] in ("variance", "correlation")} == {*expected}
    for key, theirs in expected.items():
        ours = np.log(draws[key]) if key[0] == "variance" else draws[key]
        assert array_stats.ess(ours) > 80, key
        centre = theirs.mean()
        for what, (one, other) in {
            "mean": (ours, theirs),
            "spread": (abs(ours - centre), abs(theirs - centre)),
        }.items():
            error = other.mean(axis=1).std(ddof=1) / len(other) ** 0.5
            assert error < 0.15 * other.std(), f"the reference mixes poorly in {key}"
            found[what, key] = abs(one.mean() - other.mean()) / np.hypot(array_stats.mcse(one), error)
    return found


def require_same_prediction(prediction, row, expected):
    """The engine conditions a new row by moments alone, so the tolerance is a fraction of the SD."""
    mean, variance = expected
    assert prediction.mean[row] == pytest.approx(mean, abs=0.15 * variance**0.5)
    assert prediction.draws(noise=True)[:, row].std() == pytest.approx(variance**0.5, rel=0.12)


@pytest.mark.parametrize(
    "name", slow("groups+weights", "kinship", "features", "independent-slopes", "related-slopes")
)
def test_two_traits_agree_with_the_reference(name):
    cell = Cell(name)
    table = two_traits(cell)
    model, rows = model_of_traits(cell, table), cell.training_rows
    theta = model.sample(*((200, 120) if name == "related-slopes" else ()))
    problem = cell.problem(y=table.iloc[rows].reset_index(drop=True))
    run = sample(problem, SETTINGS)
    found = distances(run, model, theta)
    assert not {what: round(errors, 1) for what, errors in found.items() if not errors < MOST_ERRORS}

    few = theta[:, ::10].reshape(-1, theta.shape[2])
    weights = {"weights": cell.weights[FITTED]} if "weights" in cell.parts else {}
    gaps = run.predict(**cell.inputs(FITTED), traits=table.iloc[FITTED], **weights).trait("a")
    for row in FITTED[:21:7]:
        require_same_prediction(gaps, row, model.predict(few, row, model.fitted))
    both = run.predict(**cell.inputs(PREDICTED))
    model.y[ROWS + PREDICTED] = observed = both.interval(0.9)[1][:, 1]  # high, but not an outlier
    alone, helped = both.trait("a"), run.predict(**cell.inputs(PREDICTED), traits={"b": observed}).trait("a")
    for place, row in enumerate(PREDICTED):
        require_same_prediction(alone, place, model.predict(few, row, model.fitted))
        require_same_prediction(helped, place, model.predict(few, row, np.append(model.fitted, ROWS + row)))


@pytest.mark.parametrize(
    "name",
    slow(
        "features+features_by",
        "features+weights+features_by+noise_by",
        "slopes+features+features_by",
        "kinship+noise_by",
        "related-slopes+noise_by",
    ),
)
def test_effects_and_noise_by_label_agree_with_the_reference(name):
    parts = name.split("+")
    cell = Cell("+".join(part for part in parts if not part.endswith("_by")))
    is_wet = ENVIRONMENTS == "wet"
    cell.y = cell.y + is_wet * random_for("wet").normal(0, 2, ROWS)
    if cell.X is not None:
        cell.y = cell.y + (is_wet - 0.5) * (cell.X @ random_for("by").standard_normal(cell.X.shape[1]))
    model = model_by_label(cell, "features_by" in parts, "noise_by" in parts)
    theta = model.sample()

    def labels(rows):
        return {part: {"env": ENVIRONMENTS[rows]} for part in parts if part.endswith("_by")}

    run = sample(cell.problem(**labels(cell.training_rows)), SETTINGS)
    found = distances(run, model, theta)
    assert not {what: round(errors, 1) for what, errors in found.items() if not errors < MOST_ERRORS}
    prediction, few = run.predict(**cell.inputs(PREDICTED), **labels(PREDICTED)), theta[:, ::10]
    for place, row in enumerate(PREDICTED):
        require_same_prediction(prediction, place, model.predict(np.vstack(few), row, model.fitted))


@pytest.mark.slow
def test_traits_that_are_paired_with_the_wrong_rows_fail():
    cell = Cell("groups")
    table = two_traits(cell)
    model = model_of_traits(cell, table)
    swapped = table.iloc[FITTED].assign(b=table["b"].to_numpy()[FITTED ^ 1])  # with the same design point
    run = sample(cell.problem(y=swapped), SETTINGS)
    assert max(distances(run, model, model.sample()).values()) > MOST_ERRORS


@pytest.mark.parametrize(
    ("part", "words"),
    [
        ("given-priors", "cannot take Gamma priors or a spike-and-slab"),
        ("paper-priors", "cannot take Gamma priors or a spike-and-slab"),
        ("fixed-prior", "cannot take Gamma priors or a spike-and-slab"),
        ("sparse", "cannot take Gamma priors or a spike-and-slab"),
        ("in-blocks", "features in memory"),
    ],
)
def test_what_several_traits_cannot_have_is_refused(part, words):
    cell = Cell(f"features+{part}")
    with pytest.raises(ValueError, match=words):
        cell.problem(y=pd.DataFrame({"a": cell.y[FITTED], "b": cell.y[FITTED[::-1]]}))


@pytest.mark.parametrize("part", ["binary", "sparse"])
def test_a_noise_for_each_label_is_refused_where_no_sampler_takes_the_pair(part):
    with pytest.raises(ValueError, match=r"No sampler takes|noise variance for each"):
        problem = Cell(f"features+{part}").problem(noise_by={"env": ENVIRONMENTS[FITTED]})
        sample(problem, Settings(draws=10))


@pytest.mark.parametrize("sampler", [name for name, info in SAMPLERS.items() if not info.traits])
def test_the_other_samplers_refuse_several_traits(sampler):
    cell = Cell("features")
    with pytest.raises(ValueError, match="cannot take several traits"):
        sample(cell.problem(y=two_traits(cell).iloc[FITTED]), Settings(sampler=sampler, draws=10))
