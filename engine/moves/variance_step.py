"""A step of all the variances, given an auxiliary z ~ N(0, K⁻¹), whose density cancels det K:

    log p(θ | z, y) = log p(θ) − ½ yᵀK⁻¹y − ½ zᵀKz

θ is a *point*: the priors' unconstrained parameters, such as log precisions. z says as much about θ as y
does, so an independent draw from this density would lie halfway between the last θ and a fresh one. A
reflection through its mode goes all the way. Hamiltonian Monte Carlo over half a period is that reflection
where the density is normal, and follows it where it is not (Neal, 2011, "MCMC using Hamiltonian dynamics").
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from ..numerics.arrays import Array, consecutive
from ..solvers.row_covariance import Variances
from .reduced_basis import ReducedBasis

_DIFFERENCE = 1e-4
_FARTHEST = 60.0  # from the centre; a variance that is e⁶⁰ times as large or as small has no mass
# A variance that the data allow to be zero has a long tail in its logarithm, with about this precision.
_LEAST_CURVATURE = 0.2
# Most trajectories take nearly half a period. The others are short, and free a chain from a steep slope.
_LONG_ANGLES, _SHORT_CHANCE, _SHORTEST_ANGLE = (0.85 * np.pi, 1.05 * np.pi), 0.06, 0.02


class JointPrior:
    """The priors of the noise and of each term, side by side. Points may have any leading axes."""

    def __init__(self, priors: Sequence[Any]) -> None:
        self.priors = priors
        self._spans = consecutive(prior.point_size for prior in priors)
        self.size = self._spans[-1].stop

    def variances(self, points: Array) -> Variances:
        noise, *terms = (prior.covariance_at(points[..., span]) for prior, span in self._each())
        noise, terms = self.priors[0].divided(noise, terms)
        return Variances(noise[..., 0, 0], terms)

    def log_density(self, points: Array) -> Array:
        return np.sum([prior.log_density(points[..., span]) for prior, span in self._each()], axis=0)

    def point_of(self, covariances: Sequence[Array]) -> Array:
        return np.concatenate(
            [prior.point_of(own) for prior, own in zip(self.priors, covariances, strict=True)]
        )

    def _each(self) -> Any:
        return zip(self.priors, self._spans, strict=True)


class Tuning(NamedTuple):
    """The posterior's middle, a root of the inverse mass matrix, and a trajectory's leapfrog steps."""

    centre: Array
    root: Array
    steps: int


class StepNoise(NamedTuple):
    """The random numbers of one step in each lane. Two chains that share them stay close."""

    momenta: Array
    angles: Array
    thresholds: Array

    @classmethod
    def draw(cls, rng: np.random.Generator, width: int, size: int) -> Self:
        short = np.pi * _SHORTEST_ANGLE ** rng.random(width)
        angles = np.where(rng.random(width) < _SHORT_CHANCE, short, rng.uniform(*_LONG_ANGLES, width))
        return cls(rng.standard_normal((width, size)), angles, rng.standard_exponential(width))


class Conditional(NamedTuple):
    """p(θ | z, y) in each lane, with the basis's yᵀK⁻¹y. ``auxiliary`` holds the quadratic parts of z."""

    prior: JointPrior
    basis: ReducedBasis
    auxiliary: Array

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The log density and its gradient. The priors' own maps are cheap, and are differenced."""
        flat, log_prior = _around(self.prior, points)
        coordinates = self.basis.coordinates(flat[0])
        density = (
            log_prior[0] - (coordinates @ self.basis.target + (flat[0] * self.auxiliary).sum(axis=1)) / 2
        )
        slopes = (self.basis.quadratic_parts(coordinates) - self.auxiliary) / 2
        return density, ((_slope(flat) * slopes).sum(axis=-1) + _slope(log_prior)).T

    def propose(self, points: Array, tuning: Tuning, noise: StepNoise) -> tuple[Array, Array]:
        """The end of each lane's trajectory, and the logarithm of its Metropolis ratio."""
        low, high = tuning.centre - _FARTHEST, tuning.centre + _FARTHEST
        # With this length, leapfrog steps turn a normal density's trajectory by exactly the angle.
        length = 2 * np.sin(noise.angles / (2 * tuning.steps))[:, None]
        momenta, (before, gradient) = noise.momenta, self.evaluate(points)
        after, is_lost = before, np.zeros(len(points), bool)
        with np.errstate(all="ignore"):
            for _ in range(tuning.steps):
                momenta = momenta + length / 2 * (gradient @ tuning.root)
                points = points + length * (momenta @ tuning.root.T)
                is_lost |= ~((low < points) & (points < high)).all(axis=1)
                points[is_lost] = tuning.centre
                after, gradient = self.evaluate(points)
                momenta = momenta + length / 2 * (gradient @ tuning.root)
            ratio = after - before + ((noise.momenta**2).sum(axis=1) - (momenta**2).sum(axis=1)) / 2
        return points, np.where(is_lost | ~np.isfinite(ratio), -np.inf, ratio)


def curvatures(prior: JointPrior, basis: ReducedBasis, point: Array) -> tuple[Array, Array]:
    """What y says about θ near one ``point``, as the average information matrix, and what the prior says."""
    flat, log_prior = _around(prior, point)
    changes = basis.matrix(_slope(flat)) @ basis.coordinates(flat[0])
    information = changes @ np.linalg.solve(basis.matrix(flat[0]), changes.T) / 2
    bends = (2 * log_prior[0] - log_prior[1::2] - log_prior[2::2]) / _DIFFERENCE**2
    return (information + information.T) / 2, np.diag(np.maximum(bends, _LEAST_CURVATURE))


def _around(prior: JointPrior, points: Array) -> tuple[Array, Array]:
    """The flat variances and the log prior at the ``points``, and then a step up and down each axis."""
    offsets = np.zeros((1 + 2 * prior.size, prior.size))
    offsets[1::2], offsets[2::2] = _DIFFERENCE * np.eye(prior.size), -_DIFFERENCE * np.eye(prior.size)
    around = points + offsets.reshape(-1, *[1] * (points.ndim - 1), prior.size)
    return prior.variances(around).flat, prior.log_density(around)


def _slope(around: Array) -> Array:
    return (around[1::2] - around[2::2]) / (2 * _DIFFERENCE)
