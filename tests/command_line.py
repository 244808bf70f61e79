"""The `mlgibbs` command, run in this process."""

import io
import json
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest import mock

import pandas as pd
from mlgibbs.explorer.cli import main

PROGRAM = [sys.executable, "-c", "from mlgibbs.explorer.cli import main; main()"]
QUICK = ("--draws", 60, "--burn-in", 20, "--chains", 1, "--seed", 1)


class Result(NamedTuple):
    status: int
    out: str
    err: str

    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=_refuse)

    def csv(self):
        assert self.status == 0, self.err
        return pd.read_csv(io.StringIO(self.out))

    def error(self):
        """The one message of a user's mistake."""
        errors = [line for line in self.err.splitlines() if not line.startswith("Note: ")]
        assert (self.status, self.out, len(errors)) == (2, "", 1), self
        return errors[0]


def _refuse(constant):
    raise AssertionError(f"The JSON holds {constant}")


def mlgibbs(*words):
    out, err = io.StringIO(), io.StringIO()
    with mock.patch("sys.argv", ["mlgibbs", *map(str, words)]), redirect_stdout(out), redirect_stderr(err):
        try:
            main()
        except SystemExit as end:
            return Result(end.code, out.getvalue(), err.getvalue())
