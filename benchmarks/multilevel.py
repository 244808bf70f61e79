"""`ml` against `gibbs` on the shape of the paper's SNP2, extrapolated from a few draws on each level."""

from collections.abc import Iterator

import numpy as np
from mlgibbs.data import simulate_snps
from mlgibbs.engine import Problem, Run, Settings, build_hierarchy, sample

from .harness import Row, check
from .problems import compile_all, seconds_a_draw, whole_run

LEVELS, TIMED = 4, 10


def measure() -> Iterator[Row]:
    compile_all()
    train, test = simulate_snps(10_200, 50_000).with_simulated_target().split(holdout=200 / 10_200)
    problem = Problem(train.X, train.y)
    hierarchy = build_hierarchy(problem, LEVELS, coarse_size=(7500, 7800))

    def timed(sampler: str, solver: str = "cg") -> tuple[Run, float, float]:
        draws = TIMED * (1 if sampler == "gibbs" else LEVELS)
        settings = Settings(sampler=sampler, solver=solver, draws=draws, burn_in=3, chains=1, seed=0)
        run = sample(problem, settings, hierarchy)
        check(np.corrcoef(run.predict(test.X).mean, test.truth)[0, 1] > 0.7, "predictions follow the truth")
        return run, whole_run(seconds_a_draw(run)), whole_run(np.array([level.cost for level in run.levels]))

    plain, baseline, passes = timed("gibbs")
    for solver, target in (("cg", 2.4), ("two-level", 5)):
        run, seconds, work = timed("ml", solver)
        each = ", ".join(
            f"{level.seconds:.2f} s ({level.cost:.0f})" for level in (*run.levels, *plain.levels)
        )
        detail = (
            f"columns {hierarchy.sizes}; a draw (and its passes) on each level, then of `gibbs`: {each}; "
            f"{passes / work:.2f}× in passes; set-up {run.setup_seconds:.0f} s, "
            f"sampling {seconds:,.0f} s against {baseline:,.0f} s. {' '.join(run.notes)}"
        )
        yield Row(
            f"`ml` with `{solver}`, faster than `gibbs`: SNP2-shaped", baseline / seconds, detail, target
        )
