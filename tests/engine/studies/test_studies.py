from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from engine_cases import EXACT
from mlgibbs.data import Dataset, read
from mlgibbs.engine import (
    SAMPLERS,
    Priors,
    Problem,
    Settings,
    build_hierarchy,
    compare,
    exact_posterior,
    sample,
)
from mlgibbs.engine.studies.plans import STUDIES
from mlgibbs.engine.studies.running import Study
from scipy import stats
from study_cases import curves, short


@cache
def fits_of(name):
    settings = short(draws={"cycles": 100, "convergence": 54}.get(name, 30))
    return compare(curves(), name, settings, folds=2, holdout=None if name == "coupling" else 0.3)


@pytest.mark.parametrize(
    "name",
    [
        name if name in ("overview", "coupling") else pytest.param(name, marks=pytest.mark.slow)
        for name in STUDIES
    ],
)
def test_every_study_has_the_exact_samplers_a_distance_and_a_recommendation(name):
    fits = fits_of(name)
    assert set(fits.sampler) >= {"gibbs", "coupled", "multigrid", "collapsed"}
    assert set(fits.groupby("fit").fold.apply(tuple)) == {(0, 1) if name == "coupling" else (0,)}
    assert (fits.error == "").all()
    assert np.isfinite(fits[["rmse", "mae", "pearson", "distance", "speed_up"]]).all(axis=None)
    assert "--sampler" in fits.attrs["recommendation"][-1]


@pytest.mark.slow
def test_each_study_varies_what_it_should():
    assert set(fits_of("overview").sampler) == set(SAMPLERS) - {"auto"}
    assert set(fits_of("overview").query("sampler == 'css'").solver) == {"cg", "two-level"}
    stages = fits_of("convergence").query("sampler == 'ml'")
    assert set(zip(stages.draws, stages.burn_in, strict=True)) == {(6, 1), (18, 3), (54, 10)}
    cycles = fits_of("cycles").query("sampler == 'ml' and fold == 0").set_index("fit").draws_per_level
    assert len(cycles) == 9
    assert cycles["ml (ML-G), V(10)"] == "20 50 30"
    assert cycles["ml (ML-G), consecutive"] == "34 33 33"
    allocations = fits_of("allocation").query("sampler == 'css' and fold == 0")
    assert list(allocations.allocation) == ["equal", "cost", "variance"]
    assert allocations.draws_per_level.nunique() == 3
    grid = fits_of("hierarchy").query("sampler == 'ml' and fold == 0")
    assert len(grid) == grid.threshold.nunique() * 4 >= 12
    two_levels = [int(sizes.split()[0]) for sizes in grid.query("levels == 2").sizes]
    assert two_levels == sorted(two_levels, reverse=True)
    assert two_levels[0] > 3 * two_levels[-1]


def test_a_cycle_that_cannot_reach_every_level_is_left_out_with_a_note():
    study = Study(curves(), "cycles", short(draws=100))
    assert "css (MLCSS-G), W(100)" not in [each.label for each in study.configurations]
    assert any("W(100)" in note and "never reaches" in note for note in study.table().attrs["notes"])


def test_a_row_is_what_a_fit_by_hand_gives():
    data = curves()
    test = np.sort(np.random.default_rng(4).permutation(40)[20:])
    train = np.setdiff1d(np.arange(40), test)
    problem = Problem(data.X[train], data.y[train])
    run = sample(problem, short(sampler="css", seed=5), build_hierarchy(data.X[train]))
    mean, truth = run.predict(data.X[test]).mean, data.truth[test]
    rows = fits_of("coupling").query("fold == 1").set_index("sampler")
    row, gibbs = rows.loc["css"], rows.loc["gibbs"]
    assert row.rmse == pytest.approx(np.linalg.norm(mean - truth) / 20**0.5)
    assert row.mae == pytest.approx(np.abs(mean - truth).sum() / 20)
    assert row.pearson == pytest.approx(stats.pearsonr(mean, truth).statistic)
    exact = exact_posterior(problem).predict(data.X[test]).mean
    assert row.distance == pytest.approx(np.linalg.norm(mean - exact) / 20**0.5)
    assert row.level_2_difference_variance == pytest.approx(run.levels[2].difference_variance)
    assert row.rmse_change == pytest.approx(row.rmse / gibbs.rmse - 1)
    assert row.speed_up == pytest.approx(gibbs.sampling_seconds / row.sampling_seconds)
    total = (gibbs.setup_seconds + gibbs.sampling_seconds) / (row.setup_seconds + row.sampling_seconds)
    assert row.speed_up_with_setup == pytest.approx(total)


def test_each_fold_is_scaled_by_its_training_rows_and_scored_on_the_real_target(tmp_path):
    data = curves()
    X = data.X[:, :12] * np.arange(1, 13)
    np.savetxt(
        tmp_path / "t.csv", np.c_[data.y, X], delimiter=",", header=",".join("yabcdefghijkl"), comments=""
    )
    fits = compare(
        read(tmp_path / "t.csv", target="y", standardize=True),
        "overview",
        short(sampler="gibbs"),
        holdout=0.25,
    )
    order = np.random.default_rng(4).permutation(40)
    test, train = np.sort(order[:10]), np.sort(order[10:])
    X = (X - X[train].mean(axis=0)) / X[train].std(axis=0)
    mean = sample(Problem(X[train], data.y[train]), short(sampler="gibbs")).predict(X[test]).mean
    assert list(fits.sampler) == ["gibbs", "coupled", "krylov", "multigrid", "collapsed"]
    assert fits.rmse[0] == pytest.approx(np.linalg.norm(mean - data.y[test]) / 10**0.5, rel=1e-4)


def test_folds_keep_an_individuals_records_together():
    ids = np.arange(40) % 10
    parts = Study(replace(curves(), ids=ids), folds=5).cross_validation.held_out
    assert sorted(np.concatenate(parts)) == list(range(40))
    assert [len(set(ids[part])) for part in parts] == [2] * 5


@pytest.mark.parametrize(
    ("data", "priors"),
    [(replace(curves(), groups={"g": np.arange(40) % 5}), None), (curves(), Priors.paper())],
)
@pytest.mark.slow
def test_several_blocks_have_no_distance(data, priors):
    fits = compare(data, "overview", short(sampler="ml"), priors=priors, holdout=0.3)
    assert set(fits.sampler) == {"ml", *EXACT}
    assert fits.distance.isna().all()
    assert fits.rmse.notna().all()
    assert "mixing are unchecked" in " ".join(fits.attrs["recommendation"])
    assert any("no distance" in note for note in fits.attrs["notes"])


@pytest.mark.parametrize("given", [{}, {"levels": 3}])
def test_multigrid_chooses_its_levels_unless_they_are_set(given):
    settings = Settings(sampler="multigrid", draws=30, burn_in=5, chains=1, **given)
    data = curves()
    row = compare(data, settings=settings, folds=2, only=True).query("sampler == 'multigrid'").iloc[0]
    rows = data.held_out(2)[0]
    train, test = data.partition(np.delete(np.arange(data.rows), rows), rows)
    alone = sample(Problem.from_data(train), replace(settings, seed=0, threads=1))
    assert row.sizes == " ".join(map(str, alone.sizes)) and pd.isna(row.levels) == (not given)
    assert row.mc_error == pytest.approx(np.sqrt(np.mean(alone.predict(test).mc_error ** 2)))


def test_a_row_of_no_weight_counts_in_no_score():
    data = curves()
    weights = np.resize([1.0, 2.0, 0.0, 1.0], data.rows)
    data = replace(data, weights=weights, truth=None)
    wild = replace(data, y=np.where(weights, data.y, 1e6))
    plain, spoiled = (
        compare(each, settings=short(sampler="gibbs"), folds=2, only=True) for each in (data, wild)
    )
    np.testing.assert_allclose(spoiled.rmse, plain.rmse)


def test_two_classes_add_their_scores_and_name_who_is_left_out():
    data = curves()
    fits = compare(
        replace(data, y=data.y > np.median(data.y), truth=None, response="binary"), settings=short(), folds=2
    )
    assert [*fits.columns[-4:]] == ["error", "brier", "log_loss", "auc"] and not any(fits.error)
    np.testing.assert_allclose(fits.rmse**2, fits.brier)
    assert sum("cannot take a binary response" in note for note in fits.attrs["notes"]) == 1


@pytest.mark.parametrize("study", ["overview", "convergence", "hierarchy"])
def test_sparse_effects_are_measured_against_sweeps_alone(study):
    fits = compare(curves(), study, short(), priors=Priors(sparse=True), holdout=0.3)
    assert fits.fit[0] == "multigrid (sweeps alone)" and fits.speed_up[0] == 1 and "multigrid" in {*fits.fit}
    assert not any(fits.error) and "--sampler multigrid" in fits.attrs["recommendation"][-1]


def test_groups_alone_compare_the_samplers_that_need_no_hierarchy():
    data = Dataset(None, curves().y, groups={"g": np.arange(40) % 5})
    assert set(compare(data, settings=short(), holdout=0.3).sampler) == {*EXACT} - {"coupled"}
    with pytest.raises(ValueError, match="needs features"):
        compare(data, "cycles")


def test_a_setting_that_the_study_varies_is_overridden_with_a_note():
    study = Study(curves(), "allocation", short(cycle="V", allocation="cost"))
    assert {configuration.settings.cycle for configuration in study.configurations} == {"consecutive"}
    assert "sets cycle, allocation itself" in " ".join(study.table().attrs["notes"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"study": "speed"}, "no study 'speed'"),
        ({"study": "cycles", "settings": short(sampler="collapsed")}, "does not apply to collapsed"),
        ({"settings": {"draws": 5}}, "Settings"),
        ({"folds": 1}, "folds must be"),
        ({"folds": 41}, "folds must be"),
        ({"holdout": 1.0}, "holdout must be"),
        ({"holdout": 0.97}, "to train on"),
        ({"jobs": 0}, "jobs must be"),
        ({"jobs": 2, "scheduler": "tcp://127.0.0.1:1"}, "only one"),
        ({"data": np.eye(5)}, "Dataset"),
        ({"data": Dataset(np.eye(5))}, "no target"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        compare(**{"data": curves()} | arguments)
