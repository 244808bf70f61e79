"""The features: the wide block X, which is the one that has coarse levels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from ...checks.names import FEATURES
from ...checks.wording import named
from ...numerics.arrays import Array
from ...numerics.matrices import DenseMatrix, as_matrix, checked
from ...numerics.row_space import RowSpace
from ...numerics.streamed import StreamedMatrix, is_streamed
from ..coding import Inputs, require_distinct
from ..fixed_effects import FixedPart
from ..priors import Prior, Priors, SpikeAndSlab
from .term import BlockRows, Term


@dataclass(frozen=True)
class Features(Term):
    """``names`` is None where the columns have none. ``sparse`` puts a spike and slab on each effect."""

    kind, keyword, clustered = "features", "X", True

    columns: int
    names: list[str] | None
    sparse: bool = False

    @classmethod
    def find(cls, inputs: Inputs, fixed: FixedPart, priors: Priors) -> Sequence[Self]:
        X, names = inputs["X"], inputs["feature_names"]
        columns = 0 if X is None else X.shape[1]
        if names is not None and len(names) != columns:
            raise ValueError(
                f"There are {len(names):,} feature_names for {columns:,} columns. Give one each."
            )
        if priors.sparse and not columns and not inputs.get("blocks"):
            raise ValueError(
                "A spike-and-slab prior applies only to features, and this model has no features."
            )
        if not columns:
            return []
        return [cls(FEATURES, columns, None if names is None else [*map(str, names)], bool(priors.sparse))]

    @property
    def subject(self) -> str:
        """What errors call its matrix."""
        return "X"

    @property
    def block_ranks(self) -> list[int]:
        return [0]

    @property
    def parameter_names(self) -> list[str]:
        return super().parameter_names + ["pi"] * self.sparse

    @property
    def size(self) -> int:
        return self.columns

    @property
    def effect_names(self) -> list[str]:
        return self.names or [f"x{j}" for j in range(self.columns)]

    @property
    def named(self) -> bool:
        return self.names is not None

    def code(self, inputs: Inputs) -> list[BlockRows]:
        X, given = inputs["X"], inputs["feature_names"]
        if self.names and given is not None and (given := [*map(str, given)]) != self.names:
            places = self._places(given)
            X = X.iloc[:, places] if isinstance(X, pd.DataFrame) else X[:, places]
        values = StreamedMatrix(X) if is_streamed(X) else checked(X, self.subject)
        if values.shape[1] != self.columns:
            raise ValueError(
                f"{self.subject} has {values.shape[1]:,} columns, but the model has {self.columns:,} "
                "features. Pass the same columns as in training."
            )
        return [BlockRows(values)]

    def matrix(self, Z: Any) -> Any:
        if isinstance(Z, StreamedMatrix):
            return as_matrix(checked(Z.loaded()[0])) if Z.is_better_loaded else RowSpace(Z)
        return Z if isinstance(Z, DenseMatrix) else as_matrix(Z)

    def prior(self, priors: Priors, variances: Array) -> Prior:
        if not self.sparse:
            return super().prior(priors, variances)
        # By default the slab is so wide that one effect could explain all the variance.
        return SpikeAndSlab(super().prior(priors, variances * self.columns))

    def why_lacking(self) -> str:
        return f"The model has {self.columns:,} features, but X is None. Pass them as X."

    def why_constant(self, block: str) -> str:
        return "No column of X varies, so X can explain nothing. Check the data, or pass X=None."

    def _places(self, given: list[str]) -> list[int]:
        place = {name: j for j, name in enumerate(given)}
        if missing := [name for name in self.effect_names if name not in place]:
            raise ValueError(f"{self.subject} lacks the {named('column', missing)}, which the model uses.")
        require_distinct(given, "columns of X" if self.keyword == "X" else f"columns of {self.name!r}")
        require_distinct(self.effect_names, "of the model's features")
        return [place[name] for name in self.effect_names]
