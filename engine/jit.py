"""How kernels are compiled: serial, free of the GIL, and cached on disk where a disk can be written.

numba's ``parallel=True`` is avoided on purpose: under its default threading layer on macOS it aborts
the process when two threads enter it, and chains are threads.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets them vectorise; NaN and infinity keep their meaning.
OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
_config: Any = numba.config


@cache
def _cache_folder() -> str:
    """One folder for each state of the kernels, as numba misses a change to a callee in another file."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    digest = hashlib.sha256(b"".join(source for source in sources if b".jit import" in source))
    return str(Path(_config.CACHE_DIR or platformdirs.user_cache_dir("mlgibbs")) / digest.hexdigest()[:16])


def routine(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return numba.njit(**OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Compile a routine into its callers, because it runs once for every column."""
    return numba.njit(forceinline=True, **OPTIONS)(function)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on first use."""
    configured = _config.CACHE_DIR
    _config.CACHE_DIR = _cache_folder()
    try:
        return numba.njit(cache=True, **OPTIONS)(function)
    except RuntimeError:  # nowhere to write the cache
        return routine(function)
    finally:
        _config.CACHE_DIR = configured
