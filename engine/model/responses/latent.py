"""The common part of the responses in which the target only gives bounds on a latent value."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ...checks.separation import Sides, require_overlap
from ...checks.training import Training
from ...numerics.arrays import Array, with_gaps
from ..coding import require_present
from ..priors import KnownVariance, Prior, Priors
from .intervals import Intervals, draw_latent
from .rescaling import Predictor, rescale_parts
from .response import NOISE, Response, one_column

#: Gives the tally of the Metropolis move of this name.
Tallies = Callable[[str], Array]


class LatentResponse(Response):
    """A target that bounds a latent z ~ N(η, 1/(τ w)). Each chain takes Gaussian steps on its own z.

    ``own`` is a chain's array of the family's own parameters.
    """

    @property
    def shared_target(self) -> Array:
        return np.zeros(self.y.size)

    @abstractmethod
    def intervals(self, own: Array) -> Intervals:
        """Where the latent values lie."""

    def start(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """The ``own`` and the z with which a chain starts."""
        own = np.empty(0)
        return own, self.draw_latent(rng, own, np.zeros(self.y.size), 1.0)

    def move(
        self, rng: np.random.Generator, own: Array, predictor: Predictor, tau: float, tallies: Tallies
    ) -> Array:
        """Change ``own`` and the ``predictor`` in place, with z integrated out.

        Returns:
            The factor by which each part of η was rescaled.
        """
        tally = tallies("rescaling without the latent values")
        return rescale_parts(rng, self.intervals(own), predictor, tau**0.5, tally)

    def draw_latent(self, rng: np.random.Generator, own: Array, eta: Array, tau: float) -> Array:
        """z, given η and the target."""
        return draw_latent(rng, self.intervals(own), eta, tau**0.5)


class ClassResponse(LatentResponse):
    """A target of classes. It says nothing of the scale of z, so the noise has the variance 1."""

    variance = 2.0  # A guess at that of z: as much signal as noise.

    def noise_prior(self, priors: Priors) -> Prior:
        if priors.blocks.get(NOISE) or (priors.noise and priors != Priors.paper()):
            raise ValueError(
                f"The noise of {self.family.description} has the variance 1. Leave its prior out."
            )
        return KnownVariance()

    def require_overlap(self, training: Training, sides: Sides) -> None:
        classes: Any = training.naming.classes or self.family.classes
        require_overlap(training, sides, (repr(classes[0]), repr(classes[-1])))


def sides_of(intervals: Intervals) -> Sides:
    """Each finite end of the ``intervals``, with the side of it on which its row lies."""
    above, below = np.isfinite(intervals.lower), np.isfinite(intervals.upper)
    rows = np.append(intervals.rows[above], intervals.rows[below])
    return Sides(rows, np.arange(rows.size) < above.sum(), np.zeros(rows.size, int))


def labels_in(y: Any) -> pd.Series:
    """A target of labels, which has no gaps."""
    column = pd.Series(one_column(np.asarray(with_gaps(y), object), "y")[:, 0]).infer_objects()
    require_present("y", column)
    return column


def saved_labels(labels: list[Any]) -> list[Any]:
    return [each if isinstance(each, str | int | float) else str(each) for each in labels]


def log_chance_between(lower: Array, upper: Array) -> Array:
    """log(Φ(upper) − Φ(lower)), accurate in either tail."""
    is_high = lower > -upper
    near, far = (
        special.log_ndtr(np.where(is_high, -ours, theirs))
        for ours, theirs in ((lower, upper), (upper, lower))
    )
    with np.errstate(divide="ignore"):
        return near + np.log(-np.expm1(far - near))
