"""Effects of the features that vary by a factor, as markers' do by environment (Lopez-Cruz et al., 2015).

The features keep their shared effects. Each label adds deviations from those, with a variance of its own.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from ...checks.wording import rows_have
from ...numerics.streamed import is_streamed
from ..coding import Inputs
from ..factors import label_codes, one_factor
from ..fixed_effects import FixedPart
from ..priors import Priors
from .features import Features
from .term import BlockRows, Term


@dataclass(frozen=True, eq=False)
class FeaturesBy(Term):
    """The deviations in the rows that have one ``label`` of a ``factor``.

    Attributes:
        labels: all the labels of the factor.
        inner: the features' own term.
    """

    kind, keyword, also_reads = "features by label", "features_by", ("X",)

    factor: str
    label: str
    labels: list[str]
    inner: Term

    @classmethod
    def find(cls, inputs: Inputs, fixed: FixedPart, priors: Priors) -> list[Self]:
        if not (found := one_factor(inputs, cls.keyword)):
            return []
        (factor, labels), shared = found, Features.find(inputs, fixed, priors)
        if len(shared) != 1 or is_streamed(inputs["X"]):
            raise ValueError(
                f"Effects that vary by {factor!r} need one block of features that is held in memory. "
                f"For a kinship, write (0 + {factor} | line) in the formula instead."
            )

        return [cls(f"u[{label}]", factor, label, labels, shared[0]) for label in labels]

    @property
    def effect_names(self) -> list[str]:
        return self.inner.effect_names

    @property
    def block_ranks(self) -> list[int]:
        return [1]

    @property
    def named(self) -> bool:
        return self.inner.named

    def called(self, block: str) -> str:
        return "deviations"

    def code(self, inputs: Inputs) -> list[BlockRows]:
        X = self.inner.code(inputs)[0].Z
        if is_streamed(X):
            X = X.loaded()[0]
        codes = label_codes(inputs, self.keyword, self.factor, self.labels)
        if codes.size != X.shape[0]:
            raise ValueError(f"{self.factor!r} has {codes.size:,} rows, and X has {X.shape[0]:,}.")
        own, new = np.flatnonzero(codes == self.labels.index(self.label)), np.flatnonzero(codes < 0)
        # Each label's block holds only that label's rows, so together the blocks take the space of one X.
        Z = sparse.csr_array(X[own], dtype=float)
        Z = sparse.csr_array((np.ones(own.size), (own, np.arange(own.size))), (codes.size, own.size)) @ Z
        if not new.size:
            return [BlockRows(Z)]
        # A new label's deviations are not known. They are taken to vary as much as those of an average label.
        unseen = np.zeros(codes.size)
        unseen[new] = np.sqrt(sparse.csr_array(X[new], dtype=float).power(2).sum(axis=1) / len(self.labels))
        note = (
            f"{rows_have(new.size)} a label of {self.factor!r} that was not in the training data. Such a row "
            "gets only the effects that all labels share, and the interval is wider."
        )
        return [BlockRows(Z, unseen, (note,))]
