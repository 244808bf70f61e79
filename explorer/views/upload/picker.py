"""A drop zone that sends files in pieces, each when the server asks for it.

Panel's own file inputs hold a whole file in memory, check its size only in the browser, and cannot tell
how much of it has arrived.
"""

from base64 import b64decode
from collections.abc import Callable
from typing import Any

import param
from panel.custom import JSComponent

_SCRIPT = """
// Small enough for the message limits of both the Bokeh server and Jupyter.
const PIECE = 4 * 2 ** 20

// Given a buffer, Bokeh would gzip it in JavaScript first. The browser writes base64 natively.
const encoded = (blob) => new Promise((resolve, reject) => {
  const reader = new FileReader()
  reader.onload = () => resolve(reader.result.split(",").at(-1))
  reader.onerror = reject
  reader.readAsDataURL(blob)
})

// The zone is drawn anew whenever its tab is opened, and its earlier drawings still listen. So uploads are
// counted for the view, and only the drawing that began the latest one answers.
const latest = new WeakMap()

export function render({model, view}) {
  const zone = document.createElement("button")
  const input = Object.assign(document.createElement("input"), {type: "file", multiple: true, hidden: true})
  zone.append(Object.assign(document.createElement("b"), {textContent: model.label}), " or drop them here")
  let due = [], offset = 0, upload = 0

  function offer(files) {
    if (!files.length) return
    due = [...files]
    offset = 0
    latest.set(view, upload = (latest.get(view) ?? 0) + 1)
    model.send_msg({upload, files: due.map((file) => [file.name, file.size])})
  }
  model.on("msg:custom", async (asked) => {
    if (asked.upload != upload || upload != latest.get(view)) return
    if (offset >= due[0].size) {
      due.shift()
      offset = 0
    }
    const slice = due[0].slice(offset, offset += PIECE)
    const reply = await encoded(slice).then((piece) => ({piece}), () => ({unreadable: true}))
    if (asked.upload == latest.get(view)) model.send_msg({upload, ...reply})
  })
  zone.onclick = () => input.click()
  input.onchange = () => {
    offer(input.files)
    input.value = ""
  }
  zone.ondragover = (event) => event.preventDefault()
  zone.ondrop = (event) => {
    event.preventDefault()
    offer(event.dataTransfer.files)
  }
  const both = document.createElement("div")
  both.append(zone, input)
  return both
}
"""
_STYLE = """
button { width: 100%; padding: 0.9em; font: inherit; color: inherit; cursor: pointer;
  background: #2b8fd018; border: 2px dashed #2b8fd0; border-radius: 6px; }
button:hover, button:focus-visible { background: #2b8fd033; }
"""


class Picker(JSComponent):
    """`receive` gets each message, of "files", a "piece" or "unreadable", and tells if more is due."""

    label = param.String("Choose files")
    _esm = _SCRIPT

    def __init__(self, receive: Callable[[dict[str, Any]], bool], **options: Any) -> None:
        super().__init__(stylesheets=[_STYLE], **options)
        self._receive = receive

    def _handle_msg(self, data: Any) -> None:
        if self._receive(data | {"piece": b64decode(data["piece"])} if "piece" in data else data):
            self._send_msg({"upload": data["upload"]})
