"""Marginal means and contrasts. The figures of R are from emmeans 2.0.4 on lme4's fit of the same rows."""

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import read
from mlgibbs.engine import Problem, Settings, sample
from numpy.testing import assert_allclose

ADDITIVE = [[3.20846, 7.07160, 3.57246], [3.863146, 0.364001, -3.499145], [0.274631, 0.273988, 0.283029]]
CROSSED = [[3.06905, 7.08279, 4.47632], [4.01374, 1.40727, -2.60647], [0.272787, 0.258641, 0.272251]]


def unbalanced():
    i = np.arange(90)
    arm, south, z = (i * i + i // 7) % 3, i % 5 < 1, 1.0 * (i % 4 == 0)
    x = 1.0 + (i * 4) % 13 + i % 3
    y = 2 * (arm == 1) + 3 * (arm == 2) * south + np.log(x) * (1 + (arm == 1)) + 2 * z
    y = (y + np.sin(i % 9 * 2.3) + np.sin(i * i * 1.7)).round(4)
    labels = {
        "arm": np.array([*"abc"])[arm],
        "site": np.where(south, "s", "n"),
        "g": [f"g{k % 9}" for k in i],
    }
    return pd.DataFrame({"y": y, "x": x, "z": z, **labels})


def fitted(table, **roles):
    return sample(Problem.from_data(read(table, **roles)), Settings(seed=0))


@pytest.mark.parametrize(
    ("roles", "expected"),
    [
        ({"formula": "y ~ arm*site + arm*log(x) + z + (1|g)"}, CROSSED),
        ({"formula": "y ~ 0 + site*arm + log(x)*arm + factor(z) + (1|g)"}, CROSSED),
        ({"formula": "y ~ arm + site + scale(x) + z + (1|g)"}, ADDITIVE),
        ({"target": "y", "fixed": ["arm", "site", "x", "z"], "groups": ["g"]}, ADDITIVE),
    ],
)
def test_they_agree_with_emmeans(roles, expected):
    run, (means, contrasts, errors) = fitted(unbalanced(), **roles), expected
    found = run.contrasts("arm")
    assert list(found.index) == ["b - a", "c - a", "c - b"]
    # A tenth of a standard error: lme4 takes the variances as known, and here they are averaged over.
    assert_allclose(run.means("arm")["mean"], means, atol=0.03)
    assert_allclose(found["mean"], contrasts, atol=0.03)
    assert_allclose(found["sd"], errors, rtol=0.06)
    assert found["p_positive"].iloc[[0, 2]].tolist() == [1, 0]


def test_the_reference_changes_the_order_and_not_the_means():
    table = unbalanced().assign(z=lambda rows: rows["z"] == 1)
    usual, other = (
        fitted(table, formula="y ~ arm * z + (1|g)", reference=each) for each in (None, {"arm": "c"})
    )
    assert list(other.contrasts("arm").index) == ["a - c", "b - c", "b - a"]
    assert_allclose(other.means("arm").loc[["a", "b", "c"], "mean"], usual.means("arm")["mean"], atol=0.02)
    cells = usual.means("z:arm")["mean"]
    assert_allclose([cells[:3].mean(), cells[3:].mean()], usual.means("z")["mean"])
    assert list(usual.factors) == ["arm", "z"] and cells.index[0] == "FALSE:a"


def test_a_mean_that_needs_an_empty_cell_is_not_given():
    run = fitted(unbalanced().query("not (arm == 'c' and site == 's')"), formula="y ~ arm * site + (1|g)")
    assert run.means("arm")["mean"].isna().tolist() == [False, False, True]
    assert run.contrasts("arm")["mean"].isna().tolist() == [False, True, True]
    with pytest.raises(ValueError, match=r"'g' is not a fixed factor. Choose from 'arm', 'site'"):
        run.means("g")


def test_features_stand_at_their_means():
    table = unbalanced()[["y", "arm", "x", "z"]].assign(z=lambda rows: rows["z"] + 100)
    run = fitted(table, target="y", fixed=["arm"])
    prediction = run.predict(pd.DataFrame({"arm": [*"abc"], "x": table["x"].mean(), "z": table["z"].mean()}))
    assert_allclose(run.means("arm")["mean"], prediction.mean, rtol=1e-5)
    assert_allclose(run.means("arm")["sd"], prediction.sd, rtol=0.05)
