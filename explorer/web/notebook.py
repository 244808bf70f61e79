"""Showing the page in a notebook, with no network and without filling the notebook's file.

Panel would store megabytes of scripts in the first output, and a view that is dead after a reload. Here the
output is a few lines, which fetch the scripts and a fresh view from the kernel whenever they are drawn.
"""

import asyncio
import json
import uuid
from base64 import b64encode
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import panel as pn
import panel_material_ui as pmui
from bokeh.models import InlineStyleSheet, UIElement
from panel.io.notebook import EXEC_MIME, LOAD_MIME, patch_inline_stylesheets
from panel.models.esm import ReactComponent

from ..state.store import Store
from ..style import asset
from .panel_internals import (
    before_any_display,
    before_display,
    drop_views,
    extension_is_loaded,
    mime_bundle,
)

_FILES = Path(pmui.__file__).parent / "dist"
_FONTS = (
    ("Material Icons", 400, "material-icons-[0-9A-Z]*.woff2"),
    ("Roboto", 400, "roboto-latin-400-*.woff2"),
    ("Roboto", 700, "roboto-latin-700-*.woff2"),
)
_ICONS = '.material-icons { font-family: "Material Icons"; line-height: 1; letter-spacing: normal; }'
_POINTER = """
while (!globalThis.mlgibbsWidgets) await new Promise((wake) => setTimeout(wake, 20))
export default (await importShim(globalThis.mlgibbsWidgets)).default"""
_ASLEEP = (
    "The mlgibbs explorer appears here in JupyterLab, while its kernel lives. If it does not, run this cell "
    "again; in other notebooks, call panel.extension() first."
)

_DRAWING_SECONDS = 60  # A page goes on after so long, even if no browser has said that it has drawn it.


class _Shown(NamedTuple):
    """A page, its store, and the id of the cell that shows it, if the notebook tells that."""

    page: pmui.Page
    store: Store
    cell: str | None


_OUTPUTS: dict[str, _Shown] = {}  # These are by the ids of the outputs.


def output(page: pmui.Page, store: Store) -> Any:
    """The MIME bundle, with its metadata, that shows `page` in a cell.

    If a change is sent while the browser is still drawing the page, it is lost, and so are all later ones.
    So the `store` holds its changes back until the page's Arrival reports that the drawing is done.
    """
    from comm import get_comm_manager
    from IPython.display import Javascript, display

    _follow_cells()
    _OUTPUTS[name := f"mlgibbs-{uuid.uuid4().hex}"] = _Shown(page, store, _request().get("cellId"))
    store.timer.hold(_DRAWING_SECONDS)
    if extension_is_loaded() and not _extension.cache_info().currsize:  # The notebook has chosen its own way.
        if pn.config.inline:
            display(Javascript(_widgets_script()))
            before_display(page, _point_to_widgets)
        return mime_bundle(page)
    loading = _extension()
    before_display(page, _point_to_widgets)
    if pn.config.comms != "default":  # Colab and VS Code give an output no way to call the kernel.
        display(*loading, Javascript(_widgets_script()))
        return mime_bundle(page)

    # JupyterLab may deliver the request on another thread than the one that changes the page.
    loop = asyncio.get_running_loop()

    def on_request(*request: Any) -> None:
        loop.call_soon_threadsafe(_answer, *request)

    get_comm_manager().register_target("mlgibbs", on_request)
    loader = asset("notebook.js")
    markup = f'<div id="{name}">{_ASLEEP}</div><script>{loader}("{name}")</script>'
    return {"text/html": markup, EXEC_MIME: ""}, {EXEC_MIME: {"id": name}}


def _request() -> dict[str, Any]:
    """What the notebook has said about the cell that is being run."""
    from IPython.core.getipython import get_ipython

    return getattr(get_ipython(), "parent_header", {}).get("metadata", {})


@cache
def _follow_cells() -> None:
    from IPython.core.getipython import get_ipython

    if shell := get_ipython():
        shell.events.register("pre_run_cell", _end_unseen_races)


def _end_unseen_races(_: Any = None) -> None:
    """A cell that is run again, or deleted, loses its output. A race that only it showed must not go on."""
    request = _request()
    cells = {request.get("cellId"), *request.get("deletedCells", ())} - {None}
    for name, shown in list(_OUTPUTS.items()):
        if shown.cell in cells:
            del _OUTPUTS[name]
            if not any(other.page is shown.page for other in _OUTPUTS.values()):
                drop_views(shown.page)
                shown.store.stop()


@cache
def _extension() -> list[Any]:
    """Set up Panel and HoloViews, and return the outputs that they would have put into the cell."""
    import holoviews
    from IPython.utils.capture import capture_output

    extension: Any = holoviews.extension
    with capture_output(stdout=False, stderr=False) as captured:
        extension("bokeh", logo=False, inline=True)  # `explorer.plots` need this to display.
        pn.extension(inline=True)
    before_any_display(_keep_plot_offline_and_small)
    return [each for each in captured.outputs if EXEC_MIME not in each.data]


def _answer(comm: Any, message: dict[str, Any]) -> None:
    """Send an output its view, and the scripts unless that browser has them."""
    request = message["content"]["data"]
    if request["id"] not in _OUTPUTS:
        return
    page, store, _ = _OUTPUTS[request["id"]]
    store.timer.hold(_DRAWING_SECONDS)
    drop_views(page)  # A Bokeh figure can be in one view only.
    with pn.config.set(console_output="disable"):
        bundle, metadata = mime_bundle(page)
    answer = {"view": bundle["text/html"], "root": metadata[EXEC_MIME]["id"]}
    if not request["loaded"]:
        parts = [each.data for each in _extension()]
        answer["markup"] = "".join(dict.fromkeys(part.get("text/html", "") for part in parts))
        answer["scripts"] = [*(part[LOAD_MIME] for part in parts if LOAD_MIME in part), _widgets_script()]
    comm.send(answer)


@cache
def _widgets() -> str:
    return (_FILES / "panel-material-ui.bundle.js").read_text(encoding="utf-8")


def _widgets_script() -> str:
    """Offline, Panel sends the widgets' script once for every widget, and no fonts. This sends each once."""
    blob = f'new Blob([{json.dumps(_widgets())}], {{type: "text/javascript"}})'
    lines = [f"globalThis.mlgibbsWidgets ??= URL.createObjectURL({blob});"]
    for family, weight, pattern in _FONTS:
        for path in _FILES.glob(pattern):
            url = f"url(data:font/woff2;base64,{b64encode(path.read_bytes()).decode()})"
            lines.append(f'document.fonts.add(new FontFace("{family}", "{url}", {{weight: {weight}}}));')
    return "\n".join(lines)


def _point_to_widgets(_: Any, root: Any) -> None:
    for model in root.select({"type": ReactComponent}):
        script = getattr(model.esm, "source", model.esm)  # Newer Panels wrap it in a model.
        if len(script) > len(_widgets()) / 2:
            model.update(esm=_POINTER, stylesheets=[*model.stylesheets, InlineStyleSheet(css=_ICONS)])


def _keep_plot_offline_and_small(shown: Any, root: Any) -> None:
    """HoloViews would link a plot to stylesheets online, and store the widgets' script with it."""
    if shown.select(pn.pane.HoloViews):
        _point_to_widgets(shown, root)
        for model in root.select({"type": UIElement}):
            patch_inline_stylesheets(model)
