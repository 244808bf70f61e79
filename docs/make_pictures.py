"""Makes every picture in the manual from the product, and the tutorial's outputs.

Run ``python -m docs.make_pictures [NAME ...]`` on a quiet machine, since races are timed. It needs Chromium.
"""

import io
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image
from playwright.sync_api import FloatRect, Page, expect

from tests.browser_driving import Visitor, chromium, serving
from tests.manual_examples import run_examples

DOCS = Path(__file__).resolve().parent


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


def study() -> None:
    """The plots of the study that its page runs."""
    _written_by("do-levels-pay.md", "results/overview.html", ["main"], "study")


def report() -> None:
    """The effects and the held-out score in the report that its page writes."""
    _written_by("fit-my-data.md", "tablets.html", [".grid >> nth=-3", ".grid >> nth=-2"], "report")


def tutorial() -> None:
    """Run the notebooks, and store them with their outputs."""
    for path in sorted(DOCS.glob("*.ipynb")):
        _renew(path)


def _renew(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, record_timing=False, resources={"metadata": {"path": folder}}).execute()
    for cell in notebook.cells:
        if "live" in cell.metadata.get("tags", ()):  # The explorer's outputs mean nothing without a kernel.
            cell.outputs, cell.execution_count = [], None
    notebook.metadata.pop("widgets", None)
    notebook.metadata.language_info = {"name": "python"}
    nbformat.write(notebook, path)


def _written_by(page: str, file: str, parts: list[str], name: str) -> None:
    """Run the examples of a ``page``, and picture the ``parts`` of a ``file`` that they write."""
    with tempfile.TemporaryDirectory() as folder:
        run_examples(DOCS / page, folder)
        with chromium() as browser:
            visitor = Visitor(browser, Path(folder, file).as_uri(), size=(1100, 2400))
            visitor.page.add_style_tag(content="figure { padding-top: 8px }")
            visitor.page.locator(".bk-Figure").first.wait_for()
            boxes = [visitor.page.locator(part).bounding_box() for part in parts]
            top, bottom = boxes[0]["y"], boxes[-1]["y"] + boxes[-1]["height"] + 10
            _save(visitor.page, name, FloatRect(x=0, y=top, width=1100, height=bottom - top))


def _save(page: Page, name: str, clip: FloatRect | None = None) -> None:
    """A palette of 256 colours makes a picture far smaller."""
    page.mouse.move(0, 0)
    page.wait_for_timeout(1500)
    picture = Image.open(io.BytesIO(page.screenshot(clip=clip))).convert("RGB")
    picture.quantize(256, Image.Quantize.FASTOCTREE).save(DOCS / "pictures" / f"{name}.png", optimize=True)


if __name__ == "__main__":
    makers = {maker.__name__: maker for maker in (race, lesson, study, report, tutorial)}
    if unknown := set(sys.argv[1:]) - set(makers):
        sys.exit(f"There is no picture {unknown.pop()!r}. Choose from {', '.join(makers)}.")
    for name in sys.argv[1:] or makers:
        makers[name]()
