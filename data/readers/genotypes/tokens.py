"""Reducing millions of short cells to their few distinct values, so that Python parses each only once."""

import numpy as np
import pandas as pd

WORD = 8
# For each length, the mask that keeps so many bytes of a little-endian word.
MASKS = np.array([2 ** (8 * length) - 1 for length in range(WORD + 1)], "<u8")
LONGEST = 64
PADDING = bytes(LONGEST + WORD)


def tokens_between(text: bytes, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, list[bytes]]:
    """Number the distinct pieces of a text.

    Args:
        text: the bytes, followed by PADDING.
        starts: where each piece begins.
        ends: where each ends. A piece is cut to LONGEST + 1 bytes.

    Returns:
        Each piece's number, and the piece that each number stands for.
    """
    lengths = np.minimum(ends - starts, LONGEST + 1)
    words = np.ndarray(len(text) - WORD + 1, "<u8", text, strides=1)
    # The length goes into the first key, or a NUL at a piece's end would pass unseen.
    keys = (words[starts] & MASKS[np.minimum(lengths, WORD - 1)]) | (lengths.astype("<u8") << np.uint64(56))
    codes, distinct = pd.factorize(keys)
    for offset in range(WORD - 1, int(lengths.max(initial=0)), WORD):
        more, others = pd.factorize(words[starts + offset] & MASKS[np.clip(lengths - offset, 0, WORD)])
        codes, distinct = pd.factorize(codes * len(others) + more)
    examples = np.empty(len(distinct), np.intp)
    examples[codes] = np.arange(len(codes))
    spans = zip(starts[examples].tolist(), lengths[examples].tolist(), strict=True)
    return codes, [text[start : start + length] for start, length in spans]


def even_tokens(lines: list[str], cells: int) -> tuple[np.ndarray, list[bytes]] | None:
    """A faster `tokens_between`, for `lines` whose tab-separated `cells` all have one short width.

    It gives None for any other lines.
    """
    width = len(lines[0]) // cells
    if not 1 < width <= WORD or {*map(len, lines)} != {width * cells}:
        return None
    text = bytearray("".join(lines), "ascii", "replace")
    size = len(text)
    text += bytes(WORD)
    line_ends = np.frombuffer(text, np.uint8)[width * cells - 1 : size : width * cells]
    if (line_ends != ord("\n")).any():
        return None
    line_ends[:] = ord("\t")
    kind = np.dtype("<u4" if width <= 4 else "<u8")
    keys = np.ndarray(size // width, kind, text, strides=width)
    codes, distinct = pd.factorize(keys if width == kind.itemsize else keys & MASKS[width].astype(kind))
    tokens = [key.to_bytes(width, "little") for key in distinct.tolist()]
    if any(token.find(b"\t") != width - 1 for token in tokens):
        return None
    return codes, [token[:-1] for token in tokens]
