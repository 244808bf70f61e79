"""The parts of the page that are scripts of our own. A notebook must know of them before it draws."""

import json
import secrets
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any
from weakref import WeakValueDictionary

import param
from panel.custom import JSComponent

from ..state.store import Store
from ..style import asset

if TYPE_CHECKING:
    from ..plots.finished import Plot

_PLAYER = """
export function render({model}) {
  const parent = document.createElement("div")
  const act = (request) => model.send_msg(request)
  const player = new LessonPlayer(parent, JSON.parse(model.lessons), act, "Run the lesson")
  const show = () => player.show(JSON.parse(model.shown))
  const report = () => player.report(JSON.parse(model.progress))
  model.on("shown", show)
  model.on("progress", report)
  show()
  report()
  return parent
}"""
# One listener serves every link, since a widget for each plot would slow the page's first drawing.
_SAVER = """
export function render({model}) {
  let asked = null
  const listen = (event) => {
    const token = event.composedPath()[0].dataset?.saveSvg
    if (token) model.send_msg((asked = token))
  }
  document.addEventListener("click", listen)
  model.on("remove", () => document.removeEventListener("click", listen))
  model.on("msg:custom", ({token, name, svg}) => token == asked && saveSvg(name, svg))
  return document.createElement("span")
}"""
_LINK = (
    "font:inherit;color:inherit;text-decoration:underline;"
    "background:none;border:none;padding:0;cursor:pointer"
)


class LessonPlayer(JSComponent):
    """The player of assets/lessons.js. It gets JSON, and passes the student's requests to `receive`."""

    lessons = param.String("[]")
    shown = param.String("{}")
    progress = param.String("{}")
    _esm = asset("save.js", "lessons.js", "budget.js") + _PLAYER

    def __init__(self, receive: Callable[[Mapping[str, Any]], None], **options: Any) -> None:
        super().__init__(stylesheets=[asset("lessons.css")], **options)
        self._receive = receive

    def tell(self, **values: Any) -> None:
        self.param.update({name: json.dumps(value, ensure_ascii=False) for name, value in values.items()})

    def _handle_msg(self, data: Any) -> None:
        self._receive(data)


class SaveLink:
    """The `html` of a link that saves a plot for a slide. Its owner keeps `plot` up to date.

    `source` is the slide's footnote. By default it names the data that the open tab shows.
    """

    def __init__(self, plot: "Plot | None" = None, source: str = "") -> None:
        self.plot, self.source = plot, source
        token = secrets.token_urlsafe(12)
        _LINKS[token] = self
        self.html = (
            f'<button data-save-svg="{token}" title="Save this plot for a slide" style="{_LINK}">'
            "Save&nbsp;SVG</button>"
        )


_LINKS: WeakValueDictionary[str, SaveLink] = WeakValueDictionary()


class SlideSaver(JSComponent):
    """An unseen part of the page that answers a click on any SaveLink."""

    _esm = asset("save.js") + _SAVER

    def __init__(self, store: Store) -> None:
        super().__init__(width=0, height=0, margin=0)
        self._store = store

    def _handle_msg(self, data: Any) -> None:
        link = _LINKS.get(str(data))
        if link is None or (plot := link.plot) is None:
            return
        from ..plots.svg import slide

        source = link.source or _source(self._store)
        self._store.submit(
            lambda: slide(plot.chart, plot.title, plot.caption, source),
            lambda svg: self._send_msg({"token": data, "name": plot.title, "svg": svg}),
        )


def _source(store: Store) -> str:
    tab = store.choices.tab
    shown = store.preview if tab == "Hierarchy" else None if tab == "Your data" else store.focus
    if shown is None or shown.experiment is None:
        return ""
    data = shown.experiment.train
    run = f" Sampler: {store.focus.plain_name}." if store.focus and tab == "Posterior" else ""
    return f"Data: {shown.experiment.dataset.name}, with {data.rows:,} training rows.{run}"
