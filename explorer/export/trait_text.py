"""What a fit of several traits adds to a summary: each one's heritability, and matrices of correlations."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from ...engine.checks.names import block_label
from ...engine.model.responses import NOISE
from ...engine.results.run import results_of
from ...engine.results.summary_text import rows_of
from ..runs.fitted import Fit
from ..style import markup_table, number, table
from .fit_text import INTERVAL, heading, interval_text, remark

_POSITIVE, _NEGATIVE = "43,143,208", "214,96,40"


def traits_html(fit: Fit) -> str:
    """The heritabilities and the correlations between the traits. For a single target there is nothing."""
    return _heritabilities(fit) + _correlations(fit) if fit.by_trait else ""


def _heritabilities(fit: Fit) -> str:
    rows, meanings = [], {}
    for name, own in fit.by_trait.items():
        for term, row in own.run.heritability().to_dict("index").items():
            rows.append(
                [name, block_label(str(term)), own.train.rows, number(row["mean"]), interval_text(row)]
            )
            meanings[row["basis"]] = f"It is {row['basis']}."
    columns = {
        "trait": "",
        "term": "",
        "values": "The rows that have this trait.",
        "heritability": "The posterior mean.",
        **INTERVAL,
    }
    small_print = remark(" ".join(meanings.values()))
    return heading("Heritability") + table(columns, rows, text=2) + small_print if rows else ""


def _correlations(fit: Fit) -> str:
    traits, found = [*fit.by_trait], rows_of(fit.summary, "correlation")
    confounded = {*results_of(fit.run).confounded}
    matrices = []
    for block in (*fit.by_trait[traits[0]].run.block_names, NOISE):
        cells = {}
        for i, first in enumerate(traits):
            cells[first, first] = "1"
            for second in traits[i + 1 :]:
                name = f"{first}~{second}|{block}"
                cell = _unknown(fit, first, second, block) if name in confounded else _estimate(found[name])
                cells[first, second] = cells[second, first] = cell
        matrices.append(_matrix(block, traits, cells))
    return (
        heading("Correlations between the traits")
        + f'<div style="display:flex;flex-wrap:wrap;gap:0 3em">{"".join(matrices)}</div>'
        + remark(
            "Each cell has the posterior mean, and below it the 95% interval. For a genetic term these are "
            "the genetic correlations, and for the noise the residual ones."
        )
    )


def _matrix(block: str, traits: Sequence[str], cells: Mapping[tuple[str, str], str]) -> str:
    rows = [[f"<b>{escape(first)}</b>", *(cells[first, second] for second in traits)] for first in traits]
    matrix = markup_table(dict.fromkeys(["", *traits], ""), rows, text=1)
    return f'<div style="min-width:0;max-width:100%"><p><b>{escape(block_label(block))}</b></p>{matrix}</div>'


def _estimate(row: Mapping[str, Any]) -> str:
    colour = f"rgba({_POSITIVE if row['mean'] > 0 else _NEGATIVE},{0.45 * abs(row['mean']):.2f})"
    return (
        f'<div style="background:{colour};padding:2px 8px;border-radius:3px;text-align:center">'
        f"{row['mean']:.2f}<br><small>{row['lower']:.2f} to {row['upper']:.2f}</small></div>"
    )


def _unknown(fit: Fit, first: str, second: str, block: str) -> str:
    """A cell for a correlation on which the data say nothing. It gives the reason, and no estimate."""
    assert fit.train.traits is not None
    is_apart = block == NOISE and fit.train.traits[[first, second]].dropna().empty
    reason = "never seen together" if is_apart else "confounded with another term"
    return f'<div style="text-align:center">unknown<br><small>{reason}</small></div>'
