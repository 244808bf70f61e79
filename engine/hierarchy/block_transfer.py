"""The matrix P between two levels of a whole model, which has one block on its diagonal for each of X's."""

from collections.abc import Callable, Sequence

import numpy as np

from ..numerics.arrays import Array, consecutive
from .matrix_transfer import AnyTransfer


class BlockTransfer:
    """``parts`` holds each block's own P, or None where a block is the same on both levels.

    ``sizes`` are the blocks' columns on the finer level.
    """

    def __init__(self, parts: Sequence[AnyTransfer | None], sizes: Sequence[int]) -> None:
        self.parts = parts
        coarse = [size if part is None else part.shape[1] for part, size in zip(parts, sizes, strict=True)]
        self._fine, self._coarse = consecutive(sizes), consecutive(coarse)

    def prolong(self, coarse: Array) -> Array:
        """P coarse, along the last axis."""
        return self._each(coarse, self._coarse, lambda part, own: part.prolong(own))

    def restrict(self, fine: Array) -> Array:
        """Pᵀ fine, along the last axis."""
        return self._each(fine, self._fine, lambda part, own: part.restrict(own))

    def _each(self, effects: Array, spans: list[slice], move: Callable[[AnyTransfer, Array], Array]) -> Array:
        pieces = zip(self.parts, (effects[..., span] for span in spans), strict=True)
        return np.concatenate([own if part is None else move(part, own) for part, own in pieces], axis=-1)
