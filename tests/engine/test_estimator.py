import dataclasses
import sys

import numpy as np
import pandas as pd
import pytest
from mlgibbs.engine import (
    MultilevelClassifier,
    MultilevelRegressor,
    Problem,
    Settings,
    exact_posterior,
    sample,
)
from scipy import sparse, special
from sklearn.base import clone
from sklearn.linear_model import BayesianRidge
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    estimator_checks_generator,
)

# Short runs are warned of, and rightly.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

NOISE = 0.5


@pytest.fixture(scope="module")
def data():
    random = np.random.default_rng(0)
    X = random.binomial(2, 0.2, (400, 12)).astype(float)
    return X, 3 + X @ random.normal(size=12) + random.normal(0, NOISE, 400)


def checks(estimator, **options):
    return [
        pytest.param(
            *pair, id=f"{type(estimator).__name__}-{estimator.sampler}-{pair[1].func.__name__}", **options
        )
        for pair in estimator_checks_generator(estimator)
        # These take a weight for a number of repeats, and want the same draws from reordered rows.
        if "sample_weight_equivalence" not in pair[1].func.__name__
    ]


@pytest.mark.parametrize(
    ("estimator", "check"),
    checks(MultilevelRegressor(draws=40, chains=1))
    + checks(MultilevelClassifier(draws=40, burn_in=30, chains=1), marks=pytest.mark.slow),
)
def test_scikit_learns_checks(estimator, check, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")  # or else one check skips itself
    check(estimator)


def test_column_names_are_checked():
    check_dataframe_column_names_consistency("MultilevelRegressor", MultilevelRegressor(draws=20))


def test_the_arguments_are_the_fields_of_settings():
    fields = dataclasses.asdict(Settings())
    fields["random_state"] = fields.pop("seed")
    assert MultilevelRegressor().get_params() == fields


def test_it_makes_the_draws_of_sample(data):
    arguments = {"sampler": "multigrid", "levels": 2, "cycle": "W", "draws": 40, "burn_in": 5, "chains": 3}
    model = MultilevelRegressor(**arguments, random_state=7).fit(*data)
    run = sample(Problem(*data), Settings(**arguments, seed=7))
    np.testing.assert_array_equal(model.run_.trace("tau"), run.trace("tau"))


@pytest.mark.parametrize(
    ("arguments", "is_set"), [({}, False), ({"levels": 2}, True), ({"cycle": "V"}, True)]
)
def test_multigrid_is_left_to_choose_its_levels(data, arguments, is_set):
    model = clone(MultilevelRegressor(sampler="multigrid", draws=20, **arguments)).fit(*data)
    assert model.run_.settings.sets_levels == is_set


def test_weights_are_those_of_the_problem(data):
    X, y = data
    weights = np.resize([0.0, 1.0, 4.0, 4.0], len(y))
    model = MultilevelRegressor(random_state=0).fit(X, np.where(weights, y, 1e6), sample_weight=weights)
    exact = exact_posterior(Problem(X, y, weights=weights)).predict(X)
    assert np.all(abs(model.predict(X) - exact.mean) < 5 * exact.sd / np.sqrt(2 * 2000))
    scaled = clone(model).fit(X, y, sample_weight=1000 * weights)
    np.testing.assert_allclose(scaled.predict(X, True)[1], model.predict(X, True)[1], rtol=0.01)


def test_the_classifier_finds_the_true_probabilities():
    random = np.random.default_rng(0)
    X = random.normal(size=(1500, 3))
    truth = special.ndtr(0.3 + X @ [1.0, -0.5, 0.0])
    model = MultilevelClassifier(draws=300, random_state=0).fit(
        X, np.where(random.random(1500) < truth, "yes", "no")
    )
    assert [*model.classes_] == ["no", "yes"] and model.predict([[3, 0, 0]]) == "yes"
    # The effects have standard errors near 0.045, which moves a probability by about 0.02.
    np.testing.assert_allclose(model.coef_, [[1.0, -0.5, 0.0]], atol=0.15)
    assert np.sqrt(np.mean((model.predict_proba(X)[:, 1] - truth) ** 2)) < 0.04


def test_a_random_state_object_decides_the_draws(data):
    first, again, other = (
        MultilevelRegressor(draws=20, random_state=np.random.RandomState(seed)).fit(*data).coef_
        for seed in (1, 1, 2)
    )
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_predictions_match_the_exact_posterior_and_the_coefficients(data):
    X, y = data
    model = MultilevelRegressor(random_state=0).fit(X, y)
    exact = exact_posterior(Problem(X, y)).predict(X)
    assert np.all(abs(model.predict(X) - exact.mean) < 5 * exact.sd / np.sqrt(2 * 2000))
    np.testing.assert_allclose(model.predict(X), X @ model.coef_ + model.intercept_, atol=1e-9)


def test_the_std_is_that_of_a_new_observation(data):
    X, y = data
    X = X - X.mean(axis=0)  # Older versions of BayesianRidge forget to centre new rows.
    far = np.vstack([X[:20], 10 * X[:20]])
    _, std = MultilevelRegressor(random_state=0).fit(X, y).predict(far, return_std=True)
    _, theirs = BayesianRidge().fit(X, y).predict(far, return_std=True)
    # An SD from 4,000 draws has a relative error of 1.1%.
    np.testing.assert_allclose(std, theirs, rtol=0.05)


@pytest.mark.parametrize("convert", [sparse.csc_matrix, sparse.coo_array, pd.DataFrame, np.int8])
def test_every_kind_of_input_gives_the_same_posterior(data, convert):
    X, y = data
    model = MultilevelRegressor(random_state=0).fit(convert(X), pd.Series(y))
    exact = exact_posterior(Problem(X, y)).predict(X)
    assert np.all(abs(model.predict(convert(X)) - exact.mean) < 5 * exact.sd / np.sqrt(2 * 2000))


def test_effects_carry_a_dataframes_names(data):
    frame = pd.DataFrame(data[0]).add_prefix("marker")
    model = MultilevelRegressor(draws=20).fit(frame, data[1])
    assert list(model.run_.effects().index) == list(frame.columns)


@pytest.mark.slow
def test_in_a_pipeline_cross_validation_and_a_search(data):
    pipeline = make_pipeline(StandardScaler(), MultilevelRegressor(draws=200, random_state=0))
    errors = -cross_val_score(pipeline, *data, cv=4, scoring="neg_root_mean_squared_error")
    assert errors.mean() == pytest.approx(NOISE, rel=0.15)
    grid = {"multilevelregressor__sampler": ["ml", "collapsed"]}
    search = GridSearchCV(pipeline, grid, cv=2).fit(*data)
    # These columns are unrelated, so merging them can only harm.
    assert search.best_params_ == {"multilevelregressor__sampler": "collapsed"}


def test_a_bad_argument_and_a_doubtful_fit_are_reported(data):
    with pytest.raises(ValueError, match="Did you mean 'gibbs'"):
        MultilevelRegressor(sampler="gibs").fit(*data)
    with pytest.warns(UserWarning) as caught:
        model = MultilevelRegressor(sampler="gibbs", draws=10, burn_in=0, random_state=0).fit(*data)
    assert [str(warning.message) for warning in caught] == model.run_.summary().warnings


def test_without_scikit_learn_the_library_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.base", None)
    monkeypatch.delitem(sys.modules, "mlgibbs.engine.estimator")
    with pytest.raises(ImportError, match="pip install scikit-learn"):
        from mlgibbs.engine import MultilevelRegressor  # noqa: F401


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_a_classifiers_weights_repeat_its_rows(data, form):
    X, y, counts = data[0][:60], data[1][:60] > 3, np.arange(60) % 3
    model, rows = MultilevelClassifier(draws=50, random_state=0), np.repeat(np.arange(60), counts)
    assert (model.fit(form(X), y, counts).coef_ == model.fit(form(X[rows]), y[rows]).coef_).all()
    with pytest.raises(ValueError, match="whole numbers"):
        model.fit(form(X), y, counts / 2)
    with pytest.raises(MemoryError, match="smaller weights"):
        model.fit(form(X), y, counts * 1e15)
