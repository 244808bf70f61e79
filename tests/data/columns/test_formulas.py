"""Tables read with a formula: the columns that it makes, for training rows and for new ones."""

import json

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import read
from tables import noted, trial, write


@pytest.fixture
def table():
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"y": random.normal(size=60), "x": random.uniform(1, 3, 60)})
    return frame.assign(
        z=random.normal(size=60),
        a=np.resize(["p", "Q", "r"], 60),
        b=np.resize(["u", "v"], 60),
        n=np.resize([2, 10, 7, 7, 2], 60),
        g=np.repeat([*"GHIJKL"], 10),
    )


def stored(data):
    return json.loads(json.dumps(data.recipe))


# The columns are those of R's model.matrix.
@pytest.mark.parametrize(
    ("right", "columns"),
    [
        ("a", "a[Q] a[r]"),
        ("0 + a + b", "a[p] a[Q] a[r] b[v]"),
        ("factor(n)", "factor(n)[7] factor(n)[10]"),
        ("a*x", "a[Q] a[r] x a[Q]:x a[r]:x"),
        ("a:x", "a[p]:x a[Q]:x a[r]:x"),
        ("b/a", "b[v] b[u]:a[Q] b[v]:a[Q] b[u]:a[r] b[v]:a[r]"),
        ("a*b", "a[Q] a[r] b[v] a[Q]:b[v] a[r]:b[v]"),
        ("0 + x + b", "x b[u] b[v]"),
    ],
)
def test_factors_are_coded_as_in_r(table, right, columns):
    data = read(table, formula=f"y ~ {right}")
    assert " ".join(data.fixed) == columns
    assert data.intercept == (not right.startswith("0")) and data.X is None


def test_functions_and_products_have_their_values(table):
    data = read(table, formula="log(x) ~ scale(z) + I(-z^2/2 + 1) + sqrt(n):b")
    np.testing.assert_allclose(data.y, np.log(table.x))
    np.testing.assert_allclose(data.fixed["scale(z)"], (table.z - table.z.mean()) / table.z.std())
    np.testing.assert_allclose(data.fixed["I(-z^2/2 + 1)"], 1 - table.z**2 / 2)
    np.testing.assert_allclose(data.fixed["sqrt(n):b[v]"], np.sqrt(table.n) * (table.b == "v"))
    assert data.target_name == "log(x)" and noted(data, "on that scale")


@pytest.mark.parametrize(
    ("right", "slopes", "independent", "only"),
    [
        ("(1|g)", {}, {}, ()),
        ("(x|g)", {"g": ["x"]}, {}, ()),
        ("(x + z||g)", {}, {"g": ["x", "z"]}, ()),
        ("(1|g) + (0 + x|g)", {}, {"g": ["x"]}, ()),
        ("(0 + x|g)", {}, {"g": ["x"]}, ("g",)),
        ("(b|g)", {"g": ["b[v]"]}, {}, ()),
        ("(0 + b|g)", {"g": ["b[u]", "b[v]"]}, {}, ("g",)),
        ("(x|g) + (0 + z|g)", {"g": ["x"]}, {"g": ["z"]}, ()),
        ("(0 + x + z|g) + (1|g)", {"g.1": ["x", "z"]}, {}, ("g.1",)),
        ("(x|g/b)", {"g": ["x"], "g:b": ["x"]}, {}, ()),
    ],
)
def test_bars_give_slopes_to_training_and_new_rows(table, right, slopes, independent, only):
    data = read(table, formula=f"y ~ {right}")
    for rows in (data, data.split()[1], read(table[:3].drop(columns="y"), recipe=stored(data))):
        assert {name: [*frame] for name, frame in rows.slopes.items()} == slopes
        assert {name: [*frame] for name, frame in rows.independent_slopes.items()} == independent
        assert rows.slopes_only == only and rows.groups.keys() == {"g", *slopes} and rows.fixed is None


def test_unnamed_columns_are_left_out_whatever_they_hold(table, tmp_path):
    path = write(tmp_path, table.assign(z=["oops", None, "inf", *range(57)]))
    data = read(path, formula="Y ~ X + (1|g)")
    assert data.X is None and data.rows == 60 and data.formula == "y ~ x + (1|g)"
    assert noted(data, "Left out 4 columns", "'+ .'") and not data.warnings
    assert read(path, recipe=stored(data)).fixed.equals(data.fixed)


def test_a_full_stop_makes_the_other_columns_features(table):
    data = read(table, formula="y ~ x + . - n + (1|g)", drop="a")
    assert data.feature_names == ["z", "b=u", "b=v"] and [*data.fixed] == ["x"]


def test_with_phenotypes_the_matrix_stays_the_features():
    frame = trial()
    markers, records = frame[["line", "m1", "m2"]], frame.drop(columns=["m1", "m2"])[::-1].assign(junk=None)
    data = read(markers, phenotypes=records, formula="yield ~ log(height) + (1|site)")
    assert data.feature_names == ["m1", "m2"]
    np.testing.assert_allclose(data.fixed["log(height)"], np.log(frame.height))


def test_a_column_may_be_an_amount_a_factor_and_a_group(table):
    data = read(table, formula="y ~ n + factor(n):x + (1|n)")
    assert [*data.fixed][:2] == ["n", "factor(n)[2]:x"] and {*data.groups["n"]} == {"2", "7", "10"}
    assert read(table, recipe=stored(data)).fixed.equals(data.fixed)


def test_other_rows_get_the_scales_and_levels_of_training(table):
    table.loc[57:, "y"] = np.nan
    train, test = read(table, formula="y ~ scale(x)*a").partition(np.arange(40), np.arange(40, 57))
    scaled = (table.x - table.x[:40].mean()) / table.x[:40].std()
    np.testing.assert_allclose(test.fixed["scale(x)"], scaled[40:57])
    np.testing.assert_allclose(train.unlabelled.fixed["scale(x)"], scaled[57:])
    assert test.prepared_like(stored(train)) is test
    last = table[56:57]
    for rows in (read(last, recipe=stored(train)), read(table, target="y", drop=["b", "g"])):
        found = rows.prepared_like(stored(train)).fixed.iloc[-1]
        np.testing.assert_allclose(found, test.fixed.iloc[-1])


def test_a_label_that_training_lacked_is_refused_and_costs_no_split(table):
    train, test = read(table, formula="y ~ x:a").partition(np.flatnonzero(table.a != "r"), np.arange(6))
    with pytest.raises(ValueError, match="'a' has no effect for 'r'"):
        test.prepared_like(train.recipe)


def test_an_empty_cell_drops_its_column_and_cannot_be_predicted(table):
    empty = (table.a == "r") & (table.b == "v")
    data = read(table[~empty], formula="y ~ a*b")
    assert "a[r]:b[v]" not in data.fixed and noted(data, "a[r]:b[v]")
    assert read(table[~empty], recipe=stored(data)).prepared_like(stored(data)).rows == 50
    with pytest.raises(ValueError, match="cannot predict 10 rows"):
        read(table, recipe=stored(data)).prepared_like(stored(data))
    cells = read(table, formula="y ~ a:b")
    assert cells.fixed.shape[1] == 5 and cells.prepared_like(stored(cells)) is cells


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"formula": "y ~ Dayz"}, "character 5: .* no column 'Dayz'. Did you mean 'Days'"),
        ({"formula": "y ~ milk-yield"}, "Did you mean '`milk-yield`'"),
        ({"formula": "y ~ log(z)"}, r"log\(z\) has no finite value in \d+ rows, for example where 'z' is -"),
        ({"formula": "y ~ log(a)"}, "'a' holds labels"),
        ({"formula": "y ~ scale(Days)"}, "Days does not vary"),
        ({"formula": "y ~ factor(Days)"}, "single label '1'"),
        ({"formula": "y ~ (1|g) + (x|g)"}, "random intercept already"),
        ({"formula": "y ~ (x|g) + (0 + x|g)"}, "a slope for 'x' already"),
        ({"formula": "y ~ `milk-yield`"}, "'milk-yield' is missing on row 1"),
        ({"formula": "y ~ x", "groups": ["g"]}, r"add '\+ \(1\|g\)'"),
        ({"formula": "y ~ x", "target": "z"}, "Leave out --target"),
        ({"formula": "y ~ x", "drop": ["x"]}, "both --formula and --drop"),
        ({"formula": "~ x", "target": "x"}, "both --target and --formula"),
        ({"formula": "y ~ 1"}, "no column left"),
    ],
)
def test_mistakes_are_named(table, keywords, message):
    with pytest.raises(ValueError, match=message):
        read(table.assign(Days=1, **{"milk-yield": [None, *range(59)]}), **keywords)
