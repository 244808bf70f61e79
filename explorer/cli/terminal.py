"""What every command says on standard error: notes, warnings and the one message for a mistake."""

import errno
import functools
import os
import re
import shlex
import sys
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import typer
from rich.console import Console

from ...engine.numerics.protected_files import separate_inputs
from ..runs.flag_words import in_flag_words

_USER_ERRORS = (ValueError, OSError, ImportError, MemoryError)
_CONTROL_CHARACTERS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f]")

_told: set[str] = set()  # The notes and warnings that the present command has shown.


def console(*, stderr: bool = False) -> Console:
    """A console that prints text as it is, since names from users' files may look like markup."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def showing(bar: Any) -> AbstractContextManager[Any]:
    """A context that shows a progress ``bar``. Older versions of rich print a line for a disabled one."""
    return nullcontext() if bar.disable else bar


def printable(text: object) -> str:
    """The text with its control characters spelled out, so that a name cannot steer the terminal."""
    return _CONTROL_CHARACTERS.sub(lambda found: ascii(found[0])[1:-1], str(text))


def shell_command(words: Iterable[str]) -> str:
    """The ``words`` as a line to paste into this system's shell."""
    if sys.platform != "win32":
        return shlex.join(words)
    return " ".join(word if re.fullmatch(r"[\w.:=+/\\-]+", word) else _double_quoted(word) for word in words)


def _double_quoted(word: str) -> str:
    """cmd.exe knows no single quotes, and ``subprocess.list2cmdline`` would leave the | of a formula bare."""
    doubled = re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""')
    return f'"{doubled}"'


def tell(label: str, messages: Iterable[object]) -> None:
    """Print each of the ``messages`` after ``label``."""
    for message in messages:
        print(f"{label}: {printable(message)}", file=sys.stderr, flush=True)


def remark(notes: Iterable[str] = (), warnings: Iterable[str] = ()) -> None:
    """Show the ``notes`` and ``warnings`` not yet shown. Each stage of a fit repeats those before it."""
    warnings = list(warnings)
    for label, messages in (
        ("Note", [note for note in notes if note not in warnings]),
        ("Warning", warnings),
    ):
        tell(label, [in_flag_words(message) for message in dict.fromkeys(messages) if message not in _told])
        _told.update(messages)


def reporting_errors(command: Callable[..., None]) -> Callable[..., None]:
    """``command``, with a user's mistake turned into one message and exit status 2."""

    @functools.wraps(command)
    def guarded(*args: Any, **kwargs: Any) -> None:
        _told.clear()
        try:
            with separate_inputs():
                command(*args, **kwargs)
            sys.stdout.flush()
        except _USER_ERRORS as error:
            if _is_closed_pipe(error):  # The reader, such as `head`, has seen enough.
                _discard_output()
                raise typer.Exit(141) from None
            tell("Error", [in_flag_words(describe_error(error))])
            try:
                sys.stdout.flush()
            except OSError:
                _discard_output()
            raise typer.Exit(2) from None

    return guarded


def _discard_output() -> None:
    """Python would try again to write what is left as it exits, and report that failure in its own way."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _is_closed_pipe(error: Exception) -> bool:
    """Windows calls a write to a closed pipe an invalid argument."""
    if sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return error.filename is None and not sys.stdout.isatty()
    return isinstance(error, BrokenPipeError)


def describe_error(error: Exception) -> str:
    """The ``error`` as a message, with the file that it concerns."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return str(error) or "The memory ran out. Use fewer rows or columns, or a machine with more memory."
