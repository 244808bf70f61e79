"""How kernels are compiled: serial, free of the GIL, and cached on disk where a disk can be written.

numba's ``parallel=True`` is avoided on purpose: under its default threading layer on macOS it aborts
the process when two threads enter it, and chains are threads.

The cache and some options lean on undocumented parts of numba. A release without them gives slower kernels,
or compiles them in every process, with the same results.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

try:
    from .kernel_cache import KernelCache
except (ImportError, AttributeError):
    KernelCache = None

Function = TypeVar("Function", bound=Callable[..., Any])


def _if_known(**options: Any) -> dict[str, Any]:
    """Those of these undocumented options that numba has. It refuses to compile with any other."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


# Reordering sums lets them vectorise; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
_OPTIONS |= {"nogil": True} | _if_known(no_cfunc_wrapper=True)
INTERNAL: Any = _OPTIONS | _if_known(no_cpython_wrapper=True)
UNCOUNTED: Any = _if_known(_nrt=False)  # no counting of references in inner loops, and so no allocation
INLINED: Any = INTERNAL | UNCOUNTED | _if_known(forceinline=True)
_njit: Any = numba.njit  # a kernel keeps the signature of its function, which numba's own types hide


def routine(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return _njit(**INTERNAL)(function)


def uncounted(function: Function) -> Function:
    """Compile a routine that allocates nothing. It shares its callees with the passes, which are built so."""
    return _njit(**INTERNAL | UNCOUNTED)(function)


def inlined(function: Function) -> Function:
    """Compile a routine into its callers, because it runs once for every column. It may not allocate."""
    return _njit(**INLINED)(function)


def expanded(function: Function) -> Function:
    """Paste a function's code into the kernels that call it.

    numba optimises a callee anew inside every caller, so each layer of calls costs seconds of compilation.
    """
    return _njit(inline="always")(function)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on first use."""
    compiled = _njit(**_OPTIONS)(function)
    # A kernel has no cache without its source files or a home folder, or if numba's classes have changed.
    if KernelCache is not None:
        with suppress(Exception):
            compiled._cache = KernelCache(function)
    return compiled


def shared(function: Function) -> Function:
    """Let kernels call a function that stays plain Python for every other caller."""
    return register_jitable(error_model="numpy")(function)  # pyright: ignore[reportReturnType]
