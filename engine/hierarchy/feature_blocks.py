"""Which of a model's blocks can have coarse levels, and whether they need them."""

import numpy as np

from ..model.model import Model
from ..model.terms.features import Features

_FEWEST_PARALLEL = 16
_PARALLEL_SQUARED_COSINE = 0.3  # Spectra average 0.6 or more; genotypes, text and fingerprints under 0.1.


def feature_blocks(model: Model) -> list[int]:
    """The places of the blocks of features. A group's columns are never clustered."""
    return [k for k, block in enumerate(model.blocks) if isinstance(block.term, Features)]


def has_parallel_columns(model: Model, block: int) -> bool:
    """Whether many of a block's columns point nearly the same way, as in spectra, judged from a few."""
    matrix = model.blocks[block].matrix
    if (count := matrix.shape[1]) < _FEWEST_PARALLEL:
        return False
    chosen = np.linspace(0, count - 1, min(count, 2 * _FEWEST_PARALLEL)).astype(int)
    columns = matrix.columns(chosen)
    if model.absorbs_offsets:
        columns -= columns.mean(axis=1, keepdims=True)
    else:
        columns += matrix.offset[chosen, None]
    lengths = np.linalg.norm(columns, axis=1, keepdims=True)
    columns /= np.where(lengths > 0, lengths, 1)
    return bool(np.mean((columns @ columns.T) ** 2) > _PARALLEL_SQUARED_COSINE)
