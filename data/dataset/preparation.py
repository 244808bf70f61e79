"""Filling gaps and standardizing, with means and scales learned from the training rows alone."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from .arrays import Matrix, column_blocks, column_sds, column_sums, constant_columns, take_rows
from .lazy import LazyMatrix, fills_for
from .limits import require_memory
from .wording import counted, listed


@dataclass(frozen=True, eq=False)
class RawFeatures:
    """A matrix as read, before its gaps are filled and its columns scaled.

    Attributes:
        values: the matrix. Its missing cells hold placeholders until they are filled.
        gaps: those cells as a sparse boolean array, or None if there are none.
    """

    values: Matrix
    gaps: Matrix | None = None

    @classmethod
    def with_gaps(cls, values: Matrix, rows: np.ndarray, columns: np.ndarray) -> Self:
        """The `values`, whose cells at these `rows` and `columns` are missing."""
        if not rows.size:
            return cls(values)
        return cls(values, sparse.csr_array((np.ones(rows.size, bool), (rows, columns)), shape=values.shape))

    def take(self, rows: np.ndarray) -> "RawFeatures":
        """A copy of the given `rows`. A row may come more than once."""
        gaps = None if self.gaps is None else self.gaps[rows]
        return RawFeatures(take_rows(self.values, rows), gaps if gaps is not None and gaps.nnz else None)

    def copy(self) -> "RawFeatures":
        """Features whose gaps can be filled without changing these. With no gaps, they are the same."""
        return self if self.gaps is None else replace(self, values=self.values.copy(order="K"))

    def require_no_gaps(self, source: str, names: Sequence[str]) -> None:
        """Refuse new rows from `source`, with columns of these `names`, for a run that cannot fill gaps."""
        if isinstance(self.values, LazyMatrix) and (self.values.tally.present < len(self.values)).any():
            raise ValueError(
                f"{source} has missing calls, and the run has no training means to fill them with. Impute "
                "them."
            )
        if self.gaps is not None:
            rows = np.flatnonzero(np.diff(self.gaps.indptr)) + 1
            columns = [names[place] for place in np.unique(self.gaps.indices)]
            raise ValueError(
                f"{source} has missing cells in {listed(columns)}, on {counted(len(rows), 'row')} "
                f"({listed(rows, show=str)}), and the run has no training means to fill them with. Fill "
                "them in."
            )

    def means(self) -> np.ndarray:
        """Each column's mean over the cells that were present; zero where none was."""
        if isinstance(self.values, LazyMatrix):
            return self.values.tally.means
        rows, columns = self.values.shape
        self.fill(np.zeros(columns))
        present = np.full(columns, rows)
        for _, missing in self._missing_cells():
            present -= np.bincount(missing, minlength=columns)
        return column_sums(self.values) / np.maximum(present, 1)

    def fill(self, means: np.ndarray) -> None:
        """Write the means into the gaps, in place. Genotype calls get the nearest call, and so stay int8."""
        if self.gaps is not None:
            fills = fills_for(means, self.values.dtype)
            for rows, columns in self._missing_cells():
                self.values[rows, columns] = fills[columns]

    def _missing_cells(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The rows and columns of the gaps, some rows at a time, since all of them could take gigabytes."""
        if self.gaps is None:
            return
        for block in column_blocks(self.values.T):
            rows, columns = self.gaps[block].tocoo().coords
            yield rows + block.start, columns


@dataclass(frozen=True, eq=False)
class Preparation:
    """The column means that fill gaps, and any centres and scales that standardize.

    `centres` is None for a sparse matrix, which centring would make dense.
    """

    means: np.ndarray
    centres: np.ndarray | None = None
    scales: np.ndarray | None = None

    @classmethod
    def learn(cls, raw: RawFeatures, standardized: int = 0, rows: np.ndarray | None = None) -> Self:
        """The means of `raw`, and the centres and scales of its first `standardized` columns.

        The columns after those are indicators. Scaling would give a rare level the largest prior variance,
        so they stay 0 and 1. If `rows` are given, only those count.
        """
        raw = raw if rows is None else raw.take(rows)
        means = raw.means()
        if not standardized:
            return cls(means)
        if isinstance(raw.values, LazyMatrix):
            centres, sds = raw.values.filled_moments(means)
            return cls(means, centres, np.where(sds > 0, sds, 1.0))
        raw.fill(means)
        scales = column_sds(raw.values)
        scales[constant_columns(raw.values)] = scales[standardized:] = 1.0
        if sparse.issparse(raw.values):
            return cls(means, None, scales)
        centres = column_sums(raw.values) / len(raw.values)
        centres[standardized:] = 0.0
        return cls(means, centres, scales)

    def apply(self, raw: RawFeatures) -> Matrix:
        """Fill the gaps of `raw` in place, and return its matrix, scaled as in training."""
        raw.fill(self.means)
        X = raw.values
        if isinstance(X, LazyMatrix):
            return X.prepared(self.means, self.centres, self.scales)
        if self.scales is None:
            return X
        if sparse.issparse(X) and self.centres is None:
            return sparse.csr_array((X.data / self.scales[X.indices], X.indices, X.indptr), shape=X.shape)
        kind = np.result_type(X.dtype, np.float32)
        require_memory(X.shape[0] * X.shape[1] * kind.itemsize, "Standardizing the features")
        X = X.astype(kind).toarray() if sparse.issparse(X) else X.astype(kind)
        if self.centres is not None:
            X -= self.centres
        X /= self.scales
        return X

    def to_json(self) -> dict[str, Any]:
        """The means, centres and scales as lists, under those keys."""
        return {name: None if values is None else values.tolist() for name, values in vars(self).items()}

    @classmethod
    def from_json(cls, recipe: Mapping[str, Any]) -> Self:
        """The preparation that `to_json` put into a stored `recipe`."""
        centres, scales = (
            None if recipe.get(n) is None else np.array(recipe[n]) for n in ("centres", "scales")
        )
        return cls(np.array(recipe["means"], float), centres, scales)
