import pytest
from playwright.sync_api import expect

pytestmark = [pytest.mark.browser, pytest.mark.slow]


def test_a_visitor_watches_a_race_changes_a_setting_and_stops(visit):
    race = "data=curves&rows=60&columns=64&draws=100000&speed=300&cycle=V&visit=10&chains=1&burn_in=5"
    visitor = visit(f"?{race}").ready()
    page = visitor.page
    visitor.plots(3)  # The finishing line, the levels and the posterior's band wait for the draws.
    visitor.press("Run")

    def drawn():
        variances = [value for value in visitor.column("variance", "variance") if value > 0]
        return sum(visitor.column("error", "xs")), sum(visitor.column("traces", "xs")), variances

    def grown():
        now = drawn()
        return now[0] > points and now[1] != steps and now[2] != variances

    visitor.until(lambda: all(drawn()))
    points, steps, variances = drawn()
    visitor.until(grown)
    expect(page.locator(".bk-Figure:visible").last).to_be_in_viewport(ratio=1)
    visitor.press("More plots")
    visitor.plots(7)
    expect(page.get_by_text("Cost against accuracy")).to_be_in_viewport()
    expect(page.locator(".empty:visible")).to_have_count(0)
    visitor.until(lambda: any(visitor.column("cursor", "step")))

    expect(page.locator(".sizes > span")).to_have_count(4)
    page.get_by_role("slider").first.press("ArrowLeft")
    expect(page.locator(".sizes > span")).to_have_count(3)
    expect(page.locator(".level-picture svg")).to_have_count(3)
    expect(visitor.status).to_contain_text("Sampling")
    expect(page.locator(".introduction")).to_contain_text("Changed, but not yet run: levels.")

    visitor.press("Pause")
    expect(visitor.status).to_contain_text("Paused")
    stranger = visit("?theme=dark").ready()
    expect(stranger.finding).to_contain_text("Press Run")
    expect(stranger.page.locator(".introduction")).to_contain_text("Simulated curves, the best case")
    stranger.press("Step")
    stranger.until(lambda: set(stranger.column("traces", "xs")) == {1})
    stranger.press("Real data: levels pay")
    stranger.finished()
    expect(stranger.finding).to_contain_text("converged")
    expect(stranger.page.locator(".remarks")).to_contain_text("coarse level")
    expect(stranger.page.get_by_role("button", name="Clear")).to_be_in_viewport(ratio=1)
    stranger.press("Model")
    close = stranger.page.get_by_role("dialog").get_by_role("button", name="close")
    expect(close).to_have_css("color", "rgb(255, 255, 255)")
    stranger.close()
    visitor.press("Resume")
    expect(visitor.status).to_contain_text("Sampling")
    visitor.until(lambda: len(visitor.column("error", "xs")) == 2)
    visitor.press("Stop")
    expect(page.get_by_role("button", name="Stop", exact=True)).to_be_disabled()
    expect(visitor.finding).to_contain_text("stopped")

    visitor.set("Draws", "80")
    visitor.run()
    expect(page.locator(".legend .key")).to_have_count(4)
    visitor.until(lambda: len(visitor.column("earlier", "xs")) == 2)
    page.get_by_role("button", name="Clear").click()
    expect(visitor.finding).to_contain_text("Press Run")


def test_a_link_holds_the_screen_and_mistakes_show_in_the_page(visit):
    link = "?data=curves&levels=99&samplers=<b>x,coupled&cycle=W&draws=60&theme=dark"
    visitor = visit(link).ready()
    page, alert = visitor.page, visitor.page.get_by_role("alert")
    expect(alert).to_contain_text("Levels must be a whole number")
    expect(alert).to_contain_text("There is no sampler called '<b>x'")
    expect(page.locator(".mui-dark").first).to_be_attached()

    visitor.press("Run")  # two visits cannot reach every term of the sum
    expect(visitor.status).to_contain_text("Failed")
    expect(alert).to_contain_text("#1 coupled")
    visitor.type("Seed", "-4")
    expect(alert).to_contain_text("Seed must be")

    visitor.press("In turn")
    visitor.until(lambda: "cycle" not in page.url)
    visitor.set("Seed", "5")
    visitor.run()
    visitor.press("Share")
    other = visit(at=page.get_by_role("textbox", name="Link").input_value())
    other.finished()
    visitor.until(lambda: len(visitor.column("ends", "y")) == 1)
    other.until(lambda: other.column("ends", "y") == pytest.approx(visitor.column("ends", "y")))
    expect(other.page.locator(".mui-dark").first).to_be_attached()
