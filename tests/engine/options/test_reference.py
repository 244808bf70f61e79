"""The manual's page on the samplers and settings is current, and its table of models is true."""

import re
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from mlgibbs.engine import SAMPLERS, Priors, Problem, Settings, stream
from mlgibbs.engine.options.reference import MODEL_PARTS, reference

PAGE = Path(__file__).parents[3] / "docs" / "settings.md"

RNG = np.random.default_rng(0)
X, (Y, OTHER) = RNG.standard_normal((24, 40)), RNG.standard_normal((2, 24))
GROUPS, SITES = {"g": np.arange(24) % 6}, {"site": np.arange(24) // 12}
PEDIGREE = pd.DataFrame({"id": [*"cdef"], "sire": [*"aacc"], "dam": [*"bbdd"]})


def on_disk():
    return pytest.importorskip("dask.array").from_array(X, chunks=(-1, 20))


# A problem for each row of the table.
PROBLEMS = {
    "a Gaussian response, with or without weights": lambda: Problem(X, Y, weights=1 + np.arange(24) % 3),
    "features in one block or several": lambda: Problem({"a": X[:, :30], "b": X[:, 30:]}, Y),
    "random intercepts and slopes": lambda: Problem(X, Y, groups=GROUPS, slopes={"g": OTHER}),
    "a kinship or a pedigree": lambda: Problem(
        X,
        Y,
        groups=GROUPS | {"animal": np.repeat([*"abcdef"], 4)},
        kinship={"g": pd.DataFrame(np.eye(6) + 0.2)},
        pedigree={"animal": PEDIGREE},
    ),
    "feature effects that vary by a factor": lambda: Problem(X, Y, features_by=SITES),
    "a binary or binomial response": lambda: Problem(X, Y > 0, response="binary"),
    "an ordinal response": lambda: Problem(X, np.digitize(Y, [-0.5, 0.5]), response="ordinal"),
    "a censored response": lambda: Problem(
        X, np.column_stack([Y.clip(max=1), np.where(Y > 1, np.inf, Y)]), response="censored"
    ),
    "a spike-and-slab prior": lambda: Problem(X, Y, priors=Priors(sparse=True)),
    "features that stay on disk": lambda: Problem(on_disk(), Y),
    "several traits": lambda: Problem(X, np.column_stack([Y, OTHER])),
    "a noise variance that varies by a factor": lambda: Problem(X, Y, noise_by=SITES),
}


def printed_row(part):
    """Whether the manual says that each sampler takes a model with this part."""
    lines = {line.split(" | ")[0]: line.split(" | ")[1:] for line in PAGE.read_text("utf-8").splitlines()}
    cells = zip(lines["| the model has"], lines[f"| {part}"], strict=True)
    return {name: "yes" in cell for heading, cell in cells for name in re.findall(r"\w+", heading)}


def test_the_page_is_current():
    """To renew it: python -m mlgibbs.engine.options.reference docs/settings.md"""
    assert PAGE.read_text("utf-8") == reference()


@pytest.mark.parametrize("part", MODEL_PARTS)
def test_a_sampler_refuses_just_the_models_that_the_table_denies_it(part):
    problem, row = PROBLEMS[part](), printed_row(part)
    assert set(row) == set(SAMPLERS)
    for name, takes_it in row.items():
        if takes_it:
            stream(problem, Settings(sampler=name)).close()
        else:
            with pytest.raises(ValueError, match=f"^{name} cannot take"):
                stream(problem, Settings(sampler=name))


@pytest.mark.slow
@pytest.mark.parametrize("part", MODEL_PARTS)
def test_a_sampler_can_be_set_up_for_each_model_that_the_table_grants_it(part):
    problem = PROBLEMS[part]()
    for name in (name for name, takes_it in printed_row(part).items() if takes_it):
        with closing(stream(problem, Settings(sampler=name, levels=2, chains=1, seed=0))) as records:
            assert next(progress for progress in records if progress.total_steps).step == 0
