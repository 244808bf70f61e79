"""The answers to the questions of `mlgibbs fit`, for a person, as JSON and as files."""

import textwrap
from collections.abc import Callable
from copy import copy
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from ...data import Dataset
from ...data.dataset.formula.syntax import written
from ...data.dataset.matching import MissingColumn
from ...data.dataset.other_columns import column_labels
from ...engine import Problem, Settings, cross_validate
from ...engine.model.joint import JointModel
from ...engine.model.problem import model_of
from ...engine.numerics.arrays import listed
from ...engine.results.marginal_means import factors_named, factors_of
from ...engine.studies.out_of_fold import CrossValidation, choose_folds
from ..export.answers import (
    heritability_sentences,
    means_title,
    rankable_terms,
    ranking_of,
    ranking_table,
    ranking_title,
)
from ..export.frames import csv_text
from ..export.predictions import out_of_fold_table, residuals_table, stacked
from ..runs.fitted import Fit
from ..runs.validation import Rival, Validation, under_formula
from .flags import DataFlags
from .priors import PriorFlags
from .questions import USUAL_TOP, QuestionFlags
from .sampling import counting

_USUAL_FOLDS, _MOST_LABEL_FOLDS = 5, 10
_SHOWN_ROWS = 30
_WIDTH = 100


class Answers:
    """Checks the questions before the fit, so that a mistake shows at once, and answers them after it.

    Attributes:
        text: the paragraphs for the terminal.
        json: the keys for ``--json``.
        by_trait: for several traits, the Answers of each.
        folds: the cross-validation, once it is done.
        notes, warnings: those that came up in finding the answers.
    """

    def __init__(
        self,
        asked: QuestionFlags,
        source: DataFlags,
        priors: PriorFlags,
        train: Dataset,
        problem: Problem,
        seed: int,
    ) -> None:
        self._asked, self._priors, self._train, self._seed = asked, priors, train, seed
        self._validations: dict[str, Any] = {}  # All the traits share each cross-validation.
        self._start(None)
        model = model_of(problem)
        specification = model.parts[0].specification if isinstance(model, JointModel) else model.specification
        for factor in asked.means or ():
            factors_named(factor, factors_of(specification, model.metadata.get("recipe")))
        terms = rankable_terms(specification, train)
        self._term = asked.rank or terms[0]
        if self._term not in terms:
            raise ValueError(
                f"--rank is {self._term!r}, which is not a term. Choose from {listed(terms, 20)}."
            )
        if asked.cross_validates:
            self._labels = None if asked.fold_by is None else _labels(asked.fold_by, source, train, seed)
            count = asked.folds or (_USUAL_FOLDS if self._labels is None else _MOST_LABEL_FOLDS)
            self._parts = choose_folds(train, count, self._labels, seed)[0]
            self._rival = None if asked.versus is None else _rival(asked.versus, source, train, seed)

        traits = model.traits if isinstance(model, JointModel) else []
        self.by_trait = {name: copy(self)._start(name) for name in traits}

    def _start(self, trait: str | None) -> Self:
        self._trait, self.text, self.notes, self.warnings = trait, [], [], []
        self.json: dict[str, Any] = {}
        self._tables: dict[Path | None, pd.DataFrame] = {}
        self.folds: CrossValidation | None = None
        self.validation: Validation | None = None
        self.by_trait: dict[str, Answers] = {}
        return self

    @property
    def files(self) -> dict[Path | None, Callable[[], str]]:
        """For each file to write, a function that returns its text."""
        tables, traits = dict(self._tables), self.by_trait.items()
        for path in {path for _, own in traits for path in own._tables}:
            tables[path] = stacked({name: own._tables[path] for name, own in traits if path in own._tables})
        return {path: partial(csv_text, table) for path, table in tables.items()}

    def find(self, fit: Fit) -> None:
        """Answer the questions of a finished ``fit``."""
        for name, own in self.by_trait.items():
            own.find(fit.by_trait[name])
        if self.by_trait:
            return
        for factor in self._asked.means or ():
            self._find_means(fit, factor)
        if self._asked.ranks:
            self._find_ranking(fit)
        if self._asked.residuals:
            self._find_residuals(fit)
        if self._asked.cross_validates:
            self._cross_validate(fit.run.settings)

    def for_report(self) -> Any:
        """The same questions, as the HTML report takes them."""
        from ..export.report import Asked  # It loads Bokeh.

        asked = self._asked
        by_trait = {name: own.for_report() for name, own in self.by_trait.items()}
        top, factors = asked.top or USUAL_TOP, asked.means or ()
        return Asked(asked.rank, top, asked.lowest, factors, self.validation, by_trait)

    def find_heritability(self, fit: Fit) -> None:
        """Add the heritability of each genetic term of ``fit``. No flag is needed for it."""
        for name, own in self.by_trait.items():
            own.find_heritability(fit.by_trait[name])
        if not self.by_trait and (sentences := heritability_sentences(fit.run)):
            self.text.append("\n".join(textwrap.fill(each, _WIDTH) for each in sentences))
            self.json["heritability"] = fit.run.heritability().to_dict("index")

    def _find_means(self, fit: Fit, factor: str) -> None:
        means, contrasts = fit.run.means(factor), fit.run.contrasts(factor)
        self._show(means_title(fit.run, factor), means, "--json")
        self._show(
            f"Contrasts of {factor} (p_positive is the probability that the difference is above zero)",
            contrasts,
            "--json",
        )
        self.json.setdefault("means", {})[factor] = means.to_dict("index")
        self.json.setdefault("contrasts", {})[factor] = contrasts.to_dict("index")
        if (lacking := np.isnan(np.asarray(means["mean"]))).any():
            self.warnings.append(
                f"The data do not determine the mean of {listed(means.index[lacking])} in {factor!r}, since "
                "they lack a combination of labels that it averages over. Leave out that interaction."
            )

    def _find_ranking(self, fit: Fit) -> None:
        top, lowest = self._asked.top or USUAL_TOP, self._asked.lowest
        table = ranking_of(fit.run, fit.train, self._term, top, lowest)
        title = ranking_title(fit.run, fit.train, self._term, lowest)
        title += f" (p_top is the probability of being in the top {top:,})"
        self._show(title, table, "--ranking", min(top, _SHOWN_ROWS))
        rows = ranking_table(table)
        self.json["ranking"] = {"term": self._term, "top": top, "rows": rows.to_dict("records")}
        self._tables[self._asked.ranking] = rows

    def _find_residuals(self, fit: Fit) -> None:
        table = fit.run.residuals(fit.train)
        names = [fit.train.row_names[row] for row in np.flatnonzero(table["stands_out"]).tolist()]
        words = f"Rows that stand out: {'; '.join(names[:10])}{'; …' * (len(names) > 10)}"
        self.text.append(textwrap.fill(words, _WIDTH) if names else "No row's residual stands out.")
        self.json["stand_out"] = names
        self._tables[self._asked.residuals] = residuals_table(table, fit.run, fit.train)

    def _cross_validate(self, settings: Settings) -> None:
        def validated(data: Dataset, task: str) -> CrossValidation:
            if task not in self._validations:
                with counting(task) as show:
                    priors = self._priors.priors(data)
                    self._validations[task] = cross_validate(
                        data, settings, self._parts, by=self._labels, priors=priors, on_fold=show
                    )
            return self._validations[task] if self._trait is None else self._validations[task][self._trait]

        found = self.folds = validated(self._train, "Cross-validating")
        self.validation = Validation(self._train, found, self._asked.fold_by)
        self.notes += found.notes
        self.warnings += found.warnings
        self._tables[self._asked.out_of_fold] = out_of_fold_table(found.predictions, self._train)
        if self._rival is not None:
            second = validated(self._rival, "Cross-validating the second formula")
            self.warnings += [f"Second formula: {warning}" for warning in second.warnings]
            compared = found.compare(second)
            self.validation = self.validation._replace(rival=Rival(self._rival, second, compared))
            title = (
                f"Comparison with the second formula, {self._asked.versus}, on the same folds (se is the "
                "standard error of the difference)"
            )
            self._show(title, compared, "--json")
            self.json["versus"] = {"formula": self._asked.versus, "scores": compared.to_dict("index")}

    def _show(self, title: str, table: pd.DataFrame, flag: str, most: int = _SHOWN_ROWS) -> None:
        chances = dict.fromkeys(("reliability", "p_top", "p_positive"), "{:.3f}".format)
        shown = table.head(most).rename_axis(None)
        text = shown.to_string(float_format="{:.5g}".format, formatters=chances, na_rep="n/a")  # pyright: ignore[reportArgumentType, reportCallIssue]
        rest = f"\n… and {len(table) - most:,} more; {flag} writes them all." * (len(table) > most)
        self.text.append(f"{textwrap.fill(title, _WIDTH)}:\n{textwrap.indent(text, '  ')}{rest}")


def _labels(column: str, source: DataFlags, train: Dataset, seed: int) -> np.ndarray:
    """The labels in ``column``. If the model does not use it, the data are read again with it as a group."""
    try:
        return column_labels(train, column)
    except MissingColumn:
        again, given = copy(source), source.keywords
    if formula := given.get("formula"):
        again.keywords = given | {"formula": f"{formula} + (1|{written(column)})"}
    else:
        again.keywords = given | {"groups": [*given.get("groups", ()), column]}
    again.keywords["drop"] = [name for name in given.get("drop", ()) if name != column]
    try:
        data = again.load(seed, lazy=None)
    except ValueError as error:
        raise ValueError(f"--fold-by {column} cannot be read as labels. {error}") from None
    if data.rows != train.rows:
        raise ValueError(f"--fold-by needs a label in each row, and {column!r} has gaps. Fill them in.")
    return [labels for name, labels in data.groups.items() if name not in train.groups][-1]


def _rival(formula: str, source: DataFlags, train: Dataset, seed: int) -> Dataset:
    """The same files, read with the second ``formula`` and without the flags for columns that it omits."""
    again = copy(source)
    again.keywords = under_formula(source.keywords, formula)
    data = again.load(seed, lazy=None)
    if data.y is None or not np.array_equal(data.y, train.y, equal_nan=True):
        raise ValueError(
            f"--versus needs the same target and rows, but it has {data.target_name} in {data.rows:,} "
            f"rows, against {train.target_name} in {train.rows:,}. Drop the rows that either formula lacks."
        )
    return data
