"""The process that compiles kernels while a first-ever server loads its page."""

import importlib.util

import pytest
from mlgibbs.engine.numerics.system import start_python

MODULE = "mlgibbs.explorer.runs.head_start"
FAILING = "raise SystemExit(3); "
# The real job, but each race's kernels take as long as the test withholds a line of input.
ON_CUE = f"import sys, {MODULE} as job; job.rehearse = lambda *_, **__: sys.stdin.readline(); "


@pytest.fixture
def helpers(monkeypatch, tmp_path):
    """The processes that have been started, for a cache that is empty."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    yield (started := [])
    for helper in started:
        if helper.returncode is None:
            helper.communicate()


def new_server(helpers, first_words):
    """The module as a new server finds it. Its helper runs the code ``first_words`` before its job."""

    def start(job, **options):
        helpers.append(start_python(first_words + job, **options))
        return helpers[-1]

    specification = importlib.util.find_spec(MODULE)
    head_start = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(head_start)
    head_start.start_python, head_start.available_cores = start, lambda: 2
    return head_start


def test_a_cache_gets_one_helper_and_one_that_fails_holds_nothing_up(helpers):
    head_start = new_server(helpers, FAILING)
    head_start.begin()
    head_start.begin()
    list(head_start.finishing())
    assert [helper.communicate() and helper.returncode for helper in helpers] == [3]


def test_a_cache_that_cannot_be_written_gets_none(helpers, tmp_path):
    (tmp_path / "cache").touch()
    new_server(helpers, ON_CUE).begin()
    assert helpers == []


def test_the_opening_race_waits_only_for_its_own_kernels_and_a_full_cache_gets_no_helper(helpers):
    head_start = new_server(helpers, ON_CUE)
    head_start.begin()
    (helper,), waiting = helpers, head_start.finishing()
    assert next(waiting) == head_start.COMPILING
    helper.stdin.write(b"The opening race is compiled.\n")
    helper.stdin.flush()
    list(waiting)
    assert helper.poll() is None
    helper.communicate()
    new_server(helpers, ON_CUE).begin()
    assert helpers == [helper]
