"""The form's widgets, and its look at a file."""

from html import escape
from typing import TYPE_CHECKING, Any

import panel_material_ui as pmui

from ...runs.flag_words import in_page_words
from ...runs.form_controls import UNCHOSEN, Control
from ...style import counted, table
from ..parts import WIDE

if TYPE_CHECKING:
    from ....data.readers import Preview

_ROWS_SHOWN = 3
_AS_LOW_AS_A_SELECT = """
.MuiSelect-select { padding-block: 8px 2px !important; min-height: 25px !important; align-content: center; }
.MuiInputLabel-root:not(.MuiInputLabel-shrink) { transform: translate(14px, 5px) !important; }
"""


def widget_for(control: Control) -> Any:
    """A new widget for the `control`."""
    look = {"label": control.label, "description": control.hint, "margin": 0}
    if control.kind == "switch":
        return pmui.Checkbox(size="small", **look)
    if control.kind == "text":
        return pmui.TextInput(size="small", placeholder=control.given, **look, **WIDE)
    if control.kind in ("columns", "menus"):
        return pmui.MultiChoice(
            options=[], searchable=False, stylesheets=[_AS_LOW_AS_A_SELECT], **look, **WIDE
        )
    return pmui.Select(options=control.given or UNCHOSEN, size="small", **look, **WIDE)


def alert(message: str) -> str:
    """An error in the page's words, as HTML. An error in a formula has further lines that mark its place."""
    words, _, place = in_page_words(message).partition("\n")
    marked = f'<div style="font-family:monospace;white-space:pre" class="scroll">{escape(place)}</div>'
    return f'<div role="alert" class="note">{escape(words)}{marked * bool(place)}</div>'


def preview_table(name: str, found: "Preview") -> str:
    """The first rows of the file of this `name`, as HTML."""
    head = found.head.head(_ROWS_SHOWN)
    some = f", of which {head.shape[1]} are shown" * (head.shape[1] < len(found.columns))
    title = f"<b>{escape(name)}</b> has {counted(len(found.columns), 'column')}{some}. Its first rows:"
    rows = ([str(cell)[:40] for cell in row] for row in head.to_numpy())
    remarks = f' <span class="muted">{escape(in_page_words(" ".join(found.notes)))}</span>'
    cells = table(dict.fromkeys(head.columns, ""), rows, text=0)
    return f'<div style="flex:1 1 280px;min-width:0;width:0"><p>{title}{remarks}</p>{cells}</div>'
