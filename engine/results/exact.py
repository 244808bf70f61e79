"""The exact posterior of a model with one block, by quadrature: the reference for every sampler."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ..hierarchy.multilevel_model import MultilevelModel
from ..model.model import Model
from ..model.problem import Problem, model_of
from ..model.responses import NOISE
from ..moves.fixed_effects import fixed_effects
from ..moves.marginal import Marginal
from ..numerics.arrays import Array, listed, spans
from ..numerics.spectrum import Spectrum
from ..options.settings import Settings
from .filled_cells import FeatureMoments
from .new_rows import NewRows
from .prediction import Mixture, Prediction
from .streamed import feature_moments, into_row_space

_TYPICAL_DRAWS = 64
LARGEST_EXACT = 8192  # Decomposing a Gram matrix of this side takes minutes, and 2.7 GB.
TOO_LARGE = f"there are more than {LARGEST_EXACT:,} training rows and more than {LARGEST_EXACT:,} columns."


class ExactPosterior:
    """Posterior moments with no Monte Carlo error. ``marginal.py`` has the equations.

    Attributes:
        coef: the mean effect of each column of X.
        variances: the posterior means of 1/τ ("noise") and of 1/λ (the block's name). With very few effects,
            such a mean can be infinite.
    """

    def __init__(self, model: Model) -> None:
        self._specification, self._row_space = model.specification, model.row_space
        if model.row_space:
            # Preparing for a default run's draws lets a later sampler reuse this pass over the features.
            model = model.in_row_space(Settings().chains * model.kept_draws(Settings()))
        multilevel = MultilevelModel(model)
        (rank,), (block,) = multilevel.ranks, model.blocks
        self._fixed = fixed_effects(multilevel)[0]
        self._recipe = model.metadata.get("recipe")
        self._marginal = marginal = Marginal(multilevel.finest, Spectrum(multilevel.finest.blocks[0]))
        self._k = k = np.exp(marginal.log_k)
        self._noise, rate = marginal.noise, marginal.noise * (marginal.shapes - 1)
        self._rates = {NOISE: rate, block.name: rate / k}  # Given k, each variance is nearly inverse Gamma.
        self._shrinkage = 1 / np.add.outer(k, marginal.values)
        self._coordinates = self._shrinkage * np.sqrt(marginal.values) * marginal.z
        self._effects = marginal.spectrum.to_effects((marginal.weights @ self._coordinates)[None])[0]
        squares = self._coordinates**2 + self._noise[:, None] * self._shrinkage
        explained = marginal.weights @ squares @ marginal.values / model.rows / model.mean_weight
        self._moments = FeatureMoments.of(block.matrix, explained)
        self._finest, self._first_target = multilevel.finest, float(model.response.y[0])
        self.coef = self._effects[: model.features].copy()
        mean = marginal.weights @ (self._noise / k) if model.terms[0].prior.tail + rank / 2 > 1 else np.inf
        self.variances = {NOISE: float(marginal.weights @ self._noise), block.name: float(mean)}
        if space := self._row_space:
            self.coef, self._moments = (
                np.empty(space.shape[1]),
                feature_moments(space, self._moments.explained),
            )
            space.to_effects(self._effects[None], [self.coef[None]])
            unknown = self._shrinkage.sum(axis=1) + (self.coef.size - marginal.values.size) / k
            self._effects_variance = marginal.weights @ (self._noise * unknown) / self.coef.size

    def predict(self, X: Any, *, fixed: Any = None, groups: Any = None, **terms: Any) -> Prediction:
        """Return the Prediction of new rows. The arguments are those of ``Run.predict``."""
        given = {"X": X, "fixed": fixed, "groups": groups} | terms
        rows = NewRows(self._specification, self._fixed, self._recipe, **given)
        if space := self._row_space:
            into_row_space(
                rows, space, self._fixed.jacobian, self._moments, self.coef, self._effects_variance
            )
        errors, mixtures = np.zeros((1, self._effects.size)), partial(self._mixtures, rows)
        return Prediction(rows, self._effects, errors, mixtures, self._moments, self._typical_draws)

    def _mixtures(self, rows: NewRows) -> Iterator[Mixture]:
        marginal = self._marginal
        for span in spans(rows.count, max(self._effects.size, self._k.size), 2**22):
            vectors = rows.vectors(span)
            inside = marginal.spectrum.to_coordinates(vectors)
            # Where the data say nothing, b keeps its prior.
            whole = (vectors**2).sum(axis=1)
            outside = whole - (inside**2).sum(axis=1)
            outside = np.where(outside > 1e-10 * whole, outside, 0) * (inside.shape[1] < vectors.shape[1])
            of_effects = inside**2 @ self._shrinkage.T + np.outer(outside + rows.unseen[span, 0], 1 / self._k)
            variances = (of_effects + rows.fixed_variance[span, None]) * self._noise
            means = inside @ self._coordinates.T
            noise = self._noise / rows.weights[span, None]
            yield Mixture(span, marginal.weights, means, variances, noise, 2 * marginal.shapes)

    def _typical_draws(self) -> Array:
        """A few fixed draws of b, for the size of each effect. Only rows with filled cells need them."""
        rng, marginal = np.random.default_rng(0), self._marginal
        cells = rng.choice(self._k.size, _TYPICAL_DRAWS, p=marginal.weights)
        noise, k = self._noise[cells, None], self._k[cells, None]
        prior = rng.standard_normal((cells.size, self._effects.size)) * np.sqrt(noise / k)
        inside = rng.normal(self._coordinates[cells], np.sqrt(noise * self._shrinkage[cells]))
        return prior + marginal.spectrum.to_effects(inside - marginal.spectrum.to_coordinates(prior))

    def density(self, name: str) -> tuple[Array, Array]:
        """Return a grid of values of the variance ``name``, and the posterior density on it."""
        if name not in self._rates:
            raise ValueError(f"There is no variance {name!r}. Choose from {listed(self._rates)}.")
        marginal, log_rates = self._marginal, np.log(self._rates[name])
        shape, weights = marginal.shapes, marginal.weights
        # The grid follows the mass. A variance that may be zero has a long, thin tail in its logarithm.
        order, likely = log_rates.argsort(), weights > 1e-7 * weights.max()
        lowest = (log_rates - np.log(special.gammaincinv(shape, 1 - 1e-7)))[likely].min()
        highest = (log_rates - np.log(special.gammaincinv(shape, 1e-7)))[likely].max()
        bulk = np.interp([0.001, 0.999], weights[order].cumsum(), np.log(self._rates[name] / shape)[order])
        margin = 4 / np.sqrt(weights @ shape)
        inner = np.linspace(bulk[0] - margin, bulk[1] + margin, 700).clip(lowest, highest)
        grid = np.union1d(np.linspace(lowest, highest, 300), inner)
        # Cells can be wider than the Gamma that they mix, so spread each one's weight over its width.
        half = np.abs(np.gradient(log_rates, marginal.log_k)) * marginal.widths / 2 + 1e-4 / np.sqrt(shape)
        ends = [special.gammainc(shape, np.exp(log_rates + side * half - grid[:, None])) for side in (1, -1)]
        return np.exp(grid), (ends[0] - ends[1]) @ (weights / (2 * half)) / np.exp(grid)

    def __repr__(self) -> str:
        variances = ", ".join(f"{name} {value:.5g}" for name, value in self.variances.items())
        return f"Exact posterior; mean variances: {variances}"


def exact_posterior(problem: Problem) -> ExactPosterior:
    """Compute the posterior without sampling.

    Args:
        problem: a model with a Gaussian response, a flat prior on the fixed effects, and one block of effects
            with a normal prior.

    Returns:
        An ExactPosterior, with ``coef``, ``variances``, ``predict`` and ``density``.

    Example:
        >>> X = [[0, 1], [1, 0], [2, 1], [1, 2], [0, 0], [2, 2]]
        >>> exact = exact_posterior(Problem(X, [1.2, 0.8, 3.1, 2.9, 0.1, 4.2]))
        >>> exact.coef.round(1).tolist()
        [0.9, 1.0]
    """
    if reason := _beyond_quadrature(model_of(problem)):
        raise ValueError(
            f"There is no exact posterior: {reason} Sample it, with an exact sampler such as auto."
        )
    if len(model_of(problem).blocks) > 1:
        raise ValueError(
            "The exact posterior needs a model with one block of effects and flat fixed effects, but this "
            f"one has the blocks {listed(problem.block_names)}. Sample it: collapsed and multigrid are exact."
        )
    return ExactPosterior(model_of(problem))


def trace_draws(exact: ExactPosterior, count: int) -> tuple[Array, Array]:
    """``count`` independent draws of λ and of the first row's fit, which a run traces as "prediction"."""
    rng, marginal, level = np.random.default_rng(0), exact._marginal, exact._finest
    basis, first = level.design.basis, np.eye(1, level.y.size) / level.design.row_scale[0]
    row = level.blocks[0].correlate_many(first - first @ basis.T @ basis)
    inside = marginal.spectrum.to_coordinates(row)[0]
    cells = rng.choice(exact._k.size, count, p=marginal.weights)
    tau = rng.gamma(marginal.shapes[cells], 1 / exact._rates[NOISE][cells])
    means, variances = exact._coordinates @ inside, exact._shrinkage @ inside**2
    fits = (
        exact._first_target - first[0] @ level.y + rng.normal(means[cells], np.sqrt(variances[cells] / tau))
    )
    return tau * exact._k[cells] * np.exp(marginal.widths[cells] * rng.uniform(-0.5, 0.5, count)), fits


def _beyond_quadrature(model: Model) -> str | None:
    if (family := model.specification.family).is_latent:
        return f"the model has {family.description}."
    return "the model has a spike-and-slab prior." if model.specification.sparse else None


def why_not_exact(problem: Problem, rows: int | None = None) -> str | None:
    """What makes the exact posterior impossible or too costly as a reference, on ``rows`` training rows."""
    model = model_of(problem)
    if reason := _beyond_quadrature(model):
        return reason
    if len(model.blocks) > 1:
        return "the model has several blocks of effects."
    if min(rows or model.rows, model.blocks[0].matrix.shape[1]) > LARGEST_EXACT:
        return TOO_LARGE
    return None
