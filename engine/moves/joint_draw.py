"""A joint draw of terms that overlap, such as nested groups, which would crawl if they were drawn in turn.

Their precision matrix is τ(D + C) + Σ⁻¹ ⊗ I, in the terms of ``gram_system.py``. The levels of the largest
term share no entry of it, so that term is eliminated a level at a time, and only the small dense rest is
factored. The fixed effects belong to every set, since any group overlaps the intercept.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from ..model.priors.conjugate import scaling_prior
from ..numerics.arrays import Array
from ..numerics.jit import routine
from ..numerics.triangular import factorise, solve_lower, solve_transposed
from .correlated_effects import factor_level
from .gram_system import GramState, GramSystem, SparseRows, precision_of, rescale_term, set_coordinate
from .rescaling import ScaleDensity, scale_factor

# Work is counted in multiply-adds of a dense factorisation.
_ALWAYS_AFFORDABLE = 2e4
_COORDINATE_WORK, _CROSS_WORK = 200, 4
_MOST_SWEEPS = 30  # A joint draw is taken to be worth at most this many sweeps.
# A variance near zero ranges over several powers of ten, and one rescaling moves it by less than one power.
_RESCALINGS = 4


class JointSets(NamedTuple):
    """The set of term k eliminates ``members[bounds[k, 0]:bounds[k, 1]]``, and factors the next ones.

    Those end at ``bounds[k, 2]``. A term that is not the largest of a set has zeros for its bounds.

    Attributes:
        members: coordinates.
        terms: the term of each.
        links: for each, its entries of C in the columns that its set factors. The coordinates of a level that
            is eliminated list the same columns.
    """

    bounds: Array
    members: Array
    terms: Array
    links: SparseRows

    @classmethod
    def of(cls, sets: list[list[int]], system: GramSystem, cross: Any) -> Self:
        """``sets`` lists terms, each with the one to eliminate first."""
        ends = system.ends
        bounds = np.zeros((len(ends) - 2, 3), int)
        members, links, width = np.empty(0, int), [sparse.csr_array((0, ends[-1]))], int(ends[-1])
        for largest, *others in sets:
            eliminated, factored = _coordinates([largest], ends), _coordinates([*others, len(ends) - 2], ends)
            bounds[largest] = members.size + np.cumsum([0, eliminated.size, factored.size])
            members = np.concatenate([members, eliminated, factored])
            aligned = _aligned(cross[eliminated][:, factored], system.dimensions[largest])
            for link in (aligned, cross[factored][:, factored]):
                link.resize((link.shape[0], width))
                links.append(link)
        terms = ends.searchsorted(members, "right") - 1
        return cls(bounds, members, terms, SparseRows.of(sparse.vstack(links, "csr")))


def _aligned(links: Any, dimension: int) -> Any:
    """The same matrix, with zeros stored so that each run of so many rows has entries in the same columns."""
    if dimension == 1 or not links.nnz:
        return links
    pattern: Any = sum(abs(links[i::dimension]) for i in range(dimension))
    aligned = pattern[np.arange(links.shape[0]) // dimension]
    aligned.data = links[np.repeat(np.arange(links.shape[0]), np.diff(aligned.indptr)), aligned.indices]
    return aligned


def overlapping_sets(system: GramSystem, cross: Any, ratios: Array, separable: list[bool]) -> list[list[int]]:
    """Terms that are worth drawing jointly, largest first.

    Args:
        system, cross: the terms, and their C as a SciPy matrix.
        ratios: a guess at each coordinate's λ/τ.
        separable: for each term, whether its levels are orthogonal, so that it can be eliminated.
    """
    ends, count = system.ends, len(separable)
    scale = sparse.diags_array((system.squares + ratios) ** -0.5)
    correlations, sweep_work = scale @ cross @ scale, _COORDINATE_WORK * ends[-1] + _CROSS_WORK * cross.nnz
    sets: list[list[int]] = []
    for term in sorted(range(count), key=lambda term: (not separable[term], ends[term] - ends[term + 1])):
        own = _coordinates([term], ends)
        for members in sets:
            # Drawing in turn shrinks an error by about this squared correlation each time.
            overlap = (correlations[own][:, _coordinates(members, ends)] ** 2).sum() / own.size
            sweeps_saved = min(_MOST_SWEEPS, overlap / max(1 - overlap, 1e-9))
            if _work([*members, term], ends, cross) <= _ALWAYS_AFFORDABLE + sweeps_saved * sweep_work:
                members.append(term)
                break
        else:
            sets += [[term]] * separable[term]
    # A term alone needs the move only if it overlaps the fixed effects.
    fixed = _coordinates([count], ends)
    return [each for each in sets if len(each) > 1 or cross[_coordinates(each, ends)][:, fixed].nnz]


def _coordinates(terms: list[int], ends: Array) -> Array:
    return np.concatenate([np.arange(ends[term], ends[term + 1]) for term in terms])


def _work(terms: list[int], ends: Array, cross: Any) -> float:
    factored = _coordinates([*terms[1:], len(ends) - 2], ends)
    links = np.diff(cross[_coordinates(terms[:1], ends)][:, factored].indptr).astype(float)
    return float((links**2).sum() * 2 + factored.size**3 / 6)


@routine
def draw_rest_of_set(
    rng: np.random.Generator,
    system: GramSystem,
    sets: JointSets,
    state: GramState,
    largest: int,
    tally: Array,
) -> None:
    """Draw the other members of the set of ``largest``, with that term integrated out.

    Its own effects must be drawn next.
    """
    split, last = sets.bounds[largest, 1], sets.bounds[largest, 2]
    size, own, a = last - split, sets.members[split:last], state.a
    # 1. Form the precision matrix and the gradient of the rest's likelihood.
    schur, gradient = _without_largest(system, sets, state, largest)

    # 2. Rescale each term of the rest. The largest term makes up for that, so it can go far.
    start, image = 0, np.empty(size)
    while start < size and sets.terms[split + start] < len(sets.bounds):
        term, curvature, slope = int(sets.terms[split + start]), 0.0, 0.0
        end = start + system.ends[term + 1] - system.ends[term]
        for i in range(size):
            image[i] = 0.0
            for k in range(start, end):
                image[i] += schur[max(i, k), min(i, k)] * a[own[k]]
        for i in range(start, end):
            curvature, slope = curvature + a[own[i]] * image[i], slope + a[own[i]] * gradient[i]
        s = 1.0
        for _ in range(_RESCALINGS):
            shape, penalty = scaling_prior(rng, system.priors[term], precision_of(system, state, term), s)
            density = ScaleDensity(s**2 * curvature, s * (slope - (s - 1) * curvature), shape, penalty)
            s *= scale_factor(rng, density, 0.0, tally)
        rescale_term(system, state, term, s)
        for i in range(size):
            gradient[i] -= (s - 1) * image[i]
        start = end

    # 3. Add their priors.
    for i in range(start):
        term = sets.terms[split + i]
        effect = (own[i] - system.ends[term]) % system.dimensions[term]
        for j in range(system.dimensions[term]):
            schur[i, i - effect + j] += state.precisions[term, effect, j]
            gradient[i] -= state.precisions[term, effect, j] * a[own[i] - effect + j]

    # 4. Factor the precision matrix as FFᵀ, and move the rest by F⁻ᵀ(F⁻¹ gradient + z).
    factorise(schur)
    solve_lower(schur, gradient)
    for i in range(size):
        gradient[i] += rng.standard_normal()
    solve_transposed(schur, gradient)
    for i in range(size):
        set_coordinate(system.cross, a, state.t, own[i], a[own[i]] + gradient[i])


@routine
def _without_largest(
    system: GramSystem, sets: JointSets, state: GramState, largest: int
) -> tuple[Array, Array]:
    first, split, last = sets.bounds[largest, 0], sets.bounds[largest, 1], sets.bounds[largest, 2]
    starts, indices, values, _ = sets.links
    a, t, tau, squares, size = state.a, state.t, state.tau[0], system.squares, last - split
    schur, gradient = np.zeros((size, size)), np.empty(size)
    for i in range(size):
        j = sets.members[split + i]
        schur[i, i] = tau * squares[j] * (1 + 1e-14)  # The subtractions below must not make it negative.
        gradient[i] = tau * (t[j] - squares[j] * a[j])
        for k in range(starts[split + i], starts[split + i + 1]):
            schur[i, indices[k]] = tau * values[k]

    d, precision = system.dimensions[largest], precision_of(system, state, largest).copy()
    factor, own, links = np.empty((d, d)), np.empty(d), np.empty((d, size))
    for m in range(first, split, d):
        # With the level's precision FFᵀ, its links and its own gradient are first multiplied by F⁻¹.
        j, begin = sets.members[m], np.int64(starts[m])
        count = np.int64(starts[m + 1]) - begin
        factor_level(system.level_grams, precision, tau, j, factor)
        for i in range(d):
            own[i], inverse = tau * (t[j + i] - squares[j + i] * a[j + i]), 1 / factor[i, i]
            for k in range(d):
                own[i] -= precision[i, k] * a[j + k]
            for k in range(i):
                own[i] -= factor[i, k] * own[k]
            own[i] *= inverse
            for e in range(count):
                link, row = tau * values[begin + i * count + e], indices[begin + e]
                for k in range(i):
                    link -= factor[i, k] * links[k, e]
                link = links[i, e] = link * inverse
                gradient[row] -= link * own[i]
                for other in range(e + 1):
                    schur[row, indices[begin + other]] -= link * links[i, other]
    return schur, gradient
