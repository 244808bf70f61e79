"""Each lesson's claim, on several seeds and against answers that the lesson does not use."""

import re
from functools import cache
from xml.etree import ElementTree

import numpy as np
import pytest
from mlgibbs.explorer.lessons import (
    LESSONS,
    budget,
    coarse_draws,
    coupling,
    exactness,
    hidden_bias,
    no_gain,
    schedules,
    slow_gibbs,
    solver,
    threshold,
    zigzag,
)
from mlgibbs.explorer.lessons.course import run_lesson
from mlgibbs.explorer.lessons.recording import record, result_of
from mlgibbs.explorer.runs.choices import DEFAULTS, checked
from mlgibbs.explorer.runs.limits import CLASSROOM

SEEDS = (1, 2, 3)
each_lesson = pytest.mark.parametrize("key", LESSONS, ids=lambda key: LESSONS[key].topic)
KEYS = {lesson.topic: key for key, lesson in LESSONS.items()}


@cache
def first_runs(key, seed):
    return run_lesson(LESSONS[key], seed=seed)


def repeats(module):
    """The lesson's runs on each seed. Every one must show the effect."""
    results = [first_runs(KEYS[module.LESSON.topic], seed) for seed in SEEDS]
    findings = [result_of(module.LESSON, 0, runs).finding for runs in results]
    assert all(finding.shown for finding in findings), findings
    return results


def gaps(results, place):
    """For each seed, the held-out predictions of one of the runs, less the exact ones."""
    return np.array(
        [
            e[place].experiment.predict(e[place].run).mean - e[place].experiment.exact_reference.mean
            for e in results
        ]
    )


def bias_over_scatter(gaps):
    """The mean gap over its standard error across seeds, and not over a run's own estimate of its error."""
    return np.sqrt(np.mean(gaps.mean(axis=0) ** 2) / np.mean(gaps.var(axis=0, ddof=1) / len(gaps)))


def true_work(results, place):
    """A run's work times its squared distance from the exact answer, which more draws would not change."""
    return np.mean(gaps(results, place) ** 2) * results[0][place].last.passes


def test_released_links_keep_their_lessons():
    released = [coarse_draws, threshold, schedules, coupling, hidden_bias, no_gain, exactness, slow_gibbs]
    assert [LESSONS[str(number)] for number in range(1, 9)] == [module.LESSON for module in released]
    assert next(iter(LESSONS.values())) is zigzag.LESSON


@each_lesson
def test_a_lesson_is_well_formed_and_fits_a_classroom(key):
    lesson = LESSONS[key]
    assert 0 <= lesson.guess.answer < len(lesson.guess.options)
    assert lesson.follow_up.variant.changes and lesson.follow_up.variant.setup != lesson.first.setup
    for race in lesson.plan(0) + lesson.plan(1):
        assert checked(race) == race
        CLASSROOM.check(DEFAULTS | race)


def test_both_chains_of_the_zigzag_are_exact_and_only_one_is_slow():
    correlation = zigzag.LESSON.choices["correlation"]
    walks = zigzag.walks([], {"correlation": correlation, "seed": 1})
    assert zigzag.LESSON.find(walks).shown
    assert np.corrcoef(walks.X.T)[0, 1] == pytest.approx(correlation)
    # Successive draws of a two-variable Gibbs sampler have the correlation ρ², for the posterior's ρ.
    squared = walks.precision[0, 1] ** 2 / walks.precision[0, 0] / walks.precision[1, 1]
    slowness = (1 + squared) / (1 - squared)
    for corners, steps in ((walks.single, slowness), (walks.coarse, 1)):
        standard = (corners[::2] - walks.mean) @ np.linalg.cholesky(walks.precision)
        error = np.sqrt(2 * steps / len(standard))
        assert np.abs(standard.mean(axis=0)).max() < 4 * error
        assert np.abs(np.cov(standard.T) - np.eye(2)).max() < 4 * error
        assert zigzag.steps_per_draw(corners) == pytest.approx(steps, rel=4 * error)


@pytest.mark.slow
def test_coarse_draws_are_cheap_and_lose_signal():
    for (ml,) in repeats(coarse_draws):
        costs = [level.cost for level in ml.levels]
        assert costs == sorted(costs) and costs[-1] / costs[0] > ml.sizes[-1] / ml.sizes[0]


@pytest.mark.slow
def test_the_threshold_trades_work_for_bias():
    results = repeats(threshold)
    assert bias_over_scatter(gaps(results, 0)) < 2 and bias_over_scatter(gaps(results, -1)) > 10


@pytest.mark.slow
def test_short_visits_hurt():
    for *long, short in repeats(schedules):
        assert all(np.linalg.norm(short.run.coef) < 0.5 * np.linalg.norm(ml.run.coef) for ml in long)


@pytest.mark.slow
def test_coupling_pays_in_true_error_too():
    results = repeats(coupling)
    assert true_work(results, 0) < 0.6 * true_work(results, 1)


@pytest.mark.slow
def test_equal_scores_hide_a_bias():
    results = repeats(hidden_bias)
    ml, css, coupled = (bias_over_scatter(gaps(results, place)) for place in range(3))
    assert min(ml, css) > 4 and coupled < 2


@pytest.mark.slow
def test_unrelated_columns_gain_nothing():
    results = repeats(no_gain)
    coupled, alone, ml, gibbs = (true_work(results, place) for place in range(4))
    assert coupled > 1.5 * alone and ml > 1.5 * gibbs


@pytest.mark.slow
def test_two_multilevel_samplers_are_exact_on_levels_that_bias_the_third():
    results = repeats(exactness)
    assert all(ml.sizes == coupled.sizes == multigrid.sizes for ml, coupled, multigrid in results)
    ml, coupled, multigrid = (bias_over_scatter(gaps(results, place)) for place in range(3))
    assert ml > 4 and max(coupled, multigrid) < 2


@pytest.mark.slow
def test_a_level_mends_what_sweeps_alone_do_not():
    results = repeats(slow_gibbs)
    gibbs, sweeps, multigrid = (np.mean(gaps(results, place) ** 2) for place in range(3))
    assert 5 * multigrid < min(gibbs, sweeps)
    for gibbs, sweeps, _ in results:
        assert gibbs.last.passes > 20 * sweeps.last.passes and len(sweeps.sizes) == 1


@pytest.mark.slow
def test_a_level_speeds_the_solver_and_leaves_the_draws_exact():
    results = repeats(solver)
    assert max(bias_over_scatter(gaps(results, place)) for place in (0, 1)) < 2
    assert all(errors[-1] < 0.01 < errors[-2] for errors in solver.solves(results[0], {}).errors())


@pytest.mark.slow
def test_the_drivers_shares_beat_equal_ones_and_the_exercise_predicts_their_errors():
    results = repeats(budget)
    assert true_work(results, 0) > 2 * true_work(results, 1)
    variances = np.array([level["variance"] for level in budget.LESSON.exercise(results[0])])
    for place in (0, 1):
        predicted = np.sqrt(np.sum(variances / results[0][place].per_level("draws")))
        assert 0.5 < np.sqrt(np.mean([runs[place].last.sds ** 2 for runs in results])) / predicted < 2


@pytest.mark.slow
def test_the_cost_of_a_level_is_the_same_in_the_finding_as_in_the_plot():
    lesson = slow_gibbs.LESSON
    ((shown,),) = record(lesson, [result_of(lesson, 0, first_runs("8", 1))])
    _, *costs = re.findall(r'font-weight="bold"[^>]*><text[^>]*>(.*)</text>', shown["pictures"][2])[0].split(
        "</text>"
    )
    sweeps, with_a_level = (cost.rpartition(">")[2] for cost in costs)
    assert f"from {sweeps} passes to {with_a_level}" in shown["finding"] and "%" not in shown["finding"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "variant", "changes", "words"),
    [
        (zigzag, 1, {}, "gains little"),
        (coarse_draws, 0, {"levels": 2}, "no clear loss"),
        (threshold, 0, {"threshold": 0.1, "draws": 100}, "do not show"),
        (schedules, 1, {"draws": 400}, "no clear harm"),
        (coupling, 0, {"simulator": {"width": 0.1}, "columns": 128, "draws": 500}, "no clear gain"),
        (hidden_bias, 0, {"coarse_size": None, "draws": 300}, "does not show"),
        (no_gain, 0, {"simulator": {"width": 16}, "draws": 300}, "do not clearly lose"),
        (exactness, 0, {"coarse_size": None, "simulator": {"width": 8}, "draws": 300}, "does not tell"),
        (slow_gibbs, 1, {}, "hardly help"),
        (solver, 1, {}, "misses too much"),
        (budget, 0, {"simulator": {"width": 0.1}, "columns": 128, "draws": 500}, "matters less"),
    ],
    ids=lambda value: getattr(getattr(value, "LESSON", None), "topic", ""),
)
def test_a_finding_says_so_when_the_effect_is_not_there(module, variant, changes, words):
    finding = result_of(module.LESSON, variant, run_lesson(module.LESSON, variant, **changes)).finding
    assert not finding.shown and words in finding.text


@pytest.mark.slow
@each_lesson
def test_both_results_can_be_played_and_their_symbols_are_introduced(key):
    lesson = LESSONS[key]
    results = [
        result_of(lesson, 0, first_runs(key, 1)),
        result_of(lesson, 1, run_lesson(lesson, 1, draws=400)),
    ]
    _, both = record(lesson, results)
    for shown in both:
        assert "–" not in shown["finding"] and "nan" not in "".join(shown["pictures"])
        assert all(ElementTree.fromstring(svg) is not None for svg in shown["slides"])
        pictures = [ElementTree.fromstring(svg) for svg in shown["pictures"]]
        steps = {int(mark.get("data-from")) for each in pictures for mark in each.findall(".//*[@data-from]")}
        assert len(steps) > 2 and max(steps) == len(shown["clock"]) - 1
        read = [shown["finding"], *(text for each in pictures for text in each.itertext())]
        read += [lesson.text, lesson.guess.question, *(figure.caption for figure in lesson.figures)]
        introduced = " ".join([*lesson.terms, *lesson.terms.values()])
        for symbol in re.findall(r"[α-ω]|\bSD|\bRMSE|Monte Carlo error|\bpass(?=es)", " ".join(read)):
            assert symbol in introduced
