"""The wheel, as a stranger gets it: read-only, far from the sources, and with no extra."""

import json
import os
import shutil
import subprocess
import sys
import time
import urllib.request
import zipfile
from pathlib import Path

import pytest
from dask_cluster import closed_port

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parent.parent
FOLDERS = ("engine", "explorer", "data")
EXTRAS = ("arviz", "dask", "distributed", "h5py", "openpyxl", "pooch", "pyarrow", "sklearn", "xarray")
EXTRAS += ("bed_reader", "cyvcf2", "matplotlib", "pgenlib")
# Hides the extras, and checks that the wheel is what gets imported.
PRELUDE = f"""
import os, sys
sys.modules.update(dict.fromkeys({EXTRAS!r}))
import mlgibbs.data
assert mlgibbs.data.__file__.startswith(os.environ["PYTHONPATH"])
"""
COMMAND = "from mlgibbs.explorer.cli import main; main()"


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    source, site = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("site")
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    for name in FOLDERS:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation"], cwd=source, check=True)
    with zipfile.ZipFile(next((source / "dist").glob("*.whl"))) as wheel:
        wheel.extractall(site)
    for path in site.rglob("*"):
        path.chmod(0o555)
    yield site
    for path in site.rglob("*"):
        path.chmod(0o755)


def start(installed, folder, code, *arguments, **variables):
    environment = os.environ | {"PYTHONPATH": str(installed), "PYTHONDONTWRITEBYTECODE": "1"} | variables
    command = [sys.executable, "-c", PRELUDE + code, *arguments]
    return subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True)


def files(folder):
    found = (path for name in FOLDERS for path in (folder / name).rglob("*") if path.is_file())
    return {path.relative_to(folder) for path in found if "__pycache__" not in path.parts}


def test_the_wheel_holds_every_file(installed):
    assert files(installed / "mlgibbs") == files(ROOT)
    assert [path.name for path in installed.iterdir() if "dist-info" not in path.name] == ["mlgibbs"]


def test_it_fits_the_largest_data_set_that_it_carries(installed, tmp_path):
    brief = ("--draws", "16", "--burn-in", "0", "--chains", "1", "--seed", "1")
    fit = start(installed, tmp_path, COMMAND, "fit", "chembl30", "--holdout", "0.5", *brief, "--json")
    assert json.loads(fit.communicate(timeout=600)[0])["test"]["pearson"] > 0.7
    assert not list(installed.rglob("__pycache__"))


def test_it_serves_the_explorer(installed, tmp_path):
    port = closed_port()
    with start(installed, tmp_path, COMMAND, "serve", "--no-browser", "--port", str(port)) as server:
        try:
            page, local = b"", urllib.request.build_opener(urllib.request.ProxyHandler({}))
            while not page and server.poll() is None:
                try:
                    page = local.open(f"http://127.0.0.1:{port}/", timeout=60).read()
                except OSError:
                    time.sleep(0.2)
        finally:
            server.terminate()
    assert b"mlgibbs" in page


WITHOUT_EXTRAS = """
import pytest
from mlgibbs import engine
from mlgibbs.data import load, read
data = load("tecator")
run = engine.sample(engine.Problem(data.X, data.y), engine.Settings(draws=10))
open("table.parquet", "wb").write(b"PAR1\\x15" + bytes(40))
for library, feature in {
    "arviz": run.to_arviz,
    "scikit-learn": lambda: engine.MultilevelRegressor,
    "pyarrow": lambda: read("table.parquet", target="y"),
}.items():
    with pytest.raises(ImportError, match=f"pip install {library}$"):
        feature()
"""


def test_a_feature_that_needs_a_library_names_it(installed, tmp_path):
    assert start(installed, tmp_path, WITHOUT_EXTRAS).wait(300) == 0
