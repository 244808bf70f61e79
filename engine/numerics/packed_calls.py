"""Genotypes that come four to a byte, as in a .bed file. A kernel unpacks them, as NumPy is slow to."""

import numpy as np

from .arrays import Array
from .jit import kernel


@kernel
def _unpack(packed: Array, values: Array, words: Array, table: Array) -> None:
    entries = table.view(np.int8)
    for j in range(len(packed)):
        for byte in range(256):
            for place in range(4):
                entries[4 * byte + place] = values[j, (byte >> (2 * place)) & 3]
        for k in range(packed.shape[1]):
            words[j, k] = table[packed[j, k]]


def unpacked(packed: Array, values: Array, rows: Array | slice) -> Array:
    """The chosen ``rows`` of each marker's calls. ``values`` says what its pairs of bits stand for."""
    words = np.empty(packed.shape, np.uint32)
    _unpack(packed, values, words, np.empty(256, np.uint32))
    calls = words.view(np.int8)
    return calls[:, rows] if isinstance(rows, slice) else calls.take(rows, axis=1)
