"""What is remembered of one chain: a few numbers for every step, sums of the effects, and some draws."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..numerics.arrays import Array
from ..numerics.jit import kernel
from ..numerics.vectors import dot
from ..samplers.chain import Batch
from .monitors import PROBE_ROWS, Monitor

BATCHES = 20
# A row of sums: the probes' predictions y, their differences d, y², d², the effects, and the partner's.
VALUES, DIFFERENCES, VALUE_SQUARES, DIFFERENCE_SQUARES = (
    slice(part * PROBE_ROWS, (part + 1) * PROBE_ROWS) for part in range(4)
)
EFFECTS_START = 4 * PROBE_ROWS


@kernel
def _fill_products(products: Array, draws: Array, functionals: Array) -> None:
    for d in range(len(draws)):
        for k in range(len(functionals)):
            products[d, k] = dot(functionals[k], draws[d])


def _products(draws: Array, functionals: Array) -> Array:
    """draws · functionalsᵀ. BLAS would round each product by how many draws there are beside it."""
    products = np.empty((len(draws), len(functionals)))
    _fill_products(products, draws, functionals)
    return products


@kernel
def _add_rows(sums: Array, first: int, rows: Array, count: int, batch_size: int) -> None:
    for d in range(len(rows)):
        total, batch = sums[0, first:], sums[1 + (count + d) // batch_size, first:]
        for j in range(rows.shape[1]):
            total[j] += rows[d, j]
            batch[j] += rows[d, j]


@dataclass
class BatchMeans:
    """Sums over the draws on one level: their total, then batches of ``size`` for the Monte Carlo error."""

    sums: Array
    count: int = 0
    size: int = 1

    def add(self, effects: Array, partners: Array, probes: Array, probes_below: Array) -> None:
        values = _products(effects, probes)
        differences = values - _products(partners, probes_below) if partners.size else values
        parts = {0: np.hstack([values, differences, values**2, differences**2]), EFFECTS_START: effects}
        if (end := EFFECTS_START + effects.shape[1]) < self.sums.shape[1]:
            parts[end] = partners
        done = 0
        while done < len(effects):
            if self.count == BATCHES * self.size:
                self.sums[1 : 1 + BATCHES // 2] = self.sums[1::2] + self.sums[2::2]
                self.sums[1 + BATCHES // 2 :] = 0
                self.size *= 2
            taken = min(len(effects) - done, BATCHES * self.size - self.count)
            for first, rows in parts.items():
                _add_rows(self.sums, first, rows[done : done + taken], self.count, self.size)
            done, self.count = done + taken, self.count + taken

    def clear(self) -> None:
        self.sums[:], self.count, self.size = 0, 0, 1


@dataclass
class ThinnedDraws:
    """Evenly spaced draws of the effects, and their steps. When it is full, every other one goes."""

    draws: Array
    steps: Array
    level: int = 0
    seen: int = 0
    stride: int = 1

    def __len__(self) -> int:
        return -(-self.seen // self.stride)

    def offer(self, steps: Array, effects: Array, unit: float) -> None:
        while self.seen + len(steps) > self.stride * len(self.steps):
            half = len(self.steps) // 2
            self.draws[:half], self.steps[:half] = self.draws[::2], self.steps[::2]
            self.stride *= 2
        chosen = slice(-self.seen % self.stride, None, self.stride)
        places = slice(len(self), len(self) + len(steps[chosen]))
        self.draws[places, : effects.shape[1]], self.steps[places] = effects[chosen] / unit, steps[chosen]
        self.seen += len(steps)


@dataclass
class ChainRecord:
    """All that is kept of one chain.

    Attributes:
        table: for each step, the parameters, what each block explains, one prediction, and the fixed effects.
        batch_means: one for each level.
        costs: each level's steps, matrix entries read and seconds.
        partner_parameters: for each step, those of its partner's own chain; NaN where there is none.
    """

    table: Array
    batch_means: list[BatchMeans]
    thinned: ThinnedDraws
    costs: Array
    partner_parameters: Array

    @staticmethod
    def shapes(steps: int, figures: int, monitors: list[Monitor], partners: bool) -> list[tuple[int, int]]:
        """Of the table and of each level's sums, so that their memory can be checked before it is taken.

        ``figures`` counts the parameters and the blocks.
        """
        columns = [monitor.probes.shape[1] for monitor in monitors]
        below = [0, *columns[:-1]] if partners else [0] * len(columns)
        widths = [EFFECTS_START + own + other for own, other in zip(columns, below, strict=True)]
        return [(steps, figures + 1 + monitors[0].fixed.base.size), *((1 + BATCHES, w) for w in widths)]

    @classmethod
    def empty(cls, shapes: list[tuple[int, int]], capacity: int, columns: int, paired: int) -> Self:
        thinned = ThinnedDraws(np.zeros((capacity, columns), np.float32), np.zeros(capacity, np.int64))
        batch_means = [BatchMeans(np.zeros(shape)) for shape in shapes[1:]]
        costs, partner_parameters = np.zeros((len(batch_means), 3)), np.full((shapes[0][0], paired), np.nan)
        return cls(np.zeros(shapes[0]), batch_means, thinned, costs, partner_parameters)

    def lengthen(self, steps: int) -> None:
        """Make room for so many steps in all."""
        more = ((0, steps - len(self.table)), (0, 0))
        self.table = np.pad(self.table, more)
        self.partner_parameters = np.pad(self.partner_parameters, more, constant_values=np.nan)

    def write(self, step: int, batch: Batch, shifts: Array, monitor: Monitor) -> None:
        """Fill in the table from ``step`` on. ``shifts`` are those of ``next_draws``."""
        base, jacobian, root = monitor.fixed
        prediction = monitor.probe_base + _products(batch.effects, monitor.probes[:1])
        fixed = base + _products(batch.effects, jacobian) + _products(shifts, root)
        prediction += _products(shifts, monitor.probe_shift)
        parameters = batch.parameters.copy()
        if monitor.instead_of_intercept is not None:
            for values in (parameters[:, monitor.instead_of_intercept], prediction, fixed[:, :1]):
                values -= fixed[:, :1]
        self.table[step : step + len(fixed)] = np.hstack([parameters, batch.explained, prediction, fixed])
        if batch.partner_parameters.size:
            self.partner_parameters[step : step + len(fixed)] = batch.partner_parameters

    def to_tree(self, steps: int) -> dict[str, Any]:
        """A copy, without the rows that are still to be filled."""
        thinned, kept = self.thinned, len(self.thinned)
        filled = {"draws": thinned.draws[:kept].copy(), "steps": thinned.steps[:kept].copy()}
        return {
            "table": self.table[:steps].copy(),
            "tallies": [vars(level) | {"sums": level.sums.copy()} for level in self.batch_means],
            "sample": vars(thinned) | filled,
            "costs": self.costs.copy(),
            "partner_parameters": self.partner_parameters[:steps].copy(),
        }

    def restore(self, tree: dict[str, Any]) -> None:
        self.table[: len(tree["table"])], self.costs[:] = tree["table"], tree["costs"]
        self.partner_parameters[: len(tree["table"])] = tree.get("partner_parameters", np.nan)
        self.batch_means = [BatchMeans(**level | {"sums": level["sums"].copy()}) for level in tree["tallies"]]
        stored, draws, steps = tree["sample"], self.thinned.draws, self.thinned.steps
        draws[: len(stored["draws"])], steps[: len(stored["steps"])] = stored["draws"], stored["steps"]
        self.thinned = ThinnedDraws(**stored | {"draws": draws, "steps": steps})
