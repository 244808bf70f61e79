"""The fixed part Wv of the model: the intercept, covariates and factors."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import linalg

from ..numerics.arrays import Array, listed
from .coding import Column, codes_of, label_of, levels_of, named_columns, numbers_of, other_columns

_COLLINEAR = 1e-10


@dataclass(frozen=True)
class FixedPart:
    """The columns of W.

    Attributes:
        intercept: whether the first column is a constant.
        covariates: the name of each, with its levels, or with None where it holds numbers.
        flat: whether the prior is flat, so that the fixed effects can be projected out.
        aliases: used for one trait of several, whose own rows may make W rank-deficient. Each entry has a
            column that depends on earlier ones, and a vector w with Ww = 0 on those rows. The effect of such
            a column is left out.
    """

    intercept: bool
    covariates: list[tuple[str, list[str] | None]]
    flat: bool
    aliases: list[tuple[int, list[float]]] = field(default_factory=list)

    @classmethod
    def find(cls, fixed: Any, intercept: bool, flat: bool) -> Self:
        covariates = [
            (name, None if column.dtype.kind in "biufc" else levels_of(column))
            for name, column in named_columns(fixed, "fixed", "w").items()
        ]
        for name, levels in covariates:
            if levels is not None and len(levels) == 1:
                raise ValueError(f"The fixed factor {name!r} has a single level. Leave it out.")
        return cls(intercept, covariates, flat)

    @property
    def names(self) -> list[str]:
        names = ["intercept"] if self.intercept else []
        for name, levels in self.covariates:
            names += [name] if levels is None else [f"{name}[{level}]" for level in levels[1:]]
        return names

    @property
    def factors(self) -> dict[str, list[str]]:
        """The levels of each covariate that is a factor, with the reference first."""
        return {name: levels for name, levels in self.covariates if levels}

    @property
    def trace_names(self) -> list[str]:
        return ["intercept"] * self.intercept + [f"fixed_{name}" for name in self.names[self.intercept :]]

    @property
    def known(self) -> list[int]:
        """The columns of W that have an effect."""
        return sorted(set(range(len(self.names))) - {column for column, _ in self.aliases})

    def with_aliases(self, W: Array) -> Self:
        """This fixed part, for a trait that was observed only in the rows ``W``."""
        kept, aliases, basis = [], [], np.empty((0, len(W)))
        for j, column in enumerate(W.T):
            rest = column - (basis @ column) @ basis
            rest -= (basis @ rest) @ basis
            if np.linalg.norm(rest) > _COLLINEAR * np.linalg.norm(column):
                kept, basis = [*kept, j], np.vstack([basis, rest / np.linalg.norm(rest)])
                continue
            weights = np.eye(1, W.shape[1], j)[0]
            weights[kept] = -np.linalg.solve(basis @ W[:, kept], basis @ column) if kept else 0
            aliases.append((j, weights.tolist()))
        return replace(self, aliases=aliases)

    def can_predict(self, W: Array) -> Array:
        """Whether each row of ``W`` is a combination of the training rows, and so needs no aliased effect."""
        weights = np.reshape([weights for _, weights in self.aliases], (len(self.aliases), W.shape[1])).T
        return (abs(W @ weights) <= 1e-7 * np.maximum(abs(W) @ abs(weights), 1e-2)).all(axis=1)

    def code(self, fixed: Any) -> dict[str, Array]:
        """The columns of W that each covariate gives. Named columns are matched by name."""
        given, names = named_columns(fixed, "fixed", "w"), [name for name, _ in self.covariates]
        is_frame = isinstance(fixed, pd.DataFrame)
        if not is_frame and list(given) == [f"w{j}" for j in range(len(names))] and set(given) != set(names):
            given = dict(zip(names, given.values(), strict=True))
        # A DataFrame may hold further columns, such as the target.
        if not (set(names) == set(given) or (is_frame and names and set(names) < set(given))):
            raise other_columns("fixed", names, list(given))
        return {name: _code(name, given[name], levels) for name, levels in self.covariates}

    def orthonormal(self, W: Array, row_scale: Array) -> tuple[Array, Array]:
        """Qᵀ and R⁻¹ for W = QR, with each row of W multiplied by its scale."""
        if self.aliases:
            has_intercept = self.intercept and 0 in self.known
            names = [self.names[j] for j in self.known[has_intercept:]]
            reduced = FixedPart(has_intercept, [(name, None) for name in names], self.flat)
            basis, root = reduced.orthonormal(W[:, self.known], row_scale)
            return basis, np.eye(W.shape[1])[:, self.known] @ root
        centring = np.eye(W.shape[1])
        if self.intercept:  # Centring first keeps a covariate far from zero apart from the intercept.
            centring[0, 1:] = -W[:, 1:].mean(axis=0)
            W = np.hstack([W[:, :1], W[:, 1:] + centring[0, 1:]])
        W = W * row_scale[:, None]
        q, r = np.linalg.qr(W)
        norms = np.linalg.norm(W, axis=0)
        for j in np.flatnonzero(abs(np.diag(r)) <= _COLLINEAR * norms)[:1]:
            weights = abs(linalg.solve_triangular(r[:j, :j], r[:j, j])) * norms[:j] if j else np.zeros(0)
            others = [self.names[k] for k in np.flatnonzero(weights > 1e-6 * norms[j])]
            cause = f"is a combination of {listed(others)}" if others else "does not vary"
            raise ValueError(f"The fixed effects are collinear: {self.names[j]!r} {cause}. Leave it out.")
        signs = np.sign(np.diag(r))
        return np.ascontiguousarray((q * signs).T), centring @ np.linalg.inv(r) * signs


def _code(name: str, column: Column, levels: list[str] | None) -> Array:
    if levels is None:
        return numbers_of(name, column, "fixed")
    codes = codes_of(name, column, levels)
    if (codes < 0).any():
        unseen = listed(map(label_of, dict.fromkeys(column[codes < 0])))
        raise ValueError(
            f"The fixed factor {name!r} has no effect for {unseen}: "
            f"it was fitted on {listed(levels)}. Fit it as a group to predict new levels."
        )
    return codes[:, None] == np.arange(1, len(levels))
