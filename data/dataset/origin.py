"""What a Dataset remembers of its file."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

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
            individuals=None if self.individuals is None else self.individuals[rows],
            covariates={name: values[rows] for name, values in self.covariates.items()},
            row_names=self.row_names and self.row_names.take(rows),
        )
