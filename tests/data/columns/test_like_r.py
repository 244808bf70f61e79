"""Each type of column, and each curve, gives the model that it gives in R. The figures are from R 4.5."""

import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import read
from mlgibbs.engine import Problem, Settings, sample
from tables import noted, write


@pytest.fixture
def table():
    random = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "y": random.normal(size=60),
            "x": random.uniform(1, 9, 60).round(2),
            "t": np.resize([True, False], 60),
            "arm": np.resize(["low", "mid", "high"], 60),
            "kids": np.resize(["0", "1", "2", "3+", "1"], 60),
            "g": np.repeat([*"GHIJKL"], 10),
        }
    )


def stored(data):
    return json.loads(json.dumps(data.recipe))


def fixed_effects(data):
    run = sample(Problem.from_data(data), Settings(draws=300, burn_in=50, chains=1, seed=1))
    return run, run.summary().table.loc["fixed"]["mean"]


@pytest.mark.parametrize("kind", ["bool", "boolean", "gaps", "R", "pandas"])
def test_true_and_false_are_a_factor_however_they_are_stored(table, kind, tmp_path):
    source = {
        "bool": table,
        "boolean": table.astype({"t": "boolean"}),
        "gaps": pd.concat([table.astype({"t": object}), pd.DataFrame({"g": ["G"]})], ignore_index=True),
        "R": write(tmp_path, table.assign(t=np.where(table.t, "TRUE", "FALSE")), "r.csv"),
        "pandas": write(tmp_path, table),
    }[kind]
    data = read(source, formula="y ~ t/x + (0 + t|g)")
    assert [*data.fixed] == ["t", "t[FALSE]:x", "t[TRUE]:x"] and [*data.slopes["g"]] == [
        "t[FALSE]",
        "t[TRUE]",
    ]
    np.testing.assert_allclose(data.fixed, np.c_[table.t, ~table.t * table.x, table.t * table.x])
    for new in (table, table.astype({"t": int})):
        assert read(new, recipe=stored(data)).fixed.equals(data.fixed)


def test_a_vector_of_booleans_in_an_archive_is_a_factor_too(table, tmp_path):
    np.savez(tmp_path / "a.npz", X=np.eye(60, 3), y=table.y, t=table.t, dose=table.x)
    assert [*read(tmp_path / "a.npz", formula="y ~ t:dose + .").fixed] == ["t[FALSE]:dose", "t[TRUE]:dose"]


def test_a_logical_keeps_its_name_where_it_is_one_column_and_counts_in_arithmetic(table):
    assert [*read(table, formula="y ~ t*x").fixed] == ["t", "x", "t:x"]
    assert [*read(table.astype({"t": int}), formula="y ~ t/x").fixed] == ["t", "t:x"]
    data = read(table, formula="y ~ 0 + t + I(t*x)")
    np.testing.assert_allclose(data.fixed, np.c_[~table.t, table.t, table.t * table.x])
    with pytest.raises(ValueError, match="'t' has no effect for '2'"):
        read(table.assign(t=2), recipe=stored(data)).prepared_like(stored(data))


def test_a_recipe_of_the_releases_keeps_its_logical_as_a_number(table):
    old = {"features": [], "formula": "y ~ t/x", "fixed": {"t": True, "x": True}, "means": None}
    old["coding"] = {"levels": {}, "scales": {}, "aliased": {}}
    for rows in (read(table, recipe=old), read(table, formula="y ~ t/x")):
        fixed = rows.prepared_like(old).fixed
        assert [*fixed] == ["t", "t:x"]
        np.testing.assert_allclose(fixed["t:x"], table.t * table.x)


@pytest.mark.parametrize("roles", [{"formula": "y ~ kids + (1|g)"}, {"fixed": "kids", "groups": "g"}])
@pytest.mark.slow
def test_numbers_with_an_open_class_are_a_factor(table, roles, tmp_path):
    data = read(write(tmp_path, table[["y", "kids", "g"]]), **roles)
    run, effects = fixed_effects(data)
    assert [*effects.index] == ["kids[1]", "kids[2]", "kids[3+]"] and noted(
        data, "'kids' as a factor", "'3+'"
    )
    new = read(write(tmp_path, "kids,g\n2,H\n", "new.csv"), recipe=run.recipe)
    assert run.predict(new).mean == pytest.approx(run.predict(data).mean[12])


@pytest.mark.parametrize("cells", [["1O"], ["nd"] * 5, ["1,5"] * 5])
def test_a_typing_error_or_a_word_among_numbers_is_still_an_error(table, cells, tmp_path):
    path = write(tmp_path, table.assign(kids=[*np.resize(["0", "1", "2"], 60 - len(cells)), *cells]))
    with pytest.raises(ValueError, match=f"line .*'{cells[0]}' is not a number.*(--factor|--decimal)"):
        read(path, formula="y ~ kids")
    assert f"kids[{cells[0]}]" in read(path, formula="y ~ kids", factors="kids").fixed


def test_the_weights_may_be_a_part_of_the_target(table):
    table["n"] = np.resize([1, 2, 5], 60)
    data = read(table, formula="I(y/N) ~ x + (1|g)", weights="n")
    np.testing.assert_allclose(np.c_[data.y, data.weights], np.c_[table.y / table.n, table.n])
    with pytest.raises(ValueError, match="both --weights and --formula"):
        read(table, formula="log(n) ~ x + (1|g)", weights="n")


@pytest.mark.parametrize("roles", [{"formula": "y ~ arm + (1|g)"}, {"fixed": "arm", "groups": "g"}])
@pytest.mark.slow
def test_a_reference_label_can_be_chosen_and_is_offered_for_a_categorical(table, roles):
    table["y"] = 0.01 * table.y + table.arm.map({"low": 0, "mid": 1, "high": 3})
    table = table[["y", "g"]].assign(arm=pd.Categorical(table.arm, ["none", "low", "mid", "high"]))
    usual = read(table, **roles)
    assert noted(usual, "relative to 'high'", "--reference arm=low", "reference={'arm': 'low'}")
    assert dict(fixed_effects(usual)[1]) == pytest.approx({"arm[low]": -3, "arm[mid]": -2}, abs=0.02)

    chosen = read(table, **roles, reference={"ARM": "Low"})
    train, test = chosen.split()
    run, effects = fixed_effects(train)
    assert dict(effects) == pytest.approx({"arm[high]": 3, "arm[mid]": 1}, abs=0.02)
    assert not noted(chosen, "--reference")
    for rows in (test, usual):
        np.testing.assert_allclose(run.predict(rows).mean, rows.y, atol=0.05)


def test_other_types_of_column_get_a_note_only_where_r_differs(table):
    def notes(right, **columns):
        return " ".join(read(table.assign(**columns), formula=f"y ~ {right}").notes)

    assert "relative" not in notes("arm", arm=table.arm.astype("category"))
    assert "polynomial contrasts" in notes("arm", arm=pd.Categorical(table.arm, ordered=True))
    assert "1970-01-01" in notes("0 + day", day=pd.date_range("2024-01-01", periods=60))
    assert "lme4 still correlates them: 't'" in notes("(t||g)") and "lme4" not in notes(
        "(x||g) + (0 + t|arm)"
    )


def test_a_reference_for_numbers_logicals_and_a_binary_target(table):
    table["n"] = np.resize([2, 10, 7], 60)
    data = read(table, formula="y ~ factor(n) + t", reference={"n": 7.0, "t": True})
    assert [*data.fixed] == ["factor(n)[2]", "factor(n)[10]", "t[FALSE]"]
    table["status"] = np.where(table.y > 0, "case", "control")
    data = read(table, formula="status ~ x", response="binary", reference={"status": "control"})
    assert data.classes == ("control", "case") and (data.y == (table.y > 0)).all()


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ({"arm": "lo"}, "'lo' for 'arm'.*Choose one of 'high', 'low', 'mid'"),
        ({"x": 1}, r"write factor\(x\)"),
        ({"g": "G"}, "'g', which is not a factor with fixed effects"),
        ({"army": "low"}, "no column 'army' for --reference"),
        ("arm=low", "must map a column"),
    ],
)
def test_a_wrong_reference_is_refused(table, reference, message):
    with pytest.raises(ValueError, match=message):
        read(table, formula="y ~ x + arm + (1|g)", reference=reference)


# Each curve is learned from CURVE_X, and R's predict() gives these columns at 0, 3 and 20.
CURVE_X = [1, 2, 2, 3.5, 4, 6, 7, 9, 12, 15]
CURVES = {
    "poly(x, 3)": [-0.441516, 0.68161, -1.084545, -0.226142, 0.007365, 0.244408, 0.994308, 2.329815,
        6.70328],
    "poly(x, degree = 2, raw = TRUE)": [0, 0, 3, 9, 20, 400],
    "ns(x, 2)": [-0.13259, 0.077344, 0.255862, -0.143301, -0.024394, 1.63923],
    "splines::ns(x, df = 3)": [0.112818, -0.274993, 0.162175, -0.159535, 0.481725, -0.284094, -0.966175,
        0.480052, 1.486123],
    "ns(x, knots = c(4, 8), Boundary.knots = c(-1, 13))": [-0.055746, 0.160533, -0.1032, -0.084019,
        0.519697, -0.334091, -1.748344, 0.695364, 2.05298],
    "bs(x)": [-0.245991, 0.016399, -0.000364, 0.314869, 0.052478, 0.002915, 0.519315, -1.973397, 2.499636],
    "bs(x, df = 3, degree = 2)": [-0.580357, 0.017857, 0, 0.678571, 0.071429, 0, 0.178571, -1.428571, 2.25],
}  # fmt: skip


@pytest.mark.parametrize("call", CURVES)
def test_a_curve_gives_new_rows_the_columns_that_r_does(call):
    data = read(pd.DataFrame({"x": CURVE_X, "y": range(10)}), formula=f"y ~ {call}")
    new = read(pd.DataFrame({"x": [0, 3, 20]}), recipe=stored(data))
    np.testing.assert_allclose(new.fixed, np.reshape(CURVES[call], (3, -1)), atol=1e-6)


def test_a_curve_is_learned_from_the_training_rows_alone(table):
    table.loc[55:, "y"] = np.nan
    formula = "y ~ ns(x, 3)*t + (poly(x, 2)|g)"
    train, test = read(table, formula=formula).partition(np.arange(40), np.arange(40, 55))
    recipe = stored(read(table[:40], formula=formula))
    assert [*train.slopes["g"]] == ["poly(x, 2)[1]", "poly(x, 2)[2]"]
    for found, rows in ((test, table[40:55]), (train.unlabelled, table[55:])):
        expected = read(rows, recipe=recipe)
        assert found.fixed.equals(expected.fixed) and found.slopes["g"].equals(expected.slopes["g"])


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("poly(few, 3)", "at least 4 different values of few, and the data have 3"),
        ("ns(tied, 4)", "not strictly between its ends, 0 and 9"),
        ("ns(x, knots = 20)", "not strictly between"),
        ("bs(tied, knots = c(1.1, 1.2, 1.3, 1.4, 1.5))", "too few values between its knots"),
        ("poly(arm, 2)", "'arm' holds labels"),
        ("(many|g)", r"'g' 60 correlated effects, and the limit is 20.*\(1\|g\) \+ \(1\|g:many\)"),
        ("(0 + many||g)", "'g' 60 slopes"),
    ],
)
def test_what_the_rows_cannot_support_is_refused(table, right, message):
    table = table.assign(few=np.resize([1, 2, 3], 60), tied=[*range(10), *[0] * 50], many=table.x.index)
    with pytest.raises(ValueError, match=message):
        read(table, formula=f"y ~ {right}", factors="many")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_random_formulas_have_the_columns_of_model_matrix(table, tmp_path):
    random, formulas = np.random.default_rng(1), []
    table = pd.concat([table] * 3).apply(lambda column: random.permutation(column))
    for _ in range(40):
        curve = random.choice(["x", "poly(x, 2)", "ns(x, 3)", "bs(x, 4)"])
        right, *others = random.permutation([curve, "t", "arm", "kids"])[: random.integers(1, 4)]
        for other in others:
            right += random.choice([" + ", "*", ":", "/"]) + other
        formulas.append(f"y ~ {random.choice(['0', '1'])} + {right}")
    path = write(tmp_path, table.assign(t=np.where(table.t, "TRUE", "FALSE")))
    script = """library(splines); table <- read.csv("table.csv"); formulas <- readLines("formulas.txt")
    for (i in seq_along(formulas)) {
      fit <- lm(as.formula(formulas[i]), table); X <- model.matrix(fit)
      write.csv(X[, !is.na(coef(fit)) & colnames(X) != "(Intercept)"], paste0(i, ".csv"), row.names = FALSE)
    }"""
    write(tmp_path, "\n".join(formulas) + "\n", "formulas.txt")
    subprocess.run(["Rscript", write(tmp_path, script, "columns.R")], cwd=tmp_path, check=True)
    for number, formula in enumerate(formulas, 1):
        theirs = pd.read_csv(tmp_path / f"{number}.csv")
        np.testing.assert_allclose(read(path, formula=formula).fixed, theirs, atol=1e-9, err_msg=formula)
