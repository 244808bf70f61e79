"""A run's results as DataFrames and CSV, the same for the commands and the page."""

from typing import Any

import pandas as pd

from ...data.dataset.marker_table import marker_table
from ...engine import Run

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def effects_table(run: Run) -> pd.DataFrame:
    """The effect of every feature (block "u") and of every level of each group, as `Run.effects` has it.

    Markers also get their positions and alleles, in the last columns.
    """
    tables = {block: run.effects(block) for block in run.block_names}
    table = pd.concat(tables, names=["block", "name"]).reset_index()
    if (markers := marker_table(run.recipe)) is None:
        return table
    return table.merge(markers.assign(block="u"), how="left", on=["block", "name"])


def parameters_table(summary: Any) -> pd.DataFrame:
    """The summary's fixed effects, variances and correlations, and then the proportions of variance."""
    shares = [
        {"kind": "share", "name": name, "mean": share, **summary.share_intervals[name]}
        for name, share in summary.shares.items()
    ]
    return pd.concat([summary.table.reset_index(), pd.DataFrame(shares)], ignore_index=True)


def csv_text(table: pd.DataFrame) -> str:
    """The table without its index, as CSV. Text that a spreadsheet would run as a formula is escaped."""
    safe = table.apply(lambda column: column if column.dtype.kind in "biuf" else column.map(_as_text))
    # Only line ends that the writer itself uses are quoted, so a lone "\r" would otherwise start a new row.
    safe = safe.replace("\r\n?", "\n", regex=True)
    return safe.to_csv(index=False, header=[_as_text(name) for name in table.columns], lineterminator="\n")


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell
