"""Columns of labels: as indicator features, and combined into nested groups."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from .arrays import GAP, Matrix, as_dense, concatenate
from .limits import require_memory
from .wording import Report, listed, quoted


def with_indicators(
    X: Matrix, labels: dict[str, np.ndarray], levels: dict[str, list[str]], report: Report
) -> Matrix:
    """Add a column of 0 and 1 for each level of each factor.

    Args:
        X: the features so far.
        labels: for each factor, each row's label or None.
        levels: for each factor, the labels of training.
        report: takes a note on labels that are not among the levels.

    Returns:
        The wider matrix, with gaps in the rows that have no label. A sparse one stays so if there are none.
    """
    blocks = [_indicators(name, labels[name], levels[name], report) for name in levels]
    if blocks and sparse.issparse(X) and all(block.min(initial=0) > GAP for block in blocks):
        return sparse.hstack([X, *map(sparse.csr_array, blocks)], format="csr")
    return concatenate([as_dense(X), *blocks], axis=1) if blocks else X


def _indicators(name: str, labels: np.ndarray, levels: list[str], report: Report) -> np.ndarray:
    purpose = f"Making {len(levels):,} indicators for {quoted(name)}, which is better given as --group,"
    require_memory(9 * len(labels) * len(levels), purpose)
    codes, missing = pd.Index(levels).get_indexer(pd.Index(labels)), pd.isna(labels)
    block = (codes[:, None] == np.arange(len(levels))).view(np.int8)
    block[missing] = GAP
    if unseen := {*labels[(codes < 0) & ~missing]}:
        report.note(
            "The training data had no {}, so those rows have 0 in every indicator of that column.",
            f"{listed(sorted(unseen))} in {quoted(name)}",
        )
    return block


def combined_labels(columns: Sequence[np.ndarray]) -> np.ndarray:
    """The labels of these `columns` joined by colons, as in "north:b1", or None where one is missing."""

    def combine(*labels: object) -> str | None:
        if None in labels:
            return None
        # Escaping keeps ("a:b", "c") apart from ("a", "b:c").
        return ":".join(str(label).replace("\\", "\\\\").replace(":", "\\:") for label in labels)

    return np.array([*map(combine, *columns)], object)
