"""Pedigrees, second terms and blocks of features, from their files to the rows."""

import json

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import read
from mlgibbs.engine import Problem
from pedigree_cases import random_pedigree, records, tabular
from tables import write

PEDIGREE = random_pedigree(30)
A, RECORDS = tabular(PEDIGREE), records(PEDIGREE)
FEW = pd.DataFrame({"animal": ["c3", "d4"], "y": [1.0, 2.0]})


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("p.csv", "id,sire,dam\nc3,a1,b2\nd4,c3,0\n"),
        ("p.csv", "c3,a1,b2\nd4,c3,\n"),
        ("p.csv", "kalb;vater;mutter\nc3;a1;b2\nd4;c3;NA\n"),
        ("p.txt", "c3 a1 b2\nd4 c3 -9\n"),
        ("p.tsv", "Dam\tSire ID\tsex\tAnimal\nb2\ta1\tM\tc3\nunknown\tc3\tF\td4\n"),
        ("p.csv", '"","id","father","mother"\n"1","c3","a1","b2"\n"2","d4","c3",NA\n'),
        ("p.txt", '"id" "father" "mother"\n"1" "c3" "a1" "b2"\n"2" "d4" "c3" NA\n'),
        ("p.fam", "f c3 a1 b2 1 -9\nf d4 c3 0 2 -9\n"),
    ],
)
def test_pedigrees_as_people_keep_them(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    data = read(FEW, target="y", pedigree={"animal": tmp_path / name})
    assert data.pedigree["animal"].to_numpy().tolist() == [["c3", "a1", "b2"], ["d4", "c3", None]]
    assert sorted(data.unlabelled.ids) == ["a1", "b2"]


def test_ids_match_without_leading_zeros_and_strangers_are_named():
    pedigree = pd.DataFrame({"id": ["003", "004"], "sire": ["001", "003"], "dam": ["002", "000"]})
    data = read(FEW.assign(animal=[3, 4]), target="y", pedigree={"animal": pedigree})
    assert data.pedigree["animal"].to_numpy().tolist() == [["3", "001", "002"], ["4", "3", None]]
    with pytest.raises(ValueError, match="pedigree of 'animal' lacks 1 individual with records: '5'"):
        read(FEW.assign(animal=[3, 5]), target="y", pedigree={"animal": pedigree})


@pytest.mark.parametrize(
    "model",
    [
        {"formula": "y ~ (1|animal) + (1|animal.pe)"},
        {"formula": "y ~ (1|animal) + (1|animal)"},
        {"target": "y", "groups": ["animal.pe"], "drop": ["x", "env"]},
    ],
)
def test_a_second_term_needs_no_copied_column(model):
    data = read(RECORDS, pedigree={"animal": PEDIGREE}, **model)
    copied = Problem(
        None,
        RECORDS.y,
        groups={"animal": RECORDS.animal, "animal.pe": RECORDS.animal},
        pedigree={"animal": PEDIGREE},
    )
    assert Problem.from_data(data).fingerprint == copied.fingerprint
    new = read(pd.DataFrame({"animal": ["a3"]}), recipe=json.loads(json.dumps(data.recipe)))
    assert {name: [*own] for name, own in new.groups.items()} == {"animal": ["a3"], "animal.pe": ["a3"]}
    assert not any("several records" in note for note in data.notes)


def test_a_suffix_makes_no_first_term_and_one_term_has_one_matrix():
    with pytest.raises(ValueError, match=r"no column 'animal\.pe'"):
        read(RECORDS, formula="y ~ (1|animal.pe)")
    with pytest.raises(ValueError, match=r"--kinship animal\.2=FILE"):
        read(RECORDS, target="y", kinship={"animal": A}, pedigree={"animal": PEDIGREE})
    data = read(RECORDS, formula="y ~ (1|animal)", kinship={"animal": A, "animal.aa": A * A})
    assert Problem.from_data(data).block_names == ["animal", "animal.aa"]


@pytest.mark.parametrize("keyword", ["kinship", "pedigree"])
def test_the_first_column_named_is_the_related_one_where_both_fit(keyword):
    table = RECORDS.assign(env=RECORDS.env.str.replace("e", "a"))  # The environments look like animals.
    relatives = {keyword: {"animal:env": A if keyword == "kinship" else PEDIGREE}}
    data = read(table, formula="y ~ (1|env:animal)", **relatives)
    assert repr(Problem.from_data(data)).endswith(f"1 fixed, {keyword} 'env:animal' of 90)")


@pytest.fixture
def tables():
    rng, ids = np.random.default_rng(0), [f"L{k}" for k in range(12)]
    spectra = pd.DataFrame(rng.normal(size=(12, 3)), columns=[*"abc"]).assign(line=ids)
    spectra.loc[2, "a"] = np.nan
    plots = pd.DataFrame({"line": ids * 2, "y": rng.normal(size=24)})
    plots.loc[23, "y"] = np.nan
    return plots, spectra


def test_a_block_is_joined_by_id_and_learns_only_from_training_rows(tables):
    plots, spectra = tables
    data = read(plots, target="y", blocks={"spectra": spectra[:0:-1]}, standardize=True)
    assert data.X is None
    assert any("Left out 2 rows whose ID is not in" in note for note in data.notes)
    for training, other in [(data, data.unlabelled), data.split(0.3)]:
        fitted, held = (spectra.set_index("line").loc[each.ids, "b"] for each in (training, other))
        expected = (held - fitted.mean()) / fitted.std(ddof=0)
        np.testing.assert_allclose(other.blocks["spectra"].X[:, 1], expected, rtol=1e-5)


def test_new_rows_of_a_block_are_prepared_as_in_training(tables):
    plots, spectra = tables
    data = read(plots, target="y", blocks={"spectra": spectra}, standardize=True)
    recipe, given = json.loads(json.dumps(data.recipe)), {"spectra": spectra[[*"cba", "line"]]}
    for new in (
        read(plots[["line"]][1:4], recipe=recipe, blocks=given),
        read(plots[1:4], target="y", blocks=given).prepared_like(recipe),
    ):
        np.testing.assert_allclose(new.blocks["spectra"].X, data.blocks["spectra"].X[1:4], rtol=1e-5)
    with pytest.raises(ValueError, match="--block NAME=FILE"):
        read(plots, recipe=recipe)
    with pytest.raises(ValueError, match=r"no block 'spectra' for 2 rows .*'L0'"):
        read(plots, recipe=recipe, blocks={"spectra": spectra[1:]})


def test_a_model_of_blocks_alone_takes_files_without_a_header(tmp_path):
    path = write(tmp_path, "0.5,7\n1.5,2\n")
    recipe = {"features": [], "blocks": {"spectra": {"features": ["x0", "x1"], "named": False}}}
    new = read(path, recipe=recipe, blocks={"spectra": path})
    assert new.X is None and new.blocks["spectra"].X.tolist() == [[0.5, 7], [1.5, 2]]


def test_a_block_with_the_target_is_refused(tables):
    plots, spectra = tables
    with pytest.raises(ValueError, match="has the target 'oil'"):
        read(
            plots.rename(columns={"y": "oil"}),
            target="oil",
            blocks={"s": spectra.rename(columns={"b": "oil"})},
        )
