"""Makes every picture in the manual from the product, and the tutorial's outputs.

Run ``python -m docs.make_pictures [NAME ...]`` on a quiet machine, since races are timed. It needs Chromium.
"""

import io
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import nbformat
from mlgibbs.explorer.lessons import LESSONS
from mlgibbs.explorer.lessons.course import course_html
from nbclient import NotebookClient
from PIL import Image
from playwright.sync_api import FloatRect, Page, expect

from tests.browser_driving import Visitor, chromium, serving
from tests.manual_examples import run_examples

DOCS = Path(__file__).resolve().parent
# Each picture in how-it-works.md is the result of one lesson.
_LESSON_BY_PICTURE = {"ridge": "0", "levels": "1", "coupling": "4", "bias": "5", "mixing": "8", "solver": "9"}


def race() -> None:
    """The opening race, once it is over."""
    with chromium() as browser, serving() as (address, _):
        visitor = Visitor(browser, address).ready()
        visitor.status.get_by_text("Ready.").wait_for()
        visitor.run()
        visitor.plots(3)
        _save(visitor.page, "race")


def lesson() -> None:
    """The lesson that the page on teaching links to."""
    with chromium() as browser, serving("--classroom") as (address, _):
        visitor = Visitor(browser, f"{address}?tab=Lessons&lesson=5&run=1")
        expect(visitor.page.locator(".lesson-finding")).to_be_visible()
        _save(visitor.page, "lesson")


def method() -> None:
    """The plots of the lessons that how-it-works.md follows."""
    lessons = {key: replace(LESSONS[key], follow_up=None) for key in _LESSON_BY_PICTURE.values()}
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        course = Path(folder, "course.html")
        course.write_text(course_html(lessons), "utf-8")
        for name, key in _LESSON_BY_PICTURE.items():
            page = browser.new_page(viewport={"width": 940, "height": 1200}, device_scale_factor=1.5)
            page.goto(f"{course.as_uri()}#{key}/result")
            page.add_style_tag(content="button.save { display: none }")
            _save(page, name, _around(page, [".stage"]))


def study() -> None:
    """The plots of the researcher's study."""
    _written_by("do-levels-pay.md", "results/overview.html", {"study": ["main"]})


def report() -> None:
    """The report on the tablets from its effects to its accuracy, and its effects alone."""
    effects, accuracy = _plots_of("Effects"), _plots_of("Accuracy")
    _written_by("fit-my-data.md", "tablets.html", {"report": [effects, accuracy], "effects": [effects]})


def solubility() -> None:
    """The held-out score in the chemist's report."""
    _written_by("chemistry.md", "solubility.html", {"solubility": [_plots_of("Accuracy")]})


def tutorial() -> None:
    """Run the notebooks, and store them with their outputs."""
    for path in sorted(DOCS.glob("*.ipynb")):
        _renew(path)


def _renew(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, record_timing=False, resources={"metadata": {"path": folder}}).execute()
    for cell in notebook.cells:
        if "live" in cell.metadata.get("tags", ()):  # The explorer's outputs need a running kernel.
            cell.outputs, cell.execution_count = [], None
    notebook.metadata.pop("widgets", None)
    notebook.metadata.language_info = {"name": "python"}
    nbformat.write(notebook, path)


def _written_by(page: str, file: str, pictures: dict[str, list[str]]) -> None:
    """Run the examples of a ``page``, and take pictures of parts of a ``file`` that they write."""
    with tempfile.TemporaryDirectory() as folder:
        run_examples(DOCS / page, folder)
        with chromium() as browser:
            visitor = Visitor(browser, Path(folder, file).as_uri(), size=(1100, 2400))
            visitor.page.add_style_tag(content="figure { padding-top: 8px }")
            visitor.page.locator(".bk-Figure").first.wait_for()
            for name, parts in pictures.items():
                _save(visitor.page, name, _around(visitor.page, parts))


def _plots_of(section: str) -> str:
    """The selector of the plots in one section of a report."""
    return f"h2:text-is('{section}') ~ .grid >> nth=0"


def _around(page: Page, parts: list[str]) -> FloatRect:
    """The whole width of the page, from the first of the ``parts`` to the last."""
    first, last = (page.locator(part).bounding_box() for part in (parts[0], parts[-1]))
    top, bottom = max(first["y"] - 6, 0), last["y"] + last["height"] + 6
    return FloatRect(x=0, y=top, width=page.viewport_size["width"], height=bottom - top)


def _save(page: Page, name: str, clip: FloatRect | None = None) -> None:
    """Save a screenshot with a palette of 256 colours, which makes the file far smaller."""
    page.mouse.move(0, 0)
    page.wait_for_timeout(1500)
    picture = Image.open(io.BytesIO(page.screenshot(clip=clip))).convert("RGB")
    picture.quantize(256, Image.Quantize.FASTOCTREE).save(DOCS / "pictures" / f"{name}.png", optimize=True)


if __name__ == "__main__":
    makers = {maker.__name__: maker for maker in (race, lesson, method, study, report, solubility, tutorial)}
    if unknown := set(sys.argv[1:]) - set(makers):
        sys.exit(f"There is no picture {unknown.pop()!r}. Choose from {', '.join(makers)}.")
    for name in sys.argv[1:] or makers:
        makers[name]()
