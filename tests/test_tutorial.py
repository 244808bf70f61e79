from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

TUTORIAL = Path(__file__).parent.parent / "docs" / "tutorial.ipynb"

# What the notebook's text says of its results.
CLAIMS = """
errors = scores["in Monte Carlo errors"]
assert errors["ml"] > 4 and errors.drop("ml").max() < 2.5, errors
assert scores["test RMSE"].max() < 1.1 * scores["test RMSE"].min(), scores
assert levels["difference_variance"][1:].is_monotonic_decreasing, levels
assert levels["variance"].max() < 2 * levels["variance"].min(), levels
assert covered >= 0.85
"""


def test_the_tutorial_is_stored_without_outputs():
    notebook = nbformat.read(TUTORIAL, as_version=4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


@pytest.mark.slow
def test_the_tutorial_runs_and_its_claims_hold(tmp_path):
    notebook = nbformat.read(TUTORIAL, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert not [output.text for output in outputs if output.get("name") == "stderr"]
