import pytest
from mlgibbs.explorer.lessons import LESSONS
from playwright.sync_api import expect

pytestmark = [pytest.mark.browser, pytest.mark.slow]

# Axes, grids and text are grey, so only data can give a plot colour.
COLOURED_PLOTS = """(canvases) => canvases.filter((canvas) => {
  if (!canvas.width || !canvas.height) return false
  const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data
  let coloured = 0
  for (let at = 0; at < pixels.length; at += 4) coloured += Math.abs(pixels[at] - pixels[at + 2]) > 30
  return coloured > 200
}).length"""


def test_a_lesson_shows_its_plots_and_finding_on_one_screen(visit):
    visitor = visit("?tab=Lessons&lesson=6&run=1")
    page, finding = visitor.page, visitor.page.locator(".lesson-finding")
    expect(page.get_by_role("heading", name=LESSONS[5].question)).to_be_visible()
    expect(finding).to_contain_text("Found.")
    # The lesson with the longest finding.
    visitor.press("4 Coupling")
    expect(page.locator(".lesson-text")).to_contain_text("λ held still")
    expect(page.locator(".lesson-text math").first).to_be_visible()
    for button, words in (("Run the lesson", "With λ held still"), ("Release λ", "With λ released")):
        visitor.press(button)
        expect(finding).to_contain_text(words)
        visitor.until(lambda: page.locator("canvas:visible").evaluate_all(COLOURED_PLOTS) == 3)
        expect(page.get_by_role("button", name="Release λ")).to_be_in_viewport(ratio=1)
    assert "lesson=4" in page.url
