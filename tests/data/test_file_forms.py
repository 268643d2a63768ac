"""However a table was saved, it gives the same result, or a message that says what to do."""

import re
import subprocess
import sys
from datetime import datetime

import openpyxl
import pandas as pd
import pytest

from bessmm.data import import_files, read_bids
from bessmm.data.importer import formats, reader, sheets
from bessmm.errors import BessmmError

HEADER = "time,spot,consumption\n"
ROWS = ["2021-03-13T00:00:00Z,-1.5,1200\n", "2021-03-13T01:00:00Z,20.25,1300.5\n"]
CLEAN = HEADER + "".join(ROWS)
EXPECTED = pd.DataFrame(
    {"spot": [-1.5, 20.25], "consumption": [1200, 1300.5]},
    pd.date_range("2021-03-13", periods=2, freq="h", tz="UTC", name="time", unit="us"),
)
FORMS = {
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "header spelling": " Time , SPOT (€/MWh),Consumption [MW]\n" + "".join(ROWS),
    "titles and sum": f'Priser för "DK2\nDate,2021-03-14\n\n{CLEAN}\n,,\nSumma,18.75,2500.5\n',
    "row of units": HEADER + ",EUR/MWh,MW\n" + "".join(ROWS),
    "row of dashes": HEADER + ",-,-\n" + "".join(ROWS),
    "newest first": HEADER + "".join(ROWS[::-1]),
    "repeats": CLEAN + CLEAN,
    "thousands": CLEAN.replace("1200", '"1,200"').replace("1300.5", "1\xa0300.5"),
    "offset": CLEAN.replace("T01:00:00Z", "T02:00:00+01:00"),
    "date and time apart": "Date,Time (UTC),spot,consumption\n"
    + "".join(ROWS).replace("T", ",").replace("Z", ""),
}


def assert_expected(path, **options):
    pd.testing.assert_frame_equal(import_files(path, **options)[0], EXPECTED)


@pytest.mark.parametrize("form", FORMS)
def test_forms(write, form):
    assert_expected(write(FORMS[form]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252"])
def test_encodings(write, encoding):
    assert_expected(write("Elområde\n" + FORMS["thousands"], encoding=encoding))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_nordic_letters_in_a_very_short_file(write, encoding):
    text = "time UTC;spot öre/kWh;fcr_n €;Værdi å ä ø\r\n2024-01-01 00:00;11;2,5;0\r\n"
    table, _ = import_files(write(text, encoding=encoding), rates={"SEK": 11})
    assert table.to_dict("records") == [{"spot": 10, "fcr_n": 2.5}]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_single_nordic_letter_at_the_end_of_a_long_file(write, encoding):
    hours = pd.date_range("2024-01-01", periods=5000, freq="h", name="time UTC")
    text = pd.Series(11, hours, name="spot").to_csv() + "Priser i øre/kWh\n"
    table, _ = import_files(write(text, encoding=encoding), rates={"NOK": 11})
    assert table["spot"].tolist() == [10] * 5000


@pytest.mark.parametrize(
    "form", ["%d.%m.%Y %H.%M", "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%d %b %Y %H:%M:%S"]
)
def test_date_forms(write, form):
    local = EXPECTED.tz_convert("Europe/Helsinki")
    assert_expected(write(local.to_csv(date_format=form)), timezone="europe/helsinki")


def test_workbook_with_cover_sheet_and_a_sheet_a_period(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "14 March"])
    for hour, values in enumerate([("-1,5", 1200), (20.25, 1300.5)]):
        sheet = book.create_sheet()
        for row in [["Title"], [], ["Time UTC", "spot", "consumption"]]:
            sheet.append(row)
        sheet.append([datetime(2021, 3, 13, hour), *values])
    book.save(tmp_path / "book.xlsx")
    assert_expected(tmp_path / "book.xlsx")


def test_missing_values_are_gaps_and_zeros_are_prices(write):
    cells = ["0", "", "N/A", "-", "4"]
    text = "time,fcr_n\n" + "".join(f"2021-03-13T0{h}:00Z,{c}\n" for h, c in enumerate(cells))
    table, report = import_files(write(text))
    assert table["fcr_n"].fillna(-1).tolist() == [0, -1, -1, -1, 4]
    assert report.gaps.values.tolist() == [["fcr_n", table.index[1], table.index[3], 3]]


MISTAKES = {
    "line 2: day and month.*--day-first": "time UTC,spot\n01/02/2021 00:00,1\n",
    "line 3: the month comes first": "time UTC,spot\n13/02/2021 00:00,1\n02/14/2021 00:00,1\n",
    "line 2: the time has no time zone.*--timezone": CLEAN.replace("Z", ""),
    "line 4: two values of spot.*line 2": CLEAN + "2021-03-13T00:00:00Z,7,1200\n",
    "several zones: 'DK1', 'DK2'.*--zone": "HourUTC,PriceArea,SpotPriceEUR\n"
    "2021-03-13 00:00,DK1,1\n2021-03-13 00:00,DK2,2\n",
    "line 1: 'SpotPriceDKK' is in another currency": "HourUTC,SpotPriceDKK\n2021-03-13 00:00,1\n",
    "line 2: 'spot' is in another currency, NOK": "time,spot,Currency\n2021-03-13T00:00Z,1,NOK\n",
    "line 3: 'twenty' in column 'spot'": CLEAN.replace("20.25", "twenty"),
    "line 3: 'inf' in column 'spot'": CLEAN.replace("20.25", "inf"),
    "line 3: 4 cells under a header of 3": CLEAN.replace("20.25", "20,25"),
    "line 2: '1,200' could have a decimal mark": "time;consumption\n2021-03-13T00:00Z;1,200\n",
    "line 2: '2021-02-30T00:00:00Z' is not a date": CLEAN.replace("03-13T00", "02-30T00"),
    "line 3: the data runs from 2021-03-13 to 2091": CLEAN.replace(
        "2021-03-13T01", "2091-03-13T01"
    ),
    "line 2: the rows do not start on the hour": CLEAN.replace(":00:00Z", ":30:00Z"),
    "line 2: 60.01 is not a Nordic grid frequency": "time,frequency\n2021-03-13T00:00Z,60.01\n",
    "a row every 15 minutes": "time,frequency\n2021-03-13T00:00Z,50\n2021-03-13T00:15Z,50\n",
    "no known series among 'time', 'price'.*--column": "time,price\n2021-03-13T00:00Z,1\n",
    "both 'spot' and 'Spot price' hold spot": "time,spot,Spot price\n2021-03-13T00:00Z,1,2\n",
    "separate tables": "time,spot,frequency\n2021-03-13T00:00Z,1,50\n",
    "not valid CSV": CLEAN.replace("-1.5", '"-1.5'),
    "no known header": "Not found",
    "is not a table": "<html>Not found</html>",
    "not a readable workbook": "PK\x03\x04 cut short",
    "header but no data": HEADER,
    "is empty": "",
}


@pytest.mark.parametrize("message", MISTAKES)
def test_mistakes_name_the_file_and_the_place(write, message):
    path = write(MISTAKES[message])
    with pytest.raises(BessmmError, match=f"{re.escape(str(path))}.*{message}"):
        import_files(path)


def test_each_cure_works(write):
    path = write("when;load\n01/02/2021 00:00;1,200\n")
    options = {"timezone": "UTC+01:00", "columns": {"When": "time", "load": "consumption"}}
    for day_first, decimal, time, value in [
        (True, ".", "2021-01-31 23:00Z", 1200),
        (False, ",", "2021-01-01 23:00Z", 1.2),
    ]:
        table, _ = import_files(path, day_first=day_first, decimal=decimal, **options)
        assert table["consumption"].to_dict() == {pd.Timestamp(time): value}


def test_a_late_row_settles_the_date_order_of_earlier_chunks(write, monkeypatch):
    monkeypatch.setattr(sheets, "CHUNK_CELLS", 2)
    table, _ = import_files(write("time UTC,spot\n3/12/2021 23:00,1\n3/13/2021 0:00,2\n"))
    assert table.index[0] == pd.Timestamp("2021-03-12 23:00Z")


def test_files_merge_but_must_agree(write):
    first = write(HEADER + ROWS[0], "first.csv")
    assert_expected([first, write(CLEAN.replace("-1.5", "-1.500001"))])
    with pytest.raises(BessmmError, match="Two values of spot.*first.csv and 9 in .*file.csv"):
        import_files([first, write(CLEAN.replace("-1.5", "9"))])


def test_size_limits(write, tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "time", 1
    book.save(tmp_path / "sparse.xlsx")
    with pytest.raises(BessmmError, match="spans 17,179,869,184 cells"):
        import_files(tmp_path / "sparse.xlsx")
    monkeypatch.setattr(formats, "MAX_WORKBOOK_MB", 0.01)
    with pytest.raises(BessmmError, match="unpacks to"):
        import_files(tmp_path / "sparse.xlsx")
    monkeypatch.setattr(reader, "MAX_PRICE_ROWS", 1)
    with pytest.raises(BessmmError, match="the limit is 1\\."):
        import_files(write(CLEAN))


def test_command_writes_the_table_or_nothing(write, tmp_path):
    def run(text):
        command = ["import", write(text), "--column", "Pris=spot", "--out", tmp_path / "out.csv"]
        return subprocess.run(
            [sys.executable, "-m", "bessmm", *command], capture_output=True, text=True
        )

    failed = run(CLEAN.replace("Z", ""))
    assert failed.returncode and failed.stderr.startswith("Error: ")
    assert not (tmp_path / "out.csv").exists()
    assert "Gaps: none" in run(CLEAN.replace("spot", "Pris")).stdout
    assert_expected(tmp_path / "out.csv")


BIDS = "time,market,size_mw,price_eur\n2021-03-13T00:00:00Z,fcr_d_up,0.9,12.125\n"


def test_bids_in_any_form(write):
    text = "Bids\nPrice (EUR);Market;Size MW;Time CET\n12,125; FCR-D Up;0,9;13.03.2021 01:00\n"
    bids = read_bids(write(text, encoding="utf-16"))
    assert bids.values.tolist() == [[pd.Timestamp("2021-03-13T00:00Z"), "fcr_d_up", 0.9, 12.125]]
    empty = read_bids(write(BIDS.splitlines()[0]))
    assert empty.empty and empty.dtypes.equals(bids.dtypes)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("fcr_d_up", "afrr", "line 2: 'afrr' is not a market"),
        ("0.9", "", "line 2: the bid lacks its size or price"),
        ("Z", "", "line 2: .* has no time zone"),
        ("price_eur", "price_dkk", "line 1: bids must be in MW and in EUR.*DKK"),
        ("size_mw", "size (kW)", "line 1: bids must be in MW.*KW"),
        ("time,", "Prices per kWh\ntime,", "line 2: bids must be in MW.*KWH"),
        ("T00:00:00Z", "T24:00:00Z", "line 2: a day has no hour 24"),
    ],
)
def test_bid_mistakes(write, old, new, message):
    with pytest.raises(BessmmError, match=message):
        read_bids(write(BIDS.replace(old, new)))


def test_spreadsheet_errors_are_gaps_and_brackets_are_a_minus(write, said, tmp_path):
    cells = ["(4.75)", "#DIV/0!", "#N/A", "#VÆRDI!", "3.5-"]
    hours = pd.date_range("2025-01-20", periods=5, freq="h", name="time UTC")
    table = pd.Series(cells, hours, name="spot")
    assert import_files(write(table.to_csv()))[0]["spot"].dropna().tolist() == [-4.75, -3.5]
    assert "left as gaps (cells): 'spot' 3" in said[0]
    table.to_excel(tmp_path / "book.xlsx", engine="openpyxl")  # it stores two of them as errors
    assert import_files(tmp_path / "book.xlsx")[0]["spot"].dropna().tolist() == [-4.75, -3.5]
    assert "#DIV/0! are read as empty: 2" in " ".join(said)
