"""The sections that answer a question: which are best, how do labels differ, and does the model hold?"""

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from ...data.dataset.wording import counted
from ..plots.effects import listed_estimates
from ..plots.fit import COLOUR
from ..plots.residuals import residual_plots
from ..runs.fitted import Fit
from ..runs.targets import family_of
from ..style import number, table
from .answers import heritability_sentences, ranking_of, ranking_table, ranking_title, scale_words
from .fit_text import INTERVAL, SD_AND_INTERVAL, heading, interval_text, remark
from .predictions import residuals_table
from .sections import Section

_MOST_RANKED, _MOST_MEANS, _MOST_CONTRASTS, _MOST_STANDING_OUT = 50, 60, 15, 10
_MOST_COMPARED = 200  # The engine gives no contrasts among more labels.


def ranking(fit: Fit, term: str, top: int = 10, lowest: bool = False) -> Section:
    """The `top` best levels of a group, or individuals by their features. The download has all."""
    found = ranking_of(fit.run, fit.train, term, top, lowest)
    best = found.head(min(top, _MOST_RANKED))
    columns = {
        "": "",
        "name": "",
        "value": "The posterior mean of its difference from the average.",
        **INTERVAL,
        "reliability": "From 0, where the data say nothing about it, to 1, where it is known exactly.",
        f"in top {top}": f"The probability that it truly is among the best {top}.",
    }
    rows = [
        [
            place,
            str(name),
            number(row["mean"]),
            interval_text(row),
            f"{row['reliability']:.2f}",
            _chance(row["p_top"]),
        ]
        for place, (name, row) in enumerate(_rows(best), 1)
    ]
    title = ranking_title(fit.run, fit.train, term, lowest)
    expected = f"Expect about {best['p_top'].sum():.1f} of these {len(best)} to be truly in the top {top}."
    words = " ".join([expected] * (top < len(found)) + [*heritability_sentences(fit.run)])
    plot = listed_estimates(
        best, f"The first {len(best)} of {len(found):,}", "difference from the average", COLOUR
    )
    below = f"<p>{escape(words)}</p>"
    return Section(heading(title), table(columns, rows, text=2), [plot], below, ranking_table(found))


def means(fit: Fit, factors: Sequence[str]) -> Section:
    """The marginal means of each of the `factors`, and the differences between them."""
    run, several = fit.run, len(factors) > 1
    found = {name: run.means(name) for name in factors}
    differences = {name: run.contrasts(name) for name in factors if len(found[name]) <= _MOST_COMPARED}
    scale = scale_words(run)

    above = ""
    if brief := {
        name: each for name, each in differences.items() if len(each) <= _MOST_CONTRASTS or not several
    }:
        columns = {"factor": "", "contrast": "", "difference": "The posterior mean.", **SD_AND_INTERVAL}
        columns["above zero"] = "The probability that the difference is positive."
        rows = [
            [name, label, *_estimate(row), _chance(row["p_positive"])]
            for name, each in brief.items()
            for label, row in _rows(each.head(_MOST_CONTRASTS))
        ]
        count = sum(map(len, differences.values()))
        some = remark(f"These are {len(rows)} of the {count:,}. The download has all.") * (len(rows) < count)
        above = (
            heading(f"Differences in {fit.train.target_name}{scale}") + table(columns, rows, text=2) + some
        )

    together = pd.concat(found, names=["factor", "label"])
    shown = together.head(_MOST_MEANS)
    rows = [[*key, *_estimate(row)] for key, row in _rows(shown)]
    beside = heading(f"Marginal means{scale}")
    beside += table(
        {"factor": "", "label": "", "mean": "The posterior mean.", **SD_AND_INTERVAL}, rows, text=2
    )
    words = "Each mean averages equally over the labels of the other factors, with covariates at their means."
    if any(together["mean"].isna()):
        words += " A dash means that the data lack a combination of labels that it needs."
    if len(shown) < len(together):
        words += f" These are the first {len(shown)} of {len(together):,}."
    labels = [f"{name}: {label}" if several else label for name, label in shown.index]
    drawn = shown.set_axis(labels).dropna()
    plots = (
        [listed_estimates(drawn, "Marginal means", fit.train.target_name, COLOUR, zero=False)]
        if len(drawn)
        else []
    )
    kinds = {"mean": together} | ({"contrast": pd.concat(differences)} if differences else {})
    whole = pd.concat(kinds, names=["kind", "factor", "label"]).reset_index()
    return Section(above, beside + remark(words), plots, table=whole)


def checks(fit: Fit) -> Section:
    """The residuals' plots, the rows that stand out, and the rows to predict that lie far outside."""
    run, train = fit.run, fit.train
    found, names = run.residuals(train), train.row_names
    family = family_of(train)
    label = (
        f"fitted {family.mean_is} of {family.classes[1]}" if family.classes else f"fitted {train.target_name}"
    )
    odd = found.loc[found["stands_out"]].sort_values("standardized", key=abs, ascending=False)
    if len(odd):
        verb = "stands" if len(odd) == 1 else "stand"
        columns = {"row": "", "observed": "", "fitted": "", "standardized residual": "In SDs of the noise."}
        rows = [
            [
                names[place],
                *(number(row[name], 4) for name in ("observed", "fitted")),
                f"{row['standardized']:.1f}",
            ]
            for place, row in _rows(odd.head(_MOST_STANDING_OUT))
        ]
        words = (
            "Check them for mistakes. If the model is right, only one data set in twenty has any such row."
        )
        words += f" These are the {len(rows)} largest." * (len(rows) < len(odd))
        below = heading(f"{counted(len(odd), 'row')} {verb} out") + table(columns, rows) + remark(words)
    else:
        below = "<p><b>No row stands out.</b></p>"
    if family.predicts == "classes":
        below += remark(
            "For a binary response these are randomized quantile residuals, which show only gross misfit."
        )
    if fit.unlabelled and (rest := train.unlabelled) is not None:
        far = [rest.row_names[row] for row in np.flatnonzero(fit.unlabelled.far).tolist()]
        words = f"{len(far):,} of the {counted(rest.rows, 'row')} to predict" if far else "No row to predict"
        words += f" {'lie' if len(far) > 1 else 'lies'} far outside the training data"
        words += f": {'; '.join(far[:5])}{'; …' * (len(far) > 5)}" * bool(far)
        below += f"<p>{escape(words)}.</p>"
    whole = residuals_table(found, run, train)
    return Section(plots=residual_plots(found, names, label, COLOUR), below=below, table=whole)


def _rows(frame: pd.DataFrame) -> list[tuple[Any, Any]]:
    return list(zip(frame.index, frame.to_dict("records"), strict=True))


def _estimate(row: Any) -> list[str]:
    return [number(row["mean"], 4), number(row["sd"]), interval_text(row)]


def _chance(probability: float) -> str:
    """A percentage that stops short of 0% and 100%, since a finite sample cannot show certainty."""
    if np.isnan(probability):
        return "–"
    return "< 1%" if probability < 0.01 else "> 99%" if probability > 0.99 else f"{probability:.0%}"
