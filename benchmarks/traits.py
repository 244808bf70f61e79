"""Two traits on a pedigree against MCMCglmm, and four on markers against BGLR's Multitrait.

Each time is that to 1,000 effective draws of the slowest variance or correlation, with set-up, on one thread.
The peers' shorter runs are scaled to that. BGLR gets its fastest form, on the eigenvectors of XXᵀ, and
MCMCglmm the better of its plain and its parameter-expanded prior.

`traits.assays` measures what the two sparse ADME assays gain from a joint fit, by cross-validation.
"""

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from mlgibbs.data import Dataset
from mlgibbs.engine import Problem, Settings, cross_validate, sample
from scipy import sparse
from threadpoolctl import threadpool_limits

from .harness import Row, check, outside_data
from .problems import EFFECTIVE, Timed, timed_fit
from .r_peers import in_r

_DISCARDED = 200
_MCMCGLMM = """
library(MCMCglmm)
pedigree <- as.data.frame(pedigree)
pedigree[pedigree == 0] <- NA
records <- data.frame(id = factor(animal), a = y[, 1], b = y[, 2])
G <- list(V = diag(2), nu = 1.002)
if (expanded) G <- list(V = diag(2), nu = 3, alpha.mu = c(0, 0), alpha.V = diag(c(7, 28)))
put("setup", seconds(inverse <- inverseA(pedigree)$Ainv))
put("seconds", seconds(fit <- MCMCglmm(cbind(a, b) ~ trait - 1, ~us(trait):id, ~us(trait):units,
  family = rep("gaussian", 2), ginverse = list(id = inverse), data = records, nitt = iterations, burnin = 0,
  thin = 1, prior = list(R = list(V = diag(2), nu = 1.002), G = list(G1 = G)), verbose = FALSE)))
put("covariances", t(fit$VCV))
"""
_BGLR = """
library(BGLR)
put("setup", seconds(parts <- eigen(tcrossprod(scale(X, scale = FALSE)), symmetric = TRUE)))
terms <- list(list(EVD = parts, model = "RKHS"))
put("seconds", seconds(Multitrait(Y, terms, nIter = iterations, burnIn = 0, thin = 1, verbose = FALSE)))
whole <- function(file) apply(read.table(file), 1, function(row) {
  lower <- matrix(0, ncol(Y), ncol(Y))
  lower[lower.tri(lower, diag = TRUE)] <- row
  lower + t(lower) - diag(diag(lower))
})
put("covariances", rbind(whole("Omega_1.dat"), whole("R.dat")))
"""


def _peer_to_thousand(found: dict[str, np.ndarray], traits: int) -> tuple[float, str, np.ndarray]:
    """Its seconds, how they came about, and the medians of its noise variances."""
    draws = found["covariances"].reshape(-1, 2, traits, traits)[_DISCARDED:]
    variances, (i, j) = np.diagonal(draws, axis1=2, axis2=3), np.triu_indices(traits, 1)
    correlations = draws[..., i, j] / np.sqrt(variances[..., i] * variances[..., j])
    figures = np.concatenate([variances, correlations], axis=2).reshape(len(draws), 1, -1).T
    ess, kept = float(array_stats.ess(figures).min()), len(draws)
    iterations = _DISCARDED + kept * EFFECTIVE / ess
    seconds = found["setup"][0] + found["seconds"][0] * iterations / (_DISCARDED + kept)
    return seconds, f"{seconds:.3g} s (ESS {ess:.0f} of {kept:,})", np.median(variances[:, 1], axis=0)


def _ours(make: Any, draws: int) -> Timed:
    sample(make(), Settings(draws=16, burn_in=0, chains=1))  # This compiles the kernels.
    with threadpool_limits(1):
        found = timed_fit(make, Settings(draws=draws, burn_in=48, chains=1, threads=1))
    slowest = found.run.summary().table.loc[["variance", "correlation"], "ess"].min()
    return found._replace(mixing=found.mixing._replace(ess=slowest))


def _row(work: str, ours: Timed, theirs: tuple[float, str, np.ndarray], target: float) -> Row:
    noise = ours.mixing.means[-len(theirs[2]) :]
    check(abs(noise / theirs[2] - 1).max() < 0.2, "the peer's noise variances")
    return Row(
        work, theirs[0] / ours.to_thousand, f"{ours.to_thousand:.3g} s ({ours}) against {theirs[1]}", target
    )


def gryphons() -> Iterator[Row]:
    folder = outside_data() / "pedigree"
    table, pedigree = (pd.read_csv(folder / name) for name in ("gryphon.csv", "gryphon_pedigree.csv"))
    table = table.dropna(subset=["bwt", "tarsus"], how="all")
    y = table[["bwt", "tarsus"]]
    ours = _ours(lambda: Problem(None, y, groups=table[["animal"]], pedigree={"animal": pedigree}), 1600)
    given = {"y": y, "animal": table["animal"], "pedigree": pedigree.fillna(0), "iterations": [3000]}
    runs = (_peer_to_thousand(in_r(_MCMCGLMM, expanded=[expanded], **given), 2) for expanded in (False, True))
    yield _row("gryphon, two traits, sooner than MCMCglmm", ours, min(runs, key=lambda run: run[0]), 20)


def wheat() -> Iterator[Row]:
    file = np.load(outside_data() / "genomic" / "wheat.npz")
    X, Y = file["X"], file["Y"]
    theirs = _peer_to_thousand(in_r(_BGLR, X=X, Y=Y, iterations=[3000]), 4)
    yield _row("wheat, four environments, sooner than BGLR", _ours(lambda: Problem(X, Y), 480), theirs, 5)


def _squared_errors(X: Any, table: pd.DataFrame, rare: list[str], fold: np.ndarray) -> dict[str, np.ndarray]:
    """Each rare assay's sums over one fold: jointly with and without the row's other assays, and alone."""
    settings, sums = Settings(draws=64, burn_in=48, chains=1, threads=1, tolerance=1, seed=0), {}
    with threadpool_limits(1):
        joint = cross_validate(Dataset(X, table), settings, [fold])
        for name in rare:
            has = np.flatnonzero(table[name].notna())
            own = has.searchsorted(np.intersect1d(fold, has))
            alone = cross_validate(Dataset(X[has], table[name].iloc[has]), folds=[own]).scores["rmse"]
            errors = [joint[name].scores["rmse"], joint[name].scores["rmse_alone"], alone]
            sums[name] = own.size * np.square(errors)
    return sums


def assays() -> Iterator[Row]:
    """The molecules that have a sparse assay are held out in three folds, the same for every fit."""
    folder = outside_data() / "traits"
    X = sparse.csr_array(sparse.load_npz(folder / "adme_fingerprints.npz"))
    table = pd.read_csv(folder / "adme_assays.csv").select_dtypes(float)
    rare = [name for name in table if table[name].count() < 200]
    rows = np.flatnonzero(table[rare].notna().any(axis=1))
    folds = np.array_split(np.random.default_rng(0).permutation(rows), 3)
    with ProcessPoolExecutor(len(folds), multiprocessing.get_context("spawn")) as pool:
        found = list(pool.map(partial(_squared_errors, X, table, rare), folds))
    for name in rare:
        helped, unhelped, alone = np.sqrt(sum(each[name] for each in found) / table[name].count())
        detail = f"{helped:.3f} with the molecule's other assays and {unhelped:.3f} without"
        yield Row(f"{name}, RMSE over a separate fit's", helped / alone, f"{detail}, against {alone:.3f}")


def measure() -> Iterator[Row]:
    yield from gryphons()
    yield from wheat()
    yield from assays()
