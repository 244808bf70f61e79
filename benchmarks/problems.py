"""The problems that several benchmarks share, and how a run is timed and checked."""

import time
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from mlgibbs.data import load, simulate_fingerprints
from mlgibbs.engine import Problem, Run, Settings, sample
from mlgibbs.engine.hierarchy.leaders import Clustering

from .harness import outside_data

CHEMBL = (167_668, 291_714)


@cache
def arrays(name: str) -> tuple[Any, Any, dict[str, Any]]:
    """X, y, and further keywords for Problem."""
    if name.startswith(("wheat", "mice")):
        file = np.load(outside_data() / "genomic" / f"{name.split()[0]}.npz")
        if name != "mice with sex and cage":
            return file["X"], file["y"], {}
        sex = pd.DataFrame({"sex": file["sex"].astype(str)})
        return file["X"], file["y"], {"fixed": sex, "groups": {"cage": file["cage"]}}
    if name == "tablets with a group":
        X, y, _ = arrays("tablets")
        return X, y, {"groups": {"batch": np.arange(y.size) % 20}}
    if name.endswith("fingerprints"):
        data = simulate_fingerprints(*map(int, name.replace(",", "").split()[:3:2]))
        return data.X, data.y, {}
    data = simulate_fingerprints(*CHEMBL).with_simulated_target() if name == "ChEMBL-shaped" else load(name)
    return data.X, data.y, {}


def problem(name: str) -> Problem:
    X, y, keywords = arrays(name)
    return Problem(X, y, **keywords)


def compile_all() -> None:
    for name in ("collapsed", "multigrid", "ml"):
        sample(problem("tecator"), Settings(sampler=name, draws=6, burn_in=0))


class Mixing(NamedTuple):
    """Of τ and the features' λ: the smaller bulk ESS, and each variance's mean and Monte Carlo error."""

    ess: float
    means: np.ndarray
    errors: np.ndarray

    def agrees_with(self, means: Any, errors: Any = 0.0) -> bool:
        return bool((abs(self.means - means) < 4 * np.hypot(self.errors, errors)).all())


def mixing(run: Run) -> Mixing:
    rows = run.summary().table.loc["variance"].loc[["noise", "u"]]
    return Mixing(rows["ess"].min(), rows["mean"].to_numpy(), rows["mc_error"].to_numpy())


def timed(name: str, settings: Settings) -> tuple[float, Run]:
    """From the arrays to the Run."""
    arrays(name)
    started = time.perf_counter()
    run = sample(problem(name), settings)
    return time.perf_counter() - started, run


def seconds_a_draw(run: Run) -> np.ndarray:
    return np.array([level.seconds for level in run.levels])


def thresholds_for(model: Problem, sizes: Sequence[int]) -> tuple[float, ...]:
    """The thresholds that give these coarse levels, finest first, to within 2%."""
    matrix, counts, thresholds = model._blocks[0].matrix, np.ones(model.features), []
    for size in sizes:
        threshold, parents = Clustering(matrix).search(size)
        counts = np.bincount(parents, counts)
        matrix = matrix.merged(parents, counts**-0.5)
        thresholds.append(threshold)
    return tuple(thresholds)
