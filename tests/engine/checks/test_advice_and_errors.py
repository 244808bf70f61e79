"""Separated classes, skewed counts, and the advice for chains that have not mixed."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from engine_cases import make_case
from mlgibbs.data import read
from mlgibbs.engine import Priors, Problem, Settings, sample
from mlgibbs.engine.results.run import results_of

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame({"site": np.arange(120) % 8, "layer": np.resize(["low", "mid", "top"], 120)})
TABLE = TABLE.assign(x=RNG.standard_normal(120), seen=RNG.choice(["no", "yes"], 120))
QUICK = Settings(draws=20, burn_in=10, chains=1, seed=0)
CASE = make_case("tall")


def from_arrays(table, priors=None):
    parts = {"fixed": table[["x", "layer"]], "groups": table[["site"]]}
    return Problem(None, table["seen"], response="binary", priors=priors, **parts)


def from_formula(table, priors=None):
    return Problem.from_data(read(table, formula="seen ~ x + layer + (1|site)", response="binary"), priors)


@pytest.mark.parametrize("make", [from_arrays, from_formula])
@pytest.mark.parametrize("level", ["low", "top"])
def test_the_level_with_one_outcome_is_named_even_if_it_is_the_reference(make, level):
    table = TABLE.assign(seen=TABLE["seen"].mask(TABLE["layer"] == level, "no"))
    with pytest.raises(
        ValueError, match=rf"'layer' has only one outcome at '{level}' \(always 'no'\),"
    ) as error:
        make(table)
    assert "mid" not in str(error.value) and "--prior fixed=1,1" in str(error.value)
    assert make(table, Priors(fixed=(1, 1))).rows == 120


def test_a_number_that_separates_the_classes_is_named():
    with pytest.raises(ValueError, match=r"'x' separates the classes.*--prior fixed"):
        from_arrays(TABLE.assign(seen=TABLE["x"] > 0))


@pytest.mark.parametrize(
    ("y", "is_noted"),
    [
        (RNG.negative_binomial(1, 0.2, 120), True),
        (RNG.poisson(0.5, 120), True),
        (RNG.poisson(30, 120), False),
        (RNG.integers(1, 6, 120), False),
        (RNG.binomial(1, 0.2, 120), False),
    ],
)
def test_only_a_skewed_count_gets_the_note(y, is_noted):
    run = sample(Problem(None, pd.Series(y, name="eggs"), groups=TABLE[["site"]]), QUICK)
    assert any("skewed counts" in note and "log1p(eggs)" in note for note in run.notes) == is_noted


def advice(run, **changes):
    run = dataclasses.replace(run, _results=dataclasses.replace(results_of(run), **changes))
    return " ".join(run.summary().warnings)


def test_more_draws_are_advised_for_a_short_run_unless_it_was_stopped():
    run = sample(CASE.problem(), QUICK)
    assert "Raise draws." in advice(run)
    stopped = advice(run, checkpoint={})
    assert "Resume the run" in stopped and "Raise draws" not in stopped


def test_more_draws_are_not_advised_for_chains_that_stay_apart_or_stand_still():
    run = sample(CASE.problem(), Settings(draws=1000, chains=2, seed=0))
    traces = results_of(run).traces
    apart = advice(run, traces=traces | {"tau": traces["tau"] * [[1], [10]]})
    assert "hardly moved in 2,000 draws" in apart and "Raise draws" not in apart
    still = advice(run, traces=traces | {"tau": np.ones((2, 1000))})
    assert "never changed 'variance of the noise'" in still and "Raise draws" not in still


def test_more_draws_are_not_advised_for_a_biased_sampler():
    text = advice(sample(CASE.problem(), Settings(sampler="ml", draws=90, seed=0)))
    assert "Use an exact sampler" in text and "Raise draws" not in text


def test_more_draws_are_not_advised_where_a_column_gives_the_target_away():
    text = advice(sample(Problem(np.column_stack([CASE.X, CASE.y]), CASE.y), QUICK))
    assert "First deal with the column" in text and "Raise draws" not in text
