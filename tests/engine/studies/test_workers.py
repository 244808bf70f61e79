import sys
import time
from collections import Counter
from contextlib import closing
from unittest import mock

import numpy as np
import psutil
import pytest
from dask_cluster import closed_port
from mlgibbs.engine import compare, register_sampler
from mlgibbs.engine.studies.cross_validation import StudyData
from mlgibbs.engine.studies.running import Study
from own_sampler_cases import cholesky
from study_cases import assert_same_numbers, assert_timed_on_one_worker, curves, short

# A worker loads the kernels of every sampler that it meets, so the studies on real workers have only a few.
FEW = {"samplers": ["gibbs", "ml", "css", "multigrid"], "only": True}


def new_study(folds=3, **chosen):
    return Study(curves(), "overview", short(), folds=folds, **chosen)


@pytest.fixture(scope="module")
def serial():
    return compare(curves(), "overview", short(), folds=3, **FEW)


class Flaky:
    """An executor that samples nothing. Each worker has its own pace, and may die and be replaced."""

    def __init__(self, count, seed, fatal=lambda task, random: random.random() < 0.04):
        self.alive, self.born, self.busy, self.made = (
            [str(n) for n in range(1, count + 1)],
            count,
            {},
            Counter(),
        )
        self.random, self.fatal = np.random.default_rng(seed), fatal

    def workers(self):
        return list(self.alive)

    def start(self, worker, task):
        assert worker in self.alive
        assert worker not in self.busy
        self.busy[worker] = task

    def poll(self):
        assert self.busy, "Work is left, and nobody is doing it."
        worker = str(self.random.choice(list(self.busy)))
        task = self.busy.pop(worker)
        if self.fatal(task, self.random):
            self.born += 1
            self.alive[self.alive.index(worker)] = str(self.born)
            return {worker: None}
        self.made[task.fold, task.label] += 1
        seconds = int(worker) * (2.0 if task.label == "gibbs" else 1.0)
        return {worker: {"setup_seconds": 0.0, "sampling_seconds": seconds, "rmse": 1.0}}

    def close(self):
        pass


def run_on(executor, folds=3):
    study = new_study(folds)
    with mock.patch("mlgibbs.engine.studies.running.SerialExecutor", return_value=executor):
        list(study.run())
    return study


@pytest.mark.parametrize("seed", [0, 1, 4, 11])
def test_a_speed_up_never_mixes_workers_however_they_come_and_go(seed):
    executor = Flaky(1 + seed, seed)
    fits = run_on(executor).table()
    assert len(fits) == 36
    assert list(fits.speed_up) == [1.0] * 3 + [2.0] * 33
    assert {count for (_, label), count in executor.made.items() if label != "gibbs"} == {1}


def test_workers_beyond_the_folds_are_used():
    assert run_on(Flaky(4, 0, fatal=lambda *_: False), folds=2).table().worker.nunique() == 4


def test_a_task_that_kills_every_worker_fails_alone():
    fits = run_on(Flaky(2, 0, fatal=lambda task, _: (task.fold, task.label) == (1, "coupled"))).table()
    assert list(fits.fit[fits.error.str.contains("worker died")]) == ["coupled"]
    assert fits.speed_up.notna().sum() == 35


@pytest.mark.slow
def test_processes_give_the_serial_numbers_though_one_is_killed(serial, monkeypatch):
    sent = []
    monkeypatch.setattr(StudyData, "__getstate__", lambda self: sent.append(self) or vars(self))
    before, study, victim = set(psutil.Process().children()), new_study(**FEW), None
    with closing(study.run(jobs=2)) as steps:
        for _ in steps:
            if study.done >= 2 and not victim:
                victim = (set(psutil.Process().children()) - before).pop()
                victim.kill()
    assert len(sent) == 3  # to each of two processes, and to the victim's successor
    assert set(psutil.Process().children()) == before
    assert_same_numbers(study.table(), serial)
    assert_timed_on_one_worker(study)


# It counts as quick, so that one test meets the oldest Dask.
def test_a_cluster_gives_the_serial_numbers_though_a_worker_is_killed(serial, cluster, tmp_path):
    client, scheduler, workers = cluster
    address, study, victim = client.scheduler.address, new_study(**FEW), None
    with closing(study.run(scheduler=address)) as steps:
        for _ in steps:
            # On a busy machine either worker may lag far behind, so the victim is the one that is ahead.
            made = Counter(record["worker"] for record in study.records)
            if victim is None and max(made.values(), default=0) >= 2:
                victim = max(made, key=made.get)
                workers[victim].kill()
                workers[victim].wait()
    fits = study.table()
    assert victim in workers and set(fits.worker) == set(workers)
    assert_same_numbers(fits, serial)
    assert_timed_on_one_worker(study)
    assert sum(event["action"] == "scatter" for _, event in client.get_events("all")) == 2

    # With the scheduler itself gone, the error is clear and the finished fits are kept.
    study = Study(curves(), "overview", short(), folds=3, checkpoint=tmp_path / "study")
    with pytest.raises(ConnectionError, match="has gone"):
        for _ in study.run(scheduler=address):
            if study.done:
                scheduler.kill()
                scheduler.wait()
    assert Study(curves(), "overview", short(), folds=3, checkpoint=tmp_path / "study").done == study.done > 0


def pause(client, worker):
    """Have Dask's own monitor find the worker short of memory."""

    def lower_limit(dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = 1e-9

    client.run(lower_limit, workers=[worker])
    while client.scheduler_info()["workers"][worker]["status"] != "paused":
        time.sleep(0.02)


@pytest.mark.slow
def test_a_study_of_an_own_sampler_does_not_wait_for_paused_workers(cluster, monkeypatch):
    from mlgibbs.engine.studies.executors import cluster as module

    register_sampler("cholesky", cholesky, exact=True)
    (client, _, workers), chosen = cluster, {"samplers": ["gibbs", "cholesky", "ml"], "only": True}
    address, study, start = client.scheduler.address, new_study(**chosen), module.DaskExecutor.start
    begun, paused = Counter(), []

    def start_just_after_a_pause(executor, worker, task):
        begun[worker] += 1
        if begun[worker] == 3 and not paused:
            paused.append(worker)
            pause(client, worker)
        start(executor, worker, task)

    monkeypatch.setattr(module.DaskExecutor, "start", start_just_after_a_pause)
    deadline = time.monotonic() + 240
    for _ in study.run(scheduler=address):
        assert time.monotonic() < deadline
    (other,) = set(workers) - set(paused)
    assert begun[paused[0]] == 3 and sum(record["worker"] in paused for record in study.records) == 2
    assert not any(study.table().error)
    assert_same_numbers(study.table(), compare(curves(), "overview", short(), folds=3, **chosen))
    assert_timed_on_one_worker(study)

    # A paused worker may finish the fit that it has begun. With every worker paused, the error says so.
    monkeypatch.setattr(module, "IDLE_SECONDS", 1)
    study = Study(curves(), "overview", short(draws=10_000), folds=3)
    with pytest.raises(MemoryError, match=r"paused for lack of memory.*--memory-limit"):
        for _ in study.run(scheduler=address):
            assert time.monotonic() < deadline
            if client.call_stack().get(other):
                pause(client, other)
    assert {record.get("error") for record in study.records} == {None}


@pytest.mark.slow
@pytest.mark.parametrize("address", ["tcp://127.0.0.1:{port}", "nonsense://127.0.0.1:{port}"])
def test_an_unreachable_scheduler_is_named(address):
    pytest.importorskip("distributed")
    with pytest.raises(ConnectionError, match="No Dask scheduler answers"):
        compare(curves(), scheduler=address.format(port=closed_port()))


def test_the_missing_library_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ImportError, match="pip install distributed"):
        compare(curves(), scheduler=f"tcp://127.0.0.1:{closed_port()}")
