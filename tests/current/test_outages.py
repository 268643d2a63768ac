"""Outages with an offset from UTC, at the ends of the calendar, and in large numbers."""

import pickle
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from bessmm import BessmmError, Settings, bid, outages
from bessmm.clock import hours_of

WINTER, SUMMER = date(2021, 2, 10), date(2021, 6, 10)


def site(*unavailable):
    return Settings(rules="current", unavailable=unavailable)


def closed_hours(settings, day):
    assert replace(settings, unavailable=list(settings.unavailable)) == settings
    return np.flatnonzero(outages.overlaps_outage(settings.unavailable, hours_of(day), 60)).tolist()


@pytest.mark.parametrize(
    "outage",
    [
        "17:00Z/18:00Z",
        "17:00z/18:00z",
        "17:00 UTC/18:00 UTC",
        "18:00+01:00/19:00+01:00",
        "19:00+0200/20:00+02",
        "19:00 UTC+02:00/18:00Z",
        "9:30-07:30/10:30-07:30",
    ],
)
def test_a_daily_outage_with_an_offset_does_not_follow_summer_time(outage, noticed):
    settings = site(outage)
    assert settings == site("17:00Z/18:00Z") and not noticed("input_doubtful")
    assert (closed_hours(settings, WINTER), closed_hours(settings, SUMMER)) == ([18], [19])
    assert outages.describe_outage(settings.unavailable[0]) == (
        "every day from 18:00 to 19:00 in winter and from 19:00 to 20:00 in summer"
    )


@pytest.mark.parametrize(
    ("outage", "day", "hours"),
    [
        ("22:00Z/24:00Z", WINTER, [0, 23]),
        ("00:00+01:00/24:00+01:00", SUMMER, list(range(24))),
        ("00:00Z/01:00Z", date(2021, 10, 31), [2]),
        ("2021-06-10T08:00Z/10:00Z", SUMMER, [10, 11]),
        ("2021-06-09T23:00 UTC/24:00 UTC", SUMMER, [1]),
        ("2021-06-09T23:00Z/03:00", SUMMER, [1, 2]),
        ("2021-10-31T02:30+02:00/02:15+01:00", date(2021, 10, 31), [2, 3]),
    ],
)
def test_an_offset_is_read_in_every_form_of_outage(outage, day, hours, noticed):
    assert closed_hours(site(outage), day) == hours and not noticed("input_doubtful")


@pytest.mark.parametrize(
    ("outage", "words"),
    [
        ("17:00/18:00Z", "to both"),
        ("17:00Z/18:00+01:00", "must end after"),
        ("17:00+25:00/18:00+25:00", "not START/END"),
    ],
)
def test_a_doubtful_offset_is_refused(outage, words):
    with pytest.raises(BessmmError, match=words):
        site(outage)


@pytest.mark.parametrize(
    ("outage", "hours"),
    [
        ("2021-06-10T22:00/9999-12-31T24:00", [22, 23]),
        ("2021-06-10T22:00/9999-12-31T23:59:59Z", [22, 23]),
        ("0001-01-01/2021-06-10T02:00", [0, 1]),
        ("0001-01-01T00:00+05:00/2021-06-10T02:00", [0, 1]),
        ("0001-01-01T10:00/14:00", []),
    ],
)
def test_an_outage_may_reach_the_ends_of_the_calendar(outage, hours):
    settings = site(outage)
    assert closed_hours(settings, SUMMER) == hours
    assert outages.describe_outage(settings.unavailable[0]).startswith(f"from {outage[:10]}")


def test_outages_are_not_read_again_for_each_day_or_copy(made_up, monkeypatch):
    settings = site(*(f"{SUMMER - timedelta(n)}T10:00/11:00" for n in range(400)))
    expected = bid(made_up, SUMMER, "simple", site(f"{SUMMER}T10:00/11:00")).bids
    assert bid(made_up, SUMMER, "simple", settings).bids.equals(expected)

    monkeypatch.delattr(outages, "normalise_outage")
    monkeypatch.delattr(outages, "datetime")
    in_a_worker = replace(pickle.loads(pickle.dumps(settings)), gap=0.1)
    hours = hours_of(WINTER)
    assert outages.overlaps_outage(in_a_worker.unavailable, hours, 60).sum() == 1
