"""Counts and lists for messages, with the right plural."""

from collections.abc import Sequence
from typing import Any

from ..numerics.arrays import Array, listed


def count_of(count: Any, noun: str) -> str:
    """A count with its noun, as in "1 row" and "1,200 rows"."""
    return f"{count:,} {noun}{'s' * int(count != 1)}"


def named(noun: str, items: Sequence[Any] | Array, most: int = 5) -> str:
    """A noun with the items that it stands for, as in "level 2" and "levels 1, 2"."""
    return f"{noun}{'s' * (len(items) > 1)} {listed(items, most)}"


def in_rows(numbers: Array) -> str:
    """Where a fault lies, as in "in rows 3, 7 (counting from 0)"."""
    return f"in {named('row', numbers)} (counting from 0)"


def distinct(ids: Array) -> str:
    """The first few of some rows' ``ids``. An individual with several records is named once."""
    return listed(dict.fromkeys(ids.tolist()))


def rows_have(count: Any) -> str:
    """The start of a sentence: "1 row has" or "12 rows have"."""
    return f"{count_of(count, 'row')} {'has' if count == 1 else 'have'}"
