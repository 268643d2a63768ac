"""The history of a battery's income, which the first page draws."""

from datetime import date

import pandas as pd
import pytest

from bessmm import BessmmError, Settings, load, run_backtest, settle_bids
from bessmm.experiments import income


def test_no_day_is_counted_twice():
    for zone in income.ALL_ZONES:
        own = [pd.date_range(p.first, p.last) for p in income.PERIODS if p.zone == zone]
        days = own[0].append(own[1:])
        assert days.is_unique and days.is_monotonic_increasing


def test_a_day_is_what_its_bids_settle_at_per_mw_per_year(monkeypatch):
    old, new = date(2021, 3, 10), date(2025, 7, 2)
    periods = [income.Period("DK2", old, old, ("paper",)), income.Period("SE3", new, new)]
    monkeypatch.setattr(income, "PERIODS", periods)
    history = income.history()

    paper = Settings(battery=income.TODAY.battery)
    for zone, day, strategy, settings in [
        ("DK2", old, "simple", paper),
        ("SE3", new, "best", income.TODAY),
    ]:
        bids = run_backtest(load(zone), day, day, strategy, settings).bids[strategy]
        total = settle_bids(bids, load(zone), settings).sum() * 365 / 10 / 1000
        keur, row = total["profit_eur"], history[zone].loc[str(day)]
        assert keur > 0
        assert [row["income"], row[income.PARTS].sum()] == pytest.approx([keur, keur])
        assert row["capacity"] == pytest.approx(total.filter(regex=r"_(n|up|down)_eur$").sum())


def test_the_latest_days_and_the_same_dates_a_year_before():
    days = pd.DataFrame(index=pd.date_range("2025-01-01", "2026-06-26"))
    for years_before, year in enumerate((2026, 2025)):
        expected = pd.date_range(f"{year}-03-29", f"{year}-06-26")
        assert income.latest(days, years_before).index.equals(expected)


def test_the_latest_rates_average_each_window():
    keur = pd.Series(
        [*[900.0] * 20, *[300.0] * 150, *[60.0] * 30], pd.date_range("2025", periods=200)
    )
    assert income.latest_rates(keur).to_dict() == {30: 60, 60: 180, 90: 220, 180: 260}


def test_a_period_without_prices_is_left_out_only_if_files_are_lacking(monkeypatch):
    periods = [income.Period("DK2", day, day) for day in (date(2017, 7, 2), date(2025, 7, 2))]
    monkeypatch.setattr(income, "PERIODS", periods)  # there are no prices for 2017
    monkeypatch.setattr(income, "has_study_data", lambda: True)
    monkeypatch.setattr(income, "lacking_files", list)
    with pytest.raises(BessmmError, match="No day could be run"):
        income.history()
    monkeypatch.setattr(income, "lacking_files", lambda: ["a file"])
    assert list(income.backtests()) == periods[1:]
