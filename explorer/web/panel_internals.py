"""Everything that relies on private names of Panel and Bokeh. Look here first when a new one breaks the page.

Each use first looks for its names. Where a release lacks them, the library's own, slower way stays in place.
"""

import inspect
import logging
import warnings
from collections.abc import Callable
from contextlib import suppress
from html import escape
from importlib import import_module
from traceback import extract_tb
from typing import Any

import panel as pn
from bokeh.util.warnings import BokehUserWarning
from panel.custom import JSComponent
from panel.viewable import Viewable
from tornado.websocket import WebSocketClosedError

from ..style import asset
from ..views.parts import Text, WrappingRow


def _module(name: str) -> Any:
    """An undocumented module, or None if it has gone."""
    with suppress(ImportError):
        return import_module(name)
    return None


def _has(owner: Any, *names: str) -> bool:
    return all(hasattr(owner, name) for name in names)


def _takes(owner: Any, method: str, *arguments: str) -> bool:
    """Whether `owner` has the `method`, with just these `arguments`."""
    return hasattr(owner, method) and tuple(inspect.signature(getattr(owner, method)).parameters) == arguments


_document = _module("panel.io.document")
_send = getattr(_document, "_dispatch_msgs", None)


class GatheredLayout(JSComponent):
    """An unseen part of a page, which makes the browser lay that page out once for a batch of changes."""

    _esm = asset("layout.js")


def patch_panel() -> None:
    """Make Panel deliver every update, send only a Text pane's text, and keep quiet about closed tabs."""
    if _send and _has(_document, "_WRITE_MSGS", "_WRITE_BLOCK"):
        _document._dispatch_msgs = _send_all
    if _takes(pn.pane.HTML, "_update", "self", "ref", "model"):
        Text._update = _update_text
    if _has(pn.Row, "_compute_sizing_mode"):
        WrappingRow._compute_sizing_mode = _without_least_width
    # A browser's first message about a part that was added later describes that part whole. No harm is done.
    warnings.filterwarnings("ignore", "reference already known", BokehUserWarning)
    for name in ("asyncio", "tornado.application", "panel.io.document", "bokeh.server.views.ws"):
        logging.getLogger(name).addFilter(_is_more_than_a_closed_tab)


def _is_more_than_a_closed_tab(record: logging.LogRecord) -> bool:
    """A tab that closes during an update fails that write, and nothing awaits it. No harm is done."""
    error = record.exc_info[1] if record.exc_info else None
    if isinstance(error, AssertionError):  # Bokeh may hear twice of one closing, and then finds no session.
        return [frame.name for frame in extract_tb(error.__traceback__)[-2:]] != ["on_close", "session"]
    return not (isinstance(error, WebSocketClosedError) or "as connection was closed" in str(record.msg))


async def _send_all(doc: Any) -> None:
    """Mend a race in Panel 1.9, which can leave a page waiting for ever for its last update.

    A task that has sent a page's queue takes down the flag that marks it as pending, even if a message joined
    meanwhile. That message's own task then finds no flag, and gives up. Panel 1.11 has another queue.
    """
    assert _send
    if doc in _document._WRITE_MSGS:
        _document._WRITE_BLOCK[doc] = True
    await _send(doc)


def _update_text(self: Any, ref: str, model: Any) -> None:
    """Panel would work out all stylesheets again, which is slow, and in a notebook links to the internet."""
    model.text = escape(self.object)


def _without_least_width(self: Any, *arguments: Any, **keywords: Any) -> dict[str, Any]:
    """Panel would add up the items' widths, and make the whole page that wide on a phone."""
    sizing = pn.Row._compute_sizing_mode(self, *arguments, **keywords)
    return {name: value for name, value in sizing.items() if name != "min_width"}


def ignore_busy_flag(page: Any) -> None:
    """A Page follows one busy flag for the whole process, so any click would update every visitor's page."""
    if unlocked := getattr(_module("panel.util.parameters"), "edit_readonly", None):
        with unlocked(page):
            page.busy = False
    # From panel-material-ui 0.17 on it follows by a watcher, which it would renew when drawn.
    while watchers := getattr(page, "_busy_watchers", None):
        pn.state.param.unwatch(watchers.pop())
    page._watch_busy = lambda: None


def extension_is_loaded() -> bool:
    """Whether the notebook has called `panel.extension()`."""
    return getattr(pn.extension, "_loaded", False)


def before_display(page: Any, change: Callable[[Any, Any], None]) -> None:
    """Call `change` with the page and its root Bokeh model, whenever that is about to be sent."""
    if _has(page, "_hooks") and change not in page._hooks:
        page._hooks.append(change)


def mime_bundle(page: Any) -> Any:
    """A new view of `page` for a notebook, as a MIME bundle and its metadata."""
    return page._repr_mimebundle_()


def drop_views(page: Any) -> None:
    """Stop updating the views that a notebook has of `page`."""
    if not (_has(pn.state, "_views") and _has(page, "_cleanup")):
        return
    for reference, (shown, root, *_) in list(pn.state._views.items()):
        if shown is page:
            del pn.state._views[reference]
            # A reloaded browser would log their closing as an error.
            getattr(page, "_comms", {}).pop(reference, None)
            page._cleanup(root)


def before_any_display(change: Callable[[Any, Any], None]) -> None:
    """As `before_display`, for everything that Panel and HoloViews show."""
    getattr(Viewable, "_preprocessing_hooks", []).append(change)
