"""A finished run with the rows that it was fitted to: all that a page of results is made from."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from ...data import Dataset
from ...engine import Run
from ...engine.checks.names import parameter_name
from ...engine.results.prediction import Prediction
from ...engine.results.run import results_of
from ...engine.results.scores import Outcomes


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Predictions for rows that a run did not see.

    Attributes:
        fitted_rows: how many rows that run did see.
        observed: the held-out targets.
        prediction: the run's predictions of them.
        scores: those that suit the response.
        guess: the same scores for a model without any terms, such as the training rows' mean.
        data: the held-out rows.
    """

    fitted_rows: int
    observed: np.ndarray
    prediction: Prediction
    scores: dict[str, float]
    guess: dict[str, float]
    data: Dataset

    @classmethod
    def of(cls, run: Run, train: Dataset, test: Dataset) -> Self:
        """Score `run`, which was fitted to `train`, on `test`."""
        ours = Outcomes.of(prediction := run.predict(test), test)
        guess = Outcomes.guessed(ours.family, train, test).scores
        return cls(run.rows, test.y, prediction, ours.scores, guess, test)


@dataclass(frozen=True, eq=False)
class Fit:
    """A run and its rows. Make it in the background, with `Fit.made`.

    Attributes:
        run: the draws.
        summary: the run's summary.
        train: the rows that it was fitted to.
        test: the rows that were held out from it, if any.
        held_out: the score on `test`. A fit on all rows may borrow that of an earlier run.
        unlabelled: the prediction of the rows with no target, if there is one.
        warnings: those about the data, the fit and its predictions.
        by_trait: for several traits, the Fit of each. Those hold the scores and the predictions.
    """

    run: Run
    summary: Any
    train: Dataset
    test: Dataset | None
    held_out: HeldOut | None
    unlabelled: Prediction | None
    warnings: list[str]
    by_trait: dict[str, "Fit"] = field(default_factory=dict)

    @classmethod
    def made(
        cls, run: Run, train: Dataset, test: Dataset | None = None, held_out: HeldOut | None = None
    ) -> Self:
        """The Fit of these parts. Rows that cannot be predicted cost a warning, and not the fit."""
        summary, unlabelled = run.summary(), None
        warnings = [*train.warnings, *summary.warnings]
        if run.traits:
            by_trait = {name: cls._of_trait(name, run, train, test) for name in run.traits}
            for own in by_trait.values():
                warnings += [each for each in own.warnings if each not in own.summary.warnings]
            return cls(run, summary, train, test, None, None, list(dict.fromkeys(warnings)), dict(by_trait))
        if test is not None:
            try:
                held_out = HeldOut.of(run, train, test)
                warnings += [f"Held out: {warning}" for warning in held_out.prediction.warnings]
            except ValueError as error:
                warnings.append(f"The held-out rows cannot be predicted. {error}")
        if train.unlabelled is not None:
            try:
                unlabelled = run.predict(train.unlabelled)
                warnings += unlabelled.warnings
            except ValueError as error:
                warnings.append(f"The rows with no target cannot be predicted. {error}")
        return cls(run, summary, train, test, held_out, unlabelled, list(dict.fromkeys(warnings)))

    @classmethod
    def _of_trait(cls, name: str, run: Run, train: Dataset, test: Dataset | None) -> Self:
        has_test = test is not None and test.traits is not None and any(test.traits[name].notna())
        return cls.made(run.trait(name), train.trait(name), test.trait(name) if test and has_test else None)

    @property
    def sparse(self) -> bool:
        """Whether the features' effects may be exactly zero."""
        return results_of(self.run).specification.sparse

    @property
    def notes(self) -> list[str]:
        """What was assumed and chosen. Notes that are also warnings are left out."""
        return [note for note in (*self.train.notes, *self.run.notes) if note not in self.warnings]

    @property
    def rows(self) -> str:
        """Which rows it is a fit of, in words."""
        if self.test is None:
            return f"all {self.train.rows:,} rows"
        return f"{self.train.rows:,} of the {self.train.rows + self.test.rows:,} rows"

    @cached_property
    def effects(self) -> dict[str, pd.DataFrame]:
        """The table of effects of each block."""
        return {block: self.run.effects(block) for block in self.run.block_names}

    @cached_property
    def draws(self) -> dict[str, np.ndarray]:
        """The draws of each parameter of the summary, as (chains, draws), under its name in words."""
        return {parameter_name(*key): self.summary.draws[key] for key in self.summary.table.index}


def fixed_levels(run: Run) -> dict[str, list[str]]:
    """The labels that each fixed factor was fitted on, unless a formula coded it."""
    return {name: levels for name, levels in results_of(run).specification.fixed.covariates if levels}
