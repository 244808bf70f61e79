"""Small matrices in every storage form."""

import numpy as np
import pytest
from mlgibbs.engine.numerics.matrices import as_matrix, checked
from scipy import sparse

VALUES = {
    "ones": lambda rng, shape: np.ones(shape),
    "int8": lambda rng, shape: rng.integers(-100, 100, shape),
    "int16": lambda rng, shape: rng.choice([-30000, 200, 20000], shape),
    "float32": lambda rng, shape: rng.standard_normal(shape).astype(np.float32),
    "float64": lambda rng, shape: rng.standard_normal(shape),
}
STORAGE = [(kind, is_sparse) for kind in VALUES for is_sparse in (False, True)]
every_form = pytest.mark.parametrize(("kind", "is_sparse"), STORAGE)
# A large kernel takes seconds to compile for each form. It reads columns through the same routines as the
# products, which are tested in every form, so these four are enough for it: they take different branches.
main_forms = pytest.mark.parametrize(
    ("kind", "is_sparse"), [("int8", False), ("float64", False), ("ones", True), ("float64", True)]
)


def stored(kind, is_sparse, shape, rng):
    """A stored matrix with scaled columns, and the same as a plain array."""
    X = VALUES[kind](rng, shape) * (rng.random(shape) < 0.5)
    matrix = as_matrix(checked(sparse.csr_array(X) if is_sparse else X)).restored()
    scale = rng.uniform(0.5, 2, shape[1]) / max(abs(X).max(), 1)
    return matrix.merged(np.arange(shape[1]), scale), X * scale


def basis_of(rng, rows, count):
    return np.ascontiguousarray(np.linalg.qr(rng.standard_normal((rows, count)))[0].T)
