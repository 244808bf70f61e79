"""A matrix that is not in memory, and the products that one pass over its columns gives.

Its source is a Dask array, or genotypes on disk. Both can be sliced by columns without being read. A
function here whose name ends in ``_part`` may run on a worker, and takes the arguments of ``run_pass``.
"""

import zlib
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .arrays import LARGEST, Array, spans, with_gaps
from .memory import available_memory, require_memory
from .passes import active_client, run_pass

_BLOCK_CELLS = 2**24
_NARROWEST_BLOCK = 1024  # Below it, adding a block's Gram matrix to the total takes as long as forming it.
_PARTS, _WIDEST_PART = 16, 2**15
# A column of Dask's chunks with more bytes than this is sliced, although Dask may then compute it twice.
_LARGEST_CHUNKS = 2**28
_FEWEST_PART_CELLS = 2**21
_FEW_ROWS = 2000
_FEW_COLUMNS = 256  # This many columns stay in the cache once they are converted to floats.

Pause = Callable[[], None]


def is_streamed(X: Any) -> bool:
    """Whether ``X`` is a Dask array or genotypes on disk."""
    return hasattr(X, "read_with_gaps") or (hasattr(X, "__dask_graph__") and hasattr(X, "chunks"))


class GramPart(NamedTuple):
    """What some columns add to the Gram pass. A holds their rows less a centre, and then that centre.

    Attributes:
        gram: the lower triangle of AAᵀ, row after row, which is half as much for a worker to send.
        probes: Aη for each of some rows η of standard normals.
        means, squares: each column's mean, and its sum of squares about that mean.
        checksum: of the values, to notice a change between passes. A file has its stamp for that instead.
    """

    gram: Array
    probes: Array
    means: Array
    squares: Array
    checksum: int


class StreamedMatrix:
    """The ``source`` of the columns, cut into parts for passes."""

    def __init__(self, source: Any) -> None:
        if source.ndim != 2 or np.isnan(source.shape).any():
            raise ValueError(
                f"X must have two dimensions of known size, but its shape is {source.shape}. "
                "A Dask array learns its size from .compute_chunk_sizes()."
            )
        if source.dtype.kind not in "biuf":
            raise ValueError(f"X must hold real numbers, but its type is {source.dtype}. Convert it first.")
        self.source, self.shape = source, (int(source.shape[0]), int(source.shape[1]))

    def __getitem__(self, rows: Array) -> "StreamedMatrix":
        return StreamedMatrix(self.source[rows])

    @property
    def stamp(self) -> str:
        """Text that differs for other data. A file that has changed since it was opened is an error."""
        return getattr(self.source, "stamp", None) or self.source.name

    @property
    def is_better_loaded(self) -> bool:
        """Whether it fits in memory, is smaller than its rows' Gram matrix, and has no cluster waiting."""
        is_tall = self.shape[0] > max(_FEW_ROWS, self.shape[1])
        return is_tall and self._loading_bytes < available_memory() and active_client() is None

    @property
    def _loading_bytes(self) -> int:
        return 3 * self.shape[0] * self.shape[1] * self.source.dtype.itemsize

    @cached_property
    def parts(self) -> list[slice]:
        """Enough for several workers and for a progress bar, and wide enough to repay a Gram matrix each."""
        rows, columns = self.shape
        width = min(_WIDEST_PART, max(-(-columns // _PARTS), min(4096, 2 * rows)))
        if not hasattr(self.source, "chunks"):
            return [*spans(columns, 1, width)]
        most = max(_NARROWEST_BLOCK, _LARGEST_CHUNKS // max(1, rows * self.source.dtype.itemsize))
        cuts, width = [0], min(width, most)
        for start, end in pairwise(np.cumsum([0, *self.source.chunks[1]]).tolist()):
            if end - start > most:
                cuts += range(start, end, most)
            elif end - cuts[-1] > width:
                cuts.append(start)
        return [slice(*ends) for ends in pairwise(sorted({*cuts, columns}))]

    @property
    def even_parts(self) -> list[slice]:
        """Parts for passes that return only a few vectors. They can be narrow, to keep all workers busy."""
        rows, columns = self.shape
        if hasattr(self.source, "chunks") and rows * columns > _FEWEST_PART_CELLS:
            return self.parts
        return [*spans(columns, 1, max(-(-columns // _PARTS), _FEWEST_PART_CELLS // rows))]

    def loaded(self) -> tuple[Array, Array | None]:
        """The whole matrix in memory, and which of its cells were missing if that is known."""
        rows, columns = self.shape
        require_memory(self._loading_bytes, f"Holding the {rows:,} × {columns:,} matrix")
        return _read_with_gaps(self.source)

    def gram_parts(self, first: int, probes: int) -> Iterator[GramPart]:
        """The Gram pass from the part ``first`` on, with so many ``probes``."""
        parts = [partial(self._part, span) for span in self.parts[first:]]
        return run_pass("Forming the Gram matrix", _gram_part, parts, (probes, self._is_checked))

    def effects(self, weights: Array, priors: Array, checksums: Array, out: list[Array]) -> None:
        """Fill the rows of the arrays ``out`` with Aᵀw for each row w of ``weights``, in one pass.

        Args:
            weights: a row for each of those rows in turn.
            priors: the last rows also get the first probes η, times these.
            checksums: those of the Gram pass.
            out: each has the features in its first columns.
        """
        parts = [partial(self._part, span) for span in self.parts]
        shared = weights, priors, self._is_checked
        found = run_pass("Finding the features' effects", _effects_part, parts, shared)
        for (products, checksum), span, expected in zip(found, self.parts, checksums, strict=True):
            _require_same(checksum, expected, span)
            for rows, part in zip(out, np.split(products, np.cumsum([*map(len, out)])), strict=False):
                rows[:, span] = part

    def multiply(self, stacks: list[Array], fills: Array) -> tuple[Array, Array]:
        """Xb for each row b of the ``stacks``, and ``gap_sums`` for the ``fills``, in one pass."""

        def part(span: slice) -> tuple[Any, ...]:
            return *self._part(span), np.vstack([stack[:, span] for stack in stacks]), fills[:, span]

        totals: Any = 0, 0
        for found in run_pass("Predicting", _multiply_part, [partial(part, span) for span in self.parts]):
            totals = totals[0] + found[0], totals[1] + found[1]
        return totals

    def against(self, new: "StreamedMatrix | Any", fills: Array, checksums: Array) -> tuple[Array, ...]:
        """For each row x of ``new``: Ax, |x|², and ``gap_sums`` for the ``fills``, in one pass over both."""
        source = new.source if isinstance(new, StreamedMatrix) else new

        def part(span: slice) -> tuple[Any, ...]:
            return *self._part(span), source[:, span], fills[:, span]

        totals: Any = 0, 0, 0
        found = run_pass(
            "Predicting", _against_part, [partial(part, s) for s in self.parts], self._is_checked
        )
        for (*sums, checksum), span, expected in zip(found, self.parts, checksums, strict=True):
            _require_same(checksum, expected, span)
            totals = tuple(total + more for total, more in zip(totals, sums, strict=True))
        return totals

    @property
    def _is_checked(self) -> bool:
        return not hasattr(self.source, "stamp")

    def _part(self, span: slice) -> tuple[Any, int]:
        return self.source[:, span], span.start


def gap_sums(gaps: Any, X: Array, fills: Array) -> Array:
    """Sums over each row's filled cells: of 1, of ``fills[0]``, and of (x − ``fills[1]``) · ``fills[2]``."""
    sums = np.zeros((3, len(X)))
    if gaps is not None:
        rows, columns = gaps.nonzero()
        alone, means, effects = fills[:, columns]
        for total, values in zip(sums, (None, alone, (X[rows, columns] - means) * effects), strict=True):
            total += np.bincount(rows, values, len(X))
    return sums


def _require_same(checksum: int, expected: int, span: slice) -> None:
    if checksum != expected:
        raise ValueError(
            f"X has changed between two passes, in the columns from {span.start:,} to {span.stop - 1:,}. "
            "Make the Problem again, and leave the array's source alone until the work is done."
        )


def _read_with_gaps(source: Any) -> tuple[Array, Array | None]:
    if hasattr(source, "read_with_gaps"):
        return source.read_with_gaps()
    return _read(source), None


def _read(source: Any) -> Array:
    source = with_gaps(source)
    return source.toarray() if hasattr(source, "toarray") else np.asarray(source)


def _block_width(rows: int) -> int:
    return max(_NARROWEST_BLOCK, _BLOCK_CELLS // max(1, rows))


def _blocks(part: Any, pause: Pause) -> Iterator[tuple[slice, Any]]:
    """A part's columns, a few at a time. Dask's are computed together, so that no chunk is made twice."""
    part = _read(part) if hasattr(part, "compute") else part
    rows, columns = part.shape
    for span in spans(columns, 1, _block_width(rows)):
        pause()
        yield span, part[:, span]


def _finite(block: Array, first: int) -> Array:
    if block.dtype.kind == "f" and not -LARGEST <= float(block.min()) <= float(block.max()) <= LARGEST:
        row, column = np.argwhere(~(abs(block) <= np.float64(LARGEST)))[0]
        raise ValueError(
            f"X holds {block[row, column]:g} at row {row}, column {first + column} (counting from 0). "
            f"Fill in missing values, and keep the others within ±{LARGEST:g}."
        )
    return block


def _centre(block: Array) -> Array:
    """What to subtract from each column, since a large mean would cause rounding in the Gram matrix.

    Values of one byte are too small for that, and stay whole numbers.
    """
    return np.zeros(block.shape[1]) if block.itemsize == 1 else block.mean(axis=0, dtype=float)


def _room(columns: int, rows: int) -> Array:
    """Room for Aᵀ, to be reused. Fresh memory is slow on a Dask worker, which gives it back at once."""
    return np.empty((columns, rows + 1))


def _augmented(block: Array, centre: Array, room: Array, kind: type = np.float64) -> Array:
    """Aᵀ for a block, in the start of ``room``."""
    lines = np.ndarray((block.shape[1], len(block) + 1), kind, room)
    lines[:, :-1], lines[:, -1] = block.T, centre
    if centre.any():
        lines[:, :-1] -= centre[:, None]
    return lines


def _normals(count: int, first: int, width: int) -> Array:
    """The probes η for the block that starts at column ``first``. A larger count only adds rows."""
    return np.random.default_rng(first).standard_normal((count, width), np.float32)


def _checksum(block: Array, earlier: int, is_checked: bool) -> int:
    return zlib.crc32(np.ascontiguousarray(block).data, earlier) if is_checked else 0


def _gram_part(shared: tuple[int, bool], pause: Pause, part: Any, first: int) -> GramPart:
    (count, is_checked), (rows, columns) = shared, part.shape
    gram, probes, checksum = None, np.zeros((count, rows + 1)), 0
    (means, squares), room = np.empty((2, columns)), _room(min(columns, _block_width(rows)), rows)
    for span, source in _blocks(part, pause):
        block = _finite(_read(source), first + span.start)
        checksum, centre = _checksum(block, checksum, is_checked), _centre(block)
        # Small whole numbers sum exactly in float32, which is twice as fast.
        bound = max(int(block.max()), -int(block.min())) if block.itemsize == 1 else np.inf
        lines = _augmented(
            block, centre, room, np.float32 if bound**2 * max(rows, columns) < 2**24 else float
        )
        product = lines.T @ lines
        gram = product if gram is None else np.add(gram, product, out=gram if gram.itemsize == 8 else None)
        probes += _normals(count, first + span.start, len(lines)) @ lines
        own = lines[:, :-1]
        sums = np.einsum("ji->j", own).astype(float)
        means[span], squares[span] = centre + sums / rows, np.einsum("ji,ji->j", own, own) - sums**2 / rows
    assert gram is not None
    triangle = np.concatenate([row[: number + 1] for number, row in enumerate(gram)])
    return GramPart(triangle, probes, means, squares.clip(0), checksum)


def _effects_part(
    shared: tuple[Array, Array, bool], pause: Pause, part: Any, first: int
) -> tuple[Array, int]:
    (weights, priors, is_checked), checksum = shared, 0
    products, room = np.empty((len(weights), part.shape[1])), _room(_FEW_COLUMNS, part.shape[0])
    for span, source in _blocks(part, pause):
        block, own = _read(source), products[:, span]
        checksum, centre = _checksum(block, checksum, is_checked), _centre(block)
        for few in spans(block.shape[1], 1, _FEW_COLUMNS):
            own[:, few] = weights @ _augmented(block[:, few], centre[few], room).T
        own[len(own) - len(priors) :] += priors[:, None] * _normals(
            len(priors), first + span.start, own.shape[1]
        )
    return products, checksum


def _multiply_part(
    _: None, pause: Pause, part: Any, first: int, effects: Array, fills: Array
) -> tuple[Any, Any]:
    products, sums, room = np.zeros((part.shape[0], len(effects))), 0, _room(_FEW_COLUMNS, part.shape[0])
    for span, source in _blocks(part, pause):
        block, gaps = _read_with_gaps(source)
        sums += gap_sums(gaps, _finite(block, first + span.start), fills[:, span])
        for few in spans(block.shape[1], 1, _FEW_COLUMNS):
            lines = _augmented(block[:, few], np.zeros(few.stop - few.start), room)[:, :-1]
            products += lines.T @ effects[:, span][:, few].T.astype(float)
    return products, sums


def _against_part(
    is_checked: bool, pause: Pause, part: Any, first: int, new: Any, fills: Array
) -> tuple[Any, ...]:
    new = _read(new) if hasattr(new, "compute") else new
    products, lengths, sums, checksum = np.zeros((new.shape[0], part.shape[0] + 1)), 0, 0, 0
    room = _room(4 * _FEW_COLUMNS, part.shape[0])
    for span, source in _blocks(part, pause):
        block = _read(source)
        checksum, centre = _checksum(block, checksum, is_checked), _centre(block)
        for few in spans(block.shape[1], 1, 4 * _FEW_COLUMNS):
            columns = slice(span.start + few.start, span.start + few.stop)
            rows, gaps = _read_with_gaps(new[:, columns])
            sums += gap_sums(gaps, _finite(rows, first + columns.start), fills[:, columns])
            rows = rows.astype(float)
            products += rows @ _augmented(block[:, few], centre[few], room)
            lengths += np.einsum("ij,ij->i", rows, rows)
    return products, lengths, sums, checksum
