"""Predictions from plain tables and from some terms, their draws, and the checks of rows."""

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import read
from mlgibbs.engine import Problem, Run, Settings, exact_posterior, sample
from mlgibbs.engine.results.quantiles import mixture_quantiles
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

MARKERS = [f"m{j}" for j in range(6)]
FORMULAS = [
    "y ~ dose:arm + arm + (dose|farm) + (1|pen) + .",
    "y ~ 0 + arm + dose + (dose||farm) + (1|pen) + .",
]


def trial(rows=160, seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.normal(5, 1, (rows, 6)), columns=MARKERS)
    farm, pen = rng.integers(8, size=rows), rng.integers(5, size=rows)
    table = table.assign(dose=rng.uniform(1, 3, rows), arm=rng.choice(["a", "b"], rows))
    y = table["m0"] - table["m1"] + table["dose"] + np.sin(farm) + np.cos(3 * pen) + rng.standard_normal(rows)
    return table.assign(farm=[f"f{k}" for k in farm], pen=[f"p{k}" for k in pen], y=y)


TRAIN, NEW = trial(), trial(12, seed=1).drop(columns="y")


def fitted(data, draws=500):
    return sample(Problem.from_data(data), Settings(seed=0, draws=draws))


@pytest.fixture(scope="module", params=[*FORMULAS, "flags", "arrays"])
def run(request):
    if request.param == "arrays":
        parts = {
            "fixed": TRAIN[["dose", "arm"]],
            "groups": TRAIN[["farm", "pen"]],
            "slopes": {"farm": TRAIN[["dose"]]},
        }
        return sample(Problem(TRAIN[MARKERS], TRAIN["y"], **parts), Settings(seed=0, draws=500))
    if request.param == "flags":
        return fitted(
            read(TRAIN, target="y", fixed=["dose", "arm"], groups=["farm", "pen"], standardize=True)
        )
    return fitted(read(TRAIN, formula=request.param))


def test_each_term_adds_its_own_part_and_needs_only_its_own_columns(run):
    fixed = run.predict(NEW[["dose", "arm"]], terms=[]).mean
    columns = {"u": MARKERS, "farm": ["farm"], "pen": ["pen"]}
    parts = {
        name: run.predict(NEW[["dose", "arm", *own]], terms=[name]).mean - fixed
        for name, own in columns.items()
    }
    assert_allclose(fixed + sum(parts.values()), run.predict(NEW).mean, atol=1e-5)
    assert_allclose(parts["pen"], run.effects("pen")["mean"][NEW["pen"]], atol=1e-9)
    assert_allclose(run.predict(NEW, terms=["pen", "u", "farm"]).sd, run.predict(NEW).sd)


def test_what_is_left_out_stands_at_its_average(run):
    assert_allclose(
        run.predict(TRAIN, terms=[]).mean.mean(), run.predict(TRAIN, terms=["u"]).mean.mean(), atol=1e-5
    )
    alone = run.predict(TRAIN[MARKERS], terms=["u"])
    assert "held at its average" in " ".join(alone.notes)
    assert_allclose(alone.mean.mean(), run.predict(TRAIN, terms=["u"]).mean.mean())
    with pytest.raises(ValueError, match=r"no column|dose"):
        run.predict(NEW[["farm"]], terms=[])
    with pytest.raises(ValueError, match=r"no term 'barn'. Choose from 'u', 'farm'"):
        run.predict(NEW, terms=["barn"])


def test_a_table_a_file_and_a_dataset_give_the_same(tmp_path):
    fitted(read(TRAIN, formula=FORMULAS[0])).save(tmp_path / "run")
    run, data = Run.load(tmp_path / "run"), read(TRAIN[:12], formula=FORMULAS[0])
    TRAIN[:12].to_csv(tmp_path / "new.csv", index=False)
    for terms in (None, [], ["farm"], ["u"]):
        expected = run.predict(read(TRAIN[:12], recipe=run.recipe), terms=terms).mean
        for rows in (TRAIN[:12], tmp_path / "new.csv", data):
            assert_allclose(run.predict(rows, terms=terms).mean, expected, atol=1e-5)


def test_the_mean_of_a_model_without_covariates_needs_no_column():
    run = fitted(read(TRAIN, formula="y ~ (1|farm)"))
    intercept = run.summary().table.loc["intercept", "intercept"]
    prediction = run.predict(NEW[["m0"]], terms=[])
    assert_allclose(prediction.mean, np.full(12, intercept["mean"]))
    assert_allclose(prediction.sd, intercept["sd"], rtol=0.1)


def test_draws_have_the_spread_of_the_prediction_and_rows_of_a_new_level_share_its_effect(run):
    rows = NEW.iloc[[0, 0, 0, 1]].assign(pen=["new", "new", "other", "p1"], farm=["f1", "f1", "f1", "new"])
    prediction = run.predict(rows.reset_index(drop=True))
    draws, (lower, upper) = prediction.draws(), prediction.interval(0.8)
    assert draws.shape == (1000, 4)
    assert (abs(draws.mean(axis=0) - prediction.mean) < 4 * prediction.sd / np.sqrt(1000)).all()
    assert_allclose(draws.std(axis=0), prediction.sd, rtol=0.15)
    assert_allclose(draws[:, 0], draws[:, 1], atol=1e-9)
    assert np.corrcoef(draws[:, 0], draws[:, 2])[0, 1] < 0.5
    observed = prediction.draws(noise=True)
    assert_allclose(((lower < observed) & (observed < upper)).mean(axis=0), 0.8, atol=0.06)


def test_draws_of_a_binary_response_are_probabilities_and_an_exact_posterior_has_none():
    run = fitted(read(TRAIN.assign(y=TRAIN["y"] > 2), formula="y ~ m0 + (1|pen)", response="binary"))
    prediction = run.predict(NEW)
    assert_allclose(prediction.draws().mean(axis=0), prediction.mean, atol=1e-5)
    with pytest.raises(ValueError, match="no draws"):
        exact_posterior(Problem(TRAIN[MARKERS], TRAIN["y"])).predict(NEW[MARKERS]).draws()


@pytest.mark.slow
def test_a_rows_sd_is_the_same_among_very_many_rows():
    run, copies = fitted(read(TRAIN, formula=FORMULAS[0])), 3000
    many = NEW.iloc[np.tile(np.arange(len(NEW)), copies)].reset_index(drop=True)
    expected = run.predict(NEW, terms=["farm", "pen"]).sd
    assert_allclose(run.predict(many, terms=["farm", "pen"]).sd, np.tile(expected, copies), rtol=1e-9)


@pytest.mark.parametrize(
    "shape", [stats.norm(), stats.expon(), stats.t(3), stats.bernoulli(0.03), stats.bernoulli(0.5)]
)
def test_quantiles_from_cumulants_are_within_a_hundredth_of_an_sd(shape):
    rng, size = np.random.default_rng(0), (400, 250)
    centres = shape.rvs(size, random_state=rng) / shape.std() * rng.uniform(0.02, 1.2, (400, 1))
    normals = rng.standard_normal(size) + centres * rng.uniform(-1, 1, (400, 1))
    variances, spread = np.exp(normals * rng.uniform(0, 0.25, (400, 1))), centres.var(axis=1)
    arguments = (
        centres,
        variances,
        np.full(250, 1 / 250),
        spread,
        np.array([0.025, 0.25, 0.5, 0.9, 0.975]),
    )
    error = (mixture_quantiles(*arguments, approximate=True) - mixture_quantiles(*arguments)) / np.sqrt(
        spread + variances.mean(axis=1)
    )
    assert 20 < np.count_nonzero(error[0]) < 400
    assert abs(error).max() < 0.01


def test_a_row_far_outside_the_training_data_is_flagged(run):
    assert not run.predict(NEW).far.any() and not run.predict(NEW).warnings
    rows = NEW.copy()
    rows.loc[2, "dose"], rows.loc[5, "m3"] = 200, 50
    prediction = run.predict(rows)
    assert_array_equal(np.flatnonzero(prediction.far), [2, 5])
    assert any("2 rows lie far outside" in each and "'m3'" in each for each in prediction.warnings)
    assert_array_equal(np.flatnonzero(run.predict(rows, terms=[]).far), [2])


def test_sparse_rows_are_far_by_their_distance():
    X = sparse.random_array((80, 300), density=0.03, rng=np.random.default_rng(0), format="csr")
    run = sample(Problem(X, TRAIN["y"][:80]), Settings(seed=0, draws=20))
    assert run.predict(sparse.vstack([X[:3], 100 * X[3:4]])).far.tolist() == [False, False, False, True]


def test_standardized_residuals_are_those_of_dense_algebra_and_a_slip_stands_out():
    table = TRAIN.assign(w=np.random.default_rng(0).uniform(0.5, 2, 160))
    table.loc[7, "y"] += 7
    table.loc[9, "w"] = 0
    data = read(table, formula="y ~ m0 + m1 + dose + (1|farm) + (1|pen)", weights="w")
    run = fitted(data, draws=2000)
    found, variances = run.residuals(data), run.summary().table.loc["variance", "median"]
    assert np.flatnonzero(found["stands_out"]).tolist() == [7] and np.isnan(found["standardized"][9])
    table, found = table.drop(9), found.drop(9)
    V = np.diag(variances["noise"] / table["w"])
    V = V + sum(variances[name] * np.equal.outer(*[table[name].to_numpy()] * 2) for name in ("farm", "pen"))
    W, inverse = np.column_stack([np.ones(159), table[["m0", "m1", "dose"]]]), np.linalg.inv(V)
    P = inverse - inverse @ W @ np.linalg.solve(W.T @ inverse @ W, W.T @ inverse)
    assert_allclose(found["standardized"], P @ table["y"] / np.sqrt(np.diag(P)), atol=0.05, rtol=0.02)
    assert_array_equal(found["standardized"].rank(), found["normal_quantile"].rank())


def test_residuals_of_a_right_binary_model_are_normal():
    table = trial(600)
    data = read(table.assign(y=table["y"] > 1), formula="y ~ m0 + m1 + (1|pen)", response="binary")
    assert stats.kstest(fitted(data, draws=100).residuals(data)["standardized"], "norm").pvalue > 0.01


def test_a_further_block_of_features_is_a_term_like_any_other():
    table = TRAIN.assign(id=[f"i{k}" for k in range(160)])
    blocks = {"more": table[["id", *MARKERS[1:4]]]}
    data = read(table[["id", "y", "dose", "m0", "m4"]], target="y", fixed=["dose"], id="id", blocks=blocks)
    run = fitted(data, draws=50)
    fixed, first, more = (run.predict(data, terms=terms).mean for terms in ([], ["u"], ["more"]))
    assert_allclose(first + more - fixed, run.predict(data).mean, atol=1e-5)
    assert_allclose(run.ranking("more", data)["mean"][data.ids], more - fixed, atol=1e-5)
