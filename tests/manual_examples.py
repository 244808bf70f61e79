"""Running the examples on a page of the manual, for its tests and for its pictures.

A `python` block is run as it is, and a `text` block directly after it shows what it prints. In a `console`
block, each command starts with "$ " and is followed by what it prints. `sh` blocks are not run.
"""

import contextlib
import io
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

from mlgibbs.explorer.cli import app
from typer.testing import CliRunner

ROOT = Path(__file__).parent.parent
_EXAMPLE = re.compile(r"^```(python|console)\n(.*?)^```(?:\n\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)


def examples(page):
    return _EXAMPLE.findall(page.read_text("utf-8"))


def run_examples(page, folder):
    """Run the examples in the folder, and return each one's output as the page shows it and as it printed."""
    namespace, outputs = {"__name__": "manual"}, []
    with contextlib.chdir(folder):
        for language, code, shown in examples(page):
            if language == "python":
                with contextlib.redirect_stdout(io.StringIO()) as printed:
                    exec(compile(code, page.name, "exec"), namespace)
                outputs.append((shown, printed.getvalue()))
                continue
            for entry in re.split(r"^\$ ", code.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
                command, _, shown = entry.partition("\n")
                outputs.append((shown, run_command(command)))
    return outputs


def run_command(command):
    """Its standard output. A plain call of mlgibbs runs in this process, which saves seconds of imports."""
    program, *arguments = shlex.split(command, comments=True)
    unquoted = re.sub(r"\"[^\"]*\"|'[^']*'", "", command)
    if program == "mlgibbs" and not re.search(r"[|<>&;*$]", unquoted):
        result = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert result.exit_code == 0, (command, result.output)
        return result.stdout
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return subprocess.check_output(
        ["bash", "-o", "pipefail", "-c", command],
        env=os.environ | {"PATH": path},
        encoding="utf-8",
        timeout=300,
    )
