"""A model without its data: the fixed part and the list of terms. It is saved with a run."""

from collections.abc import Sized
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from ..numerics.arrays import Array, listed
from .coding import Inputs, repeated
from .correlations import CorrelatedSet, correlated_sets
from .fixed_effects import FixedPart
from .priors import Priors
from .response import NOISE, NOISE_TRACE, Response
from .terms import KEYWORDS, KINDS, Term, TermRows


@dataclass(frozen=True)
class Specification:
    """The effects b are those of all the terms, one term after another.

    The model's *parameters* are τ, each term's λ, any correlations, and π if the effects are sparse.

    Attributes:
        sparse: whether a feature's effect may be exactly zero.
        classes: the two labels of a yes-or-no target.
        typical_weight: the median weight of the training rows, if they had weights.
    """

    fixed: FixedPart
    terms: list[Term]
    sparse: bool = False
    classes: list[Any] | None = None
    typical_weight: float | None = None

    @classmethod
    def find(cls, inputs: Inputs, intercept: bool, priors: Priors, response: Response) -> Self:
        """The model that the training inputs ask for."""
        fixed = FixedPart.find(inputs["fixed"], intercept, flat=priors.fixed is None)
        replaced = [("groups", name) for kind in KINDS.values() for name in kind.replaced_groups(inputs)]
        terms = [term for kind in KINDS.values() for term in kind.find(inputs, fixed)]
        terms = [term for term in terms if (term.keyword, term.name) not in replaced]
        if not any(term.has_share for term in terms):
            raise ValueError(
                "The model has neither features nor groups. Pass columns in X, or groups=. "
                "In a formula, add a term such as (1|group), or '+ .' for features."
            )
        if clash := repeated([NOISE, *(term.name for term in terms)]) or repeated(fixed.names):
            raise ValueError(f"The model itself uses the name {listed(clash)}. Rename that column.")
        if priors.sparse and not terms[0].clustered:
            raise ValueError("Only the features' effects can be sparse, and this model has no features.")
        typical_weight = None if response.weights is None else float(np.median(response.weights))
        return cls(fixed, terms, bool(priors.sparse), response.classes, typical_weight)

    @cached_property
    def correlated(self) -> list[CorrelatedSet]:
        return correlated_sets(self.terms)

    @property
    def correlation_names(self) -> list[str]:
        return [name for each in self.correlated for name in each.names]

    @cached_property
    def parameter_names(self) -> list[str]:
        """As the traces are called."""
        correlations = [f"correlation_{name}" for name in self.correlation_names]
        return [NOISE_TRACE, *(term.trace_name for term in self.terms), *correlations, *["pi"] * self.sparse]

    @property
    def parameters(self) -> int:
        return len(self.parameter_names)

    def parameter_traces(self, draws: Array) -> dict[str, Array]:
        """Each parameter's trace, from ``draws`` that have the parameters first along their last axis."""
        parameters = draws[..., : self.parameters].copy()
        for each in self.correlated:
            each.uncentre(parameters)
        return {name: parameters[..., k].copy() for k, name in enumerate(self.parameter_names)}

    def variances_and_covariances(self, parameters: Array) -> Array:
        """For each draw of ``parameters``, every term's 1/λ and then every correlation's covariance."""
        covariances = [
            each.covariances(parameters)[:, i, j] for each in self.correlated for i, j in each.pairs
        ]
        return np.column_stack([1 / parameters[:, 1 : 1 + len(self.terms)], *covariances])

    def reported_effects(self, name: str, effects: Array) -> Array:
        """The effects of the term ``name`` as users see them, from rows of b."""
        term, spans = self.term(name), self.spans
        for each in self.correlated:
            if each.terms[0] is term:
                parts = zip(each.uncentring[0], each.terms, strict=True)
                return np.sum([factor * effects[:, spans[member.name]] for factor, member in parts], axis=0)
        return term.reported(effects[:, spans[name]])

    @property
    def features(self) -> int:
        """The number of columns of X."""
        return self.terms[0].size if self.terms[0].clustered else 0

    @property
    def spans(self) -> dict[str, slice]:
        """Where each term's effects lie in b."""
        ends = np.cumsum([term.size for term in self.terms]).tolist()
        return {term.name: slice(end - term.size, end) for term, end in zip(self.terms, ends, strict=True)}

    def term(self, name: str) -> Term:
        for term in self.terms:
            if term.name == name:
                return term
        raise ValueError(f"There is no block {name!r}. The blocks are {listed(self.spans, 20)}.")

    def code(self, inputs: Inputs) -> tuple[Array, list[TermRows]]:
        """Check rows against the model, and code them: as the fixed part W, and for each term."""
        self._require_used(inputs)
        inputs = dict.fromkeys(self._keywords) | dict(inputs)
        covariates = self.fixed.code(inputs["fixed"])
        counts = {f"fixed {name!r}": len(columns) for name, columns in covariates.items()}
        # Terms that are not built on W come first, since they may be all that tells the number of rows.
        coded = {term.name: _coded(term, inputs) for term in self.terms if term.keyword != "fixed"}
        counts |= {"X" if self.term(name).clustered else repr(name): coded[name].Z.shape[0] for name in coded}
        if len(set(counts.values())) > 1:
            sizes = ", ".join(f"{name} has {count:,}" for name, count in counts.items())
            raise ValueError(f"The inputs differ in their number of rows: {sizes}. Give each the same rows.")
        W = np.hstack([np.ones((max(counts.values()), int(self.fixed.intercept))), *covariates.values()])
        return W, [coded.get(term.name) or term.code({"W": W}) for term in self.terms]

    def select(self, inputs: Inputs) -> dict[str, Any]:
        """Those of a Dataset's ``inputs`` that the model uses."""
        used = self._keywords - (set() if self.fixed.covariates else {"fixed"})
        return {keyword: value for keyword, value in inputs.items() if keyword in used}

    def bare_recipe(self) -> dict[str, Any]:
        """The recipe of a model that was made from arrays. It knows no more than its columns' names."""
        features = self.terms[0].effect_names if self.features else []
        return {
            "features": features,
            "named": not self.features or self.terms[0].named,
            "fixed": {name: levels is None for name, levels in self.fixed.covariates},
            "groups": [term.name for term in self.terms if term.keyword in ("groups", "kinship")],
            "target": "y",
            "indicators": {},
        } | dict.fromkeys(("alleles", "id", "means"))

    def to_tree(self) -> dict[str, Any]:
        tree = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return tree | {"fixed": vars(self.fixed), "terms": [[term.kind, vars(term)] for term in self.terms]}

    @classmethod
    def from_tree(cls, tree: dict[str, Any]) -> Self:
        terms = [KINDS[kind](**fields) for kind, fields in tree["terms"]]
        return cls(**tree | {"fixed": FixedPart(**tree["fixed"]), "terms": terms})

    @property
    def _keywords(self) -> set[str]:
        read = {keyword for term in self.terms for keyword in (term.keyword, *term.also_reads)}
        return read | {"fixed", "feature_names"} | (set() if self.typical_weight is None else {"weights"})

    def _require_used(self, inputs: Inputs) -> None:
        used = self._keywords
        for keyword, value in inputs.items():
            if keyword not in used | KEYWORDS | {"weights"}:
                raise TypeError(f"No kind of term takes the argument {keyword!r}.")
            shape = (
                value.shape if hasattr(value, "shape") else [len(value)] if isinstance(value, Sized) else []
            )
            is_empty = value is None or 0 in shape
            if keyword not in used and not is_empty:
                raise ValueError(f"The model has nothing under {keyword}=. Pass the same as in training.")


def _coded(term: Term, inputs: Inputs) -> TermRows:
    """The term's rows, with the checks that every kind of term needs."""
    if term.needed_to_predict and inputs[term.keyword] is None:
        raise ValueError(term.why_lacking())
    rows = term.code(inputs)
    if term.clustered:  # The features are checked as they are read, and another pass would be dear.
        return rows
    if sparse.issparse(rows.Z):
        Z = rows.Z.tocsr()
        faulty = Z.indptr.searchsorted(np.flatnonzero(~np.isfinite(Z.data)), "right") - 1
    else:
        faulty = np.flatnonzero(~np.isfinite(rows.Z).all(axis=1))
    if faulty.size:
        raise ValueError(
            f"{term.name!r} is missing or infinite in row(s) {listed(np.unique(faulty))} (counting from 0). "
            f"Mend those values under {term.keyword}=, or drop the rows."
        )
    return rows
