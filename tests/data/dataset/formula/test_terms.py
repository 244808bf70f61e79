"""Formulas' operators, their mistakes, and that no text in one is ever run."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mlgibbs.data.dataset.formula.syntax import parse, written
from mlgibbs.data.dataset.formula.terms import Formula


def spelled(effects):
    return " ".join([str(int(effects.intercept)), *(":".join(map(str, term)) for term in effects.terms)])


@pytest.mark.parametrize(
    ("right", "terms"),
    [
        ("a + b + a", "1 a b"),
        ("b:a + a", "1 a b:a"),
        ("a*b*c", "1 a b c a:b a:c b:c a:b:c"),
        ("a*b - a:b", "1 a b"),
        ("(a + b + c)^2", "1 a b c a:b a:c b:c"),
        ("(a + b)/c", "1 a b a:b:c"),
        ("a/b/c", "1 a a:b a:b:c"),
        ("(a + b):c", "1 a:c b:c"),
        ("0 + a", "0 a"),
        ("a - 1", "0 a"),
        ("-1 + a + 1", "1 a"),
        ("a - 0", "1 a"),
        ("I(x**2) + I( x^2 )", "1 I(x^2)"),
        ("`milk yield` + 2nd + größe + उम्र + a.b", "1 `milk yield` 2nd größe उम्र a.b"),
    ],
)
def test_operators_expand_as_in_r(right, terms):
    assert spelled(Formula.parse(f"y ~ {right}").fixed) == terms


def test_bars_give_a_term_for_each_group():
    formula = Formula.parse("y ~ . + (x | a/b) + (0 + z || c) + (1|d:e) + (1|e:d)")
    found = [(term.group, spelled(term.effects), term.correlated) for term in formula.random]
    assert found == [("a", "1 x", True), ("a:b", "1 x", True), ("c", "0 z", False), ("d:e", "1", True)]
    assert formula.has_features and spelled(formula.fixed) == "1"


@pytest.mark.parametrize(
    ("formula", "marked", "words"),
    [
        ("y + x", "y + x", "no ~"),
        ("y ~ x +", "", "missing at the end"),
        ("y ~ x + (1|g", "(", "never closed"),
        ("y ~ x)", ")", "no opening one"),
        ("y ~ x + 1|g", "x + 1|g", "brackets of its own"),
        ("y ~ milk yield", "yield", "backticks"),
        ("y ~ `milk", "`", "backtick"),
        ("y ~ x^2", "x^2", "I(x^2)"),
        ("y ~ 2*x", "2", "I(2*x)"),
        ("y ~ relevel(x, 2)", "relevel", "--reference"),
        ("y ~ poly(x, z)", "z", "one column"),
        ("y ~ poly(x, 2.5)", "poly(x, 2.5)", "whole number"),
        ("y ~ poly(x, 2, raw = 1)", "poly(x, 2, raw = 1)", "TRUE or FALSE"),
        ("y ~ ns(x, 3, intercept = TRUE)", "ns(x, 3, intercept = TRUE)", "df, knots, Boundary.knots"),
        ("y ~ ns(x, df = 3, knots = 1)", "ns(x, df = 3, knots = 1)", "only one"),
        ("y ~ ns(x, knots = c(1, z))", "z", "an option is a number"),
        ("y ~ bs(x, 2)", "bs(x, 2)", "at least 3"),
        ("y ~ log(ns(x, 2))", "ns(x, 2)", "outside any function"),
        ("y ~ (1|poly(x, 2))", "poly(x, 2)", "column of labels"),
        ("poly(y, 2) ~ x", "poly(y, 2)", "one column"),
        ("y ~ lg(x)", "lg(x)", "Did you mean log()"),
        ("y ~ offset(x)", "offset(x)", "Subtract it"),
        ("y ~ x:(1|g)", "(1|g)", "only be added"),
        ("y ~ .:x", ".", "only be added"),
        ("y ~ (0|g)", "0", "no effect"),
        ("y ~ (1|log(g))", "log(g)", "column of labels"),
        ("y ~ log(factor(g))", "factor(g)", "holds labels"),
        ("y + z ~ x", "y + z", "one column"),
        ("log(y) ~ x + y", "y", "is the target"),
        ("y ~ x ~ z", "~", "one ~"),
        ("y ~ x, z", ",", "joined by +"),
    ],
)
def test_an_error_points_at_its_place(formula, marked, words):
    with pytest.raises(ValueError) as error:
        Formula.parse(formula)
    message, line, marks = str(error.value).split("\n")
    assert words in message
    assert line[marks.index("^") : len(marks)] == marked


@pytest.mark.parametrize(
    "term", ["__import__('pathlib').Path('ran').touch()", "I(open('ran', 'w'))", "eval(x)", "I(x.sum())"]
)
def test_python_is_refused_and_not_run(term, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match="In the formula"):
        Formula.parse(f"y ~ {term}")
    assert not [*tmp_path.iterdir()]


@pytest.mark.parametrize(
    ("right", "words"),
    [
        ("(" * 5000 + "x" + ")" * 5000, "nested"),
        ("-" * 5000 + "x", "nested"),
        (":".join(["x"] * 5000), "nested"),
        ("*".join(f"x{n}" for n in range(40)), "over 5,000 terms"),
        ("(" + "+".join(f"x{n}" for n in range(3000)) + ")^999999", "over 5,000 terms"),
        ("x + " * 50_000 + "x", "the limit is"),
    ],
    ids=range(6),
)
def test_huge_formulas_are_refused_briefly(right, words):
    with pytest.raises(ValueError, match=words) as error:
        Formula.parse(f"y ~ {right}")
    assert len(str(error.value)) < 500


def test_a_long_sum_is_fine():
    assert len(Formula.parse("y ~ " + " + ".join(f"x{n}" for n in range(2000))).fixed.terms) == 2000


@pytest.mark.slow
@given(st.text(min_size=1))
@settings(derandomize=True, max_examples=100, deadline=None)
def test_any_name_can_be_written(name):
    node = parse(f"~ {written(name)}").parts[0]
    assert (node.kind, node.text) == ("name", name)


PIECES = [*"+-*/:^()|.,`012 ~", "||", "a", "b", "log(", "I(", "factor(", "scale(", "1e999", "(1|g)", " + x"]
PIECES += ["poly(", "ns(a, ", "df = ", "c(", "TRUE"]


@pytest.mark.slow
@given(st.lists(st.sampled_from(PIECES), max_size=10).map("".join) | st.text())
@settings(derandomize=True, max_examples=300, deadline=None)
def test_any_text_is_a_formula_or_a_clear_error(right):
    try:
        formula = Formula.parse(f"y ~ {right}")
    except ValueError as error:
        assert str(error).startswith("In the formula, at character")
    else:
        assert all(str(parse(f"~ {each}").parts[0]) == str(each) for each in formula.variables)
