"""The parts of a fit's results. The page shows each on a sheet, and the report one after another."""

from collections.abc import Callable, Sequence
from html import escape
from typing import NamedTuple

import pandas as pd

from ...data import Dataset
from ...data.dataset.wording import counted
from ..plots.finished import Plot
from ..plots.fit import effect_plots, score_plots
from ..runs.fitted import Fit
from ..style import number, table, warnings
from . import fit_text
from .predictions import NewPredictions, predictions_table, with_context
from .trait_text import traits_html

#: Rewrites a message of the engine so that it names the shell's flags, or the page's controls.
Reword = Callable[[str], str]
_SHOWN_ROWS = 10


class Section(NamedTuple):
    """Plots, with the HTML that goes `above`, `beside` and `below` them. `table` is for a download."""

    above: str = ""
    beside: str = ""
    plots: Sequence[Plot] = ()
    below: str = ""
    table: pd.DataFrame | None = None


def summary(fit: Fit, reword: Reword) -> Section:
    """The model in words, its warnings and its estimates. The priors and the notes are folded away."""
    return Section(
        fit_text.model_html(fit)
        + warnings(map(reword, fit.warnings))
        + traits_html(fit)
        + fit_text.fixed_html(fit)
        + fit_text.variances_html(fit)
        + fit_text.priors_html(fit)
        + fit_text.notes_html([*map(reword, fit.notes)])
    )


def effects(fit: Fit) -> Section:
    """The effects of the features, and of each group's levels."""
    return Section(plots=effect_plots(fit))


def held_out(fit: Fit) -> Section:
    """The score on the rows that were held out."""
    if fit.held_out is None:
        return Section("<p>No rows were held out, so there is no score.</p>")
    return Section(beside=fit_text.score_html(fit), plots=score_plots(fit))


def unlabelled(fit: Fit, reword: Reword) -> Section:
    """The first predictions for the rows with no target."""
    rows, prediction = fit.train.unlabelled, fit.unlabelled
    if rows is None or prediction is None:
        return Section()
    found = with_context(predictions_table(prediction, rows), fit.run, rows)
    subject = f"{counted(rows.rows, 'row')} with no target"
    return _predicted(subject, found, [*map(reword, prediction.warnings)], [*map(reword, prediction.notes)])


def new_rows(rows: Dataset, found: NewPredictions, reword: Reword) -> Section:
    """The first predictions for a file of new `rows`."""
    warned, notes = [*rows.warnings, *found.warnings], [*rows.notes, *found.notes]
    subject = f"{counted(rows.rows, 'row')} of {rows.name}"
    return _predicted(subject, found.table, [*map(reword, warned)], [*map(reword, notes)])


def _predicted(subject: str, found: pd.DataFrame, warned: list[str], notes: list[str]) -> Section:
    first = "id" if "id" in found else "row"
    if "probability_of" in found:
        columns = {f"probability of {found['probability_of'].iloc[0]}": "The posterior mean."}
        columns |= {"its SD": "", "its 95% interval": ""}
    elif (subject_of_interval := found["interval_of"].iloc[0]) != "new observation":
        columns = {subject_of_interval: "The posterior mean.", "its SD": "", "its 95% interval": ""}
    else:
        columns = {"prediction": "The posterior mean of the expected value."}
        columns["its SD"] = "How uncertain the expected value is. This leaves out the noise."
        columns["95% interval for a new observation"] = "This includes the noise."
    rows = [
        [str(row[first]), number(row["mean"], 4), number(row["sd"]), fit_text.interval_text(row)]
        for row in found.head(_SHOWN_ROWS).to_dict("records")
    ]
    some = f": the first {_SHOWN_ROWS}" * (len(found) > _SHOWN_ROWS)
    above = f"<p><b>{escape(subject)}</b>{some}</p>{warnings(warned)}{table({first: ''} | columns, rows)}"
    return Section(above + "".join(map(fit_text.remark, notes)), table=found)
