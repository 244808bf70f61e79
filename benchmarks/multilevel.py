"""`ml` against `gibbs` on the paper's shapes, extrapolated from a few draws on each level."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from mlgibbs.data import simulate_fingerprints, simulate_snps
from mlgibbs.engine import Problem, Run, Settings, build_hierarchy, sample

from .harness import Row, check
from .problems import CHEMBL, compile_all, seconds_a_draw

DRAWS, BURN_IN, TIMED = 2000, 200, 8


def _whole_run(figure: np.ndarray) -> float:
    """A figure for one draw on each level, scaled to the paper's burn-in and equal shares of its draws."""
    return float(BURN_IN * figure[0] + DRAWS * figure.mean())


def _race(name: str, data: Any, coarse: int, levels: int, targets: dict[str, float]) -> Iterator[Row]:
    train, test = data.with_simulated_target().split(holdout=0.02)
    problem = Problem(train.X, train.y)
    hierarchy = build_hierarchy(problem, levels, coarse_size=(int(0.98 * coarse), int(1.02 * coarse)))

    def timed(sampler: str, solver: str = "cg") -> tuple[Run, float, float]:
        draws = TIMED * (1 if sampler == "gibbs" else levels)
        settings = Settings(sampler=sampler, solver=solver, draws=draws, burn_in=2, chains=1, seed=0)
        run = sample(problem, settings, hierarchy)
        check(np.corrcoef(run.predict(test.X).mean, test.truth)[0, 1] > 0.7, "predictions follow the truth")
        costs = np.array([level.cost for level in run.levels])
        return run, _whole_run(seconds_a_draw(run)), _whole_run(costs)

    plain, baseline, passes = timed("gibbs")
    for solver, target in targets.items():
        run, seconds, work = timed("ml", solver)
        each = ", ".join(f"{value:.2f}" for value in seconds_a_draw(run))
        detail = (
            f"columns {hierarchy.sizes}; {each} s a draw against {plain.levels[0].seconds:.2f} s; "
            f"{passes / work:.2f}× in passes; set-up {run.setup_seconds:.0f} s, "
            f"sampling {seconds:,.0f} s against {baseline:,.0f} s. {' '.join(run.notes)}"
        )
        yield Row(
            f"`ml` with `{solver}`, faster than `gibbs`: {name}", baseline / seconds, detail, at_least=target
        )


def measure() -> Iterator[Row]:
    compile_all()
    yield from _race("SNP2-shaped", simulate_snps(10_000, 50_000), 7647, 4, {"cg": 2.4, "two-level": 5})
    yield from _race("ChEMBL-shaped", simulate_fingerprints(*CHEMBL), 5664, 6, {"cg": 1})
