"""A reader's data in the forecasting study, from synthetic files whose revenue is known."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from bessmm.clock import hours_of
from bessmm.data import MarketData
from bessmm.errors import BessmmError
from bessmm.experiments import revenue_study as study
from bessmm.experiments.supplied_revenue import read_revenues
from bessmm.forecast import gam

NORWAY, FINLAND = ("fcr_n", "NO1"), ("fcr_n", "FI")
TIMES = hours_of(date(2020, 9, 7), 14 * 7)  # summer time ends on 25 October
CLOCK = TIMES.tz_convert("Europe/Oslo").tz_localize(None)
PRICE = 20 * np.exp(np.random.default_rng(0).normal(0, 0.1, len(TIMES)))
VOLUME = 40 * np.exp(np.sin(CLOCK.hour.to_numpy() * np.pi / 12))
PLAIN = pd.DataFrame({"Time": CLOCK, "Price": PRICE, "Volume": VOLUME})
LOGS = PLAIN.assign(Price=np.log(PRICE), Volume=np.log(VOLUME))


def read(table, key=NORWAY, columns=("Price", "Volume"), time_zone="Europe/Oslo", logged=True):
    return read_revenues({key: (table, "Time", columns)}, time_zone=time_zone, logged=logged)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (LOGS, {}),
        (LOGS[::-1], {}),
        (PLAIN, {"logged": False}),
        (LOGS.assign(Revenue=np.log(PRICE * VOLUME)), {"columns": "Revenue"}),
        (LOGS.assign(Time=TIMES.tz_localize(None)), {"time_zone": "UTC"}),
        (LOGS.assign(Time=TIMES.tz_convert("Europe/Helsinki")), {"time_zone": None}),
    ],
)
def test_every_layout_gives_the_same_revenue(table, options, tmp_path):
    table.to_csv(tmp_path / "synthetic.csv", index=False)
    for source in (table, tmp_path / "synthetic.csv"):
        revenue = read(source, **options)[NORWAY]
        assert list(revenue.index) == list(TIMES)
        np.testing.assert_allclose(revenue, PRICE * VOLUME)


def test_a_file_from_a_nordic_spreadsheet_gives_the_same_revenue(tmp_path):
    table = LOGS.assign(Time=CLOCK.strftime("%d.%m.%Y %H:%M"))
    text = "Synthetic data\n" + table.to_csv(sep=";", decimal=",", index=False)
    (tmp_path / "synthetic.csv").write_text(text, encoding="utf-8-sig", newline="\r\n")
    revenue = read(tmp_path / "synthetic.csv")[NORWAY]
    assert list(revenue.index) == list(TIMES)
    np.testing.assert_allclose(revenue, PRICE * VOLUME)


def test_an_hour_that_is_missing_or_has_no_log_is_left_out(tmp_path):
    table = LOGS.copy()
    table.loc[0, "Price"], table.loc[1, "Price"] = np.nan, -np.inf
    table.to_csv(tmp_path / "synthetic.csv", index=False)
    for source in (table, tmp_path / "synthetic.csv"):
        assert list(read(source)[NORWAY].index) == list(TIMES[2:])


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (LOGS, {"time_zone": None}, "Name its time zone"),
        (LOGS, {"time_zone": "Norway"}, "not a time zone"),
        (LOGS, {"time_zone": "UTC"}, "2020-10-25 02:00.* appears twice"),
        (pd.concat([LOGS, LOGS[:1]]), {}, "appears twice"),
        (
            LOGS.assign(Time=pd.date_range("2020-03-01", periods=len(LOGS), freq="h")),
            {},
            "does not exist",
        ),
        (LOGS.assign(Time=TIMES + pd.Timedelta(minutes=15)), {}, "not the start of an hour"),
        (LOGS.assign(Time="2020-13-45 00:00"), {}, "not a date and time"),
        (PLAIN, {}, "Set logged=False"),
        (LOGS.assign(Volume=18.0), {}, "Set logged=False"),
        (LOGS, {"logged": False}, "Set logged=True"),
        (LOGS, {"logged": "no"}, "True or False"),
        (LOGS[: 5 * 168], {}, "Only 3 of the weeks"),
        (LOGS.assign(Time=TIMES + pd.Timedelta(weeks=200)), {}, "Only 0 of the weeks"),
        (LOGS[:0], {}, "no rows"),
        (LOGS.assign(Price="high"), {}, "'high' in column 'Price' is not a number"),
        (LOGS, {"columns": ["Cost"]}, "no column 'cost'.*'Price'"),
        (LOGS, {"columns": []}, "Name two columns"),
        (LOGS, {"key": ("fcr_n", "NO")}, "no series.*NO1"),
        ("no-such-file.csv", {}, "no-such-file.csv"),
    ],
)
def test_bad_input_is_explained(table, options, message):
    with pytest.raises(BessmmError, match=message):
        read(table, **options)


def rolled(key, supplied):
    windows = list(study.windows(*key, supplied).items())[::4]
    return study.score(*key, {monday: gam.fit(window) for monday, window in windows}, supplied)


def test_supplied_volumes_change_the_results_and_leave_ours_alone(monkeypatch):
    prices = pd.DataFrame({"fcr_n": PRICE}, index=TIMES)
    monkeypatch.setattr(study, "load", lambda z: MarketData(prices, pd.Series(dtype=float), z))
    before, theirs = rolled(FINLAND, None), rolled(FINLAND, read(LOGS, FINLAND))
    # The price is noise, so only the supplied volume has a rhythm to find.
    assert before.weekly["adjusted_r2"].max() < 0.2 and theirs.weekly["adjusted_r2"].min() > 0.9
    actual = theirs.hourly["actual"]
    np.testing.assert_allclose(actual, pd.Series(PRICE * VOLUME, TIMES)[actual.index])
    pd.testing.assert_frame_equal(rolled(FINLAND, read(LOGS, NORWAY)).weekly, before.weekly)


def test_supplied_norwegian_fcr_n_is_studied_in_the_papers_years(monkeypatch):
    monkeypatch.delattr(study, "load")  # it needs none of our data
    supplied = read(LOGS)
    assert study.is_another_period(*NORWAY) and not study.is_another_period(*NORWAY, supplied)
    covered = study.coverage({NORWAY: rolled(NORWAY, supplied)}, supplied).loc[NORWAY]
    assert (covered["first_week"], covered["hours"]) == (date(2020, 9, 21), len(TIMES))
