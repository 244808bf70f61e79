"""Rows to predict, coded as the model's training rows were."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..model.inputs import from_arguments, from_dataset, is_dataset, order_warnings
from ..model.responses.response import checked_weights
from ..model.specification import Specification
from ..moves.fixed_effects import FixedEffects
from ..numerics.arrays import Array, spans
from ..numerics.matrices import checked
from ..numerics.streamed import StreamedMatrix


class NewRows:
    """Given b and τ, a row's prediction is N(base + a·b, fixed_spread/τ) for a vector a.

    Attributes:
        unseen: times ``unseen_variances``, it gives the variance of what the terms cannot know of each row,
            such as the effect of a new level.
        filled: None, or which cells of X were missing and have been filled in.
        ids: the rows' names, or else their numbers from 1.
        streamed: their features, for as long as those are not in memory.
        unknown: what ``unknown_from_sums`` gives for the filled cells, if a pass has found that already.
    """

    def __init__(
        self,
        specification: Specification,
        fixed: FixedEffects,
        recipe: dict[str, Any] | None,
        /,
        **given: Any,
    ) -> None:
        self.notes, self.warnings, ids = [], [], None
        self.filled: Any = None
        if is_dataset(data := given["X"]):
            if extra := [keyword for keyword, value in given.items() if keyword != "X" and value is not None]:
                raise ValueError(f"A Dataset holds its own {extra[0]}. Leave {extra[0]}= out.")
            rows = data.prepared_like(recipe) if recipe else data
            inputs, self.filled, ids = specification.select(from_dataset(rows)), rows.filled, rows.ids
            self.notes = [note for note in rows.notes if note not in data.notes]
            self.warnings = [each for each in rows.warnings if each not in data.warnings]
        else:
            inputs = from_arguments(**given)
            self.warnings = order_warnings(inputs) + _unprepared_warnings(inputs, recipe)
            for warning in self.warnings:
                warnings.warn(warning, stacklevel=3)
        self._W, coded = specification.code(inputs)
        self._jacobian, self._spans = fixed.jacobian, list(specification.spans.values())
        # Spreads are computed later, by when the caller may have changed their array.
        self._Z = {
            k: rows.Z.copy() if isinstance(rows.Z, np.ndarray) else rows.Z.tocsr()
            for k, rows in enumerate(coded.values())
            # The jacobian already holds the fixed effects' own term.
            if rows.Z is not self._W and not isinstance(rows.Z, StreamedMatrix)
        }
        self._terms, first = [specification.term(name) for name in coded], coded[specification.blocks[0]].Z
        self.streamed = first if isinstance(first, StreamedMatrix) else None
        self.unknown: tuple[Array, Array] | None = None
        self.count, self.base = len(self._W), self._W @ fixed.base
        self.ids = np.arange(1, self.count + 1) if ids is None else ids
        self.fixed_spread = ((self._W @ fixed.root) ** 2).sum(axis=1)
        unseen = (
            [np.zeros(self.count) + coded[name].unseen for name in term.block_names]
            for term in specification.terms
        )
        self.unseen = np.column_stack([left * right for own in unseen for left in own for right in own])
        self.specification, self.weights = specification, self._weights(specification, inputs.get("weights"))
        self.notes += dict.fromkeys(note for rows in coded.values() for note in rows.notes)

    def _weights(self, specification: Specification, given: Any) -> Array:
        """Each row's weight, which bears only on its interval."""
        typical, weights = specification.typical_weight, np.zeros(self.count)
        if typical is None:
            return np.ones(self.count)
        if given is not None:
            given = pd.Series(np.ravel(given), dtype=float).fillna(0)
            weights = checked_weights(given.to_numpy(), self.count)
        if lacking := np.count_nonzero(weights == 0):
            self.notes.append(
                f"{lacking:,} row(s) have no weight, so their intervals are for the median training weight, "
                f"{typical:g}."
            )
        return np.where(weights > 0, weights, typical)

    def unseen_variances(self, parameters: Array) -> Array:
        """Each entry of each term's Σ, with a column for each draw of the ``parameters``."""
        covariances = (self.specification.covariances(term, parameters) for term in self.specification.terms)
        return np.vstack([each.reshape(len(parameters), -1).T for each in covariances])

    @property
    def X(self) -> Any:
        return self._Z[0]

    def replace_features(
        self,
        Z: Array,
        jacobian: Array,
        unseen: Array | float = 0.0,
        unknown: tuple[Array, Array] | None = None,
    ) -> None:
        """Let other features ``Z`` stand for X. ``jacobian`` is the fixed effects' for their effects."""
        shift = Z.shape[1] - self._spans[0].stop
        self._spans = [
            slice(0, Z.shape[1]),
            *(slice(s.start + shift, s.stop + shift) for s in self._spans[1:]),
        ]
        self._Z[0], self._jacobian, self.streamed, self.filled, self.unknown = (
            Z,
            jacobian,
            None,
            None,
            unknown,
        )
        self.unseen[:, 0] += unseen

    def products(self, effects: Array) -> Iterator[tuple[slice, Array]]:
        """a·b for each row b of ``effects``, a run of new rows at a time."""
        if self.streamed:  # The caller has not multiplied them out in a pass, so they must be loaded.
            X, gaps = self.streamed.loaded()
            self._Z[0], self.streamed = checked(X), None
            self.filled = None if gaps is None else sparse.csr_array(gaps)
        effects = np.ascontiguousarray(effects.T, float)
        through_fixed = self._jacobian @ effects
        on_levels = {
            k: np.ascontiguousarray(self._terms[k].on_levels(effects[self._spans[k]].T).T) for k in self._Z
        }
        dense_columns = sum(Z.shape[1] for Z in self._Z.values() if isinstance(Z, np.ndarray))
        for span in spans(self.count, max(effects.shape[1], dense_columns)):
            products = self._W[span] @ through_fixed
            for k, Z in self._Z.items():
                products += Z[span].astype(float, copy=False) @ on_levels[k]
            yield span, products

    def predict(self, effects: Array) -> Array:
        mean = self.base.copy()
        for span, products in self.products(effects[None]):
            mean[span] += products[:, 0]
        return mean

    def vectors(self, span: slice) -> Array:
        """The vectors a themselves."""
        vectors = self._W[span] @ self._jacobian
        for k, Z in self._Z.items():
            own = Z[span] if (root := self._terms[k].root) is None else root.correlate(Z[span])
            vectors[:, self._spans[k]] += own if isinstance(own, np.ndarray) else own.toarray()
        return vectors


def _unprepared_warnings(inputs: dict[str, Any], recipe: dict[str, Any] | None) -> list[str]:
    """A table with named columns is likely to hold them as they were before they were standardized."""
    if inputs["feature_names"] is None or not recipe or recipe.get("scales") is None:
        return []
    return [
        "This run was fitted on standardized features, and X is taken to be standardized alike. To predict "
        "from the original units, pass read(table, recipe=run.recipe) instead."
    ]
