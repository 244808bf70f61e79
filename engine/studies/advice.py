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

RMSE_MARGIN = 0.01  # A fit is accurate if its RMSE is at most this share above the exact one.
_NO_ADVICE = ("seed", "threads", "keep_megabytes")


def recommend(study: str, fits: pd.DataFrame, configurations: Sequence[Configuration]) -> list[str]:
    """What the study found, whether the paper's samplers pay, the best exact one, and what to use.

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
    # A fit that is nearer than Gibbs to the exact answer owes a higher RMSE to Gibbs's luck alone.
    nearer = summary.distance < gibbs.distance
    exact = _fastest(summary[summary.exact & (summary.accurate | nearer) & mixed])
    if exact is None:  # A Gibbs run that has not mixed can score better than the posterior itself.
        exact = _fastest(summary[summary.exact & mixed & (summary.draws == gibbs.draws)])
    flags = {configuration.label: _flags(configuration) for configuration in configurations}
    return [
        *_FINDINGS.get(study, lambda _: ())(summary),
        *_on_approximate(summary, approximate),
        *_on_exact(summary, exact),
        _verdict(summary, approximate, exact, flags),
    ]


def _fastest(rows: Any) -> Any:
    return rows.loc[rows.speed_up_with_setup.idxmax()] if len(rows) else None


def _pace(factor: float) -> str:
    if as_fast(factor):
        return "about as fast as"
    return f"{roughly(factor)}× faster than" if factor > 1 else f"{roughly(1 / factor)}× slower than"


def _record(row: Any) -> str:
    pace = f"{_pace(row.speed_up_with_setup)} {row.baseline}, set-up included"
    pace = "the baseline" if row.name == row.baseline else pace
    return f"{pace}, with RMSE {row.excess:+z.1%} against {row.standard}"


def _on_approximate(summary: Any, best: Any) -> Iterator[str]:
    tried = summary[~summary.exact]
    if not len(tried):
        return
    if best is None:
        best = tried.loc[tried.excess.idxmin()]
        yield (
            f"No approximate fit keeps the RMSE within {RMSE_MARGIN:.0%} of {best.standard}. The nearest is "
            f"{best.name}: {_record(best)}."
        )
    elif summary.index[0] != BASELINE_SAMPLER:
        yield f"The fastest accurate approximate fit is {best.name}: {_record(best)}."
    else:
        # The rival is the shortest accurate Gibbs run, or a short run would get credit for being short.
        gibbs = _fastest(summary[(summary.series == BASELINE_SAMPLER) & summary.accurate])
        gibbs = summary.iloc[0] if gibbs is None else gibbs
        pays = best.speed_up_with_setup >= WORTHWHILE * gibbs.speed_up_with_setup
        rival = "" if gibbs.name == BASELINE_SAMPLER else f", against Gibbs with {gibbs.draws:,} draws"
        yield (
            f"Approximate multilevel sampling {'pays' if pays else 'does not pay'} here{rival}. Its fastest "
            f"accurate fit is {best.name}: {_record(best)}."
        )
    if best.distance_in_mc_errors > BEYOND_CHANCE:
        doubt = ", or has not mixed" * bool(
            summary.iloc[0].distance_in_mc_errors > BEYOND_CHANCE or not summary.iloc[0].exact
        )
        yield (
            f"That fit is biased{doubt}: it lies {roughly(best.distance_in_mc_errors)} Monte Carlo "
            "errors from the exact posterior mean."
        )


def _on_exact(summary: Any, best: Any) -> Iterator[str]:
    gibbs = summary.iloc[0]
    if best is not None and best.name != gibbs.name:
        ours, theirs = roughly(best.distance), roughly(gibbs.distance)
        distances = f", and {ours} from the exact mean where {gibbs.baseline} is {theirs}"
        known = not math.isnan(best.distance + gibbs.distance)
        yield f"The exact fit to choose is {best.name}: {_record(best)}{distances * known}."
    if gibbs.exact and not gibbs.accurate:
        yield (
            f"{gibbs.baseline} itself is not accurate: its RMSE is {gibbs.excess:+z.1%} against "
            f"{gibbs.standard}."
        )
    if math.isnan(gibbs.distance):
        yield "With no exact posterior to measure by, bias and mixing are unchecked: read your run's R-hat."
    unmixed = summary[summary.exact & (summary.distance_in_mc_errors > BEYOND_CHANCE)]
    if names := list(unmixed.index[unmixed.draws == gibbs.draws]):
        yield f"Too few draws to have mixed, by their distance from the exact mean: {'; '.join(names)}."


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
        text += " So few draws are enough for the RMSE; intervals and variances need more."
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
            ends.append(f"{series} from {first.draws:,} draws ({roughly(first.seconds)} s)")
        else:
            ends.append(f"{series} never")
    standard = summary.standard.iloc[0]
    yield f"The RMSE comes within {RMSE_MARGIN:.0%} of {standard}, and stays there: {'; '.join(ends)}."


def _cycles(summary: Any) -> Iterator[str]:
    for series, rows in summary.groupby("series", sort=False):
        in_turn, cycles = rows[rows.cycle == "consecutive"], rows[rows.visit.notna()]
        if len(in_turn) and len(cycles):
            worst = cycles.groupby("visit").rmse.max() / in_turn.rmse.iloc[0] - 1
            enough = (worst <= RMSE_MARGIN)[::-1].cummin()
            near = f"within {RMSE_MARGIN:.0%} of the consecutive RMSE"
            found = f"no length of visit keeps both cycles {near}"
            if enough.any():
                found = f"both cycles are {near} from {enough.index[enough][-1]} draws a visit up"
            yield (
                f"For {series}, {found}; "
                f"at {worst.index[0]} draws a visit, the worse is off by {worst.iloc[0]:+z.1%}."
            )


def _allocation(summary: Any) -> Iterator[str]:
    for series, rows in summary.groupby("series", sort=False):
        equal, others = rows[rows.allocation == "equal"], rows[rows.allocation.isin(["cost", "variance"])]
        if len(equal) and len(others):
            base = equal.iloc[0]
            parts = [
                f"by {row.allocation} is {_pace(row.speed_up / base.speed_up)} equal shares, with RMSE "
                f"{row.rmse / base.rmse - 1:+z.1%}"
                for row in others.itertuples()
            ]
            yield f"For {series}, sampling {'; '.join(parts)}."


def _coupling(summary: Any) -> Iterator[str]:
    for label, row in summary.iterrows():
        variances, differences = per_level(row, "variance"), per_level(row, "difference_variance")
        if variances and variances[-1] > 0 and not math.isnan(differences[-1]):
            gaps = [gap for gap in per_level(row, "inconsistency") if gap > 1]
            yield (
                f"For {label}, the difference on the finest level has {differences[-1] / variances[-1]:.1%} "
                f"of that level's variance, the RMSE is {row.rmse_change:+z.1%}, and the sum "
                + (
                    f"fails the check of telescoping ({roughly(max(gaps))} > 1)."
                    if gaps
                    else "passes the check of telescoping."
                )
            )


def _hierarchy(summary: Any) -> Iterator[str]:
    grid = summary[summary.threshold.notna()]
    if len(grid):
        yield (
            f"{grid.accurate.sum()} of {len(grid)} hierarchies keep the RMSE within {RMSE_MARGIN:.0%} of "
            f"{grid.standard.iloc[0]}. With set-up, the speed-ups run from "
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
            f"{figures[other] / figures[best]:.2f} times that with {rows.clustering[other]}"
            for other in others
        )
        yield (
            f"For {series}, {what} is least with {rows.clustering[best]} clustering. It is "
            f"{', and '.join(ratios)}."
        )


_FINDINGS: dict[str, Callable[[Any], Iterator[str]]] = {
    "convergence": _convergence,
    "cycles": _cycles,
    "allocation": _allocation,
    "coupling": _coupling,
    "hierarchy": _hierarchy,
    "clustering": _clustering,
}
