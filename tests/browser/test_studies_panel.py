import pandas as pd
import pytest
from playwright.sync_api import expect

pytestmark = [pytest.mark.browser, pytest.mark.slow]

QUERY = "?data=curves&rows=40&columns=48&chains=1&burn_in=10&tab=Compare&comparing=studies&draws=4000"


def choose(visitor, label, option):
    visitor.page.get_by_role("combobox", name=label).click()
    visitor.page.get_by_role("listbox").get_by_text(option, exact=True).click()


def test_a_study_fills_in_stops_finishes_and_gives_an_offline_report(visit, tmp_path):
    visitor = visit(QUERY).ready()
    page = visitor.page
    table, status = page.locator(".study-table"), page.locator(".study-status")
    visitor.press("Run study")
    expect(table).to_contain_text("gibbs")
    expect(status).to_contain_text("left")
    visitor.press("Stop")
    expect(status).to_contain_text("Stopped")
    expect(table).to_contain_text("gibbs")

    visitor.type("Draws", "40")
    choose(visitor, "Study", "coupling")
    choose(visitor, "Folds", "2")
    visitor.press("Run study")
    expect(page.locator(".study-advice")).to_contain_text("--sampler")
    expect(status).to_contain_text("Finished: 14 of 14 fits")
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
