"""The explorer's store on a problem that samples in a blink."""

from mlgibbs.data import load
from mlgibbs.explorer.state.store import Store

SMALL = {"data": "curves", "rows": 40, "columns": 32, "levels": 3, "draws": 120, "burn_in": 20}


def small_store(limits=None, **choices):
    store = Store(limits)
    store.choose(SMALL | choices)
    return store


def unseen_store(**choices):
    """A store on a copy of the small data, for which no earlier test has left any work in the caches."""
    store = small_store(**choices)
    store.use_dataset(load("curves", rows=SMALL["rows"], columns=SMALL["columns"]))
    return store


def raced(dataset=None, **choices):
    """A store after one race."""
    store = small_store(**choices)
    if dataset is not None:
        store.use_dataset(dataset)
    store.start()
    store.wait()
    assert not store.notice
    return store
