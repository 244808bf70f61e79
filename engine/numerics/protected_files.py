"""The user's input files. Reading lists them here, and the one writer of files refuses to replace them."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_protected: set[Path] = set()


def protect(paths: Iterable[Path]) -> None:
    """Keep these files from being overwritten by this process."""
    # A server reads many uploads, which are deleted in time.
    _protected.difference_update([path for path in [*_protected] if not os.path.exists(path)])
    _protected.update([path.resolve() for path in paths])


def is_protected(path: Path) -> bool:
    """Whether ``path`` is an input, under any of its names."""
    if not os.path.exists(path):
        _protected.discard(path.resolve())  # Whatever gets the name of a deleted input is another file.
        return False
    for source in [*_protected]:
        with suppress(OSError):
            if path.samefile(source):
                return True
    return False


@contextmanager
def separate_inputs() -> Iterator[None]:
    """A context with a list of inputs of its own, for one command among several in a process."""
    earlier = [*_protected]
    _protected.clear()
    try:
        yield
    finally:
        _protected.clear()
        _protected.update(earlier)
