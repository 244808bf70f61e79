"""Variances that the data cannot tell apart.

Once the fixed effects are projected out, the rows' covariance is a weighted sum of known matrices: the
identity for the noise, ZZᵀ for each variance, and Z₁Z₂ᵀ + Z₂Z₁ᵀ for each covariance. The weights can be found
only if those matrices are linearly independent. They are far too large to form, so each V is sketched as
RVRᵀ for a few random rows R. That keeps every linear relation, and almost surely adds none.
"""

import math
from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..numerics.arrays import Array
from .names import block_in_words
from .training import TermColumns, Training, projected

_ROUNDING = 1e-7  # A relation that holds this closely, relative to the matrices' sizes, is taken as exact.
_PRIOR_DECIDES = "The prior alone decides how the variance is split, however many draws are taken."


class _Component(NamedTuple):
    """A sketched matrix, with the one or two variances that it belongs to. The noise has no term."""

    sketch: Array
    variances: tuple[str, ...]
    term: TermColumns | None


def confounded(training: Training, noise: str) -> dict[str, list[str]]:
    """A warning for each set of terms that cannot be told apart, with the parameters that it affects.

    ``noise`` is the name of the noise's variance.
    """
    sizes = [len(term.variances) for term in training.terms]
    count = 1 + sum(size * (size + 1) // 2 for size in sizes)
    # A sketch has probes · (probes + 1) / 2 distinct entries, which must well outnumber the components.
    probes = math.ceil(math.sqrt(2 * count)) + 2
    raw = np.random.default_rng(0).standard_normal((probes, training.y.size))
    R = projected(raw, training.basis)
    components = [_Component((R @ R.T).ravel() * (not training.has_repeats), (noise,), None)]
    found = {}
    for term in training.terms:
        rows = np.vstack([R, raw[0]]) * training.row_scale
        products = np.stack([matrix.correlate_many(rows) for matrix in term.matrices], axis=-1)
        lengths = np.linalg.norm(products, axis=1)
        absorbed = lengths[:-1].max(axis=0) <= _ROUNDING**1.5 * lengths[-1]
        for name in np.array(term.variances, object)[absorbed]:
            found[_absorbed_warning(name)] = [name, *term.correlations]
        components += _components(term, products[:-1], np.flatnonzero(~absorbed).tolist())
    for members in _dependent_sets(np.array([each.sketch for each in components])):
        chosen = [components[k] for k in members]
        if not any(each.term for each in chosen):
            continue
        # Slopes are fitted on centred covariates, and the reported variances and correlations mix all the
        # parameters of their term. So if one of those is not identified, none of the reported ones is.
        hit = [(*each.term.variances, *each.term.correlations) if each.term else (noise,) for each in chosen]
        found[_warning(chosen, training.y.size)] = [*dict.fromkeys(name for names in hit for name in names)]
    return found


def _components(term: TermColumns, products: Array, places: list[int]) -> Iterator[_Component]:
    """``products`` holds RZ, as (probes, levels, effects of a level)."""
    for i, j in combinations_with_replacement(places, 2):
        half = products[..., i] @ products[..., j].T
        yield _Component((half + half.T).ravel(), (term.variances[i], term.variances[j]), term)


def _dependent_sets(vectors: Array) -> list[Array]:
    """The sets of rows that linear relations tie together."""
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    left, values, _ = np.linalg.svd(vectors / np.where(lengths > 0, lengths, 1), full_matrices=False)
    relations = left[:, values < _ROUNDING]
    if not relations.size:
        return []
    tied = abs(relations @ relations.T) > 1e-6
    labels = connected_components(tied, directed=False)[1]
    return [np.flatnonzero(labels == label) for label in np.unique(labels[tied.any(axis=1)])]


def _opening(names: list[str]) -> str:
    """The blocks of these ``names``, as the subject at the start of a sentence."""
    *others, last = map(block_in_words, names)
    text = f"{', '.join(others)} and {last}" if others else last
    return text[0].upper() + text[1:]


def _absorbed_warning(name: str) -> str:
    return (
        f"{_opening([name])} cannot be told apart from the fixed effects, which already explain everything "
        "that this term could. Its variance comes from the prior alone. Leave it out, or leave out the "
        "fixed effects that duplicate it."
    )


def _warning(components: list[_Component], rows: int) -> str:
    terms = list({id(each.term): each.term for each in components if each.term}.values())
    involved = {name for each in components for name in each.variances}
    names = [name for term in terms for name in term.variances if name in involved]
    subject = _opening(names)
    if any(each.term is None for each in components):
        effects = sum(matrix.shape[1] for term in terms for matrix in term.matrices)
        if len(terms) == 1 and effects >= rows:
            cause = (
                f"There are {effects:,} effects for {rows:,} rows, and no replicates from which to estimate "
                "the noise."
            )
        else:
            cause = "There are no replicates from which to estimate the noise."
        verdict = f"{subject} cannot be told apart from the noise. {cause}"
    elif len(terms) > 1:
        verdict = f"{subject} cannot be told apart, since they imply the same covariance between the rows."
    else:
        verdict = (
            f"{subject} cannot be told apart, since a slope's covariate varies too little within the levels "
            "of the group."
        )
    return f"{verdict} {_PRIOR_DECIDES} Leave out {block_in_words(names[-1])}."
