"""A study's recommendation, in sentences computed from its table."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import pandas as pd

from ..numerics.arrays import roughly
from ..options.comparison import BASELINE_SAMPLER, BEYOND_CHANCE, WORTHWHILE, as_fast
from ..options.settings import SETTINGS, changed, with_levels_set
from ..options.values import to_text
from .plans import SWEEPS_ALONE, Configuration, chooses_levels
from .tables import over_folds, per_level

RMSE_MARGIN = 0.01  # A fit is accurate if its RMSE exceeds the exact posterior's by at most this fraction.
_NO_ADVICE = ("seed", "threads", "keep_megabytes")


def recommend(study: str, fits: pd.DataFrame, configurations: Sequence[Configuration]) -> list[str]:
    """What the study found, the best exact sampler, whether the paper's samplers pay, and what to use.

    Args:
        study: its name.
        fits: its whole table, from ``fits_table``.
        configurations: what it fitted, with the baseline first.

    Returns:
        Sentences, of which the last gives the flags to use.
    """
    summary: Any = over_folds(fits)
    gibbs = summary.iloc[0]
    baseline = "Gibbs" if gibbs.name in (BASELINE_SAMPLER, SWEEPS_ALONE) else gibbs.name
    if not gibbs.folds:
        return [f"{baseline} failed on every fold, so there is nothing to measure the others against."]
    summary = summary[(summary.folds >= gibbs.folds) & summary.speed_up_with_setup.notna()]
    # The baseline may not have mixed, so it sets the standard only where there is no exact posterior.
    if fits.rmse_above_exact[fits.error == ""].notna().all():
        summary = summary.assign(excess=summary.rmse_above_exact, standard="the exact posterior's")
    else:
        summary = summary.assign(excess=summary.rmse_change, standard=f"that of {baseline}")
    accurate = summary.excess <= RMSE_MARGIN
    if study == "convergence":  # A short run that is accurate while a longer one is not was merely lucky.
        accurate = accurate[summary.draws.sort_values(ascending=False).index].groupby(summary.series).cummin()
    summary = summary.assign(accurate=accurate, baseline=baseline)

    approximate = _fastest(summary[~summary.exact & summary.accurate])
    mixed = ~(summary.distance_in_mc_errors > BEYOND_CHANCE)
    # If a fit is nearer than Gibbs to the exact answer but has a higher RMSE, Gibbs was only lucky.
    nearer = summary.distance < gibbs.distance
    exact = _fastest(summary[summary.exact & (summary.accurate | nearer) & mixed])
    if exact is None:  # A Gibbs run that has not mixed can score better than the posterior itself.
        exact = _fastest(summary[summary.exact & mixed & (summary.draws == gibbs.draws)])
    flags = {configuration.label: _flags(configuration) for configuration in configurations}
    return [
        *_MAIN_RESULTS.get(study, lambda _: ())(summary),
        *_on_exact(summary, exact),
        *_on_approximate(summary, approximate),
        _verdict(summary, approximate, exact, flags),
    ]


def _fastest(rows: Any) -> Any:
    return rows.loc[rows.speed_up_with_setup.idxmax()] if len(rows) else None


def _pace(factor: float) -> str:
    if as_fast(factor):
        return "about as fast as"
    return f"{roughly(factor)}× faster than" if factor > 1 else f"{roughly(1 / factor)}× slower than"


def _against(excess: float, standard: str) -> str:
    """How an RMSE compares with the ``standard``, as in "0.4% above that of Gibbs"."""
    if abs(excess) < 0.0005:
        return f"the same as {standard}"
    return f"{abs(excess):.1%} {'above' if excess > 0 else 'below'} {standard}"


def _record(row: Any) -> str:
    """A sentence on a fit's speed and accuracy."""
    pace = f"{_pace(row.speed_up_with_setup)} {row.baseline} with set-up included"
    pace = "the baseline" if row.name == row.baseline else pace
    return f"It is {pace}, and its RMSE is {_against(row.excess, row.standard)}."


def _on_approximate(summary: Any, best: Any) -> Iterator[str]:
    tried = summary[~summary.exact]
    if not len(tried):
        return
    good = f"with an RMSE at most {RMSE_MARGIN:.0%} above {tried.standard.iloc[0]}"
    if best is None:
        best = tried.loc[tried.excess.idxmin()]
        yield (
            f"No approximate fit has an RMSE within {RMSE_MARGIN:.0%} of {best.standard}. The closest is "
            f"{best.name}. {_record(best)}"
        )
    elif summary.index[0] != BASELINE_SAMPLER:
        yield f"The fastest approximate fit {good} is {best.name}. {_record(best)}"
    else:
        # Compare with the shortest accurate Gibbs run. Otherwise any short run would win just by being short.
        gibbs = _fastest(summary[(summary.series == BASELINE_SAMPLER) & summary.accurate])
        gibbs = summary.iloc[0] if gibbs is None else gibbs
        pays = best.speed_up_with_setup >= WORTHWHILE * gibbs.speed_up_with_setup
        rival = "" if gibbs.name == BASELINE_SAMPLER else f", compared with Gibbs at {gibbs.draws:,} draws"
        yield (
            f"Approximate multilevel sampling {'pays' if pays else 'does not pay'} here{rival}. Its fastest "
            f"fit {good} is {best.name}. {_record(best)}"
        )
    if best.distance_in_mc_errors > BEYOND_CHANCE:
        # If even the baseline is far from the exact mean, the runs may simply be too short.
        baseline = summary.iloc[0]
        may_be_short = baseline.distance_in_mc_errors > BEYOND_CHANCE or not baseline.exact
        yield (
            f"That fit is biased{', or has not mixed' if may_be_short else ''}: its predictions lie "
            f"{roughly(best.distance_in_mc_errors)} Monte Carlo errors from the exact posterior mean."
        )
        if best.excess < 0:
            yield "A biased fit can have the lower RMSE on held-out rows, often by chance."


def _on_exact(summary: Any, best: Any) -> Iterator[str]:
    gibbs = summary.iloc[0]
    if best is not None and best.name != gibbs.name:
        text = f"Among the exact samplers, the best fit is {best.name}. {_record(best)}"
        if not math.isnan(best.distance + gibbs.distance):
            ours, theirs = roughly(best.distance), roughly(gibbs.distance)
            text += (
                f" In the units of the target, its predictions are typically {ours} from the exact posterior "
                f"mean, compared with {theirs} for {gibbs.baseline}."
            )
        yield text
    if gibbs.exact and not gibbs.accurate:
        yield (
            f"{gibbs.baseline} itself is not accurate: its RMSE is {_against(gibbs.excess, gibbs.standard)}."
        )
    if math.isnan(gibbs.distance):
        yield (
            "There is no exact posterior to compare with, so bias and mixing are unchecked. Check R-hat "
            "when you fit the model."
        )
    unmixed = summary[summary.exact & (summary.distance_in_mc_errors > BEYOND_CHANCE)]
    if names := list(unmixed.index[unmixed.draws == gibbs.draws]):
        yield (
            "These exact fits are still far from the exact posterior mean, so they need more draws to mix: "
            f"{'; '.join(names)}."
        )


def _verdict(summary: Any, approximate: Any, exact: Any, flags: dict[str, str]) -> str:
    if not summary.exact.any():
        text = "" if approximate is None else f"For predictions alone, use {flags[approximate.name]}. "
        return f"{text}For the posterior, repeat the study with an exact sampler."
    if exact is None:
        return "No exact sampler has mixed. Repeat the study with more draws."
    text = f"Use {flags[exact.name]}."
    chosen = [exact]
    if approximate is not None and approximate.speed_up_with_setup > WORTHWHILE * exact.speed_up_with_setup:
        text = f"For predictions alone, use {flags[approximate.name]}. For the posterior, u{text[1:]}"
        chosen.append(approximate)
    if any(row.draws < summary.iloc[0].draws for row in chosen):
        text += " That many draws are enough for the RMSE, but intervals and variances need more."
    return text


def _flags(configuration: Configuration) -> str:
    _, settings, own_levels = configuration
    names = [name for name in changed(settings) if name not in _NO_ADVICE]
    if chooses_levels(with_levels_set(settings, False)) and not chooses_levels(settings):
        names.append("levels")  # Even the default number must be given, or the sampler chooses its own.
    values = {
        SETTINGS[name].flag: getattr(settings, name)
        for name in names
        if not (own_levels and name == "levels")
    }
    text = " ".join(flag if value is True else f"{flag} {to_text(value)}" for flag, value in values.items())
    return (text or f"--sampler {settings.sampler}") + " with your own levels" * own_levels


def _convergence(summary: Any) -> Iterator[str]:
    ends = []
    for series, rows in summary.groupby("series", sort=False):
        if rows.accurate.any():
            first = rows.loc[rows.draws[rows.accurate].idxmin()]
            ends.append(f"{series} needs {first.draws:,} draws ({roughly(first.seconds)} s)")
        else:
            ends.append(f"{series} does not get there")
    standard = summary.standard.iloc[0]
    yield f"To get an RMSE that stays within {RMSE_MARGIN:.0%} of {standard}, {'; '.join(ends)}."


def _cycles(summary: Any) -> Iterator[str]:
    for series, rows in summary.groupby("series", sort=False):
        in_turn, cycles = rows[rows.cycle == "consecutive"], rows[rows.visit.notna()]
        if len(in_turn) and len(cycles):
            worst = cycles.groupby("visit").rmse.max() / in_turn.rmse.iloc[0] - 1
            enough = (worst <= RMSE_MARGIN)[::-1].cummin()
            usual = "the RMSE of taking the levels in turn"
            near = f"within {RMSE_MARGIN:.0%} of {usual}"
            found = f"the V- and W-cycles are never both {near}, however many draws a visit takes"
            if enough.any():
                found = (
                    f"the V- and W-cycles are both {near} if each visit takes {enough.index[enough][-1]} "
                    "draws or more"
                )
            yield (
                f"For {series}, {found}. With {worst.index[0]} draws per visit, the RMSE of the worse cycle "
                f"is {_against(worst.iloc[0], 'that RMSE')}."
            )


def _allocation(summary: Any) -> Iterator[str]:
    for series, rows in summary.groupby("series", sort=False):
        equal, others = rows[rows.allocation == "equal"], rows[rows.allocation.isin(["cost", "variance"])]
        if len(equal) and len(others):
            base = equal.iloc[0]
            for row in others.itertuples():
                yield (
                    f"For {series}, allocating the draws by {row.allocation} is "
                    f"{_pace(row.speed_up / base.speed_up)} dividing them equally, and its RMSE is "
                    f"{_against(row.rmse / base.rmse - 1, 'that of equal allocation')}."
                )


def _coupling(summary: Any) -> Iterator[str]:
    for label, row in summary.iterrows():
        variances, differences = per_level(row, "variance"), per_level(row, "difference_variance")
        if variances and variances[-1] > 0 and not math.isnan(differences[-1]):
            gaps = [gap for gap in per_level(row, "inconsistency") if gap > 1]
            check = "The sum passes the consistency check between levels."
            if gaps:
                check = (
                    "The sum fails the consistency check between levels: the statistic is "
                    f"{roughly(max(gaps))}, and should be below 1."
                )
            rmse = _against(row.rmse_change, f"that of {row.baseline}")
            yield (
                f"For {label}, the difference between the two finest levels has "
                f"{differences[-1] / variances[-1]:.1%} of the finest level's variance, and the RMSE is "
                f"{rmse}. {check}"
            )


def _hierarchy(summary: Any) -> Iterator[str]:
    grid = summary[summary.threshold.notna()]
    if len(grid):
        yield (
            f"For {grid.accurate.sum()} of {len(grid)} hierarchies, the RMSE is within {RMSE_MARGIN:.0%} of "
            f"{grid.standard.iloc[0]}. With set-up included, the speed-ups range from "
            f"{roughly(grid.speed_up_with_setup.min())}× to {roughly(grid.speed_up_with_setup.max())}×."
        )


def _clustering(summary: Any) -> Iterator[str]:
    for series, rows in summary[summary.clustering.notna()].groupby("series", sort=False):
        if len(rows) < 2:
            continue
        if rows.exact.all():  # A squared error times the time that it took does not depend on the draws.
            figures, what = rows.mc_error**2 * rows.seconds, "the time to a given Monte Carlo error"
        elif rows.distance.notna().all():
            figures, what = rows.distance, "the distance from the exact mean"
        else:
            figures, what = rows.rmse, "the RMSE"
        best, *others = figures.sort_values().index
        ratios = (
            f"{figures[other] / figures[best]:.2f} times as large with {rows.clustering[other]} clustering"
            for other in others
        )
        yield (
            f"For {series}, {what} is smallest with {rows.clustering[best]} clustering. It is "
            f"{', and '.join(ratios)}."
        )


_MAIN_RESULTS: dict[str, Callable[[Any], Iterator[str]]] = {
    "convergence": _convergence,
    "cycles": _cycles,
    "allocation": _allocation,
    "coupling": _coupling,
    "hierarchy": _hierarchy,
    "clustering": _clustering,
}
