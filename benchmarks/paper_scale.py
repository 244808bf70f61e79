"""Seconds to 1,000 effective draws, and peak memory, on the paper's shapes with its simulated target.

Each fit has a process of its own, and two cores. The exact samplers run two chains, whose time is scaled
from their ESS. A Gibbs draw is too slow for that. So `gibbs` and `ml` time a few draws on each level, from
precisions near the posterior's, and take their ESS a draw from a run at a tenth of the rows and columns.
"""

import multiprocessing
import pickle
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from mlgibbs.data import simulate_fingerprints, simulate_snps
from mlgibbs.data.dataset.simulated_target import EFFECT_VARIANCE, NOISE_VARIANCE
from mlgibbs.engine import SAMPLERS, Problem, Settings, sample, stream
from mlgibbs.engine.model.problem import model_of
from mlgibbs.engine.numerics import clock
from mlgibbs.engine.numerics.matrices.lane_vectors import LANES
from mlgibbs.engine.numerics.threads import ThreadPool, available_cores
from mlgibbs.engine.samplers.auto import choose
from mlgibbs.engine.samplers.chain import Chain
from mlgibbs.engine.sampling.setup import set_up

from .harness import Row, check, peak_memory
from .problems import CHEMBL, EFFECTIVE, TRUSTED_ESS, Timed, mixing

# The simulator, the shape, and the paper's levels and coarsest size.
SHAPES = {
    "SNP2": (simulate_snps, (10_000, 50_000), 4, 7647),
    "ChEMBL": (simulate_fingerprints, CHEMBL, 6, 5664),
}
TIMED, TENTH_DRAWS = 2, 1000


def _whole_run(X: Any, y: Any, settings: Settings) -> tuple[float, str]:
    """Stop and Ctrl-C are answered at the next record, so the longest silence bounds their wait."""
    started, heard, last = clock.now(), [], None
    for last in stream(Problem(X, y), replace(settings, seed=0)):  # noqa: B007
        heard.append(time.perf_counter())
    assert last is not None
    run = last.run()
    fit = Timed(clock.now() - started, run, mixing(run))
    # A few hundred rows cannot determine the variance to within a fifth.
    allowed = max(0.2 * EFFECT_VARIANCE, 4 * np.std(1 / run.trace("lambda_u")))
    check(abs(fit.mixing.means[1] - EFFECT_VARIANCE) < allowed, "the effects' variance")
    detail = f"{run.sampler} on {run.sizes}: {fit}, of which set-up {run.setup_seconds:.0f} s"
    detail += "; so small an ESS gives only a rough time" * fit.is_bound + "".join(
        f"; {note}" for note in run.notes
    )
    return fit.to_thousand, f"{detail}; silent for at most {np.diff(heard).max():.1f} s"


def _few_draws(X: Any, y: Any, settings: Settings, per_effective: float) -> tuple[float, str]:
    started, model = clock.now(), model_of(Problem(X, y))
    sampler: Any = set_up(model, settings, SAMPLERS[settings.sampler], None, ThreadPool(available_cores()))
    setup, chain, seconds = clock.now() - started, Chain.fresh(0, len(sampler.levels)), []
    spreads = [level.blocks[0].matrix.moments[1].sum() / model.rows for level in sampler.levels]
    for index, spread in enumerate(spreads):
        # To a coarse level, the signal that it lacks is noise.
        precisions = 1 / np.array(
            [NOISE_VARIANCE + EFFECT_VARIANCE * (spreads[-1] - spread), EFFECT_VARIANCE]
        )
        chain.states["chain"] = sampler.start(chain, index, precisions, sampler.noise(chain, index))
        started = clock.now()
        sampler.draws(chain, index, TIMED)
        seconds.append((clock.now() - started) / TIMED)
    check(not chain.capped, "every solve met the stopping rule")
    total = setup + settings.burn_in * seconds[0] + EFFECTIVE * per_effective * float(np.mean(seconds))
    each = ", ".join(f"{value:.2g}" for value in seconds)
    return total, f"extrapolated: set-up {setup:.0f} s, {each} s a draw, {per_effective:.0f} draws for one"


def _from_file(function: Callable[..., tuple[float, str]], path: Path, *arguments: Any) -> tuple[float, str]:
    with path.open("rb") as file:
        seconds, detail = function(*pickle.load(file), *arguments)
    return seconds, f"{detail}; {peak_memory() / 1e9:.2f} GB"


def _apart(*arguments: Any) -> tuple[float, str]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_from_file, *arguments).result()


def _levels(sampler: str, levels: int, coarsest: int) -> dict[str, Any]:
    return (
        {"levels": levels, "coarse_size": (coarsest * 9 // 10, coarsest)}
        if SAMPLERS[sampler].visits_levels
        else {}
    )


def _written(name: str, path: Path) -> str:
    """Put the data at ``path``, and return what `auto` would choose for them."""
    simulate, shape, *_ = SHAPES[name]
    data = simulate(*shape).with_simulated_target()
    with path.open("wb") as file:
        pickle.dump((data.X, data.y), file, protocol=5)
    return choose(model_of(Problem(data.X, data.y)), Settings(draws=EFFECTIVE // 2))[0]


def _exact(name: str, samplers: dict[str, int]) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        chosen = _written(name, path := Path(folder) / "data")
        for sampler, draws in samplers.items():
            burn_in = 2 * LANES if sampler == "krylov" else 100
            found = _apart(_whole_run, path, Settings(sampler=sampler, draws=draws, burn_in=burn_in))
            yield Row(f"{name}: `{sampler}`{', which `auto` takes' * (sampler == chosen)}", *found, unit=" s")


def snp2() -> Iterator[Row]:
    yield from _exact("SNP2", {"krylov": 80})


def snp2_rivals() -> Iterator[Row]:
    yield from _exact("SNP2", {"multigrid": 300, "collapsed": 500})


def chembl() -> Iterator[Row]:
    yield from _exact("ChEMBL", {"krylov": 128, "multigrid": 500})


def the_papers_samplers() -> Iterator[Row]:
    for name, (simulate, (rows, columns), levels, coarsest) in SHAPES.items():
        tenth = Problem.from_data(simulate(rows // 10, columns // 10).with_simulated_target())
        with tempfile.TemporaryDirectory() as folder:
            _written(name, path := Path(folder) / "data")
            for sampler in ("ml", "gibbs"):
                small = Settings(
                    sampler=sampler, draws=TENTH_DRAWS, seed=0, **_levels(sampler, levels, coarsest // 10)
                )
                ess = mixing(sample(tenth, small)).ess
                settings = Settings(sampler=sampler, **_levels(sampler, levels, coarsest))
                seconds, detail = _apart(_few_draws, path, settings, 2 * TENTH_DRAWS / ess)
                detail += f"; ESS {ess:.0f} at a tenth" + ", so the time is a guess" * bool(ess < TRUSTED_ESS)
                yield Row(f"{name}: `{sampler}`", seconds, detail, unit=" s")


def ten_times_the_rows() -> Iterator[Row]:
    """Memory is the peak of a process, less that of one which fits a tiny matrix of the same kind."""
    settings, found = Settings(sampler="krylov", draws=128, burn_in=2 * LANES), []
    with tempfile.TemporaryDirectory() as folder:
        for rows, columns in ((300, 1000), (10_000, 50_000), (100_000, 50_000)):
            data = simulate_fingerprints(rows, columns).with_simulated_target()
            (path := Path(folder) / "data").write_bytes(pickle.dumps((data.X, data.y)))
            seconds, detail = _apart(_whole_run, path, settings)
            found.append((seconds, float(detail.split()[-2]), detail))
    (_, least, _), small, large = found
    yield Row(
        "`krylov` on ten times the rows: time", large[0] / small[0], f"{large[2]}. {small[2]}", at_most=15
    )
    yield Row("the same: memory", (large[1] - least) / (small[1] - least), f"beyond {least} GB", at_most=11)


def measure() -> Iterator[Row]:
    for part in (snp2, snp2_rivals, chembl, ten_times_the_rows, the_papers_samplers):
        yield from part()
