"""The cache of kernels is never a reason to fail, and never serves old code."""

import ast
import dis
import errno
import importlib
import os
import shutil
import sys
import types
from pathlib import Path

import pytest
from mlgibbs import engine
from mlgibbs.engine.numerics import jit, kernel_cache
from numba.core import config
from numba.core.dispatcher import Dispatcher

HEADER = "from .jit import kernel, routine\n"
CALLER = (
    HEADER + "from .callee import step\nfrom .plain import NAME\n@kernel\ndef f(x):\n    return step(x)\n"
)
CALLEE = HEADER + "@routine\ndef step(x):\n    return x + {}\n"


class Package:
    """A kernel that calls a routine in another file.

    The package has its own copy of the code under test, so that importing it anew is like a new process.
    """

    def __init__(self, folder):
        self.source, self.cache = folder / "toy_kernels", folder / "cache"
        self.source.mkdir()
        files = {"__init__": "", "caller": CALLER, "callee": CALLEE.format(1), "plain": "NAME = 1"}
        for name, text in files.items():
            (self.source / f"{name}.py").write_text(text)
        for module in (jit, kernel_cache):
            shutil.copy(module.__file__, self.source)

    def forget(self):
        for name in [name for name in sys.modules if name.startswith("toy_kernels")]:
            del sys.modules[name]

    def call(self, x=1):
        """The kernel's result as in a new process, and whether it came from the cache."""
        self.forget()
        kernel = importlib.import_module("toy_kernels.caller").f
        return kernel(x), bool(kernel.stats.cache_hits)


@pytest.fixture
def toy(tmp_path, monkeypatch):
    package = Package(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(config, "CACHE_DIR", str(package.cache))
    yield package
    package.forget()


def test_only_a_change_to_compiled_code_compiles_again(toy):
    assert toy.call() == (2, False)
    (toy.source / "plain.py").write_text("NAME = 2")
    assert toy.call() == (2, True)
    (toy.source / "callee.py").write_text(CALLEE.format(5))
    assert toy.call() == (6, False)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("share", [0, 0.02, 0.5])
def test_a_truncated_file_is_repaired(toy, suffix, share):
    toy.call()
    (path,) = toy.cache.rglob(f"*.{suffix}")
    os.truncate(path, int(share * path.stat().st_size))
    assert [toy.call(), toy.call()] == [(2, False), (2, True)]


def test_a_full_disk_neither_fails_nor_mixes_up_signatures(toy, monkeypatch):
    def full_after_the_index(source, target, replace=os.replace):
        if target.endswith(".nbc"):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    toy.call(1)
    next(toy.cache.rglob("*.nbi")).write_bytes(b"")
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", full_after_the_index)
        assert toy.call(0.5) == (1.5, False)
    # The new index now says that the file compiled for integers holds the code for floats.
    assert [toy.call(0.5), toy.call(0.5)] == [(1.5, False), (1.5, True)]


def test_a_folder_that_cannot_be_made_means_no_cache_at_all(toy):
    toy.cache.write_text("A file is in the way.")
    assert [toy.call(), toy.call()] == [(2, False), (2, False)]
    assert not list(toy.cache.parent.rglob("*.nb?"))


def global_names(code):
    yield from (each.argval for each in dis.get_instructions(code) if each.opname == "LOAD_GLOBAL")
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from global_names(constant)


def test_the_digest_covers_every_name_that_compiled_code_reads():
    """A routine or constant that came through a file without compiled code could change unnoticed."""
    root, checked = Path(engine.__file__).parent, 0
    for path in root.rglob("*.py"):
        text = path.read_text("utf-8")
        if ".jit import" not in text:
            continue
        module = importlib.import_module(".".join([engine.__name__, *path.relative_to(root).parts])[:-3])
        own = [each.py_func for each in vars(module).values() if isinstance(each, Dispatcher)]
        read = {
            name for each in own if each.__module__ == module.__name__ for name in global_names(each.__code__)
        }
        covered = {source.stem for source in kernel_cache.kernel_sources(path)}
        for node in ast.parse(text).body:
            if isinstance(node, ast.ImportFrom) and node.level:
                for name in read & {alias.asname or alias.name for alias in node.names}:
                    assert (node.module or "").rpartition(".")[2] in covered, (path.name, name)
                    checked += 1
    assert checked > 10
