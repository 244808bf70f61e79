"""`auto` against PyMC with nutpie, and against the least that an exact answer can cost in NumPy."""

import time
from collections.abc import Iterator

import numpy as np
from mlgibbs.engine import Settings, exact_posterior

from .harness import Row, check, side_by_side
from .problems import Mixing, arrays, compile_all, mixing, problem, timed

EFFECTIVE = 1000


def _auto(name: str) -> float:
    """Seconds for a run that reaches 1,000 effective draws."""
    seconds, run = timed(name, Settings(draws=650, seed=0))
    found = mixing(run)
    check(found.ess >= EFFECTIVE, f"{EFFECTIVE} effective draws")
    check(found.agrees_with(list(exact_posterior(problem(name)).variances.values())), "the exact variances")
    return seconds


def _nutpie() -> tuple[float, Mixing]:
    """Seconds for tuning and for as many draws as give 1,000 effective ones."""
    import nutpie
    import pymc as pm
    from arviz_stats.base import array_stats

    X, y, _ = arrays("wheat")
    X, rate = X - X.mean(axis=0), 0.01 * y.var(ddof=1)
    with pm.Model() as model:
        tau, lam = pm.Gamma("tau", 0.1, rate), pm.Gamma("lam", 0.1, rate / X.var(axis=0).sum())
        z = pm.Normal("z", shape=X.shape[1])  # non-centred, as PyMC advises for weakly informed effects
        fitted = pm.math.dot(X, z) * lam**-0.5
        pm.Normal("y", pm.Flat("intercept") + fitted, tau=tau, observed=y)
    compiled, started = nutpie.compile_pymc_model(model), time.perf_counter()
    trace = nutpie.sample(compiled, draws=1500, chains=2, seed=0, progress_bar=False, save_warmup=True)
    seconds = time.perf_counter() - started
    tuning, drawing = (
        float(trace[part]["n_steps"].sum()) for part in ("warmup_sample_stats", "sample_stats")
    )
    variances = np.array([1 / trace["posterior"][name].to_numpy() for name in ("tau", "lam")])
    found = Mixing(array_stats.ess(variances).min(), variances.mean(axis=(1, 2)), array_stats.mcse(variances))
    check(found.agrees_with(list(exact_posterior(problem("wheat")).variances.values())), "nutpie's variances")
    return seconds * (tuning + drawing * EFFECTIVE / found.ess) / (tuning + drawing), found


def measure() -> Iterator[Row]:
    compile_all()
    X = arrays("mice")[0]

    def floor() -> None:
        centred = X - X.mean(axis=0)
        np.linalg.eigh(centred @ centred.T)

    (least,), ours = side_by_side(floor), min(_auto("mice") for _ in range(3))
    detail = f"{ours:.2f} s against {least:.2f} s"
    yield Row("`auto` on mice, in times one Gram matrix and `eigh`", ours / least, detail, at_most=2)

    (theirs, found), ours = _nutpie(), min(_auto("wheat") for _ in range(5))
    detail = f"{ours:.3f} s against {theirs:.1f} s (its 3,000 draws had an ESS of {found.ess:.0f})"
    yield Row("`auto` on wheat, faster than PyMC with nutpie", theirs / ours, detail, at_least=200)
