"""What a row's observed traits say about its others.

They help in two ways. First, the noise of a row's traits is correlated. Second, the traits of a new row carry
information about its random effects, such as the breeding values of an animal with few relatives. We use that
information by treating the row's traits as jointly normal, under each draw of the covariances. For a training
row, the posterior contains it already.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from ..numerics.arrays import Array, spans
from .prediction import Prediction
from .results import Results

_MOST_DRAWS = 256  # Each row is conditioned under this many draws of the covariances.


class Update(NamedTuple):
    """For each row and trait: whether other traits bear on it, and if so, its new mean and variances.

    ``variances`` are those of the expected value, and ``noises`` what an observation adds.
    """

    applies: Array
    means: Array
    variances: Array
    noises: Array

    @classmethod
    def none(cls, means: Array) -> Self:
        """The update that leaves these ``means`` as they are."""
        return cls(np.zeros(means.shape, bool), means.copy(), np.zeros_like(means), np.zeros_like(means))


class _Covariances(NamedTuple):
    """The covariances between the traits of some rows.

    Attributes:
        known: for each row, the covariance of its expected values, leaving out the effects of new levels.
        unseen: each row's coefficient on each of the ``of_terms``, which is zero unless it has a new level.
        of_terms: for each pair of blocks in a term, draws of their covariance between the traits.
        noise, weights: draws of the noise's covariance, and each row's weight, by which it is divided.
    """

    known: Array
    unseen: Array
    of_terms: Array
    noise: Array
    weights: Array

    def part(self, rows: Array, traits: list[int]) -> Self:
        known, of_terms, noise = (
            each[..., traits, :][..., traits] for each in (self.known[rows], self.of_terms, self.noise)
        )
        return type(self)(known, self.unseen[rows], of_terms, noise, self.weights[rows])


def update(
    whole: Results,
    alone: Sequence[Results],
    found: Sequence[Prediction],
    values: Array,
    are_fitted: Array,
    wanted: Sequence[int],
) -> Update:
    """Condition the predictions of the ``wanted`` traits on each row's other ``values``, NaN if missing."""
    means, covariances = np.column_stack([each.mean for each in found]), _covariances(whole, alone, found)
    errors, seen = values - means, ~np.isnan(values - means)
    result = Update.none(means)
    patterns, codes = np.unique(np.column_stack([seen, are_fitted]), axis=0, return_inverse=True)
    for (code, (*has, is_fitted)), k in product(enumerate(patterns), wanted):
        others = [j for j, is_seen in enumerate(has) if is_seen and j != k]
        alike = np.flatnonzero(codes.ravel() == code)
        if not others or (is_fitted and has[k]):
            continue
        for span in spans(alike.size, _MOST_DRAWS * len(found) ** 2):
            rows = alike[span]
            own = _conditioned(covariances.part(rows, [k, *others]), errors[rows][:, others], is_fitted)
            result.applies[rows, k], result.means[rows, k] = True, means[rows, k] + own[0]
            result.variances[rows, k], result.noises[rows, k] = own[1:]
    return result


def _conditioned(covariances: _Covariances, errors: Array, is_fitted: bool) -> tuple[Array, Array, Array]:
    """The shift, the variance and the noise of the first trait, given the ``errors`` of the others."""
    slopes, left = _regression(covariances.noise)
    left = left.mean() / covariances.weights
    if is_fitted:
        shifts, contrast = errors @ slopes.T, np.r_[1, -slopes.mean(axis=0)]
        return shifts.mean(axis=1), contrast @ covariances.known @ contrast + shifts.var(axis=1), left
    total = np.tensordot(covariances.unseen, covariances.of_terms, 1) + covariances.known[:, None]
    gains, variances = _regression(total + covariances.noise / covariances.weights[:, None, None, None])
    shifts = (gains * errors[:, None]).sum(axis=2)
    return shifts.mean(axis=1), (variances.mean(axis=1) - left).clip(0) + shifts.var(axis=1), left


def _regression(covariances: Array) -> tuple[Array, Array]:
    """The slopes of the first variable on the others, and the variance that they leave."""
    slopes = np.linalg.solve(covariances[..., 1:, 1:], covariances[..., 1:, :1])[..., 0]
    return slopes, covariances[..., 0, 0] - (slopes * covariances[..., 0, 1:]).sum(axis=-1)


def _covariances(whole: Results, alone: Sequence[Results], found: Sequence[Prediction]) -> _Covariances:
    specification, parameters = whole.specification, whole.drawn.draws.parameters
    rows, traits = found[0]._rows, len(found)
    known = np.zeros((rows.count, traits, traits))
    own_products = (
        each._rows.products(own.drawn.draws.effects) for each, own in zip(found, alone, strict=True)
    )
    # The traits have the same columns, so their products come in the same batches of rows.
    for pieces in zip(*own_products, strict=True):
        products = whole.drawn.unit * np.stack([piece for _, piece in pieces], axis=1)
        products -= products.mean(axis=2, keepdims=True)
        known[pieces[0][0]] = products @ products.swapaxes(1, 2) / products.shape[2]
    known[:, *np.diag_indices(traits)] += np.column_stack([each._unknown for each in found])
    # Draws at equal steps could all come from one lane of the sampler.
    few, of_terms = parameters[np.random.default_rng(0).permutation(len(parameters))[:_MOST_DRAWS]], []
    for term in specification.terms[:-1]:
        blocks = len(term.block_names) // traits
        drawn = specification.covariances(term, few).reshape(len(few), traits, blocks, traits, blocks)
        of_terms.append(drawn.transpose(2, 4, 0, 1, 3).reshape(blocks**2, len(few), traits, traits))
    noise = specification.reported_covariances(specification.terms[-1], few)
    return _Covariances(known, rows.unseen, np.concatenate(of_terms), noise, rows.weights)


class TraitPrediction(Prediction):
    """The prediction of one trait, given the other traits of each row.

    A row whose fixed effects the trait's own rows do not determine gets NaN.

    Attributes:
        alone: each row's mean without its other traits.
    """

    def __init__(self, alone: Prediction, given: Update, k: int) -> None:
        vars(self).update(vars(alone))
        self._alone, self._applies, self._noises = alone, given.applies[:, k], given.noises[:, k]
        self.mean, self.alone = given.means[:, k], alone.mean
        sd = np.where(self._applies, np.sqrt(given.variances[:, k]), alone.sd)
        vars(self)["sd"] = np.where(np.isnan(self.mean), np.nan, sd)

    def interval(self, probability: float = 0.95) -> tuple[Array, Array]:
        lower, upper = self._alone.interval(probability)
        half = special.ndtri(0.5 + probability / 2) * np.sqrt(self.sd**2 + self._noises)
        lower = np.where(self._applies, self.mean - half, lower)
        return lower, np.where(self._applies, self.mean + half, upper)

    def draws(self, noise: bool = False) -> Array:
        draws, alone = self._alone.draws(), self._alone
        draws = self.mean + (draws - alone.mean) * np.divide(
            self.sd, alone.sd, out=np.ones(self.sd.size), where=self._applies & (alone.sd > 0)
        )
        if not noise:
            return draws
        added = np.sqrt(self._noises) * np.random.default_rng(1).standard_normal(draws.shape)
        return np.where(self._applies, draws + added, alone.draws(noise=True))
