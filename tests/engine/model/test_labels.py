"""Labels are used where they exist, and a model that is in doubt gets a warning."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from engine_cases import make_case
from mlgibbs.data import catalogue, load
from mlgibbs.engine import Problem, Settings, exact_posterior, sample
from mlgibbs.engine.model.problem import model_of
from numpy.testing import assert_allclose

CASE = make_case("tall")
FRAME, ROWS = pd.DataFrame(CASE.X).add_prefix("c"), np.arange(90)
TARGET = pd.Series(CASE.y)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"y": TARGET[::-1]}, "y and X"),
        ({"y": TARGET, "groups": {"g": pd.Series(ROWS % 5)[::-1]}}, r"y and groups\['g'\]"),
        ({"y": CASE.y, "fixed": pd.DataFrame({"w": ROWS**2})[::-1]}, "X and fixed"),
    ],
)
def test_indexes_in_other_orders_are_matched_by_position_with_a_warning(arguments, named):
    with pytest.warns(UserWarning, match=rf"{named} are in different orders.*\.loc.*reset_index"):
        problem = Problem(FRAME, **arguments)
    assert any("different orders" in warning for warning in problem.warnings)


@pytest.mark.filterwarnings("error")
def test_rows_that_were_filtered_or_numbered_afresh_are_quiet():
    kept = ROWS % 3 > 0
    for y in (TARGET[kept], TARGET[kept].reset_index(drop=True)):
        assert Problem(FRAME[kept], y).warnings == []


def test_an_arrow_table_is_matched_by_name():
    table = pa.Table.from_pandas(FRAME)
    exact = exact_posterior(Problem(table, CASE.y))
    reordered = table.select(table.column_names[::-1])
    assert_allclose(exact.predict(reordered).mean, exact.predict(CASE.X).mean)
    with pytest.raises(ValueError, match=r"lacks the column.*'c0'"):
        exact.predict(table.drop_columns("c0"))


@pytest.mark.parametrize(
    ("groups", "cause"),
    [
        ({"plot": ROWS}, "told apart from the noise"),
        ({"a": ROWS % 9, "b": -(ROWS % 9)}, "'a' and 'b' cannot be told apart"),
    ],
)
def test_variances_that_cannot_be_told_apart_are_named(groups, cause):
    y = CASE.y + 3 * np.random.default_rng(0).standard_normal(9)[ROWS % 9]
    warnings = sample(Problem(None, y, groups=groups), Settings(seed=0)).summary().warnings
    assert [cause in warning for warning in warnings] == [True]


@pytest.mark.parametrize("name", ["sotu", "solubility", "tablets", "tecator", "snps"])
def test_ordinary_data_give_no_warning(name):
    assert name in [entry.name for entry in catalogue()]
    assert Problem.from_data(load(name)).warnings == []


def test_a_price_among_indicators_is_reported():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.random((90, 200)) < 0.05, rng.integers(100, 9000, 90)])
    assert any("SDs differ" in each and "'x200'" in each for each in Problem(X, CASE.y).warnings)


MASKED = np.ma.masked_array(ROWS % 2, ROWS == 7)


@pytest.mark.parametrize(
    "arguments",
    [
        {"groups": {"g": MASKED}},
        {"groups": {"g": pd.arrays.IntegerArray(MASKED.data, MASKED.mask)}},
        {"fixed": MASKED},
        {"fixed": np.ma.column_stack([ROWS, MASKED])},
        {"fixed": {"w": MASKED}},
        {"groups": {"g": ROWS % 5}, "slopes": {"g": MASKED}},
        {"y": MASKED, "response": "binary"},
        {"y": MASKED},
        {"weights": MASKED},
    ],
)
def test_a_masked_cell_is_missing(arguments):
    with pytest.raises(ValueError, match=r"(missing in row|NaN at row) 7 "):
        Problem(CASE.X, **{"y": CASE.y} | arguments)


DAYS = pd.to_datetime(["2020-03-01", "2020-01-01", "2020-02-01"])


@pytest.mark.parametrize(
    ("labels", "levels"),
    [
        (np.array([10, 9, 100], ">i4"), ["9", "10", "100"]),
        (pd.array([10, 9, 100], "Int64"), ["9", "10", "100"]),
        (np.array([0.25, 7, 0.1], np.float32), ["0.10000000149011612", "0.25", "7"]),
        (np.array([7.0, "a", 10], object), ["10", "7", "a"]),
        (DAYS.as_unit("ns"), ["2020-01-01 00:00:00", "2020-02-01 00:00:00", "2020-03-01 00:00:00"]),
        (DAYS - DAYS[1], ["0 days 00:00:00", "31 days 00:00:00", "60 days 00:00:00"]),
    ],
)
def test_every_row_finds_its_level_in_labels_of_any_type(labels, levels):
    model = model_of(Problem(None, CASE.y, groups={"g": labels[ROWS % 3]}))
    assert model.blocks[0].term.levels == levels
    assert model.blocks[0].matrix.is_partition


@pytest.mark.parametrize(
    ("labels", "later_levels"),
    [
        (pd.Categorical(["a", "b", "c"], ["c", "unused", "a", "b"]), ["a", "b"]),
        (pd.arrays.ArrowExtensionArray(pa.array(["c", "a", "b"]).dictionary_encode()), ["b", "c"]),
        (DAYS.as_unit("ns"), ["2020-02-01 00:00:00", "2020-03-01 00:00:00"]),
    ],
)
def test_a_fixed_factor_of_any_type_is_coded_against_its_first_level(labels, later_levels):
    model = model_of(Problem(CASE.X, CASE.y, fixed={"f": labels[ROWS % 3]}))
    assert model.specification.fixed.names[1:] == [f"f[{level}]" for level in later_levels]
