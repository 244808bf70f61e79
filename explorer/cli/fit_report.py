"""What `mlgibbs fit` found, for a person or as JSON."""

import json
import textwrap
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from ...data.dataset.wording import counted
from ...engine.results.summary_text import rows_of
from ..export.fit_text import model_in_words
from ..export.predictions import predictions_table, stacked, with_context
from ..export.scores import SCORES
from ..runs.fitted import Fit
from ..runs.flag_words import in_flag_words
from ..runs.targets import family_of
from .answers import Answers
from .terminal import printable

_SHOWN_ROWS = 10


class FitReport:
    """What the terminal shows of a ``fit``, and of the ``answers`` to what was asked of it.

    Attributes:
        scores: those on the held-out rows, or None.
        predictions: the table for the rows with no target, or None.
        clusters: under a spike-and-slab prior, the table of clusters, most probable first; or None.
        notes: those on the predictions.
        warnings: all of them.
        by_trait: for several traits, the report of each.
    """

    def __init__(self, fit: Fit, answers: Answers) -> None:
        self.fit, self._answers, self.notes = fit, answers, [*answers.notes]
        self.warnings = [*fit.warnings, *answers.warnings]
        self.scores = self.predictions = self.clusters = None
        if fit.sparse:
            self.clusters = fit.run.clusters().sort_values("inclusion", ascending=False, kind="stable")
        if fit.held_out:
            self.scores = {"rows": fit.held_out.observed.size, **fit.held_out.scores}
            self.notes += [f"Held out: {note}" for note in fit.held_out.prediction.notes]
        if folds := answers.folds:
            self.scores = {
                "rows": len(folds.predictions["mean"].dropna()),
                "folds": len(folds.folds),
                **folds.scores,
            }
        if fit.unlabelled and fit.train.unlabelled:
            self.predictions = predictions_table(fit.unlabelled, fit.train.unlabelled)
            self.notes += fit.unlabelled.notes
        self.by_trait = {name: FitReport(own, answers.by_trait[name]) for name, own in fit.by_trait.items()}
        for name, own in self.by_trait.items():
            self.notes = [*dict.fromkeys([*self.notes, *own.notes])]
            self.warnings = [*dict.fromkeys([*self.warnings, *answers.by_trait[name].warnings])]

    def predictions_in_context(self) -> pd.DataFrame | None:
        """The table for ``--predictions``, if any row has been predicted."""
        tables = {name: own.predictions_in_context() for name, own in self.by_trait.items()}
        if found := {name: table for name, table in tables.items() if table is not None}:
            return stacked(found)
        if self.predictions is None or self.fit.train.unlabelled is None:
            return None
        return with_context(self.predictions, self.fit.run, self.fit.train.unlabelled)

    def text(self) -> str:
        """The report for a terminal, without its notes and warnings."""
        train = self.fit.train
        model = [f"Data: {train.name}. Target: {train.target_name}."]
        model += [f"Formula: {train.formula}"] if train.formula else []
        model.append(textwrap.fill(model_in_words(train, self.fit.sparse), 100))
        parts = [
            "\n".join([*model, in_flag_words(repr(self.fit.run))]),
            str(replace(self.fit.summary, warnings=[])),
            *self._results(),
        ]
        for name, own in self.by_trait.items():
            parts += [f"The trait {name}, from {own.fit.train.rows:,} values", *own._results()]
        return printable("\n\n".join(parts))

    def _results(self) -> list[str]:
        train, meaning, parts = self.fit.train, family_of(self.fit.train).mean_in_words, []
        if self.clusters is not None:
            title = "The clusters of similar features that are most likely to have an effect"
            parts.append(_first_rows(title, self.clusters, "{:.3f}", "--json"))
        if scores := self.scores:
            weighted = f", weighted by {train.weights_name}" * (train.weights is not None)
            if "folds" in scores:
                rows = f"{counted(scores['rows'], 'row')}, held out in {scores['folds']} folds"
            else:
                rows = counted(scores["rows"], "held-out row")
            parts.append(f"On {rows}{weighted}: {_scores_in_words(scores)}")
        parts += self._answers.text
        # A warning names the rows that could not be predicted, so they need not fill the table.
        if self.predictions is not None and len(predicted := self.predictions.dropna(subset="mean")):
            key = f"{meaning}, with its 95% interval" if meaning else "with 95% prediction intervals"
            parts.append(_first_rows(f"Rows with no target ({key})", predicted, "{:.5g}", "--predictions"))
        return parts

    def _results_as_json(self) -> dict[str, Any]:
        traits = {
            name: {"rows": own.fit.train.rows} | own._results_as_json() for name, own in self.by_trait.items()
        }
        return {
            **({} if self.clusters is None else {"clusters": self.clusters.to_dict("records")}),
            **({"test": self.scores} if self.scores else {}),
            **({} if self.predictions is None else {"predictions": self.predictions.to_dict("records")}),
            **self._answers.json,
            **({"traits": traits} if traits else {}),
        }

    def json(self) -> str:
        """The whole report, as JSON."""
        run, train, summary = self.fit.run, self.fit.train, self.fit.summary
        found = {
            "data": train.name,
            "target": train.target_name,
            "formula": train.formula,
            "weights": train.weights_name,
            "response": train.response,
            "classes": run.classes,
            "rows": run.rows,
            "features": run.features,
            "sampler": run.sampler,
            "finished": run.finished,
            "intercept": rows_of(summary, "intercept").get("intercept"),
            "fixed": rows_of(summary, "fixed"),
            "variances": rows_of(summary, "variance"),
            "correlations": rows_of(summary, "correlation"),
            "thresholds": [{"name": name, **row} for name, row in rows_of(summary, "threshold").items()],
            "shares": summary.shares,
            "share_intervals": summary.share_intervals,
            "scale": summary.scale or "target",
            "priors": summary.priors,
            **self._results_as_json(),
            "sizes": run.sizes,
            "draws_per_level": run.draws_per_level,
            "setup_seconds": run.setup_seconds,
            "sampling_seconds": run.sampling_seconds,
            "settings": asdict(run.settings),
            "notes": [*map(in_flag_words, [*train.notes, *run.notes, *self.notes])],
            "warnings": [*map(in_flag_words, self.warnings)],
        }
        # JSON has no NaN: a figure that does not exist is null.
        return json.dumps(json.loads(json.dumps(found), parse_constant=lambda _: None), indent=2)


def _scores_in_words(scores: dict[str, Any]) -> str:
    phrases = {key: f"{score.name} {{:{score.style}}}" for key, score in SCORES.items()}
    phrases["coverage"] = "{:.1%} within their 95% intervals"
    phrases["rmse_alone"] = "RMSE without the row's other traits {:.4g}"
    words = (phrase.format(scores[key]) for key, phrase in phrases.items() if key in scores)
    return ", ".join(words).replace("nan", "n/a")


def _first_rows(title: str, table: pd.DataFrame, style: str, flag: str) -> str:
    more = len(table) - _SHOWN_ROWS
    rest = f"\n… and {more:,} more; {flag} writes them all." * (more > 0)
    return f"{title}:\n{table.head(_SHOWN_ROWS).to_string(index=False, float_format=style.format)}{rest}"
