"""Several blocks of features, each with a variance of its own."""

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import read
from mlgibbs.engine import Priors, Problem, Run, Settings, sample
from mlgibbs.engine.model.problem import model_of
from scipy import sparse

RNG = np.random.default_rng(0)
MARKERS = sparse.csr_array(RNG.binomial(1, 0.1, (60, 40)))
SPECTRA = pd.DataFrame(RNG.normal(50, 1, (60, 80)), columns=[f"nm{k}" for k in range(80)])
COUNTS = RNG.integers(0, 3, (60, 7))
BLOCKS = {"markers": MARKERS, "spectra": SPECTRA, "counts": COUNTS}
Y = MARKERS @ RNG.normal(size=40) + SPECTRA.to_numpy() @ RNG.normal(0, 0.2, 80) + RNG.normal(size=60)


def test_each_block_keeps_its_own_storage():
    blocks = model_of(Problem(BLOCKS, Y)).blocks
    assert [type(block.matrix).__name__ for block in blocks] == ["SparseMatrix", "DenseMatrix", "DenseMatrix"]
    assert blocks[2].matrix.nbytes == COUNTS.size
    assert Problem(MARKERS, Y, blocks={"spectra": SPECTRA}).block_names == ["u", "spectra"]


def test_known_variances_give_generalized_least_squares(tmp_path):
    variances = {"noise": 1.0, "markers": 0.8, "spectra": 0.04, "counts": 0.3}
    priors = Priors(blocks={name: (1e7, 1e7 * value) for name, value in variances.items()})
    run = sample(Problem(BLOCKS, Y, priors=priors), Settings(sampler="collapsed", draws=2000, seed=0))
    run.save(tmp_path / "run")
    new = {"counts": COUNTS[:5], "spectra": SPECTRA.iloc[:5, ::-1], "markers": MARKERS[:5]}
    found = Run.load(tmp_path / "run").predict(new)
    dense = {"markers": MARKERS.toarray(), "spectra": SPECTRA.to_numpy(), "counts": COUNTS}
    G = sum(variances[name] * X @ X.T for name, X in dense.items())
    inverse = np.linalg.inv(G + np.eye(60))
    intercept = inverse.sum(axis=0) @ Y / inverse.sum()
    expected = intercept + G[:5] @ inverse @ (Y - intercept)
    assert (abs(found.mean - expected) < 4 * found.mc_error).all()
    assert found.mc_error.max() < 0.05
    assert [*run.summary().shares] == [*BLOCKS, "noise"]
    assert [*run.effects("spectra").index] == [*SPECTRA]


def test_the_recipe_of_a_run_of_arrays_reads_its_blocks_from_tables():
    blocks = {"spectra": SPECTRA, "counts": pd.DataFrame(COUNTS).add_prefix("c")}
    run = sample(Problem(blocks, Y), Settings(sampler="collapsed", draws=20, burn_in=5, seed=0))
    ids = pd.DataFrame({"id": [f"r{k}" for k in range(60)]})
    tables = {name: pd.concat([ids, table.iloc[:, ::-1]], axis=1) for name, table in blocks.items()}
    rows = read(ids, recipe=run.recipe, blocks=tables, require_target=False)
    np.testing.assert_allclose(run.predict(rows).mean, run.predict(blocks).mean, atol=1e-4)


@pytest.mark.parametrize(
    ("blocks", "words"),
    [
        ({"a": COUNTS, "b": COUNTS[1:]}, "number of rows"),
        ({"a": COUNTS, "b": np.where(COUNTS, 1.0, np.nan)}, "The block 'b'"),
        ({"a": COUNTS, "b": np.ones((60, 2))}, "block 'b' varies"),
        ({"a": COUNTS, "noise": COUNTS}, "uses the name 'noise'"),
    ],
)
def test_a_faulty_block_is_named(blocks, words):
    with pytest.raises(ValueError, match=words):
        Problem(blocks, Y)
