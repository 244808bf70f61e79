"""Genotypes that stay on disk: under a cap on memory, beside a fit in memory, and on Dask workers."""

import json
import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .harness import Row, check

WIDE = (2_000, 2_000_000)
MANY_ROWS = (10_000, 50_000)
TOO_MANY_ROWS, SMALL_CAP = (60_000, 20_000), 3 * 10**9
CAP = 4 * 10**9


class Outcome(NamedTuple):
    """``peak`` is the resident memory in bytes."""

    seconds: float
    peak: int
    on_disk: bool
    noise: float
    coef: np.ndarray


def measure() -> Iterator[Row]:
    yield from under_a_cap()
    yield from beside_memory()
    yield from on_workers()
    yield from too_many_rows()


def write_bed(path: Path, rows: int, columns: int, copies: int = 1) -> Path:
    """Random calls with 1% missing, so many ``copies`` of them side by side, and a heritable target."""
    random = np.random.default_rng(0)
    pairs = (np.arange(256)[:, None] >> [0, 2, 4, 6]) & 3
    chances = np.array([0.09, 0.01, 0.41, 0.49])[pairs].prod(axis=1)
    pool = random.choice(256, 2**16, p=chances).astype(np.uint8)
    packed = pool[random.integers(2**16, size=(columns, rows // 4), dtype=np.uint16)]
    with path.open("wb") as file:
        file.writelines([b"\x6c\x1b\x01", *[packed.data] * copies])
    with path.with_suffix(".bim").open("w") as file:
        file.writelines(f"1\trs{j}\t0\t{j + 1}\tA\tG\n" for j in range(columns * copies))
    genetic = random.normal(size=1000) @ np.array([2, 1, 1, 0])[pairs][packed[:1000]].reshape(1000, rows)
    y = genetic / genetic.std() + random.normal(size=rows)
    path.with_suffix(".fam").write_text("".join(f"f i{row} 0 0 1 {y[row]:.5f}\n" for row in range(rows)))
    return path


def _exact(path: Path, lazy: bool | None, cap: int | None) -> Outcome:
    """From the file to the exact posterior. Libraries load under the cap, before the clock starts."""
    if cap:
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    from mlgibbs.data import read
    from mlgibbs.engine import Problem, exact_posterior

    exact_posterior(Problem(np.eye(9)[:, :5], np.arange(9.0)))
    started = time.perf_counter()
    data = read(path, lazy=lazy)
    exact = exact_posterior(Problem.from_data(data))
    seconds = time.perf_counter() - started
    peak = 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return Outcome(seconds, peak, not isinstance(data.X, np.ndarray), exact.variances["noise"], exact.coef)


def _apart(path: Path, lazy: bool | None, cap: int | None = None) -> Outcome:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_exact, path, lazy, cap).result()


def _require_same(found: Outcome, noise: float, coef: np.ndarray) -> float:
    difference = abs(found.coef - coef).max() / abs(coef).max()
    check(found.on_disk and abs(found.noise / noise - 1) < 1e-6 and difference < 1e-6, "the same posterior")
    return difference


def under_a_cap() -> Iterator[Row]:
    """The large file is ten copies of the small one, so each of its effects is a tenth of the small one's."""
    rows, columns = WIDE
    with tempfile.TemporaryDirectory() as name:
        small = _apart(write_bed(Path(name, "small.bed"), rows, columns // 10), True, CAP)
        large = _apart(write_bed(Path(name, "large.bed"), rows, columns // 10, copies=10), None, CAP)
    _require_same(large, small.noise, np.tile(small.coef, 10) / 10)
    work = f"Exact posterior of {rows:,} × {columns:,} calls, with {CAP / 1e9:g} GB of addresses"
    yield Row(work, large.seconds, f"peak of {large.peak / 1e6:,.0f} MB", unit=" s")
    detail = f"{large.seconds:.1f} s, {small.seconds:.1f} s"
    yield Row("The same over a tenth of the markers: time", large.seconds / small.seconds, detail, at_most=11)
    each = (large.peak - small.peak) / (0.9 * columns)
    detail = f"{large.peak / 1e6:,.0f} MB, {small.peak / 1e6:,.0f} MB; a marker's calls would take {rows:,} B"
    yield Row("The same: memory for each further marker", each, detail, unit=" B")


def too_many_rows() -> Iterator[Row]:
    """`mlgibbs fit` on a file whose Gram matrix would take 29 GB. It takes several minutes."""
    rows, columns = TOO_MANY_ROWS
    with tempfile.TemporaryDirectory() as name:
        path = write_bed(Path(name, "herd.bed"), rows, columns)
        flags = ["--chains", "1", "--draws", "336", "--burn-in", "16", "--seed", "0", "--json"]
        command = [
            sys.executable,
            "-c",
            "from mlgibbs.explorer.cli import main; main()",
            "fit",
            str(path),
            *flags,
        ]
        output = subprocess.check_output(
            command, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (SMALL_CAP, SMALL_CAP))
        )
    fit, used = json.loads(output), resource.getrusage(resource.RUSAGE_CHILDREN)
    variances = fit["variances"]
    # The genes and the noise each have the variance 1.
    check(abs(variances["noise"]["mean"] - 1) < 4 * variances["noise"]["sd"], "the noise's variance")
    detail = f"{fit['sampler']}: {used.ru_utime + used.ru_stime:.0f} CPU seconds, and a peak of "
    detail += f"{used.ru_maxrss / 1e6:.2f} GB; {' '.join(fit['notes'])}"
    work = f"Effective draws from {rows:,} × {columns:,} calls, with {SMALL_CAP / 1e9:g} GB of addresses"
    yield Row(work, min(each["ess"] for each in variances.values()), detail, 200, unit="")


def beside_memory() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        path = write_bed(Path(name, "herd.bed"), *MANY_ROWS)
        held, streamed = _apart(path, False), _apart(path, True)
    difference = _require_same(streamed, held.noise, held.coef)
    work = f"Exact posterior of {MANY_ROWS[0]:,} × {MANY_ROWS[1]:,} calls on disk: time over that in memory"
    detail = f"{streamed.seconds:.0f} s, {held.seconds:.0f} s; the effects agree to {difference:.0e}"
    yield Row(work, streamed.seconds / held.seconds, detail, at_most=1.3)


def on_workers() -> Iterator[Row]:
    """The Gram pass and the effects' pass, without the factoring between them, which the client does."""
    from distributed import Client, LocalCluster
    from mlgibbs.data import read
    from mlgibbs.engine.numerics.row_space import GramPass
    from mlgibbs.engine.numerics.streamed import StreamedMatrix

    rows, columns = WIDE[0], WIDE[1] // 10
    weights = np.random.default_rng(0).normal(size=(32, rows + 1))

    def passes(X: object) -> tuple[float, np.ndarray]:
        started, matrix = time.perf_counter(), StreamedMatrix(X)
        sums, effects = GramPass(matrix), np.empty((len(weights), matrix.shape[1]))
        sums.finish(16)
        matrix.effects(weights, np.ones(16), sums.checksums, [effects])
        return time.perf_counter() - started, np.append(sums.gram, effects[0])

    results = []
    with tempfile.TemporaryDirectory() as name:
        X = read(write_bed(Path(name, "herd.bed"), rows, columns), lazy=True).X
        for workers in (1, 2):
            local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": name}
            with LocalCluster(n_workers=workers, threads_per_worker=1, **local) as cluster, Client(cluster):
                passes(X[:, :20_000])  # The workers import their libraries.
                results.append(min((passes(X) for _ in range(2)), key=lambda result: result[0]))
    (one, alone), (two, shared) = results
    check((alone == shared).all(), "two workers give the sums of one")
    work = f"Passes over {rows:,} × {columns:,} calls: two workers of one thread over one"
    yield Row(work, one / two, f"{two:.1f} s, {one:.1f} s", at_least=1.6)
