"""A wide matrix as the span of its rows, which is all that a fit needs of it.

If XXᵀ = LLᵀ, then X = LVᵀ for a V with orthonormal columns. A model with the features L and the effects a
is the model with X and b, where a = Vᵀb, and the rest of b keeps its prior. V is never formed. With L₁ the
triangular rows of L, and X₁ the same rows of X, it is X₁ᵀL₁⁻ᵀ, so a product with it is a pass over X.
"""

import time
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy import linalg

from . import progress
from .arrays import Array
from .eigen import SECONDS_PER_CUBE
from .matrices import DenseMatrix
from .memory import require_memory
from .streamed import GramPart, StreamedMatrix
from .streamed_columns import StreamedColumns
from .system import replacing
from .threads import Lock

GRAM_COPIES = 6  # Memory must hold L and the five matrices of its size that a decomposition needs.
_PANEL = 512
_NOISE_FLOOR = 1e-14  # A pivot below this, times the number of rows, is rounding error.
# A pivot below this fraction of its panel's largest would magnify rounding, so it waits for a later panel.
_WEAKEST_PIVOT = 1e-3
_SHORTEST_INTERVAL, _SAVE_SHARE = 10.0, 0.05


class GramPass:
    """The sums of the Gram pass so far. A pass that was stopped goes on from its last whole part.

    Attributes:
        path: where to keep them now and then, so that another process can go on too.
        gram: the lower triangle of the Gram matrix, row after row.
        checksums: one for each part that is done.
    """

    _SAVED = ("gram", "probes", "means", "squares", "checksums")

    def __init__(self, matrix: StreamedMatrix) -> None:
        self.matrix = matrix
        self.path: Path | None = None
        self._lock, self._saved_parts, self._due = Lock(), 0, 0.0
        self.gram = self.probes = self.means = self.squares = self.checksums = np.empty(0)

    def finish(self, probes: int) -> None:
        """Do the parts that are left, with at least so many ``probes``."""
        rows, columns = self.matrix.shape
        if not self.gram.size or len(self.probes) < probes:
            self.gram, self.probes = np.zeros((rows + 1) * (rows + 2) // 2), np.zeros((probes, rows + 1))
            (self.means, self.squares), self.checksums = np.zeros((2, columns)), np.empty(0, np.int64)
            self._saved_parts = 0
        self._due = time.monotonic() + _SHORTEST_INTERVAL
        for part in self.matrix.gram_parts(len(self.checksums), len(self.probes)):
            self._add(part)
            if time.monotonic() > self._due:
                self.save()
        self.save()

    def save(self) -> None:
        """Write what is new to ``path``, if there is one. An earlier file stays whole till then."""
        with self._lock:
            if self.path is None or len(self.checksums) == self._saved_parts or not self.gram.size:
                return
            started = time.monotonic()
            # What a killed process leaves may be gigabytes, so the next save takes the same name.
            with replacing(self.path, f"{self.path.name}.partial") as file:
                np.savez(file, stamp=self._stamp, **{name: getattr(self, name) for name in self._SAVED})
            self._saved_parts, now = len(self.checksums), time.monotonic()
            self._due = now + max(_SHORTEST_INTERVAL, (now - started) / _SAVE_SHARE)

    def restore(self, path: Path) -> None:
        """Go on from the sums that ``save`` wrote to ``path``."""
        try:
            with np.load(path) as saved:
                stamp, sums = str(saved["stamp"]), {name: saved[name] for name in self._SAVED}
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            raise ValueError(f"{path} is damaged. Remove it, and the pass starts afresh.") from None
        if stamp != self._stamp:
            raise ValueError(
                f"The genotypes, or the choice of rows and markers, have changed since {path} was saved. "
                "Give the same, or remove it to start afresh."
            )
        vars(self).update(sums)
        self._saved_parts = len(self.checksums)

    def release(self) -> None:
        """Free the Gram matrix. The other sums stay."""
        with self._lock:
            self.gram = np.empty(0)

    @property
    def _stamp(self) -> str:
        return f"{self.matrix.stamp} in parts of {self.matrix.parts[0].stop}"

    def _add(self, part: GramPart) -> None:
        with self._lock:
            span = self.matrix.parts[len(self.checksums)]
            self.gram += part.gram
            self.probes += part.probes
            self.means[span], self.squares[span] = part.means, part.squares
            self.checksums = np.append(self.checksums, part.checksum)


class RowSpace:
    """Stands for a streamed matrix in a model. Its Gram pass waits for ``prepare``, and is then kept.

    Attributes:
        matrix: X.
        gram_pass: its sums.
        features: L, once it is prepared.
        columns: X for a sampler that does without its Gram matrix.
    """

    def __init__(self, matrix: StreamedMatrix) -> None:
        self.matrix, self.shape, self.gram_pass = matrix, matrix.shape, GramPass(matrix)
        self.scale, self.offset = np.broadcast_to(1.0, self.shape[1]), np.broadcast_to(0.0, self.shape[1])
        self.features: DenseMatrix | None = None
        self.columns = StreamedColumns(matrix)
        self._pivots, self._preparing = np.empty(0, int), Lock()

    @property
    def moments(self) -> tuple[Array, Array]:
        """Each column's mean, and its sum of squares about that mean."""
        return (
            self.columns.moments if self.features is None else (self.gram_pass.means, self.gram_pass.squares)
        )

    @property
    def is_measured(self) -> bool:
        """Whether the ``moments`` are known without another pass."""
        return self.features is not None or "moments" in vars(self.columns)

    def multiply_many(self, effects: Array) -> Array:
        """X b for each row b, in one pass."""
        return self.columns.multiply_many(effects)

    def refusal(self, user: str) -> ValueError:
        """The error for a ``user``, such as a sampler, that cannot do with the span of the rows."""
        return ValueError(
            f"{user} needs the whole matrix in memory, and these {self.shape[0]:,} × {self.shape[1]:,} "
            "features are read a block at a time. Use collapsed or krylov, with the normal prior."
        )

    def prepare(self, draws: int) -> DenseMatrix:
        """Return L, and be ready to complete so many ``draws``."""
        rows = self.shape[0]
        with self._preparing:  # A set-up that was stopped may still be finishing its block.
            if self.features is None or len(self.gram_pass.probes) < draws:
                require_memory(
                    8.0 * (GRAM_COPIES * rows**2 - self.gram_pass.gram.size),
                    f"Decomposing the Gram matrix of {rows:,} rows",
                    "That grows with the square of the rows. The krylov sampler does without it.",
                )
                with progress.followed_by(SECONDS_PER_CUBE * rows**3):
                    self.gram_pass.finish(draws)
                    factor, self._pivots = _pivoted_cholesky(_square(self.gram_pass.gram, rows + 1))
                self.gram_pass.release()
                self.features = DenseMatrix(factor[:, :-1].copy(), offset=factor[:, -1].copy())
        return self.features

    def to_effects(self, coordinates: Array, out: list[Array], prior_sds: Array | None = None) -> None:
        """Write Va for each row a of ``coordinates`` into the rows of the arrays ``out``, in one pass.

        The last rows become whole draws of b: outside the span they get a prior with these ``prior_sds``.
        """
        sds, triangle = np.empty(0) if prior_sds is None else prior_sds, self._triangle()
        inside = linalg.solve_triangular(triangle, self.gram_pass.probes[: len(sds), self._pivots].T, trans=1)
        coordinates = coordinates.copy()
        coordinates[len(coordinates) - len(sds) :] -= sds[:, None] * inside.T
        weights = np.zeros((len(coordinates), self.shape[0] + 1))
        weights[:, self._pivots] = linalg.solve_triangular(triangle, coordinates.T).T
        del triangle
        self.matrix.effects(weights, sds, self.gram_pass.checksums, out)

    def to_coordinates(self, new: Any, fills: Array) -> tuple[Array, Array, Array]:
        """For each row x of ``new``: Vᵀx, its squared length outside the span, and its ``gap_sums``."""
        require_memory(
            32.0 * new.shape[0] * self.shape[0],
            f"Predicting {new.shape[0]:,} rows",
            "Predict fewer rows at a time.",
        )
        products, lengths, sums = self.matrix.against(new, fills, self.gram_pass.checksums)
        inside = linalg.solve_triangular(self._triangle(), products[:, self._pivots].T, trans=1).T
        outside = lengths - (inside**2).sum(axis=1)
        return inside, np.where(outside > 1e-12 * lengths, outside, 0), sums

    def _triangle(self) -> Array:
        """L₁ᵀ. The centre of the columns counts as one more row, after the others."""
        assert self.features is not None
        is_centre = self._pivots == self.shape[0]
        triangle = self.features.values.take(self._pivots, axis=1, mode="clip")
        triangle[:, is_centre] = self.features.offset[:, None]
        return triangle


def _square(triangle: Array, size: int) -> Array:
    """The symmetric matrix that has this lower ``triangle``."""
    square = np.empty((size, size))
    for row in range(size):
        progress.report("Factoring the Gram matrix")
        start = row * (row + 1) // 2
        square[row, : row + 1] = square[: row + 1, row] = triangle[start : start + row + 1]
    return square


def _pivoted_cholesky(gram: Array) -> tuple[Array, Array]:
    """Lᵀ with as many rows as the rank of ``gram``, and the rows of L that make a triangle.

    LAPACK's routine for this could be neither watched nor stopped, so it gets one panel at a time.
    """
    size = len(gram)
    lengths = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
    left, floor = gram.diagonal() / lengths**2, _NOISE_FLOOR * max(size, 100)
    factor, pivots = np.zeros((size, size)), np.empty(0, int)
    unused = np.arange(size)
    while unused.size and left[unused].max() > floor:
        progress.report("Factoring the Gram matrix")
        # 1. Take the rows of which most is left, and subtract what the earlier pivots account for.
        places = np.argsort(-left[unused], kind="stable")[:_PANEL]
        panel, done = unused[places], factor[: pivots.size]
        rest = gram[np.ix_(panel, unused)] / np.outer(lengths[panel], lengths[unused])
        rest -= done[:, panel].T @ done.take(unused, axis=1)
        left[panel] = rest[:, places].diagonal()
        if left[panel].max() <= floor:
            continue
        # 2. Factor them as far as that is safe.
        tolerance = max(floor, _WEAKEST_PIVOT * left[panel].max())
        triangle, order, rank, _ = linalg.lapack.dpstrf(rest[:, places], tolerance)  # pyright: ignore
        chosen = order[:rank] - 1
        new = linalg.solve_triangular(triangle[:rank, :rank], rest[chosen], trans=1)
        factor[pivots.size : pivots.size + rank, unused] = new
        left[unused] -= (new**2).sum(axis=0)
        pivots, unused = np.append(pivots, panel[chosen]), np.delete(unused, places[chosen])
    factor *= lengths
    return factor[: pivots.size], pivots
