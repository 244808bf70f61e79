"""A run says when it compiles, stays responsive meanwhile, and does not count that time as its own."""

import threading
import time
from types import SimpleNamespace

import numba
from engine_cases import make_case
from mlgibbs.engine import Settings, register_sampler, stream
from mlgibbs.engine.numerics import clock
from numba.core import event

DAY = 86_400


class SlowCompiler(event.Listener):
    """Each compilation lasts until the run has reported it, and takes a day by ``perf_counter``."""

    def __init__(self):
        self.reported, self.days = threading.Event(), 0

    def on_start(self, event):
        self.reported.wait(60)
        self.days += 1

    def on_end(self, event):
        pass

    def perf_counter(self):
        return time.perf_counter() + DAY * self.days


def test_compiling_is_reported_and_is_off_the_clock(monkeypatch):
    compiler, threads = SlowCompiler(), []

    def step(state, rng):
        threads.append(threading.current_thread())
        if len(threads) <= 2:  # once before the first draw, and once during the sampling
            numba.njit(lambda: 0)()
        return state

    register_sampler("compiles", lambda level: step, exact=False)
    monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=compiler.perf_counter))
    with event.install_listener("numba:compile", compiler):
        for progress in stream(
            make_case().problem(), Settings(sampler="compiles", draws=4, burn_in=0, chains=1)
        ):
            if progress.stage == "compiling":
                compiler.reported.set()
    assert compiler.reported.is_set()
    # The main thread must stay free to report progress and to hear Ctrl-C.
    assert threads[0] is not threading.main_thread()
    assert compiler.days >= 2 and progress.setup_seconds + progress.sampling_seconds < DAY
