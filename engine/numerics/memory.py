"""The memory at hand, and the one check that an allocation can succeed. Nothing here loads numba."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import psutil

from .threads import available_cores

_ALWAYS_FITS = 2**24
# These were measured on Linux. A thread has a stack, an arena of malloc's, and buffers in two BLAS libraries.
_COMPILER_BYTES, _FIRST_FIT_BYTES, _THREAD_BYTES, _MOST_THREADS = 250 * 2**20, 250 * 2**20, 100 * 2**20, 8
_ARROW_ARENA_BYTES = 2**30  # Arrow reserves this much when pandas first stores text.
_USE_LESS = "Use fewer rows or columns, or a machine with more memory."


class _Accounts(NamedTuple):
    """A cgroup's files of its limit and usage, and the lines of memory.stat that count cached files."""

    limit: str
    usage: str
    cached: tuple[str, str]


_VERSION_1 = _Accounts(
    "memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")
)
_VERSION_2 = _Accounts("memory.max", "memory.current", ("active_file", "inactive_file"))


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
    room = [psutil.virtual_memory().available, *_room_in_cgroups(Path("/"), taken.rss)]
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


def _room_in_cgroups(root: Path, resident: int) -> list[int]:
    """What is left under each limit. A limit is shared by all the processes in its cgroup and below it."""
    room = []
    for folder, accounts in _cgroups(root):
        with suppress(OSError, ValueError):  # There is no such file, or it says "max".
            limit = int((folder / accounts.limit).read_text("utf-8"))
            room.append(limit - _used(folder, accounts, resident))
    return room


def _used(folder: Path, accounts: _Accounts, resident: int) -> int:
    """Cached files count as usage, but the kernel gives their memory up on demand."""
    try:
        counts = dict(line.split() for line in (folder / "memory.stat").read_text("utf-8").splitlines())
        cached = sum(int(counts[key]) for key in accounts.cached)
        return int((folder / accounts.usage).read_text("utf-8")) - cached
    except (OSError, ValueError, KeyError):
        return resident


def _cgroups(root: Path) -> Iterator[tuple[Path, _Accounts]]:
    """The folders of this process's cgroups and of their ancestors. Slurm sets its limit on an ancestor."""
    mounts = _mounts(root)
    for line in _lines(root / "proc/self/cgroup"):
        _, controllers, path = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        accounts = _VERSION_1 if controllers else _VERSION_2
        shown, mount_point = mounts[accounts]
        own = PurePosixPath(path)
        below = own.relative_to(shown) if own.is_relative_to(shown) else PurePosixPath()
        for ancestor in (below, *below.parents):
            yield root / mount_point.lstrip("/") / ancestor, accounts


def _mounts(root: Path) -> dict[_Accounts, tuple[str, str]]:
    """For each version, the part of the tree that is mounted (a container sees only its own), and where."""
    mounts = {_VERSION_1: ("/", "/sys/fs/cgroup/memory"), _VERSION_2: ("/", "/sys/fs/cgroup")}
    for line in _lines(root / "proc/self/mountinfo"):
        if " - cgroup" in line:
            _, _, _, shown, mount_point, *_, options = line.split()
            if " - cgroup2 " in line:
                mounts[_VERSION_2] = shown, mount_point
            elif "memory" in options.split(","):
                mounts[_VERSION_1] = shown, mount_point
    return mounts


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text("utf-8", "surrogateescape").splitlines()
    except OSError:  # Only Linux has these files.
        return []
