"""From a click on a tab to its drawn plots, in a new server just after the opening race."""

from collections.abc import Iterator

from tests.browser_driving import Visitor, chromium, serving

from .harness import Row, check

_GLANCE_MS = 3000  # A visitor looks at the finished race for so long.
# The fewest plots of each tab, and a text that it shows. The last two tabs have no plots until they are used.
_TABS = {
    "Hierarchy": (3, "variance kept"),
    "Posterior": (5, "R-hat"),
    "Compare": (5, "speed-up"),
    "Lessons": (0, "Run the lesson"),
    "Your data": (0, "Choose files"),
    "Live": (3, "verdict"),
}

# Timed inside the page, up to the frame after the one in which the last plot has been painted.
_CLICK_TO_PLOTS = """async ([tab, plots, text]) => {
  const frame = () => new Promise(requestAnimationFrame)
  const all = (node) => [...node.querySelectorAll("*")]
    .flatMap((e) => [e, ...(e.shadowRoot ? all(e.shadowRoot) : [])])
  const shown = (element) => element.checkVisibility({visibilityProperty: true})
  const before = new Set(all(document).filter((e) => e.matches(".bk-Figure") && shown(e)))
  const painted = (figure) => {
    const view = [...Bokeh.index.query((view) => view.el == figure)][0]
    return view?.has_finished() && view.frame.bbox.width > 50
  }
  const started = performance.now()
  tab.click()
  while (performance.now() - started < 30000) {
    await new Promise((wake) => setTimeout(wake, 50))
    const elements = all(document)
    const figures = elements.filter((e) => e.matches(".bk-Figure") && shown(e) && !before.has(e))
    const says = (words) => elements.some(
      (e) => [...e.childNodes].some((n) => n.nodeType == 3 && n.data.includes(words)) && shown(e))
    if (figures.length >= plots && says(text) && !says("Drawing…") && figures.every(painted)) {
      await frame()
      await frame()
      return (performance.now() - started) / 1000
    }
  }
}"""


def measure() -> Iterator[Row]:
    with chromium() as browser, serving() as (address, _):
        visitor = Visitor(browser, address).ready()
        visitor.press("Run")
        visitor.finished()
        visitor.page.wait_for_timeout(_GLANCE_MS)
        first, again = ({name: _click(visitor, name) for name in _TABS} for _ in range(2))
    for name in _TABS:
        detail = f"a later click takes {again[name]:.2f} s"
        yield Row(f"the first click on {name} to its drawn plots", first[name], detail, at_most=2, unit=" s")


def _click(visitor: Visitor, name: str) -> float:
    tab = visitor.page.get_by_role("tab", name=name).element_handle()
    seconds = visitor.page.evaluate(_CLICK_TO_PLOTS, [tab, *_TABS[name]])
    check(seconds, f"{name} is drawn")
    visitor.page.wait_for_timeout(500)
    return seconds
