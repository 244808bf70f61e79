"""From the sums of all chains to estimates of E[b], their Monte Carlo errors, and figures for each level."""

from collections.abc import Sequence

import numpy as np

from ..numerics.arrays import Array, spans
from ..results.levels import LevelSummary
from ..results.monte_carlo import REPLICATES, Batches
from ..results.quantities import TELESCOPED_SHARE
from ..results.scores import rms
from ..samplers.base import Sampler
from .accumulators import DIFFERENCE_SQUARES, DIFFERENCES, EFFECTS_START, VALUE_SQUARES, VALUES, ChainRecord

_HEAD = slice(EFFECTS_START)


class PooledSums:
    """All chains' sums. Chains move in step, so they share their counts. ``means`` is a snapshot."""

    def __init__(self, sampler: Sampler, records: Sequence[ChainRecord]) -> None:
        self._sampler, self._records = sampler, records
        self._by_level = list(zip(*(record.batch_means for record in records), strict=True))
        self.counts = np.array([level[0].count for level in self._by_level])
        self.means = [
            np.add.reduce([chain.sums[0] for chain in level]) / max(1, level[0].count * len(level))
            for level in self._by_level
        ]

    def mean(self, estimate: str) -> Array:
        return self._combine(estimate, [mean[None, EFFECTS_START:] for mean in self.means])[0]

    def replicates(self, estimate: str, unit: float) -> Array:
        """Float32 rows e such that Σ (a·e)² is the squared Monte Carlo error of a·mean/unit, for any a."""
        batches = [self._batches(level, slice(EFFECTS_START, None)) for level in range(self.counts.size)]
        columns = self._sampler.multilevel.finest.design.columns
        replicates = np.empty((REPLICATES, columns), np.float32)
        for span in spans(REPLICATES, columns, 2**20):
            replicates[span] = self._combine(estimate, [level.replicates(span) for level in batches]) / unit
        return replicates

    def term_variances(self, telescoping: bool) -> Array:
        """The variance of one draw of what each level estimates."""
        return np.array([self._variance(level, telescoping) for level in range(self.counts.size)])

    def summaries(self, telescoping: bool) -> tuple[LevelSummary, ...]:
        multilevel = self._sampler.multilevel
        costs = np.sum([record.costs for record in self._records], axis=0)
        first, summaries, errors = len(multilevel.levels) - self.counts.size, [], {}
        for index, (level, mean) in enumerate(zip(self._sampler.levels, self.means, strict=True)):
            steps, entries, seconds = costs[index].tolist()
            figures = {}
            if steps:
                figures = {
                    "cost": entries / steps / multilevel.finest.design.entries,
                    "seconds": seconds / steps,
                }
            if self.counts[index] > 1:
                mc_errors = self._batches(index, _HEAD).error()
                own, paired = errors[index] = [rms(mc_errors[part]) for part in (VALUES, DIFFERENCES)]
                figures["mean"], figures["variance"] = rms(mean[VALUES]), self._variance(index)
                figures["error"] = paired if telescoping else own
                if index:
                    figures["difference_mean"] = rms(mean[DIFFERENCES])
                    figures["difference_variance"] = self._variance(index, differences=True)
                if index - 1 in errors and (allowed := 3 * (own + paired + errors[index - 1][0])):
                    gap = mean[VALUES] - mean[DIFFERENCES] - self.means[index - 1][VALUES]
                    figures["inconsistency"] = rms(gap) / allowed
            summaries.append(
                LevelSummary(first + index, int(level.sizes[0]), int(self.counts[index]), **figures)
            )
        return tuple(summaries)

    def _variance(self, level: int, differences: bool = False) -> float:
        first, second = (DIFFERENCES, DIFFERENCE_SQUARES) if differences else (VALUES, VALUE_SQUARES)
        mean, count = self.means[level], self.counts[level] * len(self._records)
        return max(0.0, float((mean[second] - mean[first] ** 2).mean() * count / (count - 1)))

    def _batches(self, level: int, part: slice) -> Batches:
        chains = self._by_level[level]
        count, size = chains[0].count, chains[0].size
        sums = [row for chain in chains for row in chain.sums[1 : 1 + count // size, part]]
        return Batches.of(sums, size, count * len(chains), self.means[level][part].size)

    def _combine(self, estimate: str, rows: list[Array]) -> Array:
        """Σ_l own_l · b_l − paired_l · P b_(l−1), on the data's columns.

        Pooling weighs each level by its draws. Telescoping starts from the lowest level that has any.
        """
        drawn = self.counts > 0
        telescoped = TELESCOPED_SHARE[estimate]
        own = telescoped * drawn + (1 - telescoped) * self.counts / self.counts.sum()
        total: Array = np.zeros((len(rows[0]), self._sampler.multilevel.finest.design.columns))
        for level in np.flatnonzero(drawn).tolist():
            columns = self._sampler.columns(level)
            total += self._sampler.prolong(level, own[level] * rows[level][:, :columns])
            if telescoped and drawn[:level].any():
                total -= self._sampler.prolong(level - 1, telescoped * rows[level][:, columns:])
        return total
