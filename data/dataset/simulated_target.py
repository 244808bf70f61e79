"""The target that the paper simulates for a matrix that has none of its own."""

from typing import Any

from .arrays import Matrix, multiply
from .folds import seeded

EFFECT_VARIANCE = 10.0
NOISE_VARIANCE = 1000.0
NOTE = "The target is simulated, as in the paper."


def simulated_target(X: Matrix, seed: int | None) -> dict[str, Any]:
    """The fields of a Dataset that describe its target, for y = Xb + e with normal b and e."""
    random, (rows, columns) = seeded(seed), X.shape
    truth = multiply(X, random.normal(0, EFFECT_VARIANCE**0.5, columns))
    y = truth + random.normal(0, NOISE_VARIANCE**0.5, rows)
    unused = dict.fromkeys(("classes", "trials", "bounds", "traits"))
    return {"y": y, "truth": truth, "target_name": "simulated target", "response": "gaussian"} | unused
