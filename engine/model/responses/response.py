"""What every kind of response provides for the training rows. A run keeps only its Family."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from ...checks.training import Training
from ...checks.wording import count_of, in_rows
from ...numerics.arrays import Array, with_gaps
from ...numerics.matrices import checked
from ..priors import Prior, Priors
from .family import Family

NOISE, NOISE_TRACE = "noise", "tau"
_WIDEST_WEIGHTS = 1e12  # Beyond this ratio, rounding loses the lighter rows.


class Response(ABC):
    """The target of the training rows. A row's noise has the precision τ times its weight.

    Rows are multiplied by the square roots of their weights, so that samplers see the same noise in all.

    Attributes:
        given_rows, kept: how many rows were given, and those that count; a weight of zero sets a row aside.
        y, weights, row_scale: of those rows. ``weights`` may be None; ``row_scale`` is their square root.
        variance: var(My), the target's variance after the fixed effects. The default priors scale with it.
    """

    family_class: ClassVar[type[Family]]
    family: Family
    variance: float

    @classmethod
    def target_in(cls, data: Any) -> Any:
        """The target of a Dataset, in the form that ``Problem`` takes."""
        return data.traits if np.ndim(data.y) == 2 and data.traits is not None else data.y

    @classmethod
    def family_in(cls, data: Any) -> Family:
        """The family of a Dataset, without the work of checking its target."""
        return cls.family_class(data.classes and list(data.classes))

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

    @property
    def repeats(self) -> Array | None:
        """How many observations each row stands for, such as its trials; or None. They are its weights."""
        return None

    @property
    def observations(self) -> float:
        """The number of rows, with their repeats."""
        return self.y.size if self.repeats is None else float(self.repeats.sum())

    @property
    def typical_weight(self) -> float | None:
        """The median of the weights that the user gave, if any."""
        return None if self.weights is None or self.repeats is not None else float(np.median(self.weights))

    @property
    def prior_descriptions(self) -> dict[str, str]:
        """The priors of the family's own parameters, in words."""
        return {}

    @abstractmethod
    def settle(self, training: Training, priors: Priors) -> None:
        """Check the target against the fixed part, and find ``variance``."""

    @abstractmethod
    def noise_prior(self, priors: Priors) -> Prior:
        """The prior of τ."""

    @abstractmethod
    def pointwise(
        self, fitted: Array, tau: Array, own: Array, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        """For rows of η, which it may overwrite: the target, its log likelihood, and a replicate of it.

        ``tau`` and ``own``, which holds the family's own parameters, have a row for each draw too.
        """

    def fingerprint(self) -> bytes:
        return self.y.tobytes() + (b"" if self.weights is None else self.weights.tobytes())


def one_column(values: Any, name: str) -> Array:
    column = np.asarray(with_gaps(values))
    if column.ndim == 0 or column.shape[1:] not in ((), (1,)):
        raise ValueError(f"{name} must hold one number for each row, but its shape is {column.shape}.")
    return column.reshape(-1, 1)


def checked_weights(weights: Any, rows: int) -> Array:
    name = "weights" if getattr(weights, "name", None) is None else f"The weight {weights.name!r}"
    values = checked(one_column(weights, name), name).astype(float).ravel()
    if values.size != rows:
        raise ValueError(
            f"Give one weight for each row, not {count_of(values.size, 'weight')} for "
            f"{count_of(rows, 'row')}."
        )
    if (negative := np.flatnonzero(values < 0)).size:
        raise ValueError(
            f"{name} is negative {in_rows(negative)}. A weight is the row's precision, so give 0 to set a "
            "row aside."
        )
    if values.any() and values.max() > _WIDEST_WEIGHTS * values[values > 0].min():
        raise ValueError(f"{name} spans more than a factor of {_WIDEST_WEIGHTS:g}. Give the lightest rows 0.")
    return values
