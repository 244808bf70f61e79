"""Posteriors of the variances with a long tail or a second mode, which krylov and coupled map on a grid."""

import numpy as np
import pytest
from engine_cases import make_case, mentions, rms, slow
from mlgibbs.data import load, simulate_curves
from mlgibbs.engine import Problem, Settings, exact_posterior, sample
from mlgibbs.engine.model.problem import model_of
from mlgibbs.engine.moves.variance_map import VarianceMap
from mlgibbs.engine.options.registry import SAMPLERS
from mlgibbs.engine.sampling.setup import set_up


def sampler_of(problem, name):
    return set_up(model_of(problem), Settings(sampler=name, seed=1), SAMPLERS[name])


@pytest.mark.parametrize("sampler", [*slow("coupled"), "krylov"])
def test_on_tecator_the_chains_are_not_caught_in_the_minor_mode(sampler):
    train, test = load("tecator").split(0.2, seed=1)
    problem = Problem.from_data(train)
    run = sample(problem, Settings(sampler=sampler, draws=220, burn_in=16, seed=1))
    exact, table = exact_posterior(problem), run.summary().table.loc["variance"]
    found, expected = run.predict(test.X), exact.predict(test.X)
    assert rms((found.mean - expected.mean) / found.mc_error) < 2.5
    assert rms(found.mc_error / expected.sd) < 0.2
    gaps = abs(table["mean"] - [exact.variances["noise"], exact.variances["u"]])
    assert (gaps < 3.5 * table["mc_error"]).all() and (gaps < table["sd"]).all()


def distance_from_exact(problem, sampler, points):
    """How far the means of the variances at these ``points`` lie from the exact ones, in standard errors."""
    draws, exact = sampler.prior.variances(points).flat, exact_posterior(problem).variances
    gaps = draws.mean(axis=0) - [exact["noise"], exact["u"]]
    return abs(gaps / draws.std(axis=0)).max() * np.sqrt(len(points))


def test_the_map_is_the_exact_posterior_of_the_variances():
    case = make_case(fixed=True)
    problem = Problem(case.X, case.y, weights=np.random.default_rng(0).uniform(0.5, 2, len(case.y)))
    sampler = sampler_of(problem, "krylov")
    points = sampler.pilots[0].move.variance_map.quantiles(np.random.default_rng(1).random((4000, 3)))
    assert distance_from_exact(problem, sampler, points) < 3.5


def test_jumps_reach_the_exact_posterior_from_a_very_coarse_grid():
    case, rng = make_case(), np.random.default_rng(1)
    problem = Problem(case.X, case.y)
    sampler = sampler_of(problem, "krylov")
    pilot, centred = sampler.pilots[0], case.X - case.X.mean(axis=0)
    values, vectors = np.linalg.eigh(centred @ centred.T)  # The first belongs to the intercept.
    squares = (case.y @ vectors[:, 1:]) ** 2
    grid = VarianceMap(sampler.prior, values[1:], squares, pilot.tuning.centre, cells=16)
    points = grid.quantiles(rng.random((4000, 3)))
    assert distance_from_exact(problem, sampler, points) > 5
    for _ in range(60):
        points = grid.jump(points, rng.random((4000, 3)))
    assert distance_from_exact(problem, sampler, points) < 3.5


def test_variances_that_the_data_fix_well_need_no_map():
    curves = simulate_curves(60, 512)
    sampler = sampler_of(Problem(curves.X, curves.y), "coupled")
    assert not any(pilot.move.variance_map for pilot in sampler.pilots) and not sampler.warnings


def test_where_no_map_can_be_made_coupled_says_that_its_errors_may_not_hold():
    case = make_case()
    assert not sampler_of(case.problem(), "coupled").warnings
    grouped = Problem(case.X, case.y, groups={"site": np.arange(len(case.y)) % 4})
    assert mentions(sampler_of(grouped, "coupled").warnings, "errors may not hold")
