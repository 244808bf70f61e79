"""Blocks of genotype calls from a file with a line for each marker, brought to one ploidy."""

import math

import numpy as np

from ...dataset.arrays import GAP, concatenate
from ...dataset.lazy import with_nan
from ...dataset.limits import require_memory, require_shape
from ...dataset.wording import counted
from ..table import Table
from .markers import MarkerList

MAX_PLOIDY = 30


def as_ploidy(calls: np.ndarray, own: int, ploidy: int) -> np.ndarray:
    """The `calls` of their `own` ploidy at another: as int8 if they stay whole, and otherwise as floats."""
    if calls.dtype != np.int8 or ploidy % own:
        return with_nan(calls) * np.float32(ploidy / own)
    return np.where(calls == GAP, calls, calls * np.int8(ploidy // own))


class Calls:
    """Collects blocks, with a row for each marker.

    A call with fewer alleles than the others is scaled up, so that a haploid 1 among diploids is 2, as in
    PLINK. Without that, the fit would depend on which allele is counted.

    Args:
        name: what messages call the file.
        individuals: their number.
    """

    def __init__(self, name: str, individuals: int) -> None:
        self.name, self.individuals, self.markers = name, individuals, 0
        self._blocks: list[np.ndarray] = []
        self._ploidies: list[int] = []
        self._seen: set[int] = set()
        self._bytes = 0

    def decode(self, codes: np.ndarray, counts: np.ndarray, ploidies: np.ndarray) -> tuple[np.ndarray, int]:
        """The block for these `codes`, and its ploidy: 0 if every call is missing.

        Args:
            codes: the number of each cell's token.
            counts: each token's count of alleles.
            ploidies: each token's number of alleles, or 0 for a missing call.
        """
        self._seen |= {*ploidies.tolist()} - {0}
        ploidy = int(ploidies.max())
        values = np.where(ploidies > 0, counts * ploidy / np.maximum(ploidies, 1), np.nan)
        if (values % 1 > 0).any():
            return values.astype(np.float32).take(codes), ploidy
        return np.nan_to_num(values, nan=GAP).astype(np.int8).take(codes), ploidy

    def add(self, block: np.ndarray, ploidy: int) -> None:
        """Keep a `block` of that `ploidy`, if there will be room to join it to the others."""
        self.markers, self._bytes = self.markers + len(block), self._bytes + block.nbytes
        require_shape(self.individuals, self.markers, self.name)
        require_memory(
            self._bytes,
            f"Joining the first {self.markers:,} markers of {self.name}",
            "Convert it with plink2 --make-pgen: a .pgen or .bed file need not fit in memory.",
        )
        self._blocks.append(block.T)
        self._ploidies.append(ploidy)

    def table(self, markers: MarkerList, ids: list[str], notes: list[str]) -> Table:
        """The blocks as one table, for these `markers` and individuals' `ids`, after the file's `notes`."""
        if not self._blocks:
            raise ValueError(f"{self.name} has no markers. Check that it was saved or exported in full.")
        ploidy = max(self._ploidies)
        unscaled = (block for block, own in zip(self._blocks, self._ploidies, strict=True) if not own)
        if ploidy == 1 and any((block > 1.01).any() for block in unscaled):
            ploidy = 2  # The only calls are haploid, but the dosages of other sites are not.
        for place, own in enumerate(self._ploidies):
            if 0 < own < ploidy:
                self._blocks[place] = as_ploidy(self._blocks[place], own, ploidy)
        X = concatenate(self._blocks, axis=1)
        if not ploidy:  # A file of dosages alone does not state its ploidy, so infer it from the largest.
            ploidy = 2 * math.ceil(np.fmax.reduce(X, axis=None, initial=2) / 2 - 0.01)
        table = markers.table(self.name, X, {"IID": ids}, notes)
        table.ploidy = ploidy
        if len(self._seen) > 1:
            fewer = " or ".join(map(str, sorted(self._seen)[:-1]))
            table.notes.append(
                f"Some calls of {self.name} have {ploidy} alleles, and others {fewer}. The counts were "
                f"rescaled so that all run from 0 to {ploidy}."
            )
        elif ploidy != 2:
            table.notes.append(f"The calls have {counted(ploidy, 'allele')}, so they run from 0 to {ploidy}.")
        return table
