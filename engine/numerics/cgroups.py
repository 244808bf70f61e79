"""The memory limits that Linux puts on a container or a batch job, through control groups."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple


class _Accounts(NamedTuple):
    """A cgroup's files of its limit and usage, and the lines of memory.stat that count cached files."""

    limit: str
    usage: str
    cached: tuple[str, str]


_VERSION_1 = _Accounts(
    "memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")
)
_VERSION_2 = _Accounts("memory.max", "memory.current", ("active_file", "inactive_file"))


def room_in_cgroups(root: Path, resident: int) -> list[int]:
    """The bytes left under each limit. All the processes in a cgroup and below it share its limit.

    Args:
        root: the folder that holds ``proc`` and ``sys``.
        resident: the bytes that this process uses, which stand in for a usage that cannot be read.
    """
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
