"""Workbooks as people lay them out."""

import datetime

import openpyxl
import pytest
from mlgibbs.data import read
from mlgibbs.data.readers import read_table
from mlgibbs.data.readers.table import Request
from tables import noted


def workbook(folder, rows, merged=(), epoch=None):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    book.active.append(["A cover, merged elsewhere"])
    book.active.merge_cells("A1:A9")
    sheet = book.create_sheet("plots")
    for row in rows:
        sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    book.save(folder / "t.xlsx")
    return folder / "t.xlsx"


def test_text_with_decimal_commas_beside_real_numbers(tmp_path):
    data = read(workbook(tmp_path, [["a", "y"], ["1,5", 1.125], [2.25, "1,250"], ["1.234,5", 3], [4, 5]]))
    assert list(data.X[:, 0]) == [1.5, 2.25, 1234.5, 4] and list(data.y) == [1.125, 1.25, 3, 5]


def test_a_comma_in_doubt_is_not_guessed(tmp_path):
    path = workbook(tmp_path, [["a", "y"], [1.5, "1,250"], [2, 3.5], [4, 5]])
    with pytest.raises(ValueError, match="'1,250' may separate decimals or thousands"):
        read(path)
    assert list(read(path, decimal=",").y) == [1.25, 3.5, 5]
    assert list(read(path, decimal=".").y) == [1250, 3.5, 5]


def test_a_merged_label_holds_for_each_of_its_rows(tmp_path):
    rows = [["Trial"], ["y", "size", None, "site"], [None, "high", "wide"]]
    rows += [[1, 2, 3, "north"], [2, 3, 5], [4, 1, 1], [3, 2, 2, 7], [5, 1, 4]]
    data = read(
        workbook(tmp_path, rows, ["A1:D1", "A2:A3", "B2:C2", "D2:D3", "D4:D6", "D7:D20"]), groups="site"
    )
    assert list(data.groups["site"]) == ["north"] * 3 + ["7"] * 2 and list(data.y) == [1, 2, 4, 3, 5]
    assert data.feature_names == ["high", "wide"] and noted(data, "5 merged cells")


@pytest.mark.parametrize("epoch", [None, datetime.datetime(1904, 1, 1)])
def test_dates_arrive_as_iso_text(tmp_path, epoch):
    rows = [["sown", "y"], *([datetime.date(2024, 3, day), day] for day in (1, 2, 3, 4))]
    assert (
        read_table(workbook(tmp_path, rows, epoch=epoch), Request()).loose["sown"][1] == "2024-03-02 00:00:00"
    )


def test_a_formula_without_a_result_is_reported(tmp_path):
    rows = [["a", "y"], [1, 2], [3, 4], [5, 6]]
    assert read_table(workbook(tmp_path, rows), Request()).warnings == []
    (warning,) = read_table(workbook(tmp_path, [*rows, ["=A2*2", 1]]), Request()).warnings
    assert "1 formula" in warning and "A5" in warning
