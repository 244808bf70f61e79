"""Recognizing a compressed file that unpacks to little but blank or repeated lines."""

import zlib
from contextlib import suppress
from io import BufferedIOBase

from ..dataset import limits

WINDOW_BYTES = 2**20


def is_repetitive(text: bytes | bytearray) -> bool:
    """Whether the `text` is blank, or the same lines over and over.

    A high ratio of compression would be no proof: the calls of rare variants shrink almost as much.
    """
    half = text[: len(text) // 2]
    # The first search is quick, and rules out nearly all data.
    return text.isspace() or (
        text.find(text[:256], 1) > 0 and (b"\n" in half or b"\r" in half) and text.find(half, 1) > 0
    )


def require_few_repeats(unpacked: BufferedIOBase, name: str) -> None:
    """Skim all that is `unpacked` from the file `name`, which is far quicker than parsing it."""
    repeats = total = 0
    with suppress(OSError, EOFError, zlib.error):  # The reader reports damage, with its line.
        while window := unpacked.read(WINDOW_BYTES):
            repeats, total = repeats + len(window) * is_repetitive(window), total + len(window)
            limits.require_repeats(repeats, name)
            limits.require_unpacked(total, name)
