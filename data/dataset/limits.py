"""Size limits, checked before the memory is taken."""

from ...engine.numerics.memory import available_memory, require_memory

__all__ = [
    "available_memory",
    "require_line",
    "require_memory",
    "require_repeats",
    "require_shape",
    "require_unpacked",
]

MAX_ROWS = 100_000_000
MAX_COLUMNS = 20_000_000
MAX_UNPACKED_BYTES = 16 * 2**30
MAX_LINE_BYTES = 2**28
MAX_REPEATED_BYTES = 2**27


def require_shape(rows: int, columns: int, name: str) -> None:
    """Raise a MemoryError if the file `name` claims more `rows` or `columns` than the limits."""
    if rows > MAX_ROWS or columns > MAX_COLUMNS:
        raise MemoryError(
            f"{name} claims {rows:,} rows and {columns:,} columns; the limits are {MAX_ROWS:,} rows and "
            f"{MAX_COLUMNS:,} columns. Check its size, and drop what you don't need."
        )


def require_unpacked(size: int, name: str) -> None:
    """Raise a MemoryError if the file `name` unpacks to a `size` in bytes beyond the limit."""
    if size > MAX_UNPACKED_BYTES:
        raise MemoryError(
            f"{name} unpacks to about {size / 2**30:,.1f} GiB; the limit is "
            f"{MAX_UNPACKED_BYTES / 2**30:g} GiB. If that size is right, unpack it first."
        )


def require_repeats(size: int, name: str) -> None:
    """Raise a MemoryError if the file `name` unpacks to a `size` of repeated text beyond the limit."""
    if size > MAX_REPEATED_BYTES:
        raise MemoryError(
            f"{name} unpacks to more than {MAX_REPEATED_BYTES // 2**20} MiB of blank or repeated lines, "
            "which is the limit. Check how it was written. If those lines are right, unpack it first."
        )


def require_line(size: int, name: str) -> None:
    """Raise a MemoryError if the file `name` has a line whose `size` in bytes is beyond the limit."""
    if size > MAX_LINE_BYTES:
        raise MemoryError(
            f"{name} has a line of more than {MAX_LINE_BYTES // 2**20} MiB, which is the limit. "
            "Check that it is a table, with one row on each line."
        )
