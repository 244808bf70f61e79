"""Hard mixed models, and sparse effects where they are the wrong prior and among twins."""

import shutil
import tracemalloc
from collections.abc import Iterator
from unittest import mock

import numpy as np
import pandas as pd
from mlgibbs.data import Dataset, read
from mlgibbs.engine import Priors, Problem, Settings, cross_validate, exact_posterior, sample
from mlgibbs.engine.moves.sparse_sweep import Clusters
from mlgibbs.engine.results.run import results_of
from threadpoolctl import threadpool_limits

from .harness import Row, check, outside_data, side_by_side
from .problems import arrays, timed_fit
from .r_peers import in_r

_KB07 = "rt_trunc ~ spkr*prec*load + (spkr+prec+load|subj) + (spkr+prec+load|item)"


def _slopes(rows: int) -> tuple[float, float]:
    """The seconds of a draw, and the peak of NumPy's memory."""
    rng, group = np.random.default_rng(0), np.arange(rows) // 10
    x, effects = pd.DataFrame({"x": rng.standard_normal(rows)}), rng.standard_normal((2, rows // 10))
    y = effects[0, group] + effects[1, group] * x["x"] + rng.standard_normal(rows)

    def make() -> Problem:
        return Problem(None, y, fixed=x, groups={"g": group}, slopes={"g": x})

    settings = Settings(draws=200, burn_in=0, chains=1, seed=0)
    seconds = timed_fit(make, settings, repeats=3).run.sampling_seconds / 200
    tracemalloc.start()
    sample(make(), settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def _strong_correlation() -> Row:
    rng, group = np.random.default_rng(0), np.arange(4800) // 12
    x = pd.DataFrame({"x": rng.standard_normal(4800)})
    effects = rng.multivariate_normal([0, 0], [[4, 1.96], [1.96, 1]], 400)
    y = effects[group, 0] + effects[group, 1] * x["x"] + rng.standard_normal(4800)
    fit = timed_fit(lambda: Problem(None, y, fixed=x, groups={"g": group}, slopes={"g": x}), Settings())
    table = fit.run.summary().table
    check(abs(table["mean"]["correlation", "x|g"] - 0.98) < 0.02, "the correlation")
    work = "400 groups with a correlation of 0.98: the lowest ESS of 4,000 draws"
    return Row(work, table["ess"].min(), f"in {fit.seconds:.2f} s", 400, unit="")


def _kb07() -> Iterator[Row]:
    """The default fit. Both sides have one thread, and neither's time includes reading the file."""
    path = outside_data() / "lme4" / "kb07.csv"
    data = read(path, formula=_KB07)
    with threadpool_limits(1):
        fit = timed_fit(lambda: Problem.from_data(data), Settings(threads=1), repeats=3)
    table = fit.run.summary().table
    noise = table["mean"]["variance", "noise"]
    check(abs(noise / 670.9**2 - 1) < 0.02, "lme4's noise variance")
    yield Row("kb07 by default: the lowest ESS", table["ess"].min(), f"in {fit.seconds:.2f} s", 400, unit="")
    if not shutil.which("Rscript"):
        return
    code = f"""
    library(lme4)
    quick <- lmerControl(calc.derivs = FALSE)
    put("seconds", min(replicate(3, seconds(fit <<- lmer({_KB07}, control = quick)))))
    put("noise", sigma(fit)^2)
    """
    rows = pd.read_csv(path)
    codes = {
        name: pd.factorize(rows[name], sort=True)[0] for name in ("spkr", "prec", "load", "subj", "item")
    }
    found = in_r(code, rt_trunc=rows["rt_trunc"], **codes)
    check(abs(found["noise"][0] / noise - 1) < 0.02, "lme4's noise variance")
    detail = f"{fit.seconds:.2f} s against {found['seconds'][0]:.2f} s"
    yield Row(
        "kb07 by default, sooner than lme4's point estimate", found["seconds"][0] / fit.seconds, detail, 1
    )


def _repeated_records(individuals: int = 5000) -> Iterator[Row]:
    """Memory is the peak of NumPy's arrays during a fit, without the kinship that it is given."""
    rng = np.random.default_rng(0)
    markers = rng.standard_normal((individuals, 2 * individuals), np.float32) / np.sqrt(2 * individuals)
    kinship, values = pd.DataFrame(markers @ markers.T), markers @ rng.standard_normal(2 * individuals)
    del markers

    def cost(records: int) -> tuple[float, float]:
        line = np.arange(individuals).repeat(records)
        y = values[line] + rng.standard_normal(line.size)
        tracemalloc.start()
        try:
            fit = timed_fit(lambda: Problem(None, y, groups={"g": line}, kinship={"g": kinship}), Settings())
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
        check((abs(fit.mixing.means - 1) < 0.35).all(), "both variances are 1")
        return fit.seconds, peak / 1e6

    one, ten = cost(1), cost(10)
    for k, (what, unit) in enumerate([("time", "s"), ("memory", "MB")]):
        work = f"a kinship of {individuals:,}, ten records each over one: {what}"
        yield Row(work, ten[k] / one[k], f"{ten[k]:,.1f} {unit} against {one[k]:,.1f} {unit}", at_most=1.5)


def _prediction(rows: int = 100_000) -> Row:
    """Means, SDs and intervals, as ``mlgibbs predict`` writes them."""
    rng = np.random.default_rng(0)
    groups = {"g": rng.integers(1000, size=rows), "h": rng.integers(100, size=rows)}
    truth = rng.standard_normal(1000)[groups["g"]] + rng.standard_normal(100)[groups["h"]]
    y = truth + rng.standard_normal(rows)
    fit = timed_fit(lambda: Problem(None, y, groups=groups), Settings(), repeats=3)

    def predict() -> None:
        prediction = fit.run.predict(None, groups=groups)
        lower, upper = prediction.interval()
        check(abs(np.mean((lower < y) & (y < upper)) - 0.95) < 0.02, "the intervals' coverage")
        check(abs(np.std(prediction.mean - truth) / prediction.sd.mean() - 1) < 0.2, "the predictions' SDs")

    (seconds,) = side_by_side(predict)
    detail = f"{seconds:.2f} s against {fit.seconds:.2f} s"
    return Row(
        f"predicting {rows:,} rows with two groups, over their fit", seconds / fit.seconds, detail, at_most=1
    )


def _five_folds() -> Row:
    """The fit is only sampled, while the folds also give their predictions with intervals."""
    data = Dataset(*arrays("mice")[:2])

    def folds() -> None:
        check(abs(cross_validate(data, folds=5).scores["coverage"] - 0.95) < 0.02, "the folds' coverage")

    ours, one = side_by_side(folds, lambda: sample(Problem.from_data(data), Settings(seed=0)), repeats=2)
    return Row(
        "five folds on the mice, over one fit", ours / one, f"{ours:.2f} s against {one:.2f} s", at_most=4
    )


def _many_small_effects() -> Row:
    X, rng = arrays("mice")[0], np.random.default_rng(0)
    truth = X[:, rng.choice(X.shape[1], 2000, replace=False)] @ rng.standard_normal(2000)
    y, test = truth + truth.std() * rng.standard_normal(truth.size), rng.random(truth.size) < 0.2
    fits = (
        exact_posterior(Problem(X[~test], y[~test])),
        sample(Problem(X[~test], y[~test], priors=Priors(sparse=True)), Settings(seed=0)),
    )
    ridge, sparse = (np.corrcoef(X[test] @ fit.coef, truth[test])[0, 1] for fit in fits)
    detail = f"{sparse:.3f} against {ridge:.3f}"
    return Row(
        "2,000 small effects: the sparse model's accuracy below ridge's",
        ridge - sparse,
        detail,
        None,
        0.02,
        "",
    )


def _swaps() -> Row:
    """The error is the sum of the squared differences of two chains' probabilities of inclusion."""
    table = pd.read_csv(outside_data() / "genomic" / "mice_ten_genes.csv")
    problem = Problem(arrays("mice")[0], table["y"], priors=Priors(sparse=True))

    def cost() -> tuple[float, float]:
        run = sample(problem, Settings(seed=0, draws=700))
        included = results_of(run).drawn.draws.effects.reshape(2, 700, -1) != 0
        return float((np.subtract(*included.mean(axis=1)) ** 2).sum()), run.sampling_seconds

    ours, none = cost(), Clusters(np.empty(0, int), np.zeros(1, int))
    with mock.patch.object(Clusters, "of", lambda _: none):
        plain = cost()
    detail = f"error {ours[0]:.3g} in {ours[1]:.2f} s against {plain[0]:.3g} in {plain[1]:.2f} s"
    return Row(
        "swaps within clusters: error × time without, over with", np.prod(plain) / np.prod(ours), detail, 1
    )


def measure() -> Iterator[Row]:
    small, large = _slopes(10_000), _slopes(100_000)
    for k, (what, unit, factor) in enumerate([("a draw", "ms", 1e3), ("memory", "MB", 1e-6)]):
        detail = f"{factor * large[k]:.3g} {unit} against {factor * small[k]:.3g} {unit}"
        yield Row(f"100,000 rows with slopes over a tenth: {what}", large[k] / small[k], detail, at_most=12)
    yield _many_small_effects()
    yield _swaps()
    yield _strong_correlation()
    yield from _kb07()
    yield _prediction()
    yield _five_folds()
    yield from _repeated_records()
