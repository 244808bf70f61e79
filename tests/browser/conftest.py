import os

import pytest
from browser_driving import CHROMIUM, Visitor, chromium, serving


def pytest_collection_modifyitems(items):
    """A script can click at a moment when no person could, so a browser test that fails gets a second try.

    pytest's summary lists each one as RERUN. If that happens more than rarely, look for the cause.
    """
    for item in items:
        if item.get_closest_marker("browser"):
            item.add_marker(pytest.mark.flaky(reruns=1))


@pytest.fixture
def browser():
    """One for each test: while Playwright lives, its event loop runs in this thread, and no other can."""
    if not CHROMIUM:
        reason = "There is no Chromium on the PATH. Install it, as with `apt-get install chromium`."
        (pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip)(reason)
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="session")
def address():
    """A `mlgibbs serve` that the tests share."""
    with serving() as (address, _):
        yield address


@pytest.fixture
def visit(browser, request):
    """Opens a tab on the shared server, or on `at`. A console error or an outward request fails the test."""
    visitors = []

    def visit(query="", at=None, **options):
        visitors.append(Visitor(browser, (at or request.getfixturevalue("address")) + query, **options))
        return visitors[-1]

    yield visit
    for visitor in visitors:
        visitor.close()
    assert [problem for visitor in visitors for problem in visitor.problems] == []
