"""The manual's examples run and print what it shows, and it leaves no name out. `make docs` checks links."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from manual_examples import ROOT, examples, run_examples
from mlgibbs.explorer.cli import app
from typer.testing import CliRunner

DOCS = ROOT / "docs"
FROM_R = DOCS / "from-r.md"
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(DOCS.glob("*.md"))]
INTERFACE = (ROOT / "tests" / "public_interface.txt").read_text("utf-8")


def wording(output):
    """The lines without their figures, rules and spacing, which differ from one machine to another."""
    output = output.replace("─", "")
    lines = (re.sub(r"[-+]?\d[\d,.]*(e[-+]\d+)?", "0", line).split() for line in output.splitlines())
    return {" ".join(words) for words in lines} - {"", "…"}


def check_examples(page, folder):
    for shown, printed in run_examples(page, folder):
        assert wording(shown) <= wording(printed), printed


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page) and page != FROM_R], ids=lambda page: page.name
)
def test_examples_run_and_print_what_is_shown(page, tmp_path):
    check_examples(page, tmp_path)


def write_files_as_r_does(outside_data):
    tables = {"sleep": "sleepstudy.csv", "penicillin": "Penicillin.csv", "verbal": "VerbAgg.csv.gz"}
    for name, source in tables.items():
        pd.read_csv(outside_data / "lme4" / source).to_csv(f"{name}.csv", index=False)
    with np.load(outside_data / "genomic" / "wheat.npz") as wheat:
        X, y = pd.DataFrame(wheat["X"]).add_prefix("m"), wheat["y"]
    X.assign(y=y).to_csv("wheat.csv", index=False)
    X.assign(y=np.where(y > 0, "TRUE", "FALSE")).to_csv("high.csv", index=False)
    centred = (X - X.mean()).set_axis([f"L{number}" for number in X.index])
    pd.DataFrame({"line": centred.index, "y": y}).to_csv("lines.csv", index=False)
    (centred @ centred.T / X.shape[1]).to_csv("K.csv")


@pytest.mark.slow
def test_our_calls_beside_those_of_r_run(outside_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_files_as_r_does(outside_data)
    calls = re.findall(r"\| `mlgibbs (.*?)` \|", FROM_R.read_text("utf-8"))
    assert calls
    for call in calls:
        result = CliRunner().invoke(app, [*shlex.split(call.replace("\\|", "|")), "--draws", "200"])
        assert result.exit_code == 0, (call, result.output)
    check_examples(FROM_R, tmp_path)


def test_the_reference_has_every_public_name():
    public = set(re.findall(r"^(?:mlgibbs\.\w+\.)?(\w+)", INTERFACE, re.MULTILINE)) - {"mlgibbs"}
    page = (DOCS / "reference.md").read_text("utf-8")
    listed = set(re.findall(r"^\.\. (?:auto\w+|data):: (?:\w+\.)*(\w+)", page, re.MULTILINE))
    assert public and not public - listed


def test_every_flag_in_the_manual_exists():
    ours = set(re.findall(r"--[\w-]+", INTERFACE)) | {"--help"}
    # These belong to PLINK and to Dask.
    others = {"--make-rel", "--make-grm-bin", "--make-grm-gz", "--host", "--nworkers", "--nthreads"}
    others |= {"--memory-limit"}
    named = {flag for page in PAGES for flag in re.findall(r"--[a-z][a-z-]+", page.read_text("utf-8"))}
    assert named and not named - ours - others
