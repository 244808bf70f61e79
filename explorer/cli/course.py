"""`mlgibbs course`: the lessons as one file, which needs no server."""

from pathlib import Path
from typing import Annotated

import typer

from .outputs import check_outputs, write_files
from .plugins import PluginFlags
from .terminal import remark

LessonsFlag = Annotated[
    Path | None,
    typer.Option(
        "--lessons", metavar="FILE.toml", help="Add your own lessons, from a file of settings and text."
    ),
]


def add_lessons(path: Path | None) -> None:
    if path is not None:
        from ..lessons.own import read_lessons

        read_lessons(path)


def course(
    plugins: PluginFlags,
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="Where to write the course.")] = Path(
        "course.html"
    ),
    lessons: LessonsFlag = None,
) -> None:
    """Write the lessons to one HTML file, which works offline and on a phone.

    Examples:

    mlgibbs course --out course.html

    mlgibbs course --out homework.html --lessons homework.toml
    """
    check_outputs({"--out": out}, [*plugins.files, *([lessons] if lessons else [])])
    add_lessons(lessons)
    from ..lessons import LESSONS
    from ..lessons.course import course_html

    page = course_html(LESSONS, lambda lesson: remark([f"Recording the lesson “{lesson.topic}”…"]))
    write_files({out: lambda: page})
