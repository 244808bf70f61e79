"""The script that gathers Bokeh's layouts steps aside where a release lacks the methods that it wraps."""

from pathlib import Path

import pytest
from mlgibbs import explorer

pytestmark = [pytest.mark.slow, pytest.mark.browser]

SCRIPT = Path(explorer.__file__).parent / "assets" / "layout.js"
# Gives whether the script took over the root's layout, and the plot's.
TRY_WITHOUT = """async ([source, missing]) => {
  const {render} = await import(URL.createObjectURL(new Blob([source], {type: "text/javascript"})))
  const own = () => {}
  const view = (...names) => Object.fromEntries(names.filter((n) => n != missing).map((n) => [n, own]))
  const shared = ["compute_layout", "update_layout", "invalidate_layout"]
  const plot = view(...shared, "measure_layout", "_compute_layout", "after_layout", "update_bbox")
  const root = view(...shared)
  Object.assign(plot, {el: document.body, model: {type: "Figure"}})
  Object.assign(root, {el: document.body, views: {query: () => [plot]}})
  render({view: {root}})
  root.compute_layout()
  await new Promise(requestAnimationFrame)
  return [root.compute_layout != own, plot.compute_layout != own]
}"""


def test_bokeh_keeps_its_own_layout_where_a_method_is_missing(browser):
    page, errors = browser.new_page(), []
    page.on("pageerror", lambda error: errors.append(error))
    expected = {"": [True, True], "_compute_layout": [True, False], "update_layout": [False, False]}
    for missing, taken_over in expected.items():
        assert page.evaluate(TRY_WITHOUT, [SCRIPT.read_text("utf-8"), missing]) == taken_over
    assert errors == []
