"""The compiled kernels on disk. The cache saves time, and is never a reason to fail or to run old code.

numba's own cache misses a change to a callee in another file, raises on a damaged file or a full disk, and
moves to ``__pycache__`` when its folder cannot be written. These subclasses mend all three.
"""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
import platformdirs
from numba.core import caching, config

_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import ", re.MULTILINE)
_COMPILES = re.compile(r"^(import numba|from numba|from [\w.]*\.jit import )", re.MULTILINE)


def kernel_sources(path: Path) -> list[Path]:
    """The files that the kernels in the file ``path`` are built from.

    They are itself and, step by step, the files with compiled code that it imports. So a kernel must take
    its routines and constants straight from such a file, which a test sees to.
    """
    found = [path]
    for source in found:
        found += [each for each in _compiled_imports(source) if each not in found]
    return found


@cache
def _compiled_imports(path: Path) -> list[Path]:
    imports = dict.fromkeys(_RELATIVE_IMPORT.findall(path.read_text("utf-8")))
    files = (path.parents[len(dots) - 1] / f"{module.replace('.', '/')}.py" for dots, module in imports)
    return [file for file in files if file.is_file() and _COMPILES.search(file.read_text("utf-8"))]


@cache
def _folder(path: Path) -> str:
    """One folder for each state of a file's sources, and of the libraries that compile them."""
    digest = hashlib.sha256(f"{numba.__version__} {np.__version__}".encode())
    for source in kernel_sources(path):
        digest.update(source.read_bytes())
    root = getattr(config, "CACHE_DIR", "") or platformdirs.user_cache_dir("mlgibbs")
    return str(Path(root) / f"{path.stem}-{digest.hexdigest()[:16]}")


class _Locator:
    """Our folder, even if it cannot be written: what it holds can still be read."""

    def __init__(self, function: Any, path: str) -> None:
        self._py_file, self._line = path, function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Any, path: str) -> "_Locator":
        return cls(function, path)

    def get_cache_path(self) -> str:
        return _folder(Path(self._py_file))

    def ensure_cache_path(self) -> None:
        Path(self.get_cache_path()).mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> str:
        return Path(self.get_cache_path()).name

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Files(caching.IndexDataCacheFile):
    """An index of signatures, and a numbered data file for each."""

    def _load_index(self) -> Any:
        with suppress(Exception):
            return super()._load_index()
        return {}  # The next save replaces a damaged index.

    def save(self, key: Any, data: Any) -> None:
        # The index is written first. After a failed write or a race it may name another signature's file.
        super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        stored = super().load(key)
        return stored[1] if stored and stored[0] == key else None


class KernelCache(caching.FunctionCache):
    """The cache of the kernel made from ``function``. What cannot be loaded is compiled and saved anew."""

    class _impl_class(caching.CompileResultCacheImpl):  # pyright: ignore[reportIncompatibleVariableOverride]
        _locator_classes: Any = (_Locator,)

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        if not hasattr(self, "_cache_file"):  # numba would then use files of its own, which can be stale.
            raise AttributeError("This numba keeps its cache in another way.")
        # NUMBA_CACHE_LOCATOR_CLASSES can overrule our locator, so the files are placed here once more.
        folder = _folder(Path(function.__code__.co_filename))
        self._cache_file = _Files(folder, self._impl.filename_base, Path(folder).name)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # Unpickling a damaged file can raise almost anything.
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # The disk may be full, or a later numba may save in another way.
            super().save_overload(sig, data)
