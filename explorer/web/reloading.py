"""Runs, studies and lessons that outlive a reload of the page, for a while and only for their visitor.

Each page has a secret, which its browser tab keeps in session storage and never in the address. After a
reload the tab hands in the old secret, once, and the new page takes over the old one's runs.
"""

import gc
import secrets
from asyncio import AbstractEventLoop
from collections.abc import Callable
from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

from ..state.store import Belongings, Store

KEPT_SECONDS = 300  # The runs of a page that has gone are kept for so long.
MOST_KEPT = 30  # Of more such pages, the oldest are forgotten sooner.

_SCRIPT = """
export function render({model}) {
  let earlier = null
  try {
    const reloaded = performance.getEntriesByType("navigation")[0].type == "reload"
    earlier = reloaded ? sessionStorage.getItem("mlgibbs-page") : null
    sessionStorage.setItem("mlgibbs-page", model.secret)
  } catch {}  // A browser may forbid storage.
  model.send_msg({earlier, width: innerWidth})
  return document.createElement("span")
}"""

_ARRIVAL = """
export function render({model, view}) {
  view.root.ready.then(() => model.send_msg("drawn"))
  return document.createElement("span")
}"""


class Greeting(JSComponent):
    """An unseen part of the page that calls `receive`, once, with the tab's earlier secret and its width."""

    secret = param.String()
    _esm = _SCRIPT

    def __init__(self, secret: str, receive: Callable[[str, float], None]) -> None:
        super().__init__(secret=secret, width=0, height=0, margin=0)
        self._receive: Callable[[str, float], None] | None = receive
        self._told: tuple[str, float] | None = None
        self._page_is_ready = False
        pn.state.onload(self._load)

    def _handle_msg(self, data: Any) -> None:
        self._told = str(data["earlier"]), float(data["width"])
        self._go_on()

    def _load(self) -> None:
        self._page_is_ready = True
        self._go_on()

    def _go_on(self) -> None:
        """Panel loses the changes that are made before the page has loaded, which may come first or last."""
        if self._page_is_ready and self._told and (receive := self._receive):
            self._receive = None
            receive(*self._told)


class Arrival(JSComponent):
    """An unseen part of the page that calls `receive` whenever a browser has drawn the page."""

    _esm = _ARRIVAL

    def __init__(self, receive: Callable[[], None]) -> None:
        super().__init__(width=0, height=0, margin=0)
        self._receive = receive

    def _handle_msg(self, data: Any) -> None:
        self._receive()


class Pages:
    """The pages of one server, open or lately gone, by their secrets."""

    def __init__(self) -> None:
        self._open: dict[str, tuple[Store, AbstractEventLoop]] = {}
        self._left: dict[str, Belongings] = {}

    def add(self, store: Store, loop: AbstractEventLoop) -> str:
        """Take note of a new page, and return its secret. The server's `loop` will forget it in time."""
        secret = secrets.token_urlsafe()
        self._open[secret] = store, loop
        return secret

    def leave(self, secret: str) -> None:
        """End a page's work, and keep its runs for a while."""
        if (page := self._open.pop(secret, None)) is None:
            return
        store, loop = page
        store.close()
        left = store.belongings()
        if left.records or left.kept:
            self._left[secret] = left
            loop.call_soon_threadsafe(loop.call_later, KEPT_SECONDS, self._forget, secret)
            for oldest in list(self._left)[:-MOST_KEPT]:
                self._left.pop(oldest, None)

    def hand_over(self, secret: str, store: Store) -> bool:
        """Give `store` the runs of the page with this secret, and tell whether there were any."""
        self.leave(secret)  # The server takes many seconds to notice that a page has gone.
        if left := self._left.pop(secret, None):
            store.restore(left)
        return left is not None

    def close(self) -> None:
        """End the work of every open page."""
        for store, _ in list(self._open.values()):
            store.close()

    def _forget(self, secret: str) -> None:
        if self._left.pop(secret, None) and not self._left:
            gc.collect()  # An idle server would otherwise hold on to the memory of a class that has left.


PAGES = Pages()
