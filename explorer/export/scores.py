"""The names and meanings of the scores of predictions, the same in every table and sentence."""

from collections.abc import Iterable
from typing import NamedTuple


class Score(NamedTuple):
    """Its name in a sentence, the format of its value there, and the hint on a table's heading."""

    name: str
    style: str
    hint: str


#: The keys are those of the engine's scores.
SCORES = {
    "rmse": Score("RMSE", ".4g", "Root mean square error. Lower is better."),
    "mae": Score("MAE", ".4g", "Mean absolute error. Lower is better."),
    "pearson": Score("correlation", ".3f", "Pearson's correlation of the predicted and observed values."),
    "brier": Score("Brier score", ".4f", "Mean squared error of the probabilities. Lower is better."),
    "log_loss": Score("log loss", ".4f", "Minus the mean log probability of the outcomes. Lower is better."),
    "auc": Score("AUC", ".3f", "The chance that a case is ranked above a non-case. Guessing gives 0.5."),
    "rps": Score(
        "ranked probability score", ".4f", "The Brier score, averaged over the thresholds. Lower is better."
    ),
    "accuracy": Score("accuracy", ".3f", "The proportion of rows whose most probable class was observed."),
    "coverage": Score("coverage", ".1%", "The proportion of values that lie in their 95% interval."),
}
#: The scores in tables of races and studies, which have room only for short headings.
SHORT_HEADINGS = {
    "pearson": "ρ",
    "rmse": "RMSE",
    "mae": "MAE",
    "brier": "Brier",
    "log_loss": "log loss",
    "auc": "AUC",
}


def score_columns(keys: Iterable[str]) -> dict[str, str]:
    """The headings of a table of these scores, with their hints."""
    return {SCORES[key].name: SCORES[key].hint for key in keys}
