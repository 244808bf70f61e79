"""Compiling is named and off the clock, also where an earlier fit has compiled the same sampler."""

import json
import os
import subprocess
import sys

import pytest

SPARSE_AFTER_PLAIN = """
import json, threading, time
import numpy as np
from mlgibbs.engine import Priors, Problem, Settings, sample, stream
from numba.core import event

class Compilations(event.Listener):
    on_main_thread = []

    def on_start(self, event):
        self.on_main_thread.append(threading.current_thread() is threading.main_thread())

    def on_end(self, event):
        pass

rng = np.random.default_rng(0)
X, y = rng.standard_normal((40, 12)), rng.standard_normal(40)
settings = Settings(sampler="multigrid", levels=1, draws=20, burn_in=20, threads=1, seed=0)
sample(Problem(X, y), settings)
event.register("numba:compile", Compilations())
seconds, before = {}, time.perf_counter()
for progress in stream(Problem(X, y, priors=Priors(sparse=True)), settings):
    now = time.perf_counter()
    seconds[progress.stage], before = seconds.get(progress.stage, 0) + now - before, now
counted = progress.setup_seconds + progress.sampling_seconds
print(json.dumps([Compilations.on_main_thread, seconds, counted]))
"""


@pytest.mark.slow
def test_a_sparse_fit_after_a_plain_one_says_that_it_compiles(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    output = subprocess.check_output([sys.executable, "-c", SPARSE_AFTER_PLAIN], env=environment)
    on_main_thread, seconds, counted = json.loads(output)
    assert on_main_thread, "nothing was compiled, so this shows nothing"
    # The main thread must stay free to report progress and to hear Ctrl-C.
    assert not any(on_main_thread)
    assert max(seconds, key=seconds.get) == "compiling"
    assert counted < seconds["compiling"] / 2
