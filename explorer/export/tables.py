"""The page's tables, as HTML."""

import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

from ...engine.checks.names import block_label, parameter_name
from ..runs.descriptions import describe, differences
from ..runs.flag_words import in_page_words
from ..runs.record import RunRecord
from ..runs.standings import ACCURACY, standing
from ..style import level_colour, level_name, notes, number, table
from .scores import SCORES, SHORT_HEADINGS

_RUN_COLUMNS = {
    "run": "Its number and sampler.",
    "settings": "The settings in which the runs differ.",
    "draws": "The draws that each chain has kept.",
    "set-up s": "Seconds spent before the first draw, for instance on building the levels.",
    "sampling s": "Seconds spent on drawing, with the burn-in.",
    f"to {ACCURACY:g} SD": f"What it took to stay within {ACCURACY:g} posterior SDs of the exact answer.",
    "speed-up": "Against plain Gibbs, at equal accuracy.",
    "verdict": "Whether its predictions and variances are right. The tab Live gives the reason.",
    "bias": "How far its predictions are from the exact ones, as a root mean square. The figure in "
    "brackets compares that with what chance alone would give, so it is about 1 for a sampler without bias.",
}
# The scores to show, by the main score of the response's family.
_SHOWN_SCORES = {"rmse": ("rmse", "pearson", "mae"), "brier": ("brier", "log_loss", "auc")}
_SUMMARY_COLUMNS = {
    "mean": ("mean", ""),
    "median": ("median", ""),
    "sd": ("SD", "Posterior standard deviation."),
    "lower": ("2.5%", ""),
    "upper": ("97.5%", ""),
    "r_hat": ("R-hat", "Near 1.00 when the chains agree."),
    "ess": ("ESS", "Effective sample size: how many independent draws would be as precise."),
    "ess_tail": ("tail ESS", "The effective sample size for the ends of the interval."),
    "mc_error": ("MC error", "The Monte Carlo error of the mean."),
}


class Cell(NamedTuple):
    """A cell's text, and the number or text by which it sorts."""

    text: str
    value: float | str


def run_columns(records: Sequence[RunRecord]) -> dict[str, str]:
    """The headings of the table of `records`, with their hints. The scores suit the targets."""
    mains = {record.main_score for record in records}
    keys = (key for main, shown in _SHOWN_SCORES.items() if main in mains for key in shown)
    return _RUN_COLUMNS | {SHORT_HEADINGS[key]: f"On the held-out rows. {SCORES[key].hint}" for key in keys}


def run_cells(record: RunRecord, records: Sequence[RunRecord], choices: Mapping[str, Any]) -> dict[str, Cell]:
    """The row of `record` among `records`, by heading. `choices` says what counts as cost."""
    last, placed = record.last, standing(record, records, choices)
    usual = [describe(record, name) for name in ("data", "cycle") if name == "data" or name in record.applies]
    settings = ", ".join(filter(None, dict.fromkeys([*usual, *differences(record, records).split(", ")])))
    state = {"finished": "", None: " so far"}.get(record.outcome, f", {record.outcome}")
    bias = "–" if math.isnan(last.distance) else f"{number(last.distance, 2)} ({number(record.bias, 2)})"
    cells = [
        Cell(record.name, record.number),
        Cell(settings, settings),
        Cell(f"{last.draws:,}{state}", last.draws),
        *(Cell(number(seconds, 2), seconds) for seconds in (last.setup_seconds, last.sampling_seconds)),
        Cell(placed.time, placed.cost),
        Cell(placed.speed_up, placed.factor),
        Cell(placed.verdict or "–", placed.verdict),
        Cell(bias, last.distance),
    ]
    own = _SHOWN_SCORES[record.main_score]
    scores = {key: getattr(last, key) if key in own else math.nan for key in SHORT_HEADINGS}
    return dict(zip(_RUN_COLUMNS, cells, strict=True)) | {
        SHORT_HEADINGS[key]: Cell(number(score, 4 if key in _SHOWN_SCORES else 3), score)
        for key, score in scores.items()
    }


def runs_table(records: Sequence[RunRecord], choices: Mapping[str, Any]) -> str:
    """A row for each run that has drawn."""
    records = [record for record in records if record.points]
    columns, rows = run_columns(records), [run_cells(record, records, choices) for record in records]
    texts = [[row[heading].text for heading in columns] for row in rows]
    return table(columns, texts, [record.colour for record in records], text=2)


def hierarchy_table(hierarchy: Any) -> str:
    levels = len(hierarchy.sizes)
    thresholds = ["–", *(f"{threshold:.3f}" for threshold in hierarchy.thresholds), *["–"] * levels]
    columns = {
        "level": "",
        "columns": "",
        "non-zeros": "The entries of the matrix that are not zero. A draw's cost grows with them.",
        "relative size": "The level's non-zeros, as a percentage of those in the full data.",
        "variance kept": "The proportion of the columns' variance that the level retains.",
        "threshold": "Columns of the next finer level that were nearer than this were merged.",
    }
    order = range(levels - 1, -1, -1)
    rows = [
        [
            level_name(level, levels),
            int(hierarchy.sizes[level]),
            int(hierarchy.nonzeros[level]),
            f"{hierarchy.nonzeros[level] / max(hierarchy.nonzeros[-1], 1):.0%}",
            f"{hierarchy.variance_kept[level]:.1%}",
            threshold,
        ]
        for level, threshold in zip(order, thresholds, strict=False)
    ]
    colours = [level_colour(level, levels) for level in order]
    return table(columns, rows, colours) + notes(map(in_page_words, hierarchy.notes))


def summary_table(summary: Any) -> str:
    """The summary of a run, with the proportion of variance that each block explains."""
    # This loads the engine, which the first page does not wait for.
    from ...engine.results.summary_text import share_text

    rows = [
        [
            parameter_name(kind, name),
            *(
                number(row[column], 3 if column in ("r_hat", "ess", "ess_tail", "mc_error") else 4)
                for column in _SUMMARY_COLUMNS
            ),
        ]
        for (kind, name), row in summary.table.iterrows()
    ]
    shares = ", ".join(f"{block_label(name)} {share_text(summary, name)}" for name in summary.shares)
    estimates = table({"": ""} | dict(_SUMMARY_COLUMNS.values()), rows)
    scale = f" on the {summary.scale} scale" * bool(summary.scale)
    return f"{estimates}<p>Proportions of variance{scale}, with 95% intervals: {escape(shares)}.</p>"
