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
