"""Replacing a file, starting a process and taking signals, which differ between Windows and other systems."""

import os
import secrets
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .protected_files import is_protected

# Windows replaces no file that is open, and a virus scanner or an indexer opens each new one for a moment.
_WAITS_FOR_A_READER = (0.01, 0.05, 0.2, 0.5, 1.0)


@contextmanager
def replacing(path: str | os.PathLike[str], partial_name: str = "") -> Iterator[BinaryIO]:
    """A new file to write, which takes the place of ``path`` only once it is whole and on the disk.

    Every output is written this way. A file that was read as input is refused, with a ValueError.

    Until then it is called ``partial_name``. By default that is a random name, so two writers cannot clash.
    """
    if is_protected(Path(path)):
        raise ValueError(f"{path} would be overwritten, and it is an input. Choose another name.")
    target = Path(path).resolve()
    partial = target.with_name(partial_name or f".mlgibbs-{secrets.token_hex(4)}.partial")
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # A pipe or a device cannot be replaced.
            with open(path, "wb") as file:
                yield file
            return
        with partial.open("wb" if partial_name else "xb") as file:
            with suppress(OSError):
                shutil.copymode(target, partial)  # A private file stays private.
            yield file
            file.flush()
            os.fsync(file.fileno())
        _replace(partial, target)
    except OSError as error:  # The message should name the user's file, and not the temporary one.
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def _replace(partial: Path, target: Path) -> None:
    for seconds in _WAITS_FOR_A_READER:
        with suppress(PermissionError):
            return os.replace(partial, target)
        time.sleep(seconds)
    os.replace(partial, target)


def start_python(
    code: str, *arguments: str, variables: Mapping[str, str] = {}, stderr: int | None = None
) -> subprocess.Popen[bytes]:
    """Start a Python that finds the same modules as this one, and that Ctrl-C does not reach.

    Args:
        code: what it runs.
        arguments: those of the code.
        variables: what to add to its environment.
        stderr: as for ``subprocess.Popen``.

    Returns:
        The process, with pipes to its standard input and output.
    """
    return subprocess.Popen(
        [sys.executable, "-P", "-c", code, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=stderr,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path)), **variables},
        # A whole new session would get a larger share of Linux's cores. Windows needs the next line instead.
        process_group=0,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


@contextmanager
def handling(numbers: Iterable[int], handler: Callable[..., object]) -> Iterator[None]:
    """Within, these signals go to ``handler``, where that can be done and undone.

    Only the main thread may set a handler, and one that Python did not set could not be put back.
    """
    with ExitStack() as stack:
        for number in numbers:
            if threading.current_thread() is threading.main_thread() and signal.getsignal(number) is not None:
                stack.callback(signal.signal, number, signal.signal(number, handler))
        yield
