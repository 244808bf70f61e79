"""Recognizing a table of genotypes, its codes for a missing call, and the columns that are no markers."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..dataset.arrays import Matrix, as_float
from ..dataset.missing import find_non_calls
from ..readers.table import Table
from ..readers.text import cells

# What genotyping programs write for a missing call. Where calls are 0, 1 and 2, −1 is such a code too.
CALL_CODES = (5, 9, 99, 999, 9999, -9, -99, -999, -9999)
FEWEST_MARKERS = 10
# With this many features, all from −1 to 2, a table is genotypes whatever else it looks like.
MANY_MARKERS = 50
SAMPLE_CELLS = 2**20
FIRST_COLUMNS = 5
# A row of calls has no more distinct values than this, so more of them can only be IDs.
MAX_CALLS = 10


class Genotypes(NamedTuple):
    """What a table of genotypes holds beside its calls.

    Attributes:
        codes: the numbers that would stand for a missing call in it.
        non_markers: the places of the columns that hold any other number.
        traits: those among them in which most values are no calls.
    """

    codes: list[int]
    non_markers: list[int]
    traits: list[int]


def find_genotypes(X: Matrix) -> Genotypes | None:
    """Describe the features `X` if nearly all of them are genotype calls or dosages; otherwise give None."""
    if sparse.issparse(X) or X.shape[1] < FEWEST_MARKERS:
        return None
    first = as_float(X[:1]).ravel()
    # Fractions outside 0 to 2 are neither calls nor dosages, so one row rules out most measurements.
    if np.mean((first > np.floor(first)) & ((first < 0) | (first > 2))) > 0.2:
        return None
    sample = _sample(X)
    present = ~np.isnan(sample)
    calls = np.isin(sample, (-1, 0, 1, 2))
    for fitting in (calls, calls | ((sample > 0) & (sample < 2))):
        misfits = (present & ~fitting).sum(axis=0)
        if np.mean(misfits == 0) >= 0.8:
            break
    else:
        return None
    traits = misfits > present.sum(axis=0) / 2
    markers = sample[:, misfits == 0]
    # Indicators and rare counts fit too, but unlike markers they seldom take three values.
    if np.mean(np.fmax.reduce(markers) - np.fmin.reduce(markers) > 1.5) < 1 / 3:
        return None

    rows, columns = find_non_calls(X, lowest=-1)
    non_markers = np.union1d(columns[~np.isin(X[rows, columns], CALL_CODES)], np.flatnonzero(traits))
    if len(non_markers) > 0.2 * X.shape[1]:
        return None
    has_counts = len(non_markers) > traits.sum()
    codes = [code for code in CALL_CODES if not (has_counts and code in (5, 9))]
    counts_alleles = np.mean(np.fmax.reduce(markers) > 1.5) >= 0.1
    if counts_alleles and (X.shape[1] >= MANY_MARKERS or np.mean(markers == -1) < 0.2):
        codes.append(-1)
    return Genotypes(codes, non_markers.tolist(), np.flatnonzero(traits).tolist())


def traits_among_bits(X: Matrix) -> list[int]:
    """The places of the measurements among features `X` that are nearly all 0 or 1, or all −1 or 1.

    Inbred lines, dominant markers and fingerprints are coded so.
    """
    if sparse.issparse(X) or X.shape[1] < MANY_MARKERS:
        return []
    sample = _sample(X)
    present = ~np.isnan(sample)
    misfits = (present & ~np.isin(sample, (-1, 0, 1, 2))).sum(axis=0)
    if np.mean(misfits == 0) < 0.8:
        return []
    # The indicators of a few factors are nearly all 0, and measurements beside them are meant as features.
    bits = sample[:, misfits == 0]
    if np.median((np.nan_to_num(bits) != 0).sum(axis=1)) < FEWEST_MARKERS:
        return []
    return np.flatnonzero(misfits > present.sum(axis=0) / 2).tolist()


def _sample(X: Matrix) -> np.ndarray:
    """Some rows of `X`, with NaN for the usual codes of a missing call."""
    sample = as_float(X[:: 1 + len(X) // max(30, SAMPLE_CELLS // X.shape[1])])
    sample[np.isin(sample, CALL_CODES)] = np.nan
    return sample


def are_calls(X: Matrix) -> bool:
    """Whether `X` is many columns of whole genotype calls, which stay int8 when their gaps are filled."""
    if sparse.issparse(X) or X.dtype != np.int8 or X.shape[1] < MANY_MARKERS or X.max() > 2:
        return False
    return not find_non_calls(X, lowest=-1)[0].size


def has_ids_as_header(main: Table, phenotypes: Table | None) -> bool:
    """Whether the IDs in the `phenotypes` are the header of the `main` table, whose rows are markers."""
    if phenotypes is None or main.order is None or main.calls:
        return False
    if main.named:
        header = {*main.order}
    elif main.holds_numbers(main.order[0]):
        return False
    else:  # A header of numbers was taken for data, above the markers' names.
        header = {*cells.labels(as_float(main.matrix[:1]).ravel())}
    texts = [main.column(name) for name in main.order[:FIRST_COLUMNS] if name in main.loose]
    in_rows = {label for column in texts for label in cells.labels(column)}
    for name in phenotypes.names[:FIRST_COLUMNS]:
        ids = {*cells.labels(phenotypes.column(name))} - {None}
        shared = len(ids & header)
        if shared > max(len(ids & in_rows), min(len(ids), len(header)) / 2, 2 if main.named else MAX_CALLS):
            return True
    return False
