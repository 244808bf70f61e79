import errno
import io
import json
import os
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
from engine_cases import ALL, make_case
from hypothesis import given, settings
from hypothesis import strategies as st
from mlgibbs.engine import Priors, Problem, Run, Settings, sample, stream
from numpy.testing import assert_allclose, assert_array_equal
from stored_cases import binary_trial, figures, kinship, mixed_trial, trial

STORED = Path(__file__).parent.parent / "stored"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "a.run"
    sample(make_case("tall").problem(), Settings(draws=10, seed=0)).save(path)
    return path


@settings(max_examples=8, deadline=None, derandomize=True, database=None)
@given(st.sampled_from(ALL), st.text(min_size=6), st.integers(1, 3), st.integers(6, 50))
def test_a_loaded_run_is_the_saved_one(tmp_path_factory, sampler, name, chains, draws):
    case, path = make_case("tall", "sparse", fixed=True), tmp_path_factory.mktemp("run") / "a.run"
    groups = {name: [name + str(row % 3) for row in range(90)]}
    run = sample(
        case.problem(groups=groups), Settings(sampler=sampler, chains=chains, draws=draws, burn_in=2)
    )
    run.metadata[name] = {"$array": 0}
    run.save(path)
    for copy in (Run.load(path), pickle.loads(pickle.dumps(run))):
        assert (repr(copy), copy.settings, copy.metadata) == (repr(run), run.settings, run.metadata)
        assert repr(copy.summary()) == repr(run.summary())
        assert_array_equal(copy.levels, run.levels)
        old, new = (model.predict(case.X, fixed=case.fixed, groups=groups) for model in (run, copy))
        assert_array_equal([new.mean, new.sd, new.mc_error], [old.mean, old.sd, old.mc_error])


def test_a_version_1_file_opens_whole():
    run, (X, _, extras) = Run.load(STORED / "version-1.run"), trial()
    expected = json.loads((STORED / "version-1.json").read_text())
    prediction = run.predict(X, **extras)
    assert_allclose(
        [prediction.mean, prediction.sd, *prediction.interval()], expected["prediction"], atol=1e-6
    )
    assert_allclose(run.summary().table[["mean", "median", "sd"]], expected["summary"])
    assert (run.sampler, run.draws_per_level, run.metadata) == ("css", [10, 10, 10], {"trial": 1})


def test_a_version_1_checkpoint_can_be_resumed():
    run, (X, y, extras) = Run.load(STORED / "version-1-unfinished.run"), trial()
    *_, last = stream(Problem(X, y, **extras), run.settings, resume=run)
    assert not run.finished
    resumed, unbroken = last.run(), Run.load(STORED / "version-1.run")
    assert_array_equal(resumed.trace("tau")[:, : run.draw_levels.size], run.trace("tau"))
    assert_array_equal(resumed.draw_levels, unbroken.draw_levels)
    assert resumed.summary().priors["noise"].startswith("Gamma(0.1,")


@pytest.mark.slow
def test_a_version_1_checkpoint_of_multigrid_resumes_to_the_same_posterior():
    run, (X, y, extras) = Run.load(STORED / "version-1-multigrid-unfinished.run"), trial()
    *_, last = stream(Problem(X, y, **extras), Settings(draws=3000, burn_in=20), resume=run)
    assert (last.sampler, list(last.sizes)) == ("multigrid", run.sizes)
    ours = last.run().summary().table
    # The default priors of its release had the rate var(My) / 100, over the sum of a block's column
    # variances.
    rate = sum(y[half::2].var() * 12 for half in (0, 1)) / 22 / 100
    blocks = {"u": (0.1, rate / X.var(axis=0).sum()), "site": (0.1, rate / (5 / 6))}
    problem = Problem(X, y, priors=Priors(noise=(0.1, rate), blocks=blocks), **extras)
    theirs = sample(problem, Settings(sampler="gibbs", draws=3000, seed=0)).summary().table
    errors = np.hypot(ours["mc_error"], theirs["mc_error"])
    assert (abs(ours["mean"] - theirs["mean"]) < 4 * errors).all()


def assert_figures(found, expected):
    assert list(found) == list(expected)
    for name, values in expected.items():
        assert_allclose(found[name], values, rtol=1e-5, atol=1e-6, err_msg=name)


def test_a_version_2_file_with_slopes_kinship_and_weights_opens_whole():
    run, (X, _, extras) = Run.load(STORED / "version-2-mixed.run"), mixed_trial(shift=1)
    assert_figures(figures(run, X, extras), json.loads((STORED / "version-2.json").read_text())["mixed"])
    assert (run.sampler, run.classes, run.metadata) == ("collapsed", None, {"trial": 2})
    assert run.summary().priors["line"] == "Gamma(1, 0.5) on the precision"
    assert "median training weight, 2." in " ".join(run.predict(X, **extras | {"weights": None}).notes)


def test_a_version_2_file_with_two_classes_and_sparse_effects_opens_whole():
    run, (X, _, extras) = Run.load(STORED / "version-2-binary.run"), binary_trial()
    expected = json.loads((STORED / "version-2.json").read_text())
    found = figures(run, X, extras)
    # The stored Monte Carlo errors of the probabilities took the draws to be independent, which they are not.
    errors, too_small = found["prediction"].pop(2), expected["binary"]["prediction"].pop(2)
    assert 1 < np.median(np.divide(errors, too_small)) < 2
    assert_figures(found, expected["binary"])
    assert run.clusters().drop(columns="baseline").to_numpy().tolist() == expected["clusters"]
    assert (run.sampler, run.classes, run.summary().scale) == ("multigrid", ("ill", "well"), "liability")


def test_a_version_3_checkpoint_with_related_slopes_opens_whole_and_resumes():
    run, (X, y, extras) = Run.load(STORED / "version-3-unfinished.run"), mixed_trial()
    extras["slopes"]["line"] = extras["slopes"]["site"]
    assert_figures(figures(run, X, extras), json.loads((STORED / "version-3.json").read_text()))
    *_, last = stream(Problem(X, y, kinship=kinship(), **extras), run.settings, resume=run)
    assert_array_equal(last.run().trace("tau")[:, : run.draw_levels.size], run.trace("tau"))
    assert last.run().finished


def test_a_full_disk_leaves_the_earlier_file_whole(saved, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    before, run = saved.read_bytes(), Run.load(saved)
    run.metadata["changed"] = True
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*a\.run"):
        run.save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_damage_is_refused_or_harmless(saved, tmp_path):
    whole, rng, path = saved.read_bytes(), np.random.default_rng(0), tmp_path / "damaged.run"
    expected, refused = Run.load(saved), 0
    for attempt, place in enumerate(rng.integers(len(whole), size=120).tolist()):
        flipped = whole[:place] + bytes([whole[place] ^ int(rng.integers(1, 256))]) + whole[place + 1 :]
        path.write_bytes(flipped if attempt % 5 else whole[:place])
        try:
            run = Run.load(path)
        except ValueError as error:
            assert "damaged.run" in str(error)
            refused += 1
        else:  # a date or the like, in the archive's index
            assert_array_equal(run.coef, expected.coef)
            assert_array_equal(run.trace("tau"), expected.trace("tau"))
    assert refused > 100


def rewritten(source, target, member, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == member else old.read(name))
    return target


def test_newer_foreign_and_pickled_files_are_refused(saved, tmp_path):
    newer = rewritten(
        saved, tmp_path / "new", "run.json", lambda text: text.replace(b'"version": 3', b'"version": 4')
    )
    with pytest.raises(ValueError, match="version 4, from a newer release"):
        Run.load(newer)
    np.save(objects := io.BytesIO(), np.array([{}], object))
    with pytest.raises(ValueError, match="allow_pickle"):
        Run.load(rewritten(saved, tmp_path / "pickled", "0.npy", lambda _: objects.getvalue()))
    np.savez(tmp_path / "data.npz", X=np.ones(3))
    for other in (tmp_path / "data.npz", Path(__file__)):
        with pytest.raises(ValueError, match="not a saved run"):
            Run.load(other)
