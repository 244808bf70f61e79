"""Features that are read a block at a time give the answers of those in memory."""

import os
import pickle
import subprocess
import sys
from collections import Counter
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from genotype_files import names, random_calls, write_plain_pgen
from mlgibbs.data import read
from mlgibbs.engine import Priors, Problem, Run, Settings, build_hierarchy, exact_posterior, sample, stream
from slow_machine import slow_down
from tables import write_plink

CALLS = random_calls(60, 900, missing=0.03)
RANDOM = np.random.default_rng(0)
SIGNAL = CALLS.clip(0) @ RANDOM.normal(0, 0.06, 900)
TRAITS = pd.DataFrame({"IID": names(60), "age": RANDOM.normal(size=60), "pen": np.resize([*"abcde"], 60)})
TRAITS["y"] = np.where(np.arange(60) < 50, SIGNAL + TRAITS["age"] + RANDOM.normal(size=60), np.nan)
TRAITS["count"], TRAITS["sick"] = np.arange(60) % 7, np.where(TRAITS["y"].isna(), np.nan, TRAITS["y"] > 1)
QUICK = Settings(draws=1000, seed=1)


@pytest.fixture
def bed(tmp_path):
    return write_plink(tmp_path / "herd", CALLS, names(60))


def both(path, phenotypes=TRAITS, **options):
    return [
        read(path, phenotypes=phenotypes, lazy=lazy, **{"target": "y"} | options) for lazy in (False, True)
    ]


def test_a_lazy_problem_survives_pickle(bed):
    problem = Problem.from_data(both(bed)[1])
    copy = pickle.loads(pickle.dumps(problem))
    np.testing.assert_allclose(exact_posterior(copy).coef, exact_posterior(problem).coef)


def assert_same_prediction(found, expected, spread=1e-5):
    np.testing.assert_allclose(found.mean, expected.mean, 1e-5, 1e-5)
    np.testing.assert_allclose(found.sd, expected.sd, spread)
    np.testing.assert_allclose(found.interval()[1] - found.mean, expected.interval()[1] - found.mean, spread)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"fixed": "age"},
        {"standardize": True},
        {"min_maf": 0.2},
        {"weights": "count"},
        {"phenotypes": pd.concat([TRAITS] * 2)},
    ],
    ids=["plain", "fixed", "standardized", "filtered", "weighted", "repeated"],
)
@pytest.mark.parametrize("kind", ["bed", "pgen"])
def test_the_exact_posterior_is_that_in_memory(tmp_path, bed, kind, options):
    held, lazy = both(bed if kind == "bed" else write_plain_pgen(tmp_path / "h.pgen", CALLS), **options)
    np.testing.assert_allclose(np.asarray(lazy.X), held.X, 1e-5, 1e-6)
    expected, found = (exact_posterior(Problem.from_data(data)) for data in (held, lazy))
    assert found.variances == pytest.approx(expected.variances, 1e-6)
    np.testing.assert_allclose(found.coef, expected.coef, atol=1e-6 * abs(expected.coef).max())
    # Imputed calls widen the SD by the sizes of their effects, which are estimated from a few draws.
    for rows in (held.unlabelled, lazy.unlabelled):
        assert_same_prediction(found.predict(rows), expected.predict(held.unlabelled), spread=0.01)
    assert_same_prediction(expected.predict(lazy.unlabelled), expected.predict(held.unlabelled))


def test_a_holdout_is_prepared_by_its_training_rows(bed):
    for held, lazy in zip(*(data.split(0.3) for data in both(bed)), strict=True):
        assert (np.asarray(lazy.X) == held.X).all() and lazy.recipe["means"] == held.recipe["means"]


@pytest.mark.parametrize("options", [{"fixed": "age"}, {"fixed": "age", "groups": "pen"}], ids=["one", "two"])
def test_a_run_agrees_with_that_in_memory(tmp_path, bed, options):
    held, lazy = both(bed, **options)
    expected, run = (sample(Problem.from_data(data), QUICK) for data in (held, lazy))
    run.save(tmp_path / "a.run")
    run = Run.load(tmp_path / "a.run")
    assert run.sampler == "collapsed" and run.sizes == [900] and run.finished
    ours, theirs = run.summary().table, expected.summary().table
    assert (abs(ours["mean"] - theirs["mean"]) < 4 * np.hypot(ours["mc_error"], theirs["mc_error"])).all()
    np.testing.assert_allclose(run.effects()["sd"], expected.effects()["sd"], 0.15)
    found, known = run.predict(lazy.unlabelled), expected.predict(held.unlabelled)
    assert (abs(found.mean - known.mean) < 4 * np.hypot(found.mc_error, known.mc_error)).all()
    np.testing.assert_allclose(found.sd, known.sd, 0.12)
    # On the training rows the SD is small, so an error in the draws' other directions would stand out.
    np.testing.assert_allclose(run.predict(lazy).sd, expected.predict(held).sd, 0.12)
    assert_same_prediction(found, in_memory := run.predict(held.unlabelled))
    np.testing.assert_allclose(found.mc_error, in_memory.mc_error, 1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"weights": "count", "groups": "pen", "fixed": "age"},
        {"target": None, "formula": "y ~ age + (age | pen)"},
        {"target": "sick", "response": "binary", "fixed": "age"},
    ],
    ids=["weights", "slopes", "binary"],
)
def test_every_other_part_of_a_model(bed, options):
    held, lazy = both(bed, **options)
    priors = Priors(blocks={"u": (20, 0.06)})  # Fifty binary values would leave 1/λ a long tail.
    expected = sample(Problem.from_data(held, priors), Settings(sampler="collapsed", draws=2000, seed=2))
    *_, before, last = stream(Problem.from_data(lazy, priors), Settings(draws=2000, seed=1))
    found, known = last.run().predict(lazy.unlabelled), expected.predict(held.unlabelled)
    assert (abs(found.mean - known.mean) < 4 * np.hypot(found.mc_error, known.mc_error)).all()
    np.testing.assert_allclose(found.sd, known.sd, 0.15)
    np.testing.assert_allclose(before.predict(lazy.unlabelled), found.mean, atol=0.5 * known.sd.min())
    ours, theirs = last.run().summary().table, expected.summary().table
    assert (abs(ours["median"] - theirs["median"]) < 0.1 * (theirs["upper"] - theirs["lower"])).all()


def test_new_individuals_on_disk_are_matched_by_marker_and_allele(tmp_path, bed):
    data = both(bed)[1]
    run, markers = sample(Problem.from_data(data), QUICK), [f"rs{j}" for j in range(900)]
    calls = np.where(CALLS < 0, -1, 2 - CALLS)[:, ::-1]
    for number, part in enumerate((slice(400), slice(400, None))):
        write_plink(tmp_path / f"new{number}", calls[:, part], names(60), "GA", markers=markers[::-1][part])
        bim = tmp_path / f"new{number}.bim"
        bim.write_text("".join(f"0{line[1:]}" for line in bim.read_text().splitlines(True)))
    expected = run.predict(read(bed, recipe=run.recipe))
    for options in ({"recipe": run.recipe}, {"require_target": False}):
        assert_same_prediction(run.predict(read(tmp_path / "new*.bed", lazy=True, **options)), expected)


def counted(values, reads, chunks=100):
    def read_chunk(block, block_id=None):
        reads[block_id] += 1
        return values[:, block_id[1] * chunks : (block_id[1] + 1) * chunks]

    empty = pytest.importorskip("dask.array").empty(values.shape, chunks=(-1, chunks))
    return empty.map_blocks(read_chunk, meta=values[:0, :0], name=f"counted-{id(reads)}")


SMOOTH = np.cumsum(np.cumsum(RANDOM.normal(size=(60, 900)), axis=1), axis=1) / 900


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize(
    "X",
    [CALLS.astype(np.int8), CALLS > 0, 300 * CALLS, CALLS + 1e3, SMOOTH, SMOOTH[:, :20].astype("f4")],
    ids=["int8", "bool", "int64", "offset", "smooth", "tall"],
)
def test_a_dask_array(X, intercept):
    y, reads = SIGNAL[:50], Counter()
    expected = exact_posterior(Problem(X[:50], y, intercept=intercept))
    found = exact_posterior(Problem(counted(X[:50], reads), y, intercept=intercept))
    assert {*reads.values()} == {2} and found.variances == pytest.approx(expected.variances, 1e-5)
    for rows in (X[50:], counted(X[50:], Counter())):
        assert_same_prediction(found.predict(rows), expected.predict(X[50:]), 1e-4)


@pytest.mark.slow
def test_chunks_that_are_too_large_to_work_on_whole():
    random = np.random.default_rng(1)
    X = random.integers(0, 3, (620, 55_000), np.int8)
    (train, new), y = np.split(X, [600]), X[:600, ::550] @ random.normal(size=100) + random.normal(size=600)
    held, lazy = (Problem(each, y) for each in (train, counted(train, Counter(), chunks=55_000)))
    expected, found = exact_posterior(held), exact_posterior(lazy)
    np.testing.assert_allclose(found.coef, expected.coef, atol=1e-6 * abs(expected.coef).max())
    assert_same_prediction(found.predict(new), expected.predict(new), 1e-4)
    # Draws that were put together from the wrong blocks would miss the small SDs of the training rows.
    run = sample(lazy, Settings(draws=100, seed=1))
    for rows in (new, counted(train, Counter(), chunks=55_000)):
        assert run.predict(rows).sd.mean() == pytest.approx(expected.predict(rows).sd.mean(), rel=0.15)


def test_one_pass_for_the_gram_matrix_one_for_the_effects_and_one_for_a_prediction(tmp_path):
    reads, new = Counter(), Counter()
    problem = Problem(counted(CALLS[:50], reads), SIGNAL[:50], groups={"pen": TRAITS["pen"][:50]})
    assert not reads and problem.fingerprint and not problem.warnings
    run = sample(problem, QUICK)
    run.summary(), run.effects(), run.save(tmp_path / "a.run")
    found = run.predict(counted(CALLS[50:], new), groups={"pen": TRAITS["pen"][50:]})
    assert found.sd.all() and found.mc_error.all() and found.interval()
    assert ({*reads.values()}, {*new.values()}, len(new)) == ({2}, {1}, 9)


def test_stop_and_resume_within_each_pass(monkeypatch):
    slow_down(monkeypatch)
    whole, reads = sample(Problem(counted(CALLS, Counter()), SIGNAL), QUICK), Counter()
    problem = Problem(counted(CALLS, reads), SIGNAL)
    with closing(stream(problem, QUICK)) as records:
        assert next(r for r in records if r.task == "Forming the Gram matrix: part 4 of 9").seconds_left > 0
    assert sum(reads.values()) == 3
    with closing(stream(problem, QUICK)) as records:
        record = next(r for r in records if r.task.startswith("Finding the features' effects"))
        stopped, early = record.run(), record.predict(CALLS[:3])
    with pytest.raises(ValueError, match="before the pass that finds its effects"):
        stopped.summary()
    *_, last = stream(problem, QUICK, resume=stopped)
    assert not stopped.finished and (last.run().coef == whole.coef).all() and {*reads.values()} == {3}
    np.testing.assert_allclose(early, whole.predict(CALLS[:3]).mean)


def test_a_change_between_passes_is_noticed(bed):
    values = CALLS.copy()
    for problem, change in (
        (Problem(counted(values, Counter()), SIGNAL), lambda: values.__setitem__((5, 450), 7)),
        (Problem.from_data(both(bed)[1]), lambda: os.utime(bed, (0, 0))),
    ):
        exact_posterior(problem)
        change()
        with pytest.raises(
            ValueError, match=r"changed between two passes.* 400 to 499|herd\.bed has changed"
        ):
            sample(problem, QUICK)


def test_what_cannot_be_streamed_says_so(bed):
    problem = Problem.from_data(both(bed)[1])
    for attempt in (
        lambda: sample(problem, Settings(sampler="gibbs")),
        lambda: build_hierarchy(problem),
        lambda: Problem.from_data(both(bed)[1], Priors(sparse=True)),
    ):
        with pytest.raises(ValueError, match=r"needs the whole matrix.*collapsed"):
            attempt()
    with pytest.raises(ValueError, match=r"only a \.bed or \.pgen"):
        read(TRAITS, lazy=True)
    with pytest.raises(ValueError, match="X holds nan at row 0, column 555"):
        exact_posterior(Problem(counted(np.where(np.arange(900) == 555, np.nan, CALLS), Counter()), SIGNAL))


def test_the_local_path_loads_no_dask(bed):
    code = (
        "import sys; from mlgibbs.data import read; from mlgibbs.engine import Problem, exact_posterior;"
        f"data = read({str(bed)!r}, lazy=True, require_target=False).with_simulated_target();"
        "exact_posterior(Problem.from_data(data)); assert not {'dask', 'distributed'} & {*sys.modules}"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
