"""The figures of a summary, as people read them."""

import math

import pytest
from mlgibbs.engine.results.summary_text import rounded


@pytest.mark.parametrize(
    ("value", "sd", "text"),
    [
        (251.40512, 6.825, "251.41"),
        (3e-19, 0.05, "0.0000"),
        (-3e-19, 0.05, "0.0000"),
        (3e-19, 2e-9, "0"),
        (4.56789e-8, 2e-9, "4.568e-08"),
        (1_700_000_000.25, 0.5, "1,700,000,000.250"),
        (612.104, math.nan, "612.1"),
        (65_680_123.0, math.nan, "65,680,123"),
        (2.34567e-12, math.nan, "2.346e-12"),
        (9.87654e200, math.nan, "9.877e+200"),
        (math.nan, math.nan, "n/a"),
    ],
)
def test_a_figure_shows_the_digits_that_mean_something(value, sd, text):
    assert rounded(value, sd) == text
