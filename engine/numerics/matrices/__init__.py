"""Dense, integer and sparse storage with the same methods. Every form keeps its columns contiguous."""

from .convert import Matrix, as_matrix, checked
from .dense import DenseMatrix
from .product import ProductMatrix
from .sparse import SparseMatrix

#: The storage of any block. The features always have a ``Matrix``.
BlockMatrix = Matrix | ProductMatrix

__all__ = ["BlockMatrix", "DenseMatrix", "Matrix", "ProductMatrix", "SparseMatrix", "as_matrix", "checked"]
