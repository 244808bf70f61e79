import asyncio

import pytest
from mlgibbs.explorer.state.store import Store
from mlgibbs.explorer.web import reloading
from racing import raced, small_store


@pytest.fixture
def loop():
    yield (loop := asyncio.new_event_loop())
    loop.close()


def test_only_the_secret_brings_runs_back_and_only_once(loop):
    pages, old, new = reloading.Pages(), raced(), Store()
    secret = pages.add(old, loop)
    assert not pages.hand_over(pages.add(Store(), loop), new) and not pages.hand_over("None", new)
    assert pages.hand_over(secret, new) and new.runs == old.runs != []
    assert not pages.hand_over(secret, Store())


def test_runs_are_forgotten_after_a_while_and_when_too_many_pages_have_gone(monkeypatch, loop):
    monkeypatch.setattr(reloading, "MOST_KEPT", 2)
    pages, store = reloading.Pages(), raced()
    for secret in (secrets := [pages.add(store, loop) for _ in range(3)]):
        pages.leave(secret)
    assert [pages.hand_over(secret, Store()) for secret in secrets] == [False, True, True]

    monkeypatch.setattr(reloading, "KEPT_SECONDS", 0)
    pages.leave(secret := pages.add(store, loop))
    loop.run_until_complete(asyncio.sleep(0.01))
    assert not pages.hand_over(secret, Store())


def test_several_races_of_one_press_are_not_taken_for_changed_settings(loop):
    pages, old, new = reloading.Pages(), small_store(), small_store()
    old.start([{"seed": 1}, {"seed": 2}])
    old.wait()
    assert pages.hand_over(pages.add(old, loop), new) and new.changed == []


def test_what_a_view_has_kept_comes_back_without_any_run(loop):
    pages, old, new = reloading.Pages(), Store(), Store()
    old.kept = {"study": "its results"}
    assert pages.hand_over(pages.add(old, loop), new) and new.kept == old.kept
