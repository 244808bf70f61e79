"""Relationship matrices in each format, and how they meet the records."""

import gzip

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import read
from mlgibbs.data.readers.kinship import read_kinship
from tables import noted, write

K = np.array([[1.0, 0.5, 0.125], [0.5, 1.25, -0.25], [0.125, -0.25, 1.5]])
IDS = ["101", "7", "a-b"]
FRAME = pd.DataFrame(K, IDS, IDS)
TRIANGLE = np.array([1.0, 0.5, 1.25, 0.125, -0.25, 1.5])  # row by row, with the diagonal
RECORDS = pd.DataFrame({"line": ["7", "101", "7", "101"], "x": [1, 2, 4, 3], "y": [1.0, 2.5, 3.0, 2.0]})


def text(rows):
    return "".join("\t".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    "content",
    [
        FRAME.to_csv(),
        FRAME.to_csv(index_label="line"),
        FRAME.to_csv(sep=" ", index_label=False),
        FRAME.to_csv(sep=";", decimal=","),
        FRAME.to_csv(index=False),
        "3\n" + FRAME.to_csv(sep="\t", header=False),
        "sep=;\n" + FRAME.to_csv(sep=";", lineterminator="\n").replace("\n", ";\n") + ";;;;\n",
        FRAME[IDS[::-1]].to_csv(),
        FRAME.to_csv(header=["X101", "X7", "a.b"]),
        gzip.compress(FRAME.to_csv().encode("utf-8-sig")),
    ],
    ids=range(10),
)
def test_square_tables(tmp_path, content):
    found = read_kinship(write(tmp_path, content))
    assert [*found.index] == [*found.columns] == IDS
    np.testing.assert_array_equal(found, K)


def test_dataframes_and_typed_files(tmp_path):
    FRAME.to_excel(tmp_path / "K.xlsx")
    FRAME.to_parquet(tmp_path / "K.parquet")
    for source in (FRAME, FRAME.reset_index(), tmp_path / "K.xlsx", tmp_path / "K.parquet"):
        found = read_kinship(source)
        assert [*found.index] == IDS and np.array_equal(found, K)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("k.rel", text(K)),
        ("k.rel", text(np.tril(K))),
        ("k.rel", text(row[:n] for n, row in enumerate(K, 1))),
        ("k.rel.gz", gzip.compress(text(K).encode())),
        ("k.rel.bin", K.astype("<f8").tobytes()),
        ("k.rel.bin", TRIANGLE.astype("<f4").tobytes()),
        ("k.grm.bin", TRIANGLE.astype("<f4").tobytes()),
        ("k.grm", text((i + 1, j + 1, 300, K[i, j]) for i in range(3) for j in range(i + 1))),
    ],
    ids=range(8),
)
@pytest.mark.parametrize("header", ["", "#FID\tIID\n", "#IID\n"])
def test_plink_and_gcta(tmp_path, name, content, header):
    ids = write(tmp_path, header + text(["f", id][header == "#IID\n" :] for id in IDS), f"{name[:5]}.id")
    for source in (write(tmp_path, content, name), ids, tmp_path / "k"):
        found = read_kinship(source)
        assert [*found.index] == IDS and np.array_equal(found, K)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("k.grm.bin", bytes(20), "20 bytes, which does not fit a matrix of the 3 IDs"),
        ("k.rel", text(K[:2]), "2 rows for 3 IDs"),
        ("k.rel", text(np.eye(4)), "Row 1 of k.rel, with 4 values"),
        ("other.rel", text(K), "other.rel.id, which is not beside it"),
        ("k.csv", text(K), "has no IDs"),
        ("k.csv", FRAME.to_csv(header=[*"abc"]), "no row is labelled like the column 'a'"),
        ("k.csv", FRAME[:2].to_csv(), "not square"),
        ("k.csv", FRAME.replace(1.25, np.nan).to_csv(), "'7' and '7' is missing"),
        ("k.csv", FRAME.to_csv().replace("1.25", "high"), "row 3, 'high' is not a number"),
        ("k.csv", FRAME.to_csv().replace("a-b", "7"), "'7' appears twice"),
        ("k.csv", "", "fewer than two rows"),
    ],
    ids=range(11),
)
def test_broken_files_are_named(tmp_path, name, content, message):
    for ids in ("k.rel.id", "k.grm.id"):
        write(tmp_path, text(["f", id] for id in IDS), ids)
    with pytest.raises(ValueError, match=message):
        read_kinship(write(tmp_path, content, name))


def test_ids_that_repeat_in_families_need_both_columns(tmp_path):
    write(tmp_path, "f 1\nf 2\ng 1\n", "k.rel.id")
    path, records = write(tmp_path, text(K), "k.rel"), pd.DataFrame({"FID": [*"fg"], "IID": 1, "y": [1, 2]})
    with pytest.raises(ValueError, match="FID:IID"):
        read(records, kinship={"IID": path})
    assert [*read(records, kinship={"FID:IID": path}).unlabelled.ids] == ["f:2"]


def test_individuals_without_a_row_are_predicted():
    data = read(RECORDS, drop="x", kinship={"Line": FRAME})
    assert [*data.ids] == [*RECORDS.line] and [*data.kinship["line"].index] == IDS
    for rows in (data.unlabelled, data.partition([0, 1], [2, 3])[0].unlabelled):
        assert [*rows.ids] == [*rows.groups["line"]] == ["a-b"] and rows.y is None


def test_covariates_are_not_guessed_for_them():
    data = read(RECORDS, formula="y ~ x", kinship={"line": FRAME})
    assert [*data.groups] == ["line"] and data.unlabelled is None and noted(data, "1 individual", "--effects")


def test_lost_leading_zeros_are_matched():
    padded = FRAME.rename(index={"7": "007"}, columns={"7": "007"})
    assert [*read(RECORDS, kinship={"line": padded}).kinship["line"].index] == IDS


def test_an_individual_with_records_must_be_in_the_kinship():
    with pytest.raises(ValueError, match="'line' lacks 1 individual with records: '101'"):
        read(RECORDS, kinship={"line": FRAME.iloc[1:, 1:]})
