"""VCF files: sound ones against their text and cyvcf2, and damaged ones."""

import gzip
import re

import numpy as np
import pytest
from genotype_files import bgzip_blocks, calls_in, random_calls, site, vcf, vcf_of
from hypothesis import given, settings
from hypothesis import strategies as st
from mlgibbs.data import read
from mlgibbs.data.readers import preview, read_table
from mlgibbs.data.readers.genotypes import markers
from mlgibbs.data.readers.table import Request
from tables import noted, write

CALLS = random_calls(7, 12, missing=0.1)
TEXT = vcf_of(CALLS)


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.replace("/", "|"),
        TEXT.replace("\n", "\r\n"),
        "\ufeff" + TEXT + "\n\n",
        TEXT.rstrip(),
        TEXT.replace("\n", " \n"),
        TEXT.replace("./.", "."),
        TEXT.replace("\n1\t", "\t\n1\t"),
        re.sub(r"(\d/\d)", r"\1:12,3:.", TEXT).replace("GT", "GT:AD:DP"),
        re.sub(r"([\d.]/[\d.])", r"7:\1", TEXT).replace("GT", "DP:GT"),
        gzip.compress(TEXT.encode()),
        b"".join(bgzip_blocks([TEXT[:200].encode(), TEXT[200:].encode()])),
    ],
    ids=range(12),
)
def test_every_spelling_gives_the_same_calls(tmp_path, content):
    path = write(tmp_path, content, "calls")
    assert (calls_in(path) == CALLS).all() and preview(path).id == "IID"


@pytest.mark.parametrize("ploidy", [1, 3, 4, 6, 10])
def test_any_ploidy(tmp_path, ploidy):
    calls = random_calls(30, 8, missing=0.1, ploidy=ploidy)
    data = read(write(tmp_path, vcf_of(calls, ploidy)), require_target=False)
    nearest = np.rint(np.ma.masked_less(calls, 0).mean(axis=0))
    assert (np.where(calls < 0, nearest, calls) == data.X).all() and data.recipe["ploidy"] == ploidy


@pytest.mark.parametrize("batch", [1, 2**20])
def test_haploid_calls_among_diploid_ones_count_twice(tmp_path, monkeypatch, batch):
    monkeypatch.setattr(markers, "BATCH_CHARACTERS", batch)
    filler = [site(["0/0"] * 3, f"m{j}") for j in range(2000)]
    text = vcf(site(["0/1", "1", "0"], "x"), *filler, site(["1", ".", "0"], "y"))
    assert calls_in(write(tmp_path, text))[:, [0, -1]].T.tolist() == [[1, 2, 0], [2, -1, 0]]


def test_half_calls_and_sites_with_several_alleles_or_none(tmp_path):
    many = ",".join("A" * k for k in range(1, 13))
    text = vcf(
        site(["./1", "0/.", "1|1"]),
        site(["0/12", "1/2", "0/0"], "b", alt=many),
        site(["0/0"] * 3, ".", alt="."),
    )
    table = read_table(write(tmp_path, text), Request())
    assert calls_in(tmp_path / "table.csv").T.tolist() == [[-1, -1, 2], [1, 2, 0], [0, 0, 0]]
    assert noted(table, "2 half calls") and noted(table, "several", "'b'") and noted(table, "no ALT", "'1:1'")


@pytest.mark.parametrize(
    ("last", "count"), [("0/0:0,0:0", 2), ("./.:0,0:0", 1), ("0/0", 1), ("1/1:0,0:0", 0)]
)
def test_reference_calls_without_reads_get_a_warning_unless_they_look_imputed(tmp_path, last, count):
    text = vcf(site(["0/0:0,0:0", "0/0:10,0:10", "0/1:4,3:7", last], format="GT:AD:DP"))
    warnings = read_table(write(tmp_path, text), Request()).warnings
    assert [f"has {count} call" in each and "DP=0" in each for each in warnings] == [True] * bool(count)


def test_dosages_on_request_and_where_there_is_nothing_else(tmp_path):
    both = write(tmp_path, vcf(site(["0/1:0.75", "1/1:.", "./.:1e-1", "0/0", "1:0.5"], format="GT:DS")))
    assert calls_in(both).ravel().tolist() == [1, 2, -1, 0, 2]
    np.testing.assert_allclose(calls_in(both, dosages=True).ravel(), [0.75, 2, 0.1, 0, 1], 1e-6)
    recipe = read(both, dosages=True, require_target=False).recipe
    assert read(both, recipe=recipe).X[0, 0] == 0.75
    alone = write(tmp_path, vcf(site(["0.25,0.5", ".", "2"], alt="A,T", format="DS")))
    assert calls_in(alone).ravel().tolist() == [0.75, -1, 2]


def test_a_male_on_x_has_a_haploid_dosage_even_without_a_call(tmp_path):
    """The first site is as PLINK 2 exports it. At the second, a lone dot stands for any missing call."""
    cells = ["0/1:0.9", ".:0.8", "./.:0.8", "1"], ["0/1:0.9", ".:0.8", ".:1.5", "1/1"]
    path = write(tmp_path, vcf(*(site(each, format="GT:DS") for each in cells)))
    np.testing.assert_allclose(calls_in(path, dosages=True).T, [[0.9, 1.6, 0.8, 2], [0.9, 0.8, 1.5, 2]], 1e-6)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (site(["0/1"]), "it has 10 columns, but the header has 11"),
        (site(["0/1"] * 3), "it has 12 columns"),
        (site(["0/1", "0/x"]), "'0/x', of sample 'L1', is not a call"),
        (site(["0/1", "0/2"]), "'0/2', of sample 'L1', is not a call of the site's alleles"),
        (site(["", "0/1"]), "'', of sample 'L0', is not a call"),
        (site(["0/1:2.5", "0/1:1"], format="GT:DS"), "'2.5', of sample 'L0', is not a dosage"),
        (site(["0/1", "0/1"], position="x"), ".* is not a position"),
        (site(["0/1", "0/1"])[:-3], "the line has no end"),
    ],
)
def test_a_faulty_line_is_named(tmp_path, line, message):
    with pytest.raises(ValueError, match=f"line 4: {message}"):
        calls_in(write(tmp_path, vcf(site(["0/0", "1/1"]), line)), dosages=True)


def test_a_cut_is_an_error_unless_it_leaves_whole_lines(tmp_path):
    text = vcf_of(CALLS[:3, :3].clip(0)) + site(["0/1:15"] * 3, format="GT:DP")
    for size in range(text.index("L2") + 2, len(text)):
        if "\n" not in text[size - 1 : size + 1] or size == len(text) - 1:
            with pytest.raises(ValueError, match=r"line \d"):
                calls_in(write(tmp_path, text[:size]))


def test_a_cut_of_a_compressed_file_is_an_error_with_its_line(tmp_path):
    blocks = [*bgzip_blocks(line.encode() for line in TEXT.splitlines(True))]
    with pytest.raises(ValueError, match="cut short after line 5"):
        calls_in(write(tmp_path, b"".join(blocks[:5])))
    for packed in (b"".join(blocks), gzip.compress(TEXT.encode())):
        for size in range(20, len(packed), 7):
            with pytest.raises(ValueError, match=r"cut short.* after line \d"):
                calls_in(write(tmp_path, packed[:size]))


def plainly_read(text):
    """The calls, one cell at a time."""
    rows = [line.rstrip().split("\t") for line in text.split("\n")[2:] if line.strip()]
    calls = [[re.split("[/|]", cell.split(":")[0].lstrip("/|")) for cell in row[9:]] for row in rows]
    ploidy = max((len(call) for row in calls for call in row if "." not in call), default=2)
    return np.array(
        [[-1 if "." in c else ploidy * np.mean([int(a) > 0 for a in c]) for c in r] for r in calls]
    ).T


ALLELE_LISTS = st.lists(st.sampled_from([*"0011.2", "10"]), min_size=1, max_size=7)
CELLS = st.builds(
    lambda a, mark, rest: mark.join(a) + rest,
    ALLELE_LISTS,
    st.sampled_from("/|"),
    st.sampled_from(["", ":1,2"]),
)


@pytest.mark.slow
@settings(max_examples=75, deadline=None, derandomize=True, database=None)
@given(st.lists(st.lists(CELLS, min_size=3, max_size=3), min_size=1, max_size=4))
def test_any_mix_of_calls_is_read_as_by_a_plain_loop(tmp_path_factory, rows):
    text = vcf(*(site(row, alt=",".join("A" * 10), format="GT:AD") for row in rows))
    np.testing.assert_allclose(
        calls_in(write(tmp_path_factory.getbasetemp(), text)), plainly_read(text), 1e-6
    )


def test_damaged_text_is_refused_or_read_as_it_stands(tmp_path):
    random, start, refused = np.random.default_rng(0), TEXT.index("\n1\t") + 1, 0
    for _ in range(200):
        place = random.integers(start, len(TEXT))
        junk = "".join(random.choice([*"01.2/|:\t\n é"], random.integers(3)))
        text = TEXT[:place] + junk + TEXT[place + random.integers(3) :]
        try:
            found = calls_in(write(tmp_path, text))
        except ValueError as error:
            refused += 1
            assert re.match(r"table\.csv, line \d+: ", str(error))
        else:
            np.testing.assert_allclose(found, plainly_read(text), 1e-6)
    assert 67 < refused < 193


@pytest.mark.parametrize(
    ("name", "shape", "total"),
    [
        ("wheat_gbs.vcf.gz", (1026, 186), 11_973),
        ("maize_chr9.vcf.gz", (189, 493), 13_495),
        ("potato_diallel.vcf.gz", (85, 1545), 201_895),
        ("gl_chr1.vcf", (85, 9), 179),
        ("hapmap_exome_chr22.vcf.gz", (22, 1011), 9_626),
    ],
)
@pytest.mark.slow
def test_public_files(outside_data, name, shape, total):
    calls = calls_in(path := outside_data / "genotypes" / name)
    assert (calls.shape, calls.clip(0).sum()) == (shape, total)
    alleles = [each.genotype.array()[:, :-1].copy() for each in pytest.importorskip("cyvcf2").VCF(str(path))]
    assert ([np.where((a < 0).any(axis=1), -1, (a > 0).sum(axis=1)) for a in alleles] == calls.T).all()


def test_public_dosages(outside_data):
    assert calls_in(outside_data / "genotypes/gl_chr1.vcf", dosages=True).sum() == pytest.approx(231.5)
