"""The HTML report, and the parts of it that the explorer shows too."""

import platform
from dataclasses import asdict
from datetime import datetime
from html import escape
from importlib.metadata import version

import pandas as pd
from bokeh.embed import components
from bokeh.resources import Resources

from ...data import Dataset
from ...engine.studies.plans import STUDIES
from ...engine.studies.study import Study
from ...engine.studies.tables import failures
from ..plots.drawing import LOCK, render
from ..style import CSS, notes, table
from .plots import Plot, plots
from .table import LEGEND, tables

_PACKAGES = ("mlgibbs", "numpy", "scipy", "numba", "pandas")
_CSS = """
body { font: 16px/1.4 system-ui, sans-serif; margin: 2em auto; max-width: 1280px; padding: 0 1em; }
main { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(480px, 100%), 1fr)); gap: 1.5em; }
figure { margin: 0; min-width: 0; } td { white-space: nowrap; }
.facts table { width: auto; } .facts td { white-space: normal; }"""


def figures(study: str, fits: pd.DataFrame) -> list[Plot]:
    """The plots, as Bokeh figures."""
    with LOCK:
        found = plots(study, fits)
        drawn = render({plot.title: plot.element for plot in found})
    for plot in found:
        drawn[plot.title].update(sizing_mode="stretch_width", height=plot.height)
        drawn[plot.title].toolbar.update(logo=None, autohide=True)
    return [plot._replace(element=drawn[plot.title]) for plot in found]


def heading(plot: Plot) -> str:
    return f'<b class="key">{escape(plot.title)}</b>{plot.legend}'


def recommendation_html(fits: pd.DataFrame) -> str:
    if not fits.attrs["recommendation"]:
        return ""
    *findings, verdict = map(escape, fits.attrs["recommendation"])
    return "".join(f"<p>{finding}</p>" for finding in findings) + f"<p><b>{verdict}</b></p>"


def tables_html(fits: pd.DataFrame) -> str:
    shown = "<br>".join(table(*part) for part in tables(fits))
    remarks = "".join(f"<p><small>{escape(note)}</small></p>" for note in (LEGEND, *fits.attrs["notes"]))
    return shown + notes(failures(fits)) + remarks


def report_html(study: Study, data: Dataset) -> str:
    fits = study.table()
    drawn = figures(study.name, fits)
    script, divs = components([plot.element for plot in drawn]) if drawn else ("", ())
    pictures = "".join(
        f"<figure><figcaption>{heading(plot)}</figcaption>{div}</figure>"
        for plot, div in zip(drawn, divs, strict=True)
    )
    sections = {"Recommendation": recommendation_html(fits), "Results": tables_html(fits)}
    sections["Plots"] = f"<main>{pictures}</main>"
    for name, facts in _provenance(study, data, fits).items():
        rows = [(what, str(value)) for what, value in facts.items()]
        sections[name] = f'<div class="facts">{table({"name": "", "value": ""}, rows, text=2)}</div>'
    title = escape(f"The {study.name} study of {data.name}")
    body = "".join(f"<h2>{name}</h2>{content}" for name, content in sections.items() if content)
    return (
        f'<!DOCTYPE html><html lang="en"><head><meta charset="utf-8"><title>{title}</title>'
        f'<link rel="icon" href="data:,"><style>{CSS}{_CSS}</style>'
        f"{Resources(mode='inline', components=['bokeh']).render_js()}</head>"
        f"<body><h1>{title}</h1><p>{STUDIES[study.name].question}</p>{body}{script}</body></html>"
    )


def _provenance(study: Study, data: Dataset, fits: pd.DataFrame) -> dict[str, dict[str, object]]:
    settings = {
        name: "automatic" if value is None else value for name, value in asdict(study.settings).items()
    }
    del settings["seed"]
    return {
        "Data": {
            "data": repr(data),
            "scored against": "the target" if data.truth is None else "the noise-free target",
            "test rows in each fold": ", ".join(f"{len(rows):,}" for rows in study.bench.held_out),
            "priors": study.bench.priors or "scaled to the data",
        },
        "Settings that each fit starts from": settings,
        "Seeds": {
            "of the folds": study.seed,
            "of the fits, fold by fold": ", ".join(map(str, fits["seed"].unique())),
        },
        "Versions": {name: version(name) for name in _PACKAGES}
        | {
            "Python": platform.python_version(),
            "system": platform.platform(),
            "workers": ", ".join(sorted(set(fits["worker"]))),
            "written": datetime.now().astimezone().isoformat(" ", "seconds"),
        },
    }
