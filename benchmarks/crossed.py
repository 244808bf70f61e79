"""A million rows with two crossed groups, beside GPBoost, whose Krylov methods are made for such models.

GPBoost gives a point estimate. Our time is to 1,000 effective draws, with set-up. Both have two cores.
"""

import time
from collections.abc import Iterator
from importlib import import_module

import numpy as np
from mlgibbs.engine import Problem, Settings

from .harness import Row, check
from .problems import timed_fit

ROWS, LEVELS = 10**6, (50_000, 10_000)


def measure() -> Iterator[Row]:
    gpboost, rng = import_module("gpboost"), np.random.default_rng(0)
    codes = [rng.integers(count, size=ROWS) for count in LEVELS]
    y = rng.standard_normal(ROWS) + sum(0.5 * rng.standard_normal(own.max() + 1)[own] for own in codes)
    started = time.perf_counter()
    peer = gpboost.GPModel(group_data=np.column_stack(codes), matrix_inversion_method="iterative")
    peer.fit(y=y, X=np.ones((ROWS, 1)))
    seconds, estimates = time.perf_counter() - started, np.asarray(peer.get_cov_pars()).ravel()[:3]
    for settings in (Settings(draws=300, burn_in=32), Settings(sampler="krylov", draws=48, burn_in=32)):
        ours = timed_fit(lambda: Problem(None, y, groups=dict(zip("ab", codes, strict=True))), settings)
        check(np.allclose(ours.mixing.means, estimates, rtol=0.02), "the same variances")
        detail = f"{ours.to_thousand:.1f} s ({ours.run.sampler}: {ours}) against {seconds:.1f} s"
        yield Row(
            f"`{settings.sampler}` over GPBoost: two crossed groups", seconds / ours.to_thousand, detail
        )
