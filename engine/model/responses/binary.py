"""A binary response, by the probit model of Albert and Chib (1993).

A row is in the later class where its latent z ~ N(η, 1) is positive.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ...checks.separation import require_overlap
from ...checks.training import Training
from ...numerics.arrays import Array, listed, with_gaps
from ..coding import require_present
from ..priors import KnownVariance, Prior, Priors
from .probit import draw_latent, rescale_without_latent
from .response import NOISE, Family, LatentResponse, Predictor, one_column


@dataclass(frozen=True)
class Binary(Family):
    kind, description, scale, is_latent = "binary", "a binary response", "liability", True

    def expected(self, centres: Array, variances: Array | float) -> Array:
        """The probability of the later class."""
        return special.ndtr(centres / np.sqrt(1 + variances))

    @staticmethod
    def scores(predicted: Array, target: Array, weights: Array) -> dict[str, float]:
        """The Brier score, log loss and AUC, for a target of 0 and 1."""
        given_to_truth = np.where(target == 1, predicted, 1 - predicted).clip(np.finfo(float).eps)
        return {
            "brier": float(np.average((predicted - target) ** 2, weights=weights)),
            "log_loss": float(-np.average(np.log(given_to_truth), weights=weights)),
            "auc": _auc(predicted, target == 1),
        }


class BinaryResponse(LatentResponse):
    """Its ``y`` is 1 in the later class, and 0 in the other."""

    family_class = Binary
    variance = 2.0  # A guess at that of z: as much signal as noise.

    def __init__(self, y: Any, weights: Any) -> None:
        if weights is not None:
            raise ValueError(
                "A binary response takes no weights. Repeat a row for each of its trials instead."
            )
        column = pd.Series(one_column(np.asarray(with_gaps(y), object), "y")[:, 0]).infer_objects()
        require_present("y", column)
        try:
            labels = sorted(column.unique().tolist())
        except TypeError:  # The labels are of mixed types.
            labels = sorted(column.unique().tolist(), key=str)
        if len(labels) != 2:
            raise ValueError(
                f"A binary response needs two classes, and this one has {len(labels):,}: {listed(labels)}. "
                "Check that it is the right column, and recode or drop other labels."
            )
        super().__init__(np.where(column == labels[1], 1.0, 0.0), None)
        self.family = Binary([each if isinstance(each, str | int | float) else str(each) for each in labels])
        self._signs = 2 * self.y - 1

    def settle(self, training: Training, priors: Priors) -> None:
        if priors.fixed is None:
            naming = training.naming
            classes = naming.classes or self.family.classes or ()
            require_overlap(training.W, training.fixed_names, self.y > 0, classes, naming.factors)

    def noise_prior(self, priors: Priors) -> Prior:
        if priors.blocks.get(NOISE) or (priors.noise and priors != Priors.paper()):
            raise ValueError("The noise of a binary response has the variance 1. Leave its prior out.")
        return KnownVariance()

    def draw_latent(self, rng: np.random.Generator, eta: Array) -> Array:
        return draw_latent(rng, self._signs, eta)

    def rescale(self, rng: np.random.Generator, predictor: Predictor, tally: Array) -> Array:
        return rescale_without_latent(rng, self._signs, predictor, tally)

    def pointwise(self, fitted: Array, tau: Array, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        replicated = (rng.standard_normal(fitted.shape) > -fitted).astype(np.int8)
        return self.y.astype(np.int8), special.log_ndtr(self._signs * fitted), replicated

    def fingerprint(self) -> bytes:
        return self._signs.tobytes()


def _auc(predicted: Array, is_case: Array) -> float:
    """The chance that a case gets a higher prediction than a control; a tie counts half."""
    cases, controls = predicted[is_case], np.sort(predicted[~is_case])
    if not (cases.size and controls.size):
        return math.nan
    below = controls.searchsorted(cases, "left") + controls.searchsorted(cases, "right")
    return float(below.mean() / (2 * controls.size))
