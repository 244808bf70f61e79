import os
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from browser_driving import serving
from playwright.sync_api import expect
from uploading import NOISE, ODD_NAME, trial

pytestmark = [pytest.mark.browser, pytest.mark.slow]


def choose(page, menu, option, several=False):
    page.get_by_role("combobox", name=re.compile(f"^{menu}")).click()
    page.locator(".MuiMenuItem-root").get_by_text(option, exact=True).click()
    # A menu of several choices stays open until a click beside it. Any other menu is closing by now, and
    # Panel would open it again if the click came while it fades.
    if several:
        page.mouse.click(700, 20)
    expect(page.locator(".MuiMenuItem-root")).to_have_count(0)


def download(visitor, label):
    with visitor.page.expect_download() as started:
        visitor.press(label)
    return started.value.path()


def test_from_upload_to_predictions_and_nothing_left_behind(visit, tmp_path):
    table, truth = trial()
    table.to_csv(tmp_path / "trial.csv", index=False)
    # Longer than one message of the websocket may be.
    junk = b"\x80\x04" + np.random.default_rng(0).bytes(21 * 2**20)
    (tmp_path / "junk.csv").write_bytes(junk)
    (scratch := tmp_path / "server").mkdir()
    with serving(env=os.environ | {"TMPDIR": str(scratch)}) as (address, _):
        visitor = visit("?data=tecator", address)
        page = visitor.page
        visitor.open_tab("Your data")
        page.locator("input[type=file]").set_input_files(tmp_path / "junk.csv")
        expect(page.locator(".reading")).to_contain_text("junk.csv is a pickle")
        assert [path.read_bytes() == junk for path in scratch.rglob("junk.csv")] == [True]

        visitor.open_tab("Live")  # Coming back draws the picker a second time.
        visitor.open_tab("Your data")
        page.locator("input[type=file]").set_input_files(tmp_path / "trial.csv")
        expect(page.locator(".preview")).to_contain_text(ODD_NAME)
        choose(page, "Target", "yield")
        choose(page, "Fixed", ODD_NAME, several=True)
        choose(page, "Groups", "site", several=True)
        expect(page.locator(".dataset")).to_contain_text(f"fixed effects of {ODD_NAME}")
        expect(page.locator(".dataset")).to_contain_text("for each site")
        visitor.press("More options")
        expect(page.get_by_role("textbox", name=re.compile("^site"))).to_be_visible()
        visitor.press("Fit")
        expect(page.locator(".fit-state")).to_contain_text("all 55 rows")
        visitor.press("Effects")
        visitor.plots(2)
        visitor.press("Convergence")
        visitor.plots(3)
        choose(page, "Parameter", f"effect of {ODD_NAME}")
        expect(page.locator(".parameter")).to_contain_text(re.compile(r"Median -(1\.9|2\.0)"))
        expect(page.locator("img[src=x]")).to_have_count(0)
        visitor.press("Downloads")
        for _ in range(2):
            predictions = pd.read_csv(download(visitor, "Predictions (CSV)"), index_col="id")
            assert (abs(predictions["mean"] - truth) < 2 * NOISE).all()
        assert "west" in download(visitor, "Effects (CSV)").read_text(encoding="utf-8")
        assert download(visitor, "Saved run").read_bytes().startswith(b"PK")
        shutil.copy(download(visitor, "Report (HTML)"), report := tmp_path / "report.html")
        offline = visit(at=report.as_uri())
        offline.plots(9)
        offline.page.select_option("#parameter", "variance of the noise")
        offline.until(lambda: 0 < min(trace := offline.column("trace part 0", "c1")) < NOISE**2 < max(trace))

        visitor.press("Data and model")
        # The click ends the editing, and must not be lost.
        page.get_by_role("textbox", name=re.compile("^Formula")).fill("yield ~ age + (1 | site)")
        visitor.press("Fit")
        expect(page.locator(".summary")).to_contain_text("fixed effects of age;")
        page.goto("about:blank")
    assert not list(scratch.glob("mlgibbs-upload-*"))
