"""The problems that several benchmarks share, and how a run is timed and checked."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from mlgibbs.data import Dataset, load, simulate_curves, simulate_fingerprints
from mlgibbs.engine import Problem, Run, Settings, sample
from mlgibbs.engine.hierarchy.leaders import Clustering
from mlgibbs.engine.model.problem import model_of
from mlgibbs.engine.numerics import clock
from scipy import sparse

from .harness import outside_data

CHEMBL = (167_668, 291_714)
EFFECTIVE, TRUSTED_ESS = 1000, 200


@cache
def arrays(name: str) -> tuple[Any, Any, dict[str, Any]]:
    """X, y, and further keywords for Problem."""
    if name.startswith(("wheat", "mice")):
        file = np.load(outside_data() / "genomic" / f"{name.split()[0].rstrip(',')}.npz")
        if name == "mice with sex and cage":
            sex = pd.DataFrame({"sex": file["sex"].astype(str)})
            return file["X"], file["y"], {"fixed": sex, "groups": {"cage": file["cage"]}}
        return file["X"], file["y"], {}
    if name.startswith("news20"):
        return *_news20(name.endswith("tf-idf")), {}
    if name == "chembl30, 99.5% explained":
        X, rng = load("chembl30").X, np.random.default_rng(0)
        signal = X @ rng.standard_normal(X.shape[1])
        return X, np.sqrt(199) * signal / signal.std() + rng.standard_normal(signal.size), {}
    if name == "tablets with a group":
        X, y, _ = arrays("tablets")
        return X, y, {"groups": {"batch": np.arange(y.size) % 20}}
    if name == "InstEval":
        table = pd.read_csv(outside_data() / "lme4" / "InstEval.csv.gz")
        return None, table["y"], {"fixed": table[["service"]], "groups": table[["s", "d"]]}
    if name == "nested groups":
        table = pd.read_csv(outside_data() / "traps" / "nested_unique.csv")
        return None, table["y"], {"groups": table[["farm", "block"]]}
    if name.endswith("fingerprints"):
        data = simulate_fingerprints(*map(int, name.replace(",", "").split()[:3:2]))
    elif name == "2,400 × 2,560 curves, 99% explained":
        data = simulate_curves(2400, 2560, explained=0.99)
    else:
        data = (
            simulate_fingerprints(*CHEMBL).with_simulated_target() if name == "ChEMBL-shaped" else load(name)
        )
    return data.X, data.y, {}


def _news20(as_tf_idf: bool) -> tuple[Any, Any]:
    """Counts with the simulated target; or tf-idf in rows of length 1, and one topic against the rest."""
    folder = outside_data() / "large"
    counts: Any = sparse.csr_array(sparse.load_npz(folder / "news20.npz"))
    if not as_tf_idf:
        data = Dataset(counts, np.arange(counts.shape[0], dtype=float)).with_simulated_target()
        return data.X, data.y
    X = counts @ sparse.diags_array(np.log(counts.shape[0] / np.maximum((counts > 0).sum(axis=0), 1)))
    topics = pd.read_csv(folder / "news20_groups.csv.gz").iloc[:, -1]
    lengths = np.sqrt(np.maximum(X.power(2).sum(axis=1), 1e-12))
    return sparse.diags_array(1 / lengths) @ X, (topics == topics.iloc[0]).to_numpy(float)


def problem(name: str) -> Problem:
    X, y, keywords = arrays(name)
    return Problem(X, y, **keywords)


def compile_all() -> None:
    for name in ("collapsed", "multigrid", "krylov", "ml"):
        sample(problem("tecator"), Settings(sampler=name, draws=6, burn_in=0))


class Mixing(NamedTuple):
    """Of a run's variances: the smallest bulk ESS, and each one's mean and Monte Carlo error."""

    ess: float
    means: np.ndarray
    errors: np.ndarray

    def agrees_with(self, means: Any, errors: Any = 0.0) -> bool:
        return bool((abs(self.means - means) < 4 * np.hypot(self.errors, errors)).all())


def mixing(run: Run) -> Mixing:
    rows = run.summary().table.loc["variance"]
    return Mixing(rows["ess"].min(), rows["mean"].to_numpy(), rows["mc_error"].to_numpy())


class Timed(NamedTuple):
    """A run, and its time from the arrays to the Run without any compiling."""

    seconds: float
    run: Run
    mixing: Mixing

    @property
    def is_bound(self) -> bool:
        return not self.mixing.ess >= TRUSTED_ESS

    @property
    def rate(self) -> float:
        """Effective draws a second. A smaller ESS than can be trusted counts as that much, for a bound."""
        return (TRUSTED_ESS if self.is_bound else self.mixing.ess) / self.seconds

    @property
    def to_thousand(self) -> float:
        """Seconds to 1,000 effective draws: the kept draws' time is scaled, but not set-up or burn-in."""
        settings, independent = (
            self.run.settings,
            self.run.sampler == "collapsed" and len(self.run.block_names) == 1,
        )
        kept = (
            1
            if independent and not self.run.classes
            else settings.draws / (settings.draws + settings.burn_in)
        )
        return self.seconds + kept * self.run.sampling_seconds * (EFFECTIVE / self.mixing.ess - 1)

    def __str__(self) -> str:
        return f"ESS {self.mixing.ess:,.0f} in {self.seconds:.3g} s"


def timed(name: str, settings: Settings, repeats: int = 1) -> Timed:
    """The quickest of some runs of a named problem."""
    X, y, keywords = arrays(name)
    return timed_fit(lambda: Problem(X, y, **keywords), settings, repeats)


def timed_fit(make: Any, settings: Settings, repeats: int = 1) -> Timed:
    best = None
    for _ in range(repeats):
        started = clock.now()
        run = sample(make(), replace(settings, seed=settings.seed or 0))
        best = min(best or (np.inf, run), (clock.now() - started, run), key=lambda each: each[0])
    assert best is not None
    return Timed(*best, mixing(best[1]))


def seconds_a_draw(run: Run) -> np.ndarray:
    return np.array([level.seconds for level in run.levels])


def thresholds_for(given: Problem, sizes: Sequence[int]) -> tuple[float, ...]:
    """The thresholds that give these coarse levels, finest first, to within 2%."""
    matrix, counts, thresholds = model_of(given).feature_matrix, np.ones(given.features), []
    for size in sizes:
        threshold, parents = Clustering(matrix).search(size)
        counts = np.bincount(parents, counts)
        matrix = matrix.merged(parents, counts**-0.5)
        thresholds.append(threshold)
    return tuple(thresholds)
