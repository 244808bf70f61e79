"""The Monte Carlo error of a mean: from the sums of a few batches of draws, or from the draws themselves."""

from typing import NamedTuple, Self

import numpy as np

from ..numerics.arrays import Array

REPLICATES = 40


class Batches(NamedTuple):
    """The sums of equal batches of draws, which are taken to be independent."""

    sums: list[Array]
    centre: Array
    weight: float  # makes the squared deviations add up to the variance of the overall mean

    @classmethod
    def of(cls, sums: list[Array], size: int, draws: int, width: int) -> Self:
        """Each sum of ``width`` numbers has ``size`` draws. The mean is that of so many ``draws``."""
        centre = np.asarray(sum(sums, np.zeros(width))) / max(1, len(sums))
        return cls(sums, centre, max(1, size * draws * (len(sums) - 1)) ** -0.5)

    def replicates(self, places: slice = slice(0, REPLICATES)) -> Array:
        """Some of the rows e such that Σ (a·e)² is the squared error of a·mean, for any a.

        The deviations of the batches are independent, so several can be added into one row.
        """
        replicates = np.zeros((places.stop - places.start, self.centre.size))
        for first in range(0, len(self.sums), REPLICATES):
            if rows := self.sums[first : first + REPLICATES][places]:
                replicates[: len(rows)] += np.array(rows) - self.centre
        return self.weight * replicates

    def error(self) -> Array:
        return self.weight * np.linalg.norm(np.array(self.sums) - self.centre, axis=0)


def lane_by_lane(places: Array, lanes: int) -> Array:
    """The order that puts the draws at these ``places`` in a chain with the others of their own lane.

    Lanes take turns, so neighbouring draws are independent however slowly each lane mixes. One lane after
    another, they show the autocorrelation that sets the error of their mean.
    """
    return np.argsort(places % lanes, kind="stable")


def mean_errors(draws: Array, batches: int = 100) -> Array:
    """The error of the mean of each row of ``draws``, from the means of so many ``batches``.

    In a slow chain, neighbouring batches are alike. So the autocovariances of their means are summed in
    pairs, for as long as these are positive and fall (Geyer, 1992).
    """
    count = min(batches, draws.shape[1])
    starts = np.arange(count + 1) * draws.shape[1] // count
    means = np.add.reduceat(draws, starts[:-1], axis=1) / np.diff(starts)
    means -= means.mean(axis=1, keepdims=True)
    lagged = np.fft.irfft(abs(np.fft.rfft(means, 2 * count)) ** 2) / count
    pairs = lagged[:, 0:count:2] + lagged[:, 1 : count + 1 : 2]
    total = 2 * np.minimum.accumulate(pairs.clip(0), axis=1).sum(axis=1) - lagged[:, 0]
    return np.sqrt(np.maximum(total, lagged[:, 0]) / max(1, count - 1))
