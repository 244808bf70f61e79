"""Long work on the tab, which says how far it has come and can be stopped from here or from the sidebar."""

import time
from collections.abc import Callable, Generator
from html import escape
from typing import Any

from ...state.store import Store
from ...state.tasks import explain
from ..parts import button, html
from .widgets import alert

_QUIET_SECONDS = 3  # After this long, the status also shows the time that has passed.


class LongTask:
    """One piece of work at a time, with its `status` and its `stop` button.

    Args:
        store: runs it in the background.
        key: its key there.
        name: the CSS class of the status.
    """

    def __init__(self, store: Store, key: str, name: str) -> None:
        self._store, self._key = store, key
        self.status = html(css_classes=[name], min_width=240)
        self.stop = button("Stop", self._stop, "outlined", visible=False, size="small")
        self._watcher: Any = None
        self._words, self._began = "", 0.0
        self._on_stop: Callable[[], None] = lambda: None

    def start(
        self,
        steps: Generator[str, None, Any],
        then: Callable[[Any], None],
        on_stop: Callable[[], None] = lambda: None,
    ) -> None:
        """Go through `steps`, which yield their progress in words, and give their result to `then`."""

        def work() -> Generator[str, None, Any]:
            try:
                while True:
                    self._words = next(steps)
                    yield self._words
            except StopIteration as end:
                return end.value
            except Exception as error:
                return ValueError(explain(error))
            finally:
                steps.close()

        def finish(result: Any) -> None:
            self.say("")
            if isinstance(result, ValueError):
                self.status.object = alert(str(result))
            else:
                then(result)

        self.say("Starting…", stoppable=True)
        self._words, self._on_stop, self._store.interrupted = "Starting…", on_stop, False
        self._began = time.monotonic()
        self._watcher = self._store.param.watch(self._follow, ["frame", "interrupted"])
        self._store.submit(work, finish, key=self._key)

    def say(self, message: str, stoppable: bool = False) -> None:
        """Drop any work that is under way, and show this `message`."""
        self._store.withdraw(self._key)
        if self._watcher:
            self._store.param.unwatch(self._watcher)
        self._watcher, self.stop.visible = None, stoppable
        self._show(message)

    def _show(self, message: str) -> None:
        self.status.object = f'<p role="status">{escape(message)}</p>' * bool(message)

    def _follow(self, *_: Any) -> None:
        if not self._watcher:
            return
        if self._store.interrupted:
            self.say("Stopped.")
            self._on_stop()
        else:
            seconds = time.monotonic() - self._began
            self._show(self._words + f" ({seconds:.0f} s so far)" * (seconds > _QUIET_SECONDS))

    def _stop(self) -> None:
        if self._watcher:  # The store's Stop would miss work that has not had its first turn.
            self._store.interrupted = True
        else:
            self._store.stop()
