"""A Summary for people, in the order of lme4's: variances, correlations, fixed effects, then warnings."""

import math
import textwrap
from collections.abc import Iterator, Mapping
from html import escape
from typing import Any, NamedTuple

from ..checks.names import block_label
from ..model.responses import NOISE

_WIDTH = 100
_ABSENT = "n/a"
_CHECKS = ["R-hat", "ESS", "tail ESS"]

# Summary cannot be imported here, because summary.py imports this file.
Summary = Any


class _Section(NamedTuple):
    """A title over rows of cells. The first row holds the headings, unless the rows are sentences."""

    title: str
    rows: list[list[str]]
    has_figures: bool = True


def as_text(summary: Summary) -> str:
    """The ``summary`` as plain text, with its columns lined up."""
    parts = ["\n".join([f"{section.title}:", *_lines(section)]) for section in _sections(summary)]
    warnings = (
        textwrap.fill(f"Warning: {each}", _WIDTH, subsequent_indent="  ") for each in summary.warnings
    )
    return "\n\n".join(filter(None, [*parts, "\n".join(warnings)]))


def as_html(summary: Summary) -> str:
    """The ``summary`` as HTML for a notebook, in which names stay text."""
    parts = []
    for title, rows, has_figures in _sections(summary):
        parts.append(f"<p><strong>{escape(title)}</strong></p><table>")
        for number, row in enumerate(rows):
            tag = "th" if has_figures and not number else "td"
            sides = ["left", *["right" if has_figures else "left"] * (len(row) - 1)]
            cells = zip(sides, map(escape, row), strict=True)
            parts += [
                "<tr>",
                *(f'<{tag} style="text-align:{s}">{text}</{tag}>' for s, text in cells),
                "</tr>",
            ]
        parts.append("</table>")
    return "".join(parts) + "".join(f"<p>Warning: {escape(each)}</p>" for each in summary.warnings)


def interval_text(interval: Mapping[str, float]) -> str:
    """The ends of the ``interval`` of a proportion, in per cent."""
    return "not saved" if math.isnan(interval["lower"]) else "{lower:.1%} to {upper:.1%}".format(**interval)


def share_text(summary: Summary, name: str) -> str:
    """The proportion of variance due to ``name`` with its interval, or nothing if it has none."""
    if name not in summary.shares:
        return ""
    return f"{summary.shares[name]:.1%} ({interval_text(summary.share_intervals[name])})"


def rows_of(summary: Summary, *kinds: str) -> dict[str, Any]:
    """The table's rows of these ``kinds``, by name."""
    return {name: row for (kind, name), row in summary.table.to_dict("index").items() if kind in kinds}


def _sections(summary: Summary) -> Iterator[_Section]:
    scale = f", on the {summary.scale} scale" * bool(summary.scale)
    yield _Section(
        f"Variances, and proportions of the variance after the fixed effects{scale}", _variances(summary)
    )
    if correlations := rows_of(summary, "correlation"):
        title = "Correlations (x|g: the slope of x with the intercept; x,z|g: two slopes with each other)"
        if any("~" in name for name in correlations):
            title = (
                "Correlations (a~b|g: between the traits a and b in the term g; u stands for the features)"
            )
        yield _Section(title, _estimates(correlations))
    if fixed := rows_of(summary, "intercept", "fixed"):
        yield _Section(f"Fixed effects{scale}", _estimates(fixed))
    if thresholds := rows_of(summary, "threshold"):
        yield _Section(f"Thresholds between the classes{scale}", _estimates(thresholds))
    if summary.priors:
        priors = [[block_label(name), prior] for name, prior in summary.priors.items()]
        yield _Section("Priors", priors, has_figures=False)


def _variances(summary: Summary) -> list[list[str]]:
    found = rows_of(summary, "variance")
    rows = [["", "mean", "median", "95% interval", "as an SD", "proportion (95% interval)", *_CHECKS]]
    for name in sorted(found | summary.shares, key=lambda name: name == NOISE):
        if row := found.get(name):
            mean, median, lower, upper = (rounded(row[key]) for key in ("mean", "median", "lower", "upper"))
            figures = [mean, median, f"{lower} to {upper}", rounded(row["median"] ** 0.5)]
            checks = _checks(row)
        else:
            figures = ["1", "1", "fixed", "1"] if name == NOISE and summary.scale else [""] * 4
            checks = [""] * len(_CHECKS)
        rows.append([block_label(name), *figures, share_text(summary, name), *checks])
    return rows


def _estimates(found: dict[str, Any]) -> list[list[str]]:
    rows = [["", "mean", "SD", "95% interval", *_CHECKS]]
    for name, row in found.items():
        mean, sd, lower, upper = (rounded(row[key], row["sd"]) for key in ("mean", "sd", "lower", "upper"))
        rows.append([name, mean, sd, f"{lower} to {upper}", *_checks(row)])
    return rows


def _checks(row: Mapping[str, float]) -> list[str]:
    return [
        _ABSENT if math.isnan(row[key]) else format(row[key], style)
        for key, style in (("r_hat", ".3f"), ("ess", ",.0f"), ("ess_tail", ",.0f"))
    ]


def rounded(value: float, sd: float = math.nan) -> str:
    """The ``value``, rounded to the third significant digit of its ``sd``, or else to four digits."""
    if not math.isfinite(value):
        return _ABSENT
    size, digits = (sd, 3) if 0 < sd < math.inf else (abs(value) or 1.0, 4)
    decimals = digits - 1 - math.floor(math.log10(size))
    if -4 <= decimals <= 7:
        return f"{value:z,.{max(decimals, 0)}f}"
    if not (near := round(value, decimals)):
        return "0"
    return f"{near:.{math.floor(math.log10(abs(near))) + decimals}e}"


def _lines(section: _Section) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*section.rows, strict=True)]
    for name, *cells in section.rows:
        if section.has_figures:
            cells = [cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True)]
        yield "  ".join(["", name.ljust(widths[0]), *cells]).rstrip()
