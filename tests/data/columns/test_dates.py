"""A date is a number of days, however it is spelled."""

import pandas as pd
import pytest
from mlgibbs.data import read
from tables import noted, write

DAYS = [0, 14, 3, 75, 300]
DATES = pd.Series(pd.Timestamp("2024-03-01") + pd.to_timedelta(DAYS, "D"))


def sown(dates):
    return pd.DataFrame({"sown": dates, "y": range(len(dates))})


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%d/%m/%y", "%m/%d/%Y", "%d %b %Y", "%d-%b-%y"),
        *("%B %d, %Y", "%d%b%Y", "%a, %d %B %Y", "%Y-%m-%dT%H:%M:%SZ", "%m/%d/%Y %I:%M %p"),
    ],
)
def test_any_spelling(tmp_path, spelling):
    path = write(tmp_path, sown(DATES.dt.strftime(spelling)))
    data = read(path)
    assert list(data.X[:, 0]) == DAYS and data.ids is None and noted(data, "days", "'sown'")
    assert list(read(path, fixed="sown").fixed["sown"]) == DAYS
    assert list(read(path, recipe=read(sown(DATES[1:])).recipe).X[:, 0]) == [day - 3 for day in DAYS]


@pytest.mark.parametrize(("name", "library"), [("dates.xlsx", "openpyxl"), ("dates.parquet", "pyarrow")])
def test_typed_dates(tmp_path, name, library):
    pytest.importorskip(library)
    frame = sown(DATES)
    (frame.to_excel if library == "openpyxl" else frame.to_parquet)(tmp_path / name, index=False)
    assert list(read(tmp_path / name).X[:, 0]) == DAYS


def test_hours_zones_gaps_and_other_languages():
    dates = ["1. März 2024", "2024-03-02 06:00", "2024-03-02T14:00+02:00", None, "2 de abril de 2024"]
    assert list(read(sown(dates)).X[:, 0]) == [0, 1.25, 1.5, (1.25 + 1.5 + 32) / 4, 32]


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (["01/03/2024", "02/03/2024", "02/04/2024"], "'01/03/2024'.*day or the month"),
        (["24-03-01", "24-03-15", "24-04-20"], "the year comes first"),
        (["2024-03-01", "2024-02-30", "2024-03-09"], "row 2, column 'sown': '2024-02-30' is not a date"),
        (["13/03/2024", "14/03/2024", "03/15/2024"], "'03/15/2024' is not a date"),
    ],
)
def test_doubt_is_an_error_unless_the_dates_are_labels(dates, message):
    with pytest.raises(ValueError, match=message):
        read(sown(dates))
    assert read(sown(dates), factors="sown").X.shape == (3, 3)


def test_new_rows_follow_the_order_of_training():
    new = sown(["03/04/2024"])
    assert read(new, recipe=read(sown(DATES.dt.strftime("%d/%m/%Y"))).recipe).X[0, 0] == 33
    assert read(new, recipe=read(sown(DATES.dt.strftime("%m/%d/%Y"))).recipe).X[0, 0] == 3
    with pytest.raises(ValueError, match="do not show whether the day or the month"):
        read(new, recipe=read(sown(DATES)).recipe)


def test_rows_read_on_their_own_count_from_the_day_of_training():
    assert list(read(sown(DATES[3:])).prepared_like(read(sown(DATES)).recipe).X[:, 0]) == DAYS[3:]


def test_large_numbers_and_codes_are_no_dates():
    assert read(sown([1, 5]).assign(id=[20240301, 20240302])).feature_names == ["sown"]
    assert read(sown([20240301, 20249999, 20240302])).X[1, 0] == 20249999
    assert read(sown(["plot 1 2024", "plot 2 2024", "plot 1 2024"])).X.shape == (3, 2)
