"""Against lme4, rrBLUP and BGLR, each in its fastest form. Both sides have one thread.

`micromamba create -n peers -c conda-forge r-lme4 r-bglr r-rrblup` installs them; put its Rscript on the path.
A peer's time leaves out starting R and reading the data. BGLR's is scaled to 1,000 effective draws.
"""

import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from mlgibbs.engine import Priors, Problem, Settings, sample
from threadpoolctl import threadpool_limits

from .harness import Row, check, outside_data
from .problems import EFFECTIVE, arrays, compile_all, timed, timed_fit

_ONE = {"threads": 1, "chains": 1}
_PRELUDE = """
get <- function(name, rows = NA) {
  values <- readBin(name, "double", file.size(name) / 8)
  if (is.na(rows)) values else matrix(values, rows)
}
put <- function(name, values) writeBin(as.double(values), paste0(name, ".out"))
seconds <- function(code) system.time(code)[["elapsed"]]
set.seed(0)
"""


def in_r(code: str, **inputs: Any) -> dict[str, np.ndarray]:
    """Run ``code`` with the ``inputs`` as R variables, and return what it has ``put``."""
    if not (program := shutil.which("Rscript")):
        raise FileNotFoundError("Rscript is not on the path, so the peers from R are skipped.")
    with tempfile.TemporaryDirectory() as folder:
        lines = [_PRELUDE]
        for name, values in inputs.items():
            np.asarray(values, float).T.tofile(Path(folder) / name)
            lines.append(f'{name} <- get("{name}", {len(values) if np.ndim(values) == 2 else "NA"})')
        (Path(folder) / "peer.R").write_text("\n".join([*lines, code]))
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        done = subprocess.run(
            [program, "peer.R"], cwd=folder, env=environment, capture_output=True, text=True
        )
        if done.returncode:
            raise ImportError(f"R could not run the peer: {' '.join(done.stderr.split()[-40:])}")
        return {path.stem: np.fromfile(path) for path in Path(folder).glob("*.out")}


def _rkhs(iterations: int, terms: str = "", prior: str = "", response: str = "gaussian") -> str:
    """BGLR's fastest form of ridge: on the eigenvectors of K, which is XXᵀ unless it is given."""
    return f"""
    library(BGLR)
    put("setup", seconds({{
      if (!exists("K")) K <- tcrossprod(scale(X, scale = FALSE))
      parts <- eigen(K, symmetric = TRUE)
    }}))
    terms <- list(u = list(V = parts$vectors, d = parts$values, model = "RKHS"{prior}){terms})
    put("seconds", seconds(BGLR(y, ETA = terms, nIter = {iterations}, burnIn = 0, thin = 1, verbose = FALSE,
                                response_type = "{response}")))
    for (file in list.files(pattern = "var.*dat"))
      put(sub(".dat", "", file), scan(file, quiet = TRUE)[-(1:200)])
    """


def _bglr_to_thousand(found: dict[str, np.ndarray], variances: list[str]) -> tuple[float, str]:
    ess, kept = min(float(array_stats.ess(found[name][None])) for name in variances), found[variances[0]].size
    seconds = found["setup"][0] + found["seconds"][0] * (200 + kept * EFFECTIVE / ess) / (200 + kept)
    return seconds, f"{seconds:.3g} s (ESS {ess:.0f} of {kept:,})"


def _lme4() -> Row:
    _, y, model = arrays("InstEval")
    code = """
    library(lme4)
    quick <- lmerControl(calc.derivs = FALSE)
    put("seconds", seconds(fit <- lmer(y ~ service + (1 | s) + (1 | d), control = quick)))
    put("noise", sigma(fit)^2)
    """
    found, ours = (
        in_r(code, y=y, service=model["fixed"]["service"], **model["groups"]),
        timed("InstEval", Settings(draws=1200, **_ONE)),
    )
    check(abs(found["noise"][0] / ours.mixing.means[0] - 1) < 0.01, "lme4's noise variance")
    detail = f"{ours.to_thousand:.2f} s against {found['seconds'][0]:.2f} s"
    return Row(
        "InstEval, sooner than lme4's point estimate", found["seconds"][0] / ours.to_thousand, detail, 1
    )


def _ridge(name: str) -> Iterator[Row]:
    (X, y, _), ours = arrays(name), timed(name, Settings(draws=1200, **_ONE))
    code = """
    library(rrBLUP)
    put("seconds", seconds(fit <- mixed.solve(y, K = tcrossprod(scale(X, scale = FALSE)))))
    put("noise", fit$Ve)
    """
    found = in_r(code, X=X, y=y)
    check(abs(found["noise"][0] / ours.mixing.means[0] - 1) < 0.03, "rrBLUP's noise variance")
    detail = f"{ours.to_thousand:.2f} s against {found['seconds'][0]:.2f} s"
    yield Row(f"{name}, sooner than rrBLUP's point estimate", found["seconds"][0] / ours.to_thousand, detail)
    if name == "wheat":
        theirs, detail = _bglr_to_thousand(in_r(_rkhs(6000), X=X, y=y), ["varE", "ETA_u_varU"])
        yield Row(
            "wheat, sooner than BGLR", theirs / ours.to_thousand, f"{ours.to_thousand:.2f} s against {detail}"
        )


def _kinship() -> Row:
    X, y, model = arrays("mice with sex and cage")
    centred, cage = X - X.mean(axis=0), model["groups"]["cage"]
    K, groups = pd.DataFrame(centred @ centred.T / X.shape[1]), {"mouse": np.arange(y.size), "cage": cage}
    ours = timed_fit(
        lambda: Problem(None, y, groups=groups, kinship={"mouse": K}), Settings(draws=1500, **_ONE)
    )
    terms = ', cage = list(~ factor(cage) - 1, model = "BRR")'
    found = in_r(_rkhs(1700, terms), K=K, y=y, cage=pd.factorize(cage)[0])
    check(abs(found["varE"].mean() / ours.mixing.means[0] - 1) < 0.05, "BGLR's noise variance")
    theirs, detail = _bglr_to_thousand(found, ["varE", "ETA_u_varU", "ETA_cage_varB"])
    detail = f"{ours.to_thousand:.2f} s ({ours}) against {detail}"
    return Row(
        "the mice's relationship matrix with cage, sooner than BGLR", theirs / ours.to_thousand, detail, 30
    )


def _probit() -> Row:
    table = pd.read_csv(outside_data() / "genomic" / "wheat_binary.csv").query("test == 0")
    X, y, priors = arrays("wheat")[0][table.index], table["binary"], Priors(effects=(2.5, 0.00865062))
    ours = timed_fit(lambda: Problem(X, y, response="binary", priors=priors), Settings(draws=8000, **_ONE))
    found = in_r(_rkhs(20_000, prior=", df0 = 5, S0 = 0.01730124", response="ordinal"), X=X, y=y)
    variance = found["ETA_u_varU"][None]
    check(ours.mixing.agrees_with(variance.mean(), array_stats.mcse(variance)), "BGLR's variance")
    ess, seconds = float(array_stats.ess(variance)), found["setup"][0] + found["seconds"][0]
    detail = f"{ours} against ESS {ess:.0f} in {seconds:.3g} s"
    return Row(
        "probit on wheat, effective draws of λ a second over BGLR", ours.rate * seconds / ess, detail, 50
    )


def _ordinal() -> Row:
    """The slowest of the markers' variance and the three thresholds, each measured from the intercept."""
    (X, y, _), priors = arrays("wheat"), Priors(effects=(2.5, 0.00865062))
    y = np.digitize(y, np.quantile(y, [0.25, 0.5, 0.75]))
    centred, settings = X - X.mean(axis=0), Settings(draws=6000, seed=0, **_ONE)
    sample(
        Problem(centred[:50], np.arange(50) % 4, response="ordinal"), Settings(draws=8, **_ONE)
    )  # compiles
    started = time.perf_counter()
    run = sample(Problem(centred, y, response="ordinal", priors=priors), settings)
    seconds, table = time.perf_counter() - started, run.summary().table
    code = _rkhs(30_000, prior=", df0 = 5, S0 = 0.01730124", response="ordinal")
    code += 'put("thresholds", t(as.matrix(read.table("thresholds.dat")) - scan("mu.dat", quiet = TRUE)))'
    found = in_r(code, X=X, y=y)
    theirs = np.vstack([found["ETA_u_varU"], found["thresholds"].reshape(-1, 3)[200:].T])[:, None]
    errors = np.hypot(table["mc_error"], array_stats.mcse(theirs))
    check(
        bool((abs(table["mean"] - theirs.mean(axis=(1, 2))) < 4 * errors + table["sd"] / 4).all()),
        "BGLR's means",
    )
    ess, its_ess = table["ess"].min(), float(array_stats.ess(theirs).min())
    its_seconds = found["setup"][0] + found["seconds"][0]
    detail = f"ESS {ess:.0f} in {seconds:.3g} s against ESS {its_ess:.0f} in {its_seconds:.3g} s"
    title = "four classes on wheat, effective draws of the slowest parameter a second over BGLR"
    return Row(title, ess / seconds * its_seconds / its_ess, detail, 10)


def _sparse() -> Iterator[Row]:
    """Each side's time is that of its shortest run to reach 0.98. Lengths double, and half is dropped."""
    table, markers = pd.read_csv(outside_data() / "genomic" / "mice_ten_genes.csv"), arrays("mice")[0]
    test, lengths = table["test"].to_numpy(bool), [50, 100, 200, 400, 800, 1600]
    X, y = markers[~test], table["y"][~test]

    def accuracy(effects: np.ndarray) -> float:
        return np.corrcoef(markers[test] @ effects, table["truth"][test])[0, 1]

    for length in lengths:
        settings = Settings(draws=length // 2, burn_in=length // 2, **_ONE)
        ours = timed_fit(lambda: Problem(X, y, priors=Priors(sparse=True)), settings)
        if accuracy(ours.run.coef) >= 0.98:
            break
    code = f"""
    library(BGLR)
    fit <- function(n, ...) BGLR(y, ETA = list(u = list(X = X, model = "BayesC", ...)), nIter = n, burnIn = 0,
                                 thin = 5, verbose = FALSE)
    put("setup", seconds(fit(5)))
    put("seconds", seconds(fit({lengths[-1]}, saveEffects = TRUE)))
    put("effects", t(readBinMat("ETA_u_b.bin")))
    """
    found = in_r(code, X=X, y=y)
    effects, each = (
        found["effects"].reshape(-1, X.shape[1]),
        (found["seconds"] - found["setup"])[0] / (lengths[-1] - 5),
    )
    reached = {n: accuracy(effects[n // 10 : n // 5].mean(axis=0)) for n in lengths}
    needed = next((n for n in lengths if reached[n] >= 0.98), lengths[-1])
    sweep, theirs = ours.run.sampling_seconds / length, found["setup"][0] + needed * each
    yield Row(
        "a sparse sweep, faster than BayesC's",
        each / sweep,
        f"{1e3 * sweep:.2f} ms against {1e3 * each:.2f} ms",
        4,
    )
    yield Row(
        "accuracy on the mice's ten genes", accuracy(ours.run.coef), f"after {length} sweeps", 0.98, unit=""
    )
    detail = f"{ours.seconds:.2f} s against {theirs:.1f} s ({needed} sweeps, accuracy {reached[needed]:.3f})"
    yield Row("that accuracy, sooner than BayesC", theirs / ours.seconds, detail, 4)


def gaussian() -> Iterator[Row]:
    with threadpool_limits(1):
        yield _lme4()
        yield from _ridge("wheat")
        yield from _ridge("mice")


def others() -> Iterator[Row]:
    compile_all()
    with threadpool_limits(1):
        yield _kinship()
        yield _probit()
        yield _ordinal()
        yield from _sparse()


def measure() -> Iterator[Row]:
    compile_all()
    yield from gaussian()
    yield from others()
