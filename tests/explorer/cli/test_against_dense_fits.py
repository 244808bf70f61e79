"""The models of the comparisons with lme4, on simulated data and against the dense fits of dense_fits.py.

Each test names the outside data set that it stands in for. These tests need no outside data.
"""

import numpy as np
import pandas as pd
import pytest
from command_line import mlgibbs
from dense_fits import probit, reml
from mlgibbs.engine import Run
from uploading import Tab

SAMPLERS = ["auto", *(pytest.param(name, marks=pytest.mark.slow) for name in ("gibbs", "multigrid"))]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def random():
    return np.random.default_rng(0)


def columns(table, *names):
    """An intercept, and the named columns."""
    return np.column_stack([np.ones(len(table)), *(table[name] for name in names)]).astype(float)


def crossed(**levels):
    """A row for each combination of the factors' levels."""
    return pd.MultiIndex.from_product([range(count) for count in levels.values()], names=[*levels]).to_frame(
        False
    )


def fit(table, formula, *words, draws=600):
    """The JSON of a fit, and the draws of its parameters."""
    table.to_csv("t.csv", index=False)
    settings = ("--draws", draws, "--burn-in", 160, "--seed", 1, "--out", "t.run", "--json")
    found = mlgibbs("fit", "t.csv", "--formula", formula, *words, *settings).json()
    return found, Run.load("t.run").summary().draws


def assert_central(draws, kind, estimates):
    """A posterior is not a point estimate, so we ask only that each estimate lies in its central 80%."""
    assert {name for own, name in draws if own == kind} == estimates.keys()
    for name, estimate in estimates.items():
        assert 0.1 < (draws[kind, name] < estimate).mean() < 0.9, name


def assert_agrees(row, estimate, error):
    """The dense fit takes the variances as known. Averaging over them shifts a mean and widens an SD."""
    assert abs(row["mean"] - estimate) < 0.2 * error + 4 * row["mc_error"]
    monte_carlo = 4 / np.sqrt(2 * row["ess"])
    assert 1 - monte_carlo < row["sd"] / error < 1.15 + monte_carlo


def assert_fixed(found, names, dense):
    rows = {"intercept": found["intercept"], **found["fixed"]} | {
        each["name"]: each for each in found["thresholds"]
    }
    assert {name for name, row in rows.items() if row} == {*names}
    for name, estimate, variance in zip(names, dense.fixed, dense.covariance.diagonal(), strict=True):
        assert_agrees(rows[name], estimate, np.sqrt(variance))


def correlation(covariance):
    return covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])


def growth(random):
    """Ten days of each of 40 subjects, whose intercepts and slopes are correlated."""
    table = crossed(subject=40, day=10)
    start, gain = random.multivariate_normal([250, 10], [[600, 90], [90, 36]], 40)[table.subject].T
    return table.assign(y=start + gain * table.day + random.normal(0, 25, len(table)))


def test_the_dense_reml_is_the_analysis_of_variance_of_a_balanced_design(random):
    batches = random.normal(size=(12, 1)) + random.normal(size=(12, 5))
    between, within = 5 * batches.mean(axis=1).var(ddof=1), batches.var(axis=1, ddof=1).mean()
    ones = np.ones((60, 1))
    dense = reml(batches.ravel(), ones, [(np.arange(60) // 5, ones)])
    found = [dense.noise, dense.terms[0].item(), dense.fixed.item(), dense.covariance.item()]
    assert found == pytest.approx([within, (between - within) / 5, batches.mean(), between / 60], rel=1e-3)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_a_random_intercept_as_in_dyestuff_and_sleepstudy(random, sampler):
    table = growth(random)
    dense = reml(table.y, columns(table, "day"), [(table.subject, columns(table))])
    found, draws = fit(table, "y ~ day + (1|subject)", "--sampler", sampler)
    assert_central(draws, "variance", {"subject": dense.terms[0].item(), "noise": dense.noise})
    assert_fixed(found, ["intercept", "day"], dense)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_crossed_groups_as_in_penicillin(random, sampler):
    table = crossed(plate=24, sample=15)
    effects = random.normal(0, 0.8, 24)[table.plate] + random.normal(0, 2, 15)[table["sample"]]
    table["y"] = 23 + effects + random.normal(0, 0.5, len(table))
    dense = reml(table.y, columns(table), [(table[name], columns(table)) for name in ("plate", "sample")])
    found, draws = fit(table, "y ~ (1|plate) + (1|sample)", "--sampler", sampler)
    plate, sample = (each.item() for each in dense.terms)
    assert_central(draws, "variance", {"plate": plate, "sample": sample, "noise": dense.noise})
    assert_fixed(found, ["intercept"], dense)


@pytest.mark.slow
def test_many_unbalanced_levels_as_in_insteval(random):
    table = pd.DataFrame(
        {"s": random.integers(250, size=6000), "d": (100 * random.random(6000) ** 2).astype(int)}
    )
    table["service"] = random.integers(2, size=6000)
    effects = random.normal(0, 0.35, 250)[table.s] + random.normal(0, 0.5, 100)[table.d]
    table["y"] = 3 - 0.1 * table.service + effects + random.normal(0, 1.2, 6000)
    dense = reml(table.y, columns(table, "service"), [(table[name], columns(table)) for name in "sd"])
    found, draws = fit(table, "y ~ service + (1|s) + (1|d)", draws=400)
    s, d = (each.item() for each in dense.terms)
    assert_central(draws, "variance", {"s": s, "d": d, "noise": dense.noise})
    assert_fixed(found, ["intercept", "service"], dense)


def test_correlated_slopes_as_in_sleepstudy(random):
    table = growth(random)
    dense = reml(table.y, columns(table, "day"), [(table.subject, columns(table, "day"))])
    found, draws = fit(table, "y ~ day + (day|subject)")
    start, gain = dense.terms[0].diagonal()
    assert_central(draws, "variance", {"subject": start, "day|subject": gain, "noise": dense.noise})
    assert_central(draws, "correlation", {"day|subject": correlation(dense.terms[0])})
    assert_fixed(found, ["intercept", "day"], dense)


@pytest.mark.slow
def test_uncorrelated_slopes_as_in_sleepstudy(random):
    table = growth(random)
    X = columns(table, "day")
    dense = reml(table.y, X, [(table.subject, X[:, :1]), (table.subject, X[:, 1:])])
    found, draws = fit(table, "y ~ day + (day||subject)")
    start, gain = (each.item() for each in dense.terms)
    assert_central(draws, "variance", {"subject": start, "day|subject": gain, "noise": dense.noise})
    assert_central(draws, "correlation", {})
    assert_fixed(found, ["intercept", "day"], dense)


@pytest.mark.slow
def test_the_page_gives_the_slopes_too(random):
    table = growth(random)
    dense = reml(table.y, columns(table, "day"), [(table.subject, columns(table, "day"))])
    tab = Tab().upload({"t.csv": table.to_csv(index=False).encode()})
    found = tab.choose(formula="y ~ day + (day|subject)").fit().download("parameters.csv")
    found = found.set_index(["kind", "name"])
    assert_agrees(found.loc["fixed", "day"], dense.fixed[1], np.sqrt(dense.covariance[1, 1]))
    for kind, estimate in {
        "variance": dense.terms[0][1, 1],
        "correlation": correlation(dense.terms[0]),
    }.items():
        row = found.loc[kind, "day|subject"]
        assert abs(row["median"] - estimate) < row["sd"]


@pytest.mark.parametrize("unit", [1, 1e4])
def test_weighted_means_as_in_workerscomp_hachemeister_and_totals(random, unit):
    table = crossed(state=30, year=7).assign(n=unit * np.ceil(random.lognormal(2, 1.5, 210)))
    noise = random.normal(0, 20 * np.sqrt(unit / table.n))
    table["total"] = table.n * (15 + 0.5 * table.year + random.normal(0, 8, 30)[table.state] + noise)
    terms = [(table.state, columns(table))]
    dense = reml(table.total / table.n, columns(table, "year"), terms, table.n.to_numpy())
    found, draws = fit(table, "I(total/n) ~ year + (1|state)", "--weights", "n")
    assert_central(draws, "variance", {"state": dense.terms[0].item(), "noise": dense.noise})
    assert_fixed(found, ["intercept", "year"], dense)


def test_a_slope_for_each_value_of_a_logical(random):
    table = crossed(g=25, visit=8).assign(x=random.normal(size=200), treated=random.random(200) < 0.5)
    slopes = {"off": table.x * ~table.treated, "on": table.x * table.treated}
    table["y"] = (
        2 * slopes["on"] - 3 * slopes["off"] + random.normal(size=25)[table.g] + random.normal(size=200)
    )
    X = columns(table.assign(**slopes), "treated", "off", "on")
    found, _ = fit(table.assign(treated=np.where(table.treated, "TRUE", "FALSE")), "y ~ treated/x + (1|g)")
    names = ["intercept", "treated", "treated[FALSE]:x", "treated[TRUE]:x"]
    assert_fixed(found, names, reml(table.y, X, [(table.g, columns(table))]))


@pytest.mark.slow
def test_a_marginal_contrast_with_crossed_slopes_as_in_kb07(random):
    table = crossed(subj=28, item=24)
    table = table.assign(prec=(table.subj + table.item) % 2, load=(table.subj // 2 + table.item // 2) % 2)
    table["both"] = table.prec * table.load
    y = columns(table, "prec", "load", "both") @ [2000, -700, 150, 400] + random.normal(0, 400, len(table))
    for name, covariance in {"subj": [[9e4, 0], [0, 6e4]], "item": [[3e5, -2e5], [-2e5, 2.5e5]]}.items():
        effects = random.multivariate_normal([0, 0], covariance, table[name].nunique())
        y += (columns(table, "prec") * effects[table[name]]).sum(axis=1)
    terms = [(table[name], columns(table, "prec")) for name in ("subj", "item")]
    dense = reml(y, columns(table, "prec", "load", "both"), terms)
    labelled = table.assign(y=y, prec=np.where(table.prec, "b", "a"), load=np.where(table.load, "yes", "no"))
    found, draws = fit(labelled, "y ~ prec*load + (prec|subj) + (prec|item)", "--means", "prec")
    noise = draws["variance", "noise"]
    assert 0.1 < (noise < dense.noise).mean() < 0.9
    # The contrast averages over both loads, and so takes half of the interaction.
    weights = np.array([0, 1, 0, 0.5])
    contrast = found["contrasts"]["prec"]["b - a"]
    precision = {key: found["fixed"]["prec[b]"][key] for key in ("mc_error", "ess")}
    assert_agrees(precision | contrast, weights @ dense.fixed, np.sqrt(weights @ dense.covariance @ weights))


def with_an_intercept(dense):
    """A binary model is reported with an intercept, which is minus its one threshold."""
    return dense._replace(fixed=np.r_[-dense.fixed[0], dense.fixed[1:]])


@pytest.mark.slow
def test_a_probit_with_crossed_groups_as_in_verbagg(random):
    table = crossed(person=60, item=30)
    table["anger"] = random.normal(size=60)[table.person]
    effects = random.normal(0, 0.8, 60)[table.person] + random.normal(0, 0.4, 30)[table.item]
    table["y"] = (0.3 + 0.4 * table.anger + effects + random.normal(size=len(table)) > 0).astype(int)
    dense = probit(table.y.to_numpy(), table[["anger"]].to_numpy(), [table.person, table.item])
    found, draws = fit(table, "y ~ anger + (1|person) + (1|item)", "--response", "binary")
    assert_central(draws, "variance", {"person": dense.terms[0].item(), "item": dense.terms[1].item()})
    assert_fixed(found, ["intercept", "anger"], with_an_intercept(dense))


@pytest.mark.slow
def test_counts_of_successes_as_in_cbpp(random):
    table = crossed(herd=30, period=4).assign(n=random.integers(4, 16, 120))
    animals = table.loc[table.index.repeat(table.n)]
    liability = (
        -0.3 * animals.period + random.normal(0, 0.6, 30)[animals.herd] + random.normal(size=len(animals))
    )
    ill = (liability > 0.3).astype(int)
    dense = probit(ill.to_numpy(), animals[["period"]].to_numpy(), [animals.herd])
    table["k"] = ill.groupby(level=0).sum()
    found, draws = fit(table, "cbind(k, n - k) ~ period + (1|herd)", "--response", "binary")
    assert_central(draws, "variance", {"herd": dense.terms[0].item()})
    assert_fixed(found, ["intercept", "period"], with_an_intercept(dense))


@pytest.mark.slow
def test_an_ordinal_response_as_in_wine(random):
    table = crossed(judge=30, warm=2, bottle=8)
    liability = 1.5 * table.warm + random.normal(0, 0.7, 30)[table.judge] + random.normal(size=len(table))
    table["rating"] = np.digitize(liability, [-0.5, 0.8, 2])
    dense = probit(table.rating.to_numpy(), table[["warm"]].to_numpy(), [table.judge])
    found, draws = fit(table, "rating ~ factor(warm) + (1|judge)", "--response", "ordinal", "--means", "warm")
    cold, warm = found["means"]["warm"].values()
    (contrast,), (effect,) = found["contrasts"]["warm"].values(), found["fixed"].values()
    assert (cold["mean"], cold["sd"]) == (0, 0)
    for row in (warm, contrast):
        assert_agrees(effect | row, dense.fixed[-1], np.sqrt(dense.covariance[-1, -1]))
    assert_central(draws, "variance", {"judge": dense.terms[0].item()})
    assert_fixed(found, [*(each["name"] for each in found["thresholds"]), *found["fixed"]], dense)
