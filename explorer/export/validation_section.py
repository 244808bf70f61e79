"""The section on a cross-validation, and on the comparison of two formulas."""

from html import escape

import numpy as np
import pandas as pd

from ...data.dataset.wording import counted
from ..plots.fit import COLOUR
from ..plots.held_out import tested_plot
from ..runs.targets import observed_cells
from ..runs.validation import Rival, Validation
from ..style import number, table, warnings
from .fit_text import folded, heading, model_in_words, remark
from .predictions import out_of_fold_table
from .scores import SCORES, score_columns
from .sections import Reword, Section

_CLEAR = 2  # One formula is called better if the difference exceeds this many standard errors.


def cross_validation(validation: Validation, reword: Reword) -> Section:
    """The scores beside the out-of-fold predictions, and below them any comparison."""
    data, found, by, rival = validation
    names = [name for name in SCORES if name in found.scores]
    scored = {"the model": found.scores}
    if alone := {name: found.scores[f"{name}_alone"] for name in names if f"{name}_alone" in found.scores}:
        scored = {"with the row's other traits": found.scores, "without them": alone}
    scored |= {"second formula": rival.found.scores} if rival else {}
    scored["guessing the mean"] = {name: value for name, value in found.guess.items() if name != "pearson"}
    rows = [[who, *(_score(name, each.get(name, np.nan)) for name in names)] for who, each in scored.items()]
    if by:
        unit = f"Rows with the same {by} were held out together."
    elif data.ids is not None and len({*data.ids}) < data.rows:
        unit = "The records of one individual were held out together."
    else:
        unit = "The rows were assigned to folds at random."
    count = counted(len(found.predictions), "row")
    words = f"Each of {count} was predicted by a fit that had not seen it. {unit}"
    beside = heading(f"Cross-validation in {len(found.folds)} folds") + f"<p>{escape(words)}</p>"
    beside += table({"": ""} | score_columns(names), rows) + (_comparison(rival) if rival else "")
    warned = [
        *found.warnings,
        *(f"Second formula: {each}" for each in (rival.found.warnings if rival else ())),
    ]
    below = warnings(map(reword, warned[:3]))
    if len(warned) > 3:
        below += folded(counted(len(warned) - 3, "more warning"), warnings(map(reword, warned[3:])))
    below += "".join(remark(reword(note)) for note in found.notes)
    known = found.predictions.dropna(subset="mean")
    columns = (known[name].to_numpy() for name in ("row", "mean", "lower", "upper"))
    plot = tested_plot(data, *columns, colour=COLOUR)
    return Section(beside=beside, plots=[plot], below=below, table=_table(validation))


def _score(name: str, value: float) -> str:
    return f"{value:.1%}" if name == "coverage" and not np.isnan(value) else number(value)


def _comparison(rival: Rival) -> str:
    name = next(name for name in SCORES if name in rival.comparison.index)
    difference, error = rival.comparison.loc[name, ["difference", "se"]]
    if abs(difference) > _CLEAR * error:
        verdict = f"The second formula predicts {'better' if difference < 0 else 'worse'}."
    else:
        verdict = "These folds do not show that either predicts better."
    figures = (
        f"On the same folds, the second formula's {SCORES[name].name} is {number(abs(difference), 2)} "
        f"{'lower' if difference < 0 else 'higher'}, with a standard error of {number(error, 2)}."
    )
    second = f"Second formula: {rival.data.formula}. {model_in_words(rival.data)}"
    return f"<p><b>{verdict}</b> {escape(figures)}</p>{remark(second)}"


def _table(validation: Validation) -> pd.DataFrame:
    """The out-of-fold predictions, with those of any second formula beside them."""
    found = out_of_fold_table(validation.found.predictions, validation.data)
    found["observed"] = observed_cells(validation.data)[validation.found.predictions["row"].to_numpy()]
    if validation.rival is None:
        return found
    second = validation.rival.found.predictions[["mean", "sd", "lower", "upper"]]
    return pd.concat([found, second.add_prefix("second_")], axis=1)
