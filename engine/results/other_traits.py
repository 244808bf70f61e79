"""What a row's observed traits say about its others.

They say so in two ways. The noise of a row's traits is correlated. And the traits of a new row tell of its
effects, such as the breeding values of an animal that the fit knew little of. The second is found by treating
the row's traits as jointly normal, under each draw of the covariances. For a training row it is in the
posterior already.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from ..numerics.arrays import Array, spans
from .prediction import Prediction
from .results import Results

_MOST_DRAWS = 256  # of the covariances, under each of which a row is conditioned


class Update(NamedTuple):
    """For each row and trait: whether other traits bear on it, and if so, its new mean and variances.

    ``variances`` are those of the expected value, and ``noises`` what an observation adds.
    """

    applies: Array
    means: Array
    variances: Array
    noises: Array


class _Spread(NamedTuple):
    """The covariances between the traits of some rows.

    Attributes:
        known: for each row, that of its expected values, but for any new levels.
        unseen: each row's coefficient on each of the ``of_terms``, which is zero unless it has a new level.
        of_terms: for each pair of blocks in a term, draws of their covariance between the traits.
        noise: draws of that of the noise, which each row divides by its one of the ``weights``.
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
    whole: Results, alone: Sequence[Results], found: Sequence[Prediction], values: Array, are_fitted: Array
) -> Update:
    """Condition each trait's prediction on the other ``values`` of its row, which are NaN in the gaps."""
    means, spread = np.column_stack([each.mean for each in found]), _spread(whole, alone, found)
    errors, seen = values - means, ~np.isnan(values - means)
    result = Update(np.zeros(means.shape, bool), means.copy(), np.zeros_like(means), np.zeros_like(means))
    patterns, codes = np.unique(np.column_stack([seen, are_fitted]), axis=0, return_inverse=True)
    for (code, (*has, is_fitted)), k in product(enumerate(patterns), range(len(found))):
        others, alike = (
            [j for j, is_seen in enumerate(has) if is_seen and j != k],
            np.flatnonzero(codes.ravel() == code),
        )
        if not others or (is_fitted and has[k]):
            continue
        for span in spans(alike.size, _MOST_DRAWS * len(found) ** 2):
            rows = alike[span]
            own = _conditioned(spread.part(rows, [k, *others]), errors[rows][:, others], is_fitted)
            result.applies[rows, k], result.means[rows, k] = True, means[rows, k] + own[0]
            result.variances[rows, k], result.noises[rows, k] = own[1:]
    return result


def _conditioned(spread: _Spread, errors: Array, is_fitted: bool) -> tuple[Array, Array, Array]:
    """The shift, the variance and the noise of the first trait, given the ``errors`` of the others."""
    slopes, left = _regression(spread.noise)
    left = left.mean() / spread.weights
    if is_fitted:
        shifts, contrast = errors @ slopes.T, np.r_[1, -slopes.mean(axis=0)]
        return shifts.mean(axis=1), contrast @ spread.known @ contrast + shifts.var(axis=1), left
    total = np.tensordot(spread.unseen, spread.of_terms, 1) + spread.known[:, None]
    gains, variances = _regression(total + spread.noise / spread.weights[:, None, None, None])
    shifts = (gains * errors[:, None]).sum(axis=2)
    return shifts.mean(axis=1), (variances.mean(axis=1) - left).clip(0) + shifts.var(axis=1), left


def _regression(covariances: Array) -> tuple[Array, Array]:
    """The slopes of the first variable on the others, and the variance that they leave."""
    slopes = np.linalg.solve(covariances[..., 1:, 1:], covariances[..., 1:, :1])[..., 0]
    return slopes, covariances[..., 0, 0] - (slopes * covariances[..., 0, 1:]).sum(axis=-1)


def _spread(whole: Results, alone: Sequence[Results], found: Sequence[Prediction]) -> _Spread:
    specification, parameters = whole.specification, whole.drawn.draws.parameters
    rows, traits = found[0]._rows, len(found)
    known = np.zeros((rows.count, traits, traits))
    own_products = (
        each._rows.products(own.drawn.draws.effects) for each, own in zip(found, alone, strict=True)
    )
    # The traits' rows are alike but for their fixed effects, so their runs of rows are the same.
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
    return _Spread(known, rows.unseen, np.concatenate(of_terms), noise, rows.weights)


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
        return np.where(self._applies, self.mean - half, lower), np.where(
            self._applies, self.mean + half, upper
        )

    def draws(self, noise: bool = False) -> Array:
        draws, alone = self._alone.draws(), self._alone
        draws = self.mean + (draws - alone.mean) * np.divide(
            self.sd, alone.sd, out=np.ones(self.sd.size), where=self._applies & (alone.sd > 0)
        )
        if not noise:
            return draws
        added = np.sqrt(self._noises) * np.random.default_rng(1).standard_normal(draws.shape)
        return np.where(self._applies, draws + added, alone.draws(noise=True))
