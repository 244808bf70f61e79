import re

import pandas as pd
import pytest
from browser_driving import saved_words
from playwright.sync_api import expect

pytestmark = [pytest.mark.browser, pytest.mark.slow]

SMALL = "?data=curves&rows=60&columns=64&draws=120&burn_in=10"
SCREENS = [(1920, 1080), (820, 1180), (1366, 768)]

# The texts and plots that stick out sideways from a box that hides its overflow, or from the window.
CLIPPED = """() => {
  const found = []
  const walk = (node, left, right) => {
    for (const element of node.children) {
      const style = getComputedStyle(element), box = element.getBoundingClientRect()
      if (style.display == "none" || style.visibility == "hidden" || style.opacity == "0") continue
      // These scroll sideways by design.
      if (element.matches(".MuiTabs-scroller, .scroll, .material-icons")) continue
      const text = [...element.childNodes].some((child) => child.nodeType == 3 && child.data.trim())
      const cut = style.overflowX == "hidden" && element.scrollWidth > element.clientWidth + 1
      const out = cut || box.left < left - 1 || box.right > right + 1
      if ((text || element.matches("canvas")) && box.width && out) found.push(element.textContent || "a plot")
      const hides = style.overflowX != "visible" && style.display != "contents"
      const ends = hides ? [Math.max(left, box.left), Math.min(right, box.right)] : [left, right]
      for (const inner of [element.shadowRoot, element]) if (inner) walk(inner, ...ends)
    }
  }
  walk(document.body, 0, innerWidth)
  return found
}"""

OVERLAPPING = """(plots) => {
  const boxes = plots.map((plot) => plot.getBoundingClientRect())
  const share = (a, b, low, high) => Math.min(a[high], b[high]) - Math.max(a[low], b[low]) > 1
  const overlap = (a, b) => share(a, b, "left", "right") && share(a, b, "top", "bottom")
  return boxes.some((a, at) => boxes.slice(0, at).some((b) => overlap(a, b)))
}"""


def check_fit(visitor):
    plots = visitor.page.locator(".bk-Figure:visible")
    for width, height in SCREENS:
        visitor.page.set_viewport_size({"width": width, "height": height})
        visitor.until(lambda: not visitor.page.evaluate(CLIPPED), lambda: visitor.page.evaluate(CLIPPED))
        visitor.until(lambda: not plots.evaluate_all(OVERLAPPING), lambda: "Two plots overlap.")


def test_every_tab_shows_a_finished_race_on_every_screen(visit):
    visitor = visit(SMALL + "&samplers=css,gibbs&run=1")
    page = visitor.page
    visitor.finished()
    visitor.plots(3)
    expect(page.locator(".bk-Figure:visible").last).to_be_in_viewport(ratio=1)
    visitor.press("More plots")
    visitor.press("Passes")
    expect(page.get_by_text("RMSE against work")).to_be_visible()
    check_fit(visitor)

    for tab, plots, text in [
        ("Hierarchy", 3, "variance kept"),
        ("Posterior", 6, "R-hat"),
        ("Compare", 5, "speed-up"),
    ]:
        visitor.open_tab(tab)
        expect(page.get_by_role("columnheader", name=text)).to_be_visible()
        visitor.plots(plots)
        check_fit(visitor)
    page.get_by_role("button", name="Repeat with 5 seeds").click()
    rows = page.get_by_role("row")
    expect(rows).to_have_count(13)
    visitor.finished()
    visitor.plots(6)
    page.get_by_role("button", name=re.compile("^run")).click()
    expect(rows.nth(1)).to_contain_text("#12")
    page.get_by_role("checkbox", name=re.compile("^#12 ")).click()
    expect(page.locator("tr.hidden")).to_contain_text("#12")

    # A reload keeps the runs and does not run the link again. Another tab at that address has none.
    page.reload()
    expect(rows).to_have_count(13)
    visitor.plots(6)
    other = visitor.context.new_page()
    other.goto(page.url.replace("&run=1", ""))
    expect(other.get_by_text("Each run gets a row here")).to_be_visible()


# Whether every point of the error plot's curves is in view. With `zoom`, it first zooms in far from them all.
# The range itself differs from race to race, since it also holds labels, which are placed by the clock.
SHOWS_ITS_CURVES = """(zoom) => {
  const curves = (plot) => plot.renderers.find((each) => each.data_source?.name == "error")?.data_source
  const plot = [...Bokeh.documents[0].all_models].findLast((model) => model.type == "Figure" && curves(model))
  if (zoom) {
    const far = (range) => new Map([[range, {start: 1000, end: 2000}]])
    Bokeh.index.find_one(plot).update_range({xrs: far(plot.x_range), yrs: far(plot.y_range)})
  }
  const within = (column, {start, end}) => column.length > 0 &&
    column.every((curve) => curve.every((value) => start <= value && value <= end))
  return within(curves(plot).data.xs, plot.x_range) && within(curves(plot).data.ys, plot.y_range)
}"""


def test_on_a_phone_a_swipe_scrolls_a_zoom_ends_with_its_race_and_nothing_is_clipped(visit):
    visitor = visit(SMALL, size=(390, 844), touch=True)
    page, plot = visitor.page, visitor.page.locator(".bk-Figure:visible").first
    expect(page.get_by_role("button", name="Export")).to_be_in_viewport(ratio=1)
    expect(page.get_by_role("button", name="Open drawer")).to_be_visible()
    visitor.run()
    visitor.until(lambda: page.evaluate(SHOWS_ITS_CURVES, False))
    touch = page.context.new_cdp_session(page)

    def a_swipe_scrolls():
        plot.evaluate("plot => plot.scrollIntoView({block: 'center'})")
        box = plot.bounding_box()
        for step, kind in enumerate(["touchStart", *["touchMove"] * 8, "touchEnd"]):
            finger = {"x": 200 + 3 * step, "y": box["y"] + 0.6 * box["height"] - 12 * step}
            points = [] if kind == "touchEnd" else [finger]
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        page.wait_for_timeout(300)
        return plot.bounding_box()["y"] < box["y"] - 50

    visitor.until(a_swipe_scrolls, lambda: "The page has not scrolled.")
    visitor.until(lambda: page.evaluate(SHOWS_ITS_CURVES, False), lambda: "The swipe has zoomed.")

    assert not page.evaluate(SHOWS_ITS_CURVES, True)
    visitor.run()
    visitor.until(lambda: page.evaluate(SHOWS_ITS_CURVES, False), lambda: "The zoom has stayed.")

    visitor.open_tab("Posterior")
    visitor.plots(6)
    visitor.until(lambda: plot.bounding_box()["width"] > 320)
    visitor.until(lambda: not page.evaluate(CLIPPED), lambda: page.evaluate(CLIPPED))


def test_the_keyboard_alone_runs_a_race_and_the_results_can_be_taken_away(visit, tmp_path):
    visitor = visit(SMALL).ready()
    page = visitor.page
    expect(page.get_by_role("button", name="Model")).to_be_visible()

    def tab_to(target):
        for _ in range(40):
            page.keyboard.press("Tab")
            if target.evaluate("element => element.matches(':focus')"):
                return
        raise AssertionError("The Tab key never gets there.")

    tab_to(page.get_by_role("button", name="Model"))
    page.keyboard.press("Enter")
    visitor.until(lambda: page.locator("math mfrac").first.bounding_box()["height"] > 20)
    page.keyboard.press("Escape")
    expect(page.get_by_role("dialog")).to_have_count(0)
    tab_to(page.get_by_role("button", name="Run", exact=True))
    page.keyboard.press("Enter")
    visitor.finished()

    def download(name):
        with page.expect_download() as started:
            page.get_by_role("button", name=name).click()
        started.value.save_as(path := tmp_path / started.value.suggested_filename)
        return path

    words = " ".join(saved_words(page, page.locator("[data-save-svg]:visible").nth(1)))
    assert "RMSE" in words and "Gibbs" in words and "curves" in words
    visitor.press("Export")
    rmse = list(pd.read_csv(download("Runs (CSV)"))["rmse"])
    visitor.until(lambda: visitor.column("ends", "y") == pytest.approx(rmse))
    assert "sample(Problem.from_data(train), settings)" in download("Python").read_text()
    saved = visit(at=download("Page (HTML)").as_uri())
    figures = saved.page.locator("figure").count()
    assert figures >= 15
    saved.plots(figures)
