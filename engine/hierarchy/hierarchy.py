"""The object that holds the levels."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise
from operator import matmul
from typing import Any

import numpy as np
import pandas as pd

from ..checks.wording import count_of
from ..model.problem import Problem, model_of
from ..numerics import progress
from ..numerics.arrays import Array
from ..numerics.matrices import Matrix, as_matrix, checked
from .leaders import Clustering
from .matrix_transfer import AnyTransfer, MatrixTransfer, coarse_matrix
from .own_levels import OwnLevels, labelled_levels, prolonged_levels
from .rows import row_labels
from .transfer import Transfer


@dataclass(frozen=True, repr=False, eq=False)
class Hierarchy:
    """Coarser versions of a matrix. Its lists run from the coarsest level to the data.

    Attributes:
        thresholds: of each coarsening, in the order that ``build_hierarchy`` takes them: finest first. Only
            leader-follower clustering has any.
        notes: why it has fewer levels, or other sizes, than were asked for.
        seconds: the time that it took to build.
        clustering: "leader", "adjacent" or "random"; or "own", for levels from labels or prolongations.
    """

    _matrices: tuple[Matrix, ...]
    _column_labels: tuple[Array, ...]
    _row_labels: tuple[Array, ...]
    thresholds: tuple[float, ...]
    notes: tuple[str, ...]
    seconds: float
    clustering: str = "leader"
    _own: OwnLevels | None = None

    @staticmethod
    def from_labels(X: Any, labels: Any, cluster_rows: bool = False) -> "Hierarchy":
        """Make levels from your own clusters, such as chromosome windows, pathways or k-means.

        Args:
            X: a matrix, or a Problem.
            labels: a list with an entry for each coarse level, finest first, that names a cluster for every
                column of X. Columns that share a cluster must share one on every coarser level too. A
                Series that is indexed by the columns' names is matched by name.
            cluster_rows: whether coarse levels merge similar rows too.

        Returns:
            A Hierarchy, whose clusters are numbered in the order of their first columns.

        Example:
            >>> X = [[0, 1, 1, 2], [1, 1, 0, 0], [2, 3, 2, 1]]
            >>> Hierarchy.from_labels(X, [["a", "a", "b", "c"], [1, 1, 2, 2]]).sizes
            [2, 3, 4]
        """
        matrix, names = features_of(X)
        return with_own_levels(matrix, labelled_levels(labels, names), cluster_rows)

    @staticmethod
    def from_prolongations(X: Any, prolongations: Any, cluster_rows: bool = False) -> "Hierarchy":
        """Make levels from your own prolongations, such as wavelets, splines or principal components.

        Args:
            X: a matrix, or a Problem.
            prolongations: a list of dense or sparse matrices P with orthonormal columns, finest first. The
                first has a row for each column of X, and its level is XP. Each later one has a row for each
                column of the one before.
            cluster_rows: whether coarse levels merge similar rows too.

        Returns:
            A Hierarchy.

        Example:
            >>> X = [[0, 1, 1], [1, 1, 0], [2, 3, 2]]
            >>> Hierarchy.from_prolongations(X, [[[0.6, 0], [-0.8, 0], [0, 1]]]).sizes
            [2, 3]
        """
        matrix, _ = features_of(X)
        return with_own_levels(matrix, prolonged_levels(prolongations, matrix.shape[1]), cluster_rows)

    @property
    def prolongations(self) -> list[Any]:
        """Each P, finest first, as ``from_prolongations`` takes them. Those of clusters are sparse."""
        return levels_of(self).matrices() if len(self._matrices) > 1 else []

    @property
    def sizes(self) -> list[int]:
        """Columns on each level."""
        return [matrix.shape[1] for matrix in self._matrices]

    @property
    def rows(self) -> list[int]:
        """Rows on each level."""
        return [int(labels.max()) + 1 for labels in self._row_labels]

    @property
    def nonzeros(self) -> list[int]:
        """Non-zeros on each level, before any clustering of rows."""
        return [matrix.nonzeros for matrix in self._matrices]

    @property
    def variance_kept(self) -> list[float]:
        """The proportion of the data's total column variance that each level keeps."""
        totals = [float(matrix.moments[1].sum()) for matrix in self._matrices]
        return [total / totals[-1] if totals[-1] else 1.0 for total in totals]

    def labels(self, level: int) -> Array:
        """Return the cluster on ``level`` of each original column."""
        if not has_clusters(self):
            raise ValueError("These levels are not clusters of columns, so use prolongations instead.")
        return self._column_labels[level].copy()

    def excerpt(self, level: int, rows: Iterable[int], columns: Iterable[int]) -> Array:
        """Return the given ``rows`` and ``columns`` of the matrix on ``level``, as a dense array."""
        matrix, index = self._matrices[level], np.fromiter(columns, int)
        return matrix.columns(index).T[np.fromiter(rows, int)] + (matrix.offset * matrix.scale)[index]

    def size_curve(self, thresholds: Iterable[float]) -> list[int]:
        """Return the columns that the first coarse level would have at each of the ``thresholds``."""
        return [int(self._clustering.parents(threshold).max()) + 1 for threshold in thresholds]

    @cached_property
    def _clustering(self) -> Clustering:
        return Clustering(self._matrices[-1])

    def _table(self) -> pd.DataFrame:
        columns = {
            "level": range(len(self.sizes)),
            "rows": [f"{count:,}" for count in self.rows],
            "columns": [f"{count:,}" for count in self.sizes],
            "non-zeros": [f"{count:,}" for count in self.nonzeros],
            "variance kept": [f"{share:.1%}" for share in self.variance_kept],
        }
        if len(self.thresholds) == len(self.sizes) - 1:
            columns["threshold"] = [*(f"{value:.4g}" for value in reversed(self.thresholds)), "(the data)"]
        return pd.DataFrame(columns)

    def __repr__(self) -> str:
        title = f"Hierarchy of {count_of(len(self.sizes), 'level')}, built in {self.seconds:.2g} s"
        return "\n".join([title, self._table().to_string(index=False), *self.notes])

    def _repr_html_(self) -> str:
        return self._table().to_html(index=False) + "".join(f"<p>{note}</p>" for note in self.notes)


def features_of(X: Any) -> tuple[Matrix, Sequence[Any]]:
    """The features of a Problem or a matrix, and what their columns are called."""
    if isinstance(X, Problem):
        model = model_of(X)
        if model.row_space:
            raise model.row_space.refusal("A hierarchy")
        if X.features:
            return model.feature_matrix, list(model.blocks[0].term.effect_names)
    elif X is not None and min((values := checked(X)).shape):
        return as_matrix(values), list(X.columns) if isinstance(X, pd.DataFrame) else range(values.shape[1])
    raise ValueError("There are no features to cluster. A model of groups alone has a single level.")


def with_own_levels(finest: Matrix, own: OwnLevels, cluster_rows: bool = False) -> Hierarchy:
    """The levels ``own`` of a matrix with any rows."""
    require_columns(own, finest.shape[1])
    started, matrices = progress.seconds(), [finest]
    labels = [np.arange(finest.shape[1]), *own.labels] if own.labels else []
    for fine, coarse in pairwise(labels):
        matrices.append(
            matrices[-1].merged(Transfer.between(fine, coarse).parent, np.bincount(coarse) ** -0.5)
        )
    for P in own.prolongations:
        matrices.append(coarse_matrix(matrices[-1], P))
    rows = row_labels(finest, own.sizes, cluster_rows)
    coarsest_first = tuple(matrices[::-1]), tuple(labels[::-1]), tuple(rows[::-1])
    return Hierarchy(*coarsest_first, (), (), progress.seconds() - started, "own", own)


def on_rows_of(problem: Problem, own: OwnLevels, cluster_rows: bool = False) -> Hierarchy:
    """The same for the training rows of a problem."""
    return with_own_levels(features_of(problem)[0], own, cluster_rows)


def require_columns(own: OwnLevels, columns: int) -> None:
    if own.sizes[0] != columns:
        raise ValueError(
            f"The hierarchy is one of {own.sizes[0]:,} columns, but the data have {columns:,} features. "
            "Build it from the same columns."
        )


def levels_of(hierarchy: Any) -> OwnLevels:
    """What makes the coarse levels of a Hierarchy from the data's columns, whoever chose them."""
    if not isinstance(hierarchy, Hierarchy):
        raise ValueError(f"hierarchy must be a Hierarchy, not a {type(hierarchy).__name__}.")
    if len(hierarchy.sizes) == 1:
        raise ValueError("The hierarchy has no coarse level. Leave it out, and set levels=1.")
    return hierarchy._own or OwnLevels(labels=hierarchy._column_labels[-2::-1])


def has_clusters(hierarchy: Hierarchy) -> bool:
    """Whether each coarse column stands for a cluster of the data's columns."""
    return bool(hierarchy._column_labels)


def transfer_between(hierarchy: Hierarchy, fine: int, coarse: int) -> AnyTransfer:
    """P from the level ``coarse`` to the level ``fine``, which may be the same."""
    if has_clusters(hierarchy):
        return Transfer.between(hierarchy._column_labels[fine], hierarchy._column_labels[coarse])
    if fine == coarse:
        return Transfer.between(*[np.arange(hierarchy.sizes[fine])] * 2)
    return MatrixTransfer(reduce(matmul, levels_of(hierarchy).prolongations[::-1][coarse:fine][::-1]))
