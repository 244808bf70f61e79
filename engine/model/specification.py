"""A model without its data: the response's family, the fixed part and the terms. It is saved with a run."""

from collections.abc import Sized
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from ..checks.wording import in_rows
from ..numerics.arrays import Array, consecutive, listed
from .coding import Inputs, repeated
from .fixed_effects import FixedPart
from .priors import Priors
from .priors.covariances import as_covariance, as_parameters
from .responses import FAMILIES, NOISE, NOISE_TRACE, Family, Response
from .terms import KEYWORDS, KINDS, BlockRows, Term
from .terms.by_trait import ByTrait
from .terms.group import Group
from .terms.noise import NoiseTerm


@dataclass(frozen=True)
class Specification:
    """The effects b are those of all the ``blocks``, one after another.

    The model's *parameters* are τ, those of each term's prior, and the family's own. A draw of them is a row
    of numbers, which ``parameter_names`` names.

    Attributes:
        blocks: the names of all the terms' blocks, with intercepts before slopes.
        typical_weight: the median weight of the training rows, if they had weights.
    """

    family: Family
    fixed: FixedPart
    terms: list[Term]
    blocks: list[str]
    typical_weight: float | None = None

    @classmethod
    def find(cls, inputs: Inputs, intercept: bool, priors: Priors, response: Response) -> Self:
        """The model that the training inputs ask for."""
        fixed = FixedPart.find(inputs["fixed"], intercept, flat=priors.fixed is None)
        inputs = {**inputs, "rows": response.given_rows, "kept": response.kept, "repeats": response.repeats}
        terms = [term for kind in KINDS.values() for term in kind.find(inputs, fixed, priors)]
        if not any(term.has_share for term in terms):
            raise ValueError(
                "The model has neither features nor groups. Pass columns in X, or groups=. "
                "In a formula, add a term such as (1|group), or '+ .' for features."
            )
        ranked = [pair for term in terms for pair in zip(term.block_ranks, term.block_names, strict=True)]
        blocks = [name for _, name in sorted(ranked, key=lambda pair: pair[0])]
        if clash := repeated([NOISE, *blocks]) or repeated(fixed.names):
            raise ValueError(f"The model itself uses the name {listed(clash)}. Rename that column.")
        terms.sort(key=lambda term: blocks.index(term.name))
        return cls(response.family, fixed, terms, blocks, response.typical_weight)

    @property
    def features(self) -> int:
        """The number of columns of X."""
        return self.terms[0].size if self.terms[0].clustered else 0

    @property
    def sparse(self) -> bool:
        """Whether a feature's effect may be exactly zero."""
        return "pi" in self.terms[0].parameter_names

    @property
    def noise_terms(self) -> list[NoiseTerm]:
        """Those that stand for the noise, where it is not alike in every row."""
        return [term for term in self.terms if isinstance(term, NoiseTerm)]

    @property
    def reported_blocks(self) -> list[str]:
        """The blocks whose effects mean something to a user, which those of the noise do not."""
        return [name for name in self.blocks if not isinstance(self.term(name), NoiseTerm)]

    @property
    def reported_features(self) -> int:
        """The columns of X, also where each of several traits has its own copy of them."""
        first = self.terms[0].inner if isinstance(self.terms[0], ByTrait) else self.terms[0]
        return first.size if first.clustered else self.features

    @property
    def needs_products(self) -> str:
        """The part of the model, in words, that only a matrix-free sampler can take; or else empty."""
        return next((term.needs_products for term in self.terms if term.needs_products), "")

    @property
    def correlation_names(self) -> list[str]:
        return [name for term in self.terms for name in term.correlation_names]

    @cached_property
    def parameter_names(self) -> list[str]:
        """As the traces are called: τ, each block's λ, the correlations, and then any others."""
        names = [NOISE_TRACE, *(f"lambda_{name}" for name in self.blocks)]
        names += [f"correlation_{name}" for name in self.correlation_names]
        names += [name for term in self.terms for name in term.parameter_names]
        return [*dict.fromkeys(names), *self.family.trace_names]

    @cached_property
    def own_places(self) -> slice:
        """Where the family's own parameters lie among the model's."""
        return slice(self.parameters - len(self.family.trace_names), self.parameters)

    @property
    def parameters(self) -> int:
        return len(self.parameter_names)

    def places(self, term: Term) -> Array:
        """Where the parameters of the ``term`` lie among the model's."""
        return np.array([self.parameter_names.index(name) for name in term.parameter_names])

    def covariances(self, term: Term, parameters: Array) -> Array:
        """The term's Σ for each draw of the model's ``parameters``, which lie along the last axis."""
        return as_covariance(parameters[..., self.places(term)], len(term.block_names))

    def reported_covariances(self, term: Term, parameters: Array) -> Array:
        """The term's Σ as it is reported, for covariates that are not centred."""
        return term.reported_covariances(self.covariances(term, parameters), parameters[..., 0])

    def parameter_traces(self, draws: Array) -> dict[str, Array]:
        """Each parameter's trace, from ``draws`` that have the parameters first along their last axis."""
        parameters = draws[..., : self.parameters].copy()
        for term in self.terms:
            if term.correlation_names or isinstance(term, NoiseTerm):
                parameters[..., self.places(term)] = as_parameters(self.reported_covariances(term, draws))
        return {name: parameters[..., k].copy() for k, name in enumerate(self.parameter_names)}

    @cached_property
    def spans(self) -> dict[str, slice]:
        """Where each block's effects lie in b."""
        return dict(zip(self.blocks, consecutive(self.term(name).size for name in self.blocks), strict=True))

    def term(self, block: str) -> Term:
        """The term that the ``block`` belongs to."""
        for term in self.terms:
            if block in term.block_names:
                return term
        raise ValueError(f"There is no block {block!r}. The blocks are {listed(self.blocks, 20)}.")

    def reported_effects(self, block: str, effects: Array) -> Array:
        """The effects of a ``block`` as users see them, from rows of b."""
        term = self.term(block)
        own = effects[:, self.spans[block]]
        for name, factor in zip(
            term.block_names, term.uncentring[term.block_names.index(block)], strict=True
        ):
            if name != block and factor:
                own = own + factor * effects[:, self.spans[name]]
        return term.on_levels(own)

    def code(self, inputs: Inputs) -> tuple[Array, dict[str, BlockRows]]:
        """Check rows against the model, and code them: as the fixed part W, and for each block."""
        self._require_used(inputs)
        inputs = dict.fromkeys(self._keywords) | dict(inputs)
        covariates = self.fixed.code(inputs["fixed"])
        counts = {f"fixed {name!r}": len(columns) for name, columns in covariates.items()}
        # Terms that are not built on W come first, since they may be all that tells the number of rows.
        coded = {}
        for term in (term for term in self.terms if term.keyword != "fixed"):
            coded |= coded_blocks(term, inputs)
            counts["X" if term.clustered else repr(term.name)] = coded[term.name].Z.shape[0]
        if len(set(counts.values())) > 1:
            sizes = ", ".join(f"{name} has {count:,}" for name, count in counts.items())
            raise ValueError(f"The inputs differ in their number of rows: {sizes}. Give each the same rows.")
        W = np.hstack([np.ones((max(counts.values()), int(self.fixed.intercept))), *covariates.values()])
        return W, {name: coded.get(name) or self.term(name).code({"W": W})[0] for name in self.blocks}

    def select(self, inputs: Inputs) -> dict[str, Any]:
        """Those of a Dataset's ``inputs`` that the model uses."""
        used = self._keywords - (set() if self.fixed.covariates else {"fixed"})
        return {keyword: value for keyword, value in inputs.items() if keyword in used}

    def bare_recipe(self) -> dict[str, Any]:
        """The recipe of a model that was made from arrays. It knows no more than its columns' names."""

        def recipe_of(term: Any) -> dict[str, Any]:
            recipe = {"features": term.effect_names if term else [], "named": not term or term.named}
            return recipe | {"target": "y", "indicators": {}} | dict.fromkeys(("alleles", "id", "means"))

        blocks = {term.name: recipe_of(term) for term in self.terms if term.keyword == "blocks"}
        has_X = self.features and self.terms[0].name not in blocks
        return recipe_of(self.terms[0] if has_X else None) | {
            "fixed": {name: levels is None for name, levels in self.fixed.covariates},
            "groups": list(dict.fromkeys(term.group for term in self.terms if isinstance(term, Group))),
            **({"blocks": blocks} if blocks else {}),
        }

    def to_tree(self) -> dict[str, Any]:
        tree = {name: getattr(self, name) for name in self.__dataclass_fields__}
        tree |= {"family": [self.family.kind, vars(self.family)], "fixed": vars(self.fixed)}
        return tree | {"terms": [[term.kind, vars(term)] for term in self.terms]}

    @classmethod
    def from_tree(cls, tree: dict[str, Any]) -> Self:
        family = FAMILIES[tree["family"][0]](**tree["family"][1])
        terms = [_term_from(*saved) for saved in tree["terms"]]
        return cls(**tree | {"family": family, "fixed": FixedPart(**tree["fixed"]), "terms": terms})

    @property
    def _keywords(self) -> set[str]:
        read = {keyword for term in self.terms for keyword in term.keywords}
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


def _term_from(kind: str, fields: dict[str, Any]) -> Term:
    if isinstance(fields.get("inner"), dict):
        fields = {**fields, "inner": _term_from(*fields["inner"]["term"])}
    return KINDS[kind](**fields)


def coded_blocks(term: Term, inputs: Inputs) -> dict[str, BlockRows]:
    """The rows of each of the term's blocks, with the checks that every kind of term needs."""
    if inputs[term.keyword] is None:
        raise ValueError(term.why_lacking())
    coded = dict(zip(term.block_names, term.code(inputs), strict=True))
    # The features were checked when they were read, and are too large to check twice.
    for name, rows in () if term.clustered else coded.items():
        if sparse.issparse(rows.Z):
            Z = rows.Z.tocsr()
            faulty = Z.indptr.searchsorted(np.flatnonzero(~np.isfinite(Z.data)), "right") - 1
        else:
            faulty = np.flatnonzero(~np.isfinite(rows.Z).all(axis=1))
        if faulty.size:
            raise ValueError(
                f"{name!r} is missing or infinite {in_rows(np.unique(faulty))}. Correct those values under "
                f"{term.keyword}=, or drop the rows."
            )
    return coded
