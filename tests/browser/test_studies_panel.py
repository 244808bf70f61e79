import pandas as pd
import pytest
from mlgibbs.engine.studies.plans import STUDIES
from playwright.sync_api import expect

pytestmark = [pytest.mark.browser, pytest.mark.slow]

QUERY = "?data=curves&rows=40&columns=48&chains=1&burn_in=10&tab=Compare&comparing=studies&draws=40"


def choose(visitor, label, option):
    visitor.page.get_by_role("combobox", name=label).click()
    visitor.page.get_by_role("listbox").get_by_text(option, exact=True).click()


def test_a_study_fills_in_and_gives_an_offline_report(visit, tmp_path):
    visitor = visit(QUERY).ready()
    page = visitor.page
    choose(visitor, "Folds", "2")
    choose(visitor, "Study", "coupling")
    expect(page.get_by_text(STUDIES["coupling"].question)).to_be_visible()  # The server has both choices now.
    visitor.press("Run study")
    expect(page.locator(".study-advice")).to_contain_text("--sampler")
    expect(page.locator(".study-status")).to_contain_text("Finished: 14 of 14 fits")
    visitor.plots(4)
    # A second click must save the same file again.
    for label, name in (("CSV", "first.csv"), ("CSV", "fits.csv"), ("Report", "report.html")):
        with page.expect_download() as download:
            visitor.press(label)
        download.value.save_as(tmp_path / name)
    fits = pd.read_csv(tmp_path / "fits.csv")
    rmse = f"{fits.rmse[fits.sampler == 'csp'].mean():.3f}"
    expect(page.get_by_role("row", name="csp").first).to_contain_text(rmse)

    page.goto((tmp_path / "report.html").as_uri())
    visitor.plots(4)
    expect(page.get_by_role("row", name="csp").first).to_contain_text(rmse)
