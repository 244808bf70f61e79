"""How long a lecturer waits for each lesson on a fresh server, and a student for the course."""

import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from mlgibbs.explorer.lessons import LESSONS
from mlgibbs.explorer.lessons.course import course_html
from playwright.sync_api import Browser, expect

from tests.browser_driving import Visitor, chromium, serving

from .harness import Row, check

_PHONE_SLOWER = 4  # Chromium's own tools slow the processor by this much to mimic a mid-range phone.


def measure() -> Iterator[Row]:
    with chromium() as browser:
        yield from live(browser)
        yield from course(browser)


def live(browser: Browser) -> Iterator[Row]:
    with serving() as (address, _):
        visitor = Visitor(browser, address).ready()
        page, started = visitor.page, time.perf_counter()
        visitor.open_tab("Lessons")
        for key, lesson in LESSONS.items():
            visitor.press(f"{key} {lesson.topic}")
            expect(page.get_by_role("heading", name=lesson.question)).to_be_visible()
            visitor.press("Skip the guess")
            page.locator(".picture svg").or_(page.get_by_role("alert")).first.wait_for()
            seconds = time.perf_counter() - started
            check(not page.get_by_role("alert").count(), f"lesson {key} runs")
            last = page.get_by_role("button", name="Start over").bounding_box()
            check(last and last["y"] + last["height"] <= 768, f"lesson {key} fits the screen")
            yield Row(f"Lesson {key}, from choosing it to its result", seconds, "", at_most=15, unit=" s")
            started = time.perf_counter()


def course(browser: Browser) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path, started = Path(folder) / "course.html", time.perf_counter()
        path.write_text(course_html(LESSONS), "utf-8")
        detail = f"recorded in {time.perf_counter() - started:.0f} s"
        yield Row("The course's size", path.stat().st_size / 1e6, detail, at_most=10, unit=" MB")
        for device, slower, size in (
            ("a laptop", 1, (1366, 768)),
            ("a slowed phone", _PHONE_SLOWER, (360, 740)),
        ):
            times = [_first_plot(browser, path, slower, size) for _ in range(5)]
            work = f"The course on {device}, from opening it, past its first plot, to a run's plots"
            yield Row(work, statistics.median(times), "median of 5", at_most=2, unit=" s")


def _first_plot(browser: Browser, path: Path, slower: int, size: tuple[int, int]) -> float:
    visitor = Visitor(browser, "about:blank", size)
    page = visitor.page
    visitor.context.new_cdp_session(page).send("Emulation.setCPUThrottlingRate", {"rate": slower})
    started = time.perf_counter()
    page.goto(path.as_uri())
    page.locator(".preview svg").wait_for()
    page.locator(".guess .choice button").first.click()
    page.locator(".guess .main").click()
    page.locator(".picture svg").first.wait_for()
    seconds = time.perf_counter() - started
    check(not visitor.problems, "the course asks for nothing from the network")
    visitor.close()
    return seconds
