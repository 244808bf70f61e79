"""A release of Panel or Bokeh without the private names that we use costs only speed.

The libraries need those names themselves, so they cannot simply be deleted. Instead our module is loaded with
each such name misspelt, which to it is the same as a release that has renamed them.
"""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from mlgibbs.explorer.web import panel_internals

NAMES = [
    *("_dispatch_msgs", "_WRITE_MSGS", "_WRITE_BLOCK", "_update", "_compute_sizing_mode", "_busy_watchers"),
    *("_watch_busy", "_loaded"),
    *("_hooks", "_views", "_comms", "_cleanup", "_preprocessing_hooks"),
]
MODULES = ["panel.io.document", "panel.util.parameters"]
SOURCE = Path(panel_internals.__file__).read_text("utf-8")
VISIT = """
import importlib.util, sys
name = "mlgibbs.explorer.web.panel_internals"
internals = sys.modules[name] = importlib.util.module_from_spec(importlib.util.find_spec(name))
exec(sys.stdin.buffer.read(), vars(internals))

from mlgibbs.explorer import Explorer
from mlgibbs.explorer.views.parts import Text

explorer = Explorer("tecator")
page = explorer.__panel__()
internals.before_display(page, print)
internals.before_any_display(print)
assert not internals.extension_is_loaded()
assert len(page.get_root().references()) > 20
internals.drop_views(page)
text = Text("before")
model = text.get_root()
text.object = "after"
assert model.text == "after"
explorer._store.close()
"""


def test_the_list_has_every_private_name_in_use():
    used = set(re.findall(r"""(?:\w\.|")(_[a-zA-Z]\w*[a-zA-Z])\b""", SOURCE))
    assert used == set(NAMES)


@pytest.mark.slow
@pytest.mark.parametrize("gone", [NAMES, NAMES + MODULES], ids=["names", "modules too"])
def test_the_page_works_without_them(gone):
    source = re.sub(rf"\b({'|'.join(map(re.escape, gone))})\b", r"\1_gone", SOURCE)
    done = subprocess.run([sys.executable, "-c", VISIT], input=source.encode(), capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
