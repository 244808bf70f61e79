"""The HTML report of a study, and the parts of it that the explorer shows too."""

from dataclasses import asdict
from html import escape
from typing import Any, NamedTuple

import pandas as pd
from bokeh.embed import components

from ...data import Dataset
from ...engine.studies.plans import STUDIES
from ...engine.studies.running import Study
from ...engine.studies.tables import failures
from ..plots.finished import Plot, draw
from ..plots.studies import plots
from ..plots.svg import legend_html
from ..style import notes, table
from .offline import offline_page, versions
from .study_table import legend, tables

_HEIGHT, _ROW_HEIGHT = 320, 24
_CSS = """
main { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(480px, 100%), 1fr)); gap: 1.5em; }
figure { margin: 0; min-width: 0; } td { white-space: nowrap; }
.facts { columns: 420px; } .facts > div { break-inside: avoid; padding-bottom: 1.5em; }
.facts td { white-space: normal; }"""


class Drawn(NamedTuple):
    """A plot, and its Bokeh figure."""

    plot: Plot
    element: Any


def figures(study: str, fits: pd.DataFrame) -> list[Drawn]:
    drawn = [Drawn(plot, draw(plot)) for plot in plots(study, fits)]
    for plot, figure in drawn:
        height = max(_HEIGHT, 70 + _ROW_HEIGHT * len(plot.chart.y_ticks or ()))
        figure.update(sizing_mode="stretch_width", height=height)
    return drawn


def heading(drawn: Drawn) -> str:
    title, caption, chart = drawn.plot
    return f'<b class="key">{escape(title)}</b>{legend_html(chart)}<br>{escape(caption)}'


def recommendation_html(fits: pd.DataFrame) -> str:
    if not fits.attrs["recommendation"]:
        return ""
    *results, verdict = map(escape, fits.attrs["recommendation"])
    return "".join(f"<p>{result}</p>" for result in results) + f"<p><b>{verdict}</b></p>"


def tables_html(fits: pd.DataFrame) -> str:
    shown = "<br>".join(table(*part) for part in tables(fits))
    remarks = "".join(
        f"<p><small>{escape(note)}</small></p>" for note in (legend(fits), *fits.attrs["notes"])
    )
    return shown + notes(failures(fits)) + remarks


def report_html(study: Study, data: Dataset) -> str:
    fits = study.table()
    drawn = figures(study.name, fits)
    script, divs = components([plot.element for plot in drawn]) if drawn else ("", ())
    pictures = "".join(
        f"<figure><figcaption>{heading(plot)}</figcaption>{div}</figure>"
        for plot, div in zip(drawn, divs, strict=True)
    )
    facts = "".join(
        table({name: "", "": ""}, [(what, str(value)) for what, value in items.items()], text=2)
        for name, items in _provenance(study, data, fits).items()
    )
    sections = {
        "Recommendation": recommendation_html(fits),
        "Results": tables_html(fits),
        "Plots": f"<main>{pictures}</main>",
        "How it was run": f'<div class="facts">{facts}</div>',
    }
    body = "".join(f"<h2>{name}</h2>{content}" for name, content in sections.items() if content)
    question = f"<p>{STUDIES[study.name].question}</p>"
    return offline_page(f"The {study.name} study of {data.name}", question + body + script, _CSS)


def _provenance(study: Study, data: Dataset, fits: pd.DataFrame) -> dict[str, dict[str, Any]]:
    settings = {name: "not set" if value is None else value for name, value in asdict(study.settings).items()}
    del settings["seed"], settings["sampler"]  # Each fit has its own.
    return {
        "Data": {
            "data": repr(data),
            "predictions are scored against": "the observed target"
            if data.truth is None
            else "the noise-free target",
            "test rows in each fold": ", ".join(f"{len(rows):,}" for rows in study.cross_validation.held_out),
            "priors": study.cross_validation.priors or "scaled to the data",
        },
        "Settings of every fit, unless varied": settings,
        "Seeds": {
            "for choosing the test rows": study.seed,
            "for sampling, in each fold": ", ".join(map(str, fits["seed"].unique())),
        },
        "Versions": versions() | {"workers": ", ".join(sorted(set(fits["worker"])))},
    }
