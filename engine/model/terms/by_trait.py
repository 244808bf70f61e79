"""Any term in a model of several traits. Each trait has a copy of its blocks, and all are correlated."""

from dataclasses import dataclass
from itertools import combinations, product
from typing import Any, Self

import numpy as np

from ...numerics.arrays import Array
from ..coding import Inputs
from ..fixed_effects import FixedPart
from ..priors import Priors
from .term import BlockRows, Term


@dataclass(frozen=True, eq=False)
class ByTrait(Term):
    """Its blocks come trait by trait, with names such as "tarsus|animal". Each trait codes its own rows.

    Attributes:
        traits: their names.
        inner: the term that each trait would have alone.
    """

    kind, keyword, needs_products = "by trait", "groups", "several traits"

    traits: list[str]
    inner: Term

    @classmethod
    def find(cls, inputs: Inputs, fixed: FixedPart, priors: Priors) -> list[Self]:
        return []

    @property
    def root(self) -> Any:  # pyright: ignore[reportIncompatibleVariableOverride]
        return self.inner.root

    @property
    def effect_names(self) -> list[str]:
        return self.inner.effect_names

    @property
    def size(self) -> int:
        return self.inner.size

    @property
    def block_names(self) -> list[str]:
        return [f"{trait}|{block}" for trait, block in product(self.traits, self.inner.block_names)]

    @property
    def correlation_names(self) -> list[str]:
        """That of two traits is "bwt~tarsus|animal". Within a trait it is the term's own, after "bwt|"."""
        blocks, names = self.inner.block_names, []
        within = dict(zip(combinations(blocks, 2), self.inner.correlation_names, strict=True))
        for (trait, block), (other, its) in combinations(product(self.traits, blocks), 2):
            if trait == other:
                names.append(f"{trait}|{within[block, its]}")
            else:
                names.append(f"{trait}~{other}|{block}" if block == its else f"{trait}|{block}~{other}|{its}")
        return names

    @property
    def uncentring(self) -> Array:
        return np.kron(np.eye(len(self.traits)), self.inner.uncentring)

    def called(self, block: str) -> str:
        own = self.inner.block_names
        return self.inner.called(own[self.block_names.index(block) % len(own)])

    def code(self, inputs: Inputs) -> list[BlockRows]:
        raise ValueError(
            f"This run has several traits. Choose one of them first, as in run.trait({self.traits[0]!r})."
        )
