"""What every kind of term provides."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ...numerics.arrays import Array, listed
from ...numerics.matrices import BlockMatrix, ProductMatrix, SparseMatrix
from ..coding import Inputs
from ..fixed_effects import FixedPart
from ..priors import GammaPrior, HalfT, Prior, Priors


class BlockRows(NamedTuple):
    """Some rows, as one block of a term codes them.

    Attributes:
        Z: a dense or SciPy sparse matrix with one column for each of the term's ``effect_names``.
        unseen: for each row, its coefficient on an effect that was not fitted, such as a new level's.
        notes: caveats for whoever predicts these rows.
    """

    Z: Any
    unseen: Array | float = 0.0
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Term(ABC):
    """A term Z₁u₁ + … + Z_d u_d of the model, whose effects have the covariance Σ ⊗ K.

    Each Z_j u_j is a *block*, such as a group's intercept or one of its slopes. Most terms have one, and then
    Σ is 1/λ. K is the identity unless the term has a ``root`` L, with K = LLᵀ. Samplers then draw the
    independent effects of the columns Z_j L, and the levels' own effects are L times those.

    A kind of term is a frozen dataclass that inherits from this one. Its fields are its saved form,
    so they hold JSON values, NumPy arrays or a ``Root``, and nothing as large as the training data.

    Attributes:
        name: that of its first block. Users name a block in priors, summaries and ``Run.effects``.
    """

    #: The name of the kind in saved runs.
    kind: ClassVar[str]
    #: The argument of ``Problem`` and of ``predict`` that holds its data.
    keyword: ClassVar[str]
    #: Any other arguments that it may read. They may be None.
    also_reads: ClassVar[tuple[str, ...]] = ()
    #: Whether a hierarchy clusters its columns. Such a term comes first.
    clustered: ClassVar[bool] = False
    #: Whether the summary gives it a proportion of variance. Fixed effects and noise terms get none.
    has_share: ClassVar[bool] = True
    #: If only a matrix-free sampler such as krylov can take the term, what messages call it.
    needs_products: ClassVar[str] = ""

    name: str
    root = None

    @classmethod
    @abstractmethod
    def find(cls, inputs: Inputs, fixed: FixedPart, priors: Priors) -> Sequence[Self]:
        """The terms of this kind that the training inputs ask for."""

    @property
    @abstractmethod
    def effect_names(self) -> list[str]:
        """The name of each effect of a block."""

    @abstractmethod
    def code(self, inputs: Inputs) -> list[BlockRows]:
        """Code training rows or new ones. A term of the keyword "fixed" gets only the fixed part, as "W"."""

    @property
    def block_names(self) -> list[str]:
        return [self.name]

    @property
    def block_ranks(self) -> list[int]:
        """A model lists its blocks by these numbers, from the features' 0 to the fixed effects' 9."""
        return [5]

    @property
    def correlation_names(self) -> list[str]:
        """A name for each pair of its blocks."""
        return []

    @property
    def parameter_names(self) -> list[str]:
        """The parameters of its prior, as their traces are called."""
        precisions = [f"lambda_{name}" for name in self.block_names]
        return precisions + [f"correlation_{name}" for name in self.correlation_names]

    @property
    def keywords(self) -> set[str]:
        """The arguments that it does read."""
        return {self.keyword, *self.also_reads}

    @property
    def size(self) -> int:
        """The number of effects that samplers draw for each block."""
        return len(self.effect_names) if self.root is None else self.root.shape[1]

    @property
    def named(self) -> bool:
        """Whether the effects' names are the user's own."""
        return True

    @property
    def uncentring(self) -> Array:
        """The matrix that takes a level's effects to those on the covariates as they were given."""
        return np.eye(len(self.block_names))

    def called(self, block: str) -> str:
        """What users call such a ``block``."""
        return self.kind

    def to_tree(self) -> dict[str, Any]:
        """Its saved form, where it is a field of another term."""
        return {"term": [self.kind, vars(self)]}

    def on_levels(self, effects: Array) -> Array:
        """Rows of one block's effects as samplers draw them, as the effects of its ``effect_names``."""
        return effects if self.root is None else self.root.multiply(effects)

    def matrix(self, Z: Any) -> BlockMatrix:
        """One block's training rows, in compact storage."""
        return SparseMatrix(Z) if self.root is None else ProductMatrix(SparseMatrix(Z), self.root)

    def weighted_matrix(self, Z: Any, weights: Array | None) -> Any:
        """As ``matrix``. A term whose columns depend on the rows' weights overrides this one."""
        return self.matrix(Z)

    def reported_covariances(self, covariances: Array, taus: Array) -> Array:
        """Its Σ as it is reported, from the samplers' own draws of Σ and τ."""
        return self.uncentring @ covariances @ self.uncentring.T if self.correlation_names else covariances

    def total_variance(self, matrix: BlockMatrix, weights: Array | None) -> float:
        """The sum of a block's weighted column variances, which is the variance of Zu in units of 1/λ."""
        if weights is None:
            return float(matrix.moments[1].sum()) / matrix.shape[0]
        sums = matrix.correlate_many(weights[None])[0]
        return float((matrix.weighted_squares(weights) - sums**2 / weights.sum()).sum()) / matrix.shape[0]

    def prior(self, priors: Priors, variances: Array) -> Prior:
        """Its prior. ``variances`` sets the scale: with that variance, a block would explain all of y's."""
        if len(variances) == 1:
            given = priors.blocks.get(self.name) or priors.effects
            return GammaPrior(*given) if given else HalfT(variances)
        if named := [name for name in self.block_names if name in priors.blocks]:
            raise ValueError(
                f"{listed(named)} is correlated with other effects of its group, and shares their "
                "prior. To give it a Gamma prior, make the slopes independent, as in (x || g)."
            )
        is_centred = not np.array_equal(self.uncentring, np.eye(len(variances)))
        return HalfT(variances, " at the covariates' means" * is_centred)

    def fixed_jacobian(self) -> Array | float:
        """How the fixed effects depend on this term's effects, beyond their projection."""
        return 0.0

    def why_lacking(self) -> str:
        """The error for new rows that come without its argument."""
        return (
            f"The model has {self.name!r}, but nothing was given under {self.keyword}=. "
            "Pass the same as in training."
        )

    def why_constant(self, block: str) -> str:
        """The error for a ``block`` whose columns do not vary."""
        return f"{block!r} is the same in every row, so it can explain nothing. Leave it out."
