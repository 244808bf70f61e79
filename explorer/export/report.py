"""The page of results as one HTML file that needs no network."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from html import escape
from itertools import islice

import numpy as np
from bokeh.embed import components

from ...data.dataset.lazy import LazyMatrix
from ...engine.checks.names import FEATURES
from ..plots.diagnostics import diagnostics
from ..plots.finished import Plot, draw
from ..runs.fitted import Fit
from ..runs.flag_words import in_flag_words
from ..runs.validation import Validation, of_trait
from ..style import table
from . import answer_sections, fit_text, sections
from .answers import rankable
from .offline import offline_page, versions
from .validation_section import cross_validation

_MOST_PARAMETERS = 300
_CSS = """
.grid { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(var(--least), 100%), 1fr));
  gap: 0 2.5em; }
.grid > * { min-width: 0; } figure { margin: 1em 0 0; } h1 { font-size: 1.6em; } select { font: inherit; }
h2 { font-size: 1.3em; margin: 1.4em 0 0.3em; border-bottom: 1px solid #8886; }
pre { white-space: pre-wrap; }"""
# When the reader picks a parameter, this swaps its data into the diagnostic plots.
_CHOOSE = """
const parameters = JSON.parse(document.getElementById("parameters").textContent)
document.getElementById("parameter").onchange = (event) => {
  const {words, tables} = parameters[event.target.selectedIndex]
  document.getElementById("checks").textContent = words
  for (const [name, data] of Object.entries(tables)) Bokeh.documents[0].get_model_by_name(name).data = data
}"""


@dataclass
class Asked:
    """What the user has asked of a fit. By default a report ranks the first term and shows every factor."""

    term: str | None = None
    top: int = 10
    lowest: bool = False
    factors: Sequence[str] = ()
    validation: Validation | None = None
    by_trait: dict[str, "Asked"] = field(default_factory=dict)


def report_html(
    fit: Fit, command: str, reword: sections.Reword = in_flag_words, asked: Asked | None = None
) -> str:
    """The model in words, its priors, tables, plots and warnings, and how to repeat it.

    Args:
        fit: the run and its rows.
        command: the command or the Python that repeats it.
        reword: puts the engine's messages into the reader's words.
        asked: the ranking, the means and any cross-validation to show.

    Returns:
        A whole HTML page, to be written as UTF-8.
    """
    parts = (_sections_by_trait if fit.by_trait else _sections)(fit, asked or Asked(), reword)
    checks = {
        name: diagnostics(draws, fit.run.draw_levels)
        for name, draws in islice(fit.draws.items(), _MOST_PARAMETERS)
    }
    first = next(iter(checks.values()))
    plots = [*(plot for part in parts.values() for plot in part.plots), *first.values()]
    figures = [draw(plot) for plot in plots]
    for figure in figures:
        figure.update(sizing_mode="stretch_width", height=280)
    for kind, figure in zip(first, figures[-len(first) :], strict=True):
        for source in {renderer.data_source for renderer in figure.renderers}:
            source.name = f"{kind} {source.name}"
    script, divs = components(figures)
    drawn = iter(_figure(plot, div) for plot, div in zip(plots, divs, strict=True))
    facts = table({"software": "", "": ""}, list(versions().items()), text=2)
    body = [
        *(_section(title, part, list(islice(drawn, len(part.plots)))) for title, part in parts.items()),
        "<h2>Convergence</h2>" + fit_text.sampling_html(fit) + _chooser(fit, checks),
        _grid(list(drawn), 320),
        f"<h2>To repeat it</h2><pre>{escape(command)}</pre>" * bool(command),
        f"<p>The seed was {fit.run.settings.seed}.</p>{facts}{script}",
    ]
    return offline_page(fit_text.title(fit), "".join(body), _CSS)


def _sections(fit: Fit, asked: Asked, reword: sections.Reword) -> dict[str, sections.Section]:
    """Each section by its title. A section that cannot be made shows the reason instead."""
    on_disk = isinstance(fit.train.X, LazyMatrix)  # Ranking by markers on disk would load them all.
    terms = [term for term in rankable(fit.run, fit.train) if not (on_disk and term == FEATURES)]
    term, factors = asked.term or next(iter(terms), None), asked.factors or list(fit.run.factors)
    makers = {
        "": lambda: sections.summary(fit, reword),
        "Ranking": lambda: term and answer_sections.ranking(fit, term, asked.top, asked.lowest),
        "Means": lambda: factors and answer_sections.means(fit, factors),
        "Effects": lambda: sections.effects(fit),
        "Predictions": lambda: sections.unlabelled(fit, reword),
        "Accuracy": lambda: fit.held_out and sections.held_out(fit),
        "Cross-validation": lambda: asked.validation and cross_validation(asked.validation, reword),
        "Checks": lambda: answer_sections.checks(fit),
    }
    parts = {}
    for title, make in makers.items():
        try:
            parts[title] = make() or sections.Section()
        except (ValueError, MemoryError) as error:
            parts[title] = sections.Section(fit_text.remark(reword(str(error))))
    return parts


def _sections_by_trait(fit: Fit, asked: Asked, reword: sections.Reword) -> dict[str, sections.Section]:
    """The joint summary, and then the other sections of each trait in turn."""
    parts = {"": sections.summary(fit, reword)}
    for name, own in fit.by_trait.items():
        its = asked.by_trait.get(name, asked)
        if validation := its.validation or asked.validation:
            its = replace(its, validation=of_trait(validation, name))
        parts |= {f"{name}: {title}": part for title, part in _sections(own, its, reword).items() if title}
    return parts


def _section(title: str, part: sections.Section, figures: list[str]) -> str:
    content = part.above + _grid([part.beside, *figures], 440) * bool(part.beside or figures) + part.below
    return f"<h2>{escape(title)}</h2>" * bool(title and content) + content


def _figure(plot: Plot, div: str) -> str:
    words = f'<b class="key">{escape(plot.title)}</b>{plot.legend}<br><small>{escape(plot.caption)}</small>'
    return f"<figure><figcaption>{words}</figcaption>{div}</figure>"


def _grid(cells: Sequence[str], narrowest: int) -> str:
    content = "".join(f"<div>{cell}</div>" for cell in cells if cell)
    return f'<div class="grid" style="--least:{narrowest}px">{content}</div>'


def _chooser(fit: Fit, checks: dict[str, dict[str, Plot]]) -> str:
    """A menu of the parameters, with the tables that each gives the diagnostic plots."""
    words = fit_text.checks_in_words(fit)
    parameters = [
        {
            "words": words[name],
            "tables": {
                f"{kind} {part}": {column: _short(values) for column, values in columns.items()}
                for kind, plot in plots.items()
                for part, columns in plot.chart.tables.items()
            },
        }
        for name, plots in checks.items()
    ]
    options = "".join(f"<option>{escape(name)}</option>" for name in checks)
    stored = json.dumps(parameters, separators=(",", ":")).replace("<", "\\u003c")
    some = f" (the first {len(checks)} of {len(words):,})" * (len(checks) < len(words))
    return (
        f'<p><label>Parameter{some} <select id="parameter" autocomplete="off">{options}'
        f'</select></label> <span id="checks">{escape(parameters[0]["words"])}</span></p>'
        f'<script type="application/json" id="parameters">{stored}</script>'
        f"<script>{_CHOOSE}</script>"
    )


def _short(values: np.ndarray) -> list[float | None]:
    """The values for JSON, rounded to a ten-thousandth of their range."""
    finite = values[np.isfinite(values)]
    decimals = 4 - int(np.floor(np.log10(np.ptp(finite) or 1))) if finite.size else 0
    return [round(value, decimals) if np.isfinite(value) else None for value in values.tolist()]
