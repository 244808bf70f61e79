"""What every kind of response provides: a Response for the training rows, and a Family that a run keeps."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...checks.training import Training
from ...numerics.arrays import Array, listed, with_gaps
from ...numerics.matrices import checked
from ..priors import Prior, Priors

NOISE, NOISE_TRACE = "noise", "tau"
_WIDEST_WEIGHTS = 1e12  # Beyond this ratio, rounding loses the lighter rows.


@dataclass(frozen=True)
class Family(ABC):
    """How the target depends on the linear predictor η. Its fields are saved with a run, as JSON.

    Attributes:
        classes: the labels of a target that is not a number.
    """

    #: Its name in ``Problem(response=)`` and in saved runs.
    kind: ClassVar[str]
    #: What messages call it.
    description: ClassVar[str]
    #: What the scale of η is called, if it is not the target's own. The noise then has the variance 1.
    scale: ClassVar[str] = ""
    #: Whether each chain draws a latent target of its own.
    is_latent: ClassVar[bool] = False

    classes: list[Any] | None = None

    def expected(self, centres: Array, variances: Array | float) -> Array:
        """The mean of the target where η ~ N(centres, variances)."""
        return centres

    @staticmethod
    @abstractmethod
    def scores(predicted: Array, target: Array, weights: Array) -> dict[str, float]:
        """How close predictions come to their targets. A figure that is not defined is NaN."""


class Response(ABC):
    """The target of the training rows. A row's noise has the precision τ times its weight.

    Rows are multiplied by the square roots of their weights, so that samplers see the same noise in all.

    Attributes:
        given_rows, kept: how many rows were given, and those that count; a weight of zero sets a row aside.
        y, weights, row_scale: of those rows. ``weights`` may be None; ``row_scale`` is their square root.
        variance: var(My), what the fixed effects leave of the target. It is the scale of the default priors.
    """

    family_class: ClassVar[type[Family]]
    family: Family
    variance: float

    def __init__(self, y: Any, weights: Any) -> None:
        self.y, self.given_rows, self.kept, self.weights = y, y.size, slice(None), None
        if weights is not None:
            self.weights = checked_weights(weights, y.size)
            if not self.weights.any():
                raise ValueError("Every weight is zero, which leaves no row to fit. Check the weights.")
            if not self.weights.all():
                self.kept = np.flatnonzero(self.weights)
                self.y, self.weights = y[self.kept], self.weights[self.kept]
        self.row_scale = np.ones(self.y.size) if self.weights is None else np.sqrt(self.weights)

    @property
    def shared_target(self) -> Array:
        """The Gaussian target that all chains share."""
        return self.y

    @abstractmethod
    def settle(self, training: Training, priors: Priors) -> None:
        """Check the target against the fixed part, and find ``variance``."""

    @abstractmethod
    def noise_prior(self, priors: Priors) -> Prior:
        """The prior of τ."""

    @abstractmethod
    def pointwise(self, fitted: Array, tau: Array, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """For rows of η, which it may overwrite: the target, its log likelihood, and a replicate of it."""

    def fingerprint(self) -> bytes:
        return self.y.tobytes() + (b"" if self.weights is None else self.weights.tobytes())


class Predictor(NamedTuple):
    """The linear predictor of a draw.

    Attributes:
        total, parts: η, and its parts that can be rescaled, one a row.
        priors: for each part, the α and c of ``scaling_prior``.
    """

    total: Array
    parts: Array
    priors: Array


class LatentResponse(Response):
    """A target that only bounds a latent z ~ N(η, 1/τ). Each chain takes Gaussian steps on its own z."""

    @property
    def shared_target(self) -> Array:
        return np.zeros(self.y.size)

    @abstractmethod
    def draw_latent(self, rng: np.random.Generator, eta: Array) -> Array:
        """z, given η and the target."""

    @abstractmethod
    def rescale(self, rng: np.random.Generator, predictor: Predictor, tally: Array) -> Array:
        """Draw a factor for each part of η, with z integrated out, and update the ``predictor``'s total."""


def one_column(values: Any, name: str) -> Array:
    column = np.asarray(with_gaps(values))
    if column.ndim == 0 or column.shape[1:] not in ((), (1,)):
        raise ValueError(f"{name} must hold one number for each row, but its shape is {column.shape}.")
    return column.reshape(-1, 1)


def checked_weights(weights: Any, rows: int) -> Array:
    name = "weights" if getattr(weights, "name", None) is None else f"The weight {weights.name!r}"
    values = checked(one_column(weights, name), name).astype(float).ravel()
    if values.size != rows:
        raise ValueError(f"There are {values.size:,} weights for {rows:,} rows. Give one for each.")
    if (negative := np.flatnonzero(values < 0)).size:
        raise ValueError(
            f"{name} is negative in row(s) {listed(negative)} (counting from 0). A weight is the row's "
            "precision, so give 0 to set a row aside."
        )
    if values.any() and values.max() > _WIDEST_WEIGHTS * values[values > 0].min():
        raise ValueError(f"{name} spans more than a factor of {_WIDEST_WEIGHTS:g}. Give the lightest rows 0.")
    return values
