"""A time that is given as a day stands for the delivery day that it is in."""

from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest

from bessmm import BessmmError, Settings, bid, run_backtest
from bessmm.clock import as_day, hours_of
from bessmm.site_file import read_options

DAY = date(2021, 11, 10)
FIRST_HOUR = pd.Timestamp("2021-11-09T23:00Z")


@pytest.mark.parametrize(
    "time",
    [
        FIRST_HOUR,
        datetime(2021, 11, 9, 23, tzinfo=UTC),
        "2021-11-09T23:00:00Z",
        str(FIRST_HOUR),
        pd.Timestamp("2021-11-10T22:59Z"),
        pd.Timestamp("2021-11-10T00:00Z"),
        pd.Timestamp("2021-11-11T00:30+02:00"),
        datetime(2021, 11, 10, 23, 30),
    ],
    ids=repr,
)
def test_a_time_gives_its_delivery_day(time, noticed):
    assert as_day(time) == DAY and not noticed("input_doubtful")


def test_midnight_in_finland_is_in_the_day_before_and_a_notice_says_so(noticed):
    assert as_day(pd.Timestamp("2021-11-11", tz="Europe/Helsinki")) == DAY
    assert noticed("input_doubtful")


@pytest.mark.parametrize("time", ["2021-11-09T23:00", np.datetime64("2021-11-09T23:00"), pd.NaT])
def test_a_time_that_may_be_in_either_day_is_refused(time):
    with pytest.raises(BessmmError):
        as_day(time)


@pytest.mark.parametrize("time", [FIRST_HOUR, pd.Timestamp("2021-11-10T13:00")])
def test_the_hours_of_a_time_are_those_of_its_day(time):
    assert hours_of(time).equals(hours_of(DAY))


def test_bids_and_backtests_are_for_the_delivery_day(made_up):
    settings = Settings(rules="current")
    assert bid(made_up, FIRST_HOUR, "simple", settings).bids["time"].min() == FIRST_HOUR
    result = run_backtest(made_up, FIRST_HOUR, FIRST_HOUR, "simple", settings, hindsight=False)
    assert result.daily["day"].tolist() == [DAY]


def test_a_site_file_may_give_a_time_as_the_day(tmp_path):
    (tmp_path / "site.toml").write_text("day = 2021-11-09T23:00:00Z")
    assert as_day(read_options(tmp_path / "site.toml")["day"]) == DAY
