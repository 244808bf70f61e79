"""Where multigrid takes a coarse level, and what it gains by one."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from engine_cases import Case, assert_matches_exact, make_case, mentions
from mlgibbs.data import load, simulate_curves
from mlgibbs.engine import Problem, Run, Settings, build_hierarchy, exact_posterior, sample


def multigrid(problem, **keywords):
    return sample(problem, Settings(**{"sampler": "multigrid", "chains": 1, "seed": 0} | keywords))


def slowest(run):
    return run.summary().table.loc["variance"]["ess"].min()


@pytest.mark.parametrize(
    ("name", "draws"), [("tecator", 10_000), pytest.param("tablets", 2000, marks=pytest.mark.slow)]
)
def test_on_spectra_it_takes_a_level_and_reaches_the_exact_posterior(name, draws):
    train, test = load(name).split(seed=0)
    problem = Problem(train.X, train.y)
    run, alone = multigrid(problem, draws=draws), multigrid(problem, draws=draws, levels=1)
    assert len(run.sizes) == 2
    assert mentions(run.notes, f"takes a coarse level of {run.sizes[0]} columns")
    assert_matches_exact(run, Case(train.X, train.y, None, test.X, None), problem)
    table = run.summary().table.loc["variance"]
    exact = list(exact_posterior(problem).variances.values())
    assert (abs(table["mean"] - exact) < 4 * table["mc_error"]).all()
    assert slowest(run) > 10 * slowest(alone)
    assert mentions(alone.summary().warnings, "can stall")


def test_over_relaxation_leaves_the_tails_mixing_well():
    """Bulk ESS rewards a chain that only swings from side to side, whose intervals would be poor."""
    data = simulate_curves(600, 640, explained=0.99)
    run = multigrid(Problem(data.X, data.y), draws=4000)
    assert len(run.sizes) == 2
    assert array_stats.ess(run.trace("tau"), method="sd") > 0.12 * 4000


def test_the_levels_that_a_user_sets_apply(tmp_path):
    problem = make_case().problem()
    for keywords, levels in [({"levels": 3}, 3), ({"cycle": "W"}, 3), ({"threshold": (1.0,)}, 2)]:
        run = multigrid(problem, draws=20, **keywords)
        assert len(run.sizes) == levels
        run.save(tmp_path / "run")
        assert Run.load(tmp_path / "run").settings.sets_levels
    hierarchy = build_hierarchy(problem, levels=4)
    assert sample(problem, Settings(sampler="multigrid", draws=20), hierarchy).sizes == hierarchy.sizes
    assert multigrid(problem, draws=20, cycle="W").passes > multigrid(problem, draws=20, cycle="V").passes
    assert (repr(Settings(levels=3)), repr(Settings())) == ("Settings(levels=3)", "Settings()")


def test_a_level_too_large_to_integrate_out_is_swept():
    run = multigrid(Problem.from_data(load("solubility")), draws=20, burn_in=0, levels=2)
    assert mentions(run.notes, "too many to integrate out")
    assert np.isfinite(run.coef).all()
