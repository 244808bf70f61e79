"""`python -m benchmarks.reproduction FOLDER [STUDY ...]` prints the tables of docs/reproduction.md.

MLGIBBS_TEST_DATA names a folder whose `paper/` holds the three matrices. FOLDER gets the checkpoints, so
the script can be stopped and resumed.
"""

import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from mlgibbs.data import Dataset, simulate_snps
from mlgibbs.engine import Priors, Settings, compare
from mlgibbs.engine.studies.tables import over_folds, per_level
from mlgibbs.explorer.style import number
from scipy import io, sparse

from .harness import outside_data

PRIORS = Priors(Priors.paper().noise, Priors.paper().effects)


class Case(NamedTuple):
    levels: int
    coarsest: int  # the paper's columns on level 0; for the SNPs, SNP2's share of them
    draws: int


CASES = {
    "Trec10": Case(3, 181, 2000),
    "CNAE": Case(3, 198, 2000),
    "arcene": Case(3, 3341, 200),
    "SNPs": Case(4, 306, 200),
}


@cache
def dataset(name: str) -> Dataset:
    if name == "SNPs":
        return simulate_snps(400, 2000)
    folder = outside_data() / "paper"
    readers = {
        "Trec10": lambda: io.mmread(folder / "Trec10.mtx"),
        "CNAE": lambda: sparse.csr_array(np.loadtxt(folder / "CNAE-9.data.gz", delimiter=",")[:, 1:]),
        "arcene": lambda: np.loadtxt(folder / "arcene_train.data.gz"),
    }
    return Dataset(readers[name](), name=name).with_simulated_target(seed=0)


def summary(folder: Path, study: str, name: str) -> Any:
    levels, coarsest, draws = CASES[name]
    draws = draws if study == "overview" else min(draws, 600)
    settings = Settings(
        levels=levels,
        coarse_size=(round(0.95 * coarsest), round(1.05 * coarsest)),
        draws=draws,
        burn_in=draws // 10,
        chains=1,
        allocation="cost" if study == "convergence" else "equal",
    )
    options = {
        "holdout": None if study == "overview" else 0.2,
        "checkpoint": folder / f"{name}-{study}.jsonl",
    }
    fits = compare(dataset(name), study, settings, priors=PRIORS, **options)
    print(
        f"{name}, {study}:", *fits.attrs["notes"], *fits.attrs["recommendation"], sep="\n  ", file=sys.stderr
    )
    return over_folds(fits)


def two(value: float) -> str:
    return number(value, 2)


def markdown(head: list[str], rows: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (head, ["---"] * len(head), *rows))


def overview(summaries: dict[str, Any]) -> Iterator[str]:
    head = ["fit", "set-up s", "sampling s", "speed-up", "with set-up", "ρ", "RMSE", "MAE", "MC errors"]
    for name, fits in summaries.items():
        rows = [
            [
                label,
                *map(two, (fit.setup_seconds, fit.sampling_seconds, fit.speed_up, fit.speed_up_with_setup)),
                f"{fit.pearson:.3f} ± {fit.pearson_sd:.3f}",
                f"{number(fit.rmse)} ± {two(fit.rmse_sd)}",
                number(fit.mae),
                two(fit.distance_in_mc_errors),
            ]
            for label, fit in fits.iterrows()
        ]
        yield f"{name}\n\n{markdown(head, rows)}"


def across(show: Callable[[Any, Any], str], keep: str = "") -> Callable[[dict[str, Any]], Iterator[str]]:
    """A table with a column for each data set. ``show`` writes a cell from a fit and from Gibbs."""

    def table(summaries: dict[str, Any]) -> Iterator[str]:
        labels = dict.fromkeys(
            label for fits in summaries.values() for label in fits.filter(regex=keep, axis=0).index
        )
        rows = [
            [
                label,
                *(
                    show(fits.loc[label], fits.iloc[0]) if label in fits.index else "–"
                    for fits in summaries.values()
                ),
            ]
            for label in labels
        ]
        yield markdown(["fit", *summaries], rows)

    return table


def error(fit: Any, gibbs: Any) -> str:
    return f"{fit.rmse_change:+z.1%}"


def work_and_error(fit: Any, gibbs: Any) -> str:
    return f"{two(gibbs.passes / fit.passes)}×, {error(fit, gibbs)}"


def variance_ratios(fit: Any, gibbs: Any) -> str:
    ratios = np.divide(per_level(fit, "difference_variance"), per_level(fit, "variance"))[1:]
    return f"{', '.join(map(two, ratios))} ({two(np.nanmax(per_level(fit, 'inconsistency')))})"


def convergence(summaries: dict[str, Any]) -> Iterator[str]:
    """Each sampler's RMSE against the full Gibbs run's, after a 27th and a third of its passes over X."""

    def at_equal_work(fits: Any, series: str) -> str:
        runs = fits[fits.series == series].sort_values("passes")
        budgets = np.log(fits.passes.iloc[0] / np.array([27, 3]))
        changes = np.interp(budgets, np.log(runs.passes), runs.rmse_change, left=np.nan)
        return ", ".join("–" if np.isnan(change) else f"{change:+z.1%}" for change in changes)

    names = ["gibbs", "ml (ML-G)", "css (MLCSS-G)", "coupled", "multigrid"]
    rows = [[series, *(at_equal_work(fits, series) for fits in summaries.values())] for series in names]
    yield markdown(["sampler", *summaries], rows)


TABLES = {
    "overview": overview,
    "convergence": convergence,
    "cycles": across(error, "^(ml|css)"),
    "allocation": across(work_and_error, "^(ml|css)"),
    "coupling": across(variance_ratios, "^(css|csp|coupled)"),
}

if __name__ == "__main__":
    for study in sys.argv[2:] or TABLES:
        print(*TABLES[study]({name: summary(Path(sys.argv[1]), study, name) for name in CASES}), sep="\n")
