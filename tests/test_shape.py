"""The rules of docs/architecture.md, read from the source without running it."""

import ast
import re
import subprocess
import sys
import tomllib
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest
from mlgibbs.engine import SAMPLERS

ROOT = Path(__file__).parent.parent
PACKAGES = ("data", "engine", "explorer")
DRAWING = {"bokeh", "holoviews", "matplotlib", "panel", "panel_material_ui"}
SHARED = ("engine.numerics.memory", "engine.numerics.protected_files")
# A loose file may import every folder of its package, unless it is listed here, and comes before them all.
FIRST = {"explorer": ["style"]}
# In spite of their underscores, these are documented: by named tuples, IPython, os and Panel's JSComponent.
NOT_PRIVATE = {"_asdict", "_fields", "_make", "_replace", "_repr_html_", "_exit", "_send_msg"}
# The modules whose job it is to reach into a library.
ADAPTERS = {"engine.numerics.jit", "engine.numerics.kernel_cache", "explorer.web.panel_internals"}


@cache
def modules():
    """The path and the syntax tree of each module, by its name below mlgibbs."""
    paths = [path.relative_to(ROOT) for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    names = [".".join(path.with_suffix("").parts).removesuffix(".__init__") for path in paths]
    trees = [ast.parse((ROOT / path).read_text("utf-8")) for path in paths]
    return dict(zip(names, zip(paths, trees, strict=True), strict=True))


def nodes(module, *kinds):
    return (node for node in ast.walk(modules()[module][1]) if isinstance(node, kinds))


def imported_names(module):
    """The full name of all that a module imports anywhere, also in a function or under TYPE_CHECKING."""
    package = ["mlgibbs", *modules()[module][0].parts[:-1]]
    for node in nodes(module, ast.Import, ast.ImportFrom):
        start = []
        if isinstance(node, ast.ImportFrom):
            start = [*(package[: len(package) + 1 - node.level] if node.level else []), node.module]
        yield from (".".join(filter(None, [*start, alias.name])) for alias in node.names)


@cache
def own_imports(module):
    """Those of the project's modules that it imports, each with the name that it takes from there."""
    names = [name.removeprefix("mlgibbs.") for name in imported_names(module) if name.startswith("mlgibbs.")]
    return [(name, "") if name in modules() else tuple(name.rsplit(".", 1)) for name in names]


def package_of(module):
    return module.partition(".")[0]


def folder_of(module):
    return ".".join(module.split(".")[:2])


def listed_folders(package):
    text = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    table = re.search(rf"^\| `{package}/` \|.*\n((?:\|.*\n)+)", text, re.MULTILINE)[1]
    return re.findall(r"^\| `(\w+)/` \|", table, re.MULTILINE)


@pytest.mark.parametrize("package", PACKAGES)
def test_folders_import_only_from_those_listed_above_them(package):
    listed = listed_folders(package)
    assert set(listed) == {path.parent.name for path in (ROOT / package).glob("*/*.py")}
    order = [f"{package}.{name}" for name in [*FIRST.get(package, []), *listed]]

    def place(module):
        return order.index(folder_of(module)) if folder_of(module) in order else len(order)

    inside = [module for module in modules() if package_of(module) == package]
    edges = {(module, other) for module in inside for other, _ in own_imports(module) if other in inside}
    assert any(place(other) < place(module) for module, other in edges)
    assert not {(module, other) for module, other in edges if place(other) > place(module)}


def test_only_the_explorer_imports_other_packages_but_for_the_guards_and_what_runs_need():
    crossings = {
        (package_of(module), other)
        for module in modules()
        for other, _ in own_imports(module)
        if package_of(module) not in ("explorer", package_of(other))
    }
    assert crossings == {("data", module) for module in SHARED} | {("engine", "data.for_runs")}


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: {other for other, _ in own_imports(module)} - {module} for module in modules()}
    assert set(TopologicalSorter(graph).static_order()) == set(modules())  # A circle raises an error.


def test_only_the_explorer_draws():
    drawing = {module for module in modules() if DRAWING & set(map(package_of, imported_names(module)))}
    assert set(map(package_of, drawing)) == {"explorer"}


@pytest.mark.parametrize(("package", "unwanted"), [("engine", DRAWING), ("data", DRAWING | {"numba"})])
def test_a_package_loads_no_heavy_library_that_it_does_not_need(package, unwanted):
    code = f"import sys; from mlgibbs.{package} import *; assert not {unwanted!r} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_has_at_most_four_loose_files(package):
    assert len(list((ROOT / package).glob("*.py"))) <= 4


def test_the_build_lists_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]["packages"]
    assert set(listed) == {".".join(["mlgibbs", *path.parts[:-1]]) for path, _ in modules().values()}


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in NOT_PRIVATE


def defined_fields(module):
    """The members of its classes, and the attributes that they give themselves."""
    for kind in nodes(module, ast.ClassDef):
        for statement in kind.body:
            if isinstance(statement, ast.FunctionDef | ast.AsyncFunctionDef):
                yield statement.name
            else:
                yield from (node.id for node in ast.walk(statement) if isinstance(node, ast.Name))
    for node in nodes(module, ast.Attribute):
        if isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self":
            yield node.attr


def used_fields(module):
    yield from (node.attr for node in nodes(module, ast.Attribute))
    for call in nodes(module, ast.Call):
        if ast.unparse(call.func) in ("getattr", "setattr") and isinstance(call.args[1], ast.Constant):
            yield call.args[1].value


def test_no_private_field_is_used_outside_its_folder():
    own = {(folder_of(module), name) for module in modules() for name in defined_fields(module)}
    checked = set(modules()) - ADAPTERS
    used = {(module, name) for module in checked for name in used_fields(module) if is_private(name)}
    assert used
    assert not {(module, name) for module, name in used if (folder_of(module), name) not in own}


def test_no_private_name_is_imported_from_another_folder():
    imports = {(module, other, name) for module in modules() for other, name in own_imports(module)}
    private = {(module, other, name) for module, other, name in imports if is_private(name)}
    assert not {
        (module, other, name) for module, other, name in private if folder_of(module) != folder_of(other)
    }


def patched_names(tree):
    """The attributes that a test replaces, by assignment or through pytest or mock."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            if ast.unparse(node.value) != "self":
                yield node.attr
        elif isinstance(node, ast.Call) and re.search(
            r"(setattr|patch|patch\.object)$", ast.unparse(node.func)
        ):
            texts = [each.value for each in node.args[:2] if isinstance(each, ast.Constant)]
            yield from (part for text in texts if isinstance(text, str) for part in text.split("."))


def test_no_test_patches_a_private_name():
    trees = {path: ast.parse(path.read_text("utf-8")) for path in (ROOT / "tests").rglob("*.py")}
    patched = {(file, name) for file, tree in trees.items() for name in patched_names(tree)}
    assert patched
    assert not {(file, name) for file, name in patched if is_private(name)}


def compared_values(module):
    """The constants that it compares something with, one by one or as a collection."""
    sides = [side for node in nodes(module, ast.Compare) for side in (node.left, *node.comparators)]
    sides += [node.value for node in nodes(module, ast.MatchValue)]
    for side in sides:
        yield from (each.value for each in getattr(side, "elts", [side]) if isinstance(each, ast.Constant))


def test_only_the_registry_tests_the_name_of_a_sampler():
    checked = set(modules()) - {"engine.options.registry"}
    compared = {(module, value) for module in checked for value in compared_values(module)}
    assert compared
    assert not {(module, value) for module, value in compared if value in SAMPLERS}


def test_no_message_tells_users_to_install_an_extra():
    """We do not hold the name mlgibbs on PyPI, so a message names the missing library itself."""
    texts = {(module, str(node.value)) for module in modules() for node in nodes(module, ast.Constant)}
    assert any("pip install" in text for _, text in texts)
    assert not {module for module, text in texts if re.search(r"mlgibbs\[|pip install\W+mlgibbs", text)}
