"""The checks that a new kind of term gets without asking."""

import numpy as np
import pytest
from mlgibbs.engine.model.fixed_effects import FixedPart
from mlgibbs.engine.model.responses.gaussian import Gaussian
from mlgibbs.engine.model.specification import Specification
from mlgibbs.engine.model.terms import BlockRows, Term
from scipy import sparse


class Season(Term):
    kind, keyword, also_reads = "season", "seasons", ("period",)
    effect_names = ("sine", "cosine")

    @classmethod
    def find(cls, inputs, fixed, priors):
        return []

    def code(self, inputs):
        return [BlockRows(inputs["seasons"] / (inputs["period"] or 1))]


MODEL = Specification(Gaussian(), FixedPart(True, [], True), [Season("year")], ["year"])


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_value_that_is_not_finite_is_refused(form, value):
    assert MODEL.code({"seasons": form([[0, 1.0], [1, 0]])})[0].shape == (2, 1)
    with pytest.raises(ValueError, match=r"'year' is missing or infinite in row 1 .* seasons="):
        MODEL.code({"seasons": form([[0, 1.0], [value, 0]])})


def test_a_missing_argument_is_named():
    with pytest.raises(ValueError, match="has 'year', but nothing was given under seasons="):
        MODEL.code({})
