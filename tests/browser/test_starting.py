import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from urllib.request import urlopen

import numpy as np
import pandas as pd
import psutil
import pytest
from browser_driving import SCRIPTS, listening, serving
from playwright.sync_api import expect

pytestmark = [pytest.mark.browser, pytest.mark.slow]


def test_panel_serve_starts_it_too_with_no_checkout_at_hand(visit, tmp_path):
    script = subprocess.check_output(
        [sys.executable, "-m", "mlgibbs.explorer.app"], cwd=tmp_path, text=True
    ).strip()
    command = (SCRIPTS / "panel", "serve", script, "--address", "localhost", "--port", "{port}")
    with listening(*command, cwd=tmp_path) as (at, _):
        visitor = visit("app?data=tecator&draws=80&burn_in=0", at).ready()
        visitor.run()
        visitor.plots(3)
        visitor.close()


def test_pages_are_built_one_at_a_time_since_panel_fails_some_that_are_built_together(tmp_path):
    log = tmp_path / "pages.txt"
    script = f"""
import time
from mlgibbs.explorer.cli import main
from mlgibbs.explorer.web.page import Explorer

def logged(self, build=Explorer.__panel__, log=open({str(log)!r}, "w", buffering=1)):
    print("begun", file=log)
    time.sleep(0.3)
    page = build(self)
    print("built", file=log)
    return page

Explorer.__panel__ = logged
main()
"""
    command = (sys.executable, "-c", script, "serve", "--no-browser", "--port", "{port}")
    with listening(*command) as (at, _), ThreadPoolExecutor(3) as visitors:
        list(visitors.map(lambda address: urlopen(address).read(), [at] * 3))
    assert log.read_text().split() == ["begun", "built"] * 3


def test_a_classroom_on_a_file_caps_work(visit, tmp_path):
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.normal(size=(60, 20))).add_prefix("x")
    table["<i>yield"], table["site"] = table["x0"] + random.normal(size=60), list("abc") * 20
    table.to_csv(tmp_path / "trial.csv", index=False)
    flags = (tmp_path / "trial.csv", "--target", "<i>yield", "--group", "site", "--classroom")
    with serving(*flags) as (at, process):
        server = psutil.Process(process.pid)
        assert {c.laddr.ip for c in server.net_connections() if c.status == "LISTEN"} <= {"127.0.0.1", "::1"}
        visitor = visit("?draws=900000", at).ready()
        expect(visitor.page.get_by_text("Predict <i>yield: 60 rows × 20 columns")).to_be_visible()
        expect(visitor.page.get_by_role("tab")).to_have_text(
            ["Live", "Hierarchy", "Posterior", "Compare", "Lessons"]
        )
        visitor.press("Run")
        expect(visitor.page.get_by_role("alert")).to_contain_text("Lower Draws")
        visitor.set("Draws", "80")
        visitor.press("Run")
        visitor.finished()
        visitor.close()
