"""Markers' names and loci, and the .012 files of vcftools."""

import gzip

import numpy as np
import pytest
from mlgibbs.data import read
from mlgibbs.data.dataset.arrays import GAP
from mlgibbs.data.readers import preview, read_table
from mlgibbs.data.readers.table import Request
from tables import noted, warned, write, write_plink

CALLS = "0\t0\t-1\t2\n1\t1\t1\t0\n2\t2\t2\t1\n"


@pytest.mark.parametrize(
    ("code", "spellings"),
    [
        ("1", ["1", "chr1", "Chr01"]),
        ("10", ["10", "chr10"]),
        ("23", ["23", "X", "chrX", "x", "0X"]),
        ("24", ["Y", "chr24"]),
        ("25", ["XY", "PAR1", "PAR2"]),
        ("26", ["26", "M", "MT", "0M", "chr26", "chrM", "chrMT"]),
        ("2B", ["2B", "chr2b"]),
        (None, ["0", "chr0"]),
    ],
)
def test_a_chromosome_has_one_spelling(tmp_path, code, spellings):
    bed = write_plink(tmp_path / "h", np.ones((2, len(spellings)), int), "ab")
    write(tmp_path, "".join(f"{name} m{j} 0 50 A G\n" for j, name in enumerate(spellings)), "h.bim")
    assert read_table(bed, Request()).loci == [f"{code}:50" if code else ""] * len(spellings)


def test_raw_names_may_repeat_or_be_dots(tmp_path):
    header = "FID IID PAT MAT SEX PHENOTYPE ._A ._A rs1_T rs1_T(/C) sv_1_C(/<DUP_T>) sv_2_<DUP_T> rs1_HET\n"
    rows = "f a 0 0 1 2.5 0 NA 1 2 0 1 1\nf b 0 0 2 3.5 1 2 0 0 2 2 0\n"
    table = read_table(write(tmp_path, header + rows, "h.raw"), Request())
    assert table.matrix_names == [".", ".#2", "rs1", "rs1#2", "sv_1", "sv_2", "rs1_HET"]
    assert table.alleles == ["A/", "A/", "T/", "T/C", "C/<DUP_T>", "<DUP_T>/", "/"]
    assert table.matrix.tolist() == [[0, GAP, 1, 2, 0, 1, 1], [1, 2, 0, 0, 2, 2, 0]]
    assert noted(table, "2 markers with neither a name nor a position")


@pytest.fixture
def companions(tmp_path):
    write(tmp_path, "a\nb 2\n007\n", "v.012.indv")
    write(tmp_path, "chr1\t10\nchr1\t10\nchrX\t5\n", "v.012.pos")


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("v.012", CALLS),
        ("v.012.gz", gzip.compress(CALLS.encode())),
        ("v.012", "0\t-1\t2\n1\t1\t0\n2\t2\t1\n"),
    ],
    ids=["as written", "compressed", "without row numbers"],
)
def test_012_with_its_individuals_and_positions(tmp_path, companions, name, content):
    path = write(tmp_path, content, name)
    table = read_table(path, Request())
    assert table.matrix.tolist() == [[0, GAP, 2], [1, 1, 0], [2, 2, 1]] and noted(table, "−1", "1 call")
    assert table.matrix_names == ["chr1:10", "chr1:10#2", "chrX:5"] and table.loci == ["1:10", "1:10", "23:5"]
    assert list(preview(path).head["IID"]) == ["a", "b 2", "007"]
    data = read(path, phenotypes=write(tmp_path, "line,y\n007,3\na,1\nb 2,2\n"))
    assert list(data.y) == [1, 2, 3] and list(data.X[:, 2]) == [2, 0, 1]


def test_012_alone_warns_and_stays_int8_past_127_rows(tmp_path):
    table = read_table(write(tmp_path, "".join(f"{i}\t{i % 3}\t1\n" for i in range(300)), "v.012"), Request())
    assert table.matrix.dtype == np.int8 and table.matrix.shape == (300, 2)
    assert warned(table, "no v.012.indv beside it")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CALLS + "3\t0\t0\t0\n", r"4 rows, but v\.012\.indv lists 3"),
        (CALLS.replace("\n", "\t0\n"), r"4 markers, but v\.012\.pos lists 3"),
        (CALLS.replace("-1", "9"), "line 1, marker 'chr1:10#2': 9 is not a call"),
    ],
)
def test_012_files_that_do_not_belong_together(tmp_path, companions, content, message):
    with pytest.raises(ValueError, match=message):
        read_table(write(tmp_path, content, "v.012"), Request())


def test_a_ped_file_is_refused_with_the_way_to_convert_it(tmp_path):
    write(tmp_path, "1 m1 0 5\n", "h.map")
    with pytest.raises(ValueError, match="plink --file NAME --make-bed"):
        read_table(write(tmp_path, "f a 0 0 1 2 1 2\nf b 0 0 1 3 2 2\n", "h.ped"), Request())
