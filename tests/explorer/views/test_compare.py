import re
import time
from dataclasses import replace

import pytest
from mlgibbs.engine import compare
from mlgibbs.explorer.runs.limits import CLASSROOM
from mlgibbs.explorer.state.store import Store
from mlgibbs.explorer.views.compare import CompareView
from mlgibbs.explorer.views.studies import StudiesView
from racing import small_store
from study_cases import assert_same_numbers, curves, short


def opened(limits=None, **choices):
    store = Store(limits)
    store.use_dataset(curves())
    store.choose({"levels": 3, "draws": 30, "burn_in": 10, "chains": 1, "seed": 4} | choices)
    view = StudiesView(store)
    view._study.value, view._folds.value = "coupling", 2
    view.start()
    return store, view


@pytest.mark.slow
def test_the_page_gets_the_numbers_of_compare():
    store, view = opened()
    store.wait()
    assert (store.state, store.notice) == ("idle", "")
    assert "Finished: 14 of 14 fits" in view._status.object
    assert_same_numbers(view._record.study.table(), compare(curves(), "coupling", short(levels=3), folds=2))
    assert "--sampler" in view._advice.object
    assert [slot.visible for slot, _, _ in view._slots] == [True] * 4

    table = view._table.object
    for study, expected in (("overview", ""), ("coupling", table)):  # Results stay with their question.
        view._study.value = study
        store.wait()
        assert view._table.object == expected and ("Finished" in view._status.object) == bool(expected)

    reloaded = StudiesView(Store())
    reloaded.store.restore(store.belongings())
    reloaded.store.wait()
    assert (reloaded._study.value, reloaded._table.object) == ("coupling", table)


@pytest.mark.slow
def test_the_rows_of_compare_follow_a_race():
    store = small_store(samplers=["gibbs"], draws=1_000_000, tab="Compare")
    table = CompareView(store)._table.pane
    (record,) = store.start()
    seen = set()
    store.wait(lambda: seen.update(re.findall(r"([\d,]+) so far", table.markup)) or len(seen) > 1)
    assert len(seen) > 1 and not record.outcome
    store.pause()
    store.wait()
    assert f"{record.last.draws:,} so far" in table.markup
    store.close()


@pytest.mark.parametrize("action", ["stop", "close", "start"])
def test_a_study_ends_with_stop_a_closed_tab_or_a_race(action):
    store, view = opened(draws=1_000_000)
    while view._record.status == "Preparing…":
        time.sleep(0.01)
    store.choose({"draws": 30, "samplers": ["ml", "gibbs"]})
    getattr(store, action)()
    while store.queue.active:
        time.sleep(0.01)
    assert view._record.study.done == 0
    if action != "close":
        store.wait()
        assert "Stopped" in view._status.object
        assert len(store.runs) == (2 if action == "start" else 0)


def test_a_classroom_caps_a_studys_draws_and_its_time():
    store, _ = opened(CLASSROOM, draws=1_000_000)
    assert "Lower Draws" in store.notice
    assert not store.queue.active
    store, view = opened(replace(CLASSROOM, seconds=0.01), draws=20_000)
    store.wait()
    assert "used up" in store.notice
    assert (store.state, view._record.study.done) == ("idle", 0)
