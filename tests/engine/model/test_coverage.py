"""Under the default priors, intervals cover the truth, however far apart the variances are."""

import numpy as np
import pandas as pd
import pytest
from mlgibbs.engine import Problem, Settings, sample
from scipy import stats

GROUPS = (10, 30, 100)


def intervals(rng, response, groups, variances):
    """Simulate two crossed factors, g with so many groups and h with 10. Return each 95% interval."""
    # A binary response says less than a number, so it gets more rows.
    rows = np.arange(600 if response == "binary" else 6 * groups)
    labels = {"g": rows % groups, "h": rng.permutation(rows % 10)}
    y = sum(rng.normal(0, variances[name] ** 0.5, groups)[level] for name, level in labels.items())
    y += rng.standard_normal(rows.size)
    problem = Problem(None, y > 0 if response == "binary" else y, groups=labels, response=response)
    # Short runs make the intervals a little narrow, which can only make this test harder to pass.
    length, seed = 250 if response == "binary" else 400, int(rng.integers(2**31))
    run = sample(problem, Settings(draws=length, burn_in=40, chains=1, threads=1, seed=seed))
    draws = {name: 1 / run.trace(f"lambda_{name}") for name in labels} | {"intercept": run.trace("intercept")}
    draws |= {} if response == "binary" else {"noise": 1 / run.trace("tau")}
    return {name: np.quantile(values, [0.025, 0.975]) for name, values in draws.items()}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("response", "designs", "repeats"),
    [
        ("gaussian", [{"g": factor, "h": 1} for factor in (1, 10, 100, 10_000)], 60),
        # Far above the noise, a group's rows all have one class, and no longer tell how large its effect is.
        ("binary", [{"g": 4, "h": 4 / factor} for factor in (1, 100, 10_000)], 20),
    ],
    ids=["gaussian", "binary"],
)
def test_each_interval_covers_the_truth_nine_times_in_ten(response, designs, repeats):
    rng, records = np.random.default_rng(0), []
    for variances in designs:
        truth = variances | {"noise": 1, "intercept": 0}
        for groups in np.repeat(GROUPS, repeats):
            found = intervals(rng, response, groups, variances)
            design = {"factor": round(variances["g"] / variances["h"]), "groups": groups}
            records.append(design | {name: low < truth[name] < high for name, (low, high) in found.items()})
    covered = pd.DataFrame(records).set_index(["factor", "groups"])
    assert (covered.mean() >= 0.9).all(), covered.mean()
    # A single design has too few repeats to show 90%, but enough to refute it.
    for by in (["factor"], ["groups"], ["factor", "groups"]):
        each = covered.groupby(by)
        assert (stats.binom.cdf(each.sum(), each.count(), 0.9) > 0.005).all(), each.mean()


@pytest.mark.parametrize(
    ("response", "large"),
    [("gaussian", 1), ("gaussian", 10_000), pytest.param("binary", 1, marks=pytest.mark.slow)],
)
def test_the_interval_of_a_variance_of_zero_reaches_nearly_zero(response, large):
    rng = np.random.default_rng(1)
    found = [intervals(rng, response, 30, {"g": large, "h": 0})["h"] for _ in range(9)]
    low, high = np.transpose(found)
    assert np.median(low) < 1e-3
    assert np.median(low / high) < 2e-3
