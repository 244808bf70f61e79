"""Leaving out markers whose minor allele is rare, or whose calls are often missing."""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from ..dataset.arrays import Matrix, as_float, column_blocks
from ..dataset.lazy import LazyMatrix
from ..dataset.wording import Report, counted, listed
from ..readers.genotypes.calls import MAX_PLOIDY
from ..readers.table import Table

TOLERANCE = 1e-9  # A marker exactly at a bound is kept, whatever rounding does.


@dataclass(frozen=True)
class Filters:
    """The least frequency of a marker's minor allele, and its largest proportion of missing calls."""

    min_maf: float | None = None
    max_missing: float | None = None

    def __post_init__(self) -> None:
        for flag, value, highest in (
            ("--min-maf", self.min_maf, 0.5),
            ("--max-missing", self.max_missing, 1),
        ):
            if value is not None and not (isinstance(value, Real) and 0 <= value <= highest):
                raise ValueError(
                    f"{flag} is a proportion from 0 to {highest:g}, such as 0.05, and not {value!r}."
                )

    def __bool__(self) -> bool:
        return self.min_maf is not None or self.max_missing is not None

    def passed(
        self, X: Matrix, names: list[str], others: list[str], table: Table, report: Report
    ) -> np.ndarray:
        """Judge the markers by the calls of every individual in the file.

        Args:
            X: the features, with gaps for missing calls.
            names: the features' names.
            others: the features that are no markers, and so are kept.
            table: the table that they came from.
            report: takes a note on how many each filter leaves out.

        Returns:
            The places of the features to keep.
        """
        is_marker = ~np.isin(names, others) if others else np.ones(len(names), bool)
        present, frequencies = _frequencies(X, is_marker, table)
        tests = {}
        if self.max_missing is not None:
            reason = f"more than {100 * self.max_missing:g}% of calls missing"
            tests[reason] = 1 - present / X.shape[0] > self.max_missing + TOLERANCE
        if self.min_maf is not None:
            reason = f"a minor allele frequency below {self.min_maf:g}"
            tests[reason] = np.minimum(frequencies, 1 - frequencies) < self.min_maf - TOLERANCE
        kept = is_marker.copy()
        for reason, fails in tests.items():
            lost = [names[place] for place in np.flatnonzero(kept & fails)]
            report.note(
                f"Left out {len(lost):,} of {counted(int(kept.sum()), 'marker')}, with {reason}"
                + (f": {listed(lost)}." if lost else ".")
            )
            kept &= ~fails
        if not kept.any():
            raise ValueError(
                f"No marker of {table.name} passes the filters. Lower --min-maf, or raise --max-missing."
            )
        return np.flatnonzero(kept | ~is_marker)


def _frequencies(X: Matrix, is_marker: np.ndarray, table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Each column's number of calls, and the frequency of its counted allele among them."""
    low, high = 0.0, float(table.ploidy)
    if isinstance(X, LazyMatrix):
        present, sums, _ = X.tally
    else:
        present, sums, lows, highs = np.empty((4, X.shape[1]))
        for block in column_blocks(X):
            values = as_float(X[:, block])
            present[block], sums[block] = (~np.isnan(values)).sum(axis=0), np.nansum(values, axis=0)
            lows[block] = np.fmin.reduce(values, initial=0)
            highs[block] = np.fmax.reduce(values, initial=0)
        if not (table.calls or table.alleles):  # The calls' own range shows how they are coded.
            low, high = np.floor(lows[is_marker].min(initial=0)), np.ceil(highs[is_marker].max(initial=1))
            if low < -1 or high > (1 if low else MAX_PLOIDY):
                raise ValueError(
                    f"--min-maf and --max-missing are for genotypes, but the features of {table.name} run "
                    f"from {low:g} to {high:g}. Leave them out, or give the other columns to --drop."
                )
    return present, np.where(present > 0, (sums / np.maximum(present, 1) - low) / (high - low), 0)
