"""The sampler krylov: its answers, its solves, its level, its lanes and its checkpoints."""

from dataclasses import replace

import numpy as np
import pytest
from engine_cases import make_case, mentions, paused, resumed
from mlgibbs.data import load
from mlgibbs.engine import SAMPLERS, Priors, Problem, Run, Settings, exact_posterior, sample
from mlgibbs.engine.model.problem import model_of
from mlgibbs.engine.moves import auxiliary_draw, auxiliary_pilot, reduced_basis
from mlgibbs.engine.moves.auxiliary_draw import Noise, Position
from mlgibbs.engine.moves.reduced_basis import ReducedBasis
from mlgibbs.engine.moves.variance_step import Conditional, StepNoise
from mlgibbs.engine.numerics.matrices.lane_vectors import LANES, in_lanes
from mlgibbs.engine.results.run import results_of
from mlgibbs.engine.sampling.setup import set_up
from mlgibbs.engine.solvers.lane_cg import LaneSolver, Work
from scipy import stats

KRYLOV = Settings(sampler="krylov", seed=1, burn_in=48)
ROWS, SHAPE, RATE = 9, 3.0, 2.0


@pytest.fixture
def no_map(monkeypatch):
    """Small problems also propose variances from a grid, which would hide a fault in the usual step."""
    monkeypatch.setattr("mlgibbs.engine.moves.variance_map.MOST_ROWS", 0)


def sampler_of(problem, **settings):
    return set_up(model_of(problem), replace(KRYLOV, **settings), SAMPLERS["krylov"])


def mixed_problem(rows=ROWS, **keywords):
    """Features, a group with a correlated slope, weights and a covariate."""
    rng = np.random.default_rng(0)
    X, y, w, x = rng.standard_normal((rows, 6)) / 2, *rng.standard_normal((3, rows))
    terms = {"groups": {"a": np.arange(rows) % 3}, "slopes": {"a": x[:, None]}}
    return Problem(X, y, fixed=w[:, None], weights=rng.uniform(0.3, 3, rows), **terms, **keywords)


def dense_parts(sampler, point):
    """MZ, the prior covariance of b, and 1/τ."""
    level, variances = sampler.levels[-1], sampler.prior.variances(point)
    Z = np.vstack([block.multiply_many(np.eye(block.columns)) for block in level.blocks]).T
    G = np.zeros((Z.shape[1],) * 2)
    for term, covariance in zip(sampler.model.terms, variances.terms, strict=True):
        places = np.r_[*(level.spans[k] for k in term.blocks)]
        G[np.ix_(places, places)] = np.kron(covariance, np.eye(places.size // len(covariance)))
    return Z, G, float(variances.noise)


def geweke_error(poor_basis):
    """Draw θ and y from the model and take steps from θ. The results must follow the prior again.

    Returns the largest gap in standard errors. Each figure is uniform, or has the mean 1/2, under the prior.
    """
    sampler = sampler_of(mixed_problem(priors=Priors((SHAPE, RATE), (SHAPE, RATE))), tolerance=1e-3, levels=1)
    pilot, level, rng, figures = sampler.pilots[0], sampler.levels[0], np.random.default_rng(5), []
    covariance, gamma = pilot.move.solver.covariance, stats.gamma(SHAPE, scale=1 / RATE)
    scales = np.array(
        [sampler.model.response.variance / block.total_variance for block in sampler.model.blocks[1:]]
    )

    def uniforms(points):
        parameters = sampler.prior.variances(points)
        pair = parameters.terms[1]
        sds = np.sqrt(np.einsum("lii->li", pair))
        half_t = 2 * stats.t(2).cdf(sds / np.sqrt(scales)) - 1
        precisions = 1 / np.column_stack([parameters.noise, parameters.terms[0][:, 0, 0]])
        found = np.column_stack([gamma.cdf(precisions), half_t, (1 + pair[:, 0, 1] / sds.prod(axis=1)) / 2])
        return np.hstack([found, 2 * abs(found - 1 / 2)]).mean(axis=0)

    for _ in range(80 if poor_basis else 250):  # A fault in correcting for a poor basis shows sooner.
        pair = stats.invwishart.rvs(3, np.diag(4 * rng.gamma(1 / 2, scales)), random_state=rng)
        point = sampler.prior.point_of([*(1 / rng.gamma(SHAPE, 1 / RATE, (2, 1, 1))), pair])
        Z, G, noise = dense_parts(sampler, point)
        y = Z @ np.linalg.cholesky(G) @ rng.standard_normal(len(G))
        y += level.design.project(rng.standard_normal(ROWS)) * np.sqrt(noise)
        whole = np.linalg.svd(level.design.basis)[2][len(level.design.basis) :]
        basis = ReducedBasis.of(covariance, y, whole[:3] if poor_basis else whole, Work())
        move, position = replace(pilot.move, y=y, basis=basis), Position.at(np.tile(point, (LANES, 1)))
        for _ in range(3):
            noise = Noise.draw(rng, covariance, LANES, point.size)
            outcome = move.draw(position, pilot.tuning._replace(steps=6), noise, Work())
            position = outcome.position
        b, points = sampler.effects_of(0, outcome)[0], position.earlier
        squares = b @ np.linalg.solve(dense_parts(sampler, points[0])[1], b)
        figures.append([*uniforms(points), stats.chi2(b.size).cdf(squares)])
    return max(abs(np.mean(figures, axis=0) - 1 / 2) / stats.sem(figures))


@pytest.mark.slow
@pytest.mark.parametrize("poor_basis", [False, True])
def test_geweke_the_move_keeps_the_prior(poor_basis):
    assert geweke_error(poor_basis) < 4


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["z lacks its noise", "the basis is trusted"])
def test_geweke_catches_a_broken_move(monkeypatch, fault):
    if fault == "z lacks its noise":
        right = auxiliary_draw.prior_draw
        monkeypatch.setattr(
            auxiliary_draw,
            "prior_draw",
            lambda K, v, noise: right(K, v, noise._replace(rows=0.5 * noise.rows)),
        )
    else:
        solve = auxiliary_draw.AuxiliaryDraw.solve_target

        def trusting(*arguments, **keywords):
            solution, errors = solve(*arguments, **keywords)
            return solution, 0 * errors

        monkeypatch.setattr(auxiliary_draw.AuxiliaryDraw, "solve_target", trusting)
    assert geweke_error(fault == "the basis is trusted") > 4


def distances_from_exact(problem, **settings):
    """The larger error of the two variances' means, in the Monte Carlo errors that the run reports."""
    run, exact = sample(problem, replace(KRYLOV, **settings)), exact_posterior(problem)
    reference = sample(problem, Settings(sampler="collapsed", draws=20_000, seed=0)).summary().table
    table = run.summary().table.loc["variance"]
    errors = np.hypot(table["mc_error"], reference.loc["variance", "mc_error"])
    assert np.corrcoef(run.coef, exact.coef)[0, 1] > 0.99
    return ((table["mean"] - reference.loc["variance", "mean"]) / errors).abs().max()


@pytest.mark.slow
def test_a_basis_of_two_vectors_costs_time_and_not_accuracy(monkeypatch, no_map):
    monkeypatch.setattr(reduced_basis, "MOST_VECTORS", 2)
    assert distances_from_exact(make_case().problem(), draws=1600) < 3.5


@pytest.mark.slow
def test_an_auxiliary_that_counts_a_tenth_too_much_is_caught(monkeypatch, no_map):
    monkeypatch.setattr(auxiliary_draw, "Conditional", lambda *a: Conditional(*a[:2], 1.1 * a[2]))
    assert distances_from_exact(make_case("tall").problem(), draws=400) > 3.5


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_a_solve_keeps_the_error_of_the_effects_within_the_tolerance(precision):
    sampler, rng = sampler_of(mixed_problem(60)), np.random.default_rng(1)
    pilot = sampler.pilots[0]
    solver, points = LaneSolver(pilot.move.solver.covariance, None, precision), pilot.scattered(rng, 5)
    targets = sampler.levels[0].design.project_many(10 * rng.standard_normal((5, 60)))
    for tolerance in (1.0, 1e-8):
        found = solver.solve(sampler.prior.variances(points), in_lanes(targets.T), tolerance, Work())
        assert not found.failed.any()
        for point, target, x in zip(points, targets, found.x.T, strict=False):
            Z, G, noise = dense_parts(sampler, point)
            K = Z @ G @ Z.T + noise * np.eye(60)
            error = x - np.linalg.solve(K, target)
            effects = G @ Z.T @ error
            assert error @ K @ error <= tolerance**2
            assert effects @ (Z.T @ Z / noise + np.linalg.inv(G)) @ effects <= tolerance**2


def test_a_solve_that_fails_is_reported():
    run = sample(make_case().problem(), replace(KRYLOV, draws=16, burn_in=0, chains=1, tolerance=1e-10))
    assert not mentions(run.summary().warnings, "before reaching the tolerance")
    solve = LaneSolver.solve
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(LaneSolver, "solve", lambda *a, **_: solve(*a[:6], most_iterations=1))
        run = sample(make_case().problem(), replace(KRYLOV, draws=16, burn_in=0, chains=1, levels=1))
    assert mentions(run.summary().warnings, "before reaching the tolerance")


def test_the_level_is_chosen_where_it_pays_and_the_note_says_why():
    data, rng = load("solubility"), np.random.default_rng(0)
    molecules, unrelated = Problem(data.X, data.y), Problem(rng.standard_normal((300, 9000)), rng.random(300))
    own, none, given = (
        sampler_of(molecules, **levels) for levels in ({}, {"levels": 1}, {"coarse_size": (300, 320)})
    )
    assert mentions(own.notes, "because it pays") and mentions(none.notes, "levels is 1")
    assert 300 <= given.pilots[0].move.solver.preconditioner.level.size <= 320
    works = [each.take_round(0, each.starts(0, 0), 0)[2] for each in (own, none)]
    assert 1.25 * works[0] < works[1]
    plain = sampler_of(unrelated)
    assert mentions(plain.notes, "takes no coarse level")
    assert plain.pilots[0].move.solver.preconditioner is None


def test_draws_are_the_same_on_any_threads_and_after_a_checkpoint(tmp_path):
    data = load("fingerprints", rows=1500, columns=40_000, bits_per_row=300)  # Threads share its products.
    problem, settings = Problem(data.X, data.y), replace(KRYLOV, draws=37, burn_in=5, chains=1)
    unfinished = paused(problem, replace(settings, threads=3), 21)
    unfinished.save(tmp_path / "paused.run")
    finished = resumed(problem, replace(settings, threads=2), Run.load(tmp_path / "paused.run"))
    whole = sample(problem, replace(settings, threads=1))
    assert whole.trace("tau").shape == (1, 37) and np.unique(whole.trace("tau")).size > 30
    for name in ("tau", "lambda_u", "prediction"):
        assert np.array_equal(whole.trace(name), finished.trace(name))
    assert np.array_equal(whole.coef, finished.coef) and whole.passes == finished.passes
    assert not results_of(unfinished).checkpoint["chains"][0]["scratch"]


@pytest.mark.slow
def test_slow_lanes_are_not_mistaken_for_independent_draws(monkeypatch):
    """Neighbouring draws come from different lanes, so in the order of time they always look independent."""
    draw = StepNoise.draw
    monkeypatch.setattr(StepNoise, "draw", lambda *a: draw(*a)._replace(angles=np.full(a[1], 0.7)))
    run = sample(make_case("tall").problem(), replace(KRYLOV, draws=1600, burn_in=480))
    assert results_of(run).lanes == LANES
    # Each lane is an autoregression, and its first correlation gives its effective draws.
    lanes = np.log(run.trace("tau")).reshape(2, -1, LANES)
    correlation = np.corrcoef(lanes[:, 1:].ravel(), lanes[:, :-1].ravel())[0, 1]
    expected = 3200 * (1 - correlation) / (1 + correlation)
    noise = run.summary().table.loc["variance", "noise"]
    assert correlation > 0.8 and 0.6 * expected < noise["ess"] < 1.5 * expected
    assert noise["mc_error"] == pytest.approx(noise["sd"] / np.sqrt(expected), rel=0.35)
    exported = run.to_arviz(effects=False).posterior["tau"].to_numpy()
    assert np.array_equal(exported[:, :100], run.trace("tau")[:, ::LANES])


def test_lanes_that_all_start_far_off_show_in_r_hat(monkeypatch):
    start = auxiliary_pilot.Pilot.start
    monkeypatch.setattr(auxiliary_pilot.Pilot, "start", lambda *a: Position.at(start(*a).points - 6))
    run = sample(make_case("tall").problem(), replace(KRYLOV, draws=64, burn_in=0))
    assert run.summary().table.loc["variance", "r_hat"].max() > 1.1


@pytest.mark.slow
def test_on_chembl30_it_finds_what_two_other_samplers_found():
    data = load("chembl30")
    run = sample(Problem(data.X, data.y), replace(KRYLOV, draws=64, burn_in=16, chains=1))
    # The posterior SDs are 0.04 and 0.7. The means are those of long runs of multigrid.
    assert run.trace("tau").mean() == pytest.approx(3.20, abs=0.02)
    assert run.trace("lambda_u").mean() == pytest.approx(37.8, abs=0.35)
    assert mentions(run.notes, "because it pays")


def test_a_short_burn_in_is_warned_of_where_a_variance_has_a_long_tail(no_map):
    case = make_case()
    uncertain, clear = Problem(case.X, case.y - 3, intercept=False), make_case("tall").problem()
    assert mentions(sampler_of(uncertain).warnings, "Raise burn_in from 48")
    assert not sampler_of(uncertain, burn_in=200).warnings and not sampler_of(clear).warnings
