"""Draws of several terms in turn, on the products of their columns (``gram_system.py``).

For each term, given the others, a draw takes these steps:

1. If it has one effect for each level, draw λ and τ with those integrated out (``marginal_block.py``).
2. Draw the smaller terms that overlap it, and the fixed effects, with it integrated out (``joint_draw.py``).
3. Draw its effects. With several for each level, draw their covariance too (``correlated_effects.py``).
"""

from typing import Any, NamedTuple

import numpy as np

from ..hierarchy.multilevel_model import Level
from ..model.model import ModelTerm
from ..model.priors.covariances import inverse
from ..numerics.arrays import Array, listed
from ..numerics.jit import kernel, routine
from ..numerics.vectors import assign, dot
from .block_basis import term_bases
from .correlated_effects import draw_correlated_term
from .gram_system import GramState, GramSystem, SparseRows, cross_products, rescale_projected, within_terms
from .joint_draw import JointSets, draw_rest_of_set, overlapping_sets
from .marginal_block import draw_effects, draw_variances


class _Record(NamedTuple):
    """Room for some draws, one a row.

    Attributes:
        blocks: for each coordinate, its block among these terms'. The fixed effects are one more.
        has_share: for each coordinate, whether it counts in ``together``.
        squares, together: the sum of squares of each block's fit, and of the sum of those fits.
    """

    blocks: Array
    has_share: Array
    coordinates: Array
    taus: Array
    precisions: Array
    squares: Array
    together: Array


@kernel
def _draws(
    rng: np.random.Generator, system: GramSystem, sets: JointSets, correlated: Any, state: GramState,
    record: _Record, tally: Array,
) -> None:  # fmt: skip
    """``correlated`` is None where no term has several blocks, which spares compiling their move."""
    for draw in range(len(record.taus)):
        for term in range(len(sets.bounds)):
            if system.dimensions[term] == 1:
                draw_variances(rng, system, state, term)
            if sets.bounds[term, 2]:
                draw_rest_of_set(rng, system, sets, state, term, tally)
            if system.dimensions[term] == 1:
                draw_effects(rng, system, state, term)
            elif correlated is not None:
                draw_correlated_term(rng, system, state, term)
        _keep(system, state, record, draw)


@routine
def _keep(system: GramSystem, state: GramState, record: _Record, draw: int) -> None:
    a, blocks, (starts, indices, values, _) = state.a, record.blocks, system.within
    assign(record.coordinates[draw], a)
    assign(record.precisions[draw].reshape(-1), state.precisions.reshape(-1))
    record.taus[draw] = state.tau[0]
    for i in range(a.size):
        for k in range(starts[i], starts[i + 1]):
            if blocks[indices[k]] == blocks[i]:
                record.squares[draw, blocks[i]] += a[i] * values[k] * a[indices[k]]
        # c − t is Ca. A coordinate without a share takes back its products with those that have one.
        crossed = a[i] * (state.products[i] - state.t[i])
        record.together[draw] += crossed + system.squares[i] * a[i] ** 2 if record.has_share[i] else -crossed


class TermsInTurn:
    """The moves of some ``terms`` of a ``level``. ``jacobian`` is that of the fixed effects.

    Attributes:
        blocks, bases: the terms' blocks in the model's order, and the basis of each.
        work: the entries that a draw reads.
    """

    def __init__(self, level: Level, terms: list[ModelTerm], jacobian: Array) -> None:
        self.level, self.terms = level, terms
        bases, places, ends, fixed = {}, {}, [0], len(level.design.basis)
        for term in terms:
            own = term_bases([level.blocks[k] for k in term.blocks], jacobian[:, level.spans[term.blocks[0]]])
            ends.append(ends[-1] + len(own) * own[0].size)
            bases.update(zip(term.blocks, own, strict=True))
            places |= {k: np.arange(ends[-2] + j, ends[-1], len(own)) for j, k in enumerate(term.blocks)}
        self.blocks = sorted(bases)
        self.bases, self._places = [bases[k] for k in self.blocks], [places[k] for k in self.blocks]
        self._along_fixed = [basis.correlate(level.unexplained_directions) for basis in self.bases]

        size, model_blocks = ends[-1] + fixed, [level.model.blocks[k] for k in self.blocks]
        squares, ratios = np.ones(size), np.zeros(size)
        self._block_of, self._has_share = np.full(size, len(self.blocks)), np.zeros(size, bool)
        for j, (block, basis, at) in enumerate(zip(model_blocks, self.bases, self._places, strict=True)):
            # Terms are judged to overlap as if each block explained as much as the noise.
            squares[at], ratios[at] = basis.squares, block.total_variance
            self._block_of[at], self._has_share[at] = j, block.term.has_share
        cross = cross_products(self.bases, [*self._places, ends[-1] + np.arange(fixed)])
        self.system = self._system(np.array([*ends, size]), squares, cross)
        sets = overlapping_sets(self.system, cross, ratios, [bases[t.blocks[0]].is_orthogonal for t in terms])
        # Only a set draws the fixed effects. Otherwise they stay projected out of the rows.
        if not sets:
            self.system = self.system._replace(rows=level.freedom)
        self._sets, self.work = JointSets.of(sets, self.system, cross), cross.nnz + size
        self._correlated = True if self.system.dimensions.max() > 1 else None
        #: The names in each set of terms that are drawn jointly.
        self.joint = [listed(terms[k].term.name for k in sorted(each)) for each in sets if len(each) > 1]

    def _system(self, ends: Array, squares: Array, cross: Any) -> GramSystem:
        dimensions = np.array([*(term.prior.dimension for term in self.terms), 1])
        priors = np.zeros((len(self.terms), dimensions.max(), 4))
        for table, term in zip(priors, self.terms, strict=True):
            table[: term.prior.dimension] = term.prior.table
        within, noise = within_terms(ends, dimensions, squares, cross), self.level.model.noise.conjugate
        rows = self.level.design.rows
        return GramSystem(ends, dimensions, squares, SparseRows.of(cross), *within, rows, noise, priors)

    def start(self, parameters: Array) -> GramState:
        """A state at these values of the model's parameters, with effects of zero and the data's target."""
        widest = self.system.dimensions.max()
        precisions = np.zeros((len(self.terms), widest, widest))
        for precision, term in zip(precisions, self.terms, strict=True):
            d = term.prior.dimension
            precision[:d, :d] = term.prior.precision(parameters[term.places])
        y, (a, products) = self.level.y, np.zeros((2, self.system.squares.size))
        for basis, at in zip(self.bases, self._places, strict=True):
            products[at] = basis.correlate(y[None])[0]
        return GramState(
            a, products.copy(), products, np.array([dot(y, y)]), parameters[:1].copy(), precisions
        )

    def retarget(self, state: GramState, target: Array) -> None:
        products = np.zeros(state.a.size)
        for basis, at in zip(self.bases, self._places, strict=True):
            products[at] = basis.products(target)
        state.t[:] += products - state.products
        state.products[:], state.total[0] = products, dot(target, target)

    def draws(
        self, rng: np.random.Generator, state: GramState, parameters: Array, tally: Array
    ) -> tuple[list[Array], Array, Array]:
        """Take one draw for each row of the model's ``parameters``, and fill in τ and these terms' part.

        Returns:
            Each block's coordinates; the sum of squares of each block's fit; and that of their sum.
        """
        count = len(parameters)
        room = (np.empty((count, state.a.size)), np.empty(count), np.empty((count, *state.precisions.shape)))
        sums = (np.zeros((count, len(self.blocks) + 1)), np.zeros(count))
        record = _Record(self._block_of, self._has_share, *room, *sums)
        _draws(rng, self.system, self._sets, self._correlated, state, record, tally)
        parameters[:, 0] = record.taus
        for k, term in enumerate(self.terms):
            d = term.prior.dimension
            parameters[:, term.places] = term.prior.parameters(inverse(record.precisions[:, k, :d, :d]))
        return [record.coordinates[:, at] for at in self._places], record.squares[:, :-1], record.together

    def explained(self, coordinates: list[Array], squares: Array, together: Array) -> Array:
        """What ``Level.explained`` gives, from the results of ``draws`` for all the model's terms."""
        lost = np.array(
            [np.einsum("di,ji->dj", *pair) for pair in zip(coordinates, self._along_fixed, strict=True)]
        )
        lost_together = lost[self.level.has_share].sum(axis=0)
        return self.level.apportioned(
            squares - (lost**2).sum(axis=2).T, together - (lost_together**2).sum(axis=1)
        )

    def fits(self, state: GramState) -> list[Array]:
        return [basis.fit(state.a[at]) for basis, at in zip(self.bases, self._places, strict=True)]

    def rescale(self, state: GramState, factors: Array) -> None:
        rescale_projected(self.system, state, factors)
