"""Pedigrees, second terms and blocks of features, on the page."""

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import read
from mlgibbs.explorer.runs import file_roles
from pedigree_cases import random_pedigree, records, tabular
from uploading import Tab

PEDIGREE = random_pedigree(40)
RECORDS = records(PEDIGREE)
SPECTRA = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 5))).add_prefix("nm")
SPECTRA.insert(0, "animal", PEDIGREE["id"])


def as_files(**tables):
    return {f"{name}.csv": table.to_csv(index=False).encode() for name, table in tables.items()}


@pytest.mark.slow
def test_a_pedigree_is_recognized_and_fitted_beside_a_kinship_and_a_block():
    tab = Tab().upload(as_files(records=RECORDS, parents=PEDIGREE), 10**6)
    tab.choose(formula="y ~ (1|animal) + (1|animal.pe)")
    assert (tab.controls["kinship"].value, tab.controls["kinship_of"].value) == ("parents.csv", "animal")
    tab = Tab().upload(
        as_files(
            records=pd.concat([RECORDS] * 9),
            parents=PEDIGREE,
            K=tabular(PEDIGREE).reset_index(),
            spectra=SPECTRA,
        ),
        10**6,
    )
    tab.choose(path="records.csv", phenotypes="", kinship="parents.csv", formula="y ~ (1|animal)")
    tab.choose(more_relatives="animal:env=K.csv", blocks=["spectra.csv"]).fit()
    assert tab.view.results.fit.run.block_names == ["spectra", "animal", "animal:env"]
    assert "related by pedigree" in tab.text and "5 features in the block spectra" in tab.text
    assert [*tab.open("Predictions").terms.options.values()] == ["spectra", "animal", "animal:env"]


@pytest.mark.parametrize("model", [{"formula": "y ~ (1|animal)"}, {"target": "y", "groups": ["animal"]}])
def test_a_pedigree_of_numbers_goes_with_the_group_of_the_model(model):
    pedigree = pd.DataFrame({"id": range(1, 13), "sire": [0] * 4 + [1, 2] * 4, "dam": [0] * 4 + [3] * 8})
    table = pd.DataFrame({"animal": range(1, 13), "sex": [1, 2] * 6, "y": np.sqrt(np.arange(12))})
    tab = Tab().upload(as_files(records=table, pedigree=pedigree))
    assert "Under “Relatives of”" in tab.text  # The numbers in the column sex could be animals too.
    assert tab.choose(**model).controls["kinship_of"].value == "animal"
    assert "related by pedigree" in tab.text


def test_the_blocks_of_new_rows_are_found_by_their_columns(tmp_path):
    recipe = read(RECORDS, formula="y ~ x", blocks={"spectra": SPECTRA}).recipe
    files = {}
    for name, content in as_files(a=SPECTRA, b=RECORDS[:4]).items():
        files[name] = tmp_path / name
        files[name].write_bytes(content)
    new = read(**file_roles.new_rows([*files], files, recipe), recipe=recipe)
    assert new.blocks["spectra"].X.shape == (4, 5)
    with pytest.raises(ValueError, match="block 'spectra' too"):
        file_roles.new_rows(["b.csv"], {"b.csv": files["b.csv"]}, recipe)
