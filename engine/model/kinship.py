"""A relationship matrix K of a group's levels, checked and factored as LLᵀ."""

from typing import Any

import numpy as np
import pandas as pd

from ..numerics.arrays import Array, listed
from ..numerics.eigen import eigh
from ..numerics.matrices import checked
from ..numerics.matrices.roots import DenseRoot
from ..numerics.memory import require_memory
from ..numerics.spectrum import spectrum_bytes
from .coding import label_of, repeated

# Rounding in a text file can cause this much, relative to the largest entry or eigenvalue.
_ASYMMETRY, _NEGATIVE = 1e-4, 1e-3
_ZERO = 1e-10


def kinship_root(name: str, frame: Any) -> tuple[list[str], DenseRoot]:
    """The individuals in the kinship of the group ``name``, and L."""
    levels, K = _labelled(name, frame)
    return levels, DenseRoot(_root(name, levels, K))


def is_same_kinship(term: Any, other: Any) -> bool:
    """Whether two terms have the same K, or none. The signs and the rounding of a root vary with LAPACK."""
    if term.root is None or other.root is None or term.effect_names != other.effect_names:
        return term.root is other.root
    probe = np.random.default_rng(0).standard_normal((1, term.root.shape[0]))
    ours, theirs = (root.multiply(root.correlate(probe)) for root in (term.root, other.root))
    return bool(np.linalg.norm(ours - theirs) <= 1e-9 * np.linalg.norm(ours))


def _labelled(name: str, frame: Any) -> tuple[list[str], Array]:
    """The labels of the rows, and the matrix with its columns in the same order."""
    if not isinstance(frame, pd.DataFrame):
        raise ValueError(
            f"The kinship of {name!r} is matched by labels. Pass pandas.DataFrame(K, index=ids, columns=ids)."
        )
    rows, columns = ([label_of(label) for label in axis] for axis in frame.axes)
    if twice := repeated(rows) or repeated(columns):
        raise ValueError(f"The kinship of {name!r} has {listed(twice)} more than once. Keep one of each.")
    if odd := sorted(set(rows) ^ set(columns)):
        raise ValueError(
            f"The kinship of {name!r} has {listed(odd)} among only its rows or only its columns. "
            "Give both the same labels."
        )
    require_memory(1.5 * spectrum_bytes(*frame.shape), f"Decomposing the kinship of {name!r}")
    K = checked(frame, f"The kinship of {name!r}")
    return rows, np.asarray(K, float)[:, pd.Index(columns).get_indexer(pd.Index(rows))]


def _root(name: str, levels: list[str], K: Array) -> Array:
    row, column = np.unravel_index(abs(K - K.T).argmax(), K.shape)
    if abs(K[row, column] - K[column, row]) > _ASYMMETRY * abs(K).max():
        raise ValueError(
            f"The kinship of {name!r} is not symmetric: {levels[row]!r} with {levels[column]!r} is "
            f"{K[row, column]:g} one way and {K[column, row]:g} the other. Give the full matrix, and not "
            "only one triangle."
        )
    values, vectors = eigh((K + K.T) / 2)
    if values[-1] <= 0 or values[0] < -_NEGATIVE * values[-1]:
        most = [levels[k] for k in np.argsort(-abs(vectors[:, 0]))[:2]]
        raise ValueError(
            f"The kinship of {name!r} is not positive semi-definite, so it is not a covariance matrix: it "
            f"has the eigenvalue {values[0]:.3g}, mostly from {listed(most)}. Check that it holds "
            "similarities, not distances, all from the same markers. PLINK and GCTA give such matrices "
            "where calls are missing: use plink2 --make-rel meanimpute, or fit the markers."
        )
    kept = values > _ZERO * values[-1]
    return np.multiply(vectors[:, kept], np.sqrt(values[kept]), order="C")
