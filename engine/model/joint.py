"""The model of several traits. It stacks the models that each would have alone, and correlates their terms.

A *cell* is one trait of one row. The gaps are left out, so nothing is imputed. Each trait's cells are divided
by its SD, so that the units of the traits do not matter.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ..checks.training import Naming
from ..checks.verdict import Verdict
from ..numerics.arrays import Array, listed
from ..numerics.matrices import SparseMatrix
from ..numerics.matrices.padded import PaddedMatrix
from ..numerics.streamed import is_streamed
from .coding import Inputs, require_distinct
from .fixed_effects import FixedPart
from .model import Block, Cells, Model
from .priors import Priors
from .responses import NOISE
from .responses.gaussian import GaussianResponse
from .responses.response import checked_weights
from .responses.traits import Traits
from .set_aside import without_set_aside
from .specification import Specification
from .terms.by_trait import ByTrait
from .terms.noise import NoiseTerm, TraitNoise
from .trait_values import trait_values

_MOST_TRAITS = 16
_FEWEST_VALUES = 5


def row_keys(values: Array, W: Array, blocks: Iterable[Any]) -> Array:
    """A digest of each row's traits and covariates, by which a training row is recognized later.

    The sums are rounded to single precision, because their last digits depend on the other rows in the batch.
    """
    sums = [Z @ np.random.default_rng(0).uniform(1, 2, Z.shape[1]) for Z in (W, *blocks)]
    rows = np.column_stack([np.nan_to_num(values, nan=np.inf), *sums]).astype(np.float32) + np.float32(0)
    return np.frombuffer(
        b"".join(hashlib.blake2b(row.tobytes(), digest_size=8).digest() for row in rows), np.int64
    )


class JointModel(Model):
    """``parts`` holds the Model of each trait alone, on the rows that have it."""

    def __init__(
        self, y: Any, weights: Any, inputs: Inputs, intercept: bool, priors: Priors, naming: Naming
    ) -> None:
        table = trait_values(y)
        traits, values = list(table.columns), table.to_numpy()
        _require_supported(traits, inputs, priors)
        counted = np.ones(len(table)) if weights is None else checked_weights(weights, len(table))
        seen = ~np.isnan(values) & (counted > 0)[:, None]
        if scarce := [trait for trait, own in zip(traits, seen.T, strict=True) if own.sum() < _FEWEST_VALUES]:
            raise ValueError(
                f"There are fewer than {_FEWEST_VALUES} values of {listed(scarce)}. Leave out traits with so "
                "few."
            )

        # The traits share their terms, which are found on all the rows that have any.
        union = GaussianResponse(np.zeros(len(table)), counted * seen.any(axis=1))
        inputs = without_set_aside(inputs, union.kept, len(table))
        shared = Specification.find(inputs, intercept, priors, union)
        shared = replace(shared, typical_weight=None if weights is None else shared.typical_weight)
        inputs = {**inputs, "weights": None}
        self.parts = [
            _part(trait, np.nan_to_num(own), counted * has, inputs, shared, naming)
            for trait, own, has in zip(traits, values.T, seen.T, strict=True)
        ]
        W, coded = shared.code(inputs)
        keys = np.sort(row_keys(values, W, (coded[name].Z for name in shared.blocks))[union.kept])
        self._together = seen.T.astype(int) @ seen
        self._stack(traits, shared, keys, np.flatnonzero(seen.any(axis=1)))

    def _stack(self, traits: list[str], shared: Specification, keys: Array, rows: Array) -> None:
        parts, variances = self.parts, [part.response.variance for part in self.parts]
        weights = [part.response.row_scale**2 / part.response.variance for part in parts]
        self.response = GaussianResponse(np.concatenate([part.response.y for part in parts]), None)
        self.response.weights, self.response.variance = np.concatenate(weights), 1.0
        self.response.row_scale = np.sqrt(self.response.weights)
        self.rows, self.observed_rows, self.priors = self.response.y.size, rows.size, Priors()
        self.metadata, self.data_warnings, self.has_released_priors = {}, [], False

        known = [part.specification.fixed.known for part in parts]
        self.basis = linalg.block_diag(*(part.basis for part in parts))
        self.root = linalg.block_diag(
            *(p.root[own] * p.response.variance**0.5 for p, own in zip(parts, known, strict=True))
        )
        names = [
            f"{trait}|{shared.fixed.names[j]}" for trait, own in zip(traits, known, strict=True) for j in own
        ]
        fixed = FixedPart(False, [(name, None) for name in names], True)

        noise = TraitNoise(f"{traits[0]}|{NOISE}", rows.size, variances, traits)
        terms = {term.name: ByTrait(f"{traits[0]}|{term.name}", traits, term) for term in shared.terms}
        blocks, first = {}, 0
        self.cells = Cells([], np.sqrt(variances), rows.size)
        for trait, part in zip(traits, parts, strict=True):
            response = part.response
            columns = rows.searchsorted(np.arange(response.given_rows)[response.kept])
            self.cells.rows.append(columns)
            Z = sparse.csr_array(
                (1 / response.row_scale, (np.arange(part.rows), columns)), (part.rows, rows.size)
            )
            own = [(b.name, terms[b.term.name], b.matrix, b.total_variance) for b in part.blocks]
            for name, term, matrix, total in [*own, (NOISE, noise, SparseMatrix(Z), 1.0)]:
                padded = PaddedMatrix(matrix, first, self.rows)
                blocks[trait, name] = Block(f"{trait}|{name}", term, padded, total / response.variance)
            first += part.rows
        ordered = [blocks[trait, name] for name in (*shared.blocks, NOISE) for trait in traits]
        require_distinct([block.name for block in ordered], "of the traits' blocks")
        family = Traits(None, traits, [_kept_of(part) for part in parts], keys)
        members = [*terms.values(), noise]
        self._assemble(
            Specification(family, fixed, members, [b.name for b in ordered], shared.typical_weight), ordered
        )
        self._given = self.blocks[0]

    @property
    def traits(self) -> list[str]:
        return vars(self.specification.family)["names"]

    @property
    def first_matrix(self) -> Any:
        return self.parts[0].first_matrix

    @cached_property
    def fingerprint(self) -> str:
        return hashlib.sha256(
            repr([self.traits, *(part.fingerprint for part in self.parts)]).encode()
        ).hexdigest()

    @cached_property
    def extent(self) -> None:  # pyright: ignore[reportIncompatibleVariableOverride]
        return None

    @property
    def warnings(self) -> list[str]:
        return [*self.data_warnings, *self.verdict.warnings]

    @cached_property
    def verdict(self) -> Verdict:
        """The checks of each trait alone, and a warning for each pair that no row has together."""
        warnings, notes, confounded = [], [], []
        for trait, part in zip(self.traits, self.parts, strict=True):
            warnings += part.warnings
            notes += [*part.verdict.notes, *_unknown_notes(trait, part.specification.fixed)]
            own = [*part.verdict.confounded]
            confounded += [f"{trait}|{name}" for name in own]
            confounded += [
                f"{pair[0]}~{pair[1]}|{name}"
                for pair in combinations(self.traits, 2)
                if trait in pair
                for name in own
            ]
        for (i, trait), (j, other) in combinations(enumerate(self.traits), 2):
            if not self._together[i, j]:
                confounded.append(f"{trait}~{other}|{NOISE}")
                warnings.append(
                    f"No row has both {trait!r} and {other!r}, so the data say nothing about the correlation "
                    "of their noise. Its estimate only reflects the prior, and does not affect the other "
                    "estimates."
                )
        return Verdict(
            self.parts[0].verdict.training, list(dict.fromkeys(warnings)), notes, confounded, False
        )

    def warnings_after_fit(self, effects: Array, parameters: Array) -> list[str]:
        specification, warnings = self.specification, []
        noise = specification.reported_covariances(specification.terms[-1], parameters)
        for k, (trait, part) in enumerate(zip(self.traits, self.parts, strict=True)):
            own = np.concatenate([effects[specification.spans[f"{trait}|{b.name}"]] for b in part.blocks])
            warnings += part.verdict.after_fit(
                part.fitted(own[None])[0], float(np.median(noise[..., k, k])) ** 0.5
            )
        return warnings

    def variance_parts(self, table: Array) -> list[dict[str, Array]]:
        specification, found = self.specification, []
        explained = dict(
            zip(
                specification.blocks, np.moveaxis(table[..., specification.parameters :], -1, 0), strict=False
            )
        )
        noise = specification.reported_covariances(specification.terms[-1], table)
        for k, (trait, part) in enumerate(zip(self.traits, self.parts, strict=True)):
            unit = part.response.variance / (part.rows - max(1, len(part.basis)))
            names = (f"{trait}|{block.name}" for block in part.blocks)
            found.append(
                {name: explained[name] * unit for name in names} | {f"{trait}|{NOISE}": noise[..., k, k]}
            )
        return found

    def as_sampled(self, sampled: Specification, has_released_priors: bool) -> None:
        return None


def _require_supported(traits: list[str], inputs: Inputs, priors: Priors) -> None:
    if len(traits) > _MOST_TRAITS:
        raise ValueError(
            f"y has {len(traits):,} columns, and a model takes at most {_MOST_TRAITS} traits. Check that y "
            "is not transposed, or fit the traits in sets."
        )
    if priors != Priors():
        raise ValueError(
            "Several traits share one prior on their covariance, which follows each trait's scale. They "
            "cannot take Gamma priors or a spike-and-slab prior. Leave those out, or fit one trait at a "
            "time."
        )
    if is_streamed(inputs["X"]):
        raise ValueError(
            "Several traits need their features in memory. Load them, or fit one trait at a time."
        )


def _part(
    trait: str, y: Array, weights: Array, inputs: Inputs, shared: Specification, naming: Naming
) -> Model:
    if any(isinstance(term, NoiseTerm) for term in shared.terms):
        raise ValueError("Several traits cannot also have a noise variance for each label. Leave one out.")
    try:
        response = GaussianResponse(y, None if (weights == 1).all() else weights)
        return Model(
            response, inputs, shared.fixed.intercept, Priors(), replace(naming, target=trait), shared
        )
    except ValueError as error:
        raise ValueError(f"Among the rows that have {trait!r}: {error}") from None


def _kept_of(part: Model) -> dict[str, Any]:
    """What a saved run keeps of one trait's data. See ``Traits.alone``."""
    matrix = part.blocks[0].matrix
    moments = [matrix.moments[0] + matrix.offset, matrix.moments[1] / part.rows]
    fixed = vars(part.specification.fixed)
    return {
        "fixed": fixed,
        "rows": part.rows,
        "weight": part.mean_weight,
        "extent": part.extent,
        "spread": moments,
    }


def _unknown_notes(trait: str, fixed: FixedPart) -> list[str]:
    """Notes on the fixed effects that the rows of this ``trait`` cannot estimate."""
    # The weights of a column that is zero in all these rows involve no other column.
    absent = [fixed.names[column] for column, weights in fixed.aliases if np.count_nonzero(weights) == 1]
    aliased = [fixed.names[column] for column, _ in fixed.aliases if fixed.names[column] not in absent]
    notes = []
    if absent:
        notes.append(f"{trait!r} was never measured at {listed(absent)}, so it is not predicted there.")
    if aliased:
        notes.append(
            f"In the rows that have {trait!r}, {listed(aliased)} cannot be told apart from the other fixed "
            "effects. That trait is fitted without such effects, and is not predicted for rows that would "
            "need them."
        )
    return notes
