"""What a visitor can take away: CSV files, and the page as one file that needs no network."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

import pandas as pd
from bokeh.embed import components

from ..plots.finished import Plot, draw
from ..plots.gallery import all_plots
from ..runs.choices import DATA_FIELDS, DEFAULTS, PRIOR_FIELDS, SETTINGS_FIELDS
from ..runs.descriptions import sentence, speed_up
from ..runs.experiment import Preview
from ..runs.flag_words import in_page_words
from ..runs.links import to_text
from ..runs.record import RunRecord
from ..runs.standings import baseline, standing
from ..style import key, warnings
from .frames import csv_text
from .offline import offline_page
from .tables import hierarchy_table, runs_table, summary_table

_PAGE_CSS = """
main { display: flex; flex-wrap: wrap; gap: 1.5em; }
td, th { white-space: nowrap; }
figure { margin: 0; width: min(620px, 100%); } figcaption .key { white-space: normal; }"""


def _csv(rows: Iterable[tuple[RunRecord, Mapping[str, Any]]]) -> str:
    named = [{"run": record.number, "sampler": record.label, **row} for record, row in rows]
    return csv_text(pd.DataFrame(named) if named else pd.DataFrame(columns=["run", "sampler"]))


def curves_csv(records: Sequence[RunRecord]) -> str:
    return _csv((record, point._asdict()) for record in records for point in record.points[:])


def levels_csv(records: Sequence[RunRecord]) -> str:
    return _csv((record, level._asdict()) for record in records for level in record.levels)


def summary_csv(records: Sequence[RunRecord]) -> str:
    tables = [(record, record.run.summary().table.reset_index()) for record in records if record.run]
    return _csv((record, row) for record, table in tables for row in table.to_dict("records"))


def runs_csv(records: Sequence[RunRecord], choices: Mapping[str, Any] = DEFAULTS) -> str:
    """A row for each run. It ends with the scoreboard's figures, with cost counted as `choices` says."""

    def row(record: RunRecord) -> dict[str, Any]:
        assert record.experiment
        gibbs, line = baseline(record, records), standing(record, records, choices)
        names = (*DATA_FIELDS, *PRIOR_FIELDS, *SETTINGS_FIELDS)
        unused = set(SETTINGS_FIELDS) - record.applies
        return {
            **{name: "" if name in unused else to_text(record.values[name]) for name in names},
            "data": record.experiment.dataset.name,
            "outcome": record.outcome or "running",
            **{
                "draws_made" if name == "draws" else name: value
                for name, value in record.last._asdict().items()
            },
            "distance_in_mc_errors": record.bias,
            "speed_up": speed_up(record, gibbs, count_setup=False),
            "speed_up_with_setup": speed_up(record, gibbs, count_setup=True),
            "cost_unit": choices["axis"],
            "cost_to_accuracy": line.cost,
            "time_to_accuracy": line.time,
            "speed_up_at_accuracy": line.factor,
            "against_gibbs": line.speed_up,
            "verdict": line.verdict,
            "reason": line.reason,
        }

    return _csv((record, row(record)) for record in records if record.points)


def page_html(focus: RunRecord, records: Sequence[RunRecord], code: str, choices: Mapping[str, Any]) -> str:
    """Every plot and table for the run in focus, with Bokeh's script inside."""
    assert focus.experiment
    preview = (
        Preview(focus.experiment, focus.experiment.hierarchy(focus.values))
        if "levels" in focus.applies
        else None
    )
    plots = all_plots(focus, records, preview, choices)
    drawn = [draw(plot) for plot in plots.values()]
    for figure in drawn:
        figure.update(sizing_mode="stretch_width", height=340)
    script, divs = components(drawn)
    figures = "".join(_figure(plot, div) for plot, div in zip(plots.values(), divs, strict=True))
    sections = {"Runs": runs_table(records, choices)}
    if preview and preview.hierarchy:
        sections["Hierarchy"] = hierarchy_table(preview.hierarchy)
    if focus.run:
        summary = focus.run.summary()
        warned = warnings(map(in_page_words, summary.warnings))
        sections[f"Summary of {focus.name}"] = summary_table(summary) + warned
    sections |= {"Plots": f"<main>{figures}</main>", "Python that repeats it": f"<pre>{escape(code)}</pre>"}
    body = "".join(f"<h2>{escape(heading)}</h2>{content}" for heading, content in sections.items())
    body = f"<p>{escape(sentence(focus, records, choices))}</p>{body}{script}"
    return offline_page(f"mlgibbs on {focus.experiment.dataset.name}", body, _PAGE_CSS)


def _figure(plot: Plot, div: str) -> str:
    """A plot under its title and caption. The legend goes below it, where it cannot hide any data."""
    runs = {
        run: colour
        for table in plot.chart.tables.values()
        for run, colour in zip(table.get("run", ()), table.get("colour", ()), strict=False)
        if run
    }
    legend = plot.legend + "".join(key(colour, run) for run, colour in runs.items())
    words = f"<b>{escape(plot.title)}</b><br><small>{escape(plot.caption)}</small>"
    return f"<figure><figcaption>{words}</figcaption>{div}<small>{legend}</small></figure>"
