"""cbind() before the ~ gives a list of targets."""

import pytest
from mlgibbs.data.dataset.formula.terms import Formula


@pytest.mark.parametrize(
    ("text", "targets"),
    [
        ("cbind(k, n - k) ~ n + (1|herd)", ["k", "n - k"]),
        ("cbind(a, log(b), (`c d`)) ~ .", ["a", "log(b)", "`c d`"]),
        ("log(y) ~ .", ["log(y)"]),
        ("~ .", []),
    ],
)
def test_a_formula_lists_its_targets(text, targets):
    assert [str(node) for node in Formula.parse(text).targets] == targets


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cbind(a, b) ~ b + (1|g)", "'b' is the target"),
        ("y ~ cbind(a, b)", "stands alone before the ~"),
        ("log(cbind(a, b)) ~ x", "stands alone before the ~"),
        ("cbind(a, cbind(b, c)) ~ x", "stands alone before the ~"),
        ("cbind(a, factor(b)) ~ x", "columns of numbers"),
        ("cbind(a, 3) ~ x", "names no column"),
        ("cbind(a, ) ~ x", "is missing"),
    ],
)
def test_a_misplaced_cbind_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        Formula.parse(text)
