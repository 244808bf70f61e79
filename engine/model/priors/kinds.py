"""The priors on the covariance Σ of one level's effects, or on the variance of the noise."""

import numpy as np

from ...numerics.arrays import Array
from .conjugate import Conjugate, draw_precision, draw_precision_matrix, scaling_prior
from .covariances import as_covariance, as_parameters, inverse, pairs

# If the terms fit the target exactly, this multiple of A² keeps a variance above the rounding error.
_ROUNDING = 1e-12
# The noise that all rows have in common is this fraction of the smallest eigenvalue of the noise's
# covariance. It is below 1 so that the rest stays positive definite.
_FLOOR = 0.9


class Prior:
    """A member of the family in ``conjugate.py``, with one of its ``factors`` for each effect of a level.

    Its *parameters* are those of ``covariances.py``. A *point* holds the same as unbounded numbers: each log
    λ, and then one number for each correlation. Both lie along the last axis of an array.

    Attributes:
        conjugate, table: the first factor and all of them, as kernels take them.
        descriptions: each factor in words.
    """

    #: Whether the user chose it.
    is_given = False

    def __init__(self, factors: list[Conjugate], descriptions: list[str]) -> None:
        self.conjugate, self.table = factors[0], np.array(factors, float)[:, :4].copy()
        self.dimension, self.descriptions = len(factors), descriptions
        self.point_size = 0 if self.conjugate.is_known else self.dimension * (self.dimension + 1) // 2

    @property
    def tail(self) -> float:
        """The order below which each variance has finite moments."""
        return 1.0

    def parameters(self, covariance: Array) -> Array:
        return as_parameters(covariance)

    def covariance(self, parameters: Array) -> Array:
        return as_covariance(parameters, self.dimension)

    def precision(self, parameters: Array) -> Array:
        return inverse(self.covariance(parameters))

    def start(self, variances: Array) -> Array:
        """The parameters from which a chain starts, given a guess at each variance."""
        return self.parameters(np.diag(variances))

    def draw(self, rng: np.random.Generator, parameters: Array, effects: Array) -> Array:
        """The next parameters, given the ``effects`` of one block a row."""
        if self.dimension == 1:
            squares = float(np.einsum("ij,ij->", effects, effects))
            return np.array([draw_precision(rng, self.conjugate, parameters[0], effects.size, squares)])
        precision = self.precision(parameters)
        draw_precision_matrix(rng, self.table, precision, np.ascontiguousarray(effects.T))
        return self.parameters(inverse(precision))

    def scaling(self, rng: np.random.Generator, parameters: Array) -> tuple[float, float]:
        """The prior of the factor by which a move rescales the term; see ``scaling_prior``."""
        return scaling_prior(rng, self.table, self.precision(parameters), 1.0)

    def divided(self, noise: Array, terms: list[Array]) -> tuple[Array, list[Array]]:
        """For the noise's prior: its covariance and each term's, as the samplers are to take them."""
        return noise, terms

    def covariance_at(self, points: Array) -> Array:
        root = self._root_at(points)
        return root @ root.swapaxes(-1, -2)

    def point_of(self, covariance: Array) -> Array:
        root, (i, j) = np.linalg.cholesky(covariance), pairs(self.dimension)
        log_precisions = -np.log(np.diagonal(covariance, axis1=-2, axis2=-1))
        return np.concatenate([log_precisions, np.arcsinh(root[..., j, i] / root[..., j, j])], axis=-1)

    def log_density(self, points: Array) -> Array:
        """The log density of the points, up to a constant. It includes the Jacobian."""
        root, (_, rates, _, scales), d = inverse(self._root_at(points)), self.table.T, self.dimension
        diagonal = (root**2).sum(axis=-2)
        density = 2 * self.conjugate.shape * np.log(np.diagonal(root, axis1=-2, axis2=-1)).sum(axis=-1)
        density -= (rates * diagonal + self.conjugate.power * np.log1p(scales * diagonal)).sum(axis=-1)
        return density + np.log(np.cosh(points[..., d:].copy())).sum(axis=-1)

    def _root_at(self, points: Array) -> Array:
        """Rows of length 1 make the factor of a correlation matrix. With two effects, ρ is tanh(point)."""
        d, (i, j) = self.dimension, pairs(self.dimension)
        root = np.broadcast_to(np.eye(d), (*points.shape[:-1], d, d)).copy()
        # The copy is for NumPy 2.0, where the last digit for a strided view depends on its memory address.
        root[..., j, i] = np.sinh(points[..., d:].copy())
        return root * (np.exp(-points[..., :d] / 2) / np.linalg.norm(root, axis=-1))[..., None]


class GammaPrior(Prior):
    """Gamma(shape, rate) on one precision."""

    is_given = True

    def __init__(self, shape: float, rate: float) -> None:
        super().__init__(
            [Conjugate(shape, rate, 0.0, 0.0)], [f"Gamma({shape:.4g}, {rate:.4g}) on the precision"]
        )

    @property
    def tail(self) -> float:
        return self.conjugate.shape


class HalfT(Prior):
    """Half-t with two degrees of freedom on each SD, and uniform on each correlation (Huang and Wand, 2013).

    Its density is flat near zero, so it puts no floor under a variance. ``variances`` holds the square of
    each SD's scale A. ``where`` is added to the description if the prior is on other SDs than those that
    users see.
    """

    def __init__(self, variances: Array, where: str = "") -> None:
        d = len(variances)
        factors = [
            Conjugate((1 + d) / 2, _ROUNDING * each, 1 + d / 2, 2 * each) for each in variances.tolist()
        ]
        rest = where + "; uniform correlations" * (d > 1)
        words = [f"half-t(2, {scale:.4g}) on the SD{rest}" for scale in np.sqrt(variances)]
        super().__init__(factors, words)


class KnownVariance(Prior):
    """A variance of exactly 1."""

    def __init__(self) -> None:
        super().__init__([Conjugate(1.0, 0.0, 0.0, 0.0, is_known=True)], [])

    def start(self, variances: Array) -> Array:
        return np.ones(1)

    def covariance_at(self, points: Array) -> Array:
        return np.ones((*points.shape[:-1], 1, 1))

    def point_of(self, covariance: Array) -> Array:
        return np.empty((*covariance.shape[:-2], 0))

    def log_density(self, points: Array) -> Array:
        return np.zeros(points.shape[:-1])


class NoiseFloor(KnownVariance):
    """The prior of τ where terms model the noise. 1/τ is then the variance that all rows have in common.

    ``units`` has, by the place of each such term, its blocks' variances for each unit of 1/τ.
    """

    def __init__(self, units: dict[int, list[float]]) -> None:
        super().__init__()
        self._sds = {place: np.sqrt(own) for place, own in units.items()}

    def divided(self, noise: Array, terms: list[Array]) -> tuple[Array, list[Array]]:
        scaled = (np.nan_to_num(terms[place] / np.outer(sds, sds)) for place, sds in self._sds.items())
        floor = _FLOOR * np.min([np.linalg.eigvalsh(each)[..., :1, None] for each in scaled], axis=0)
        floor = np.maximum(floor, _ROUNDING**2)
        rest = {place: terms[place] - floor * np.diag(sds**2) for place, sds in self._sds.items()}
        return floor, [rest.get(place, own) for place, own in enumerate(terms)]


class SpikeAndSlab(Prior):
    """Each effect is zero, or with the probability π ~ Beta(1, 1) is normal with the variance of ``slab``.

    π is its last parameter.
    """

    def __init__(self, slab: Prior) -> None:
        words = f"{slab.descriptions[0]} of an included effect; Beta(1, 1) on the proportion included"
        super().__init__([slab.conjugate], [words])
        self.slab, self.is_given = slab, slab.is_given

    @property
    def tail(self) -> float:
        return self.slab.tail

    def start(self, variances: Array) -> Array:
        return np.append(super().start(variances), 0.5)
