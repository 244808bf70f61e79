"""Genotypes from the shell: public files, several files, and files that stay on disk."""

import os
import shlex
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from command_line import QUICK, mlgibbs
from dask_cluster import closed_port
from genotype_files import names, random_calls, vcf_of
from mlgibbs.data.dataset.lazy import LazyMatrix
from mlgibbs.data.readers.genotypes import stored
from mlgibbs.engine import Problem, Run, exact_posterior
from mlgibbs.engine.numerics.streamed import StreamedMatrix
from slow_machine import slow_down
from tables import write, write_plink

CALLS = random_calls(40, 1600, missing=0.02)
TARGET = CALLS.clip(0) @ np.random.default_rng(0).normal(0, 0.05, 1600)
FIT = ("fit", "herd.bed", "--phenotypes", "y.csv", "--group", "pen", "--holdout", 0.2, *QUICK, "--json")
posix = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_plink(tmp_path / "herd", CALLS, names(40))
    write(tmp_path, pd.DataFrame({"IID": names(40), "pen": np.arange(40) % 5, "y": TARGET}), "y.csv")
    return tmp_path


def figures(result):
    found = result.json()
    return found["variances"], found["test"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("genotypes", "phenotypes", "words", "shape"),
    [
        ("mdp_genotype.hmp.txt.gz", "mdp_traits.txt", ["--target", "EarHT"], (279, 3093)),
        ("regenie_example.pgen", "regenie_phenotype.txt", ["--target", "Y1", "--lazy"], (500, 1000)),
    ],
)
def test_public_files_fit(outside_data, genotypes, phenotypes, words, shape):
    folder = outside_data / "genotypes"
    found = mlgibbs(
        "fit", folder / genotypes, "--phenotypes", folder / phenotypes, *words, *QUICK, "--json"
    ).json()
    assert (found["rows"], found["features"]) == shape and 0 < found["shares"]["u"] < 1


def test_a_run_of_several_vcf_files_predicts_the_same_from_a_swapped_bed_file(folder):
    for number, first in ((1, 0), (2, 800)):
        write(folder, vcf_of(CALLS[:, first : first + 800], first=first), f"chr{number}.vcf")
    write_plink(folder / "swapped", np.where(CALLS < 0, -1, 2 - CALLS), names(40), "GA")
    fit = mlgibbs(
        "fit", "chr1.vcf", "chr2.vcf", "--phenotypes", "y.csv", "--min-maf", 0.2, *QUICK, "--out", "a.run"
    )
    assert fit.status == 0 and "of 1,600 markers, with a minor allele frequency below 0.2" in fit.err
    expected = mlgibbs("predict", "a.run", "chr*.vcf").csv()
    for words in ([], ["--lazy"]):
        pd.testing.assert_frame_equal(
            mlgibbs("predict", "a.run", "swapped.bed", *words).csv(), expected, rtol=1e-4
        )
    error = mlgibbs("fit", "chr1.vcf", "--min-maf", "5%").error()
    assert "--min-maf" in error and "5%" in error


def test_the_command_leaves_on_disk_what_would_not_fit(monkeypatch):
    assert "on disk" not in mlgibbs(*FIT).err
    monkeypatch.setattr(stored, "available_memory", lambda: 200_000)
    chosen = mlgibbs(*FIT)
    assert "on disk, since a fit of them would not fit in memory" in chosen.err
    assert figures(chosen) == figures(mlgibbs(*FIT, "--lazy"))
    assert "Use one of auto, krylov, collapsed" in mlgibbs(*FIT, "--sampler", "gibbs").error()


def on_part(monkeypatch, number, action):
    """Call ``action`` once the Gram pass has so many parts. Returns the list of the parts that get done."""
    gram_parts, done = StreamedMatrix.gram_parts, []

    def parts_and_action(matrix, first, probes):
        for count, part in enumerate(gram_parts(matrix, first, probes), first + 1):
            yield part
            done.append(count)
            if count == number:
                action()

    slow_down(monkeypatch)
    monkeypatch.setattr(StreamedMatrix, "gram_parts", parts_and_action)
    return done


@posix
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stop_within_the_gram_pass_loses_no_part(monkeypatch, folder, number):
    whole = figures(mlgibbs(*FIT, "--lazy"))
    done = on_part(monkeypatch, 7, lambda: os.kill(os.getpid(), number))
    stopped = mlgibbs(*FIT, "--lazy")
    assert stopped.status == 130 and "of 16 parts of the Gram matrix" in stopped.err
    again = shlex.split(stopped.err.rpartition("mlgibbs ")[2])
    assert "Add --resume" in mlgibbs(*FIT, "--out", "stopped-1.run").error()
    assert "have changed since" in mlgibbs(*again, "--min-maf", 0.2).error()
    assert figures(mlgibbs(*again)) == whole and done == [*range(1, 17)]
    assert not [*folder.glob("*.gram*")] and Run.load("stopped-1.run").finished


@posix
def test_a_stop_within_the_last_pass_and_a_file_that_changes_meanwhile(monkeypatch, folder):
    whole, effects = figures(mlgibbs(*FIT, "--lazy")), StreamedMatrix.effects

    def stop_and_effects(*arguments):
        os.kill(os.getpid(), signal.SIGINT)
        return effects(*arguments)

    done = on_part(monkeypatch, 0, None)
    with monkeypatch.context() as patch:
        patch.setattr(StreamedMatrix, "effects", stop_and_effects)
        assert mlgibbs(*FIT, "--lazy", "--out", "a.run").status == 130
    before = os.stat("herd.bed")
    os.utime("herd.bed", (0, 0))
    assert "have changed since" in mlgibbs(*FIT, "--out", "a.run", "--resume").error()
    os.utime("herd.bed", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert figures(mlgibbs(*FIT, "--out", "a.run", "--resume")) == whole and len(done) == 16


@pytest.mark.slow
def test_a_cluster_gives_the_answer_of_one_machine_though_a_worker_is_killed(monkeypatch, cluster):
    (client, scheduler, workers), alone = cluster, figures(mlgibbs(*FIT, "--lazy"))
    address, killed = client.scheduler.address, []

    def tasks_done():
        return client.run(lambda dask_worker: dask_worker.state.executed_count)

    def kill():
        done = tasks_done()
        assert min(done.values()) > 2  # Both have had parts, though Dask would move none so soon.
        killed.append(workers[max(done, key=done.get)])
        killed[0].kill()

    with monkeypatch.context() as patch:
        on_part(patch, 10, kill)
        for reader in ("__array__", "read_with_gaps"):  # This process must read no block itself.
            patch.setattr(LazyMatrix, reader, None)
        assert figures(mlgibbs(*FIT, "--scheduler", address)) == alone
    (by_survivor,) = tasks_done().values()
    assert by_survivor > 1 and killed[0].poll() is not None

    # While a client is open, a Dask array's chunks are made and multiplied on its workers.
    X = pytest.importorskip("dask.array").from_array(CALLS, (20, 400))
    expected = exact_posterior(Problem(X, TARGET)).coef
    with monkeypatch.context() as patch, type(client)(address):
        patch.setattr(type(X), "compute", None)
        np.testing.assert_allclose(exact_posterior(Problem(X, TARGET)).coef, expected, 1e-9)

    on_part(monkeypatch, 5, scheduler.kill)
    lost = mlgibbs(*FIT, "--scheduler", address, "--out", "a.run")
    assert lost.status == 2 and "scheduler has gone" in lost.err and "parts of the Gram matrix" in lost.err
    assert figures(mlgibbs(*FIT, "--out", "a.run", "--resume")) == alone


def test_a_scheduler_that_does_not_answer(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("mlgibbs.engine.numerics.passes.CONNECT_SECONDS", 0.2)
    assert "No Dask scheduler answers" in mlgibbs(*FIT, "--scheduler", f"127.0.0.1:{closed_port()}").error()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="caps memory with ulimit -v")
def test_the_memory_check_leaves_room_for_the_libraries(folder):
    """The matrix takes nearly all that the check allows, and then a whole fit must still load and run."""
    code = """
import numpy as np
from mlgibbs.data import read
from mlgibbs.engine.numerics.memory import available_memory
taken = np.empty(available_memory() - 2**24, np.int8)
from mlgibbs.engine import Problem, Settings, sample
data = read("herd.bed", phenotypes="y.csv")
run = sample(Problem.from_data(data), Settings(draws=100))
print(taken.nbytes, run.summary(), run.predict(data).interval())
"""
    capped = ["bash", "-c", 'ulimit -v 4000000; exec "$@"', "-", sys.executable, "-c", code]
    result = subprocess.run(capped, capture_output=True, text=True)
    assert result.returncode == 0 and int(result.stdout.split()[0]) > 10**9, result.stderr
