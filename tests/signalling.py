"""Real signals at a known step of a run of 60 draws."""

import os
import signal

import pytest
from command_line import mlgibbs
from mlgibbs.engine.sampling import runner
from mlgibbs.explorer.cli import sampling


def signal_after(monkeypatch, draws, number):
    """Have this process send itself a signal in the middle of a step, once it has kept so many draws."""
    advance = runner.Runner.advance

    def advance_and_signal(self, *_):
        if self.draws == draws and self.settings.draws == 60:
            os.kill(os.getpid(), number)
        advance(self, most=1)

    monkeypatch.setattr(runner.Runner, "advance", advance_and_signal)


def fit_until_killed(words):
    patch = pytest.MonkeyPatch()
    patch.setattr(sampling, "LONGEST_INTERVAL", 0)
    patch.setattr(sampling, "SAVE_SHARE", float("inf"))
    signal_after(patch, 33, signal.SIGKILL)
    mlgibbs(*words)
