"""Samplers against the exact posterior."""

import numpy as np
import pytest
from engine_cases import ALL, EXACT, assert_matches_exact, make_case, mentions, rms
from mlgibbs.data import simulate_snps
from mlgibbs.engine import SAMPLERS, Priors, Problem, Settings, build_hierarchy, exact_posterior, sample
from mlgibbs.engine.model.problem import model_of
from mlgibbs.engine.samplers import auto
from mlgibbs.engine.solvers import cg, solver
from numpy.testing import assert_allclose
from scipy import sparse

# Forty rows under the default priors leave Gibbs too slow for a test of this length.
PRIORS = Priors(noise=(3, 1), effects=(3, 0.05))
# The cycle does not depend on how the matrix is stored, so each sampler tries its cycles on different data.
CYCLES = {
    "gibbs": ["consecutive"] * 6,
    "collapsed": ["consecutive"] * 6,
    "multigrid": ["V", "W", "V", "W", "V", "W"],
    "coupled": ["V", "consecutive", "W"],
}
DATA = [("wide", "integer", True), ("tall", "sparse", True), ("wide", "dense", False)]
DATA += [("tall", "integer", False), ("tall", "dense", True), ("wide", "sparse", False)]
GRID = [
    pytest.param(
        sampler, cycle, *data, marks=() if data == DATA[0] and sampler != "coupled" else pytest.mark.slow
    )
    for sampler, cycles in CYCLES.items()
    for cycle, data in zip(cycles, DATA, strict=False)
]


def check(case, priors=PRIORS, **keywords):
    problem = case.problem(priors=priors)
    draws = 3000 if keywords["sampler"] == "coupled" else 1200
    run = sample(problem, Settings(**{"draws": draws, "burn_in": 100, "chains": 1, "seed": 1} | keywords))
    assert_matches_exact(run, case, problem)
    return run


@pytest.mark.parametrize(("sampler", "cycle", "shape", "form", "fixed"), GRID)
def test_exact_samplers_match_the_exact_posterior(sampler, cycle, shape, form, fixed):
    check(make_case(shape, form, fixed), sampler=sampler, cycle=cycle)


@pytest.mark.parametrize("sampler", ["ml", "csp"])
def test_the_same_check_detects_the_bias_of_the_papers_samplers(sampler):
    with pytest.raises(AssertionError, match="Monte Carlo errors from the exact"):
        check(make_case("tall"), sampler=sampler, draws=3000)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", EXACT)
def test_under_the_default_priors(sampler):
    check(
        make_case(fixed=True),
        None,
        sampler=sampler,
        draws={"krylov": 1600, "coupled": 3000}.get(sampler, 8000),
    )


@pytest.mark.parametrize(
    "keywords",
    [
        pytest.param({"sampler": "coupled", "allocation": "variance"}, marks=pytest.mark.slow),
        pytest.param({"sampler": "coupled", "cluster_rows": True, "draws": 6000}, marks=pytest.mark.slow),
        {"sampler": "gibbs", "solver": "two-level"},
        {"sampler": "multigrid", "levels": 1},
        {"sampler": "multigrid", "levels": 2},
        {"sampler": "multigrid"},
        {"sampler": "gibbs", "thin": 2, "draws": 600},
        {"sampler": "ml", "levels": 1},
    ],
    ids=str,
)
def test_options_keep_the_answer(keywords):
    check(make_case(fixed=True), **keywords)


@pytest.mark.parametrize("sampler", ["ml", "css", "csp", "ensemble"])
@pytest.mark.parametrize("cycle", ["consecutive", pytest.param("W", marks=pytest.mark.slow)])
def test_merging_only_identical_columns_leaves_no_bias(sampler, cycle):
    case = make_case("tall", "integer")
    case = case._replace(X=case.X.repeat(3, axis=1), new_X=case.new_X.repeat(3, axis=1))
    # Going to the coarse level loses the differences between copies, so λ needs some draws to recover.
    run = check(case, sampler=sampler, cycle=cycle, threshold=(0,), settle=30, visit=200, draws=1600)
    assert run.sizes == [24, 72]


@pytest.mark.parametrize("sampler", ["gibbs", "multigrid"])
def test_three_storage_forms_give_one_posterior(sampler):
    case = make_case(form="integer")
    forms = {"int8": case.X, "float64": case.X + 0.1, "sparse": sparse.csr_array(case.X)}
    reference = exact_posterior(case.problem()).coef
    for X in forms.values():
        assert_allclose(exact_posterior(Problem(X, case.y)).coef, reference, atol=1e-10)
    check(case._replace(X=forms["float64"], new_X=case.new_X + 0.1), sampler=sampler)
    check(case._replace(X=forms["sparse"]), sampler=sampler)


@pytest.mark.parametrize("sampler", ["gibbs", "ml", "css", "csp"])
def test_both_solvers_give_the_same_draws(sampler):
    data = simulate_snps(150, 400)
    problem = Problem(data.X, data.y, groups={"site": np.arange(150) % 7})
    shared = {"sampler": sampler, "draws": 12, "burn_in": 3, "tolerance": 1e-7, "seed": 2}
    plain, two = (sample(problem, Settings(solver=name, **shared)) for name in ("cg", "two-level"))
    assert plain.passes != two.passes
    assert_allclose(two.trace("tau"), plain.trace("tau"), rtol=1e-5)
    assert_allclose(two.coef, plain.coef, atol=1e-6)


def test_the_two_level_solver_saves_work_on_smooth_data():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((120, 30)).repeat(16, axis=1) * np.geomspace(1, 30, 480).round()
    problem = Problem(X + 0.01 * rng.standard_normal(X.shape), X[:, 0] + 0.1 * rng.standard_normal(120))
    shared = {"sampler": "gibbs", "draws": 60, "burn_in": 0, "seed": 0}
    two = sample(problem, Settings(solver="two-level", **shared))
    assert not two.notes
    assert two.passes < sample(problem, Settings(**shared)).passes


def test_a_two_level_solver_that_fails_falls_back_and_says_so(monkeypatch):
    monkeypatch.setattr(solver, "flexible_cg", lambda *_: (2.0, False))  # It makes no headway.
    assert mentions(check(make_case(), sampler="gibbs", solver="two-level").notes, "fell back to plain CG")


def test_solves_that_hit_their_cap_are_counted(monkeypatch):
    monkeypatch.setattr(solver, "conjugate_gradients", lambda *given: cg.conjugate_gradients(*given, 1))
    run = sample(make_case().problem(), Settings(sampler="gibbs", draws=9, burn_in=0, chains=1, seed=0))
    assert mentions(run.summary().warnings, "10 linear solves ran out of iterations")


def test_css_holds_the_ml_estimate_and_their_average():
    case = make_case()
    ml, css, ensemble = (
        sample(case.problem(), Settings(sampler=name, draws=60, burn_in=5, seed=3))
        for name in ("ml", "css", "ensemble")
    )
    pooled = css.predict(case.new_X, estimate="ml").mean
    assert_allclose(pooled, case.predict(ml).mean)
    assert_allclose(case.predict(ensemble).mean, (pooled + case.predict(css).mean) / 2)
    with pytest.raises(ValueError, match="no estimate 'telescoped'"):
        ml.predict(case.new_X, estimate="telescoped")


@pytest.mark.slow
def test_coupled_reports_the_error_that_repeated_runs_have():
    case = make_case()
    problem, hierarchy = case.problem(priors=PRIORS), build_hierarchy(case.X)
    settings = (Settings(sampler="coupled", draws=450, burn_in=30, chains=1, seed=seed) for seed in range(24))
    runs = [sample(problem, chosen, hierarchy) for chosen in settings]
    predictions = [run.predict(case.X) for run in runs]
    spread = rms(np.std([prediction.mean for prediction in predictions], axis=0, ddof=1))
    # 24 runs estimate an SD to within 1/√46, or 15%, even if all rows move together.
    assert rms([prediction.mc_error for prediction in predictions]) == pytest.approx(spread, rel=0.3)
    terms = [np.linalg.norm([level.error for level in run.levels]) for run in runs]
    assert rms(terms) == pytest.approx(spread, rel=0.3)
    assert all(level.inconsistency < 1 for level in runs[0].levels[1:])


def test_a_gamma_prior_on_the_fixed_effects_makes_them_a_block():
    case, held = make_case("tall", fixed=True), 1e7
    priors = Priors(noise=(held, held / 2), effects=(held, held / 20), fixed=(held, held / 5))
    A = np.hstack([case.X, np.ones((90, 1)), case.fixed])
    precision = 2 * A.T @ A + np.diag([20.0] * 24 + [5.0] * 3)
    expected = np.linalg.solve(precision, 2 * A.T @ case.y)[24:]
    for sampler in ("gibbs", "multigrid", "collapsed"):
        run = sample(case.problem(priors=priors), Settings(sampler=sampler, draws=1000, seed=0))
        table = run.summary().table[:3]
        assert "lambda_v" in run.trace_names
        assert (abs(table["mean"] - expected) < 4 * table["mc_error"]).all()
    assert Priors.paper() == Priors((1, 1), (1, 1e-3), (1, 1e-3))


def test_auto_chooses_an_exact_sampler_and_says_why(monkeypatch):
    case, brief = make_case(), Settings(draws=500, burn_in=0, seed=0)
    assert mentions(sample(case.problem(), brief).notes, "auto chose collapsed: one 40 × 40")
    grouped = sample(case.problem(groups={"site": np.arange(40) % 4}), brief)
    assert (grouped.sampler, grouped.draws_per_level) == ("collapsed", [500])
    assert mentions(grouped.notes, "jointly")
    large = Problem(sparse.eye_array(20_000), np.arange(20_000))
    assert auto.choose(model_of(large), Settings())[0] in ("krylov", "multigrid")
    monkeypatch.setattr(auto, "available_memory", lambda: 1000)
    assert mentions(sample(case.problem(), brief).notes, "would not fit in memory")


def test_the_registry_lists_every_sampler_and_the_papers_seven_names():
    assert set(SAMPLERS) == {"auto", *ALL}
    assert {name for name, info in SAMPLERS.items() if info.exact} == {"auto", *EXACT}
    names = {"GIBBS": "gibbs", "ml-g": "ml", "MLCSS-g": "css", "MLCSP-G": "csp"}
    preconditioned = {"mlmlp-g": "ml", "MLMLPCSS-G": "css", "MlMlpCsp-G": "csp"}
    for name, ours in (names | preconditioned).items():
        settings = Settings(sampler=name)
        assert (settings.sampler, settings.solver) == (ours, "cg" if name in names else "two-level")
        assert name.lower() in SAMPLERS[ours].label(settings.solver).lower()
