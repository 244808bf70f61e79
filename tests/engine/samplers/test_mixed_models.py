"""Models with groups, against REML estimates on lme4's data and on simulated data of the same designs."""

import numpy as np
import pandas as pd
import pytest
from engine_cases import mentions, slow
from mlgibbs.data import simulate_snps
from mlgibbs.engine import Problem, Settings, sample
from numpy.testing import assert_allclose
from scipy import optimize, sparse

# From lme4 1.1-31: the file, the target, variances, and fixed effects with their standard errors.
LME4 = [
    ("Dyestuff.csv", "Yield", {"Batch": 1764.05, "noise": 2451.25}, {"intercept": (1527.5, 19.38)}),
    (
        "sleepstudy.csv",
        "Reaction",
        {"Subject": 1378.18, "noise": 960.46},
        {"intercept": (251.405, 9.747), "Days": (10.467, 0.804)},
    ),
    (
        "Penicillin.csv",
        "diameter",
        {"plate": 0.7169, "sample": 3.7311, "noise": 0.3024},
        {"intercept": (22.972, 0.809)},
    ),
]


def simulated(**levels):
    """A balanced design that crosses these factors. Each is given as its levels and the SD of its effects."""
    rng = np.random.default_rng(0)
    grid = pd.MultiIndex.from_product([range(count) for count, _ in levels.values()], names=levels)
    frame = grid.to_frame(index=False)
    effects = sum(rng.normal(0, sd, count)[frame[name]] for name, (count, sd) in levels.items())
    return frame.assign(y=10 + effects + rng.standard_normal(len(frame)))


# For each of lme4's models, simulated data of the same design, its groups and its covariates.
TWINS = {
    "Dyestuff": (simulated(batch=(6, 1.5), copy=(5, 0)), ["batch"], []),
    "sleepstudy": (
        simulated(subject=(18, 1.2), days=(10, 0)).eval("y = y + days / 3"),
        ["subject"],
        ["days"],
    ),
    "Penicillin": (simulated(plate=(24, 1.5), sample=(6, 3.5)), ["plate", "sample"], []),
}
SAMPLER_NAMES = ["auto", *slow("gibbs", "multigrid")]


def reml(frame, target, groups, covariates):
    """The variances, and each fixed effect with its standard error, from Henderson's equations."""
    y, fixed = frame[target].to_numpy(float), frame[covariates].assign(intercept=1)
    blocks = [sparse.csr_array(pd.get_dummies(frame[name]).to_numpy(float)) for name in groups]
    design, sizes = sparse.hstack([fixed.to_numpy(float), *blocks]), [block.shape[1] for block in blocks]
    gram, right, freedom = (design.T @ design).toarray(), design.T @ y, len(y) - fixed.shape[1]

    def solved(log_ratios):
        equations = gram + np.diag(np.repeat([0, *np.exp(-log_ratios)], [fixed.shape[1], *sizes]))
        effects = np.linalg.solve(equations, right)
        return equations, effects, (y @ y - effects @ right) / freedom

    def deviance(log_ratios):
        equations, _, noise = solved(log_ratios)
        return freedom * np.log(noise) + np.linalg.slogdet(equations)[1] + log_ratios @ sizes

    log_ratios = optimize.minimize(deviance, np.zeros(len(groups)), method="COBYQA").x
    equations, effects, noise = solved(log_ratios)
    errors = np.sqrt(noise * np.linalg.inv(equations).diagonal())
    variances = dict(zip(groups, noise * np.exp(log_ratios), strict=True)) | {"noise": noise}
    return variances, {name: (effects[j], errors[j]) for j, name in enumerate(fixed)}


def fit(frame, target, variances, covariates, **keywords):
    """The summary's table, once each REML variance is seen to lie in its central 80% interval."""
    groups = frame[[name for name in variances if name != "noise"]]
    problem = Problem(None, frame[target], fixed=frame[covariates], groups=groups)
    run = sample(problem, Settings(seed=0, **keywords))
    for name, estimate in variances.items():
        low, high = np.quantile(1 / run.trace("tau" if name == "noise" else f"lambda_{name}"), [0.1, 0.9])
        assert low < estimate < high, name
    return run.summary().table.droplevel("kind")


def assert_agrees_on_a_balanced_design(frame, target, variances, fixed, sampler):
    covariates = [name for name in fixed if name != "intercept"]
    table = fit(frame, target, variances, covariates, sampler=sampler, draws=1000)
    for name, (estimate, error) in fixed.items():
        # In a balanced design, the variances do not move the mean.
        assert abs(table["mean"][name] - estimate) < 4 * table["mc_error"][name] + 1e-3
        # Uncertain variances can only widen REML's error, which takes them as known.
        assert 0.93 * error < table["sd"][name] < 1.5 * error


@pytest.mark.parametrize("sampler", SAMPLER_NAMES)
@pytest.mark.parametrize(("file", "target", "variances", "fixed"), LME4, ids=[model[0] for model in LME4])
def test_lme4_models(outside_data, sampler, file, target, variances, fixed):
    frame = pd.read_csv(outside_data / "lme4" / file)
    assert_agrees_on_a_balanced_design(frame, target, variances, fixed, sampler)


@pytest.mark.parametrize(("file", "target", "variances", "fixed"), LME4, ids=[model[0] for model in LME4])
def test_the_reml_of_these_tests_gives_the_answers_of_lme4(outside_data, file, target, variances, fixed):
    found = reml(pd.read_csv(outside_data / "lme4" / file), target, [*variances][:-1], [*fixed][1:])
    assert found[0] == pytest.approx(variances, rel=1e-3)
    assert all(found[1][name] == pytest.approx(fixed[name], rel=1e-3) for name in fixed)


@pytest.mark.parametrize("sampler", SAMPLER_NAMES)
@pytest.mark.parametrize("name", TWINS)
def test_simulated_twins_of_the_lme4_models(name, sampler):
    frame, groups, covariates = TWINS[name]
    assert_agrees_on_a_balanced_design(frame, "y", *reml(frame, "y", groups, covariates), sampler)


@pytest.mark.slow
def test_insteval(outside_data):
    variances = {"s": 0.10565, "d": 0.27148, "noise": 1.38661}
    frame = pd.read_csv(outside_data / "lme4" / "InstEval.csv.gz")
    table = fit(frame, "y", variances, ["service"], draws=400)
    assert table["mean"][[*variances]].to_dict() == pytest.approx(variances, rel=0.01)


def test_a_simulated_twin_of_insteval():
    """Many students each rate a few of the lecturers."""
    frame = simulated(s=(250, 0.4), d=(150, 0.6)).sample(5000, random_state=0)
    frame = frame.assign(service=frame["d"] % 2).reset_index(drop=True)
    variances, _ = reml(frame, "y", ["s", "d"], ["service"])
    table = fit(frame, "y", variances, ["service"], draws=400).loc[[*variances]]
    # The posterior of a variance is skewed, so its mean lies a little above the mode that REML finds.
    assert (abs(table["mean"] - [*variances.values()]) < 0.35 * table["sd"]).all()


@pytest.mark.slow
def test_mice_with_sex_and_cage(outside_data):
    mice = np.load(outside_data / "genomic" / "mice.npz")
    sex = pd.DataFrame({"sex": mice["sex"].astype(str)})
    problem = Problem(mice["X"], mice["y"], fixed=sex, groups={"cage": mice["cage"]})
    summary = sample(problem, Settings(draws=250, burn_in=50, seed=0)).summary()
    contrast = np.diff(pd.Series(mice["y"]).groupby(sex["sex"]).mean())[0]
    assert summary.table.loc["fixed"]["lower"].item() < contrast < summary.table.loc["fixed"]["upper"].item()
    assert summary.table["r_hat"].max() < 1.15
    assert min(summary.shares["u"], summary.shares["cage"]) > 0.05


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["collapsed", "multigrid", "gibbs"])
def test_intervals_cover_new_observations(sampler):
    covered = []
    for seed in range(8):
        data, rng = simulate_snps(900, 200, seed=seed), np.random.default_rng(seed)
        site = np.append(rng.integers(30, size=300), rng.integers(36, size=600))  # six sites are new
        y, groups = data.y, [None, None]
        if sampler != "collapsed":
            y, groups = y + rng.normal(0, 0.5, 36)[site], [{"site": site[:300]}, {"site": site[300:]}]
        settings = Settings(sampler=sampler, draws=400, burn_in=100, chains=1, seed=seed)
        run = sample(Problem(data.X[:300], y[:300], groups=groups[0]), settings)
        lower, upper = run.predict(data.X[300:], groups=groups[1]).interval(0.95)
        covered.append((lower < y[300:]) & (y[300:] < upper))
    assert 0.93 <= np.mean(covered) <= 0.97


def test_an_unseen_level_has_no_effect_and_a_larger_sd():
    rng, site = np.random.default_rng(0), np.arange(200) % 20
    problem = Problem(None, rng.normal(0, 2, 20)[site] + rng.standard_normal(200), groups={"site": site})
    run = sample(problem, Settings(seed=0))
    prediction, table = run.predict(None, groups={"site": [3, "3", 3.0, "new"]}), run.summary().table
    intercept = table["mean"]["intercept", "intercept"]
    assert_allclose(prediction.mean, intercept + run.effects("site")["mean"]["3"] * np.array([1, 1, 1, 0]))
    assert prediction.sd[3] ** 2 > table["mean"]["variance", "site"] > 9 * prediction.sd[0] ** 2
    assert mentions(prediction.notes, "1 row has a level of 'site'")
