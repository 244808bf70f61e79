"""Noise whose variance differs between rows, or is correlated, modelled as terms with an effect for each row.

The solver that works with the rows' covariance needs that covariance to contain I/τ, to bound its error. So
``NoiseFloor`` moves the variance that all rows have in common into 1/τ, and these terms keep the rest. The
reported noise variance is the sum of the two.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Any, Self

import numpy as np
from scipy import sparse

from ...checks.wording import rows_have
from ...numerics.arrays import Array
from ...numerics.matrices import SparseMatrix
from ..coding import Inputs
from ..factors import label_codes, one_factor
from ..fixed_effects import FixedPart
from ..priors import GammaPrior, HalfT, Prior, Priors
from ..responses import NOISE
from .term import BlockRows, Term

_FEWEST_ROWS = 3


@dataclass(frozen=True, eq=False)
class NoiseTerm(Term):
    """A term that stands for noise.

    Attributes:
        rows: the number of effects in each block.
        units: for each block, the factor by which 1/τ is multiplied to be in that block's units.
    """

    has_share = False

    rows: int
    units: list[float]

    @property
    def effect_names(self) -> list[str]:
        return [str(row) for row in range(self.rows)]

    @property
    def size(self) -> int:
        return self.rows

    @property
    def block_ranks(self) -> list[int]:
        return [8] * len(self.units)

    def reported_covariances(self, covariances: Array, taus: Array) -> Array:
        return covariances + np.diag(self.units) / taus[..., None, None]


@dataclass(frozen=True, eq=False)
class TraitNoise(NoiseTerm):
    """The noise of several traits, which is correlated within a row."""

    kind, keyword, needs_products = "noise of traits", "groups", "several traits"

    traits: list[str]

    @classmethod
    def find(cls, inputs: Inputs, fixed: FixedPart, priors: Priors) -> list[Self]:
        return []

    @property
    def block_names(self) -> list[str]:
        return [f"{trait}|{NOISE}" for trait in self.traits]

    @property
    def correlation_names(self) -> list[str]:
        return [f"{trait}~{other}|{NOISE}" for trait, other in combinations(self.traits, 2)]

    def code(self, inputs: Inputs) -> list[BlockRows]:
        return []


@dataclass(frozen=True, eq=False)
class LabelNoise(NoiseTerm):
    """The noise of the rows that have one ``label`` of a ``factor``.

    Attributes:
        labels: all the labels of the factor.
        fraction: the fraction of the training rows that have this label.
    """

    kind, keyword, needs_products = "noise of a label", "noise_by", "a noise variance for each label"

    factor: str
    label: str
    labels: list[str]
    fraction: float

    @classmethod
    def find(cls, inputs: Inputs, fixed: FixedPart, priors: Priors) -> list[Self]:
        if not (found := one_factor(inputs, cls.keyword)):
            return []
        factor, labels = found
        codes = label_codes(inputs, cls.keyword, factor, labels)
        counts = np.bincount(codes[inputs["kept"]], minlength=len(labels))
        if counts.min() < _FEWEST_ROWS:
            raise ValueError(
                f"The label {labels[counts.argmin()]!r} of {factor!r} has fewer than {_FEWEST_ROWS} rows, "
                "which is too few to estimate its own noise variance. Merge it with another label."
            )
        return [
            cls(f"{NOISE}[{label}]", count, [1.0], factor, label, labels, count / int(counts.sum()))
            for label, count in zip(labels, counts.tolist(), strict=True)
        ]

    def code(self, inputs: Inputs) -> list[BlockRows]:
        """Z is one column that marks the label's rows, and ``weighted_matrix`` makes a column for each.

        A new row's noise is never known, so its coefficient is given as ``unseen``.
        """
        codes = label_codes(inputs, self.keyword, self.factor, self.labels)
        is_own, is_new = codes == self.labels.index(self.label), codes < 0
        note = (
            f"{rows_have(is_new.sum())} a label of {self.factor!r} that was not in the training data. The "
            "interval of such a row uses the average noise variance."
        )
        unseen = np.sqrt(np.where(is_new, self.fraction, is_own))
        return [BlockRows(is_own[:, None].astype(float), unseen, (note,) if is_new.any() else ())]

    def weighted_matrix(self, Z: Any, weights: Array | None) -> Any:
        places = np.flatnonzero(Z)
        entries = np.ones(places.size) if weights is None else weights[places] ** -0.5
        return SparseMatrix(sparse.csr_array((entries, (places, np.arange(self.rows))), (len(Z), self.rows)))

    def total_variance(self, matrix: Any, weights: Array | None) -> float:
        return 1.0

    def prior(self, priors: Priors, variances: Array) -> Prior:
        given = priors.blocks.get(self.name) or priors.blocks.get(NOISE) or priors.noise
        return GammaPrior(*given) if given else HalfT(variances)
