"""The costs by which `auto` chooses, as measured here over the constants in `engine/samplers/costs.py`.

A draw's cost is the time of two chains on two cores, divided by the draws of both.
"""

from collections.abc import Iterator

import numpy as np
from mlgibbs.engine import Settings
from mlgibbs.engine.model.problem import model_of
from mlgibbs.engine.numerics.eigen import SECONDS_PER_CUBE, eigh
from mlgibbs.engine.samplers import costs

from .harness import Row, side_by_side
from .problems import problem, timed


def _row(work: str, measured: float, predicted: float) -> Row:
    return Row(
        f"measured over predicted: {work}",
        measured / predicted,
        f"{measured:.3g} s against {predicted:.3g} s",
    )


def measure() -> Iterator[Row]:
    matrix = model_of(problem("mice")).feature_matrix
    rows, gram = matrix.shape[0], matrix.gram(True, np.ones(matrix.shape[0]))
    forming, decomposing = side_by_side(
        lambda: matrix.gram(True, np.ones(rows)), lambda: eigh(gram), repeats=2
    )
    yield _row("the mice's Gram matrix", forming, costs.gram_seconds(matrix))
    yield _row("its decomposition", decomposing, SECONDS_PER_CUBE * rows**3)
    for name in ("mice", "tablets", "sotu", "4,000 × 12,000 fingerprints", "InstEval"):
        run = timed(name, Settings(sampler="multigrid", levels=1, draws=300, burn_in=0)).run
        yield _row(
            f"a sweep of {name}", run.sampling_seconds / 600, costs.sweep_seconds(model_of(problem(name)))
        )
    for name in ("wheat", "mice with sex and cage", "InstEval"):
        run = timed(name, Settings(sampler="collapsed", draws=300, burn_in=0)).run
        predicted = costs.collapsed_draw_seconds(model_of(problem(name)))
        yield _row(f"a draw of `collapsed` on {name}", run.sampling_seconds / 600, predicted)
    for name in ("wheat", "mice", "4,000 × 12,000 fingerprints", "InstEval", "chembl30"):
        run = timed(name, Settings(sampler="krylov", draws=64, burn_in=0)).run
        predicted = costs.krylov_draw_seconds(model_of(problem(name)))
        yield _row(f"a draw of `krylov` on {name}", run.sampling_seconds / 128, predicted)
