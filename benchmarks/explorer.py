"""The explorer's speed, as its visitors meet it: real servers, a real Chromium, and a crowd of sockets."""

import asyncio
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from mlgibbs.explorer.runs.choices import DEFAULTS
from mlgibbs.explorer.runs.stories import OPENING
from mlgibbs.explorer.state.store import Store
from mlgibbs.explorer.web.reloading import KEPT_SECONDS
from tornado.httpclient import AsyncHTTPClient
from tornado.websocket import websocket_connect

from tests.browser_driving import Visitor, chromium, listening, serving

from .harness import Row, check, side_by_side

_SERVE = '; panel.serve(page, port={port}, address="localhost", show=False)'
_EMPTY_PAGES = (
    'import panel; page = lambda: panel.pane.HTML("<p>Empty</p>")',
    'import panel, panel_material_ui as mui; page = lambda: mui.Page(main=[panel.pane.HTML("<p>Empty</p>")])',
)

# Timed inside the page, from a click to the animation frame in which a text has appeared. If it has not
# appeared after a minute, the time is infinite.
_CLICK_TO_TEXT = """async ([button, pane, pattern]) => {
  const started = performance.now()
  button.click()
  const waiting = () => !new RegExp(pattern).test(pane.shadowRoot.textContent)
  while (waiting() && performance.now() - started < 60000) await new Promise(requestAnimationFrame)
  return waiting() ? Infinity : (performance.now() - started) / 1000
}"""
_CLICK_TO_END = _CLICK_TO_TEXT.replace("requestAnimationFrame", "(wake) => setTimeout(wake, 50)")


def measure() -> Iterator[Row]:
    yield from opening_race()
    with chromium() as browser:
        yield from start(browser)
        with serving() as (address, server):  # a new one: freeing earlier races would hide any growth
            yield from long_run(browser, address, psutil.Process(server.pid))
    with serving("--classroom") as (address, server):
        yield from asyncio.run(classroom(address, psutil.Process(server.pid)))


def opening_race() -> Iterator[Row]:
    _bare_seconds(OPENING.choices)  # This compiles the kernels, where that is still to do.
    with chromium() as browser:
        yield from cold_start(browser)
        with serving() as (address, _):
            yield from first_run(browser, address)
            yield from watching(browser, address)


def cold_start(browser: Any) -> Iterator[Row]:
    """From the command, with no kernel compiled, to a curve. Run is pressed as soon as it shows."""
    command = [sys.executable, "-c", "import numba, pandas, scipy.linalg"]
    (an_import,) = side_by_side(lambda: subprocess.run(command, check=True))
    with tempfile.TemporaryDirectory() as cache:
        started = time.perf_counter()
        with serving(env=os.environ | {"NUMBA_CACHE_DIR": cache}) as (address, _):
            visitor = Visitor(browser, address)
            visitor.press("Run")
            pressed = time.perf_counter() - started
            visitor.until(lambda: visitor.column("error", "xs"))
            seconds = time.perf_counter() - started
            visitor.close()
        check(list(Path(cache).rglob("*.nbi")), "the kernels were compiled into the empty cache")
    detail = f"{seconds:.1f} s, with Run pressed after {pressed:.1f} s; an import takes {an_import:.2f} s"
    work = "with an empty kernel cache: start to the opening race's first curve"
    yield Row(work, seconds / an_import, detail, at_most=15, unit=" imports")


def start(browser: Any) -> Iterator[Row]:
    """From the command to a page with Run, the tabs and the plots' frames; and to one with every control."""

    def seconds(server: AbstractContextManager[Any], *selectors: str) -> list[float]:
        page, taken = browser.new_page(), []
        started = time.perf_counter()
        with server as (address, _):
            page.goto(address, wait_until="commit")
            for selector in selectors:
                while not page.locator(selector).last.is_visible():  # Playwright's wait looks too seldom
                    check(time.perf_counter() - started < 60, "the page is drawn")
                    time.sleep(0.05)
                taken.append(time.perf_counter() - started)
            page.close()
        return taken

    rounds = [
        seconds(serving(), ".empty:visible", ".MuiSlider-root")
        + [seconds(listening(sys.executable, "-c", page + _SERVE), "text=Empty")[0] for page in _EMPTY_PAGES]
        for _ in range(3)
    ]
    drawn, whole, empty, material = map(min, zip(*rounds, strict=True))
    work = "the explorer's start, to a drawn page, against an empty Panel page"
    yield Row(work, drawn / empty, f"{drawn:.2f} s against {empty:.2f} s", at_most=1.5)
    yield Row(
        "the same, until the sidebar's settings have followed",
        whole / empty,
        f"{whole:.2f} s",
    )
    yield Row("the same for an empty page with Material UI", material / empty, f"{material:.2f} s")


def _timed(visitor: Visitor, button: str, pane: Any, pattern: str, script: str = _CLICK_TO_TEXT) -> float:
    pressed = visitor.page.get_by_role("button", name=button, exact=True)
    return visitor.page.evaluate(script, [pressed.element_handle(), pane.element_handle(), pattern])


def _clear(visitor: Visitor) -> None:
    """The button goes by its hint, which only begins with its label."""
    visitor.page.get_by_role("button", name="Clear").click()
    visitor.finding.get_by_text("Press Run.").first.wait_for()


def first_run(browser: Any, address: str) -> Iterator[Row]:
    visitor = Visitor(browser, address).ready()
    visitor.status.get_by_text("Ready.").wait_for()
    first = _timed(visitor, "Run", visitor.finding, "SD off")
    check(visitor.column("error", "xs"), "the error plot has a curve")
    stop = _timed(visitor, "Stop", visitor.status, "Stopped")
    _clear(visitor)
    shown = _timed(visitor, "Run", visitor.finding, r"(?<![\d.])([5-9]|\d\d)[\d.,]*× faster", _CLICK_TO_END)
    visitor.finished()
    board = " ".join(visitor.finding.locator("tbody").inner_text().split())
    visitor.close()
    yield Row("from Run to a lead of five times in the opening race", shown, board, at_most=10, unit=" s")
    yield Row("from Run to the first curve", first, "a new server's first race", at_most=2, unit=" s")
    yield Row("from Stop to a stopped page", stop, "in that race", at_most=0.3, unit=" s")


def _bare_seconds(values: Mapping[str, Any]) -> float:
    """The time of the page's runs through the engine alone, without clustering, which the page has cached."""
    from mlgibbs.engine import sample
    from mlgibbs.explorer.runs.menu import applicable, settings_for

    store, values = Store(), DEFAULTS | dict(values)
    experiment = store.experiment(values)
    hierarchy = experiment.hierarchy(values)
    started = time.perf_counter()
    for name in values["samplers"]:
        # As on the page, a sampler that is held to one level gets no hierarchy.
        levels = hierarchy if "levels" in applicable(name, values) else None
        run = sample(experiment.problem, settings_for(name, values, store.limits), levels)
        check(run.finished, "it finishes")
    return time.perf_counter() - started


def _browser_seconds() -> float:
    """The processor time that Chromium has taken so far."""
    children = psutil.Process().children(recursive=True)
    return sum(sum(child.cpu_times()[:2]) for child in children if "chrom" in child.name())


def watching(browser: Any, address: str) -> Iterator[Row]:
    """A shared machine's speed drifts by more than the target, so each race is compared with the next run."""
    visitor = Visitor(browser, address).ready()
    visitor.status.get_by_text("Ready.").wait_for()

    def seconds() -> tuple[float, float, float]:
        before = _browser_seconds()
        watched = _timed(visitor, "Run", visitor.status, "Finished", _CLICK_TO_END)
        drawing = _browser_seconds() - before
        _clear(visitor)
        visitor.page.wait_for_timeout(1000)
        return watched, drawing, _bare_seconds(OPENING.choices)

    watched, drawing, bare = np.array([seconds() for _ in range(5)]).T
    visitor.close()
    check(bool(np.isfinite(watched).all()), "each race finished")
    low, loss, high = np.percentile(100 * (1 - bare / watched), [0, 50, 100])
    detail = (
        f"the median of {len(bare)} pairs, from {low:.0f}% to {high:.0f}%; the race takes "
        f"{np.median(watched):.1f} s, and Chromium {np.median(drawing):.1f} s of the same cores"
    )
    yield Row("speed lost to watching the opening race", loss, detail, at_most=15, unit="%")


def long_run(browser: Any, address: str, server: psutil.Process) -> Iterator[Row]:
    visitor = Visitor(browser, f"{address}?data=curves&samplers=ml&draws=100000").ready()
    visitor.press("Run")
    answers, memory = [], []
    for percent in (20, 40, 60, 80):
        visitor.until(lambda: visitor.progress() >= percent)  # noqa: B023
        answers.append(_timed(visitor, "Pause", visitor.status, "Paused"))
        memory.append(_megabytes(server))
        visitor.press("Resume")
    visitor.finished()
    drawn = sum(visitor.column("traces", "xs")) + sum(visitor.column("error", "xs"))
    check(0 < drawn < 2000, "what is drawn is thinned")
    visitor.close()
    detail = f"Pause, four times; {drawn:,} points are drawn at the end"
    yield Row("100,000 draws: the page's slowest answer", max(answers), detail, at_most=0.3, unit=" s")
    detail = f"{memory[0]:.0f} MB at 20,000 draws, and {memory[-1]:.0f} MB at 80,000"
    yield Row("100,000 draws: the server's memory grows", memory[-1] / memory[0], detail, at_most=1.1)


def _megabytes(server: psutil.Process) -> float:
    return server.memory_info().rss / 1e6


class Socket:
    """A visitor who speaks Bokeh's protocol and draws nothing: two cores cannot hold 30 browsers too."""

    def __init__(self) -> None:
        self.heard = ""

    async def arrive(self, address: str) -> "Socket":
        page = (await AsyncHTTPClient().fetch(address, request_timeout=300)).body.decode()
        token = re.findall(r'"token":\s*"([^"]+)"', page)[0]
        url = address.replace("http", "ws", 1).partition("?")[0] + "ws"
        self._socket = await websocket_connect(url, subprotocols=["bokeh", token])
        self._reader = asyncio.create_task(self._read())
        await self.hear("ACK")
        self._send("PULL-DOC-REQ", {})
        await self.hear('"label": ?"Run"')
        self._run = self._model("ReactComponent", '"label": ?"Run"')
        greeting, self.heard = self._model("ReactiveESM", '"class_name": ?"Greeting"'), ""
        self._event("document_ready", [])
        told = {"type": "map", "entries": [["earlier", ""], ["width", 1366]]}
        self._event("data_event", [["model", {"id": greeting}], ["data", told]])
        await self.hear("[0-9] ?&lt;/span&gt; columns")
        return self

    def _model(self, kind: str, attribute: str) -> str:
        """The ID of the model of this kind that has this attribute."""
        before = re.split(attribute, self.heard, maxsplit=1)[0]
        return re.findall(rf'{kind}", ?"id": ?"([^"]+)"', before)[-1]

    async def _read(self) -> None:
        while (message := await self._socket.read_message()) is not None:
            self.heard += message if isinstance(message, str) else ""

    def _send(self, kind: str, content: dict[str, Any]) -> None:
        for part in ({"msgid": str(time.monotonic_ns()), "msgtype": kind}, {}, content):
            self._socket.write_message(json.dumps(part))

    def _event(self, name: str, entries: list[Any]) -> None:
        data = {"type": "event", "name": name, "values": {"type": "map", "entries": entries}}
        self._send(
            "PATCH-DOC", {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": data}]}
        )

    async def hear(self, pattern: str) -> None:
        await _until(lambda: re.search(pattern, self.heard), pattern)

    async def run(self) -> float:
        """Press Run. Returns the seconds until the first score is sent, with its curve."""
        self.heard, started = "", time.perf_counter()
        self._event("dom_event", [["model", {"id": self._run}], ["node", "click"], ["data", {"type": "map"}]])
        await self.hear("SD off")
        return time.perf_counter() - started

    def leave(self) -> None:
        self._socket.close()


async def _until(condition: Callable[[], Any], what: str, seconds: float = 120) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        check(time.monotonic() < deadline, what)
        await asyncio.sleep(0.1)


async def crowd(address: str) -> Row:
    """Each visitor asks for a number of draws of their own, by which their runs are known."""
    draws = [DEFAULTS["draws"] + place for place in range(30)]
    sockets = await asyncio.gather(*(Socket().arrive(f"{address}?draws={count}") for count in draws))
    await asyncio.sleep(1)
    waits = await asyncio.gather(*(socket.run() for socket in sockets))
    # A first curve can come while the other sampler is being set up, when the status line has no count yet.
    await asyncio.gather(*(socket.hear(text) for socket in sockets for text in ("/ [0-9,]+ draws", "#2 ")))
    for socket, count in zip(sockets, draws, strict=True):
        totals = set(re.findall(r"/ ([\d,]+) draws", socket.heard))
        runs = set(re.findall(r"#(\d+) [a-z]", socket.heard))
        own = totals == {f"{2 * count:,}"} and runs == {"1", "2"}
        check(own, f"nobody sees another's run, but the visitor with {count} draws saw {totals} and {runs}")
        socket.leave()
    detail = f"the first after {min(waits):.1f} s; visitors are sockets that draw nothing"
    return Row("30 visitors press Run: the last one's first curve", max(waits), detail, at_most=10, unit=" s")


async def classroom(address: str, server: psutil.Process) -> list[Row]:
    """The crowd of 30, and 20 more visits. Everyone leaves in the middle of a race."""

    async def visit() -> None:
        socket = await Socket().arrive(f"{address}?data=solubility")
        await socket.run()
        socket.leave()

    await visit()  # the first loads the engine and the data, which stay
    await asyncio.sleep(3)
    threads, memory = server.num_threads(), _megabytes(server)
    together = await crowd(address)
    peak = _megabytes(server)
    for _ in range(5):
        await asyncio.gather(*(visit() for _ in range(4)))
    await asyncio.sleep(45)  # the server keeps a session for 30 s, and collects it 5 to 10 s later
    keeping = _megabytes(server)
    await asyncio.sleep(KEPT_SECONDS)
    after = _megabytes(server)
    detail = (
        f"{after:.0f} MB, against {memory:.0f} MB at first, {peak:.0f} MB with 30 racing, and "
        f"{keeping:.0f} MB while their runs were kept for a reload"
    )
    return [
        together,
        Row(
            "after 50 visits: threads left",
            server.num_threads() - threads,
            f"{threads} before",
            at_most=0,
            unit="",
        ),
        Row("after 50 visits: memory", after / memory, detail, at_most=1.25),
    ]
