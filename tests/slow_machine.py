"""Small problems that the engine takes for large ones, because its clock runs fast."""

from mlgibbs.engine.numerics import clock

#: On a machine this much slower, the work pauses wherever it reports its progress.
CRAWLING = 1e7


def slow_down(monkeypatch, times=CRAWLING):
    now = clock.now
    monkeypatch.setattr(clock, "now", lambda: times * now())
