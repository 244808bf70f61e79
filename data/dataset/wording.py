"""Counts and lists for messages, and the report that collects notes and warnings."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from itertools import islice
from typing import Any


def counted(count: int, noun: str) -> str:
    """The `count` with its `noun`, as in "1 row" and "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def numbered_columns(count: int) -> list[str]:
    """The names x1, x2, … for `count` columns that have none."""
    return [f"x{number}" for number in range(1, count + 1)]


def quoted(text: object) -> str:
    """The `text` in quotation marks, cut to 60 characters."""
    text = str(text)
    return repr(text if len(text) <= 60 else f"{text[:59]}…")


def as_typed(value: str) -> str:
    """The `value` of a flag as it is typed in a shell: in quotation marks if it has spaces or signs."""
    return value if re.fullmatch(r"[\w.:=+/-]+", value) else f'"{value}"'


def listed(items: Collection[Any], most: int = 5, show: Callable[[Any], str] = quoted) -> str:
    """The first `most` of the `items`, each written by `show`, and the number of the rest."""
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(show, islice(items, most))) + rest


def listed_classes(classes: Collection[str], counts: Counter[Any], most: int) -> str:
    """The first `most` of the `classes` of a target, each with its number of rows in `counts`."""
    return listed(classes, most, lambda label: f"{quoted(label)} ({counted(counts[label], 'row')})")


def repeated(items: Collection[Any]) -> list[Any]:
    """Those of the `items` that come more than once."""
    return [item for item, count in Counter(items).items() if count > 1]


class Report:
    """Collects notes on what was assumed, and warnings. Messages of one kind become one line."""

    def __init__(self) -> None:
        self._notes: dict[str, dict[str, None]] = {}
        self._warnings: dict[str, dict[str, None]] = {}

    def note(self, message: str, *items: str) -> None:
        """Add a note. The `items` of all calls with one `message` are listed in the place of its "{}"."""
        self._notes.setdefault(message, {}).update(dict.fromkeys(items))

    def warn(self, message: str, *items: str) -> None:
        """Add a warning, with `message` and `items` as for `note`."""
        self._warnings.setdefault(message, {}).update(dict.fromkeys(items))

    @property
    def notes(self) -> tuple[str, ...]:
        """One line for each kind of note."""
        return _lines(self._notes)

    @property
    def warnings(self) -> tuple[str, ...]:
        """One line for each kind of warning."""
        return _lines(self._warnings)


def _lines(messages: dict[str, dict[str, None]]) -> tuple[str, ...]:
    return tuple(
        message.replace("{}", listed(items, show=str), 1) if items else message
        for message, items in messages.items()
    )
