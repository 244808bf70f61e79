"""A model's terms in the form that the checks take."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from ..checks.training import TermColumns
from ..numerics.matrices import Matrix, SparseMatrix
from .specification import Specification


def term_columns(specification: Specification, matrices: Mapping[str, Matrix]) -> list[TermColumns]:
    """Those terms that have one of the ``matrices``. A group's correlated intercept and slopes become one."""
    sets = {term.name: each for each in specification.correlated for term in each.terms}
    found = []
    for name, matrix in matrices.items():
        if name not in sets:
            found.append(TermColumns(matrix, [name]))
        elif name == sets[name].terms[0].name:
            names = [term.name for term in sets[name].terms]
            Z = sparse.csc_array(sparse.hstack([matrices[member].to_scipy() for member in names]))
            by_level = np.arange(len(names) * matrix.shape[1]).reshape(len(names), -1).T.ravel()
            found.append(TermColumns(SparseMatrix(Z[:, by_level]), names, sets[name].names))
    return found
