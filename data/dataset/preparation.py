"""Filling gaps and standardizing, with means and scales learned from the training rows alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from .arrays import Matrix, column_sds, column_sums, constant_columns, take_rows
from .lazy import LazyMatrix, fills_for
from .limits import require_memory
from .wording import counted, listed


def _no_cells() -> np.ndarray:
    return np.empty(0, np.int32)


@dataclass(frozen=True, eq=False)
class RawFeatures:
    """A matrix as read, and the cells that were missing. Those hold placeholders until they are filled."""

    values: Matrix
    gap_rows: np.ndarray = field(default_factory=_no_cells)
    gap_columns: np.ndarray = field(default_factory=_no_cells)

    def gaps(self) -> Matrix | None:
        """The missing cells as a sparse boolean array, or None if there are none."""
        if not self.gap_rows.size:
            return None
        places = self.gap_rows, self.gap_columns
        return sparse.csr_array((np.ones(self.gap_rows.size, bool), places), shape=self.values.shape)

    def take(self, rows: np.ndarray) -> "RawFeatures":
        """A copy of the given `rows`. A row may come more than once."""
        values, gaps = take_rows(self.values, rows), self.gaps()
        return RawFeatures(values) if gaps is None else RawFeatures(values, *gaps[rows].tocoo().coords)

    def copy(self) -> "RawFeatures":
        """Features whose gaps can be filled without changing these. With no gaps, they are the same."""
        return replace(self, values=self.values.copy(order="K")) if self.gap_rows.size else self

    def require_no_gaps(self, source: str, names: Sequence[str]) -> None:
        """Refuse new rows from `source`, with columns of these `names`, for a run that cannot fill gaps."""
        if isinstance(self.values, LazyMatrix) and (self.values.tally.present < len(self.values)).any():
            raise ValueError(
                f"{source} has missing calls, and the run has no training means to fill them with. Impute "
                "them."
            )
        if self.gap_rows.size:
            rows, columns = np.unique(self.gap_rows) + 1, [names[j] for j in np.unique(self.gap_columns)]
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
        present = rows - np.bincount(self.gap_columns, minlength=columns)
        return column_sums(self.values) / np.maximum(present, 1)

    def fill(self, means: np.ndarray) -> None:
        """Write the means into the gaps, in place. Genotype calls get the nearest call, and so stay int8."""
        if self.gap_rows.size:
            fills = fills_for(means, self.values.dtype)
            self.values[self.gap_rows, self.gap_columns] = fills[self.gap_columns]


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
