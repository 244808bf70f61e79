"""Draws with a term's effects integrated out of the draw of its variance.

Each block is decomposed once, and its draws stay in coordinates in which they need no pass over the data.
With one block and a target that stays as it is, the draws are independent. Otherwise the terms are drawn in
turn.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..hierarchy.multilevel_model import MultilevelModel
from ..moves.block_basis import Eigenbasis, IndicatorBasis
from ..moves.gram_system import GramState
from ..moves.in_turn import TermsInTurn
from ..moves.marginal import Marginal
from ..numerics.arrays import Array, consecutive, listed
from ..numerics.spectrum import Spectrum
from ..options.settings import Settings, changed
from .base import Sampler
from .chain import Batch, Chain


class CollapsedSampler(Sampler):
    """What both algorithms share: they report the coordinates in each block's basis."""

    completes_slowly = True
    bases: Sequence[IndicatorBasis]

    @classmethod
    def build(cls, multilevel: MultilevelModel, settings: Settings) -> Sampler:
        return (IndependentDraws if multilevel.model.has_quadrature else DrawsInTurn)(multilevel, settings)

    @cached_property
    def _parts(self) -> list[tuple[IndicatorBasis, slice]]:
        return [*zip(self.bases, consecutive(basis.size for basis in self.bases), strict=True)]

    def columns(self, level: int) -> int:
        return self._parts[-1][1].stop

    def prolong(self, level: int, effects: Array) -> Array:
        return np.hstack([basis.to_effects(effects[:, span]) for basis, span in self._parts])

    def restrict(self, functionals: Array) -> list[Array]:
        parts = zip(self.bases, self.levels[0].spans, strict=True)
        return [np.hstack([basis.to_coordinates(functionals[:, span]) for basis, span in parts])]

    def complete(self, level: int, effects: Array, parameters: Array, rng: np.random.Generator) -> Array:
        parts = enumerate(self._parts)
        return np.hstack(
            [basis.complete(effects[:, span], parameters[:, 1 + k], rng) for k, (basis, span) in parts]
        )


class IndependentDraws(CollapsedSampler):
    """k = λ/τ and τ from their marginal, and then b given both (``moves/marginal.py``)."""

    independent = True

    def __init__(self, multilevel: MultilevelModel, settings: Settings) -> None:
        super().__init__(multilevel, settings)
        level = multilevel.finest
        basis = Eigenbasis(Spectrum(level.blocks[0]), self.fixed_effects[0].jacobian)
        self.bases, self.marginal = [basis], Marginal(level, basis.spectrum)
        self._products = basis.correlate(level.y[None])[0]
        self._along_constant = basis.correlate(level.constant[None])[0]
        if unused := [name for name in changed(settings) if name in ("burn_in", "thin")]:
            self.notes.append(
                f"With one block its draws are independent, so collapsed ignores {listed(unused)}."
            )

    def draws(self, chain: Chain, level: int, count: int) -> Batch:
        squares = self.bases[0].squares
        uniforms, normals = np.empty((count, 4)), np.empty((count, squares.size))
        for draw in range(count):  # A draw's random numbers come together, however long the batch is.
            chain.rng.random(out=uniforms[draw])
            chain.rng.standard_normal(out=normals[draw])
        k, tau = (each[:, None] for each in self.marginal.draw(uniforms.T))
        a = self._products / (squares + k) + normals / np.sqrt(tau * (squares + k))
        explained = np.einsum("di,i->d", a * a, squares) - np.einsum("di,i->d", a, self._along_constant) ** 2
        chain.work += count * self.marginal.values.size
        return Batch.unpaired(a, np.hstack([tau, k * tau]), explained[:, None])


class DrawsInTurn(CollapsedSampler):
    """Each term given the others, and jointly with those that overlap it (``moves/in_turn.py``)."""

    state_kinds, compiled = (GramState,), True

    def __init__(self, multilevel: MultilevelModel, settings: Settings) -> None:
        super().__init__(multilevel, settings)
        self.moves = TermsInTurn(multilevel.finest, self.model.terms, self.fixed_effects[0].jacobian)
        self.bases = self.moves.bases
        self.notes.append(
            "collapsed draws the parts of this model in turn, so its draws are not independent."
            + "".join(f" It also draws {names} jointly." for names in self.moves.joint)
        )

    def draws(self, chain: Chain, level: int, count: int) -> Batch:
        parameters = np.empty((count, self.model.specification.parameters))
        drawn = self.moves.draws(chain.rng, self._state(chain), parameters, chain.tally("rescaling"))
        chain.work += count * self.moves.work
        return Batch.unpaired(np.hstack(drawn[0]), parameters, self.moves.explained(*drawn))

    def retarget(self, chain: Chain, target: Array) -> None:
        self.moves.retarget(self._state(chain), target)

    def fits(self, chain: Chain) -> list[Array]:
        return self.moves.fits(self._state(chain))

    def rescale(self, chain: Chain, factors: Array) -> None:
        self.moves.rescale(self._state(chain), factors)

    def _state(self, chain: Chain) -> GramState:
        if "terms" not in chain.states:
            chain.states["terms"] = self.moves.start(self.model.starting_parameters(chain.rng))
        return chain.states["terms"]
