"""Choices as text, for the page's address and its text fields."""

from collections.abc import Collection, Mapping
from typing import Any
from urllib.parse import parse_qsl, urlencode

from ...engine.options import values as engine_values
from .choices import CHOICES, DEFAULTS, checked
from .entrants import find_sampler

# These keys of an address are not choices. They are the page's own, and those that Panel and Bokeh read.
_OTHER_KEYS = ("run", "theme", "bokeh-session-id")


def to_text(value: Any) -> str:
    """A choice's value as a link spells it."""
    pairs = [f"{key}:{number}" for key, number in value.items()] if isinstance(value, dict) else value
    return engine_values.to_text(pairs)


def from_text(name: str, text: str) -> Any:
    """The checked value of the named choice, or a ValueError that says what it must be."""
    text = text.strip()
    try:
        value = CHOICES[name].values.parse(text) if text or DEFAULTS[name] is not None else None
    except (KeyError, ValueError):
        value = text  # The check refuses it, and says why.
    return checked({name: value})[name]


def write_query(values: Mapping[str, Any], **others: str) -> str:
    """The query string that holds whatever differs from the defaults."""
    changed = {name: to_text(value) for name, value in values.items() if value != DEFAULTS[name]}
    query = urlencode(changed | others, safe=",:")
    return f"?{query}" if query else ""


def read_query(query: str) -> tuple[dict[str, Any], list[str]]:
    """The good values of a query string, and the reason why each other one was dropped."""
    values, dropped = {}, []
    for name, text in parse_qsl(query.removeprefix("?"), keep_blank_values=True):
        if name not in _OTHER_KEYS:
            try:
                values[name] = from_text(name, text)
            except ValueError as error:
                dropped.append(str(error))
    if values.get("levels") == DEFAULTS["levels"]:  # If a link names the levels, multigrid uses them too.
        values.setdefault("own_level", False)
    if values.get("tab") == "Lessons":  # Released links left lesson 1 out, as it was the first.
        values.setdefault("lesson", "1")
    return values, dropped


def existing(
    values: Mapping[str, Any], listed: Collection[str], own: Collection[str]
) -> tuple[dict[str, Any], list[str]]:
    """The chosen data and samplers, less any that do not exist, and why each was dropped.

    A link may name anything. The data sets that exist are the `listed` ones and the visitor's `own`.
    """
    data, names = values["data"], {given: find_sampler(given) for given in values["samplers"]}
    dropped = [f"There is no sampler called {given[:40]!r}." for given, name in names.items() if not name]
    if data not in listed and data not in own:
        dropped.append(f"There is no data set called {data[:40]!r} here.")
        data = next(iter(own), DEFAULTS["data"])
    samplers = list(dict.fromkeys(filter(None, names.values()))) or list(DEFAULTS["samplers"])
    return {"data": data, "samplers": samplers}, dropped
