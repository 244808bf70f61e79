"""The linear mixed model y = Wv + Z₁u₁ + … + e with its training data, as the rest of the engine sees it."""

import hashlib
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..checks.training import Naming, TermColumns, Training
from ..checks.units import unit_warnings
from ..checks.verdict import Verdict, check
from ..checks.wording import count_of
from ..numerics.arrays import LARGEST, Array, listed
from ..numerics.memory import require_memory
from ..numerics.row_space import RowSpace
from ..options.settings import Settings
from .coding import Inputs
from .extent import Extent
from .fingerprint import fingerprint
from .kinship import is_same_kinship
from .priors import NoiseFloor, Prior, Priors
from .priors.given import with_released_defaults
from .responses import NOISE, Response
from .set_aside import without_set_aside
from .specification import Specification, coded_blocks
from .terms import Term
from .terms.noise import NoiseTerm

_FEWEST_KEPT = 8  # Each chain stores at least this many draws of the effects, whatever their size.


class Block(NamedTuple):
    """One block of a term, on the training rows.

    Attributes:
        matrix: a ``BlockMatrix``, or a RowSpace for features that are not in memory.
        total_variance: the sum of its columns' variances.
    """

    name: str
    term: Term
    matrix: Any
    total_variance: float


class ModelTerm(NamedTuple):
    """A term with its prior, and with the places of its blocks and of its parameters among the model's."""

    term: Term
    prior: Prior
    blocks: list[int]
    places: Array


class Cells(NamedTuple):
    """For each of several traits: the rows of the data that have it, and the SD that it is divided by."""

    rows: list[Array]
    sds: Array
    row_count: int


class Model:
    """A response, and the blocks and the prior of each term.

    Attributes:
        specification: the fixed part and the terms.
        rows, observed_rows: the number of rows that samplers see, and the number in the data. They differ for
            several traits, where samplers see a row for each observed value.
        noise: the prior of τ.
        basis, root: Qᵀ and R⁻¹ for W = QR. They are empty unless the fixed effects are projected out.
        metadata: what each of its runs starts with.
        data_warnings: the warnings that came with its data.
        has_released_priors: whether its default priors are those of format versions 1 and 2.
    """

    #: With several traits, what the rows that samplers see stand for.
    cells: Cells | None = None

    def __init__(
        self,
        response: Response,
        inputs: Inputs,
        intercept: bool,
        priors: Priors,
        naming: Naming,
        shared: Specification | None = None,
    ) -> None:
        """One of several traits is given the ``shared`` terms and fixed part, and does not find its own."""
        self.response, self.priors, self.rows = response, priors, response.y.size
        self.observed_rows = self.rows
        inputs = without_set_aside(inputs, response.kept, response.given_rows)
        specification = shared or Specification.find(inputs, intercept, priors, response)
        if unknown := [name for name in priors.blocks if name not in (NOISE, *specification.blocks)]:
            blocks = listed([NOISE, *specification.blocks], 20)
            raise ValueError(f"There is a prior for {listed(unknown)}, but the blocks are {blocks}.")
        fixed = specification.fixed
        count = len(fixed.names)
        purpose, fix = f"Holding {count:,} fixed effects", "Pass factors with many levels as groups=."
        require_memory(32.0 * self.rows * count, purpose, fix)
        W, coded = specification.code(inputs)
        if len(W) != response.given_rows:
            raise ValueError(
                f"y has {response.given_rows:,} values, but the other inputs have {len(W):,} rows. "
                "Give one value for each row, and check that X is not transposed."
            )
        if shared:
            fixed = fixed.with_aliases(W[response.kept])
            specification, count = replace(shared, fixed=fixed), len(fixed.known)
        if self.rows < count + 2:
            raise ValueError(
                f"There are too few rows. With {count_of(count, 'fixed effect')} (counting any intercept), "
                f"the model needs at least {count + 2}, and it has {self.rows}. Add rows or drop covariates."
            )
        W = W[response.kept]
        basis, root = fixed.orthonormal(W, response.row_scale)
        self.basis, self.root = (basis, root) if fixed.flat else (basis[:0], root[:, :0])
        factors = fixed.factors | dict(naming.factors)
        rows = (response.row_scale, np.arange(response.given_rows)[response.kept], W, fixed.names, basis)
        naming, is_measured = replace(naming, factors=factors), not response.family.is_latent
        has_repeats = response.observations > self.rows
        self._training = Training(response.y, is_measured, *rows, (), naming=naming, has_repeats=has_repeats)
        response.settle(self._training, priors)

        self.metadata: dict[str, Any] = {}
        self.data_warnings: list[str] = []
        self.has_released_priors = False
        self._fixed_digest = hashlib.sha256(W.tobytes()).digest()
        self._group_inputs = {
            key: value
            for key, value in inputs.items()
            if key not in ("X", "blocks", "fixed", "kinship", "pedigree")
        }
        self._assemble(
            specification, [self._block(name, specification, rows.Z) for name, rows in coded.items()]
        )
        #: The first block as it was given, which is that of the features if there are any.
        self._given = self.blocks[0]
        if priors.sparse and self.row_space:
            raise self.row_space.refusal("A spike-and-slab prior")

    @property
    def features(self) -> int:
        return self.specification.features

    @property
    def feature_matrix(self) -> Any:
        assert self.features
        return self.blocks[0].matrix

    @property
    def first_matrix(self) -> Any:
        """The matrix whose columns' means and variances a run keeps, for rows with missing features."""
        return self.blocks[0].matrix

    @property
    def row_space(self) -> RowSpace | None:
        """The stand-in for features that stay on disk, or None if they are in memory."""
        return matrix if isinstance(matrix := self.blocks[0].matrix, RowSpace) else None

    @property
    def mean_weight(self) -> float:
        return 1.0 if self.response.weights is None else float(self.response.weights.mean())

    @property
    def absorbs_offsets(self) -> bool:
        """Whether a flat intercept takes up any constant that is added to a column."""
        return self.specification.fixed.intercept and self.specification.fixed.flat

    @property
    def has_quadrature(self) -> bool:
        """Whether τ and one λ are its only parameters, so that a grid can sum over its posterior."""
        return self.specification.parameters == 2 and not self.specification.family.is_latent

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the data and the given priors."""
        blocks = [self._given if block.term.clustered else block for block in self.blocks]
        target = self.response.fingerprint() + self._fixed_digest
        return fingerprint(self.specification, self.priors, target, blocks, self.has_released_priors)

    @cached_property
    def extent(self) -> Extent:
        return Extent.of(self._training.W, [self._given, *self.blocks[1:]])

    def kept_draws(self, settings: Settings) -> int:
        """How many draws of the effects each chain has room for."""
        each = 4 * sum(block.term.size for block in self.blocks) * settings.chains
        wanted = max(settings.draws, 2 * (settings.ess or 0))  # Thinning may leave the room half empty.
        return min(wanted + 1, max(_FEWEST_KEPT, settings.keep_megabytes * 10**6 // each)) // 2 * 2

    def starting_parameters(self, rng: np.random.Generator) -> Array:
        """Dispersed values, from a random split of var(My) among the noise and the blocks."""
        shares = rng.uniform(0.2, 0.8, 1 + len(self.blocks))
        variances = (
            self.response.variance
            * shares
            / shares.sum()
            / [1.0, *(each.total_variance for each in self.blocks)]
        )
        parameters = np.zeros(self.specification.parameters)
        parameters[:1] = self.noise.start(variances[:1])
        for term in self.terms:
            parameters[term.places] = term.prior.start(variances[1:][term.blocks])
        return parameters

    def fitted(self, effects: Array) -> Array:
        """Z₁u₁ + … on the training rows, for each row b of ``effects``."""
        fitted = np.zeros((len(effects), self.rows))
        for block, span in zip(self.blocks, self.specification.spans.values(), strict=True):
            fitted += block.matrix.multiply_many(effects[:, span])
            fitted += (effects[:, span] @ (block.matrix.scale * block.matrix.offset))[:, None]
        return fitted

    @property
    def prior_descriptions(self) -> dict[str, str]:
        """Each prior in words, by the name of its variance."""
        words = dict(zip([NOISE], self.noise.descriptions, strict=False))
        for block, term in zip(self.blocks, (self.terms[k] for k in self.term_of_block), strict=True):
            words[block.name] = term.prior.descriptions[term.term.block_names.index(block.name)]
        words |= self.response.prior_descriptions
        return words | ({"fixed effects": "flat"} if len(self.basis) else {})

    @property
    def warnings(self) -> list[str]:
        (_, term, matrix, _), of_units = self._given, []
        if term.clustered and (not isinstance(matrix, RowSpace) or matrix.is_measured):
            of_units = unit_warnings(self._given.matrix, term.effect_names, " ".join(self.data_warnings))
        return [*self.data_warnings, *self.verdict.warnings, *of_units]

    def warnings_after_fit(self, effects: Array, parameters: Array) -> list[str]:
        """What the residuals show, given the posterior mean of b and the draws of the parameters."""
        if (
            self.specification.noise_terms
        ):  # They have an effect for each row, which would absorb any outlier.
            return []
        return self.verdict.after_fit(
            self.fitted(effects[None])[0], float(np.median(parameters[..., 0])) ** -0.5
        )

    def variance_parts(self, table: Array) -> list[dict[str, Array]]:
        """For each target, the variance due to each block and to the noise, in each draw.

        The last axis of the ``table`` has the parameters, and then what each block explains.
        """
        specification, freedom = self.specification, self.response.observations - max(1, len(self.basis))
        explained = table[..., specification.parameters :] / freedom
        parts = {block.name: explained[..., k] for k, block in enumerate(self.blocks) if block.term.has_share}
        own = (
            vars(term)["fraction"] / table[..., specification.places(term)[0]]
            for term in specification.noise_terms
        )
        return [parts | {NOISE: 1 / table[..., 0] + sum(own)}]

    @cached_property
    def verdict(self) -> Verdict:
        """What the checks make of the training rows."""
        terms = [
            TermColumns([self.blocks[k].matrix for k in blocks], term.block_names, term.correlation_names)
            for term, _, blocks, _ in self.terms[self.row_space is not None :]
            if term.has_share
        ]
        has_own_columns = self.features and not isinstance(self._given.matrix, RowSpace)
        names = self._given.term.effect_names if has_own_columns else []
        return check(replace(self._training, terms=terms, feature_names=names), NOISE, self.row_space is None)

    def in_row_space(self, draws: int) -> Self:
        """An equivalent model in memory, whose features are the rows' coordinates in their own span.

        ``draws`` is the number of draws that will later be converted back to effects of the real features.
        """
        assert self.row_space is not None
        features, (term, *others) = self.row_space.prepare(draws), self.specification.terms
        term = replace(term, columns=features.shape[1], names=None)
        block = Block(term.name, term, features, term.total_variance(features, self.response.weights))
        return self._changed(replace(self.specification, terms=[term, *others]), [block, *self.blocks[1:]])

    def with_streamed_columns(self) -> Self:
        """The same model for a sampler that takes a pass over the features for each product with them."""
        assert self.row_space is not None
        term = self.blocks[0].term
        columns: Any = self.row_space.columns
        block = Block(term.name, term, columns, term.total_variance(columns, self.response.weights))
        model = self._changed(self.specification, [block, *self.blocks[1:]])
        vars(model)["verdict"] = self.verdict
        return model

    def as_sampled(self, sampled: Specification, has_released_priors: bool) -> Self | None:
        """This model with the terms of a saved run, or None if those ask for another model.

        The run may have another root of the same kinship, or the centres and levels of an earlier release.
        """
        if sorted(sampled.parameter_names) != sorted(self.specification.parameter_names):
            return None
        blocks = {block.name: block for block in self.blocks}
        for term in sampled.terms:
            own = self.specification.term(term.name)
            if term.block_names != own.block_names or not is_same_kinship(term, own):
                return None
            if term.keyword == "groups":
                coded = coded_blocks(term, self._group_inputs)
                blocks |= {name: self._block(name, sampled, rows.Z) for name, rows in coded.items()}
        terms = [blocks[term.name].term for term in sampled.terms]
        model = copy(self)
        model.has_released_priors = has_released_priors
        specification = replace(self.specification, terms=terms, blocks=sampled.blocks)
        return model._changed(specification, [blocks[name] for name in sampled.blocks])

    def _changed(self, specification: Specification, blocks: list[Block]) -> Self:
        model = copy(self)
        for cached in ("fingerprint", "verdict"):
            vars(model).pop(cached, None)
        model._assemble(specification, blocks)
        return model

    def _block(self, name: str, specification: Specification, Z: Any) -> Block:
        term = specification.term(name)
        matrix = term.weighted_matrix(
            Z[self.response.kept] if self.response.given_rows > self.rows else Z, self.response.weights
        )
        if isinstance(matrix, RowSpace):  # Its variances are not known until the features have been read.
            return Block(name, term, matrix, np.nan)
        return Block(name, term, matrix, term.total_variance(matrix, self.response.weights))

    def _assemble(self, specification: Specification, blocks: list[Block]) -> None:
        """Give each term its prior, which follows the scale of its blocks."""
        self.specification, self.blocks, self.terms = specification, blocks, []
        for block in blocks:
            if block.total_variance < LARGEST**-2:
                raise ValueError(block.term.why_constant(block.name))
        priors, variance = self.priors, self.response.variance
        if self.has_released_priors:
            alone = {
                b.name: b.total_variance for b in blocks if b.term.has_share and not b.term.correlation_names
            }
            priors = with_released_defaults(priors, alone, None if specification.family.scale else variance)
        units = {k: term.units for k, term in enumerate(specification.terms) if isinstance(term, NoiseTerm)}
        self.noise = NoiseFloor(units) if units else self.response.noise_prior(priors)
        #: The place of each block's term.
        self.term_of_block = np.empty(len(blocks), int)
        for term in specification.terms:
            own = [specification.blocks.index(name) for name in term.block_names]
            prior = term.prior(priors, variance / np.array([blocks[k].total_variance for k in own]))
            self.term_of_block[own] = len(self.terms)
            self.terms.append(ModelTerm(term, prior, own, specification.places(term)))
