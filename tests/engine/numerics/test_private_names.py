"""A release of numba or Dask without the undocumented names that we use costs only speed."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pytest
from mlgibbs.engine.numerics.passes import in_touch, listed_workers

KERNELS = """
import numpy as np
from mlgibbs.engine.numerics.jit import inlined, kernel, uncounted

@inlined
def entry(x, i):
    return x[i]

@uncounted
def total(x):
    return entry(x, 0) + entry(x, 1)

@kernel
def twice(x):
    return 2 * total(x)
"""
REMOVALS = {
    "options": """
from numba.core.cpu import CPUTargetOptions
for name in ("_nrt", "no_cfunc_wrapper", "no_cpython_wrapper", "forceinline"):
    delattr(next(each for each in CPUTargetOptions.__mro__ if name in vars(each)), name)
""",
    "a class of the cache": "del caching.IndexDataCacheFile",
    "the cache's file": """
begin = caching.Cache.__init__
caching.Cache.__init__ = lambda self, function: (begin(self, function), delattr(self, "_cache_file"))[0]
""",
    "a method of the cache": "del caching.Cache._save_overload, caching.Cache._load_overload",
}


@pytest.mark.slow
@pytest.mark.parametrize("removed", REMOVALS)
def test_kernels_run_without_numbas_undocumented_names(tmp_path, removed):
    (tmp_path / "toy.py").write_text(KERNELS)
    # numba's own compiled code uses some of the options, so it is loaded before they go.
    start = "import numba, numpy as np; from numba.core import caching; numba.njit(lambda: 0)()"
    code = f"{start}\n{REMOVALS[removed]}\nimport toy; print(toy.twice(np.array([1.0, 2.0])))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True)
    assert done.stdout.split() == [b"6.0"], done.stderr.decode()


def test_this_numba_has_the_options_that_make_kernels_quick():
    from mlgibbs.engine.numerics.jit import INLINED

    assert {"_nrt", "no_cfunc_wrapper", "no_cpython_wrapper", "forceinline"} <= INLINED.keys()


@pytest.mark.slow
@pytest.mark.parametrize("kept", [(), ("sync", "scheduler")])
def test_workers_are_listed_without_dasks_undocumented_call(cluster, kept):
    client, _, workers = cluster
    plain = SimpleNamespace(status=client.status, scheduler_info=client.scheduler_info)
    if kept:  # The scheduler no longer knows the request.
        plain.sync, plain.scheduler = client.sync, SimpleNamespace(identity=client.scheduler.no_such_request)
    with in_touch(plain, "gone"):
        found = listed_workers(plain)
    assert found.keys() == workers.keys()
    assert {(each["status"], each["nthreads"]) for each in found.values()} == {("running", 1)}
