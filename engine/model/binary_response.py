"""A yes-or-no target, by the probit model of Albert and Chib (1993).

A row is in the later class where its latent z ~ N(Wv + Xb, 1) is positive. Each chain has a z of its own,
and takes Gaussian steps with that as its target.
"""

from typing import Any

import numpy as np
import pandas as pd

from ..numerics.arrays import Array, listed
from .coding import require_present, with_gaps
from .priors import Gamma, Priors
from .response import NOISE, Response, one_column

# This prior holds τ within 0.01% of 1, so that no sampler needs to know that the noise is fixed.
_UNIT_NOISE = (1e8, 1e8)
_LATENT_VARIANCE = 2.0  # The guess from which chains start: as much signal as noise.


class BinaryResponse(Response):
    """Its ``y`` is zero, since the chains share no target."""

    def __init__(self, y: Any, weights: Any) -> None:
        if weights is not None:
            raise ValueError(
                "A yes-or-no target takes no weights. Repeat a row for each of its trials instead."
            )
        super().__init__(y, None)

    def settle(self, W: Array, names: list[str], basis: Array, priors: Priors) -> None:
        if priors.blocks.get(NOISE) or (priors.noise and priors != Priors.paper()):
            raise ValueError("The noise of a yes-or-no target has the variance 1. Leave its prior out.")
        if priors.fixed is None and (culprits := _separating(W, self.signs)).size:
            raise ValueError(
                f"The fixed effect(s) {listed([names[j] for j in culprits])} separate the classes, so they "
                "have no finite estimate. Leave them out, merge a level that has one class with another, fit "
                "the factor as a group, or give the fixed effects a prior."
            )
        self.variance, self.prior = _LATENT_VARIANCE, _UNIT_NOISE

    def default_prior(self, spread: float) -> Gamma:
        """It is not vague: where a wide model separates the classes, nothing else bounds the variances."""
        return 1.0, 0.1 / spread

    def fingerprint(self) -> bytes:
        return self.signs.tobytes()

    def _values(self, y: Any) -> Array:
        column = pd.Series(one_column(np.asarray(with_gaps(y), object), "y")[:, 0]).infer_objects()
        require_present("y", column)
        try:
            labels = sorted(column.unique().tolist())
        except TypeError:  # The labels are of mixed types.
            labels = sorted(column.unique().tolist(), key=str)
        if len(labels) != 2:
            raise ValueError(
                f"A yes-or-no target needs two classes, and this one has {len(labels):,}: {listed(labels)}. "
                "Check that it is the right column, and recode or drop other labels."
            )
        self.classes = [label if isinstance(label, str | int | float) else str(label) for label in labels]
        self.signs = np.where(column == labels[1], 1.0, -1.0)
        return np.zeros(column.size)


def _separating(W: Array, signs: Array) -> Array:
    """The columns of a direction v with sign · Wv ≥ 0 in every row, and above 0 in some, if there is one."""
    varying = np.ptp(W, axis=0) > 0
    if not varying.any():
        return np.empty(0, int)
    from scipy.optimize import linprog  # This is slow to import.

    centred = W if varying.all() else W - varying * W.mean(axis=0)
    rows = np.unique(signs[:, None] * centred / abs(centred).max(axis=0), axis=0)
    # The shortest such direction has the fewest columns, so it names the fewest innocent ones.
    both_ways, costs = np.hstack([rows, -rows]), np.tile(varying, 2)
    found = linprog(costs, -both_ways, np.zeros(len(rows)), both_ways.sum(axis=0)[None], [1.0])
    if not found.success:
        return np.empty(0, int)
    lengths = varying * abs(np.subtract(*found.x.reshape(2, -1)))
    return np.flatnonzero(lengths > 1e-6 * lengths.max())
