import json
import os
import secrets

import pytest
from browser_driving import SCRIPTS, listening
from playwright.sync_api import expect

pytestmark = [pytest.mark.browser, pytest.mark.slow]

# The levels are not ready until the page has been sent, as happens with large data.
SLOW_LEVELS = """
import threading
from mlgibbs.explorer.runs import experiment
sent = threading.Event()
get_ipython().events.register("post_run_cell", lambda _: sent.set())
experiment.build_hierarchy = lambda *a, build=experiment.build_hierarchy, **k: sent.wait() and build(*a, **k)
"""
CELLS = [
    "from mlgibbs.data import Dataset, load\nfrom mlgibbs.explorer import Explorer\n"
    f"{SLOW_LEVELS}\n"
    "curves = load('curves')\nexplorer = Explorer(data=Dataset(curves.X, curves.y, name='mine'))\n"
    "explorer._store.choose({'draws': 1_000_000, 'speed': '300'})\nexplorer",
    "print('answer', 6 * 7)",
    "print('samplers', *(run.sampler for run in explorer.runs))",
    "explorer.plots['error']",
    "earlier = explorer",
    "print('the earlier race is', earlier._store.state)",
]


CUT_OFF = """() => [...Bokeh.index.query((view) => view.model.type == "Figure")].some((plot) =>
  plot.is_displayed && plot.layout.bbox.height > plot.el.getBoundingClientRect().height + 1)"""


@pytest.fixture
def lab(tmp_path):
    """The address of a notebook in a JupyterLab that keeps all its files in a temporary folder."""
    empty = {"cell_type": "code", "metadata": {}, "outputs": [], "execution_count": None}
    kernel = {"name": "python3", "display_name": "Python 3"}
    notebook = {"cells": [empty | {"source": source} for source in CELLS], "metadata": {"kernelspec": kernel}}
    (tmp_path / "race.ipynb").write_text(json.dumps(notebook | {"nbformat": 4, "nbformat_minor": 4}))
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    token = secrets.token_hex()
    environment = (
        os.environ | {name: str(tmp_path / f".{name}") for name in folders} | {"JUPYTER_TOKEN": token}
    )
    flags = [
        *("--no-browser", "--allow-root", "--ip=localhost", "--port={port}", "--expose-app-in-browser"),
        *("--LabApp.news_url=None", "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"),
        "--LabApp.extension_manager=readonly",
    ]
    with listening(SCRIPTS / "jupyter-lab", *flags, cwd=tmp_path, env=environment) as (address, _):
        yield f"{address}doc/tree/race.ipynb?token={token}"


def test_it_streams_while_other_cells_run_and_comes_back_after_a_reload(lab, visit, tmp_path):
    visitor = visit(at=lab, size=(1600, 1800))
    page = visitor.page

    def execute(cell):
        page.evaluate(
            """async (cell) => {
              const panel = jupyterapp.shell.currentWidget
              await panel.sessionContext.ready
              panel.content.activeCellIndex = cell
              jupyterapp.commands.execute("notebook:run-cell")
            }""",
            cell,
        )

    expect(page.locator(".jp-Cell")).to_have_count(len(CELLS))
    execute(0)
    visitor.ready()
    visitor.press("Run")
    visitor.until(lambda: len(visitor.column("error", "xs")) == 2)
    execute(1)
    expect(page.get_by_text("answer 42")).to_be_visible()
    points = sum(visitor.column("error", "xs"))
    visitor.until(lambda: sum(visitor.column("error", "xs")) > points)
    visitor.plots(3)
    visitor.until(lambda: not page.evaluate(CUT_OFF), lambda: "A plot is taller than its box.")
    visitor.press("Stop")
    expect(visitor.status).to_contain_text("Stopped")
    visitor.type("Draws", "2000000")
    expect(visitor.status).to_contain_text("Settings have changed")
    execute(2)
    expect(page.get_by_text("samplers ml gibbs")).to_be_visible()
    execute(3)
    expect(page.locator(".jp-Cell").nth(3).locator(".bk-Figure")).to_be_visible()

    # Running the cell again ends its race. After a reload, the saved output must bring a live explorer back.
    execute(4)
    visitor.press("Run")
    expect(visitor.status).to_contain_text("Sampling")
    execute(0)
    expect(visitor.status).to_contain_text("Ready")
    execute(5)
    expect(page.get_by_text("the earlier race is idle")).to_be_visible()
    page.evaluate("jupyterapp.shell.currentWidget.context.save()")
    saved = json.loads((tmp_path / "race.ipynb").read_text(encoding="utf-8"))["cells"]
    assert len(json.dumps(saved[0])) < 5_000 and len(json.dumps(saved)) < 400_000
    page.reload()
    visitor.ready()
    visitor.press("Run")
    visitor.until(lambda: len(visitor.column("error", "xs")) == 2)
    visitor.press("Stop")
    expect(visitor.status).to_contain_text("Stopped")
