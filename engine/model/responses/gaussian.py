"""A number in each row, with normal noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...checks.training import Training
from ...numerics.arrays import LARGEST, Array
from ...numerics.matrices import checked
from ..priors import GammaPrior, HalfT, Prior, Priors
from .family import Family
from .response import NOISE, Response, one_column


@dataclass(frozen=True)
class Gaussian(Family):
    kind, description = "gaussian", "a Gaussian response"


class GaussianResponse(Response):
    family_class, family = Gaussian, Gaussian()

    def __init__(self, y: Any, weights: Any) -> None:
        super().__init__(checked(one_column(y, "y"), "y").astype(float).ravel(), weights)

    def settle(self, training: Training, priors: Priors) -> None:
        y, basis = self.y, training.basis
        if y.min() == y.max():
            raise ValueError(
                f"The target does not vary: every value is {y[0]:g}. Check that it is the right column."
            )
        has_intercept = "intercept" in training.fixed_names[:1] and (training.W[:, 0] == 1).all()
        centred = (y - y.mean() if has_intercept else y) * self.row_scale
        residual = centred - basis.T @ (basis @ centred)
        if np.linalg.norm(residual) <= 1e-12 * np.linalg.norm(centred) and centred.any():
            raise ValueError(
                "The fixed effects explain the target exactly. Check that it is not one of them."
            )
        self.variance = float(residual @ residual) / (y.size - len(basis))
        if self.variance < LARGEST**-2:
            raise ValueError(f"The target varies by less than {1 / LARGEST:g}. Change its units.")

    def noise_prior(self, priors: Priors) -> Prior:
        given = priors.blocks.get(NOISE) or priors.noise
        return GammaPrior(*given) if given else HalfT(np.array([self.variance]))

    def pointwise(
        self, fitted: Array, tau: Array, own: Array, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        sd, noise = 1 / (np.sqrt(tau) * self.row_scale), rng.standard_normal(fitted.shape)
        replicated = np.add(fitted, np.multiply(noise, sd, out=noise), out=noise)
        # The work is done in place, since these arrays are as large as the budget allows.
        fitted -= self.y
        fitted /= sd
        fitted **= 2
        fitted /= -2
        fitted -= np.log(np.sqrt(2 * np.pi) * sd, out=sd)
        return self.y.copy(), fitted, replicated
