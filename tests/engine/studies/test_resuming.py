from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from mlgibbs.data import Dataset
from mlgibbs.engine import Priors, compare
from mlgibbs.engine.studies import cross_validation
from mlgibbs.engine.studies.running import Study
from study_cases import assert_same_numbers, assert_timed_on_one_worker, curves, short

# The samplers that set up quickly are enough here. The stored checkpoint is of a study of all of them.
FEW, TASKS = {"samplers": ["gibbs", "css", "csp", "collapsed"], "only": True}, 8


@pytest.fixture
def sampled(monkeypatch):
    """The sampler of each fit that is begun."""
    begun, stream = [], cross_validation.stream
    monkeypatch.setattr(
        cross_validation, "stream", lambda *given: begun.append(given[1].sampler) or stream(*given)
    )
    return begun


@pytest.fixture(scope="module")
def whole():
    return studied()


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A checkpoint of two fits."""
    path = tmp_path_factory.mktemp("stored") / "study"
    begin(path, 2)
    return path.read_bytes()


def studied(**changes):
    return compare(**{"data": curves(), "settings": short(), "folds": 2} | FEW | changes)


def begin(path, tasks):
    study = Study(curves(), settings=short(), folds=2, checkpoint=path, **FEW)
    steps = study.run()
    while study.done < tasks:
        next(steps)
    steps.close()
    return study


def test_a_study_resumes_without_repeating_a_fit(tmp_path, whole, sampled):
    before = begin(tmp_path / "study", 3).table()
    assert before.attrs["recommendation"] == []
    resumed = studied(checkpoint=tmp_path / "study")
    assert len(sampled) == TASKS
    assert_same_numbers(resumed, whole)
    assert resumed.speed_up.notna().all()
    assert set(before.sampling_seconds) < set(resumed.sampling_seconds)
    assert studied(checkpoint=tmp_path / "study").equals(resumed)
    assert len(sampled) == TASKS


@pytest.mark.parametrize("left_out", [b"", b'"thin": 1, '], ids=["as it is", "older than a setting"])
def test_a_released_checkpoint_resumes(tmp_path, left_out):
    rows, columns = np.ogrid[:30, :12]
    X = (rows * rows * (columns // 2 + 1) + rows * columns // 5) % 7.0
    data = Dataset(X, X[:, 0] - X[:, 5] + np.arange(30) % 4)
    released = (Path(__file__).parent / "stored" / "version-1.jsonl").read_bytes()
    assert left_out in released
    (tmp_path / "study").write_bytes(released.replace(left_out, b""))
    resumed = compare(data, "coupling", short(), folds=2, checkpoint=tmp_path / "study")
    assert list(resumed.fit[resumed.worker == "release"]) == ["gibbs", "css (MLCSS-G)"]
    assert len(resumed) == 14 and resumed.speed_up.notna().all()


def test_another_machine_times_gibbs_for_itself(tmp_path, whole, monkeypatch):
    begin(tmp_path / "study", 3)
    monkeypatch.setattr("platform.node", lambda: "elsewhere")
    study = begin(tmp_path / "study", TASKS)
    assert len(study.records) == TASKS + 1
    assert_timed_on_one_worker(study)
    assert_same_numbers(study.table(), whole)


def test_a_checkpoint_cut_anywhere_loses_only_the_torn_fit(tmp_path, stored):
    path = tmp_path / "study"
    for length in [*range(0, len(stored), 97), stored.index(b"\n") + 1, len(stored) - 1]:
        path.write_bytes(stored[:length])
        kept = max(stored[:length].count(b"\n") - 1, 0)
        assert begin(path, 0).done == kept
        assert path.read_bytes() == b"".join(stored.splitlines(keepends=True)[: kept + 1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"settings": short(draws=40)}, "draws 30, not 40"),
        ({"settings": short(seed=5)}, "seed 4, not 5"),
        ({"folds": 3}, "folds 2, not 3"),
        ({"study": "convergence"}, "study overview, not convergence"),
        ({"data": curves(seed=1)}, "other data"),
        ({"data": replace(curves(), y=curves().y[::-1])}, "other data"),
        ({"data": replace(curves(), truth=None)}, "other data"),
        ({"data": replace(curves(), ids=np.arange(40) // 2)}, "folds"),
        ({"priors": Priors(noise=(1, 1))}, "or priors"),
    ],
)
def test_another_study_is_refused_and_nothing_is_lost(tmp_path, stored, changes, message):
    (tmp_path / "study").write_bytes(stored)
    with pytest.raises(ValueError, match=message):
        studied(checkpoint=tmp_path / "study", **changes)
    assert (tmp_path / "study").read_bytes() == stored


@pytest.mark.parametrize("text", [b"my notes", b"a,b\n1,2\n", b"[1]\n", b"{}\n", b"\xff\xfe\x00\n", b"3\n"])
def test_another_kind_of_file_is_left_alone(tmp_path, text):
    (tmp_path / "study").write_bytes(text)
    with pytest.raises(ValueError, match="not the checkpoint of a study"):
        studied(checkpoint=tmp_path / "study")
    assert (tmp_path / "study").read_bytes() == text


@pytest.mark.parametrize("sampler", ["csp", "gibbs"])
def test_a_failing_task_is_reported_loses_nothing_and_is_tried_again(tmp_path, whole, monkeypatch, sampler):
    def failing(problem, settings, hierarchy, stream=cross_validation.stream):
        if (settings.sampler, settings.seed) == (sampler, 5):
            raise ZeroDivisionError("no luck")
        return stream(problem, settings, hierarchy)

    with monkeypatch.context() as patch:
        patch.setattr(cross_validation, "stream", failing)
        with pytest.warns(RuntimeWarning, match="failed on fold 1: ZeroDivisionError: no luck"):
            fits = studied(checkpoint=tmp_path / "study")
    failed = fits.error != ""
    assert list(fits.sampler[failed]) == [sampler]
    assert fits.rmse[~failed].equals(whole.rmse[~failed])
    assert fits.speed_up.isna().sum() == (TASKS // 2 if sampler == "gibbs" else 1)
    assert fits.attrs["recommendation"]
    assert_same_numbers(studied(checkpoint=tmp_path / "study"), whole)


def test_time_left_follows_what_each_configuration_took():
    assert begin(None, 0).seconds_left() is None
    study = begin(None, TASKS // 2)
    for seconds, record in enumerate(study.records, 1):
        record["elapsed"] = seconds
    assert study.seconds_left() == 1 + 2 + 3 + 4
    study.workers = ["a", "b"]
    assert study.seconds_left() == 5
