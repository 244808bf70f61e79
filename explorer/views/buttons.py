"""Plain HTML that can be clicked. A browser draws it far sooner than widgets."""

from collections.abc import Callable, Mapping
from html import escape
from typing import Any

import param
from panel.custom import JSComponent

from .parts import FONT_SIZE

_SCRIPT = """
export function render({model}) {
  const box = document.createElement("div")
  function draw() {
    const focused = box.getRootNode().activeElement?.dataset.action
    box.innerHTML = model.markup
    if (focused) box.querySelector(`[data-action="${focused}"]`)?.focus()
  }
  box.onclick = (event) => {
    const action = event.target.closest("[data-action]")?.dataset.action
    if (action) model.send_msg(action)
  }
  model.on("markup", draw)
  draw()
  return box
}"""
# What is to be seen may take a while to be drawn, and until then there is nothing to scroll to.
_SCROLL = """
export function render({model, view}) {
  function scroll(tries) {
    const place = () => view.parent.el.getBoundingClientRect().top
    const before = place()
    view.parent.el.scrollIntoView({block: "start"})
    if (tries && before - place() < 100) setTimeout(scroll, 100, tries - 1)
  }
  model.on("visits", () => scroll(20))
  return document.createElement("span")
}"""
_STYLE = """
[role=group] { display: flex; align-items: center; }
button { all: unset; cursor: pointer; white-space: nowrap; padding: 0.15em 0.5em; border: 1px solid #8888; }
button:hover { background: #2b8fd028; }
button:focus-visible { outline: 2px solid #2b8fd0; }
button[aria-pressed=true] { background: #1b76b3; border-color: #1b76b3; color: white; }
.joined button + button { margin-left: -1px; }
.joined button:first-child { border-radius: 4px 0 0 4px; }
.joined button:last-child { border-radius: 0 4px 4px 0; }
.joined button:only-child { border-radius: 4px; }
.apart { flex-wrap: wrap; gap: 6px; }
.apart button { border-radius: 4px; padding: 0.3em 0.6em; }
@media (pointer: coarse) { .apart button { padding: 0.6em; } }"""


class Clickable(JSComponent):
    """Markup that calls `act` with the "data-action" of whatever is clicked in it."""

    markup = param.String(doc="HTML in which every piece of a user's text has been escaped.")
    _esm = _SCRIPT

    def __init__(self, act: Callable[[str], None], **options: Any) -> None:
        super().__init__(**options)
        self._act = act

    def _handle_msg(self, data: Any) -> None:
        self._act(str(data))


class Anchor(JSComponent):
    """An unseen part, which scrolls its parent to the top of the window whenever `visits` grows."""

    visits = param.Integer()
    _esm = _SCROLL


class Buttons:
    """A row of buttons, of which one may be marked as chosen. A click calls `choose` with its value.

    Args:
        label: what they are for. It is shown unless they are `joined` into one small switch.
    """

    def __init__(
        self, label: str, choose: Callable[[Any], None], joined: bool = True, **options: Any
    ) -> None:
        self._label, self._choose, self._joined = label, choose, joined
        self._values: dict[str, Any] = {}
        styles = {"font-size": f"calc({0.85 if joined else 0.95} * {FONT_SIZE})"}
        styles |= {"font-family": "Roboto, sans-serif"} | options.pop("styles", {})
        self.pane = Clickable(self.click, stylesheets=[_STYLE], styles=styles, margin=0, **options)

    def show(self, options: Mapping[str, Any], chosen: Any = None) -> None:
        """Show a button for each of the `options`, which map labels to values."""
        self._values = dict(options)
        buttons = "".join(
            f'<button data-action="{escape(text)}" aria-pressed="{str(value == chosen).lower()}">'
            f"{escape(text)}</button>"
            for text, value in options.items()
        )
        look, lead = ("joined", "") if self._joined else ("apart", f"<b>{self._label}:</b>")
        self.pane.markup = (
            f'<div role="group" aria-label="{self._label}" class="{look}">{lead}{buttons}</div>'
        )

    def click(self, text: str) -> None:
        """Follow a click on the button with this label, unless it has gone meanwhile."""
        if text in self._values:
            self._choose(self._values[text])
