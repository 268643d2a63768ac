"""Clock changes, and rows that are shorter than an hour or longer than a minute."""

import numpy as np
import pandas as pd
import pytest

from bessmm.data import import_files
from bessmm.errors import BessmmError

CLOCK = "%Y-%m-%d %H:%M:%S"


def series(name, start, step, values):
    times = pd.date_range(start, periods=len(values), freq=step, tz="UTC", name="time", unit="us")
    return pd.Series(values, times, float, name)


@pytest.mark.parametrize("day", ["2021-03-27 22:00", "2021-10-30 22:00"])
@pytest.mark.parametrize("zone", ["Europe/Copenhagen", "Europe/Helsinki"])
@pytest.mark.parametrize("step", ["h", "15min"])
@pytest.mark.parametrize(("direction", "copies"), [(1, 1), (-1, 1), (1, 2), (-1, 2)])
def test_local_time_across_clock_changes(write, day, zone, step, direction, copies):
    spot = series("spot", day, step, range(24))
    text = spot[::direction].repeat(copies).tz_convert(zone).to_csv(date_format=CLOCK)
    table, _ = import_files(write(text), timezone=zone)
    assert table["spot"].to_dict() == spot.resample("h").mean().to_dict()


@pytest.mark.parametrize(
    ("rows", "expected"), [([1, 2, 2, 3], [1, 2, 2, 3]), ([1, 2, 3], [1, 2, -1, 3])]
)
def test_autumn_hour_with_one_value(write, rows, expected):
    text = "time CET,spot\n" + "".join(f"2021-10-31 0{hour}:00,{hour}\n" for hour in rows)
    assert import_files(write(text))[0]["spot"].fillna(-1).tolist() == expected


def test_a_file_in_utc_is_not_taken_for_local_time(write):
    text = series("spot", "2021-03-28", "h", range(5)).to_csv(date_format=CLOCK)
    with pytest.raises(BessmmError, match="line 4: 2021-03-28 02:00:00 does not exist"):
        import_files(write(text), timezone="Europe/Oslo")


def test_mixed_steps_are_averaged_and_part_hours_are_gaps(write, said):
    hours = series("spot", "2025-09-30 20:00", "h", [1, 2])
    nan = np.nan
    quarters = [1, 2, 3, 6, 9, nan, nan, nan, 5, 5, 5, 5, 9, 9, nan, 9, 7, 7, 7, 7]
    mixed = pd.concat([hours, series("spot", "2025-09-30 22:00", "15min", quarters).dropna()])
    table, _ = import_files(write(mixed.to_csv()))
    assert table["spot"].fillna(-1).tolist() == [1, 2, 3, -1, 5, -1, 7]
    assert "averaged to the hour" in said[0] and "left as a gap" in said[1]


@pytest.mark.parametrize("stamp", ["%Y-%m-%dT%H:%M:%S.%fZ", "%Y-%m-%dT%H:%M:%SZ"])
def test_ten_hertz_is_averaged_to_the_minute(write, stamp):
    hz = series("frequency", "2021-01-01", "100ms", [49.9, 49.9, 50.0] * 200 + [50.1] * 600)
    table, _ = import_files(write(hz.to_csv(date_format=stamp)))
    assert table["frequency"].tolist() == pytest.approx([149.8 / 3, 50.1])


@pytest.mark.parametrize("first_minute", [0, 1, 2])
def test_three_minute_rows_cover_their_whole_hours(write, first_minute):
    hz = series("frequency", f"2021-01-01 00:0{first_minute}", "3min", 49.9 + np.arange(40) / 500)
    held = import_files(write(hz.to_csv()))[0]["frequency"]
    assert held.index.equals(series("", "2021-01-01", "min", range(120)).index)
    assert held.tolist() == pytest.approx(hz.reindex(held.index).ffill().bfill().tolist())


@pytest.mark.parametrize("step", [1, 3])
def test_a_missing_reading_stays_a_gap(write, step):
    hz = series("frequency", "2021-01-01", f"{step}min", [50.02] * 40)
    table, report = import_files(write(hz.drop(hz.index[10]).to_csv()))
    assert report.gaps[["start", "rows"]].values.tolist() == [[hz.index[10], step]]
    assert set(table["frequency"]) == {50.02}


def test_a_biased_meter_is_reported_and_left_alone(write, said):
    hz = series("frequency", "2021-01-01", "3min", [49.98] * 3400)
    assert set(import_files(write(hz.to_csv()))[0]["frequency"]) == {49.98}
    assert "-20 mHz" in said[-1]
