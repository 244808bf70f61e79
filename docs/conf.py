"""How Sphinx builds the manual, in ``make docs``.

The source folder is the whole repository, so a link between two files works there and on the site alike.
The README is the first page, and its table of pages becomes the site's menu.
"""

import re
import shutil
from importlib.metadata import version as installed_version
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.util.logging import getLogger
from typer.main import get_command

project = html_title = "mlgibbs"
release = installed_version("mlgibbs")
root_doc = "README"
include_patterns = ["*.md", "docs/*.md", "docs/*.ipynb", "data/catalog/bundled/CREDITS.md"]
exclude_patterns = [".*", "build"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
nitpicky = True

myst_heading_anchors = 3
smartquotes = False
# The tutorial is stored with its outputs, and the tests run it.
nb_execution_mode = "off"

default_role = "literal"
# scikit-learn adds these methods to the estimators.
_ADDED = "set_fit_request, set_predict_request, set_score_request"
autodoc_default_options = {"members": True, "exclude-members": _ADDED}
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"
# In these forms, several names can share one description.
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = napoleon_use_rtype = False
# Python's own exceptions have no page here.
nitpick_ignore_regex = [("py:exc", ".*Error")]

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_copy_source = html_show_copyright = html_domain_indices = html_use_index = False
# A browser does not let a page on disk fetch the others, from which the search would quote.
html_show_search_summary = False

_REMOTE = re.compile(r"""(?:\bsrc=|<link [^>]*\bhref=|url\(|@import )["']?((?:https?:)?//[^"') ]+)""")


def _menu(readme: str) -> str:
    """A hidden table of contents for each row of the README's table of pages."""
    trees = []
    for part, links in re.findall(r"^\| (.+?) \| (\[.*) \|$", readme.partition("## Manual")[2], re.MULTILINE):
        pages = [f"{title} <{path}>" for title, path in re.findall(r"\[(.+?)\]\((.+?)\)", links)]
        trees.append("\n".join(["```{toctree}", f":caption: {part}", ":hidden:", *pages, "```"]))
    return "\n\n".join(trees)


def _flags() -> str:
    """A table for each panel of the commands' help. A flag that several commands share has one row."""
    from mlgibbs.explorer.cli import app

    panels: dict[str, dict[tuple[str, str], list[str]]] = {}
    for name, command in get_command(app).commands.items():
        for each in (each for each in command.params if each.param_type_name == "option"):
            flag = f"{each.opts[0]} {each.metavar or ''}".strip()
            meaning = re.sub(r"([|<*_])", r"\\\1", each.help)
            rows = panels.setdefault(each.rich_help_panel or f"`{name}` alone", {})
            rows.setdefault((flag, meaning), []).append(name)
    del panels["Sampling"]  # The page on the settings has these.
    lines = []
    for panel, rows in panels.items():
        lines += ["", f"## {panel}", "", "| flag | meaning | commands |", "|---|---|---|"]
        lines += [f"| `{flag}` | {meaning} | {', '.join(names)} |" for (flag, meaning), names in rows.items()]
    return "\n".join(lines)


def _complete(app: Sphinx, page: str, source: list[str]) -> None:
    if page == root_doc:
        source[0] += f"\n{_menu(source[0])}\n"
    elif page == "docs/flags":
        source[0] += f"\n{_flags()}\n"
    elif page == "docs/teach":  # The course exists only on the site, so the page's source cannot link to it.
        source[0] = source[0].replace(
            "a copy of the course", '<a href="../course.html">a copy of the course</a>'
        )


def _finish(app: Sphinx, error: Exception | None) -> None:
    """Give the site an index.html and the course, and warn of anything that a page loads from the network."""
    if error:
        return
    from mlgibbs.explorer.lessons import LESSONS
    from mlgibbs.explorer.lessons.course import course_html

    site = Path(app.outdir)
    shutil.copyfile(site / f"{root_doc}.html", site / "index.html")
    (site / "course.html").write_text(course_html(LESSONS), "utf-8")
    for path in (*site.rglob("*.html"), *site.rglob("*.css")):
        for address in _REMOTE.findall(path.read_text("utf-8")):
            getLogger(__name__).warning("%s loads %s, so it would not work offline.", path, address)


def setup(app: Sphinx) -> None:
    app.connect("source-read", _complete)
    app.connect("build-finished", _finish)
