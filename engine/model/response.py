"""The response: the target that a chain sees, the rows' weights, and the noise."""

from typing import Any

import numpy as np

from ..numerics.arrays import LARGEST, Array, listed, with_gaps
from ..numerics.matrices import checked
from .priors import Gamma, Priors, default_prior

NOISE, NOISE_TRACE = "noise", "tau"
_WIDEST_WEIGHTS = 1e12  # Beyond this ratio, rounding loses the lighter rows.


class Response:
    """A number in each row, with normal noise of the precision τ times the row's weight.

    Rows are multiplied by the square roots of their weights, so that samplers see the same noise in all.

    Attributes:
        given_rows, kept: how many rows were given, and those that count; a weight of zero sets a row aside.
        y, weights, row_scale: of those rows. ``weights`` may be None; ``row_scale`` is their square root.
        variance: var(My), what the fixed effects leave of the target. It is the scale of the default priors.
        prior: of τ.
    """

    #: The two labels of a yes-or-no target.
    classes: list[Any] | None = None
    #: For such a target, 1 in the later class and −1 in the other.
    signs: Array = np.empty(0)

    def __init__(self, y: Any, weights: Any) -> None:
        self.y = self._values(y)
        self.given_rows, self.kept, self.weights = self.y.size, slice(None), None
        if weights is not None:
            self.weights = checked_weights(weights, self.y.size)
            if not self.weights.any():
                raise ValueError("Every weight is zero, which leaves no row to fit. Check the weights.")
            if not self.weights.all():
                self.kept = np.flatnonzero(self.weights)
                self.y, self.weights = self.y[self.kept], self.weights[self.kept]
        self.row_scale = np.ones(self.y.size) if self.weights is None else np.sqrt(self.weights)
        self.variance, self.prior = np.nan, (np.nan, np.nan)

    def settle(self, W: Array, names: list[str], basis: Array, priors: Priors) -> None:
        """Check the target against the fixed part W, which ``basis`` spans, and find its scale and prior."""
        y = self.y
        if y.min() == y.max():
            raise ValueError(
                f"The target does not vary: every value is {y[0]:g}. Check that it is the right column."
            )
        centred = (y - y.mean() if "intercept" in names[:1] and (W[:, 0] == 1).all() else y) * self.row_scale
        residual = centred - basis.T @ (basis @ centred)
        if np.linalg.norm(residual) <= 1e-12 * np.linalg.norm(centred) and centred.any():
            raise ValueError(
                "The fixed effects explain the target exactly. Check that it is not one of them."
            )
        self.variance = float(residual @ residual) / (y.size - len(basis))
        if self.variance < LARGEST**-2:
            raise ValueError(f"The target varies by less than {1 / LARGEST:g}. Change its units.")
        self.prior = priors.blocks.get(NOISE) or priors.noise or default_prior(self.variance)

    def default_prior(self, spread: float) -> Gamma:
        """For the λ of a term whose columns' variances add up to ``spread``."""
        return default_prior(self.variance / spread)

    def fingerprint(self) -> bytes:
        return self.y.tobytes() + (b"" if self.weights is None else self.weights.tobytes())

    def _values(self, y: Any) -> Array:
        return checked(one_column(y, "y"), "y").astype(float).ravel()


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
