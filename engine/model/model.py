"""The linear mixed model y = Wv + Z₁u₁ + … + e with its training data, as the rest of the engine sees it."""

import hashlib
import json
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..checks.separation import require_overlap
from ..checks.spreads import spread_warnings
from ..checks.training import Naming, Training
from ..checks.verdict import Verdict, check
from ..numerics.arrays import LARGEST, Array, listed
from ..numerics.matrices import Matrix
from ..numerics.memory import require_memory
from ..numerics.row_space import RowSpace
from ..options.settings import Settings
from .coding import Inputs
from .priors import Gamma, Priors
from .response import NOISE, Response
from .specification import Specification
from .term_columns import term_columns
from .terms import Term

_FEWEST_KEPT = 8
_FEWEST_PARALLEL = 16
_PARALLEL_SQUARED_COSINE = 0.3  # Spectra average 0.6 or more; genotypes, text and fingerprints under 0.1.


class Block(NamedTuple):
    """A term on the training rows. ``spread`` is the sum of its columns' variances."""

    term: Term
    matrix: Matrix
    spread: float
    prior: Gamma


class Model:
    """A response, and a block for each term.

    Attributes:
        specification: the fixed part and the terms.
        basis, root: Qᵀ and R⁻¹ for W = QR. They are empty unless the fixed effects are projected out.
        metadata: what each of its runs starts with.
        data_warnings: those that came with its data.
        whole: for a model from ``in_row_space``, the one that it stands for.
    """

    def __init__(
        self, response: Response, inputs: Inputs, intercept: bool, priors: Priors, naming: Naming
    ) -> None:
        self.response, self.priors, self.rows = response, priors, response.y.size
        self.specification = Specification.find(inputs, intercept, priors, response)
        self._require_known_blocks()
        fixed = self.specification.fixed
        count = len(fixed.names)
        purpose, fix = f"Holding {count:,} fixed effects", "Pass factors with many levels as groups=."
        require_memory(32.0 * self.rows * count, purpose, fix)
        W, coded = self.specification.code(inputs)
        if len(W) != response.given_rows:
            raise ValueError(
                f"y has {response.given_rows:,} values, but the other inputs have {len(W):,} rows. "
                "Give one value for each row, and check that X is not transposed."
            )
        if self.rows < count + 2:
            raise ValueError(
                f"{self.rows} row(s) are too few: {count} fixed effect(s), the intercept included, and the "
                f"variances need at least {count + 2}. Add rows or drop covariates."
            )
        W, set_aside = W[response.kept], response.given_rows > self.rows
        basis, root = fixed.orthonormal(W, response.row_scale)
        response.settle(W, fixed.names, basis, priors)
        if response.classes and fixed.flat:
            factors = {name: levels for name, levels in fixed.covariates if levels} | dict(naming.factors)
            require_overlap(W, fixed.names, response.signs > 0, naming.classes or response.classes, factors)
        self._naming, self._fixed_part = naming, (W, fixed.names, basis)
        self.basis, self.root = (basis, root) if fixed.flat else (basis[:0], root[:, :0])
        self.blocks = [
            self._block(term, rows.Z[response.kept] if set_aside else rows.Z)
            for term, rows in zip(self.terms, coded, strict=True)
        ]
        if priors.sparse and self.row_space:
            raise self.row_space.refusal("A model with sparse effects")
        self.metadata: dict[str, Any] = {}
        self.data_warnings: list[str] = []
        self.whole: Model | None = None
        self._fixed_digest = hashlib.sha256(W.tobytes()).digest()

    @property
    def terms(self) -> list[Term]:
        return self.specification.terms

    @property
    def lead(self) -> Matrix:
        """The first block's matrix: the features, if there are any."""
        return self.blocks[0].matrix

    @property
    def row_space(self) -> RowSpace | None:
        """What stands for the features if they are not in memory. A fit then needs ``in_row_space``."""
        return self.lead if isinstance(self.lead, RowSpace) else None

    def in_row_space(self, draws: int) -> "Model":
        """The same model in memory, with the span of the rows as features. A run may keep ``draws``."""
        if self.row_space is None:
            return self
        features, reduced = self.row_space.prepare(draws), copy(self)
        term = replace(self.terms[0], columns=features.shape[1], names=None)
        reduced.specification = replace(self.specification, terms=[term, *self.terms[1:]])
        reduced.blocks, reduced.whole = [self._block(term, features), *self.blocks[1:]], self
        vars(reduced).pop("verdict", None)  # It was reached without the features.
        return reduced

    def kept_draws(self, settings: Settings) -> int:
        """How many draws of the effects each chain has room for."""
        each = 4 * sum(term.size for term in self.terms) * settings.chains
        return min(settings.draws + 1, max(_FEWEST_KEPT, settings.keep_megabytes * 10**6 // each)) // 2 * 2

    @property
    def features(self) -> int:
        return self.specification.features

    @property
    def mean_weight(self) -> float:
        return 1.0 if self.response.weights is None else float(self.response.weights.mean())

    @property
    def prior_descriptions(self) -> dict[str, str]:
        """Each prior in words, by the name of its variance."""

        def gamma(prior: Gamma) -> str:
            return f"Gamma({prior[0]:.4g}, {prior[1]:.4g}) on the precision"

        words = {} if self.specification.classes else {NOISE: gamma(self.response.prior)}
        for term, _, _, prior in self.blocks:
            scale = np.sqrt(prior[1])
            half_t = f"half-t(2, {scale:.4g}) on the SD at the covariates' means; uniform correlations"
            words[term.name] = half_t if term.name in self._correlated_names else gamma(prior)
        if self.specification.sparse:
            words[self.terms[0].name] += " of an included effect; Beta(1, 1) on the share included"
        return words | ({"fixed effects": "flat"} if len(self.basis) else {})

    @property
    def absorbs_offsets(self) -> bool:
        """Whether a flat intercept takes up any constant that is added to a column."""
        return self.specification.fixed.intercept and self.specification.fixed.flat

    @property
    def warnings(self) -> list[str]:
        given = self.whole or self
        known = " ".join(self.data_warnings)
        is_measured = given.features and (given.row_space is None or given.row_space.features is not None)
        spreads = spread_warnings(given.lead, given.terms[0].effect_names, known) if is_measured else []
        return [*self.data_warnings, *self.verdict.warnings, *spreads]

    @cached_property
    def verdict(self) -> Verdict:
        """What the checks make of the training rows."""
        response, blocks = self.response, self.blocks[self.row_space is not None :]
        terms = term_columns(self.specification, {b.term.name: b.matrix for b in blocks if b.term.has_share})
        y = (response.signs > 0).astype(float) if response.classes else response.y
        rows = (y, bool(response.classes), response.row_scale, np.arange(response.given_rows)[response.kept])
        names = self.terms[0].effect_names if self.features and not (self.whole or self.row_space) else []
        training = Training(*rows, *self._fixed_part, terms, names, self._naming)
        return check(training, NOISE, is_whole=self.row_space is None)

    def warnings_after_fit(self, effects: Array, noise_sd: float) -> list[str]:
        """What the residuals show, given the posterior mean of b."""
        fitted = np.zeros(self.rows)
        for block, span in zip(self.blocks, self.specification.spans.values(), strict=True):
            Z, u = block.matrix, effects[span]
            fitted += Z.multiply_many(u[None])[0] + u @ (Z.scale * Z.offset)
        return self.verdict.after_fit(fitted, noise_sd)

    @cached_property
    def has_parallel_features(self) -> bool:
        """Whether many columns point nearly the same way, as in spectra, judged from a few of them."""
        if self.features < _FEWEST_PARALLEL:
            return False
        chosen = np.linspace(0, self.features - 1, min(self.features, 2 * _FEWEST_PARALLEL)).astype(int)
        columns = self.lead.columns(chosen)
        if self.absorbs_offsets:
            columns -= columns.mean(axis=1, keepdims=True)
        else:
            columns += self.lead.offset[chosen, None]
        lengths = np.linalg.norm(columns, axis=1, keepdims=True)
        columns /= np.where(lengths > 0, lengths, 1)
        return bool(np.mean((columns @ columns.T) ** 2) > _PARALLEL_SQUARED_COSINE)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the data and priors. It is spelled as in format version 1, so old checkpoints match."""
        if self.whole:
            return self.whole.fingerprint
        fixed, terms = self.specification.fixed, self.terms
        layout = {
            "features": self.features,
            "feature_names": vars(terms[0]).get("names"),
            "intercept": fixed.intercept,
            "fixed": fixed.covariates,
            "groups": [
                [term.name, term.effect_names] for term in terms if term.has_share and not term.clustered
            ],
            "flat_fixed": fixed.flat,
        }
        priors = {name: prior for name, prior in vars(self.priors).items() if prior is None or prior}
        correlations = self.specification.correlation_names
        digest = hashlib.sha256(json.dumps([layout, priors, *correlations]).encode())
        digest.update(self.response.fingerprint() + self._fixed_digest)
        for block in self.blocks:
            if isinstance(block.matrix, RowSpace):
                digest.update(block.matrix.matrix.stamp.encode())
                continue
            stored = block.matrix.packed
            for array in (stored.values, stored.scale, stored.starts, stored.indices, stored.order):
                digest.update(b"" if array is None else array.data)
            digest.update(block.matrix.offset.data)
        return digest.hexdigest()

    def _block(self, term: Term, Z: object) -> Block:
        matrix = term.matrix(Z)
        if isinstance(matrix, RowSpace):  # Its spread, and so its prior, wait for the Gram pass.
            return Block(term, matrix, np.nan, (np.nan, np.nan))
        spread = term.spread(matrix, self.response.weights)
        if spread < LARGEST**-2:
            raise ValueError(term.why_constant())
        if term.name in self._correlated_names:  # A half-t prior on the SD has the tail of this Gamma.
            return Block(term, matrix, spread, (1.0, self.response.variance / spread))
        return Block(term, matrix, spread, term.prior(self.priors) or self.response.default_prior(spread))

    @property
    def _correlated_names(self) -> list[str]:
        return [term.name for each in self.specification.correlated for term in each.terms]

    def _require_known_blocks(self) -> None:
        names = [NOISE, *(term.name for term in self.terms)]
        if unknown := [name for name in self.priors.blocks if name not in names]:
            raise ValueError(
                f"There is a prior for {listed(unknown)}, but the blocks are {listed(names, 20)}."
            )
        if correlated := [name for name in self.priors.blocks if name in self._correlated_names]:
            raise ValueError(
                f"{listed(correlated)} is correlated with other effects of its group, and shares their "
                "prior. To give it a Gamma prior, make the slopes independent, as in (x || g)."
            )
