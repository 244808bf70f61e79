"""A change of units changes nothing but the units: with one seed, not even the draws."""

import numpy as np
import pytest
from engine_cases import ALL, make_case, slow
from mlgibbs.engine import Settings, exact_posterior, sample
from numpy.testing import assert_allclose

CHANGES = {
    "y shifted": (1, 0, 1, 1e6),
    "X huge, y tiny": (1e12, 0, 1e-12, 0),
    "X tiny, y huge": (1e-12, 0, 1e12, 0),
    "X shifted a little": (1, 2.5, 1, 0),
    "X shifted": (1, 1e7, 1, 0),
}


@pytest.mark.parametrize("sampler", [*(name for name in ALL if name != "coupled"), *slow("coupled")])
@pytest.mark.parametrize("change", CHANGES)
def test_units(sampler, change):
    x_unit, x_shift, y_unit, y_shift = CHANGES[change]
    case = make_case(fixed=True)
    X, new_X = (x_unit * rows + x_shift for rows in (case.X, case.new_X))
    moved = case._replace(X=X, new_X=new_X, y=y_unit * case.y + y_shift)
    settings = Settings(sampler=sampler, draws=24, burn_in=4, tolerance=1e-7, seed=0)
    before, after = sample(case.problem(), settings), sample(moved.problem(), settings)
    assert after.sizes == before.sizes
    assert_allclose(after.coef * x_unit / y_unit, before.coef, atol=1e-5)
    assert_allclose(after.trace("tau") * y_unit**2, before.trace("tau"), rtol=1e-4)
    assert_allclose(after.trace("lambda_u") * (y_unit / x_unit) ** 2, before.trace("lambda_u"), rtol=1e-4)
    assert_allclose(*(run.summary().table["ess"][-2:] for run in (after, before)), rtol=1e-6)
    old, new = case.predict(before), moved.predict(after)
    if sampler == "collapsed" and x_shift:
        # Its basis includes the direction of the columns' means, which a shift changes. So the draws differ
        # in the directions that the data say nothing about, and only their distribution can be compared.
        assert_allclose(new.mean, old.mean, atol=1e-4)
        long = moved.predict(sample(moved.problem(), Settings(sampler=sampler, draws=1000, seed=0)))
        assert_allclose(long.sd, case.predict(exact_posterior(case.problem())).sd, rtol=4 / np.sqrt(2 * 1000))
        return
    assert_allclose(
        (np.array([new.mean, *new.interval()]) - y_shift) / y_unit, [old.mean, *old.interval()], atol=1e-4
    )
    assert_allclose(new.sd / y_unit, old.sd, rtol=1e-4)
