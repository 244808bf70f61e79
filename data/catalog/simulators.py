"""Matrices with the structure of real ones, at any size. The seed decides everything."""

from numbers import Integral

import numpy as np
from scipy import sparse

from ..dataset.arrays import Matrix, multiply
from ..dataset.container import Dataset
from ..dataset.folds import seeded
from ..dataset.limits import require_memory, require_shape

FOUNDERS = 24
CHROMOSOMES = 10
FOUNDER_LINKAGE = 0.98  # correlation of the hidden ancestry at neighbouring markers
CROSSOVER_RATE = 0.004  # for each haplotype and marker
SERIES_SIZE = 12  # molecules that share a scaffold
BITS_SHOWN = 0.9  # the most of a fragment's bits that are set, so that its columns are alike but not equal


def simulate_snps(
    rows: int = 500, columns: int = 5000, *, explained: float = 0.6, seed: int | None = 0
) -> Dataset:
    """Simulate genotypes (0, 1, 2 as int8) with linkage, and a trait.

    Each individual has two haplotypes, mosaics of a few founders' haplotypes, so the correlation of two
    markers decays with their distance and ends at the chromosome.

    Args:
        rows: the number of individuals.
        columns: the number of markers.
        explained: the trait's heritability.
        seed: decides everything that is random.

    Returns:
        A Dataset whose `truth` is the target without its noise.
    """
    _check(rows, columns, explained, rows * columns + 400 * columns)
    random = seeded(seed)
    by_marker = np.empty((columns, rows), np.int8)
    names = []
    for number, chromosome in enumerate(np.array_split(by_marker, min(CHROMOSOMES, columns)), 1):
        markers = len(chromosome)
        names += [f"chr{number}_snp{marker}" for marker in range(1, markers + 1)]
        ancestor = random.integers(FOUNDERS, size=2 * rows)
        crossovers = random.binomial(2 * rows, CROSSOVER_RATE, markers)
        founders = _founder_alleles(markers, random)
        for genotypes, alleles, count in zip(chromosome, founders, crossovers, strict=True):
            ancestor[random.integers(2 * rows, size=count)] = random.integers(FOUNDERS, size=count)
            haplotypes = alleles.take(ancestor)
            np.add(haplotypes[:rows], haplotypes[rows:], out=genotypes)
    return _with_target(by_marker.T, names, "snps", "trait", explained, random)


def _founder_alleles(markers: int, random: np.random.Generator) -> np.ndarray:
    """A (markers, founders) table of 0 and 1, in which every marker has both alleles."""
    ancestry = random.standard_normal((markers, FOUNDERS))
    ancestry[1:] *= np.sqrt(1 - FOUNDER_LINKAGE**2)
    for marker in range(1, markers):
        ancestry[marker] += FOUNDER_LINKAGE * ancestry[marker - 1]
    ranks = ancestry.argsort(axis=1).argsort(axis=1)
    carriers = np.rint(FOUNDERS * random.beta(4, 7, markers)).clip(1, FOUNDERS - 1)
    return (ranks < carriers[:, None]).astype(np.int8)


def simulate_fingerprints(
    rows: int = 2000,
    columns: int = 8000,
    *,
    bits_per_row: float | None = None,
    explained: float = 0.8,
    seed: int | None = 0,
) -> Dataset:
    """Simulate sparse binary molecular fingerprints, and an activity.

    Bits come in fragments that occur together. A few fragments are common and most are rare (Zipf's law),
    and molecules come in series that share a scaffold.

    Args:
        rows: the number of molecules.
        columns: the number of bits.
        bits_per_row: how many are set on average. The default of 73 is that of the paper's ChEMBL matrix;
            a narrow matrix gets an eighth of its columns.
        explained: the proportion of the target's variance that the features explain.
        seed: decides everything that is random.

    Returns:
        A Dataset whose `truth` is the target without its noise.
    """
    if bits_per_row is None:
        bits_per_row = min(73, columns / 8)
    _check(rows, columns, explained, 60 * rows * bits_per_row + 100 * columns)
    if not 0 < bits_per_row <= columns / 2:
        raise ValueError(f"bits_per_row is {bits_per_row}; give a number above 0, up to half the columns.")
    random = seeded(seed)
    fragments = max(1, columns // 3)
    owner = random.permutation(columns) % fragments
    bits_of = _binary(owner, np.arange(columns), (fragments, columns))
    popularity = np.arange(3.0, fragments + 3) ** -1.1
    popularity /= popularity.sum()

    def draw(count: int, each: float) -> Matrix:
        holders = np.repeat(np.arange(count), random.poisson(each, count))
        return _binary(holders, random.choice(fragments, len(holders), p=popularity), (count, fragments))

    wanted = max(1, round(rows * bits_per_row))
    series = random.integers(rows // SERIES_SIZE + 1, size=rows)
    held: Matrix = sparse.csr_array((rows, fragments), dtype=bool)
    sizes = np.diff(bits_of.indptr)
    while (short := min(wanted / BITS_SHOWN, rows * columns) - sizes[held.indices].sum()) > 0:
        each = max(short / rows, bits_per_row / 20, 0.1) / sizes.mean() / 2
        held = held + draw(int(series.max()) + 1, each)[series] + draw(rows, each)
    X = (held @ bits_of).astype(np.int8)
    X.data[random.choice(X.nnz, X.nnz - wanted, replace=False)] = 0
    X.eliminate_zeros()
    X.sort_indices()
    names = [f"bit{number}" for number in range(1, columns + 1)]
    return _with_target(X, names, "fingerprints", "activity", explained, random)


def _binary(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> Matrix:
    places = rows.astype(np.int32), columns.astype(np.int32)
    return sparse.csr_array((np.ones(len(rows), bool), places), shape=shape)


def simulate_curves(
    rows: int = 200,
    columns: int = 512,
    *,
    width: float | None = None,
    explained: float = 0.8,
    seed: int | None = 0,
) -> Dataset:
    """Simulate smooth periodic curves: white noise under a Gaussian filter, scaled to unit variance.

    Args:
        rows: the number of curves.
        columns: the number of points on each.
        width: the filter's standard deviation in columns, by default a 64th of them.
        explained: the proportion of the target's variance that the features explain.
        seed: decides everything that is random.

    Returns:
        A Dataset whose `truth` is the target without its noise.
    """
    _check(rows, columns, explained, 32 * rows * columns)
    if width is None:
        width = columns / 64
    if not 0 < width <= columns:
        raise ValueError(f"width is {width}; give a number above 0, up to the {columns} columns.")
    random = seeded(seed)
    spectrum = np.fft.rfft(random.standard_normal((rows, columns)))
    gain = np.exp(-2 * (np.pi * width * np.fft.rfftfreq(columns)) ** 2)
    X = np.fft.irfft(spectrum * gain, columns)
    X /= X.std()
    names = [f"t{number}" for number in range(1, columns + 1)]
    return _with_target(X, names, "curves", "response", explained, random)


def _check(rows: int, columns: int, explained: float, size: float) -> None:
    for name, value, least in (("rows", rows, 2), ("columns", columns, 1)):
        if not isinstance(value, Integral) or value < least:
            raise ValueError(f"{name} is {value!r}; give a whole number of {least} or more.")
    if not 0 <= explained <= 1:
        raise ValueError(
            f"explained is {explained}; give a proportion of the target's variance, from 0 to 1."
        )
    require_shape(rows, columns, "The simulation")
    require_memory(size, f"Simulating {rows:,} × {columns:,}")


def _with_target(
    X: Matrix, names: list[str], name: str, target: str, explained: float, random: np.random.Generator
) -> Dataset:
    """Add a target of about unit variance, from normal effects on every column."""
    truth = multiply(X, random.standard_normal(X.shape[1]))
    truth = (truth - truth.mean()) * np.sqrt(explained) / (truth.std() or 1.0)
    y = truth + random.normal(0, np.sqrt(1 - explained), len(truth))
    return Dataset(X, y, names, name=name, target_name=target, truth=truth)
