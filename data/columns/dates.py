"""Dates in any common spelling, as numbers of days."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ..dataset.wording import Report, quoted
from ..readers.table import Table
from ..readers.text import cells

# How each month's name starts in English, German, French, Spanish, Italian, Portuguese and Dutch.
MONTH_NAMES = (
    *("jan|ene|gen|jän", "feb|f[eé]v", "m[aä]r|mrt|maa", "a[pvb]r", "ma[yig]|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|ao[uû]|ago", "se[pt]", "o[cktu]t", "nov", "d[eéi][cz]"),
)
_YEAR, _WORD, _GAP = r"(?P<year>[12]\d{3})", r"(?P<month>[^\W\d_]{3,10})\.?", r"(?:[-/ ,.]+(?:de |of )?)?"
_DAY, _ANY_YEAR = r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?", r"(?P<year>(?:[12]\d)?\d\d)"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_TIME = (
    r"(?:(?:[t:]|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?P<second>:\d\d(?:\.\d+)?)? ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|gmt)?(?P<zone>[+-]\d\d(?::?\d\d)?)?)?"
)
SPELLINGS = [
    re.compile(_WEEKDAY + spelling + _TIME)
    for spelling in (
        rf"{_YEAR}[-/.年] ?(?P<month>\d\d?)[-/.月] ?(?P<day>\d\d?)[日.]?",  # 2024-03-01
        rf"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<other>\d\d?)(?P=mark) ?{_ANY_YEAR}",  # 1/3/24
        r"(?P<year>(?:19|20)\d\d)(?P<month>[01]\d)(?P<day>[0-3]\d)",  # 20240301
        rf"{_DAY}{_GAP}{_WORD}{_GAP}{_ANY_YEAR}",  # 1 March 2024
        rf"{_WORD}[-/ ]{_DAY}[-/ ,]+{_ANY_YEAR}",  # March 1, 2024
        rf"{_YEAR}[-/ ]{_WORD}[-/ ]{_DAY}",  # 2024-Mar-01
    )
]
ORDERS = {"dmy": "day before month", "mdy": "month before day"}
EPOCH, DAY = np.datetime64("1970-01-01"), np.timedelta64(1, "D")
SAMPLE = 200


def holds_dates(table: Table, name: str) -> bool:
    """Whether most labels of the column `name` of `table` are dates; all of them, if they are numbers."""
    if name in table.categorical:
        return False
    column = table.column(name)
    if column.dtype != object and not np.nanmin(column, initial=np.inf) > 19_000_000:
        return False
    labels = [*filter(None, cells.labels(pd.unique(column)[:SAMPLE]))]
    parts = [*map(_parts, labels)]
    if not any(parts):
        return False
    share = max(np.isfinite(_days(parts, order)).mean() for order in ORDERS)
    return bool(share == 1 if table.holds_numbers(name) else share > 0.5)


def date_columns(table: Table) -> list[str]:
    """The columns of `table` that hold dates, whether as text or as numbers such as 20240301."""
    names = [name for name in table.loose if table.order and name not in table.counters]
    if isinstance(table.matrix, np.ndarray) and table.matrix.itemsize > 2 and table.named:
        start = np.fmax.reduce(table.matrix[:20])
        names += [table.matrix_names[j] for j in np.flatnonzero((start > 19e6) & (start < 21e6))]
    return [name for name in names if holds_dates(table, name)]


def as_days(
    table: Table, name: str, trained: dict[str, Any] | None, report: Report
) -> tuple[np.ndarray, dict[str, Any]]:
    """Read a column of dates.

    Args:
        table: the table that holds it.
        name: its name.
        trained: for new rows, the column's entry in the recipe.
        report: takes the notes.

    Returns:
        The days since the first date of training, with NaN for gaps, and the column's entry in the recipe.
    """
    codes, labels = pd.factorize(cells.labels(table.column(name)))
    parts = [*map(_parts, labels)]
    readings = {order: _days(parts, order) for order in ORDERS}
    wrong = {order: np.flatnonzero(np.isnan(days)) for order, days in readings.items()}
    order = min(ORDERS, key=lambda order: wrong[order].size)
    if wrong[order].size:
        place = table.where(np.flatnonzero(codes == wrong[order][0])[:1])
        raise ValueError(
            f"{table.name}, {place}, column {quoted(name)}: {quoted(labels[wrong[order][0]])} is not a date "
            "like the others. Write it as year-month-day, or NA if it is missing. If they are labels, give "
            "the column to --factor."
        )
    differing = np.flatnonzero(readings["dmy"] != readings["mdy"])
    if differing.size and not any(places.size for places in wrong.values()):
        order = (trained or {}).get("order")
        if order is None:
            raise _ambiguous(table, name, str(labels[differing[0]]), "the day or the month")
        report.note(f"Read the dates in {{}} with {ORDERS[order]}, as in the training data.", quoted(name))
    days = readings[order]
    if not trained and _may_start_with_year(parts, days):
        raise _ambiguous(table, name, labels[0], "the year")
    entry = trained or {
        "origin": str(EPOCH + DAY * int(np.floor(days.min()))),
        "order": order if differing.size else None,
    }
    if not trained:
        report.note("Read dates as numbers of days, in {}.", f"{quoted(name)} (since {entry['origin']})")
    origin = (np.datetime64(entry["origin"]) - EPOCH) / DAY
    return np.append(days - origin, np.nan)[codes], entry


def _parts(label: str) -> dict[str, Any] | None:
    label = label.lower()
    return next((found.groupdict() for each in SPELLINGS if (found := each.fullmatch(label))), None)


def _days(parts: list[dict[str, Any] | None], order: str) -> np.ndarray:
    """Days since 1970, with NaN for what is no date if day and month come in this order."""
    texts = [each and _iso_text(each, order) for each in parts]
    moments = pd.to_datetime(pd.Series(texts, dtype=object), format="ISO8601", utc=True, errors="coerce")
    return (moments.dt.tz_localize(None).to_numpy() - EPOCH) / DAY


def _iso_text(parts: dict[str, Any], order: str) -> str:
    year, month, day = parts["year"], parts.get("month", ""), parts.get("day")
    if "first" in parts and order == "ymd":
        year, month, day = parts["first"], parts["other"], year
    elif "first" in parts:
        day, month = (parts["first"], parts["other"])[:: 1 if order == "dmy" else -1]
    if not month.isdecimal():
        month = next((n for n, start in enumerate(MONTH_NAMES, 1) if re.match(start, month)), 0)
    if len(year) <= 2:
        year = int(year) + (2000 if int(year) < 69 else 1900)  # the rule of POSIX
    hour = int(parts["hour"] or 0)
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "pm")
    time = f"{hour:02}:{parts['minute'] or '00'}{parts['second'] or ':00'}{parts['zone'] or '+00:00'}"
    return f"{year}-{int(month):02}-{int(day or 0):02}T{time}"


def _may_start_with_year(parts: list[dict[str, Any] | None], days: np.ndarray) -> bool:
    """Whether dates such as 24-03-15 lie closer together with the year first than with the year last."""
    if not all(each and "first" in each and len(each["year"]) == 2 for each in parts):
        return False
    return bool(np.ptp(_days(parts, "ymd")) < np.ptp(days))


def _ambiguous(table: Table, name: str, example: str, first: str) -> ValueError:
    return ValueError(
        f"The dates in column {quoted(name)} of {table.name}, such as {quoted(example)}, do not show "
        f"whether {first} comes first. Write them as year-month-day, like 2024-03-01. If they are labels, "
        "give the column to --factor."
    )
