"""The `mlgibbs` command. Each command imports the engine or the page only when it runs."""

import gc
import io
import os
import sys
from importlib.metadata import version as installed_version
from typing import Annotated

import typer

from . import compare, course, datasets, fit, predict, serve
from .command import Command, Program, expanding_flags
from .outputs import buffered_output
from .terminal import reporting_errors

EXAMPLES = """Examples:

mlgibbs

mlgibbs fit sotu --holdout 0.2

mlgibbs fit trial.csv --target yield --group site --out trial.run

mlgibbs predict trial.run new.csv

mlgibbs compare tecator"""

app = typer.Typer(cls=Program, add_completion=False, pretty_exceptions_enable=False, epilog=EXAMPLES)
for _command in (serve.serve, course.course, fit.fit, predict.predict, compare.compare, datasets.datasets):
    app.command(cls=Command)(reporting_errors(expanding_flags(_command)))


@app.callback(invoke_without_command=True)
def _options(
    version: Annotated[bool, typer.Option("--version", help="Print the version and exit.")] = False,
) -> None:
    """Multilevel Gibbs sampling for Bayesian regression. With no command, opens the explorer."""
    if version:
        print(f"mlgibbs {installed_version('mlgibbs')}")
        raise typer.Exit


def main() -> None:
    """Run the command in ``sys.argv``, and exit with its status."""
    if "--classroom" in sys.argv and sys.platform == "linux" and "PYTHONMALLOC" not in os.environ:
        # Python's allocator keeps about 4 MB for each visitor who has left, and malloc gives it back.
        # The allocator can only be chosen at start-up, so the program starts itself again.
        os.execve(sys.executable, sys.orig_argv, os.environ | {"PYTHONMALLOC": "malloc"})
    # Arrow's allocator reserves 1 GiB of address space however little it holds, which ulimit -v counts.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    # Importing and compiling create many long-lived objects, which frequent collections would scan in vain.
    gc.set_threshold(50_000)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Output to a file or a pipe is UTF-8. A character that the terminal cannot show is escaped.
            redirected = stream is sys.stdout and not stream.isatty()
            stream.reconfigure(encoding="utf-8" if redirected else None, errors="backslashreplace")
    with buffered_output():
        app(sys.argv[1:] or ["serve"], prog_name="mlgibbs")
