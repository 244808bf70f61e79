"""`ml` against `gibbs` on the paper's shapes and level sizes, for its run of 200 + 2,000 draws.

Such a run takes hours, so it is extrapolated from a few draws on each level. A solve costs more as τ/λ grows,
and a chain needs many draws to reach the posterior's, so the timed chains start there. Whole runs at a tenth
of the rows and columns show what the extrapolation is worth.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
from mlgibbs.data import simulate_fingerprints, simulate_snps
from mlgibbs.data.dataset.simulated_target import EFFECT_VARIANCE, NOISE_VARIANCE
from mlgibbs.engine import SAMPLERS, Problem, Settings, build_hierarchy, sample
from mlgibbs.engine.model.problem import model_of
from mlgibbs.engine.numerics.threads import ThreadPool, available_cores
from mlgibbs.engine.samplers.chain import Chain
from mlgibbs.engine.sampling.setup import set_up

from .harness import Row, check
from .problems import CHEMBL, compile_all, thresholds_for

SNP2_LEVELS = (28_326, 15_764, 7647)
CHEMBL_LEVELS = (170_223, 112_612, 50_382, 17_019, 5664)
DROPPED, TIMED, HELD_OUT = 6, 24, 200


class Timing(NamedTuple):
    """``seconds`` and ``passes`` are those of one draw on each level."""

    setup: float
    seconds: np.ndarray
    passes: np.ndarray

    @property
    def whole_run(self) -> float:
        return float(200 * self.seconds[0] + 2000 * self.seconds.mean())

    def __str__(self) -> str:
        each = zip(self.seconds, self.passes, strict=True)
        draws = ", ".join(f"{seconds:.3g} s ({passes:.0f})" for seconds, passes in each)
        return f"set-up {self.setup:.0f} s, sampling {self.whole_run:,.0f} s, a draw (its passes) {draws}"


class Shape:
    def __init__(self, data: Any, sizes: Sequence[int]) -> None:
        train, self.test = data.with_simulated_target().split(holdout=HELD_OUT / data.rows)
        self.problem = Problem(train.X, train.y)
        self.hierarchy = build_hierarchy(self.problem, len(sizes) + 1, thresholds_for(self.problem, sizes))
        check(np.allclose(self.hierarchy.sizes[-2::-1], sizes, rtol=0.05), "the paper's level sizes")

    def check(self, predictions: np.ndarray) -> None:
        check(np.corrcoef(predictions, self.test.truth)[0, 1] > 0.7, "held-out predictions follow the truth")

    def whole_run(self, name: str) -> float:
        run = sample(self.problem, Settings(sampler=name, chains=1, seed=0), self.hierarchy)
        self.check(run.predict(self.test.X).mean)
        return run.sampling_seconds

    def extrapolated(self, name: str) -> Timing:
        settings, costs, total = Settings(sampler=name), [], 0.0
        with closing(ThreadPool(available_cores())) as threads:
            started, info = time.perf_counter(), SAMPLERS[settings.sampler]
            sampler: Any = set_up(model_of(self.problem), settings, info, self.hierarchy, threads)
            setup = time.perf_counter() - started + self.hierarchy.seconds * info.visits_levels
            chain = Chain.fresh(0, len(self.hierarchy.sizes))
            spreads = [
                level.blocks[0].matrix.moments[1].sum() / self.problem.rows for level in sampler.levels
            ]
            for index, level in enumerate(sampler.levels):
                # To a coarse level, the signal that it lacks is noise.
                noise = NOISE_VARIANCE + EFFECT_VARIANCE * (spreads[-1] - spreads[index])
                precisions = 1 / np.array([noise, EFFECT_VARIANCE])
                chain.states["chain"] = sampler.start(chain, index, precisions, sampler.noise(chain, index))
                for _ in range(DROPPED):
                    sampler.draw(chain, index)
                started, work = time.perf_counter(), chain.work
                effects = sum(sampler.draw(chain, index).effects for _ in range(TIMED))
                costs.append((time.perf_counter() - started, (chain.work - work) / level.design.entries))
                total += sampler.prolong(index, effects)
        check(not chain.capped, "every solve met the stopping rule")
        self.check(self.test.X @ total)
        return Timing(setup, *np.transpose(costs) / TIMED)

    def in_turns(self, names: Sequence[str], repeats: int = 3) -> list[Timing]:
        """The best timing of each. They take turns, so a drift in the machine's speed hits all alike."""
        rounds = [[self.extrapolated(name) for name in names] for _ in range(repeats)]
        return [min(timings, key=lambda timing: timing.whole_run) for timings in zip(*rounds, strict=True)]


def _at_full_size(work: str, shape: Shape, targets: dict[str, float], repeats: int) -> Iterator[Row]:
    plain, *others = shape.in_turns(["Gibbs", *targets], repeats)
    for (name, target), ours in zip(targets.items(), others, strict=True):
        detail = f"columns {shape.hierarchy.sizes}; {ours}; Gibbs: {plain}"
        yield Row(f"{name}, faster than Gibbs: {work}", plain.whole_run / ours.whole_run, detail, target)


def _at_a_tenth() -> Iterator[Row]:
    shape = Shape(simulate_snps(1000 + HELD_OUT, 5000), [size // 10 for size in SNP2_LEVELS])
    names = ("ML-G", "MLMLP-G")
    (baseline, *timings), plain = shape.in_turns(["Gibbs", *names]), shape.whole_run("Gibbs")
    for name, timing in zip(names, timings, strict=True):
        ours, gain = shape.whole_run(name), baseline.whole_run / timing.whole_run
        detail = f"{ours:.0f} s against {plain:.0f} s; the extrapolation gives {gain:.2f}×"
        yield Row(f"{name}, faster than Gibbs: whole runs on 1,000 × 5,000 SNPs", plain / ours, detail)


def measure() -> Iterator[Row]:
    compile_all()
    yield from _at_a_tenth()
    snps = Shape(simulate_snps(10_000 + HELD_OUT, 50_000), SNP2_LEVELS)
    yield from _at_full_size("SNP2-shaped", snps, {"ML-G": 2.4, "MLMLP-G": 5}, repeats=1)
    del snps
    binary = Shape(simulate_fingerprints(CHEMBL[0] + HELD_OUT, CHEMBL[1]), CHEMBL_LEVELS)
    yield from _at_full_size("ChEMBL-shaped", binary, {"ML-G": 1}, repeats=3)
