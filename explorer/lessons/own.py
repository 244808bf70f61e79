"""A lecturer's own lessons, from Python or from a TOML file, which holds only settings and text."""

import difflib
import inspect
import re
import tomllib
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..runs.choices import DEFAULTS, RUN_FIELDS, checked
from ..style import number
from . import LESSONS, charts
from .lesson import Figure, Finding, FollowUp, Guess, Lesson, Runs, Variant
from .measures import passes_per_draw
from .terms import terms as usual_terms

_MOST_PLOTS = 3
# Each plot that a lesson can name, and the terms that it uses.
_PLOTS = {
    "error": (
        Figure(
            "Error of the predictions",
            "Each run's error as its draws come in. Lower is better.",
            charts.errors,
        ),
        ("error",),
    ),
    "rmse": (
        Figure("Score on held-out rows", "The root mean square error. Shorter is better.", charts.scores),
        (),
    ),
    "cost": (
        Figure(
            "Cost of one draw",
            "The work that each draw takes. Shorter is better.",
            lambda runs: charts.run_bars(runs, [*map(passes_per_draw, runs)], "passes for one draw"),
        ),
        ("pass",),
    ),
    "trace": (
        Figure(
            "Variance of the feature effects",
            "The trace of 1/λ. A healthy chain stays near the dashed line.",
            charts.effect_variances,
        ),
        ("1/λ",),
    ),
    "draws": (
        Figure(
            "Draws of the first sampler",
            "Each dot is one draw. A correct sampler fills the grey region.",
            charts.draws_of(0),
            same_axes=False,
        ),
        ("1/λ",),
    ),
    "levels": (charts.ONE_ROW, ("level",)),
}
_NEED_AN_EXACT_ANSWER = {"error", "trace", "draws"}


def register_lesson(
    topic: str,
    question: str,
    text: str,
    settings: Mapping[str, Any],
    *,
    plots: Sequence[str] = ("error", "rmse", "cost"),
    terms: Mapping[str, str] | None = None,
    guess: Mapping[str, Any] | None = None,
    try_next: Mapping[str, Any] | None = None,
    finding: str | Callable[[list[Any]], str] | None = None,
) -> str:
    """Add a lesson to every explorer that is opened from now on. It replaces an earlier one of that topic.

    All the words are shown as plain text.

    Args:
        topic: a word or two for the list of lessons.
        question: the lesson's heading.
        text: what the student reads first.
        settings: the race, under the names that the explorer's links use, such as `data` and `samplers`.
        plots: up to three of "error", "rmse", "cost", "trace", "draws" and "levels".
        terms: the meaning of each symbol or technical word. Those of the plots are added.
        guess: a `question` to answer before the run, its `options`, and optionally which is the `answer`.
        try_next: a second experiment: its `name`, a `question`, the `settings` that change, and a `text`.
        finding: what to say after the run. It is a text, or a function that makes one from the list of Runs.
            By default, each run's figures are given.

    Returns:
        The lesson's key, for a link such as `?tab=Lessons&lesson=homework-1`.

    Raises:
        ValueError: if a part is missing, unknown or of the wrong kind.

    Example:
        >>> race = {"data": "tablets", "samplers": ["ml", "gibbs"], "levels": 4}
        >>> register_lesson("Homework 1", "Do levels pay?", "Compare them.", race)  # doctest: +SKIP
        'homework-1'
    """
    key = _key(topic)
    names = _texts("plots", plots)
    if not 0 < len(names) <= _MOST_PLOTS:
        raise ValueError(f"plots has {len(names)} names. Give one, two or three.")
    _require_known(names, _PLOTS, "plot")
    if not (finding is None or callable(finding)):
        _text("finding", finding)
    meanings = {
        _text("A term", name): _text(f"The term {name}", each)
        for name, each in _table("terms", terms or {}).items()
    }
    changes = _settings(settings)

    def evidence(runs: Runs, _: Mapping[str, Any]) -> Runs:
        if (needy := _NEED_AN_EXACT_ANSWER.intersection(names)) and not runs[0].reference:
            raise ValueError(
                f"The plot {min(needy)!r} of {topic!r} needs the exact posterior, which is out of reach for "
                'these data. Choose among the plots "rmse", "cost" and "levels".'
            )
        return runs

    def find(runs: Runs) -> Finding:
        words = finding([each.run for each in runs]) if callable(finding) else finding
        return Finding(True, " ".join(map(_figures, runs)) if words is None else str(words))

    LESSONS[key] = Lesson(
        topic=topic,
        question=_text("question", question),
        text=_text("text", text),
        terms=usual_terms(*(term for name in names for term in _PLOTS[name][1])) | meanings,
        guess=None if guess is None else _guess(guess),
        first=Variant("Original settings", ""),
        choices={"samplers": DEFAULTS["samplers"], "levels": DEFAULTS["levels"]} | changes,
        evidence=evidence,
        figures=[_PLOTS[name][0] for name in names],
        find=find,
        follow_up=None if try_next is None else _follow_up(try_next),
    )
    return key


def read_lessons(path: Path) -> list[str]:
    """Register each [[lesson]] of a TOML file, and return their keys. Its keys are `register_lesson`'s."""
    try:
        text = path.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError:
        raise ValueError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = " It has curly quotes or non-breaking spaces, as a word processor makes them: use plain ones."
        raise ValueError(
            f"{path} is not valid TOML: {error}." + hint * bool(re.search("[“”\xa0]", text))
        ) from None
    tables = content.get("lesson")
    if set(content) != {"lesson"} or not isinstance(tables, list) or not tables:
        raise ValueError(f"{path} must hold only lessons, each of which begins with the line [[lesson]].")
    keys: list[str] = []
    for place, table in enumerate(tables, 1):
        try:
            known = inspect.signature(register_lesson).parameters
            parts = _parts("It", table, ("topic", "question", "text", "settings"), known)
            if _key(parts["topic"]) in keys:
                raise ValueError(f"An earlier lesson has the topic {parts['topic']!r} too. Rename one.")
            keys.append(register_lesson(**parts))
        except ValueError as error:
            raise ValueError(f"Lesson {place} of {path}: {error}") from None
    return keys


def _figures(record: Any) -> str:
    error = f"an error of {number(record.last.sds, 2)} posterior SDs and " * bool(record.reference)
    return (
        f"After {record.last.passes:,.0f} passes over X, {record.plain_name} had {error}a held-out RMSE of "
        f"{number(record.last.rmse)}."
    )


def _key(topic: Any) -> str:
    key = "-".join(re.findall(r"\w+", _text("topic", topic).lower()))
    if not key or key.isdigit():
        raise ValueError(f"The topic {topic!r} needs a letter, since numbers name the built-in lessons.")
    return key


def _guess(guess: Any) -> Guess:
    parts = _parts("guess", guess, ("question", "options"), ("answer",))
    options, answer = _texts("The guess's options", parts["options"]), parts.get("answer")
    if len(options) < 2:
        raise ValueError("The guess needs at least two options.")
    if answer is not None and answer not in options:
        raise ValueError(f"The guess's answer is {answer!r}. Write it exactly as one of the options.")
    return Guess(
        _text("The guess's question", parts["question"]),
        options,
        None if answer is None else options.index(answer),
    )


def _follow_up(try_next: Any) -> FollowUp:
    parts = _parts("try_next", try_next, ("name", "question", "settings"), ("text",))
    name, question = (_text(f"The {part} of try_next", parts[part]) for part in ("name", "question"))
    return FollowUp(
        question,
        Variant(
            name, _text("The text of try_next", parts.get("text", question)), _settings(parts["settings"])
        ),
    )


def _settings(settings: Any) -> dict[str, Any]:
    from ..runs.entrants import find_sampler
    from ..runs.menu import menu

    _require_known(_table("settings", settings), RUN_FIELDS, "setting")
    values = checked(settings)
    _require_known([values.get("data", DEFAULTS["data"])], menu(), "data set")
    if "samplers" in values:
        if not values["samplers"]:
            raise ValueError("samplers is empty. Name at least one.")
        from ...engine import SAMPLERS

        _require_known([name for name in values["samplers"] if not find_sampler(name)], SAMPLERS, "sampler")
        values["samplers"] = list(dict.fromkeys(map(find_sampler, values["samplers"])))
    return values


def _parts(name: str, value: Any, required: Sequence[str], optional: Collection[str]) -> Mapping[str, Any]:
    _require_known(_table(name, value), list(dict.fromkeys([*required, *optional])), "key")
    if missing := [part for part in required if part not in value]:
        raise ValueError(f"{name} lacks the key {missing[0]!r}. It needs {', '.join(required)}.")
    return value


def _require_known(names: Collection[str], known: Collection[str], kind: str) -> None:
    for name in names:
        if name not in known:
            close = difflib.get_close_matches(str(name), known, 1)
            advice = f"Did you mean {close[0]!r}?" if close else f"Choose among {', '.join(known)}."
            raise ValueError(f"There is no {kind} called {name!r}. {advice}")


def _table(name: str, value: Any) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise ValueError(f"{name} must be a table of names and values, and not {value!r}.")
    return value


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f"{name} must be some text in quotes, and not {value!r}.")
    # As in Markdown, only an empty line starts a new paragraph.
    return "\n".join(" ".join(paragraph.split()) for paragraph in re.split(r"\n\s*\n", value.strip()))


def _texts(name: str, values: Any) -> list[str]:
    if not isinstance(values, list | tuple):
        raise ValueError(f'{name} must be a list, such as ["a", "b"], and not {values!r}.')
    return [_text(f"Each of {name[0].lower()}{name[1:]}", value) for value in values]
