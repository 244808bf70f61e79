"""One Gram matrix for all folds.

Under a normal prior with one variance, predictions depend on the features X only through XXᵀ. So any L with
LLᵀ = XXᵀ can stand for X, and L has no more columns than there are individuals. A fold's training rows see
only their own block of XXᵀ, to which no held-out row contributes.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from ..model.priors import Priors
from ..numerics.arrays import spans
from ..numerics.matrices import as_matrix, checked
from ..numerics.memory import require_memory
from ..numerics.spectrum import spectrum_bytes
from ..options.registry import SAMPLERS
from ..options.settings import Settings

_MOST_INDIVIDUALS = 6000  # Beyond this, samplers that form no Gram matrix are the faster.


def with_shared_gram(data: Any, settings: Settings, priors: Priors) -> Any:
    """The Dataset with L as its features; or as it is, where that would change the model or save nothing."""
    from ...data.for_runs import individuals_of, is_prepared_alike_in_folds, with_plain_features

    X, info = data.X, SAMPLERS[settings.sampler]
    if not (isinstance(X, np.ndarray) or sparse.issparse(X)) or priors.sparse:
        return data
    if not ((info.automatic or info.decomposes) and is_prepared_alike_in_folds(data)):
        return data
    _, first, owners = np.unique(individuals_of(data), return_index=True, return_inverse=True)
    if first.size < data.rows and not _repeats(X, first[owners]):
        first = owners = np.arange(data.rows)
    if first.size > min(_MOST_INDIVIDUALS, X.shape[1] / 2):
        return data
    matrix = as_matrix(checked(X if first.size == data.rows else X[first]))
    if not data.intercept or priors.fixed is not None:  # Only a flat intercept takes up the columns' offsets.
        matrix = matrix.restored()
    require_memory(spectrum_bytes(*matrix.shape) + 16.0 * data.rows * first.size, "Sharing the Gram matrix")
    factor, order, rank, _ = lapack.dpstrf(matrix.gram(True, np.ones(first.size)), lower=1)  # pyright: ignore[reportAttributeAccessIssue]
    return with_plain_features(data, np.tril(factor)[np.argsort(order)[owners], :rank]) if rank else data


def _repeats(X: Any, sources: Any) -> bool:
    """Whether each row of X equals its row among the ``sources``."""
    return not any((X[span] != X[sources[span]]).sum() for span in spans(*X.shape))
