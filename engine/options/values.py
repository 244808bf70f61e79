"""The kinds of value that a setting can take: how each is checked, described, and written as text."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, ClassVar


class Values:
    """What a setting may be. A subclass says so in words, and converts values and text."""

    placeholder: ClassVar[str] = "NAME"  # stands for the value in a command's help

    @property
    def expected(self) -> str:
        """The allowed values, in words that follow "must be"."""
        raise NotImplementedError

    def clean(self, value: Any) -> Any:
        """``value`` in its plain Python form, or None if it is not allowed."""
        raise NotImplementedError

    def parse(self, text: str) -> Any:
        """The value that ``text`` spells, not yet checked. Raises a ValueError if it spells none."""
        return text


@dataclass(frozen=True)
class Number(Values):
    """A number from ``low`` to ``high``."""

    low: float
    high: float
    placeholder = "X"
    accepted: ClassVar[type] = Real
    plain: ClassVar[type] = float

    @property
    def expected(self) -> str:
        return f"a number from {self.low:,.10g} to {self.high:,.10g}"

    def clean(self, value: Any) -> Any:
        fits = isinstance(value, self.accepted) and not isinstance(value, bool)
        return self.plain(value) if fits and self.low <= self.plain(value) <= self.high else None

    def parse(self, text: str) -> Any:
        return self.plain(text)


class WholeNumber(Number):
    """A whole number from ``low`` to ``high``."""

    placeholder, accepted, plain = "N", Integral, int

    @property
    def expected(self) -> str:
        return f"a whole number from {self.low} to {self.high:,}"


@dataclass(frozen=True)
class Numbers(Values):
    """One number like ``each``, or a tuple of them."""

    each: Number
    placeholder = "X[,X...]"

    @property
    def expected(self) -> str:
        return f"{self.each.expected}, or several, such as 0.8,1.1"

    def clean(self, value: Any) -> float | tuple[float | None, ...] | None:
        if isinstance(value, str) or not isinstance(value, Iterable):
            return self.each.clean(value)
        numbers = tuple(map(self.each.clean, value))
        return numbers if numbers and None not in numbers else None

    def parse(self, text: str) -> float | tuple[float, ...]:
        return tuple(map(float, text.split(","))) if "," in text else float(text)


@dataclass(frozen=True)
class Range(Values):
    """Two whole numbers like ``each``, the smaller first."""

    each: WholeNumber
    placeholder = "LOW,HIGH"

    @property
    def expected(self) -> str:
        return f"a range of two whole numbers from {self.each.low} up, the smaller first, such as 100,400"

    def clean(self, value: Any) -> tuple[int, int] | None:
        match list(map(self.each.clean, value)) if isinstance(value, Iterable) else None:
            case [int(low), int(high)] if low <= high:
                return low, high
            case _:
                return None

    def parse(self, text: str) -> tuple[int, ...]:
        return tuple(map(int, text.split(",")))


@dataclass(frozen=True)
class Stays(Values):
    """Up to ``most`` pairs of a ``level`` and its ``draws``."""

    level: WholeNumber
    draws: WholeNumber
    most: int
    placeholder = "LEVEL:DRAWS[,...]"

    @property
    def expected(self) -> str:
        return f"up to {self.most:,} pairs of a level (0 is the coarsest) and its draws, such as 0:500,1:100"

    def clean(self, value: Any) -> tuple[tuple[Any, Any], ...] | None:
        try:
            pairs = tuple((self.level.clean(level), self.draws.clean(draws)) for level, draws in value)
        except (TypeError, ValueError):
            return None
        return pairs if 0 < len(pairs) <= self.most and all(None not in pair for pair in pairs) else None

    def parse(self, text: str) -> list[list[int]]:
        return [[*map(int, pair.split(":"))] for pair in text.split(",")]


@dataclass(frozen=True)
class Choice(Values):
    """One of the keys of ``labels``, in any letter case. Each label is the choice's name in a menu."""

    labels: Mapping[str, str]

    @property
    def expected(self) -> str:
        return f"one of {', '.join(self.labels)}"

    def clean(self, value: Any) -> str | None:
        return {choice.lower(): choice for choice in self.labels}.get(str(value).strip().lower())


class Switch(Values):
    """True or False."""

    placeholder = ""

    @property
    def expected(self) -> str:
        return "True or False"

    def clean(self, value: Any) -> bool | None:
        return bool(value) if value in (True, False) else None

    def parse(self, text: str) -> bool | None:
        return {"true": True, "1": True, "false": False, "0": False}.get(text.lower())


def to_text(value: Any) -> str:
    """A setting's ``value`` as a flag or a link spells it. None is the empty text."""
    if isinstance(value, tuple | list):
        return ",".join(":".join(map(str, x)) if isinstance(x, tuple | list) else str(x) for x in value)
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value)
