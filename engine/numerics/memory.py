"""The memory at hand, and the one check that an allocation can succeed. Nothing here loads numba."""

import sys
from pathlib import Path
from typing import Any

import psutil

from .cgroups import room_in_cgroups
from .threads import available_cores

_ALWAYS_FITS = 2**24
# These were measured on Linux. A thread has a stack, an arena of malloc's, and buffers in two BLAS libraries.
_COMPILER_BYTES, _FIRST_FIT_BYTES, _THREAD_BYTES, _MOST_THREADS = 250 * 2**20, 250 * 2**20, 100 * 2**20, 8
_ARROW_ARENA_BYTES = 2**30  # Arrow reserves this much when pandas first stores text.
_USE_LESS = "Use fewer rows or columns, or a machine with more memory."


def require_memory(size: float, purpose: str, fix: str = _USE_LESS) -> None:
    """Refuse an allocation that cannot succeed, before it is tried.

    Args:
        size: its bytes.
        purpose: what it is for, as the subject of a sentence, such as "Reading x.npy".
        fix: a sentence that says what the user can do.

    Raises:
        MemoryError: if it is more than ``available_memory()``.
    """
    if size > _ALWAYS_FITS and size > (room := available_memory()):
        unit, name = (1e9, "GB") if size >= 1e9 else (1e6, "MB")
        raise MemoryError(
            f"{purpose} needs about {size / unit:,.1f} {name}, and {room / unit:,.1f} {name} is free. {fix}"
        )


def available_memory() -> int:
    """The bytes that this process can still take, under ``ulimit -v`` and any container's limit too."""
    process: Any = psutil.Process()
    taken = process.memory_info()
    room = [psutil.virtual_memory().available, *room_in_cgroups(Path("/"), taken.rss)]
    addresses = getattr(psutil, "RLIMIT_AS", None)  # Windows and macOS have no such limit.
    if addresses is not None and (limit := process.rlimit(addresses)[0]) > 0:
        room.append(limit - taken.vms - _library_addresses())
    return max(min(room), 0)


def _library_addresses() -> int:
    """The address space that libraries will still map. They hardly use it, but ``ulimit -v`` counts it."""
    size = 0
    if "numba" not in sys.modules:
        size += _COMPILER_BYTES
    if "arviz_stats" not in sys.modules:  # A summary is the last part of a fit to load its libraries.
        size += _FIRST_FIT_BYTES + _THREAD_BYTES * min(available_cores(), _MOST_THREADS)
    if arrow := sys.modules.get("pyarrow"):
        pool = arrow.default_memory_pool()
        size += _ARROW_ARENA_BYTES * (pool.backend_name == "mimalloc" and not pool.max_memory())
    return size
