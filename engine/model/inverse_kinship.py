"""Recognizing the inverse of a relationship matrix, which ASReml, MCMCglmm and BLUPF90 take in its place."""

from collections.abc import Iterable

import numpy as np

from ..numerics.arrays import Array
from ..numerics.matrices.roots import DenseRoot
from .terms.term import Term

_FEWEST, _MOST = 10, 1000  # The check needs this many individuals, and looks at no more than this many.


def inverse_warnings(terms: Iterable[Term]) -> list[str]:
    """A warning for each kinship among the ``terms`` that looks like the inverse of one."""
    terms = [vars(term).get("inner", term) for term in terms]
    roots = {vars(term)["group"]: getattr(term.root, "each", term.root) for term in terms if term.root}
    return [
        f"The kinship of {name!r} looks like the inverse of a relationship matrix, which ASReml and MCMCglmm "
        "take: close relatives stand out when it is inverted, but not as it is. If it is an inverse, the "
        "variances and predictions are wrong. Give the matrix before inversion, or invert this one."
        for name, root in roots.items()
        if isinstance(root, DenseRoot) and looks_inverted(root.values)
    ]


def looks_inverted(root: Array) -> bool:
    """Whether LLᵀ looks less like a kinship than its inverse does, for a ``root`` L with orthogonal columns.

    A few pairs are much closer than the rest, so the entries of a kinship are skewed to the right. In its
    inverse those pairs are negative. Where no one is related, the two look alike, and neither gets a warning.
    """
    if len(root) < _FEWEST:
        return False
    some = root[:: -(-len(root) // _MOST)]
    own = _skewness(some)
    if own > 0.2:
        return False
    inverse = _skewness(some / np.einsum("ij,ij->j", root, root))
    # Among n unrelated individuals, chance alone sets the two apart by up to about 20/n.
    return inverse > 0.4 and inverse - own > 0.8 + 20 / len(some)


def _skewness(root: Array) -> float:
    """The skewness of the correlations between individuals, after centring the kinship."""
    centred = root - root.mean(axis=0)
    lengths = np.linalg.norm(centred, axis=1, keepdims=True)
    centred /= np.where(lengths > 0, lengths, 1)
    pairs = (centred @ centred.T)[np.triu_indices(len(root), 1)]
    sd = pairs.std()
    return float(((pairs - pairs.mean()) ** 3).mean() / sd**3) if sd > 1e-6 else 0.0
