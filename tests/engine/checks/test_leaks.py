import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import read
from mlgibbs.engine import Priors, Problem
from scipy import sparse

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.standard_normal((200, 80))).add_prefix("m")
Y = 50 + 5 * X["m0"].to_numpy() + 5 * RNG.standard_normal(200)
OTHER = 5 * RNG.standard_normal(200)


def leaks(problem):
    """The warning about a leak, or "" if there is none."""
    return " ".join(warning for warning in problem.warnings if " away: " in warning)


@pytest.mark.parametrize(
    ("column", "how"),
    [
        (np.round(-Y / 2.54, 2), "rescaled"),
        (np.exp(Y / 10), "same order"),
        (np.round(Y), "same order"),
        (Y > 50, "cut into classes"),
    ],
)
def test_a_column_made_from_a_numeric_target(column, how):
    column = column.astype(float)
    for problem in (Problem(X.assign(made=column), Y), Problem(X, Y, fixed={"made": column})):
        warning = leaks(problem)
        assert warning.startswith("'made' gives the target away") and how in warning


def test_a_sparse_column_without_a_name():
    assert leaks(Problem(sparse.csr_array(X.assign(made=Y).to_numpy()), Y)).startswith("'x80' gives")


def test_a_total_and_its_other_part():
    warning = leaks(Problem(X.assign(total=Y + OTHER), Y, fixed={"rest": OTHER}))
    assert warning.startswith("'total', 'rest' give the target away")


def test_the_score_from_which_the_classes_were_cut():
    assert leaks(Problem(X.assign(score=Y), Y > 55, response="binary")).startswith("'score' gives")
    shrunk = Problem(X, Y > 55, fixed={"score": Y}, response="binary", priors=Priors(fixed=(1, 1)))
    assert leaks(shrunk).startswith("'score' gives")


def test_a_text_column_is_named_and_not_its_labels():
    answers = np.resize(list("abcdef"), 200)
    table = X.iloc[:, :3].assign(answer=answers, agrees=np.where(np.isin(answers, list("abc")), "Y", "N"))
    problem = Problem.from_data(read(table, target="agrees", response="binary"))
    assert leaks(problem).startswith("'answer' gives the target 'agrees' away")


@pytest.mark.parametrize("response", ["gaussian", "binary"])
def test_a_group_within_which_the_target_never_changes(response):
    patient = np.arange(200) % 50
    y = (Y > 50 if response == "binary" else Y)[patient]
    assert leaks(Problem(X, y, groups={"patient": patient}, response=response)).startswith("'patient'")


def test_strong_predictors_are_no_leaks():
    assert not leaks(Problem(X.assign(before=Y + OTHER / 20), Y))
    assert not leaks(Problem(X.assign(treated=np.arange(200) % 2), Y + 45 * (np.arange(200) % 2)))
    assert not leaks(Problem(X.assign(test=Y + OTHER / 4), Y > 50, response="binary"))
    # All who have this symptom are ill, but not all who are ill have it.
    assert not leaks(Problem(X.assign(symptom=1.0 * (Y > 55)), Y > 50, response="binary"))


def test_a_match_by_luck_among_many_columns_is_no_leak():
    assert not leaks(Problem(sparse.eye_array(200), np.arange(200) == 3, response="binary"))
    wide = np.random.default_rng(1).integers(0, 2, (12, 20_000))
    assert not leaks(Problem(wide, wide[:, 0], response="binary"))
