"""Several traits, from a table to the answers. `test_grid_of_traits.py` judges the posterior itself."""

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from mlgibbs.data import Dataset, read
from mlgibbs.engine import Problem, Run, Settings, cross_validate, sample, stream

QUICK = Settings(draws=320, burn_in=32, seed=0, threads=1)
BRIEF = Settings(draws=32, burn_in=32, chains=1, seed=0, threads=1)
FORMULA = "cbind(oil, protein) ~ site + (1|line)"


def trial(lines=40, plots=3):
    """The traits' line effects have a correlation of 0.8, and their noise one of −0.7."""
    rng, rows = np.random.default_rng(0), lines * plots
    effects = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], lines).repeat(plots, axis=0)
    values = (effects + rng.multivariate_normal([0, 0], [[1, -0.7], [-0.7, 1]], rows)) * [1, 50] + [5, 400]
    table = pd.DataFrame(values, columns=["oil", "protein"])
    return table.assign(line=[f"L{row // plots}" for row in range(rows)], site=[*"abc"] * (rows // 3))


def with_gaps(table):
    table = table.copy()
    table.loc[::5, "oil"] = table.loc[2::7, "protein"] = np.nan
    return table


@pytest.fixture(scope="module")
def data():
    return read(with_gaps(trial()), formula=FORMULA)


@pytest.fixture(scope="module")
def run(data):
    return sample(Problem.from_data(data), QUICK)


def test_targets_and_cbind_read_alike_and_keep_rows_with_gaps(data):
    table = with_gaps(trial())
    other = read(table, target=["oil", "protein"], fixed=["site"], groups=["line"])
    some = table[["oil", "protein"]].dropna(how="all")
    for each in (data, other):
        np.testing.assert_array_equal(each.y, some)
        assert each.unlabelled.rows == table.isna().any(axis=1).sum()
        assert each.trait("oil").rows + each.trait("oil").unlabelled.rows == len(table)
        np.testing.assert_array_equal(each.trait("oil").y, table["oil"].dropna())


def test_a_summary_names_each_variance_and_correlation(run):
    table = run.summary().table
    assert [*table.loc["variance"].index] == ["oil|line", "protein|line", "oil|noise", "protein|noise"]
    assert table.loc[("correlation", "oil~protein|line"), "lower"] > 0
    assert table.loc[("correlation", "oil~protein|noise"), "upper"] < 0
    assert (run.traits, run.block_names) == (["oil", "protein"], ["oil|line", "protein|line"])
    assert "tau" not in run.trace_names


def test_a_trait_is_a_run_with_the_joint_figures(run, data):
    oil, joint = run.trait("oil"), run.summary()
    own = oil.summary()
    for ours, theirs in [("noise", "oil|noise"), ("line", "oil|line")]:
        assert own.table.loc[("variance", ours), "mean"] == joint.table.loc[("variance", theirs), "mean"]
        assert own.shares[ours] == joint.shares[theirs]
    pd.testing.assert_frame_equal(oil.effects("line"), run.effects("oil|line"))
    np.testing.assert_allclose(oil.ranking("line")["mean"], np.sort(oil.effects("line")["mean"])[::-1])
    contrast, effect = oil.contrasts("site").loc["b - a"], joint.table.loc[("fixed", "oil|site[b]")]
    assert contrast["mean"] == pytest.approx(effect["mean"], abs=1e-4)
    assert contrast["sd"] == pytest.approx(effect["sd"], rel=0.15)
    assert oil.residuals(data)["standardized"].std() == pytest.approx(1, abs=0.15)
    for question in (lambda: run.ranking("line"), lambda: run.means("site"), lambda: run.coef):
        with pytest.raises(ValueError, match=r"run.trait\('oil'\)"):
            question()


def test_other_traits_sharpen_the_gaps_and_new_rows(run, data):
    whole, gaps = trial(), data.trait("oil").unlabelled
    found = run.trait("oil").predict(gaps)
    truth, helped = whole["oil"].to_numpy()[gaps.ids - 1], gaps.traits["protein"].notna()
    assert np.std((found.mean - truth)[helped]) < 0.9 * np.std((found.alone - truth)[helped])
    np.testing.assert_array_equal(found.mean[~helped], found.alone[~helped])

    new = pd.DataFrame({"line": ["L0", "L0", "L0"], "site": "a", "protein": [np.nan, 300, 600]})
    means = run.predict(new).mean
    assert means[1, 0] > means[0, 0] > means[2, 0]
    np.testing.assert_allclose(means[:, 1], means[0, 1])  # No trait is predicted from its own value.
    np.testing.assert_allclose(run.predict(new[["line", "site"]]).mean, means[[0, 0, 0]])


@pytest.mark.parametrize("terms", [None, ["line"]])
@pytest.mark.parametrize("columns", [["line", "site"], ["line", "site", "oil", "protein"]])
def test_one_trait_predicts_its_column_of_the_joint_prediction(run, columns, terms):
    rows = with_gaps(trial())[columns][:12]
    joint = run.predict(rows, terms=terms)
    for k, name in enumerate(run.traits):
        own = run.trait(name).predict(rows, terms=terms)
        np.testing.assert_array_equal([own.mean, own.sd], [joint.mean[:, k], joint.sd[:, k]])
        assert own.notes == joint.trait(name).notes


def test_a_saved_run_predicts_the_same(run, data, tmp_path):
    run.save(tmp_path / "traits.run")
    again = Run.load(tmp_path / "traits.run")
    pd.testing.assert_frame_equal(again.summary().table, run.summary().table)
    np.testing.assert_array_equal(*(each.predict(data.unlabelled).interval() for each in (again, run)))
    with pytest.raises(ValueError, match="Save the whole run"):
        run.trait("oil").save(tmp_path / "oil.run")


@pytest.mark.slow
def test_a_checkpoint_resumes_to_the_same_draws(run, data, tmp_path):
    problem = Problem.from_data(data)
    updates = stream(problem, QUICK)
    progress = next(updates)
    while progress.stage != "sampling":
        progress = updates.send(16)
    part = progress.run()
    assert not part.finished
    part.save(tmp_path / "part.run")
    *_, last = stream(problem, QUICK, resume=Run.load(tmp_path / "part.run"))
    resumed = last.run()
    np.testing.assert_array_equal(resumed.trace("lambda_oil|line"), run.trace("lambda_oil|line"))


@pytest.mark.slow
def test_order_and_units_change_only_labels_and_scales(run):
    table = with_gaps(trial())
    scaled = table.assign(protein=table["protein"] / 1e4 - 7)
    same, swapped = (
        sample(Problem.from_data(read(scaled, formula=formula)), QUICK).summary().draws
        for formula in (FORMULA, FORMULA.replace("oil, protein", "protein, oil"))
    )
    for (kind, name), ours in run.summary().draws.items():
        if kind == "fixed":
            continue
        ours = ours / 1e8 if name.startswith("protein|") else ours
        np.testing.assert_allclose(same[kind, name][:, :16], ours[:, :16], rtol=1e-3)
        other = swapped[kind, name.replace("oil~protein", "protein~oil")]
        assert abs(other.mean() - ours.mean()) < 4 * np.hypot(*map(array_stats.mcse, (other, ours)))


def test_a_table_of_one_trait_is_the_plain_model():
    table = trial()
    one, plain = (Problem(None, y, groups=table[["line"]]) for y in (table[["oil"]], table["oil"]))
    assert one.fingerprint == plain.fingerprint


def test_traits_that_no_row_has_together_are_said_to_have_no_residual_correlation():
    table = trial()
    table.loc[::2, "oil"] = table.loc[1::2, "protein"] = np.nan
    problem = Problem.from_data(read(table, formula=FORMULA))
    assert any("No row has both 'oil' and 'protein'" in warning for warning in problem.warnings)


def test_a_trait_is_not_predicted_at_a_site_that_never_measured_it():
    table = trial()
    table.loc[table["site"] == "c", "oil"] = np.nan
    run = sample(Problem.from_data(read(table, formula=FORMULA)), BRIEF)
    assert "'oil' was never measured at 'site[c]', so it is not predicted there." in run.notes
    found = run.predict(table.iloc[:3])
    np.testing.assert_array_equal(np.isnan(found.mean), [[False, False], [False, False], [True, False]])
    assert np.isnan(found.interval()[0][2, 0]) and "'oil' is not predicted in 1 row," in " ".join(
        found.warnings
    )


@pytest.mark.slow
def test_folds_score_each_trait_with_and_without_the_others(data):
    found = cross_validate(data, Settings(draws=160, burn_in=32, threads=1), folds=3)
    for name, own in found.items():
        assert len(own.predictions) == data.traits[name].count()
        assert own.scores["rmse"] < own.scores["rmse_alone"] < own.guess["rmse"]
        assert own.scores["coverage"] > 0.85


def test_features_of_a_plain_dataset_serve_each_trait():
    rng = np.random.default_rng(1)
    X = rng.standard_normal((60, 5))
    y = pd.DataFrame(
        X @ [[2, -2], [0, 0], [0, 0], [0, 0], [1, 0]] + rng.normal(0, 0.3, (60, 2)), columns=[*"ab"]
    )
    run = sample(Problem.from_data(Dataset(X, y)), BRIEF)
    assert run.features == 5
    np.testing.assert_allclose(run.trait("b").coef, [-2, 0, 0, 0, 0], atol=0.2)
    np.testing.assert_allclose(run.predict(X[:4]).mean, y[:4], atol=1)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"target": ["oil", "protein"], "response": "binary"}, "must all be numbers"),
        ({"formula": "cbind(oil, oil) ~ (1|line)"}, "named twice"),
        ({"formula": "cbind(oil, site) ~ (1|line)"}, "holds text"),
        ({"formula": "oil ~ (1|line)", "noise_by": "site"}, r"Add '\+ factor\(site\)'"),
    ],
)
def test_what_cannot_be_read_says_why(keywords, words):
    with pytest.raises(ValueError, match=words):
        read(trial(), **keywords)


def test_effects_and_noise_by_a_column_apply_to_new_rows_and_a_saved_run(tmp_path):
    rng = np.random.default_rng(2)
    table = pd.DataFrame(rng.standard_normal((200, 3)), columns=["m1", "m2", "m3"]).assign(
        env=["dry", "wet"] * 100
    )
    is_wet = table["env"] == "wet"
    table["y"] = table["m1"] * np.where(is_wet, 3, -1) + rng.normal(0, np.where(is_wet, 2, 0.2))
    data = read(table, target="y", fixed=["env"], features_by="env", noise_by="env")
    sample(Problem.from_data(data), QUICK).save(tmp_path / "by.run")
    run = Run.load(tmp_path / "by.run")
    found = run.predict(pd.DataFrame({"m1": 1.0, "m2": 0.0, "m3": 0.0, "env": ["dry", "wet"]}))
    lower, upper = found.interval(0.6827)
    np.testing.assert_allclose(found.mean, [-1, 3], atol=0.6)
    np.testing.assert_allclose((upper - lower) / 2, [0.2, 2], rtol=0.2)
    assert found.sd[1] < 0.5 and run.block_names == ["u", "u[dry]", "u[wet]"]
    np.testing.assert_allclose(run.residuals(data).groupby(is_wet)["standardized"].std(), 1, atol=0.1)


def central(draws):
    return np.quantile(draws, [0.1, 0.9])


def covariance(draws, first, second, term):
    variances = draws["variance", f"{first}|{term}"] * draws["variance", f"{second}|{term}"]
    return draws["correlation", f"{first}~{second}|{term}"] * np.sqrt(variances)


@pytest.mark.slow
def test_the_gryphons_agree_with_asreml(outside_data):
    folder = outside_data / "pedigree"
    pedigree = {"animal": folder / "gryphon_pedigree.csv"}
    data = read(folder / "gryphon.csv", formula="cbind(bwt, tarsus) ~ (1|animal)", pedigree=pedigree)
    run = sample(Problem.from_data(data), Settings(seed=0, draws=640, burn_in=48))
    draws = run.summary().draws
    for term, figures in {"animal": (3.368, 12.346, 2.460), "noise": (3.850, 17.646, 3.313)}.items():
        ours = [draws["variance", f"{trait}|{term}"] for trait in run.traits]
        for each, figure in zip([*ours, covariance(draws, *run.traits, term)], figures, strict=True):
            assert central(each)[0] < figure < central(each)[1]
    heritability = run.heritability().loc["bwt|animal"]
    assert heritability["mean"] == pytest.approx(3.368 / (3.368 + 3.850), abs=0.03)


@pytest.mark.slow
def test_the_four_environments_of_wheat_agree_with_reml(outside_data):
    wheat = np.load(outside_data / "genomic" / "wheat.npz")
    run = sample(Problem(wheat["X"], wheat["Y"]), Settings(seed=0, draws=160, burn_in=48))
    draws, unit, traits = run.summary().draws, wheat["X"].var(axis=0).sum(), run.traits
    found = [draws["variance", f"{trait}|u"] * unit for trait in traits]
    found += [covariance(draws, traits[i], traits[j], "u") * unit for i in range(4) for j in range(i + 1, 4)]
    found += [draws["variance", f"{trait}|noise"] for trait in traits]
    reml = [0.607, 0.507, 0.358, 0.459]
    reml += [-0.121, -0.085, -0.247, 0.409, 0.243, 0.280]
    reml += [0.534, 0.546, 0.651, 0.586]
    outside = {figure: central(each) for each, figure in zip(found, reml, strict=True)}
    assert not {figure: ends for figure, ends in outside.items() if not ends[0] < figure < ends[1]}
