"""What Windows and macOS do differently, as far as it can be staged here."""

import errno
import io
import os
import socket
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest.mock import Mock

import pytest
import typer
from command_line import QUICK, mlgibbs
from mlgibbs.data import read
from mlgibbs.engine.numerics import system
from mlgibbs.engine.studies.executors import processes
from mlgibbs.explorer.cli import outputs, terminal
from mlgibbs.explorer.web import server
from scipy import io as scipy_io
from tables import trial, write

FIT = ("fit", "trial.csv", "--target", "yield", "--group", "site", "--id", "line", *QUICK)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, trial(), "trial.csv")


def pretend(monkeypatch, module, platform):
    """Only ``module`` is told of another platform, since libraries would believe it too."""

    class System:
        def __getattr__(self, name):
            return platform if name == "platform" else getattr(sys, name)

    monkeypatch.setattr(module, "sys", System())


@pytest.mark.parametrize("refusals", [2, 99])
def test_a_file_that_another_program_holds_is_replaced_once_it_lets_go(refusals, monkeypatch):
    replace, attempts, path = os.replace, [], Path("a.run")

    def held(source, target):
        attempts.append(target)
        if len(attempts) <= refusals:
            raise PermissionError(errno.EACCES, "Access is denied", str(source))
        replace(source, target)

    def save():
        with system.replacing(path) as file:
            file.write(b"new")

    monkeypatch.setattr(os, "replace", held)
    monkeypatch.setattr(system, "time", Mock())  # Its waits take no time.
    path.write_bytes(b"old")
    if refusals == 2:
        save()
    else:
        with pytest.raises(PermissionError, match=r"a\.run"):
            save()
    assert path.read_bytes() == (b"new" if refusals == 2 else b"old")
    assert sorted(os.listdir()) == ["a.run", "trial.csv"]


def test_a_table_that_is_open_in_a_spreadsheet_is_refused_before_the_fit(monkeypatch):
    open_path = Path.open

    def locked(path, mode="r", *more, **options):
        if path.name == "effects.csv" and "r" not in mode:
            raise PermissionError(errno.EACCES, "Permission denied")
        return open_path(path, mode, *more, **options)

    Path("effects.csv").touch()
    monkeypatch.setattr(Path, "open", locked)
    pretend(monkeypatch, outputs, "win32")
    assert "close the program that has it open" in mlgibbs(*FIT, "--effects", "effects.csv").error()


def test_trying_the_outputs_leaves_them_as_they_were():
    Path("old.csv").write_bytes(b"kept")
    outputs.check_outputs({"--effects": Path("old.csv"), "--predictions": Path("new.csv")}, [])
    assert Path("old.csv").read_bytes() == b"kept" and not Path("new.csv").exists()


def test_an_input_is_not_overwritten_under_another_name(monkeypatch, tmp_path):
    os.link("trial.csv", "TRIAL.csv")  # This is what a disk that ignores letter case shows.
    assert "also an input" in mlgibbs(*FIT, "--effects", "TRIAL.csv").error()
    monkeypatch.setenv("HOME", str(tmp_path))  # cmd.exe leaves ~ to the program.
    assert "also an input" in mlgibbs("fit", "~/trial.csv", "--effects", "trial.csv").error()
    pretend(monkeypatch, outputs, "darwin")
    assert "also --out" in mlgibbs(*FIT, "--out", "result", "--effects", "Result").error()


def test_a_command_is_quoted_for_the_shell_of_windows(monkeypatch):
    pretend(monkeypatch, terminal, "win32")
    words = [r"C:\data\trial.csv", "y~x+(1|g)", "My Data\\", 'a"b', ""]
    assert terminal.shell_command(words) == r'''C:\data\trial.csv "y~x+(1|g)" "My Data\\" "a""b" ""'''


def test_a_closed_pipe_is_no_error_on_windows_either(monkeypatch):
    def command():
        raise OSError(errno.EINVAL, "Invalid argument")

    pretend(monkeypatch, terminal, "win32")
    with open(os.devnull, "w", encoding="utf-8") as pipe, pytest.raises(typer.Exit) as end:
        monkeypatch.setattr(sys, "stdout", pipe)
        terminal.reporting_errors(command)()
    assert end.value.exit_code == 141


def test_a_reserved_port_gives_way_to_a_free_one(monkeypatch):
    create_server = socket.create_server

    def reserved(address):
        if address[1]:
            raise PermissionError(errno.EACCES, "Forbidden")
        return create_server(address)

    monkeypatch.setattr(socket, "create_server", reserved)
    monkeypatch.setattr(server, "get_server", get_server := Mock(side_effect=ValueError("It got this far.")))
    assert "It got this far." in mlgibbs("serve", "--no-browser").error()
    assert get_server.call_args.kwargs["port"] not in (0, 5006)
    assert "port 5006: Forbidden" in mlgibbs("serve", "--no-browser", "--port", 5006).error()


def test_matrix_market_files_are_read_though_the_temporary_folder_has_an_accent(tmp_path, monkeypatch):
    mmread = scipy_io.mmread

    def as_on_windows(source, **options):
        assert isinstance(source, io.IOBase) or str(source).isascii()
        return mmread(source, **options)

    (tmp_path / "José").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "José"))
    monkeypatch.setattr(scipy_io, "mmread", as_on_windows)
    start = "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 3\n"
    found = read(write(tmp_path, start + "2 2 4\n", "whole.mtx"), require_target=False)
    assert found.X.toarray().tolist() == [[3, 0], [0, 4]]
    with pytest.raises(ValueError, match=r"short\.mtx"):
        read(write(tmp_path, start, "short.mtx"), require_target=False)


WORKER = f"""
import os, pickle, stat
from {processes.__name__} import serve
pickle.load = lambda requests: os._exit(10 + stat.S_ISFIFO(os.fstat(0).st_mode))
serve()
"""


@pytest.mark.slow
def test_a_worker_does_not_wait_on_standard_input():
    with system.start_python(WORKER) as worker:
        assert worker.wait(120) == 10


# The libraries are imported before the names are deleted, because they know that this is Linux.
ELSEWHERE = """
import os, signal, sys, warnings
import arviz_stats.base.array, holoviews, numba, panel, psutil, scipy.optimize
for module, names in {
    os: "fork sched_getaffinity sysconf", signal: "SIGHUP SIGKILL SIGPIPE", psutil: "RLIMIT_AS"
}.items():
    for name in names.split():
        delattr(module, name)
sys.modules.update(fcntl=None, resource=None)
warnings.filterwarnings("error", category=EncodingWarning, module="mlgibbs")
from mlgibbs.explorer.cli import main
main()
"""


@pytest.mark.slow
def test_a_fit_needs_neither_linux_nor_a_utf8_locale(tmp_path):
    write(tmp_path, trial().rename(columns={"m1": "größe 高"}), "trial.csv")
    files = ("--out", "a.run", "--effects", "a.csv", "--report", "a.html")
    command = [sys.executable, "-X", "warn_default_encoding", "-c", ELSEWHERE, *map(str, FIT), *files]
    legacy = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0", "PYTHONIOENCODING": "cp1252"}
    printed = subprocess.run(command, env=os.environ | legacy, stdout=subprocess.PIPE, check=True).stdout
    assert "yield" in printed.decode("utf-8")
    effects = Path("a.csv").read_bytes()
    assert "größe 高".encode() in effects and b"\r" not in effects
    assert "yield" in Path("a.html").read_text("utf-8")
