"""`mlgibbs datasets`."""

import json
from typing import Annotated

import typer
from rich import box
from rich.table import Table

from .terminal import console


def datasets(
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")] = False,
) -> None:
    """List the data sets whose names can be given as DATA."""
    from ...data import catalogue

    if as_json:
        fields = ("name", "kind", "shape", "description", "credit")
        print(
            json.dumps([{name: getattr(entry, name) for name in fields} for entry in catalogue()], indent=2)
        )
        return
    table = Table(
        box=box.SIMPLE_HEAD,
        caption="A data set of the kind 'download' is fetched on first use, and then kept.",
        pad_edge=False,
    )
    for heading in ("name", "kind", "rows × columns"):
        table.add_column(heading, no_wrap=True)
    table.add_column("about")
    for entry in catalogue():
        credit = "" if entry.kind == "simulated" else f" ({entry.credit})"
        table.add_row(entry.name, entry.kind, "{:,} × {:,}".format(*entry.shape), entry.description + credit)
    console().print(table)
