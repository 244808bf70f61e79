"""Starting the explorer and driving it in Chromium, for the browser tests and the benchmarks."""

import contextlib
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from xml.etree import ElementTree

from playwright.sync_api import expect, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
SCRIPTS = Path(sys.executable).parent
# The default is long enough for the kernels to compile on a slow, busy machine. Set it lower to debug a test.
PATIENCE_MS = 1000 * int(os.environ.get("MLGIBBS_TEST_PATIENCE", 120))

expect.set_options(timeout=PATIENCE_MS)

# Bokeh 3.10 throws this if a resize meets a plot that it is still adding, and then lays all out again.
_BOKEH_RACE = "(reading 'top_panel')"

_FOLDED = ("Seed", "Burn-in", "Per visit", "Rows", "Columns", "Chains")  # These are under More settings.

# A notebook has a document for each output, and draws them in any order after a reload.
_SOURCE = """([name, column]) => {
  const models = Bokeh.documents.flatMap((each) => [...each.all_models])
  const source = models.findLast((model) => model.name == name)
  return source ? Array.from(source.data[column], (x) => (x.length === undefined ? x : x.length)) : []
}"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextlib.contextmanager
def listening(*command, **options):
    """Run a server on a free port, `{port}` in the command. Yields its address and process.

    A traceback in its output, such as a closed tab might cause, is an error.
    """
    port = free_port()
    with tempfile.TemporaryFile("w+") as log:
        arguments = [str(part).replace("{port}", str(port)) for part in command]
        process = subprocess.Popen(arguments, stdout=log, stderr=log, **options)
        try:
            deadline = time.monotonic() + PATIENCE_MS / 1000
            while not _answers(port):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"{arguments} did not start")
                time.sleep(0.02)
            yield f"http://localhost:{port}/", process
        finally:
            process.terminate()
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
            log.seek(0)
            print(output := log.read(), file=sys.stderr, end="")
    assert "Traceback" not in output, "The server printed a traceback."
    assert "already known" not in output, "The server printed Bokeh's needless warning."


def _answers(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def serving(*flags, **options):
    return listening(SCRIPTS / "mlgibbs", "serve", "--no-browser", "--port", "{port}", *flags, **options)


@contextlib.contextmanager
def chromium():
    quiet = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-gpu",
    ]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=quiet)
        try:
            yield browser
        finally:
            browser.close()


def saved_words(page, button):
    """The words in the SVG file that a click on the button saves."""
    with page.expect_download() as download:
        button.click()
    assert download.value.suggested_filename.endswith(".svg")
    return list(ElementTree.parse(download.value.path()).getroot().itertext())


class Visitor:
    """One browser tab. `problems` gathers console errors, and requests that would have left this machine."""

    def __init__(self, browser, url, size=(1366, 768), touch=False):
        self.context = browser.new_context(viewport={"width": size[0], "height": size[1]}, has_touch=touch)
        self.page = page = self.context.new_page()
        self.problems = []
        page.set_default_timeout(PATIENCE_MS)
        page.on("console", lambda message: message.type == "error" and self.problems.append(message.text))
        page.on("pageerror", lambda error: _BOKEH_RACE in str(error) or self.problems.append(error.stack))
        page.route(lambda address: address.startswith("http") and "//localhost:" not in address, self._refuse)
        page.goto(url)
        self.status, self.finding = page.locator(".status"), page.locator(".finding")

    def _refuse(self, route):
        self.problems.append(f"asked for {route.request.url}")
        route.abort()

    def ready(self):
        """Wait until the data has been loaded and clustered."""
        expect(self.page.locator(".sizes")).to_be_visible()
        return self

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def open_tab(self, name):
        self.page.get_by_role("tab", name=name).click()

    def type(self, label, text):
        field = self.page.get_by_role("textbox", name=re.compile(f"^{label}"))
        more = self.page.get_by_role("button", name="More settings")
        if label in _FOLDED and not field.count():
            more.click()
        field.fill(text)
        field.press("Enter")

    def set(self, label, text):
        """Type a value, and wait until the server has it. A click right after typing could overtake it."""
        self.type(label, text)
        self.until(lambda: re.search(f"[?&]{label.lower()}={text}(&|$)", self.page.url))

    def run(self):
        """Press Run, and wait until each new run has its verdict."""
        runs, verdicts = self.finding.locator(".key"), self.finding.locator(".verdict")
        before = runs.all_text_contents()
        self.press("Run")
        self.until(lambda: runs.all_text_contents() != before and verdicts.count() == runs.count())
        self.finished()

    def finished(self):
        expect(self.status).to_contain_text("Finished")

    def progress(self):
        """The race's progress, in percent."""
        return int(self.status.get_by_role("progressbar").get_attribute("aria-valuenow"))

    def plots(self, count):
        """Wait until so many plots show."""
        expect(self.page.locator(".bk-Figure:visible")).to_have_count(count)

    def column(self, source, column):
        """A column of a live plot's data; for a column of curves, their lengths."""
        return self.page.evaluate(_SOURCE, [source, column])

    def until(self, condition, explain=lambda: "The page never got there."):
        deadline = time.monotonic() + PATIENCE_MS / 1000
        while not condition():
            assert time.monotonic() < deadline, explain()
            self.page.wait_for_timeout(150)

    def close(self):
        self.context.close()
