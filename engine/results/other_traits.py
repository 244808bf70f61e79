"""What a row's observed traits say about its others.

They say so in two ways. The noise of a row's traits is correlated. And the traits of a new row tell of its
effects, such as the breeding values of an animal that the fit knew little of. The second is found by treating
the posterior of the row's traits as jointly normal. For a training row it is in the posterior already.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..numerics.arrays import Array, spans
from .new_rows import NewRows
from .prediction import Prediction
from .results import Results

_MOST_DRAWS = 1000


class Update(NamedTuple):
    """For each row and trait: whether other traits bear on it, and if so, its new mean and variances.

    ``variances`` are those of the expected value, and ``noises`` what an observation adds.
    """

    applies: Array
    means: Array
    variances: Array
    noises: Array


def update(
    whole: Results, alone: Sequence[Results], found: Sequence[Prediction], values: Array, are_fitted: Array
) -> Update:
    """Condition each trait's prediction on the other ``values`` of its row, which are NaN in the gaps."""
    specification, parameters = whole.specification, whole.drawn.draws.parameters
    noise = specification.reported_covariances(specification.terms[-1], parameters)
    means, weights = np.column_stack([each.mean for each in found]), found[0]._rows.weights
    spread = _covariances(whole, alone, [each._rows for each in found])
    spread[:, *np.diag_indices(len(found))] = np.column_stack([each.sd**2 for each in found])
    errors, seen = values - means, ~np.isnan(values - means)
    result = Update(np.zeros(means.shape, bool), means.copy(), np.zeros_like(means), np.zeros_like(means))
    patterns, codes = np.unique(np.column_stack([seen, are_fitted]), axis=0, return_inverse=True)
    for code, (*has, is_fitted) in enumerate(patterns):
        rows = np.flatnonzero(codes.ravel() == code)
        for k in range(len(found)):
            others = [j for j in np.flatnonzero(has) if j != k]
            if others and not (is_fitted and has[k]):
                own = _conditioned(
                    [k, *others], spread[rows], noise, weights[rows], errors[rows][:, others], is_fitted
                )
                result.applies[rows, k], result.means[rows, k] = True, means[rows, k] + own[0]
                result.variances[rows, k], result.noises[rows, k] = own[1:]
    return result


def _conditioned(
    traits: list[int], spread: Array, noise: Array, weights: Array, errors: Array, is_fitted: bool
) -> tuple[Array, Array, Array]:
    """The shift, the variance and the noise of the first of the ``traits``, given the others' ``errors``."""
    spread, noise = (each[:, traits][:, :, traits] for each in (spread, noise))
    slopes = np.linalg.solve(noise[:, 1:, 1:], noise[:, 1:, :1])[..., 0]
    left = np.mean(noise[:, 0, 0] - (slopes * noise[:, 0, 1:]).sum(axis=1)) / weights
    doubt = np.einsum("ni,ij,nj->n", errors, np.atleast_2d(np.cov(slopes.T)), errors)
    if is_fitted:
        contrast = np.r_[1, -slopes.mean(axis=0)]
        return errors @ slopes.mean(axis=0), contrast @ spread @ contrast + doubt, left
    total = spread + noise.mean(axis=0) / weights[:, None, None]
    gains = np.linalg.solve(total[:, 1:, 1:], total[:, 1:, :1])[..., 0]
    variance = total[:, 0, 0] - (gains * total[:, 0, 1:]).sum(axis=1)
    return (gains * errors).sum(axis=1), (variance - left).clip(0) + doubt, left


def _covariances(whole: Results, alone: Sequence[Results], rows: Sequence[NewRows]) -> Array:
    """For each row, the posterior covariance of its traits' expected values."""
    specification, parameters = whole.specification, whole.drawn.draws.parameters
    count, traits, few = rows[0].count, len(rows), slice(None, None, -(-len(parameters) // _MOST_DRAWS))
    found = np.zeros((count, traits, traits))
    effects = [each.drawn.draws.effects[few] for each in alone]
    # The traits' rows are alike but for their fixed effects, so their runs of rows are the same.
    for pieces in zip(*(own.products(b) for own, b in zip(rows, effects, strict=True)), strict=True):
        products = whole.drawn.unit * np.stack([piece for _, piece in pieces], axis=1)
        products -= products.mean(axis=2, keepdims=True)
        found[pieces[0][0]] = products @ products.swapaxes(1, 2) / products.shape[2]
    first = 0
    for term in specification.terms[:-1]:  # A level that is new has effects of the term's own covariance.
        blocks = len(term.block_names) // traits
        covariance = specification.covariances(term, parameters).mean(axis=0)
        covariance = covariance.reshape(traits, blocks, traits, blocks).transpose(1, 3, 0, 2)
        for span in spans(count, traits**2):
            unseen = rows[0].unseen[span, first : first + blocks**2]
            found[span] += np.tensordot(unseen, covariance.reshape(blocks**2, traits, traits), 1)
        first += blocks**2
    return found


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
