"""Clock changes, and rows that are shorter than an hour or longer than a minute."""

import numpy as np
import pandas as pd
import pytest

from bessmm.data import import_files, load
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


def test_quarter_hours_are_kept_and_hours_repeated(write):
    hours = series("spot", "2025-09-30 21:00", "h", [10])
    quarters = series("spot", "2025-09-30 22:00", "15min", [1, 2, 3, 6, 9, 9, np.nan, 9]).dropna()
    spot = write(pd.concat([hours, quarters]).to_csv(), "spot.csv")
    fcr = write(series("fcr_n", "2025-09-30 22:00", "h", [20, 30]).to_csv(), "fcr.csv")
    table, report = import_files([spot, fcr], step_minutes=15)
    assert table["spot"].fillna(-1).tolist() == [10] * 4 + [1, 2, 3, 6, 9, 9, -1, 9]
    assert table["fcr_n"].fillna(-1).tolist() == [-1] * 4 + [20] * 4 + [30] * 4
    assert "Gaps in spot: 1, 1 quarter-hours" in str(report)
    # What we wrote comes back whole, or as the hours that the first files give.
    again = write(table.to_csv(), "again.csv")
    pd.testing.assert_frame_equal(import_files(again, step_minutes=15)[0], table)
    pd.testing.assert_frame_equal(import_files(again)[0], import_files([spot, fcr])[0])


@pytest.mark.parametrize(
    ("step", "values", "expected"),
    [("30min", [1, 3], [1, 1, 3, 3]), ("5min", range(12), [1, 4, 7, 10])],
)
def test_other_steps_become_quarter_hours(write, step, values, expected):
    path = write(series("spot", "2025-10-01", step, values).to_csv())
    assert import_files(path, step_minutes=15)[0]["spot"].tolist() == expected
    with pytest.raises(BessmmError, match="cannot be 30 minutes. Give 15 or 60"):
        import_files(path, step_minutes=30)


def test_quarter_hours_win_over_their_own_hourly_mean(write):
    quarters = write(series("spot", "2025-10-01", "15min", [1, 2, 3, 6]).to_csv(), "q.csv")
    hours = write(series("spot", "2025-10-01", "h", [3, 8]).to_csv(), "h.csv")
    table, _ = import_files([hours, quarters], step_minutes=15)
    assert table["spot"].tolist() == [1, 2, 3, 6, 8, 8, 8, 8]


def test_less_than_one_hour_is_read_and_said_to_be_so(write, said):
    table, _ = import_files(write(series("spot", "2025-10-01", "15min", [50, 52]).to_csv()))
    assert table["spot"].tolist() == [51] and "Only a part of one hour" in said[0]


LABELS = {  # of each hour, from its position in the day and its start by the clock
    "counted from 1": lambda n, hour: f",{n + 1}",
    "counted from 0": lambda n, hour: f",{n}",
    "the clock's hour plus 1": lambda n, hour: f",{hour + 1}",
    "ends, up to 24:00": lambda n, hour: f",{hour + 1:02}:00",
    "from and to": lambda n, hour: f",{hour:02}-{(hour + 1) % 24:02}",
    "from and to, with minutes": lambda n, hour: f",{hour:02}:00-{hour + 1:02}:00",
}


@pytest.mark.parametrize("label", LABELS)
@pytest.mark.parametrize("first_day", ["2024-01-15", "2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("zone", ["Europe/Oslo", "Europe/Helsinki"])
def test_hours_that_are_numbered(write, label, first_day, zone):
    days = pd.date_range(first_day, periods=4, tz=zone)
    hours = pd.date_range(days[0], days[-1], freq="h", inclusive="left")
    position = pd.Series(0, hours).groupby(hours.date).cumcount()
    rows = [
        f"{time:%m/%d/%Y}{LABELS[label](n, time.hour)},{value}"
        for value, (time, n) in enumerate(position.items())
    ]
    table, _ = import_files(write("\n".join(["Date,Hour,spot", *rows])), timezone=zone)
    assert table["spot"].to_dict() == {
        time: value for value, time in enumerate(hours.tz_convert("UTC"))
    }


def test_a_date_and_an_hour_as_a_spreadsheet_saves_them(write):
    rows = "".join(f"45306,{hour}.0,{hour}\n" for hour in range(1, 25))
    table, report = import_files(write(f"Date,Hour UTC,spot\n{rows}Total,300,300"))
    assert report.start == pd.Timestamp("2024-01-15 00:00Z") and len(table) == 24


def test_hours_that_may_count_from_0_or_1_need_the_users_word(write):
    path = write("Date,Hour,spot\n2024-01-15,1,10\n2024-01-15,2,20\n")
    with pytest.raises(BessmmError, match="neither 0 nor 24.*hour_ending"):
        import_files(path, timezone="UTC")
    for role, hour in {"hour_ending": 0, "time": 1}.items():
        assert import_files(path, timezone="UTC", columns={"Hour": role})[1].start.hour == hour


def test_the_end_of_a_period_is_never_taken_for_its_start(write):
    path = write("End time UTC,spot\n2024-01-15 01:00,10\n")
    with pytest.raises(BessmmError, match="the start of each period, not its end"):
        import_files(path)
    with pytest.raises(BessmmError, match="has the end of each period"):
        import_files(path, columns={"End time UTC": "time"})


@pytest.mark.parametrize(
    ("top", "hour"),
    [
        ("All times are CET\ntime,spot", 11),
        ("time,spot\nEET,EUR/MWh", 10),
        ("time (UTC+03:00),spot", 9),
    ],
)
def test_a_clock_stated_around_the_header(write, top, hour):
    assert import_files(write(f"{top}\n2024-01-15 12:00,10\n"))[1].start.hour == hour


def test_an_offset_west_of_greenwich_is_no_span(write):
    text = "time,spot\n2024-01-15T04:00-05:00,10\n2024-01-15T05:00-05:00,20\n"
    assert import_files(write(text))[1].start == pd.Timestamp("2024-01-15 09:00Z")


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


def test_loading_says_that_quarters_are_kept_and_takes_mfrr_at_zero_as_unbought(write, said):
    times = pd.date_range("2025-11-02 23:00", periods=96, freq="15min", tz="UTC")
    rows = (f"{time.isoformat()},{50 + n % 4},0" for n, time in enumerate(times))
    data = load("DK1", write("\n".join(["time,spot,mfrr_down", *rows])))
    assert data.quarter_hour_prices()["spot"].tolist()[:5] == [50, 51, 52, 53, 50]
    assert len(said) == 1 and "kept by the quarter-hour" in said[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("start,end,spot\n2025-01-20T00:00Z,2025-01-20T03:00Z,5", [5] * 12),
        ("start CET;end;spot\n20.01.2025 23:30;21.01.2025 00:45;5", [5] * 5),
        ("MTU (UTC),spot\n20/01/2025 00:00 - 20/01/2025 01:59,5", [5] * 8),
        ("date,hour UTC,spot\n2025-01-20,20 - 22,5\n2025-01-20,22 - 00,6", [5] * 8 + [6] * 8),
        ("start CET,end,spot\n2025-03-30 00:00,2025-03-30 04:00,5", [5] * 12),
        ("start CET,end,spot\n2025-10-26 00:00,2025-10-26 04:00,5", [5] * 20),
        (
            "start UTC,end,spot\n2025-01-20 00:00,2025-01-20 00:15,4\n"
            "2025-01-20 00:15,2025-01-20 01:15,5",
            [4, 5, 5, 5, 5],
        ),
        (
            "start UTC,end,spot\n2025-01-20 00:00,2025-01-20 03:00,5\n"
            "2025-01-20 01:00,2025-01-20 02:00,6",
            [5] * 4 + [6] * 4 + [5] * 4,
        ),
        ("end CET,start UTC,spot\n2025-01-20 02:00,2025-01-20 00:00,5", [5] * 4),
        ("start,end,spot\n2025-01-20T00:00Z,2025-01-20 02:00,5", [5] * 4),
        (  # read day first, the first row would last a month
            "start UTC,end,spot\n01/02/2025 23:00,01/03/2025 00:00,5\n"
            "01/13/2025 00:00,01/13/2025 01:00,6",
            [5] * 4 + [6] * 4,
        ),
    ],
)
def test_a_price_holds_to_its_stated_end(write, text, expected):
    assert import_files(write(text), step_minutes=15)[0]["spot"].dropna().tolist() == expected


def test_long_rows_must_agree_and_end_in_reason(write):
    text = "start UTC,end,spot\n2025-01-20 00:00,2025-01-20 02:00,5\n2025-01-20 01:00,{} 03:00,6"
    with pytest.raises(BessmmError, match="line 3: two values of spot for 2025-01-20 01:00"):
        import_files(write(text.format("2025-01-20")))
    with pytest.raises(BessmmError, match="line 3: the row lasts 365 days"):
        import_files(write(text.format("2026-01-20")))
