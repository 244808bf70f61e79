"""Calls a function on the page's own thread: in a server session or a notebook; never in a script."""

import asyncio
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import panel as pn

_HELD_SECONDS = 0.1


class PageTimer:
    def __init__(self, callback: Callable[[], None]) -> None:
        self._callback = callback
        document = pn.state.curdoc
        self._document = document if document and document.session_context else None
        self._due = False
        self._held_until = 0.0

    def hold(self, seconds: float) -> None:
        """Put off all calls for so long, or until the next `hold`."""
        self._held_until = time.monotonic() + seconds

    @property
    def abandoned(self) -> bool:
        """Whether the tab has closed. The server itself takes many seconds to say so."""
        session = getattr(self._document and self._document.session_context, "session", None)
        return session is not None and session.connection_count == 0

    def request(self, seconds: float) -> None:
        """Ask for one call, unless one is due already."""
        if self._due:
            return
        if self._document:
            self._document.add_timeout_callback(self._tick, int(1000 * seconds))
        else:
            try:
                asyncio.get_running_loop().call_later(seconds, self._tick)
            except RuntimeError:
                return
        self._due = True

    def _tick(self) -> None:
        self._due = False
        if time.monotonic() < self._held_until:
            return self.request(_HELD_SECONDS)
        # One message for the whole tick, so that the browser draws once.
        with pn.io.hold(self._document), _listing_models_once(self._document):
            self._callback()


@contextmanager
def _listing_models_once(document: Any) -> Iterator[None]:
    """Bokeh lists all of a page's models anew for each part that is added. Here it does so only once.

    Bokeh's own `freeze` would list them even if nothing had been added, which is what most ticks do.
    """
    if document is None:
        yield
        return
    models, asked = document.models, []
    models.recompute = lambda: asked.append(True)
    try:
        yield
    finally:
        del models.recompute
        if asked:
            models.recompute()
