import pytest
from browser_driving import Visitor, saved_words
from mlgibbs.explorer.lessons import LESSONS
from mlgibbs.explorer.lessons.course import course_html
from playwright.sync_api import expect

pytestmark = [pytest.mark.browser, pytest.mark.slow]


def test_a_lesson_asks_for_a_guess_keeps_both_results_and_outlives_a_reload(visit):
    visitor, lesson = visit("?tab=Lessons&lesson=0"), LESSONS["0"]
    page, findings = visitor.page, visitor.page.locator(".lesson-finding:visible")
    page.emulate_media(reduced_motion="reduce")  # The results then show at once, and are not played.
    expect(page.get_by_role("button", name="Run the lesson")).to_be_disabled()
    visitor.press(lesson.guess.options[0])
    visitor.press("Run the lesson")
    expect(findings).to_contain_text(f"but the answer is “{lesson.guess.options[2]}”")
    second = lesson.follow_up.variant
    expect(page.get_by_role("button", name=second.name)).to_be_in_viewport(ratio=1)
    visitor.press(second.name)
    expect(findings).to_have_count(2)
    both = findings.all_text_contents()
    page.reload()
    expect(findings).to_have_text(both)
    expect(page.locator(".lesson-text")).to_contain_text(second.setup)

    visitor.press("Share")
    expect(page.get_by_text("It works only on this computer.")).to_be_visible()
    link = page.get_by_role("textbox", name="Link").input_value()
    expect(visit(at=link).page.locator(".lesson-finding:visible")).to_have_text(both)


def test_the_course_plays_on_a_phone_with_no_server(browser, tmp_path):
    (path := tmp_path / "course.html").write_text(
        course_html({key: LESSONS[key] for key in ("0", "10")}), "utf-8"
    )
    visitor = Visitor(browser, path.as_uri(), size=(360, 740))
    page, finding = visitor.page, visitor.page.locator(".lesson-finding")
    expect(page.get_by_text("This is a recording")).to_be_in_viewport()
    visitor.press("More than 20 steps")
    visitor.press("Play the recorded run")
    expect(page.get_by_role("button", name="Pause")).to_be_in_viewport()
    expect(finding).to_be_hidden()
    # The dots of the start and of each whole step, a ring on the latest corner, and the legend's dot.
    dots = page.locator(".picture").nth(1).locator("circle:visible")
    for step, count in ((10, 8), (4, 5), (40, 23)):
        page.get_by_role("slider").fill(str(step))
        expect(dots).to_have_count(count)
    expect(finding).to_be_visible()
    expect(finding).to_contain_text("You guessed right")
    assert "The two columns" in saved_words(page, page.get_by_role("button", name="SVG").first)

    visitor.press("10 Budget")
    visitor.press("Skip the guess")
    page.get_by_role("slider", name="Place in the run").fill("40")
    expect(finding).to_be_hidden()
    visitor.press("0.01")
    visitor.press("Now let the driver try")
    expect(page.get_by_role("row", name="error").get_by_role("cell").last).to_have_text("0.010")
    expect(page.locator(".score")).to_contain_text("do not reach")
    for slider in page.get_by_role("slider", name="Draws on level").all():
        slider.fill("5")
    expect(page.locator(".score")).to_contain_text("times the driver's work")
    expect(finding).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    visitor.close()
    assert visitor.problems == []
