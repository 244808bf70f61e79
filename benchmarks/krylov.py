"""`krylov` on real matrices of the paper's size: seconds to 1,000 effective draws of the slowest variance.

Two chains run on two cores, and set-up and burn-in count. The kept draws' time is scaled from a shorter run
by its ESS. `krylov` drops two draws in each lane, and `multigrid` 100 sweeps.
"""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
from mlgibbs.data import simulate_fingerprints
from mlgibbs.engine import SAMPLERS, Settings, sample
from mlgibbs.engine.model.problem import model_of
from mlgibbs.engine.numerics import clock
from mlgibbs.engine.numerics.matrices import as_matrix, checked
from mlgibbs.engine.numerics.matrices.lane_vectors import LANES, in_lanes
from mlgibbs.engine.numerics.matrices.lanes import SPARSE_ENTRY_COST, CompressedLines, lanes_of
from mlgibbs.engine.numerics.threads import ThreadPool
from mlgibbs.engine.samplers.auto import choose, reconsider
from mlgibbs.engine.samplers.chain import Chain
from mlgibbs.engine.sampling.setup import set_up
from mlgibbs.engine.solvers import coarse_level
from scipy import sparse
from threadpoolctl import threadpool_limits

from .harness import Row, check, side_by_side
from .problems import EFFECTIVE, Timed, arrays, problem, timed

KRYLOV = Settings(sampler="krylov", draws=400, burn_in=2 * LANES, seed=0)
MULTIGRID = Settings(sampler="multigrid", draws=1500, burn_in=100, seed=0)
GIBBS_DRAWS = 24


def measure() -> Iterator[Row]:
    for part in (chembl30, by_default, controls, news20, low_noise, cores, products):
        yield from part()


def _against_multigrid(name: str, ours: Timed, target: float, sweeps: int = MULTIGRID.draws) -> Iterator[Row]:
    theirs = timed(name, replace(MULTIGRID, draws=sweeps))
    check(not ours.is_bound, f"an ESS of 200 on {name}")
    check(
        theirs.mixing.ess < 50 or ours.mixing.agrees_with(*theirs.mixing[1:]), f"the same variances on {name}"
    )
    detail = f"{ours.to_thousand:.1f} s ({ours}, set-up {ours.run.setup_seconds:.1f} s) against "
    detail += f"{theirs.to_thousand:,.0f} s ({theirs}); {ours.run.notes[-1]}"
    yield Row(f"`krylov` over `multigrid`: {name}", theirs.to_thousand / ours.to_thousand, detail, target)
    # collapsed would take many minutes on any of these, so it is not among the choices.
    seconds = {"krylov": ours.to_thousand, "multigrid": theirs.to_thousand}
    chosen, trial = _choice_of_auto(name)
    check(chosen in seconds, f"auto takes a sampler that was timed on {name}")
    ratio, detail = (trial + seconds[chosen]) / min(seconds.values()), f"chose {chosen} in {trial:.1f} s"
    yield Row(f"`auto` over the best exact choice: {name}", ratio, detail, at_most=1.5)


def _choice_of_auto(name: str) -> tuple[str, float]:
    """The sampler that it ends with, and the seconds of its trial of multigrid, with that one's set-up."""
    model, asked = model_of(problem(name)), Settings(draws=EFFECTIVE // 2)
    started, chosen = clock.now(), choose(model, asked)[0]
    if chosen == "multigrid":
        with closing(ThreadPool(2)) as threads:
            better = reconsider(set_up(model, asked, SAMPLERS[chosen], None, threads))
        chosen = better[0] if better else chosen
    return chosen, clock.now() - started


def chembl30() -> Iterator[Row]:
    ours = timed("chembl30", replace(KRYLOV, draws=512))
    yield from _against_multigrid("chembl30", ours, 3, 2000)
    seconds, detail = _gibbs(ours)
    yield Row("`krylov` over `gibbs`, extrapolated: chembl30", seconds / ours.to_thousand, detail, 1000)


def by_default() -> Iterator[Row]:
    """The whole command, with Python's start and the summary."""
    command = [sys.executable, "-c", "from mlgibbs.explorer.cli import main; main()", "fit", "chembl30"]
    started = time.perf_counter()
    fit = json.loads(subprocess.check_output([*command, "--seed", "0", "--json"]))
    seconds, variances = time.perf_counter() - started, fit["variances"]
    check(abs(3.2 * variances["noise"]["mean"] - 1) < 0.02, "the noise variance that multigrid finds")
    ess = min(each["ess"] for each in variances.values())
    detail = f"{fit['sampler']}, with an ESS of {ess:,.0f} from {fit['draws_per_level'][-1]:,} draws a chain"
    yield Row("`mlgibbs fit chembl30`", seconds, detail, at_most=60, unit=" s")


def _gibbs(ours: Timed) -> tuple[float, str]:
    """Gibbs starts in the posterior. A slow autoregression takes 4σ²/E[step²] draws for an effective one."""
    sampler: Any = set_up(model_of(problem("chembl30")), Settings(sampler="gibbs"), SAMPLERS["gibbs"])
    posterior = np.log([ours.run.trace(name).ravel() for name in ("tau", "lambda_u")])
    chains, steps = [Chain.fresh(seed, 1) for seed in range(2)], []
    for chain in chains:
        chain.states["chain"] = sampler.start(
            chain, 0, np.exp(posterior.mean(axis=1)), sampler.noise(chain, 0)
        )
    started = clock.now()
    (threads := ThreadPool(2)).each(
        lambda chain: steps.append(np.diff(np.log(sampler.draws(chain, 0, GIBBS_DRAWS).parameters), axis=0)),
        chains,
    )
    seconds = (clock.now() - started) / (2 * GIBBS_DRAWS)
    threads.close()
    needed = (4 * posterior.var(axis=1) / np.square(np.vstack(steps)).mean(axis=0)).max()
    total = EFFECTIVE * needed * seconds
    return (
        total,
        f"{total / 3600:.1f} hours: {seconds:.2f} s a draw, and {needed:.0f} draws for an effective one",
    )


def _random_clusters(sketches: Any, size: int) -> Any:
    clusters = np.random.default_rng(0).permutation(len(sketches)) % size
    return sparse.csc_array((np.bincount(clusters)[clusters] ** -0.5, (np.arange(clusters.size), clusters)))


def _heaviest_columns(sketches: Any, size: int) -> Any:
    return sparse.eye_array(len(sketches), size, format="csc")


def controls() -> Iterator[Row]:
    """A level changes no draw beyond the tolerance, so each rival is timed briefly and takes our ESS."""
    ours, brief = timed("chembl30", replace(KRYLOV, draws=192)), replace(KRYLOV, draws=2 * LANES, burn_in=0)
    draws = KRYLOV.burn_in + 192 * EFFECTIVE / ours.mixing.ess

    def rival(work: str, settings: Settings, target: float | None = None) -> Row:
        fit = timed("chembl30", settings)
        seconds = fit.seconds + fit.run.sampling_seconds * (draws / settings.draws - 1)
        detail = f"{ours.to_thousand:.1f} s against {seconds:.1f} s; {fit.run.notes[-1]}"
        return Row(f"`krylov` over itself {work}: chembl30", seconds / ours.to_thousand, detail, target)

    yield rival("without a level", replace(brief, levels=1), 4)
    for work, cluster in (
        ("with random clusters", _random_clusters),
        ("with the heaviest columns", _heaviest_columns),
    ):
        with patch.object(coarse_level, "cluster_sketches", cluster):
            yield rival(work, brief)


def news20() -> Iterator[Row]:
    for name in ("news20", "news20 as tf-idf"):
        yield from _against_multigrid(name, timed(name, replace(KRYLOV, draws=208)), 2)


def low_noise() -> Iterator[Row]:
    """`multigrid` has not mixed here, so its ESS is too high and the ratio too low."""
    name = "chembl30, 99.5% explained"
    yield from _against_multigrid(name, timed(name, replace(KRYLOV, draws=176)), 10)


def cores() -> Iterator[Row]:
    given, one = problem("chembl30"), replace(KRYLOV, draws=6 * LANES, burn_in=0, chains=1, threads=1)
    runs = [sample(given, replace(one, threads=threads)) for threads in (1, 2)]
    check(np.array_equal(runs[0].coef, runs[1].coef), "the same draws")
    (setup, alone), (shared_setup, shared) = ((run.setup_seconds, run.sampling_seconds) for run in runs)
    detail = f"{shared:.2f} s against {alone:.2f} s for {one.draws} draws of chembl30"
    yield Row("one chain's draws on two cores, faster than on one", alone / shared, detail, 1.6)
    rounds = (KRYLOV.burn_in + 1.15 * EFFECTIVE) / one.draws
    whole = (setup + rounds * alone) / (shared_setup + rounds * shared)
    detail = f"set-up {shared_setup:.1f} s against {setup:.1f} s; 1.15 draws for an effective one"
    yield Row("the same to 1,000 effective draws, with set-up", whole, detail, 1.6)


def products() -> Iterator[Row]:
    """One thread in float32, beside the most that the machine gives for the same kind of work."""
    rng, X = np.random.default_rng(0), arrays("chembl30")[0]
    Z, V = lanes_of(as_matrix(checked(X))), in_lanes(rng.random((X.shape[0], LANES)), np.float32)
    # Nothing can be quicker than the same loop over as many entries, all of whose lines are in the first
    # cache. The entries are those that the product really reads, which are fewer than X has.
    entries = Z.cost / SPARSE_ENTRY_COST
    few_columns = simulate_fingerprints(X.shape[0], 256, bits_per_row=round(entries / X.shape[0])).X
    bare = CompressedLines(few_columns, ThreadPool())
    ours, least = side_by_side(lambda: Z.through(V, np.ones(LANES)), lambda: bare.times(V[:256]), repeats=20)
    detail = f"{1e3 * ours:.1f} ms for {LANES} lanes, or {1e9 * ours / (2 * X.nnz):.2f} ns a non-zero of X"
    yield Row(
        "chembl30's XXᵀV, in speed beside sums from the first cache",
        200 * least / ours * Z.cost / bare.cost,
        detail,
        unit="%",
    )
    square = rng.random((1500, 1500), np.float32)
    for values in (rng.integers(0, 3, (10_000, 4000), np.int8), rng.random((10_000, 4000), np.float32)):
        Z, V = lanes_of(as_matrix(values)), V[:10_000]
        with threadpool_limits(1):
            ours, blas = side_by_side(partial(Z.through, V, np.ones(LANES)), lambda: square @ square)
        speed, peak = 4 * LANES * values.size / ours, 2 * 1500**3 / blas
        detail = f"{speed / 1e9:.0f} against {peak / 1e9:.0f} GFLOPS"
        yield Row(
            f"XXᵀV of {values.dtype}, in speed beside BLAS on square matrices",
            100 * speed / peak,
            detail,
            unit="%",
        )
