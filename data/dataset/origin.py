"""What a Dataset remembers of its file."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from .formula.coder import FormulaCoder
from .formula.terms import Formula
from .obstacles import Obstacle
from .preparation import RawFeatures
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
