import json

import pytest
from mlgibbs.explorer.lessons import LESSONS
from mlgibbs.explorer.runs.links import read_query, write_query
from mlgibbs.explorer.state.store import Store
from mlgibbs.explorer.views.lessons import LessonsView
from mlgibbs.explorer.views.sidebar import Sidebar


def opened(query=""):
    store = Store()
    store.choose(read_query(query)[0])
    return store, LessonsView(store)


def ask(view, action, key, wait=True, guess=None):
    view.player._handle_msg({"action": action, "key": key, "guess": guess})
    if wait:
        view.store.wait()


def shown(view):
    return json.loads(view.player.shown)


def findings(view):
    return [result["finding"] for result in shown(view)["results"]]


@pytest.mark.parametrize(
    ("query", "key"),
    [("", "0"), ("?tab=Lessons", "1"), ("?tab=Lessons&lesson=8", "8"), ("?tab=Lessons&lesson=0", "0")],
)
def test_a_newcomer_gets_the_first_lesson_and_a_released_link_its_own(query, key):
    store, view = opened(query)
    assert shown(view) == {"key": key, "guess": None, "results": []} and not store.notice
    assert f"lesson={key}" in write_query(store.choices.snapshot())


def test_a_link_to_an_unknown_lesson_says_so():
    store, view = opened("?tab=Lessons&lesson=homework")
    assert "no lesson called 'homework'" in store.notice and shown(view)["key"] == "0"


@pytest.mark.slow
def test_the_first_result_stays_beside_the_second_and_a_link_or_a_reload_brings_both_back():
    store, view = opened("?tab=Lessons&lesson=9")
    ask(view, "run", "9", guess=2)
    (first,) = findings(view)
    ask(view, "next", "9")
    assert findings(view)[0] == first != findings(view)[1] and shown(view)["guess"] == 2
    assert store.choices.simulator == LESSONS["9"].follow_up.variant.changes["simulator"]

    other_store, other = opened(write_query(store.choices.snapshot()))
    other.start()
    other_store.wait()
    assert findings(other) == findings(view)

    reloaded_store, reloaded = opened(write_query(store.choices.snapshot()))
    reloaded_store.restore(store.belongings())
    assert shown(reloaded) == shown(view) and not reloaded_store.changed

    ask(view, "first", "9")
    assert findings(view) == [first] and "try_next" not in write_query(store.choices.snapshot())


@pytest.mark.slow
def test_a_lesson_sets_every_choice_and_keeps_earlier_runs_and_results():
    store, view = opened("?data=tecator&samplers=gibbs&draws=10&thin=3")
    earlier = store.start()
    store.wait()
    ask(view, "run", "0")
    zigzag = findings(view)
    ask(view, "run", "9")
    assert (store.choices.data, store.batch[0].values["thin"]) == ("curves", 1)
    assert store.records == [*earlier, *store.batch]
    ask(view, "open", "0")
    assert findings(view) == zigzag != []
    ask(view, "reset", "0")
    assert findings(view) == []


def test_the_sidebar_says_that_it_does_not_apply_while_a_lesson_is_open():
    store, _ = opened("?tab=Lessons")
    note = Sidebar(store).layout[0]
    assert note.visible and "do not apply to a lesson" in note.object
    store.choose({"tab": "Live"})
    assert not note.visible


def test_a_stopped_lesson_has_no_result():
    store, view = opened()
    ask(view, "run", "1", wait=False)
    store.stop()
    store.wait()
    assert "did not finish" in view.player.progress and findings(view) == []
