import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import Dataset, load, read
from mlgibbs.engine import Problem, Settings, sample
from scipy import sparse

GROUPS = np.arange(200) % 20
QUICK = Settings(draws=60, burn_in=40, chains=1, seed=0)


def trial(seed=0):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(200)
    return pd.DataFrame({"g": GROUPS, "x": x, "y": x + rng.normal(size=20)[GROUPS] + rng.normal(size=200)})


def problem_of(table, **options):
    return Problem(None, table["y"].to_numpy(), fixed=table[["x"]], groups=table[["g"]], **options)


def outliers(source):
    return " ".join(warning for warning in source.warnings if "gross outlier" in warning)


@pytest.mark.parametrize("value", [60, -1e4, 1e12])
def test_the_row_is_named_with_its_value(value):
    table = trial()
    table.loc[7, "y"] = value
    (warning,) = problem_of(table).warnings
    assert f"a gross outlier in the target: {value:g} in row 7 (counting from 0)." in warning


def test_outliers_do_not_hide_each_other():
    table = trial()
    table.loc[[3, 50, 111], "y"] = [1e6, 900, -900]
    (warning,) = problem_of(table).warnings
    assert "3 gross outliers" in warning and all(f"in row {row} (" in warning for row in (3, 50, 111))


def test_a_pandas_target_is_named_by_its_index():
    y = trial()["y"].rename("height").set_axis([f"plant {number}" for number in range(200)])
    y["plant 9"] = 500
    assert "'height': 500 in the row with the index 'plant 9'" in outliers(
        Problem(None, y, groups={"g": GROUPS})
    )


def test_weights_count_and_rows_that_are_set_aside_keep_their_numbers():
    table, weights = trial(), np.ones(200)
    table.loc[[2, 5, 30], "y"], weights[[2, 5]] = 1000, [0, 1e-6]
    (warning,) = problem_of(table, weights=weights).warnings
    assert "a gross outlier" in warning and "in row 30 (" in warning


def test_a_files_line_is_named_after_a_join_a_gap_and_a_split(tmp_path):
    table = trial().assign(id=[f"P{number}" for number in range(200)])
    table.loc[[0, 150], "y"] = [np.nan, 5000]
    table[["id", "x"]].to_csv(tmp_path / "features.csv", index=False)
    table[["id", "y"]][::-1].to_csv(tmp_path / "traits.csv", index=False)
    data = read(tmp_path / "features.csv", phenotypes=tmp_path / "traits.csv", target="y")
    train, _ = data.partition(np.arange(40, 199), np.arange(40))
    assert (tmp_path / "traits.csv").read_text().splitlines()[51 - 1] == "P150,5000.0"
    assert "5000 in line 51 of traits.csv (ID 'P150')" in outliers(Problem.from_data(train))


def test_a_split_of_arrays_names_the_row_as_it_was_given():
    table = trial()
    table.loc[150, "y"] = 5000
    train, _ = Dataset(table[["x"]], table["y"]).partition(np.arange(100, 200), np.arange(100))
    assert "in row 150 (counting from 0)" in outliers(Problem.from_data(train))


def test_one_that_a_wide_model_could_absorb_is_found_before_the_fit():
    tablets = load("tablets")
    y = tablets.y * np.where(np.arange(tablets.rows) == 17, 10, 1)
    assert "in row 17 (" in outliers(Problem(tablets.X[:300], y[:300]))


def test_one_that_the_terms_hide_is_found_after_the_fit_and_only_once():
    table = trial()
    table["y"] += 100 * (GROUPS - 10)
    table.loc[10, "y"] += 50
    assert not problem_of(table).warnings
    assert "in row 10 (" in outliers(sample(problem_of(table), QUICK).summary())
    table.loc[10, "y"] = 1e6
    assert outliers(sample(problem_of(table), QUICK).summary()).count("gross outlier") == 1


def test_one_is_found_where_the_features_stay_on_disk():
    array = pytest.importorskip("dask.array")
    rng = np.random.default_rng(0)
    X, y = array.from_array(rng.standard_normal((60, 200)), (60, 100)), rng.standard_normal(60)
    y[4] = 300
    assert "in row 4 (" in outliers(sample(Problem(X, y), QUICK).summary())


def test_far_targets_that_the_model_explains_are_no_outliers():
    table = trial()
    far_covariate = table.copy()
    far_covariate.loc[7, ["x", "y"]] = 300
    assert not outliers(problem_of(far_covariate))

    table.loc[:3, "g"] = 99
    table.loc[:3, "y"] += 500
    assert not outliers(sample(problem_of(table), QUICK).summary())

    rng = np.random.default_rng(0)
    X = rng.poisson(0.02, (200, 3000))
    X[5] = rng.poisson(10, 3000)  # A long text among short ones.
    assert not outliers(Problem(sparse.csr_array(X), X @ rng.standard_normal(3000)))


@pytest.mark.parametrize("rows", [5, 8, 30, 400])
def test_normal_and_long_tailed_noise_stay_quiet(rows):
    rng, groups = np.random.default_rng(0), {"g": np.arange(rows) % 2}
    for _ in range(25):
        for y in (rng.normal(size=rows), rng.exponential(size=rows), rng.standard_t(6, rows)):
            assert not outliers(Problem(None, y, groups=groups))
