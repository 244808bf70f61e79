import pytest
from mlgibbs.engine.numerics.system import start_python
from mlgibbs.explorer.runs import head_start


@pytest.fixture
def helpers(monkeypatch, tmp_path):
    """The processes that `begin` starts, with a Python that fails at once."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(head_start, "start_python", lambda *_, **__: start_python("raise SystemExit(3)"))
    monkeypatch.setattr(head_start, "available_cores", lambda: 2)
    monkeypatch.setattr(head_start, "_helpers", started := [])
    yield started
    for helper in started:
        helper.communicate()


def test_a_cache_gets_one_helper_and_one_that_fails_holds_nothing_up(helpers):
    head_start.begin()
    head_start.begin()
    list(head_start.finishing())
    assert [helper.returncode for helper in helpers] == [3]


def test_a_cache_that_cannot_be_written_gets_none(helpers, tmp_path):
    (tmp_path / "cache").touch()
    head_start.begin()
    assert helpers == []


def test_the_opening_race_does_not_wait_for_the_other_races_kernels(helpers, monkeypatch):
    monkeypatch.setattr(head_start, "start_python", lambda *_, **__: start_python("input()"))
    head_start.begin()
    waiting = head_start.finishing()
    assert next(waiting) == head_start.COMPILING
    head_start._mark("opening").touch()
    assert list(waiting) == [] and helpers[0].poll() is None


def test_a_cache_that_has_all_the_kernels_gets_none(helpers, tmp_path):
    (tmp_path / "cache").mkdir()
    head_start._mark("all").touch()
    head_start.begin()
    assert helpers == []
