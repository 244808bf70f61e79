"""What the races on the Live tab claim, counted in passes over X."""

import numpy as np
import pytest
from mlgibbs.data import load
from mlgibbs.engine.options.comparison import BEYOND_CHANCE
from mlgibbs.explorer import Explorer
from mlgibbs.explorer.runs.choices import DEFAULTS
from mlgibbs.explorer.runs.limits import CLASSROOM, Limits
from mlgibbs.explorer.runs.menu import settings_for
from mlgibbs.explorer.runs.standings import ACCURACY, cost_to, standing
from mlgibbs.explorer.runs.stories import (
    LARGE,
    LEVELS_FAIL,
    LEVELS_PAY,
    OPENING,
    PAPER,
    STORIES,
    stories_for,
    story_of,
)
from mlgibbs.explorer.state.store import Store

IN_PASSES = DEFAULTS | {"axis": "passes"}


def started(story, seed):
    store = Store(CLASSROOM)
    store.choose({**story.choices, "seed": seed})
    return store, store.start()


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_the_exact_multilevel_sampler_wins_the_opening_race_for_the_variances_too(seed):
    store, (coupled, *others) = started(OPENING, seed)

    def have_had(factor):
        return all(run.outcome or (run.points and run.last.passes > factor * work()) for run in others)

    def work():
        return cost_to(coupled, ACCURACY, IN_PASSES)

    store.wait(lambda: coupled.outcome and have_had(10))
    store.close()
    line = standing(coupled, [], IN_PASSES)
    assert coupled.exact and line.verdict == "converged" and "variances right" in line.reason
    assert coupled.bias < BEYOND_CHANCE  # The afterword says that what is left is Monte Carlo error.
    assert [run.entrant.one_level for run in others] == [True, False]
    for run in others:
        passes, distances = run.curve("sds", "passes", False)
        assert distances[passes <= 5 * work()].min(initial=1) > ACCURACY
    assert (np.diff(coupled.per_level("difference_variance")[1:]) < 0).all()


@pytest.mark.slow
def test_the_verdict_on_the_papers_sum_says_that_its_variances_are_wrong():
    store, (css, *_) = started(PAPER, seed=1)
    store.wait(lambda: css.outcome)
    store.close()
    line = standing(css, [], IN_PASSES)
    assert line.verdict == "partly right"
    assert "predictions right" in line.reason and "variances wrong" in line.reason


def test_the_large_race_sets_krylov_against_itself_without_its_level_but_not_in_a_classroom():
    values = DEFAULTS | dict(LARGE.choices)
    own, flat, _ = (settings_for(name, values, Limits()) for name in values["samplers"])
    assert (own.sampler, own.sets_levels, flat.sampler, flat.levels) == ("krylov", False, "krylov", 1)
    assert LARGE in stories_for(Limits()) and LARGE not in stories_for(CLASSROOM)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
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
