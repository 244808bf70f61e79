import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import read
from mlgibbs.explorer.plots import effects
from mlgibbs.explorer.plots.held_out import calibration_bins
from mlgibbs.explorer.plots.held_out import tested_plot as plot_of_tested_rows
from scipy import stats


def table(means):
    found = pd.DataFrame({"mean": means, "lower": means - 1, "upper": means + 1})
    return found.rename(index="m{}".format)


def points(plot):
    """The x, y and hint of every dot."""
    tables = [plot.chart.tables[layer.table] for layer in plot.chart.layers if layer.glyph == "scatter"]
    return pd.concat(map(pd.DataFrame, tables)).sort_values("c0")


def test_markers_lie_by_position_with_each_chromosome_after_the_last():
    loci = ["2:500", "2:100", "10:300", "", "10:900", "0:0", "2:300"]
    where = effects.places(list("abcdefg"), loci)
    assert list(np.argsort(where.x)[:5]) == [1, 6, 0, 2, 4] and np.isnan(where.x[[3, 5]]).all()
    assert where.x[4] - where.x[2] == 600
    assert [name for _, name in sorted(where.ticks.items())] == ["2", "10"]
    plot = effects.along(table(np.arange(7.0)), where, "red")
    assert list(points(plot)["c1"]) == [1, 6, 0, 2, 4] and "2 features without a position" in plot.caption


@pytest.mark.parametrize(
    ("names", "x"),
    [
        (["850", "852", "854"], [850, 852, 854]),
        (["nm1100.5", "nm1100", "nm1099.5"], [1100.5, 1100, 1099.5]),
        (["rs12", "rs400", "rs9000"], [1, 2, 3]),
        (["a7", "b8", "c9"], [1, 2, 3]),
    ],
)
def test_only_evenly_numbered_columns_are_a_spectrum(names, x):
    assert list(effects.places(names, None).x) == x


def test_a_lone_large_effect_among_very_many_is_drawn_under_its_name():
    means = np.random.default_rng(0).normal(size=200_000)
    means[123_456] = -9
    found = table(means)
    dots = points(effects.along(found, effects.places(list(found.index), None), "red"))
    assert len(dots) <= 1600
    assert dots.sort_values("c1").iloc[0].tolist() == [123_457, -9, "m123456: -9.00 (-10.0 to -8.00)"]


def test_a_caterpillar_is_sorted_and_keeps_both_ends():
    means = np.random.default_rng(0).permutation(5000).astype(float)
    dots = points(effects.caterpillar(table(means), "", "red"))
    np.testing.assert_array_equal(dots["c1"], dots["c0"] - 1)
    assert (dots["c1"].min(), dots["c1"].max()) == (0, 4999)


def plot_of(target, response, mean):
    data = read(pd.DataFrame({"x": np.arange(len(mean)), "y": target}), target="y", response=response)
    return plot_of_tested_rows(data, np.arange(len(mean)), mean, mean - 1, mean + 1, "red")


def test_an_ordinal_response_is_calibrated_on_the_values_of_its_classes():
    plot = plot_of([10] * 15 + [20] * 5 + [20, 40] * 10, "ordinal", np.repeat([12.0, 31.0], 20))
    np.testing.assert_allclose(points(plot), [[12, 12.5], [31, 30]])


def test_a_censored_row_is_a_line_up_to_its_limit_and_no_dot():
    plot = plot_of(["<2", "3", "4", "6"], "censored", np.array([1.0, 3, 5, 7]))
    np.testing.assert_array_equal(points(plot), [[3, 3], [4, 5], [6, 7]])
    left, height, right, _ = (column.item() for column in plot.chart.tables["part 1"].values())
    assert left < 1 and (height, right) == (1, 2)


def test_calibration_counts_the_cases_in_each_bin():
    probability = np.repeat([0.1, 0.8], 40)
    observed = np.concatenate([np.arange(40) < 10, np.arange(40) < 40]).astype(float)
    predicted, share, lower, upper = calibration_bins(probability, observed)
    np.testing.assert_allclose([predicted, share], [[0.1, 0.8], [0.25, 1]])
    np.testing.assert_allclose([lower[0], upper[0]], stats.beta(10.5, 30.5).interval(0.95))
