"""Writing results. The paths are checked before any work starts, so that a bad one wastes no time."""

import io
import os
import signal
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from ...engine.numerics.protected_files import is_protected, protect
from ...engine.numerics.system import handling, replacing
from .terminal import describe_error, tell

_STANDARD_OUTPUT = "standard output"


def check_outputs(
    outputs: Mapping[str, Path | None], inputs: Iterable[Path], not_text: Iterable[str] = ()
) -> None:
    """Raise a ValueError if an output cannot be written, or would replace a file that should be kept.

    Args:
        outputs: the paths, by flag.
        inputs: the files that the command reads. From now on nothing can overwrite them.
        not_text: the flags that write binary files. Any other flag may only replace a text file.
    """
    protect(inputs)
    flags: dict[object, str] = {}
    for flag, path in outputs.items():
        if path is None:
            continue
        use = "an input" if is_protected(path) else flags.setdefault(_identity(path), flag)
        if use != flag:
            raise ValueError(f"{flag} would overwrite {path}, which is also {use}. Choose another name.")
        if path.is_dir():
            raise ValueError(f"{flag} needs a file's name, but {path} is a folder.")
        if not path.parent.is_dir():
            raise ValueError(f"{flag} is in {path.parent}, and there is no such folder. Make it first.")
        if not can_write(path):
            close = ", or close the program that has it open" * (sys.platform == "win32" and path.exists())
            raise ValueError(f"{flag} is {path}, which you may not write. Choose another place{close}.")
        if flag not in not_text and _is_binary(path):
            raise ValueError(
                f"{flag} would overwrite {path}, which is a saved run or another file that is not text. "
                "Choose another name, or remove it first."
            )


def _identity(path: Path) -> object:
    """A key that is equal for all names of one file. On macOS and Windows, a.csv is usually also A.csv."""
    if path.exists() and (status := path.stat()).st_ino:
        return status.st_dev, status.st_ino
    return str(path.resolve()).casefold() if sys.platform in ("darwin", "win32") else path.resolve()


def _is_binary(path: Path) -> bool:
    """Whether the file has a zero byte near its start, and is not UTF-16 text as PowerShell writes it."""
    if not path.is_file() or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        start = file.read(4096)
    return b"\0" in start and not start.startswith((b"\xff\xfe", b"\xfe\xff"))


def _is_standard_output(path: Path) -> bool:
    with suppress(OSError, ValueError):
        return os.path.samestat(path.stat(), os.fstat(sys.stdout.fileno()))
    return False


def can_write(path: Path) -> bool:
    """Whether ``path`` can be written. We have to try, since on Windows a spreadsheet locks its open file."""
    existed = os.path.exists(path)
    # Opening and closing a named pipe would send its reader an end of file.
    if existed and (not path.is_file() or _is_standard_output(path)):
        return os.access(path, os.W_OK)
    try:
        path.open("ab").close()
        if existed:  # The new file is first written under a temporary name in the same folder.
            tempfile.TemporaryFile(dir=path.resolve().parent).close()
        else:
            path.resolve().unlink()
    except OSError:
        return False
    return True


def write_files(texts: Mapping[Path | None, Callable[[], str]]) -> None:
    """Make each of the ``texts`` that has a path, and write it as UTF-8. If one fails, the rest go on."""
    failures = []
    for path, make in texts.items():
        if path is None:
            continue
        try:
            # As an exception, SIGTERM lets the temporary file be removed.
            with handling([signal.SIGTERM], signal.default_int_handler):
                _write(make(), path)
        except BrokenPipeError:
            raise
        except (OSError, ValueError) as error:
            failures.append(describe_error(error))
        except KeyboardInterrupt:
            tell("Stopped", [f"before {path} was written. Any earlier file of that name is unchanged."])
            raise
        else:
            tell("Wrote", [path])
    if failures:
        raise ValueError(" ".join(failures))


def _write(text: str, path: Path) -> None:
    if _is_standard_output(path):
        print_result(text, end="")
    else:
        with replacing(path) as file:
            file.write(text.encode())


def print_result(text: str, end: str = "\n") -> None:
    """Print ``text`` to standard output, or raise an OSError if not all of it gets there."""
    try:
        print(text, end=end, flush=True)
    except OSError as error:
        if (
            error.errno and sys.platform != "win32"
        ):  # On Windows, only the lack of a name marks a closed pipe.
            error.filename = _STANDARD_OUTPUT
        raise


@contextmanager
def buffered_output() -> Iterator[None]:
    """A context in which standard output has a buffer, even under PYTHONUNBUFFERED.

    Without one, Python ignores that a write was cut short, as it is when the disk fills up.
    """
    stream = sys.stdout
    if not isinstance(getattr(stream, "buffer", None), io.FileIO):
        yield
        return
    encoding, errors = stream.encoding, stream.errors
    with open(stream.fileno(), "w", 1, encoding, errors, closefd=False) as sys.stdout:
        try:
            yield
        finally:
            sys.stdout = stream
