"""HapMap files, tables of letters, and tables with their markers in rows."""

import numpy as np
import pandas as pd
import pytest
from genotype_files import calls_in, hapmap_of, names, random_calls
from mlgibbs.data import read
from mlgibbs.data.readers import read_table
from mlgibbs.data.readers.table import Request
from tables import noted, warned, write

CALLS = random_calls(41, 12, missing=0.05)
IS_MAJOR = np.ma.masked_less(CALLS, 0).mean(axis=0).data >= 1
MINOR = np.where(IS_MAJOR & (CALLS >= 0), 2 - CALLS, CALLS)
MARKERS = [f"rs{j}" for j in range(12)]
PHENOTYPES = pd.DataFrame({"line": names(41), "y": np.arange(41.0) ** 0.5})[::-1]
SPELLINGS = [
    ("GG", "AG", "AA", "NN"),
    ("GG", "GA", "AA", "--"),
    ("GG", "AG", "AA", "00"),
    ("G/G", "A|G", "A/A", "./."),
    ("G", "R", "A", "N"),
    ("BB", "AB", "AA", "NC"),
    ("B", "H", "A", "-"),
    ("T", "H", "G", "N"),
]


def frame(calls=CALLS, spelled=SPELLINGS[0]):
    return pd.DataFrame(np.array(spelled)[calls], pd.Index(names(len(calls)), name="line"), MARKERS)


@pytest.mark.parametrize("spelled", SPELLINGS, ids=" ".join)
def test_every_spelling_gives_the_minor_alleles_count(tmp_path, spelled):
    table = frame(spelled=spelled)
    assert (calls_in(write(tmp_path, hapmap_of(CALLS, spelled))) == MINOR).all()
    assert (calls_in(write(tmp_path, table.reset_index())) == MINOR).all()
    assert (calls_in(table) == MINOR).all()
    assert (calls_in(write(tmp_path, table.T.to_csv()), markers_in_rows=True) == MINOR).all()


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\t", ";"),
        lambda text: text.replace("\t", " \t", text.partition("\n")[0].count("\t")),
        lambda text: f"Maize panel\n\n{text}",
    ],
    ids=["semicolons", "padded header", "title"],
)
def test_a_hapmap_file_from_a_spreadsheet_is_no_table_of_individuals(tmp_path, change):
    path = write(tmp_path, change(hapmap_of(CALLS)))
    assert (calls_in(path) == MINOR).all() and [*read(path, require_target=False).ids] == names(41)


def test_a_separator_at_the_end_of_each_marker_is_no_individual(tmp_path):
    text = pd.DataFrame(CALLS.T, MARKERS, names(41)).to_csv(lineterminator="\n")
    path = write(tmp_path, text.replace("\n", ",\n"))
    assert calls_in(path, markers_in_rows=True).shape == CALLS.shape


def test_tetraploid_letters_and_indels(tmp_path):
    calls = random_calls(41, 12, ploidy=4) // 2
    assert (calls_in(frame(calls * (calls < 2), ("GGGG", "AGGG"))) == calls * (calls < 2)).all()
    indels = hapmap_of(np.array([[0, 0, 0, 1, 2, -1]]).T, "+0-N", "+/-")
    assert calls_in(write(tmp_path, indels)).ravel().tolist() == [0, 0, 0, 1, 2, -1]


@pytest.mark.parametrize(("spelled", "alleles"), [("A0-N", "A/-"), ("-0TN", "-/T"), ("+0-N", "+/-")])
def test_tassel_writes_0_for_the_heterozygote_of_any_indel(tmp_path, spelled, alleles):
    path = write(tmp_path, hapmap_of(np.array([[0, 0, 0, 1, 1, 1, 2, -1]]).T, spelled, alleles))
    assert calls_in(path).ravel().tolist() == [0, 0, 0, 1, 1, 1, 2, -1]
    assert not noted(read(path, require_target=False), "more than two")


@pytest.mark.parametrize("call", [0, 1, 2])
@pytest.mark.parametrize("spelled", ["+0-", "-0+", "THG", "AHB", ("++", "+-", "--")], ids="".join)
def test_one_new_individual_is_read_by_the_alleles_of_training(tmp_path, spelled, call):
    """TASSEL fills the column of alleles from the calls that it exports, so that shows no indel here."""
    calls = np.tile([[0], [0], [0], [1], [2]], 12)
    recipe = read(write(tmp_path, hapmap_of(calls, spelled, "NA")), require_target=False).recipe
    new = np.full((1, 12), call)
    assert (new == read(write(tmp_path, hapmap_of(new, spelled, "NA")), recipe=recipe).X).all()
    if spelled[call] != "0":  # In a table, zeros alone are numbers.
        assert (new == read(write(tmp_path, frame(new, [*spelled]).reset_index()), recipe=recipe).X).all()


def test_a_new_individuals_00_is_missing(tmp_path):
    recipe, new = read(frame(), require_target=False).recipe, np.where(np.arange(12) < 4, -1, CALLS[:1])
    words, zeros = (
        read(write(tmp_path, frame(new, spelled).reset_index()), recipe=recipe) for spelled in SPELLINGS[:3:2]
    )
    assert words.X[0, :4].any() and (words.X == zeros.X).all() and noted(zeros, "missing")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_letters_beside_other_columns(tmp_path):
    table = frame().assign(sex=np.resize(["M", "F", "M"], 41), y=np.arange(41.0), weight=np.arange(41) + 0.5)
    data = read(write(tmp_path, table.reset_index()), target="y")
    assert data.feature_names == [*MARKERS, "weight", "sex=F", "sex=M"] and warned(data, "'weight'")
    new = read(write(tmp_path, table.reset_index()[3:4]), recipe=data.recipe)
    assert (data.X[3] == new.X).all()


def test_labels_that_only_look_like_calls_stay_labels():
    random = np.random.default_rng(0)
    grades = pd.DataFrame(random.choice([*"ABC"], (30, 3)), columns=[*"pqr"])
    sequences = pd.DataFrame(random.choice([*"ACGT"], (30, 12)), columns=MARKERS)
    medium_or_high = pd.DataFrame(random.choice([*"MH"], (30, 12)), columns=MARKERS)
    for table, count in ((grades, 9), (sequences, 48), (medium_or_high, 24)):
        assert len(read(table, require_target=False).feature_names) == count


def test_a_fit_of_letters_as_labels_still_gets_its_indicators():
    data = read(frame(), factors=MARKERS, require_target=False)
    assert "rs0=AG" in data.feature_names and (read(frame(), recipe=data.recipe).X == data.X).all()


def test_a_mistyped_call_is_named(tmp_path):
    table = frame()
    table.loc["L4", "rs2"] = "AQ"
    with pytest.raises(ValueError, match="line 6, column 'rs2': 'AQ' is not a call"):
        calls_in(write(tmp_path, table.reset_index()))
    with pytest.raises(ValueError, match="line 2: 'AQ', of 'L1', is not a call"):
        calls_in(write(tmp_path, hapmap_of(np.array([[0], [1], [0]]), ("GG", "AQ"))))


def test_a_cut_or_damaged_hapmap_file(tmp_path):
    text, random = hapmap_of(CALLS[:4, :4]), np.random.default_rng(0)
    start = text.index("\n") + 2
    for size in range(start, len(text)):
        if "\n" not in text[size - 1 : size + 1]:
            with pytest.raises(ValueError, match=r"line \d: "):
                calls_in(write(tmp_path, text[:size]))
    for place in random.integers(start, len(text), 120):
        junk = "".join(random.choice([*'AGN-/\t\n "é\0'], random.integers(3)))
        try:
            found = calls_in(write(tmp_path, text[:place] + junk + text[place + random.integers(3) :]))
        except ValueError as error:
            assert str(error).startswith("table.csv, line")
        else:
            assert found.shape == (4, 4)


@pytest.mark.parametrize(
    "ids", [names(41), [str(7 * row**2 + 3) for row in range(41)]], ids=["text", "numbers"]
)
@pytest.mark.parametrize("described", [False, True])
def test_markers_in_rows_are_found_by_the_phenotypes_ids(tmp_path, ids, described):
    table = pd.DataFrame(CALLS.clip(0).T, columns=ids)
    if described:
        table.insert(0, "pos", np.arange(12) * 1000 + 5)
        table.insert(0, "chrom", 1)
    table.insert(0, "marker", MARKERS)
    path = write(tmp_path, table)
    data = read(path, phenotypes=PHENOTYPES.assign(line=ids[::-1]))
    assert (CALLS.clip(0) == data.X).all() and data.feature_names == MARKERS and list(data.ids) == ids
    assert (data.y == np.arange(41.0) ** 0.5).all() and noted(data, "holds the phenotypes' IDs")
    assert (read(path, recipe=data.recipe).X == data.X).all()


@pytest.mark.slow
def test_public_maize(outside_data):
    folder = outside_data / "genotypes"
    table = read_table(path := folder / "mdp_genotype.hmp.txt.gz", Request())
    calls = np.delete(table.matrix, table.positions["PZB00063.1"], axis=1)
    assert table.matrix.shape == (281, 3093) and calls.clip(0).sum() == 366_291
    assert noted(table, "48 markers", "'alleles'") and noted(table, "more than two", "PZB00063.1")
    data = read(path, phenotypes=folder / "mdp_traits.txt", target="EarDia")
    assert noted(data, "Joined 279 rows") and data.y.min() > 0 and not data.warnings


@pytest.mark.slow
def test_public_potatoes(outside_data):
    calls = calls_in(outside_data / "genotypes/potato_geno2.csv.gz", markers_in_rows=True)
    assert (calls.shape, calls.sum()) == ((336, 5271), 3_820_561)
