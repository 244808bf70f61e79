"""`coupled` against the same move on one level, on the curves of the opening race, with every variance free.

Each sampler's draws are raised until its predictions of new rows lie within 0.05 posterior SDs of the exact
ones, as a root mean square over the rows and over several seeds. Passes count each lane, and the pilots.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from mlgibbs.data import simulate_curves
from mlgibbs.engine import Problem, Settings, exact_posterior, sample

from .harness import Row

ACCURACY, SEEDS = 0.05, 6
COUPLED = Settings(sampler="coupled", levels=6, allocation="cost", burn_in=2, chains=1, threads=1)
ONE_LEVEL = Settings(sampler="krylov", burn_in=32, chains=1, threads=1)


def measure() -> Iterator[Row]:
    train, test = simulate_curves(625, 4096).split(0.2, seed=0)
    problem = Problem.from_data(train)
    exact = exact_posterior(problem).predict(test)

    def cost(settings: Settings) -> tuple[float, float, str]:
        draws = 256
        while True:
            runs = [sample(problem, replace(settings, draws=draws, seed=seed)) for seed in range(SEEDS)]
            error = np.sqrt(
                np.mean([((run.predict(test).mean - exact.mean) / exact.sd) ** 2 for run in runs])
            )
            if error <= ACCURACY:
                passes = float(np.mean([run.passes for run in runs]))
                seconds = min(run.setup_seconds + run.sampling_seconds for run in runs)
                return passes, seconds, f"{draws:,} draws, {passes:,.0f} passes and {seconds:.2f} s"
            draws = 16 * round(1.25 * draws / 16)

    passes, seconds, ours = cost(COUPLED)
    for work, settings in (
        ("with its coarse level", ONE_LEVEL),
        ("without a level", replace(ONE_LEVEL, levels=1)),
    ):
        theirs = cost(settings)
        yield Row(
            f"`coupled` over `krylov` {work}, in passes", theirs[0] / passes, f"{ours}; {theirs[2]}", 10
        )
        yield Row("the same in seconds, with set-up", theirs[1] / seconds, "")
