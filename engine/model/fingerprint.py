"""A digest of a model's data and priors, which tells whether a saved run was made from them."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..numerics.arrays import spans
from ..numerics.matrices import ProductMatrix
from ..numerics.row_space import RowSpace
from .priors import Priors
from .specification import Specification


def fingerprint(
    specification: Specification, priors: Priors, target: bytes, blocks: Sequence[Any], is_released: bool
) -> str:
    """The digest keeps the layout of format version 1, so that older saved runs still match their data."""
    fixed, first = specification.fixed, blocks[0].term
    layout = {
        "features": first.size if first.clustered else 0,
        "feature_names": vars(first).get("names"),
        "intercept": fixed.intercept,
        "fixed": fixed.covariates,
        "groups": [
            [b.name, b.term.effect_names] for b in blocks if b.term.has_share and not b.term.clustered
        ],
        "flat_fixed": fixed.flat,
    }
    given = {name: prior for name, prior in vars(priors).items() if prior is None or prior}
    digest = hashlib.sha256(json.dumps([layout, given, *specification.correlation_names]).encode())
    digest.update(target)
    for block in blocks:
        for piece in _pieces(block.matrix, is_released):
            digest.update(piece)
    return digest.hexdigest()


def _pieces(matrix: Any, is_released: bool) -> Iterator[Any]:
    if isinstance(matrix, RowSpace):
        yield matrix.matrix.stamp.encode()
    elif not isinstance(matrix, ProductMatrix):
        stored = matrix.packed
        arrays = (stored.values, stored.scale, stored.starts, stored.indices, stored.order, matrix.offset)
        yield from (array.data for array in arrays if array is not None)
    elif is_released:  # Versions 1 and 2 held the product itself.
        rows, columns = matrix.shape
        yield from (np.ascontiguousarray(matrix.columns(span)).data for span in spans(columns, rows))
        yield from (matrix.scale.data, np.arange(columns, dtype=np.uint32).data, matrix.offset.data)
    else:
        yield from (*_pieces(matrix.indicators, is_released), *(array.data for array in matrix.root.arrays()))
