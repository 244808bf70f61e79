from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

DOCS = Path(__file__).parent.parent / "docs"

# Each notebook is run with one more cell, which checks what its text claims about the results.
TUTORIAL = """
errors = scores["in Monte Carlo errors"]
assert errors["ml"] > 4 and errors.drop("ml").max() < 2.5, errors
assert scores["test RMSE"].max() < 1.1 * scores["test RMSE"].min(), scores
assert levels["difference_variance"][1:].is_monotonic_decreasing, levels
assert levels["variance"].max() < 2 * levels["variance"].min(), levels
assert covered >= 0.85
"""
HAAR = """
assert wavelets.sizes == [75, 150, 299, 597]
assert all(row["gap in SDs"] < 0.2 for row in results.values()), results
store = Explorer(data, hierarchy=wavelets)._store
store.choose({"draws": 64, "burn_in": 16})
store.start()
store.wait()
assert [run.prolongations is not None for run in store.runs] == [True, False], store.notice
"""
CLAIMS = {"tutorial.ipynb": TUTORIAL, "haar.ipynb": HAAR}


@pytest.mark.parametrize("name", CLAIMS)
def test_a_notebook_is_stored_with_its_outputs_and_is_small(name):
    """To renew them: python -m docs.make_pictures tutorial"""
    notebook = nbformat.read(DOCS / name, as_version=4)
    nbformat.validate(notebook)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            assert bool(cell.outputs) != ("live" in cell.metadata.get("tags", ())), cell.source
    assert (DOCS / name).stat().st_size < 100_000


@pytest.mark.slow
@pytest.mark.parametrize("name", CLAIMS)
def test_a_notebook_runs_and_its_claims_hold(name, tmp_path):
    notebook = nbformat.read(DOCS / name, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS[name]))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    complaints = [output.text for output in outputs if output.get("name") == "stderr"]
    # Matplotlib mentions its font cache on a busy machine where it has never run.
    assert not [text for text in complaints if "font cache" not in text]
