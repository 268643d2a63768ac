"""Files that continue each other are parsed together, and give what they would one by one."""

import json

import pandas as pd
import pytest

from bessmm.data import import_files
from bessmm.data.importer import reader
from bessmm.errors import BessmmError

DAYS = [f"2024-03-{day:02}" for day in range(1, 9)]


def day_text(day, first_hour=0, zone="SE3"):
    rows = [f"{day};{hour + first_hour};{zone};{int(day[-2:]) + hour},5\n" for hour in range(24)]
    return "date;hour UTC;zone;spot\n" + "".join(rows)


@pytest.fixture
def daily(write):
    """Save a file for each day, with the texts that are given in place of the usual ones."""
    return lambda texts: [write(texts.get(day) or day_text(day), f"{day}.csv") for day in DAYS]


@pytest.fixture
def parsed(monkeypatch):
    """The tables that have been parsed."""
    sheets, parse = [], reader.parse
    monkeypatch.setattr(reader, "parse", lambda *given: sheets.append(given[0]) or parse(*given))
    return sheets


def one_by_one(paths):
    table = pd.concat(import_files(path)[0] for path in paths)
    return table[~table.index.duplicated()].sort_index()


def test_a_run_of_files_is_parsed_once_and_checked_at_its_ends(daily, parsed):
    table, report = import_files(paths := daily({}))
    assert len(parsed) == 3
    assert table.equals(one_by_one(paths)) and list(report.sources) == list(map(str, paths))


def test_json_files_are_joined_too(write, parsed):
    def records(day):
        return [{"time": f"{day}T{hour:02}:00Z", "spot": hour + 0.5} for hour in range(24)]

    table, _ = import_files([write(json.dumps(records(day)), f"{day}.json") for day in DAYS])
    assert len(parsed) == 3 and len(table) == 24 * len(DAYS)


@pytest.mark.parametrize("changed", [DAYS[:4], DAYS[4:], DAYS[3:4]])
def test_files_may_count_their_hours_differently(daily, changed):
    paths = daily({day: day_text(day, first_hour=1) for day in changed})
    assert import_files(paths)[0].equals(one_by_one(paths))


def test_files_may_overlap_and_differ_by_rounding(daily):
    paths = daily({DAYS[4]: day_text(DAYS[3]).replace(",5", ",504")})
    assert import_files(paths)[0].dropna().equals(one_by_one(paths))


@pytest.mark.parametrize("wrong", ["9999", "1,2,3"])
def test_an_error_names_the_file_and_its_own_line(daily, wrong):
    paths = daily({DAYS[4]: day_text(DAYS[4]).replace(";7,5", f";{wrong}")})
    with pytest.raises(BessmmError, match=f"{DAYS[4]}.csv, line 4:"):
        import_files(paths)


def test_one_file_of_another_zone_is_still_refused(daily):
    with pytest.raises(BessmmError, match=f"{DAYS[4]}.csv has no data for SE3"):
        import_files(daily({DAYS[4]: day_text(DAYS[4], zone="SE4")}), "SE3")
