import numpy as np
import pandas as pd
import pytest
from mlgibbs.engine import Problem, Settings, sample

RNG = np.random.default_rng(0)
Y, Z = RNG.standard_normal((2, 120))
ROWS = np.arange(120)
PAIRS, TRIPLES, SITES = ROWS // 2, ROWS // 3, ROWS // 12
TIME, VISITS = {"time": ROWS % 2}, {"second": ROWS % 3 == 1, "third": ROWS % 3 == 2}
MARKERS = RNG.integers(0, 3, (120, 300)).astype(float)


def kinship(K):
    return {"groups": {"line": ROWS}, "kinship": {"line": pd.DataFrame(K)}}


CONFOUNDED = {
    "'row' cannot be told apart from the noise": {"groups": {"row": ROWS, "site": SITES}},
    "'site' and 'farm' cannot be told apart,": {"groups": {"site": SITES, "farm": -SITES}},
    "'id' and 'time|id' cannot be told apart from the noise": {
        "groups": {"id": PAIRS},
        "slopes": {"id": TIME},
    },
    "'third|id' cannot be told apart from the noise": {"groups": {"id": TRIPLES}, "slopes": {"id": VISITS}},
    "'id' and 'sign|id' cannot be told apart from the noise": {
        "groups": {"id": PAIRS},
        "independent_slopes": {"id": {"sign": ROWS % 2 - 0.5}},
    },
    "'site' and 'arm|site' cannot be told apart,": {
        "groups": {"site": SITES},
        "slopes": {"site": {"arm": SITES % 2}},
    },
    "and 'cell' cannot be told apart,": {
        "groups": {"site": SITES, "cell": 2 * SITES + ROWS % 2},
        "slopes": {"site": TIME},
    },
    "'site' cannot be told apart from the fixed effects": {
        "groups": {"site": SITES},
        "fixed": {"place": SITES.astype(str)},
    },
    "'line' cannot be told apart from the noise": kinship(np.eye(120)),
    "The feature effects cannot be told apart from the noise": {"X": np.eye(120)},
    "The feature effects and 'site' cannot be told apart,": {
        "X": np.eye(10)[SITES],
        "groups": {"site": SITES},
    },
    "The feature effects and 'line' cannot be told apart,": {"X": MARKERS} | kinship(MARKERS @ MARKERS.T),
}
TOLD_APART = {
    "nested groups": {"groups": {"id": PAIRS, "site": SITES}},
    "one repeat": {"groups": {"row": np.maximum(ROWS, 1)}},
    "weights that differ": {"groups": {"study": ROWS}, "weights": 1 + ROWS % 5},
    "times that differ": {"groups": {"id": PAIRS}, "slopes": {"id": {"time": Z}}},
    "three times for a line": {"groups": {"id": TRIPLES}, "slopes": {"id": {"time": ROWS % 3}}},
    "no correlation": {"groups": {"id": PAIRS}, "independent_slopes": {"id": TIME}},
    "years": {"groups": {"site": SITES}, "independent_slopes": {"site": {"year": 2000 + ROWS % 4}}},
    "tiny units": {"groups": {"site": SITES}, "slopes": {"site": {"dose": 1e-12 * Z}}},
    "more markers than rows": {"X": MARKERS},
    "a kinship with one record each": kinship(MARKERS @ MARKERS.T),
}


def untold(model):
    warnings = Problem(**{"X": None, "y": Y} | model).warnings
    return [warning for warning in warnings if "cannot be told" in warning]


@pytest.mark.parametrize("message", CONFOUNDED)
def test_terms_that_cannot_be_told_apart_are_named(message):
    (warning,) = untold(CONFOUNDED[message])
    assert message in warning


@pytest.mark.parametrize("name", TOLD_APART)
def test_terms_that_can_be_told_apart_are_not(name):
    assert untold(TOLD_APART[name]) == []


def test_separate_faults_get_a_warning_each():
    assert len(untold({"groups": {"row": ROWS, "site": SITES, "farm": -SITES}})) == 2


def test_more_draws_are_not_advised_for_them():
    problem = Problem(None, Y, groups={"id": PAIRS}, slopes={"id": TIME})
    warnings = sample(problem, Settings(draws=40, burn_in=20, seed=0)).summary().warnings
    others = [each for each in warnings if "cannot be told" not in each]
    assert len(others) < len(warnings)
    assert not [each for each in others if "variance of" in each or "correlation of" in each]
