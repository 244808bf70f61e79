"""krylov on features that stay on disk, here and on Dask's workers."""

import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from engine_cases import paused, resumed
from genotype_files import names, random_calls
from mlgibbs.data import read
from mlgibbs.engine import Problem, Run, Settings, sample
from mlgibbs.engine.numerics import streamed, streamed_columns
from mlgibbs.engine.numerics.packed_calls import unpacked
from mlgibbs.engine.numerics.passes import connect
from mlgibbs.engine.samplers import auto
from tables import write_plink

CALLS, RANDOM = random_calls(80, 900, missing=0.03), np.random.default_rng(0)
TRAITS = pd.DataFrame({"IID": names(80), "age": RANDOM.normal(size=80), "pen": np.resize([*"abcde"], 80)})
TRAITS["y"] = CALLS.clip(0) @ RANDOM.normal(0, 0.06, 900) + TRAITS["age"] + RANDOM.normal(size=80)
TRAITS["count"] = np.arange(80) % 7
BRIEF = Settings(sampler="krylov", draws=20, burn_in=4, chains=1, seed=1, levels=1, tolerance=1e-6)


@pytest.fixture
def bed(tmp_path):
    return write_plink(tmp_path / "herd", CALLS, names(80))


def problem_of(bed, lazy, **options):
    return Problem.from_data(data := read(bed, phenotypes=TRAITS, target="y", lazy=lazy, **options)), data


def large_array():
    """A Dask array whose first chunk is too large to multiply at once, and a target."""
    random = np.random.default_rng(1)
    X = random.integers(0, 3, (520, 18_000), np.int8)
    y = X[:, ::200] @ random.normal(size=90) + 5 * random.normal(size=520)
    return pytest.importorskip("dask.array").from_array(X, (520, (16_500, 1000, 500))), y


def assert_same_draws(found, expected, rows, same_rows):
    # The pilots stop at a rough tolerance, so rounding moves the chains' starts a little.
    np.testing.assert_allclose(found.trace("lambda_u"), expected.trace("lambda_u"), 0.05)
    ours, theirs = found.predict(rows), expected.predict(same_rows)
    np.testing.assert_allclose(ours.mean, theirs.mean, atol=0.02 * theirs.sd.mean())
    assert found.summary().shares == pytest.approx(expected.summary().shares, abs=0.01)


@pytest.mark.parametrize(
    "options", [{}, {"fixed": "age", "groups": "pen", "weights": "count", "standardize": True}]
)
def test_the_draws_are_those_in_memory(bed, options):
    (held, held_data), (lazy, lazy_data) = (problem_of(bed, each, **options) for each in (False, True))
    assert_same_draws(sample(lazy, BRIEF), sample(held, BRIEF), lazy_data, held_data)


@pytest.mark.slow
def test_so_are_those_of_a_matrix_that_is_read_in_many_pieces():
    X, y = large_array()
    settings = replace(BRIEF, draws=8, burn_in=0, tolerance=1e-3)
    found, expected = (sample(Problem(each, y), settings) for each in (X, X.compute()))
    assert_same_draws(found, expected, X[:20], X[:20].compute())


def test_auto_takes_it_where_the_gram_matrix_would_not_fit(bed, tmp_path, monkeypatch):
    monkeypatch.setattr(auto, "available_memory", lambda: 1000)
    problem, settings = problem_of(bed, True)[0], Settings(draws=24, burn_in=0, chains=1, seed=1)
    paused(problem, settings, 5).save(tmp_path / "paused.run")
    whole = sample(problem, replace(settings, threads=1))
    finished = resumed(problem_of(bed, True)[0], settings, Run.load(tmp_path / "paused.run"))
    assert whole.sampler == "krylov" and "would not fit in memory" in " ".join(whole.notes)
    assert np.array_equal(finished.coef, whole.coef)
    os.utime(bed, (0, 0))
    with pytest.raises(ValueError, match="has changed since it was opened"):
        sample(problem, settings)


def test_a_tall_dask_array_that_does_not_fit_stays_where_it_is(monkeypatch):
    array = pytest.importorskip("dask.array")
    values = RANDOM.integers(0, 3, (2100, 12), np.int8)
    y = values @ RANDOM.normal(size=12) + RANDOM.normal(size=2100)
    monkeypatch.setattr(streamed, "available_memory", lambda: 1000)
    X = array.zeros(values.shape, chunks=-1, dtype=np.int8).map_blocks(
        lambda _: values.copy(), meta=values[:0]
    )
    problem, settings = Problem(X, y), Settings(sampler="krylov", draws=16, burn_in=16, chains=1, seed=1)
    expected = np.linalg.lstsq(np.column_stack([np.ones(2100), values]), y)[0][1:]
    np.testing.assert_allclose(sample(problem, settings).coef, expected, atol=0.04)
    values[5, 5] += 1
    with pytest.raises(ValueError, match="changed between two passes"):
        sample(problem, settings)


@pytest.mark.slow
def test_workers_do_the_products_and_give_the_same_bits(tmp_path, cluster, monkeypatch):
    client, settings = cluster[0], replace(BRIEF, draws=8, burn_in=0, tolerance=3)
    bed = write_plink(tmp_path / "wide", random_calls(80, 54_000), names(80))
    assert len(streamed.StreamedMatrix(problem_of(bed, True)[1].X).even_parts) > 2
    here = sample(problem_of(bed, True)[0], settings)
    monkeypatch.setattr(streamed_columns, "DenseLanes", None)  # Nothing can be multiplied in this process.
    with connect(client.scheduler.address, as_default=True):
        there = sample(problem_of(bed, True)[0], settings)
    assert np.array_equal(there.coef, here.coef)


def test_packed_calls_unpack_to_the_same_values(bed):
    X = read(bed, phenotypes=TRAITS, target="y", lazy=True).X
    for part in (X, X[:77], X[::-2][:, 5:400:3], X.recounted([0, 7, 899])):
        assert np.array_equal(unpacked(*part.read_packed()).T, np.asarray(part))
