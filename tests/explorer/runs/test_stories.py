"""What the three races on the Live tab claim, counted in passes over X."""

import numpy as np
import pytest
from mlgibbs.data import load
from mlgibbs.explorer import Explorer
from mlgibbs.explorer.runs.choices import DEFAULTS
from mlgibbs.explorer.runs.limits import CLASSROOM
from mlgibbs.explorer.runs.standings import ACCURACY, cost_to, standing
from mlgibbs.explorer.runs.stories import LEVELS_FAIL, LEVELS_PAY, OPENING, STORIES, story_of
from mlgibbs.explorer.state.store import Store

IN_PASSES = DEFAULTS | {"axis": "passes"}


def started(story, seed):
    store = Store(CLASSROOM)
    store.choose({**story.choices, "seed": seed})
    return store, store.start()


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3, 4, 5])
def test_the_opening_race_shows_the_effect(seed):
    store, (multilevel, gibbs) = started(OPENING, seed)
    store.wait(lambda: multilevel.outcome and gibbs.points and gibbs.last.passes > 5 * multilevel.last.passes)
    store.close()
    assert standing(multilevel, [], IN_PASSES).reason.startswith("predictions right")
    passes, distances = gibbs.curve("sds", "passes", False)
    assert distances[passes <= 5 * cost_to(multilevel, ACCURACY, IN_PASSES)].min(initial=1) > ACCURACY
    # Nor has Gibbs got there with five times the work of the whole multilevel run.
    assert distances[passes <= 5 * multilevel.last.passes].min() > ACCURACY
    assert (np.diff(multilevel.per_level("difference_variance")[1:]) < 0).all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_levels_pay_on_real_spectra(seed):
    store, (multigrid, _) = started(LEVELS_PAY, seed)
    store.wait()
    line = standing(multigrid, store.records, IN_PASSES)
    assert line.verdict == "converged" and line.factor > 5 and len(multigrid.sizes) == 2


@pytest.mark.slow
def test_levels_do_not_pay_on_real_fingerprints():
    store, (ml, gibbs) = started(LEVELS_FAIL, seed=1)
    store.wait()
    line = standing(ml, store.records, IN_PASSES)
    assert line.verdict == "biased" and line.factor < 0.5 and gibbs.last.sds < ACCURACY


def test_only_a_page_without_data_opens_on_the_race():
    assert story_of(Explorer()._store.choices.snapshot()) is OPENING
    assert Explorer("tecator")._store.choices.snapshot() == DEFAULTS | {"data": "tecator"}
    assert story_of(DEFAULTS) is None


@pytest.mark.parametrize("story", STORIES, ids=lambda story: story.choices["data"])
def test_a_storys_words_and_settings_do_not_follow_the_visitor_to_other_data(story):
    store = Store()
    store.choose(story.choices)
    assert story_of(store.choices.snapshot() | {"seed": 7}) is story
    assert story_of(store.choices.snapshot() | {"samplers": ["gibbs"]}) is None
    store.use_dataset(load("curves", rows=20, columns=8))
    assert store.choices.snapshot() == DEFAULTS | {"data": "own-1"}


def test_what_the_visitor_typed_follows_them_to_other_data():
    store = Store()
    store.choose({**OPENING.choices, "draws": 777})
    store.choose_data("tecator")
    assert (store.choices.draws, store.choices.levels) == (777, DEFAULTS["levels"])
