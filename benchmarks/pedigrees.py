"""An animal model on a simulated pedigree of 200,000, against MCMCglmm and against a tenth of the animals.

Each time is that to 1,000 effective draws of the slower variance, with set-up, on one thread. MCMCglmm
(`r-mcmcglmm` on conda-forge) would take hours on the large pedigree. It runs a few iterations on the small
one, and its time is extrapolated in its favour: in proportion to the animals, although its sparse factor
grows faster, and at the ESS for each iteration that it reaches on 2,000 animals.
"""

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from mlgibbs.engine import Problem, Settings
from threadpoolctl import threadpool_limits

from .harness import Row, check, peak_memory
from .problems import EFFECTIVE, timed_fit
from .r_peers import in_r

ANIMALS, FOR_MIXING, GENERATIONS, OFFSPRING_OF_A_SIRE = 200_000, 2_000, 10, 20
VARIANCES = np.array([0.7, 0.3])  # of the noise, and genetic
_SETTINGS = Settings(draws=480, burn_in=32, chains=1, threads=1)
_PEER = """
library(MCMCglmm)
pedigree <- data.frame(animal = seq_along(y), dam = dam, sire = sire)
pedigree[pedigree == 0] <- NA
records <- data.frame(y = y, id = factor(pedigree$animal))
put("inverse", seconds(inverse <- inverseA(pedigree)$Ainv))
prior <- list(R = list(V = 1, nu = 0.002), G = list(G1 = list(V = 1, nu = 1, alpha.mu = 0, alpha.V = 1)))
if (!expanded) prior$G$G1 <- list(V = 1, nu = 0.002)
fit <- function(n) MCMCglmm(y ~ 1, ~id, ginverse = list(id = inverse), data = records, prior = prior,
                            nitt = n, burnin = 0, thin = 1, verbose = FALSE)
invisible(fit(2))  # The first call also loads libraries.
put("setup", seconds(fit(2)))
put("seconds", seconds(draws <- fit(2 + iterations)$VCV))
put("variances", draws[, c("units", "id")])
"""


class Outcome(NamedTuple):
    """``seconds`` is to 1,000 effective draws, and ``peak`` is the whole process's resident bytes."""

    seconds: float
    peak: int
    means: np.ndarray
    detail: str


def simulated(animals: int) -> pd.DataFrame:
    """Separate generations with random mating, and one record for each animal. An unknown parent is 0."""
    random, size = np.random.default_rng(0), animals // GENERATIONS
    parents, values = np.zeros((animals, 2), int), random.normal(0, VARIANCES[1] ** 0.5, animals)
    for start in range(size, animals, size):
        born = slice(start, start + size)
        parents[born, 0] = start - size + 1 + random.integers(size // OFFSPRING_OF_A_SIRE, size=size)
        parents[born, 1] = start - random.integers(size // 2, size=size)
        values[born] = values[parents[born] - 1].mean(axis=1) + values[born] / 2**0.5
    y = values + random.normal(0, VARIANCES[0] ** 0.5, animals)
    return pd.DataFrame(
        {"animal": np.arange(1, animals + 1), "sire": parents[:, 0], "dam": parents[:, 1], "y": y}
    )


def _fit(animals: int) -> Outcome:
    table = simulated(animals)
    pedigree = {"animal": table[["animal", "sire", "dam"]]}
    with threadpool_limits(1):
        found = timed_fit(
            lambda: Problem(None, table["y"], groups=table[["animal"]], pedigree=pedigree), _SETTINGS
        )
    return Outcome(found.to_thousand, peak_memory(), found.mixing.means, f"{found.run.sampler}, {found}")


def _in_a_fresh_process(animals: int) -> Outcome:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        found = pool.submit(_fit, animals).result()
    check(abs(found.means - VARIANCES).max() < 0.05, "the simulated variances")
    return found


def _peer(animals: int, iterations: int, expanded: bool) -> dict[str, np.ndarray]:
    table = simulated(animals)
    given = {name: table[name] for name in ("y", "sire", "dam")}
    return in_r(_PEER, iterations=[iterations], expanded=[expanded], **given)


def against_mcmcglmm() -> tuple[float, str]:
    """Its seconds on all the animals, with the better of its plain and its parameter-expanded prior."""
    rates = []
    for expanded in (False, True):
        draws = _peer(FOR_MIXING, 4000, expanded)["variances"].reshape(2, 1, -1)[..., 200:]
        rates.append(float(array_stats.ess(draws).min()) / draws.shape[2])
    found = _peer(ANIMALS // 10, 100, False)  # The plain prior's iterations are the cheaper.
    each = (found["seconds"][0] - found["setup"][0]) / 100
    check(each > 0, "MCMCglmm's iterations take longer than the noise in its set-up")
    seconds = 10 * (found["inverse"][0] + found["setup"][0] + each * EFFECTIVE / max(rates))
    return (
        seconds,
        f"{seconds:,.0f} s (10 × {each:.3g} s an iteration, {1 / max(rates):.0f} for an effective draw)",
    )


def measure() -> Iterator[Row]:
    small, large = _in_a_fresh_process(ANIMALS // 10), _in_a_fresh_process(ANIMALS)
    work = f"a pedigree of {ANIMALS:,}"
    yield Row(f"{work}, peak memory", large.peak / 1e9, "the whole process", at_most=2, unit=" GB")
    detail = f"{large.seconds:.3g} s ({large.detail}) against {small.seconds:.3g} s ({small.detail})"
    yield Row(f"{work}, time over that of a tenth", large.seconds / small.seconds, detail, at_most=15)
    detail = f"{large.peak / 1e6:,.0f} MB against {small.peak / 1e6:,.0f} MB"
    yield Row(f"{work}, memory over that of a tenth", large.peak / small.peak, detail, at_most=11)
    theirs, detail = against_mcmcglmm()
    yield Row(
        f"{work}, sooner than MCMCglmm extrapolated",
        theirs / large.seconds,
        f"{large.seconds:.3g} s against {detail}",
        10,
    )
