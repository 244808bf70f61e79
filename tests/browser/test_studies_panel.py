import pandas as pd
import pytest
from playwright.sync_api import expect

pytestmark = [pytest.mark.browser, pytest.mark.slow]

QUERY = "?data=curves&rows=40&columns=48&chains=1&burn_in=10&tab=Compare&comparing=studies&draws="


def choose(visitor, label, option):
    visitor.page.get_by_role("combobox", name=label).click()
    visitor.page.get_by_role("option", name=option, exact=True).click()


def test_a_study_fills_in_and_its_report_opens_without_a_server(visit, tmp_path):
    visitor = visit(QUERY + "40").ready()
    page = visitor.page
    choose(visitor, "Study", "coupling")
    choose(visitor, "Folds", "2")
    visitor.press("Run study")
    expect(page.locator(".study-advice")).to_contain_text("--sampler")
    expect(page.locator(".study-status")).to_contain_text("Finished: 12 of 12 fits")
    for label, name in (("CSV", "fits.csv"), ("Report", "report.html")):
        with page.expect_download() as download:
            visitor.press(label)
        download.value.save_as(tmp_path / name)
    fits = pd.read_csv(tmp_path / "fits.csv")
    rmse = f"{fits.rmse[fits.sampler == 'csp'].mean():.3f}"
    expect(page.get_by_role("row", name="csp").first).to_contain_text(rmse)

    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator("figure .bk-Figure")).to_have_count(4)
    expect(page.get_by_role("row", name="csp").first).to_contain_text(rmse)


def test_results_arrive_before_the_end_and_stop_keeps_them(visit):
    visitor = visit(QUERY + "4000").ready()
    visitor.press("Run study")
    table, status = visitor.page.locator(".study-table"), visitor.page.locator(".study-status")
    expect(table).to_contain_text("gibbs")
    expect(status).to_contain_text("left")
    visitor.press("Stop")
    expect(status).to_contain_text("Stopped")
    expect(table).to_contain_text("gibbs")
