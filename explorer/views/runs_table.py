"""The table of all runs, which sorts by any column and shows or hides each run."""

import math
from html import escape

from ..export.tables import run_cells, run_columns
from ..state.store import Store
from ..style import CSS, key
from .buttons import Clickable
from .parts import FONT_SIZE, WIDE

_STYLE = """
th button { all: unset; cursor: pointer; }
th button:focus-visible { outline: 2px solid #2b8fd0; }
th[aria-sort=ascending] button::after { content: " ▲"; font-size: 0.7em; }
th[aria-sort=descending] button::after { content: " ▼"; font-size: 0.7em; }
label { cursor: pointer; white-space: nowrap; }
tr.hidden { opacity: 0.5; }"""


class RunsTable:
    """A row for each of the store's runs. A click on a heading sorts, and another reverses the order."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._order, self._descending = "run", False
        look = {"font-size": f"calc(0.95 * {FONT_SIZE})", "font-family": "Roboto, sans-serif"}
        self.pane = Clickable(self.act, stylesheets=[CSS, _STYLE], styles=look, margin=0, **WIDE)

    def act(self, action: str) -> None:
        """Follow a click: "sort COLUMN" or "toggle NUMBER"."""
        verb, _, what = action.partition(" ")
        if verb == "toggle":
            self.store.hidden = self.store.hidden ^ {int(what)}
        else:
            self._order, self._descending = what, what == self._order and not self._descending
        self.redraw()

    def redraw(self) -> None:
        """Show the runs as they stand."""
        store = self.store
        records = [record for record in store.records if record.points]
        if not records:
            self.pane.markup = f"<p>Each run gets a row here. {store.next_step}</p>"
            return
        columns, choices = run_columns(records), store.choices.snapshot()
        cells = {record: run_cells(record, records, choices) for record in records}
        order = self._order if self._order in columns else "run"
        values = {record: cells[record][order].value for record in records}
        # A run with no figure comes last in either order.
        lacking = [
            record for record, value in values.items() if isinstance(value, float) and math.isnan(value)
        ]
        ranked = sorted(
            (each for each in records if each not in lacking),
            key=values.__getitem__,
            reverse=self._descending,
        )
        head = ""
        for name, hint in columns.items():
            state = f' aria-sort="{"descending" if self._descending else "ascending"}"' * (name == order)
            button = f'<button data-action="sort {name}" title="{escape(hint)}">{name}</button>'
            head += f"<th{_align(name)}{state}>{button}</th>"
        body = ""
        for record in ranked + lacking:
            shown = record.number not in store.hidden
            box = f'<input type="checkbox" data-action="toggle {record.number}"{" checked" * shown}>'
            name = key(record.colour, record.name)
            row = f'<td><label title="Show in the plots">{box} {name}</label></td>'
            row += "".join(
                f"<td{_align(name)}>{escape(cells[record][name].text)}</td>" for name in list(columns)[1:]
            )
            body += f'<tr class="{"" if shown else "hidden"}">{row}</tr>'
        self.pane.markup = f'<div class="scroll"><table><thead><tr>{head}</tr></thead>{body}</table></div>'


def _align(column: str) -> str:
    return ' class="text"' * (column in ("settings", "verdict"))
