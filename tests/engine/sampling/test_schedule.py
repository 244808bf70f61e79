import numpy as np
import pytest
from engine_cases import make_case
from hypothesis import given, settings
from hypothesis import strategies as st
from mlgibbs.engine import SAMPLERS, Settings, sample
from mlgibbs.engine.sampling.schedule import KEPT, PILOT, allocate, make_schedule

# Draws per level in the paper's table of cycles, for 2,000 draws on three and on six levels.
PAPER = {
    ("V", 3): ([498, 999, 501], [201, 399, 399, 399, 399, 201]),
    ("V", 10): ([500, 1000, 500], [200, 400, 400, 400, 400, 200]),
    ("V", 30): ([480, 990, 510], [210, 390, 390, 390, 390, 210]),
    ("V", 100): ([500, 1000, 500], [200, 400, 400, 400, 400, 200]),
    ("W", 3): ([666, 999, 333], [522, 783, 387, 189, 90, 27]),
    # The paper prints [530, 790, 390, 190, 80, 20], which the rule behind its other entries does not give.
    ("W", 10): ([670, 1000, 330], [540, 810, 390, 170, 70, 20]),
    ("W", 30): ([660, 990, 330], [570, 840, 390, 150, 30, 0]),
    ("W", 100): ([700, 1000, 300], [600, 900, 400, 100, 0, 0]),
}


def plan(costs, sampler="ml", variances=None, **keywords):
    return make_schedule(Settings(**keywords), SAMPLERS[sampler], np.array(costs, float), variances)


def counts(schedule, levels, role=KEPT):
    return np.bincount(schedule.levels[schedule.roles == role], minlength=levels).tolist()


@pytest.mark.parametrize(("cycle", "visit"), PAPER)
def test_cycles_match_the_papers_table(cycle, visit):
    for expected in PAPER[cycle, visit]:
        assert counts(plan([1] * len(expected), cycle=cycle, visit=visit), len(expected)) == expected


def test_allocations():
    assert counts(plan([1, 2, 4], draws=700, allocation="cost"), 3) == [400, 200, 100]
    by_variance = plan([1, 4, 16], variances=np.array([16.0, 16, 16]), draws=700, allocation="variance")
    assert (counts(by_variance, 3), counts(by_variance, 3, PILOT)) == ([400, 200, 100], [50, 50, 50])


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.lists(st.floats(0, 1e9), min_size=1, max_size=8), st.integers(16, 5000))
def test_an_allocation_spends_every_draw_and_starves_no_level(weights, draws):
    shares = allocate(draws, weights)
    assert sum(shares) == draws
    assert min(shares) >= 2


@settings(max_examples=80, deadline=None, derandomize=True, database=None)
@given(
    st.integers(2, 6), st.sampled_from(["consecutive", "V", "W"]), st.integers(1, 12), st.integers(0, 4),
    st.integers(1, 3), st.integers(12, 300), st.integers(1, 9),
)  # fmt: skip
def test_any_schedule_burns_in_settles_and_thins(levels, cycle, visit, settle, thin, draws, burn_in):
    schedule = plan(
        [1] * levels, cycle=cycle, visit=visit, settle=settle, thin=thin, draws=draws, burn_in=burn_in
    )
    kept = sum(counts(schedule, levels))
    assert kept == (draws if cycle == "consecutive" else draws // visit * visit)
    assert not schedule.levels[:burn_in].any()
    changes = np.flatnonzero(np.diff(schedule.levels)) + 1
    assert schedule.levels.size == burn_in + kept * thin + settle * changes.size
    assert all((schedule.roles[change : change + settle] != KEPT).all() for change in changes)


def test_each_term_of_coupled_burns_in_once_and_never_settles():
    schedule = plan([1, 1, 1], "coupled", cycle="V", visit=5, draws=100, burn_in=7, settle=3)
    assert schedule.levels.size == 100 + 3 * 7


def test_a_cycle_that_misses_a_level_is_refused_or_reported():
    problem, short = make_case().problem(), {"cycle": "W", "visit": 30, "draws": 90, "burn_in": 2}
    with pytest.raises(ValueError, match="never reaches level 2,"):
        sample(problem, Settings(sampler="css", **short))
    run = sample(problem, Settings(sampler="ml", **short))
    assert run.draws_per_level == [30, 60, 0]
    assert any("got no further than level 1" in warning for warning in run.summary().warnings)
