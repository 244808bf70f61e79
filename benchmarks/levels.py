"""Whether `multigrid`'s own choice of a coarse level pays: effective draws a second, with set-up.

Two chains run on two cores. Sweeps alone are `multigrid` with `levels=1`. Where a rival's ESS is below 200,
it is counted as 200, so the ratio is a lower bound.
"""

from collections.abc import Iterator

from mlgibbs.engine import Settings

from .harness import Row, check
from .problems import compile_all, timed

# The draws of each chain for multigrid, for sweeps alone and for gibbs, and the target against sweeps alone.
CASES = {
    "tecator": (10_000, 60_000, 4000, 10),
    "tablets": (4000, 20_000, 3000, 10),
    "2,400 × 2,560 curves, 99% explained": (1200, 3000, 0, 10),
    "wheat": (2000, 2000, 0, 0.8),
    "mice": (1300, 1300, 0, 0.8),
    "solubility": (2000, 2000, 0, 0.8),
    "sotu": (6000, 6000, 0, 0.8),
}


def measure() -> Iterator[Row]:
    return _compare(*CASES)


def spectra() -> Iterator[Row]:
    return _compare("tecator", "tablets")


def _compare(*names: str) -> Iterator[Row]:
    compile_all()
    for name in names:
        draws, sweeps, solves, target = CASES[name]
        repeats = 3 if name in ("wheat", "solubility") else 1
        ours = timed(name, Settings(sampler="multigrid", draws=draws), repeats)
        rivals = {
            "sweeps alone": (
                timed(name, Settings(sampler="multigrid", levels=1, draws=sweeps), repeats),
                target,
            )
        }
        if solves:
            rivals["`gibbs`"] = timed(name, Settings(sampler="gibbs", draws=solves)), 5
        check(not ours.is_bound, f"an ESS of 200 on {name}")
        for label, (rival, at_least) in rivals.items():
            check(
                rival.is_bound or ours.mixing.agrees_with(*rival.mixing[1:]), f"the same variances on {name}"
            )
            work = f"`multigrid` over {label}{', at least' * rival.is_bound}: {name}"
            yield Row(
                work, ours.rate / rival.rate, f"{ours} with columns {ours.run.sizes}; {rival}", at_least
            )
