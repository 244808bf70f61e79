"""The names that users may rely on. Run this file as a script to write public_interface.txt afresh."""

import ast
import dataclasses
import doctest
import inspect
import re
from functools import cached_property
from importlib import import_module
from pathlib import Path

import pytest
import typer
from mlgibbs import data, engine, explorer
from mlgibbs.engine.hierarchy.hierarchy import Hierarchy
from mlgibbs.engine.options.registry import SamplerInfo
from mlgibbs.engine.results.exact import ExactPosterior
from mlgibbs.engine.results.levels import LevelSummary
from mlgibbs.engine.results.prediction import Prediction
from mlgibbs.engine.results.summary import Summary
from mlgibbs.engine.sampling.stream import Progress
from mlgibbs.engine.studies.exactness import SamplerCheck
from mlgibbs.explorer.cli import app

ROOT = Path(__file__).parent.parent
PUBLIC = ROOT / "tests" / "public_interface.txt"
# The names of each release, and how many there are. These files are never edited.
RELEASES = {"released_interface.txt": 217, "released_interface_2.txt": 298}
NAMES = [(module, name) for module in (data, engine, explorer) for name in module.__all__]
# The estimators are not in __all__, since they need scikit-learn.
NAMES += [(engine, name) for name in ("MultilevelRegressor", "MultilevelClassifier")]
CLASSES = (data.Dataset, engine.Problem, engine.Priors, engine.Run, Prediction, Summary, Progress)
CLASSES += (LevelSummary, Hierarchy, ExactPosterior, SamplerInfo, SamplerCheck)
WITH_EXAMPLES = (engine.Problem, engine.Settings, engine.sample, engine.stream, engine.Run.predict)
WITH_EXAMPLES += (Hierarchy.from_labels, Hierarchy.from_prolongations, engine.check_sampler)
WITH_EXAMPLES += (engine.build_hierarchy, engine.exact_posterior, data.read, data.load)


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if not each.name.startswith("_")]
    return str(inspect.Signature(bare))


def members(kind):
    if kind is explorer.Explorer:  # The rest of it is Panel's.
        return [name for name, value in vars(kind).items() if isinstance(value, property)]
    names = {name for name in vars(kind) if not name.startswith("_")}
    names |= {
        node.attr
        for node in ast.walk(ast.parse(inspect.getsource(kind)))
        if isinstance(node, ast.Attribute) and re.fullmatch(r"self\.[a-z]\w*", ast.unparse(node), re.I)
    }
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind) if not field.name.startswith("_")}
    return sorted(names)


def is_method(member):
    return inspect.isroutine(member) and callable(member)


def interface():
    for module, name in NAMES:
        value = getattr(module, name)
        made_by_users = callable(value) and value is not engine.Run
        call = value.__init__ if value is explorer.Explorer else value
        yield f"{module.__name__}.{name}{signature(call) if made_by_users else ''}"
    for kind in (*CLASSES, explorer.Explorer):
        for name in members(kind):
            member = getattr(kind, name, None)
            yield f"{kind.__name__}.{name}{signature(member) if is_method(member) else ''}"
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"mlgibbs {name} {' '.join(each.opts + each.secondary_opts)}" for each in command.params)


def test_the_public_interface_is_the_listed_one():
    assert sorted(interface()) == PUBLIC.read_text("utf-8").splitlines()


def parameters(line):
    """Each parameter in a line of the list, as its kind, its name, and its default's text or None."""
    text = line[line.index("(") :].replace("<factory>", "factory")
    parsed = ast.parse(f"def function{text}: pass").body[0].args
    defaults = [None] * (len(parsed.args) - len(parsed.defaults)) + parsed.defaults
    found = [("positional", *pair) for pair in zip(parsed.args, defaults, strict=True)]
    found += [("keyword", *pair) for pair in zip(parsed.kwonlyargs, parsed.kw_defaults, strict=True)]
    found = [(kind, each.arg, default and ast.unparse(default)) for kind, each, default in found]
    # What the rest of the arguments are called is no promise.
    return found + [(stars, "", "") for stars, rest in (("*", parsed.vararg), ("**", parsed.kwarg)) if rest]


def honours(line, released):
    """Whether every use that the released line allowed means the same under this line."""
    if released.startswith("mlgibbs "):
        return line.split()[:2] == released.split()[:2] and set(released.split()) <= set(line.split())
    if "(" not in released or not line.startswith(released[: released.index("(") + 1]):
        return line == released
    old, new = parameters(released), parameters(line)
    old_places, new_places = ([name for kind, name, _ in each if kind == "positional"] for each in (old, new))
    gained = [default for kind, name, default in new if (kind, name, default) not in old]
    return set(old) <= set(new) and new_places[: len(old_places)] == old_places and None not in gained


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("f(a, b=1, *, c=2)", True),
        ("f(a, b=1, d=0, *, e=0, c=2, **rest)", True),
        ("f(a, d=0, b=1, *, c=2)", False),
        ("f(a, b=2, *, c=2)", False),
        ("f(a, b=1, *, c=2, d)", False),
        ("f(a, *, b=1, c=2)", False),
        ("f(a, b=1)", False),
        ("g(a, b=1, *, c=2)", False),
        ("f", False),
    ],
)
def test_a_released_signature_may_only_gain_optional_arguments(line, expected):
    assert honours(line, "f(a, b=1, *, c=2)") == expected


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_line_is_honoured(release):
    lines, released = list(interface()), (ROOT / "tests" / release).read_text("utf-8").splitlines()
    assert len(released) == RELEASES[release]
    assert not [old for old in released if not any(honours(line, old) for line in lines)]


def own_docstring(value):
    """A dataclass or a named tuple without one is given its signature, which does not count."""
    text = value.__doc__ or ""
    return "" if text.startswith(f"{getattr(value, '__name__', '')}(") else text


def test_every_public_name_has_a_docstring():
    named = {name: value for module, name in NAMES if callable(value := getattr(module, name))}
    named |= {kind.__name__: kind for kind in CLASSES}
    lacking = [name for name, value in named.items() if not own_docstring(value)]
    for kind in (*CLASSES, explorer.Explorer):
        for name in members(kind):
            member = getattr(kind, name, None)
            has_its_own = is_method(member) or isinstance(member, property | cached_property)
            if not (own_docstring(member) if has_its_own else re.search(rf"\b{name}\b", kind.__doc__)):
                lacking.append(f"{kind.__name__}.{name}")
    assert not lacking


@pytest.mark.parametrize("value", WITH_EXAMPLES, ids=lambda value: value.__qualname__)
def test_the_main_names_have_an_example(value):
    assert doctest.DocTestParser().get_examples(value.__doc__)


def modules_with_examples():
    paths = [path for package in ("data", "engine", "explorer") for path in (ROOT / package).rglob("*.py")]
    found = [path.relative_to(ROOT).with_suffix("") for path in paths if b"    >>> " in path.read_bytes()]
    return sorted(".".join(["mlgibbs", *path.parts]).removesuffix(".__init__") for path in found)


@pytest.mark.parametrize("module", modules_with_examples())
def test_the_examples_in_docstrings_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(import_module(module), verbose=False)
    assert attempted and not failed


if __name__ == "__main__":
    PUBLIC.write_text("".join(f"{line}\n" for line in sorted(interface())), "utf-8", newline="\n")
