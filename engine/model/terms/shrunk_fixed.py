"""Fixed effects under a Gamma prior, as in the paper. They are then a term like any other."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...numerics.arrays import Array
from ...numerics.matrices import BlockMatrix
from ..coding import Inputs
from ..fixed_effects import FixedPart
from ..priors import GammaPrior, Prior, Priors
from .term import BlockRows, Term


@dataclass(frozen=True)
class ShrunkFixed(Term):
    kind, keyword, has_share = "fixed", "fixed", False

    names: list[str]

    @classmethod
    def find(cls, inputs: Inputs, fixed: FixedPart, priors: Priors) -> list[Self]:
        return [cls("v", fixed.names)] if fixed.names and not fixed.flat else []

    @property
    def effect_names(self) -> list[str]:
        return self.names

    @property
    def block_ranks(self) -> list[int]:
        return [9]

    def code(self, inputs: Inputs) -> list[BlockRows]:
        return [BlockRows(inputs["W"])]

    def total_variance(self, matrix: BlockMatrix, weights: Array | None) -> float:
        """The columns' means count too, since no intercept is projected out."""
        rows = matrix.shape[0]
        return float(matrix.weighted_squares(np.ones(rows) if weights is None else weights).sum()) / rows

    def prior(self, priors: Priors, variances: Array) -> Prior:
        assert priors.fixed
        return GammaPrior(*priors.blocks.get(self.name, priors.fixed))

    def fixed_jacobian(self) -> Array:
        return np.eye(self.size)
