"""Tables as people really save them."""

import bz2
import csv
import gzip
import unicodedata

import numpy as np
import pytest
from mlgibbs.data import read
from mlgibbs.data.readers import preview, read_table
from mlgibbs.data.readers.table import Request
from mlgibbs.data.readers.text import batches as parsers
from mlgibbs.data.readers.text import delimited
from tables import ROLES, assert_is_trial, noted, trial, write

FRAME = trial()


def text(**options):
    return FRAME.to_csv(**{"index": False, "lineterminator": "\n"} | options)


def with_line(place, line, base=None):
    lines = (base or text()).splitlines()
    lines.insert(place, line)
    return "\n".join(lines) + "\n"


def grouped(mark, decimal, separator):
    heights = [f"{value:,.2f}".translate({ord(","): mark, ord("."): decimal}) for value in FRAME["height"]]
    return FRAME.assign(height=heights).to_csv(index=False, sep=separator, decimal=decimal)


VARIATIONS = {
    "plain": text(),
    "byte-order mark": text().encode("utf-8-sig"),
    "UTF-16": text(sep="\t").encode("utf-16"),
    "UTF-16 without a mark": text().encode("utf-16-be"),
    "UTF-32": text().encode("utf-32"),
    "Windows-1252": text().encode("cp1252"),
    "one stray byte": text().encode().replace("ü".encode(), b"\xfc", 1),
    "decomposed accents": text().replace("ü", unicodedata.normalize("NFD", "ü"), 2),
    "CRLF": text(lineterminator="\r\n"),
    "CR": text(lineterminator="\r"),
    "mixed line ends": text().replace("\n", "\r\n", 5),
    "no last line end": text().rstrip(),
    "tabs": text(sep="\t"),
    "bars": text(sep="|"),
    "spaces": text(sep=" "),
    "no-break spaces": text(sep=" ").replace(" ", "\xa0", 20),
    "aligned": FRAME.to_string(index=False),
    "spaces and decimal commas": text(sep=" ", decimal=","),
    "semicolons": text(sep=";"),
    "semicolons and decimal commas": text(sep=";", decimal=","),
    "quoted decimal commas": text(decimal=","),
    "all quoted": text(quoting=csv.QUOTE_ALL),
    "declared separator": "sep=;\n" + text(sep=";"),
    "title": "Field trial, spring 2026\n\n" + text(),
    "padded title": "Field trial,,,,,,\nRows:,24,,,,,\n,,,,,,\n" + text(),
    "comments": with_line(9, "# second day", "# written by a logger\n" + text()),
    "two-row header": ",markers,,,size,,\n" + text(),
    "units": with_line(1, ",copies,copies,copies,mm,,t/ha"),
    "totals": text() + "Total,1,2,3,4,,5\n",
    "empty rows": with_line(4, "  ", with_line(9, ",,,,,,")) + "\n\n",
    "empty columns": "".join(f",{line},,\n" for line in text().splitlines()),
    "a separator after each row": text().replace("\n", ",\n").replace(",\n", "\n", 1),
    "a separator after one row": text().replace("\nL005", ",\nL005"),
    "spaces around everything": text().replace(",", " , ").replace("\n", " \n "),
    "thousands": grouped(",", ".", ","),
    "thousands with points": grouped(".", ",", ";"),
    "thousands with spaces": grouped("\u202f", ",", "\t"),
    "thousands with apostrophes": grouped("'", ".", ";"),
    "exponents": text(float_format="%.8e"),
    "Fortran's exponents": text(float_format="%.8E").replace("E+", "D+"),
    "pandas' index": text(index=True),
    "R's row names": text(index=True, index_label=False, sep=" ", quoting=csv.QUOTE_NONNUMERIC),
    "a counter called rownames": text(index=True, index_label="rownames"),
    "gzip": gzip.compress(text().encode()),
    "bzip2": bz2.compress(text().encode("utf-16")),
}


@pytest.fixture(params=["one batch", pytest.param("many batches", marks=pytest.mark.slow), "through pandas"])
def batches(request, monkeypatch):
    if request.param == "many batches":
        monkeypatch.setattr(delimited, "SAMPLE_CHARACTERS", 1)
        monkeypatch.setattr(delimited, "MORE_CHARACTERS", 1)
        monkeypatch.setattr(delimited, "BATCH_CHARACTERS", 12)
    if request.param == "through pandas":
        monkeypatch.setattr(parsers, "FEWEST_ROWS_FOR_PANDAS", 1)


@pytest.mark.parametrize("name", VARIATIONS)
def test_every_variation_reads_like_the_clean_file(tmp_path, name, batches):
    assert_is_trial(read(write(tmp_path, VARIATIONS[name]), **ROLES), FRAME)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("Windows-1252", "6 lines of table.csv as Windows-1252"),
        ("padded title", "2 lines above"),
        ("units", "line 2"),
        ("totals", "line 26"),
        ("empty rows", "4 empty"),
        ("empty columns", "3 empty columns"),
        ("semicolons and decimal commas", "decimal commas"),
        ("thousands", f"{(FRAME['height'] >= 1000).sum()} numbers with thousands"),
    ],
)
def test_what_was_assumed_is_counted(tmp_path, name, words):
    assert noted(read(write(tmp_path, VARIATIONS[name]), **ROLES), words)


def test_thousands_in_several_columns_make_one_note(tmp_path):
    data = read(write(tmp_path, "a\tb\ty\n1'000.5\t2'000\t3'000\n4\t5'000\t6\n"), fixed="b")
    (note,) = (note for note in data.notes if "thousands" in note)
    assert "4 numbers" in note and all(f"'{name}'" in note for name in "aby")


def test_names_match_in_any_letter_case(tmp_path):
    data = read(write(tmp_path, text()), target=" YIELD", groups="Site", id="LINE")
    assert_is_trial(data, FRAME)


def test_a_name_that_fits_two_columns_is_refused(tmp_path):
    path = write(tmp_path, FRAME.rename(columns={"m1": "Yield"}))
    assert (read(path, target="Yield").y == FRAME["m1"]).all()
    with pytest.raises(ValueError, match="'YIELD' fits 'Yield', 'yield'"):
        read(path, target="YIELD")


def test_without_a_header_columns_go_by_number(tmp_path):
    data = read(write(tmp_path, text(header=False)), target="7", groups="x6")
    assert data.feature_names == ["x2", "x3", "x4", "x5"] and (data.y == FRAME["yield"]).all()
    assert noted(data, "no header")


@pytest.mark.parametrize("header", ["850,852,854,856,fat", "0,1,2,3,4"])
def test_a_header_of_numbers_is_no_row(tmp_path, header):
    values = np.random.default_rng(0).uniform(size=(9, 5))
    path = tmp_path / "spectra.csv"
    np.savetxt(path, values, delimiter=",", header=header, comments="")
    data = read(path, target=header.split(",")[-1])
    assert (values[:, :4] == data.X).all() and noted(data, "as the header")


def test_quotes_hold_separators_and_line_ends(tmp_path, batches):
    frame = FRAME.replace({"north": 'far, "far"\n\nnorth', "east": '5" up'})
    content = frame.to_csv(index=False).replace('"5"" up"', '5" up')
    assert_is_trial(read(write(tmp_path, content), **ROLES), frame)
    line = content[: content.index("L023")].count("\n") + 1
    with pytest.raises(ValueError, match=f"line {line}, column 'm1'"):
        read(write(tmp_path, content.replace("L023,", "L023,x")), **ROLES)


def test_labels_keep_their_spelling(tmp_path, batches):
    content = "id,cage,dose,y\n007,01,1.0,2\nNA,1,2,3\n12345678901234567890,1.0,1,5\n,2,1,7\n"
    data = read(write(tmp_path, content), id="id", groups="cage")
    assert list(data.ids) == ["007", "NA", "12345678901234567890", ""]
    assert list(data.groups["cage"]) == ["01", "1", "1", "2"] and list(data.X[:, 0]) == [1, 2, 1, 1]


def test_labels_that_differ_only_in_case_are_noted(tmp_path):
    assert noted(read(write(tmp_path, text().replace("east", "East", 1)), **ROLES), "'East' and 'east'")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\n,,\n", "no rows"),
        (text().splitlines()[0], "no rows"),
        (text()[:-12], "line 25 has 5 values, but the table has 7"),
        (with_line(20, "L9,1,1,1,1,000.5,east,2"), "line 21 has 8 values"),
        (with_line(20, '"L9,1,1,1,1,east,2'), "line 21: a quotation mark opens"),
        (with_line(20, "L9,1,1_0,1,1,east,2"), "line 21, column 'm2': '1_0' is not a number"),
        (with_line(1, "L9,1,1O,1,1,east,2"), "line 2, column 'm2': '1O'"),
        (with_line(20, "L9,1,1,1,1,east,#DIV/0!"), "line 21, column 'yield': '#DIV/0!'"),
        (with_line(20, 'L9,1,1,1,"1,5",east,2'), "'1,5' is not a number.*--decimal ','"),
        (with_line(20, "L9,1,1,-inf,1,east,2"), "line 21, column 'm3': the value is infinite"),
        (with_line(20, "L9,1,1,1,1,east,1e999"), "line 21, column 'yield': the value is infinite"),
        (with_line(20, "L9,1,1,1,1,,2", with_line(3, "L8,1,1,1,1,NA,2")), "'site' is missing on lines 4, 21"),
        (text(float_format="%.1f%%"), "'height': '.*%' is not a number"),
        (text() + text(), "line 26, column 'm1'.*The header comes again"),
        (text().replace("m2", "m1"), "more than one column called 'm1'"),
        (FRAME.assign(**{"yield": "high"}), "holds text such as 'high'"),
        (FRAME.assign(**{"yield": "NA"}), "every value of 'yield' is missing"),
        (text().encode("utf-16")[:-1], "broken UTF-16"),
        (gzip.compress(text().encode())[:-20], "cut short"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and "\n" not in value else "",
)
def test_faults_are_named_with_their_place(tmp_path, content, message, batches):
    with pytest.raises(ValueError, match=message) as caught:
        read(write(tmp_path, content), **ROLES)
    assert "table.csv" in str(caught.value)


@pytest.mark.parametrize(("separator", "mark"), [(";", "."), ("\t", ",")])
def test_a_mark_in_doubt_is_not_guessed(tmp_path, separator, mark):
    path = write(tmp_path, "a;y\n1;1.234\n2;12.500\n3;7\n".replace(";", separator).replace(".", mark))
    with pytest.raises(ValueError, match=r"decimals or thousands.*--decimal"):
        read(path)
    assert list(read(path, decimal=mark).y) == [1.234, 12.5, 7]
    assert list(read(path, decimal=",."[mark == ","]).y) == [1234, 12500, 7]
    assert preview(path).head["y"][0] == f"1{mark}234"


def test_genotypes_with_missing_calls_stay_int8(tmp_path, batches):
    calls = np.random.default_rng(0).integers(3, size=(30, 60))
    calls[:, 5], calls[:, 6] = [2] * 25 + [0] * 5, [0] * 28 + [1] * 2
    written = calls.astype(str).astype(object)
    written[:20, 5] = written[29, 6] = "NA"
    header = ",".join(f"rs{column}" for column in range(60))
    rows = "".join(f"{','.join(row)},{place}.5\n" for place, row in enumerate(written))
    data = read(write(tmp_path, f"{header},y\n{rows}"))
    calls[:20, 5], calls[29, 6] = 1, 0
    assert data.X.dtype == np.int8 and (calls == data.X).all() and noted(data, "21 missing calls")


def test_a_late_fraction_widens_the_earlier_rows_and_keeps_their_gaps(tmp_path, batches):
    rows = "".join(f"{row % 3},{row}\n" for row in range(40))
    data = read(write(tmp_path, f"a,y\nNA,1\n{rows}-127,2\n0.5,3\n"))
    known = [*(row % 3 for row in range(40)), -127, 0.5]
    np.testing.assert_allclose(data.X[:, 0], [np.mean(known), *known])


@pytest.mark.parametrize("value", ["0.5", "300", "1677.34", "1e2", "-100", "-127", "1000", "0001.5", "   7"])
def test_no_number_is_cut_to_fit_int8(tmp_path, value):
    assert read_table(write(tmp_path, f"a,y\n1,2\n{value},3\n"), Request()).matrix[1, 0] == float(value)


@pytest.mark.parametrize("separator", [",", " "])
def test_the_users_words_for_missing(tmp_path, separator, batches):
    content = "line,a,b,y\nAnd,nd,1,2\nq,nd,--,3\nr,2.5,2,nd\ns,nd,0,1\n".replace(",", separator)
    table = read_table(write(tmp_path, content), Request(missing=("nd", "--", "2")))
    expected = [[np.nan, np.nan, 2.5, np.nan], [1, np.nan, 2, 0], [2, 3, np.nan, 1]]
    np.testing.assert_array_equal([table.numbers(name) for name in "aby"], expected)
    assert table.loose["line"][0] == "And" and noted(table, "'nd', '--'", "5 cells")


@pytest.mark.parametrize("separator", ["\t", ";", ","])
@pytest.mark.parametrize("day", ["13 Mar 2024", "13.03.2024", "3/13/24", "2024-03-13 10:30"])
def test_a_date_stays_one_cell_of_text(tmp_path, separator, day):
    table = read_table(write(tmp_path, f"sown,y\n{day},1\n{day},2\n".replace(",", separator)), Request())
    assert list(table.loose["sown"]) == [day, day] and not table.holds_numbers("sown")


@pytest.mark.parametrize(
    ("row", "warned"),
    [("Subtotal,15,17", True), ("north Total,15,17", True), ("Mean,5,5.67", True), ("average,5,2", False)],
)
def test_a_summary_among_the_rows_is_reported(tmp_path, row, warned):
    table = read_table(write(tmp_path, f"line,a,y\np,2,3\nq,5,6\nr,8,8\n{row}\ns,1,2\n"), Request())
    assert ["line 5" in warning for warning in table.warnings] == [True] * warned


def test_a_long_file_is_read_alike_whether_or_not_its_end_is_regular(tmp_path, monkeypatch):
    """A file of several batches goes to pandas in one piece, which must not hide a fault at its end."""
    monkeypatch.setattr(delimited, "SAMPLE_CHARACTERS", 2**10)
    monkeypatch.setattr(delimited, "BATCH_CHARACTERS", 2**12)
    frame = trial(1500)  # The file must be over 900 lines long.
    content = "Title\r\n" + frame.to_csv(index=False, lineterminator="\r\n")
    assert_is_trial(read(write(tmp_path, content + "\r\n"), **ROLES), frame)
    calls = frame.drop(columns="height")
    data = read(write(tmp_path, calls), **ROLES)
    assert data.X.dtype == np.int8 and (calls[["m1", "m2", "m3"]] == data.X).all(axis=None)
    for ending in ("Total,1,2,3,4,all,5\n", ",,,,,,\n", "# end\n"):
        assert_is_trial(read(write(tmp_path, content + ending), **ROLES), frame)
    assert read(write(tmp_path, content + "NA,1,1,NA,1,east,2\n"), **ROLES).ids[-1] == "NA"
    assert read(write(tmp_path, content + "Z,1,1,NA,1,east,\n"), **ROLES).unlabelled.ids[0] == "Z"
    for ending in (
        "Z,1,1,1,1,east",
        "Z,1,1,1,1,east,2,2",
        "Z,1,1O,1,1,east,2",
        "Z,1,1,1,1,east,2O",
        "Z,inf,1,1,1,east,2",
    ):
        with pytest.raises(ValueError, match="line 1503"):
            read(write(tmp_path, content + ending), **ROLES)


def test_preview_shows_the_start_as_written(tmp_path):
    found = preview(write(tmp_path, with_line(3, "L9,1,1O,1,1,east,2", VARIATIONS["title"])))
    assert found.columns == list(FRAME.columns) and found.head.shape == (8, 7)
    assert list(found.head.iloc[0]) == ["L9", "1", "1O", "1", "1", "east", "2"]
    assert noted(found, "above the table")


def test_preview_never_reaches_the_end_of_a_long_file(tmp_path):
    body = text(header=False) * 500
    assert preview(write(tmp_path, text() + body + "a broken line\n")).head.shape == (8, 7)


def test_a_mistyped_first_row_is_not_taken_for_units(tmp_path):
    rows = "".join(f"L{row},{row}.5\n" for row in range(9))
    for cell, fault in {"about 22.56": "is not a number", "<3": "is a bound"}.items():
        with pytest.raises(ValueError, match=f"line 2.*{fault}"):
            read(write(tmp_path, f"line,y\nfirst,{cell}\n{rows}"), groups="line")
    for unit in ("kg/m2", "per 1000"):
        assert read(write(tmp_path, f"line,y\nname,{unit}\n{rows}"), groups="line").rows == 9
