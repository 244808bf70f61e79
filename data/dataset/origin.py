"""What a Dataset remembers of its file, and how its features and fixed effects are made from that."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from .arrays import Matrix
from .formula.coder import FormulaCoder
from .formula.terms import Formula
from .obstacles import Obstacle
from .preparation import Preparation, RawFeatures
from .recipe import Recipe
from .row_names import RowNames


@dataclass(frozen=True, eq=False)
class Origin:
    """The rows as they were read, so that any choice of them can be prepared afresh.

    Attributes:
        raw: the features before filling and scaling, where those changed them.
        recipe: how the columns were made, if from a table.
        standardize: whether the features are to be scaled.
        individuals: whose record each row is, where the IDs alone do not say.
        covariates: the columns from which a formula makes the fixed effects and the slopes.
        row_names: where each row's target stands in its file.
    """

    raw: RawFeatures | None = None
    recipe: Recipe = field(default_factory=Recipe)
    standardize: bool = False
    individuals: np.ndarray | None = None
    covariates: dict[str, np.ndarray] = field(default_factory=dict)
    row_names: RowNames | None = None

    def take(self, rows: np.ndarray) -> Self:
        """The origin of these `rows`, with nothing learned from the others."""
        return replace(
            self,
            raw=self.raw and self.raw.take(rows),
            recipe=replace(self.recipe, preparation=None, coding=None),
            individuals=rows_of(self.individuals, rows),
            covariates=rows_of(self.covariates, rows),
            row_names=self.row_names and self.row_names.take(rows),
        )

    def prepared(self, learned: Preparation | None, rows: np.ndarray | None) -> tuple[Self, Matrix]:
        """Fill and scale the raw features.

        Args:
            learned: the means and scales of the training data, or None to learn them here.
            rows: the rows to learn them from, or None for all.

        Returns:
            This origin with the means and scales in its recipe, and the prepared matrix.
        """
        assert self.raw is not None
        if learned is None and not (self.standardize or self.recipe.gaps or self.raw.gaps is not None):
            return replace(self, raw=None), self.raw.values
        indicators = sum(map(len, self.recipe.indicators.values()))
        standardized = self.raw.values.shape[1] - indicators if self.standardize else 0
        learned = learned or Preparation.learn(self.raw, standardized, rows)
        return replace(self, recipe=replace(self.recipe, preparation=learned)), learned.apply(self.raw)

    def coded(self, coding: dict[str, Any] | None, rows: np.ndarray | None) -> tuple[Self, FormulaCoder]:
        """Set up the formula over these rows.

        Args:
            coding: the levels and scales of the training data, or None to learn them here.
            rows: the rows to learn them from, or None for all.

        Returns:
            This origin with the coding in its recipe, and the coder that makes the formula's columns.
        """
        assert self.recipe.formula
        formula, unseen = Formula.parse(self.recipe.formula), np.nan
        if not coding:
            columns = self.covariates if rows is None else rows_of(self.covariates, rows)
            coding = FormulaCoder.learn(formula, columns, self.recipe).coding
            # The other rows have weight zero, so a label that only they have can be coded as 0.
            unseen = np.nan if rows is None else 0.0
        coder = FormulaCoder(formula, self.covariates, coding, unseen)
        return replace(self, recipe=replace(self.recipe, coding=coding)), coder

    def obstacles(self) -> list[Obstacle]:
        """Why the formula, as training coded it, cannot predict some of these rows."""
        if not (self.recipe.formula and self.recipe.coding):
            return []
        coder = FormulaCoder(Formula.parse(self.recipe.formula), self.covariates, self.recipe.coding)
        return [*coder.obstacles()]


def rows_of(part: Any, rows: np.ndarray) -> Any:
    """These `rows` of a `part` of a Dataset: an array, a table, a dictionary of those, or None."""
    if isinstance(part, dict):
        return {name: rows_of(each, rows) for name, each in part.items()}
    if isinstance(part, pd.DataFrame | pd.Series):
        return part.iloc[rows].reset_index(drop=True)
    return None if part is None else part[rows]
