"""Rows to predict, coded as the model's training rows were."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..checks.wording import rows_have
from ..model.factors import factors_in
from ..model.inputs import from_arguments, from_dataset, is_dataset, order_warnings
from ..model.responses.response import checked_weights
from ..model.specification import Specification
from ..moves.fixed_effects import FixedEffects
from ..numerics.arrays import Array, spans
from ..numerics.matrices import checked
from ..numerics.streamed import StreamedMatrix
from .chosen_terms import Chosen, is_group


class NewRows:
    """Given b and τ, a row's prediction is N(base + a·b, fixed_variance/τ) for a vector a.

    Attributes:
        W: their fixed part.
        new_levels: for each term that has not seen some rows' levels: the term, those rows, a number for each
            one's level, and their coefficients in each of its blocks.
        unseen: times ``unseen_variances``, it gives the variance of what the terms cannot know of each row,
            such as the effect of a new level.
        noise: times ``noise_variances``, it gives the variance of each row's noise.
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
        chosen: Chosen | None = None,
        /,
        **given: Any,
    ) -> None:
        self.notes, self.warnings, ids = [], [], None
        self.filled: Any = None
        if is_dataset(data := given["X"]):
            if extra := [keyword for keyword, value in given.items() if keyword != "X" and value is not None]:
                raise ValueError(f"A Dataset holds its own {extra[0]}. Leave {extra[0]}= out.")
            rows = _prepared(data, recipe, chosen)
            inputs, self.filled, ids = specification.select(from_dataset(rows)), rows.filled, rows.ids
            self.notes = [note for note in rows.notes if note not in data.notes]
            self.warnings = [each for each in rows.warnings if each not in data.warnings]
        else:
            inputs = from_arguments(**given)
            self.warnings = order_warnings(inputs) + _unprepared_warnings(inputs, recipe)
            for warning in self.warnings:
                warnings.warn(warning, stacklevel=4)
        if chosen is None:
            self.W, coded = specification.code(inputs)
        else:
            self.W, coded = self._code_chosen(specification, chosen, inputs, given)
        terms_notes = dict.fromkeys(note for rows in coded.values() for note in rows.notes)
        # Without its label, a row gets the labels' noise variances averaged over the training rows.
        own_noise = [
            coded.pop(term.name).unseen ** 2 if term.name in coded else vars(term)["fraction"]
            for term in specification.noise_terms
        ]
        self._jacobian, self._spans = fixed.jacobian, list(specification.spans.values())
        # SDs and intervals are computed on demand, and the caller may have changed the array by then.
        self._Z = {
            specification.blocks.index(name): rows.Z.copy()
            if isinstance(rows.Z, np.ndarray)
            else rows.Z.tocsr()
            for name, rows in coded.items()
            # The jacobian already holds the fixed effects' own term.
            if rows.Z is not self.W and not isinstance(rows.Z, StreamedMatrix)
        }
        self._terms = [specification.term(name) for name in specification.blocks]
        self._held = {
            specification.blocks.index(name): at for name, at in (chosen.held if chosen else {}).items()
        }
        first = coded[specification.blocks[0]].Z if specification.blocks[0] in coded else None
        self._has_own_features = first is not None and self._terms[0].clustered
        self.filled = self.filled if self._has_own_features else None
        self.streamed = first if isinstance(first, StreamedMatrix) else None
        self.unknown: tuple[Array, Array] | None = None
        self.count, self.base = len(self.W), self.W @ fixed.base
        self.ids = np.arange(1, self.count + 1) if ids is None else ids
        self.fixed_root, self.fixed_variance = fixed.root, ((self.W @ fixed.root) ** 2).sum(axis=1)
        unseen = [
            [np.zeros(self.count) + (coded[name].unseen if name in coded else 0) for name in term.block_names]
            for term in specification.terms
        ]
        self.new_levels = [
            (term, places, _numbered_levels(term, inputs, places), np.array(own)[:, places])
            for term, own in zip(specification.terms, unseen, strict=True)
            if (places := np.flatnonzero(np.any(own, axis=0))).size
        ]
        self.unseen = np.column_stack([left * right for own in unseen for left in own for right in own])
        self.specification, self.weights = specification, self._weights(specification, inputs.get("weights"))
        self.noise = np.column_stack([each / self.weights for each in (1.0, *own_noise)])
        self.notes += terms_notes

    def _code_chosen(
        self, specification: Specification, chosen: Chosen, inputs: dict[str, Any], given: dict[str, Any]
    ) -> tuple[Array, dict[str, Any]]:
        """Code the rows for the fixed part and the ``chosen`` terms. Other inputs are ignored."""
        fixed, blocks = specification.fixed, [name for term in chosen.terms for name in term.block_names]
        lacks_fixed = bool(fixed.covariates and chosen.terms) and inputs.get("fixed") is None
        is_averaged = lacks_fixed or not chosen.uses_fixed
        fixed = replace(fixed, covariates=[]) if is_averaged else fixed
        if chosen.held:
            self.notes.append("The features are left out, so they are held at their average in training.")
        if not (blocks or fixed.covariates):
            return np.ones((_row_count(given), int(fixed.intercept))), {}
        part = replace(specification, fixed=fixed, terms=chosen.terms, blocks=blocks)
        W, coded = part.code(part.select(inputs))
        if lacks_fixed:
            self.notes.append(
                "These rows lack a covariate, so every covariate is held at its average in training."
            )
        return np.tile(chosen.average_fixed(), (len(W), 1)) if is_averaged else W, coded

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
                f"{rows_have(lacking)} no weight. The interval of such a row uses the median training "
                f"weight, {typical:g}."
            )
        return np.where(weights > 0, weights, typical)

    def noise_variances(self, parameters: Array) -> Array:
        """1/τ and the variance of each term of noise, with a column for each draw of the ``parameters``."""
        places = (self.specification.places(term)[0] for term in self.specification.noise_terms)
        return 1 / parameters[:, [0, *places]].T

    def unseen_variances(self, parameters: Array) -> Array:
        """Each entry of each term's Σ, with a column for each draw of the ``parameters``."""
        covariances = (self.specification.covariances(term, parameters) for term in self.specification.terms)
        return np.vstack([each.reshape(len(parameters), -1).T for each in covariances])

    @property
    def X(self) -> Any:
        return self._Z[0]

    @property
    def own_features(self) -> Any:
        """The features as they were given, if the prediction uses them and they are in memory."""
        return self._Z.get(0) if self._has_own_features else None

    def columns(self, block: str) -> Any:
        """The rows' columns in one ``block``."""
        self._load()
        return self._Z[self.specification.blocks.index(block)]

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
        self._Z[0], self._jacobian, self.unknown = Z, jacobian, unknown
        self.streamed = self.filled = None
        self.unseen[:, 0] += unseen
        self._has_own_features = False

    def products(self, effects: Array) -> Iterator[tuple[slice, Array]]:
        """a·b for each row b of ``effects``, for a batch of new rows at a time."""
        self._load()
        through_fixed, *on_levels, held = self.tables(effects)
        dense_columns = sum(Z.shape[1] for Z in self._Z.values() if isinstance(Z, np.ndarray))
        # BLAS is fastest on large batches, and sparse products on batches that fit in the cache.
        for span in spans(self.count, max(len(effects), dense_columns), 2**21 if dense_columns else 2**17):
            products = self.W[span] @ through_fixed
            for Z, table in zip(self._Z.values(), on_levels, strict=True):
                products += Z[span].astype(float, copy=False) @ table
            yield span, products + held if self._held else products

    def tables(self, effects: Array) -> list[Array]:
        """What W, each block's columns and a column of ones multiply, with a column for each row of b."""
        effects = np.ascontiguousarray(effects.T, float)
        on_levels = (self._terms[k].on_levels(effects[self._spans[k]].T).T for k in self._Z)
        held = sum(
            (at @ effects[self._spans[k]] for k, at in self._held.items()), np.zeros((1, effects.shape[1]))
        )
        return [self._jacobian @ effects, *map(np.ascontiguousarray, on_levels), held]

    def sparse_coefficients(self) -> Any:
        """The columns that multiply the ``tables``, side by side; or None if any block is dense."""
        if self.streamed or any(isinstance(Z, np.ndarray) for Z in self._Z.values()):
            return None
        ones = np.full((self.count, 1), float(bool(self._held)))
        return sparse.hstack([sparse.csr_array(part) for part in (self.W, *self._Z.values(), ones)], "csr")

    def _load(self) -> None:
        """Load streamed features that the caller has not multiplied out in a pass."""
        if self.streamed:
            X, gaps = self.streamed.loaded()
            self._Z[0], self.streamed = checked(X), None
            self.filled = None if gaps is None else sparse.csr_array(gaps)

    def predict(self, effects: Array) -> Array:
        mean = self.base.copy()
        for span, products in self.products(effects[None]):
            mean[span] += products[:, 0]
        return mean

    def vectors(self, span: slice) -> Array:
        """The vectors a themselves."""
        vectors = self.W[span] @ self._jacobian
        for k, Z in self._Z.items():
            own = Z[span] if (root := self._terms[k].root) is None else root.correlate(Z[span])
            vectors[:, self._spans[k]] += own if isinstance(own, np.ndarray) else own.toarray()
        return vectors


def _prepared(data: Any, recipe: dict[str, Any] | None, chosen: Chosen | None) -> Any:
    if not recipe or (chosen and not (chosen.terms or recipe["fixed"])):
        return data
    return data.prepared_like(recipe) if chosen is None else chosen.rows(data.prepared_like, recipe)


def _row_count(given: dict[str, Any]) -> int:
    """The number of rows, for a prediction that uses none of their columns."""
    if is_dataset(given["X"]):
        return given["X"].rows
    columns = [given["X"], *factors_in(given, "groups").values()]
    return next((np.shape(each)[0] for each in columns if each is not None), 1)


def _numbered_levels(term: Any, inputs: dict[str, Any], places: Array) -> Array:
    if not is_group(term):
        return np.arange(places.size)
    labels = factors_in(inputs, "groups")[term.group]
    return pd.factorize(np.asarray(labels, object)[places])[0]


def _unprepared_warnings(inputs: dict[str, Any], recipe: dict[str, Any] | None) -> list[str]:
    """A warning if the run standardized its features, and X is a table that probably is not standardized."""
    if inputs["feature_names"] is None or not recipe or recipe.get("scales") is None:
        return []
    return [
        "This run was fitted on standardized features, and X is taken to be standardized alike. To predict "
        "from the original units, pass read(table, recipe=run.recipe) instead."
    ]
