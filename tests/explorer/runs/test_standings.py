import math

import numpy as np
import pytest
from mlgibbs.data import Dataset, load
from mlgibbs.explorer.plots.cost import cost_chart
from mlgibbs.explorer.runs.choices import DEFAULTS
from mlgibbs.explorer.runs.limits import Limits
from mlgibbs.explorer.runs.menu import settings_for
from mlgibbs.explorer.runs.record import Point, RunRecord
from mlgibbs.explorer.runs.reference import REGIONS, densest_regions, in_sds
from mlgibbs.explorer.runs.reference_run import reference_run
from mlgibbs.explorer.runs.standings import standing
from mlgibbs.explorer.views.scoreboard import remarks
from racing import raced


def record(number, sampler, curve, setup=0.0, mc_error=0.05, r_hat=math.nan, variance_sds=0.1, **values):
    """A finished run with this distance in SDs after each number of seconds."""
    values = DEFAULTS | values
    points = [Point(10, setup, seconds, 100 * seconds, 1, 1, 1, sds, sds) for seconds, sds in curve.items()]
    facts = {"exact": sampler != "ml", "mc_error": mc_error, "r_hat": r_hat, "outcome": "finished"}
    facts["variance_sds"] = variance_sds
    return RunRecord(
        number, 1, sampler, values, settings_for(sampler, values, Limits()), points=points, **facts
    )


def test_a_lucky_dip_does_not_count_and_unequal_draws_compare():
    ml = record(1, "ml", {0.5: 0.3, 1: 0.09, 3: 0.05}, setup=1, draws=5000)
    gibbs = record(2, "gibbs", {1: 0.05, 4: 0.2, 8: 0.1, 9: 0.08}, draws=300)
    line = standing(ml, [ml, gibbs], DEFAULTS)
    assert (line.time, line.speed_up, line.verdict) == ("2.0 s", "4.0× faster", "converged")
    assert standing(ml, [ml, gibbs], DEFAULTS | {"count_setup": False}).factor == 8
    assert standing(ml, [ml, gibbs], DEFAULTS | {"axis": "passes"}).speed_up == "8.0× less work"


@pytest.mark.parametrize(
    ("ours", "theirs", "words"),
    [
        ({1: 0.05}, {6: 0.3}, "over 6.0× faster"),
        ({3: 0.05}, {1: 0.3}, "–"),
        ({6: 0.3}, {2: 0.05}, "over 3.0× slower"),
        ({1: 0.3}, {2: 0.05}, "–"),
        ({1: 0.4, 9: 0.2}, {1: 0.9, 5: 0.5}, "5.0× faster, to 0.50 SD"),
        ({1: 0.05}, {1.08: 0.05}, "as fast"),
    ],
)
def test_a_speed_up_is_a_bound_where_a_run_has_not_arrived(ours, theirs, words):
    ml, gibbs = record(1, "ml", ours), record(2, "gibbs", theirs)
    assert standing(ml, [ml, gibbs], DEFAULTS).speed_up == words


@pytest.mark.parametrize(
    "other", [{"data": "snps"}, {"priors": "paper"}, {"chains": 4}, {"solver": "two-level"}]
)
def test_an_unlike_gibbs_run_is_no_reference(other):
    ml, gibbs = record(1, "ml", {1: 0.05}), record(2, "gibbs", {5: 0.05}, **other)
    assert math.isnan(standing(ml, [ml, gibbs], DEFAULTS).factor)


@pytest.mark.parametrize(
    ("sampler", "sds", "facts", "verdict"),
    [
        ("ml", 0.2, {}, "biased"),
        ("ml", 0.08, {"mc_error": 0.01}, "biased"),
        ("ml", 0.12, {}, "not mixed yet"),
        ("ml", 0.05, {"variance_sds": 3}, "partly right"),
        ("gibbs", 0.05, {"variance_sds": 0.5}, "not mixed yet"),
        ("gibbs", 0.5, {}, "not mixed yet"),
        ("gibbs", 0.05, {"r_hat": 1.4}, "not mixed yet"),
        ("gibbs", 0.05, {"r_hat": 1.01}, "converged"),
    ],
)
def test_the_verdict(sampler, sds, facts, verdict):
    run = record(1, sampler, {1: sds}, **facts)
    assert standing(run, [run], DEFAULTS).verdict == verdict


def grouped():
    data = load("curves", rows=60, columns=32)
    return Dataset(data.X, data.y, groups={"batch": np.arange(60) % 6})


@pytest.mark.slow
def test_with_no_exact_answer_a_lone_run_is_judged_by_itself():
    store = raced(grouped(), samplers=["multigrid"], draws=1500)
    store.start([{"samplers": ["ml"]}])
    store.wait()
    exact, ml = (standing(run, store.records, DEFAULTS) for run in store.records)
    assert exact.verdict == "converged" and exact.time.startswith("about") and "R-hat" in exact.reason
    assert (ml.verdict, ml.time) == ("approximate", "–")


@pytest.mark.slow
def test_with_no_exact_answer_a_race_has_a_reference_and_says_what_it_is():
    store = raced(grouped(), samplers=["multigrid", "ml"], draws=1500, threshold=1.2)
    assert [standing(run, [], DEFAULTS).verdict for run in store.records] == ["converged", "biased"]
    assert "the reference is a separate run of" in remarks(store.focus, store.records, DEFAULTS)


def test_a_reference_run_agrees_with_the_exact_answer_within_its_stated_error():
    store = raced(samplers=["gibbs"])
    experiment, exact = store.focus.experiment, store.focus.reference
    reference = reference_run(experiment.problem, experiment.predict, np.mean, threads=1)
    assert 0 < reference.error <= 0.05
    assert in_sds(reference.mean - exact.mean, exact.sd) < 3 * reference.error
    assert exact.variance_error({name: known.mean for name, known in reference.variances.items()}) < 0.2


@pytest.mark.slow
def test_the_variances_are_judged_in_posterior_sds():
    record = raced(samplers=["collapsed"], draws=20_000).focus
    table = record.run.summary().table.loc["variance"]
    assert record.variance_sds < 4 / np.sqrt(40_000)
    shifted = table["mean"] + [0, 2] * table["sd"]
    assert record.reference.variance_error(shifted.to_dict()) == pytest.approx(2, rel=0.1)


def test_a_time_limit_ends_a_run_and_keeps_its_draws():
    (record,) = raced(samplers=["gibbs"], draws=5_000_000, time_limit=0.3).records
    assert record.timed_out and not record.run.finished
    assert record.last.setup_seconds + record.last.sampling_seconds > 0.3


def test_the_cost_of_accuracy_is_projected_only_for_an_exact_sampler():
    ml = record(1, "ml", {1: 0.6, 2: 0.25}, mc_error=0.01)
    gibbs = record(2, "gibbs", {1: 0.4, 4: 0.12}, setup=1)
    tables = cost_chart([ml, gibbs], DEFAULTS).tables
    assert dict(zip(tables["cost"]["xs"][1], tables["cost"]["ys"][1], strict=True))[0.5] == 2
    assert (tables["biased"]["x"], tables["biased"]["y"]) == ([0.25], [2])
    (accuracies,), (costs,) = tables["projected"]["xs"], tables["projected"]["ys"]
    np.testing.assert_allclose((costs - 1) * accuracies**2, 4 * 0.12**2)


def test_the_outlines_of_a_normal_cloud_are_its_circles():
    x, y = np.random.default_rng(0).normal(size=(2, 100_000))
    for share, line in zip(REGIONS, densest_regions(x, 5 + 3 * y), strict=True):
        radii = np.hypot(line[:, 0], (line[:, 1] - 5) / 3)
        np.testing.assert_allclose(radii, np.sqrt(-2 * np.log(1 - share)), rtol=0.04)
