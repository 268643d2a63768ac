"""Capture's benchmark and interval, and the rest of a backtest's summary."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bessmm import Backtest, Battery, Settings, run_backtest
from bessmm.clock import hours_of

PERIOD = "2021-03-17", "2021-03-18"


@pytest.mark.parametrize(
    "method",
    [{"end_soc": "fixed"}, {"gap": 0.9}, {"time_limit_s": 1e-9}, {"delivery": "slack"}],
    ids=str,
)
@pytest.mark.parametrize("rules", ["paper", "stacking"])
def test_the_yardstick_takes_no_choice_of_method(made_up, rules, method):
    def yardstick_eur(**more):
        settings = Settings(battery=Battery(energy_mwh=0.5), rules=rules, **more)
        result = run_backtest(made_up, PERIOD[0], PERIOD[0], "yesterday", settings)
        return result.daily["hindsight_eur"].item()

    assert yardstick_eur(**method) == yardstick_eur()


def test_the_yardstick_delivers_what_it_sells(made_up):
    # With slack it would sell every hour at 100, and buy the shortfall back for nothing.
    prices = pd.DataFrame({"spot": 100.0, "regulating_up": 0.0}, made_up.prices.index)
    data, settings = replace(made_up, prices=prices), Settings(delivery="slack")
    result = run_backtest(data, PERIOD[0], PERIOD[0], "hindsight", settings)
    assert result.daily["profit_eur"].item() > 800
    assert result.daily["hindsight_eur"].item() == 0


def test_a_yardstick_that_stops_early_is_reported(made_up, monkeypatch, noticed):
    monkeypatch.setattr("bessmm.paper.search.ROUNDS", [(1, 1)])
    monkeypatch.setattr("bessmm.paper.relaxation.BOUND_CELLS", 3)
    result = run_backtest(made_up, *PERIOD, "yesterday", workers=1)
    assert noticed("stopped_early", "benchmark", "2 of 2")
    assert (result.daily["hindsight_gap"] > 0).all()


def test_cycles_count_the_energy_that_leaves_the_store(made_up):
    battery = Battery(energy_mwh=2, min_soc_mwh=0.4, inverter_loss=0.2)
    spot = pd.Series(1.0, made_up.prices.index).mask(lambda s: s.index.hour == 12, 900)
    settings = Settings(battery=battery, spot_sizes_mwh=(0.6,), end_soc="free")
    data = replace(made_up, prices=spot.to_frame("spot"))
    result = run_backtest(data, *PERIOD, "hindsight", settings, workers=1)
    assert result.ledgers["hindsight"]["discharged_mwh"].sum() == pytest.approx(2 * 0.6)
    assert result.summary()["cycles"].item() == pytest.approx(2 * 0.6 / 0.8 / 1.6)


def interval(profit_eur, hindsight_eur, every=1):
    days = pd.date_range("2020-01-01", periods=len(profit_eur), freq=f"{every}D").date
    daily = {"strategy": "a", "day": days, "profit_eur": profit_eur, "hindsight_eur": hindsight_eur}
    return Backtest({}, {"a": None}, pd.DataFrame(daily), {}, Battery(), True).capture_interval("a")


@pytest.mark.parametrize("days, every, spell_days", [(84, 1, 1), (21, 30, 1), (336, 1, 14)])
def test_the_interval_covers_the_truth_as_often_as_it_says(days, every, spell_days):
    rng, covered = np.random.default_rng(0), []
    for _ in range(300):
        hindsight_eur = rng.lognormal(6, 0.4, days)
        share = rng.beta(3, 2, days // spell_days).repeat(spell_days)  # its mean is 0.6
        low, high = interval(share * hindsight_eur, hindsight_eur, every)
        covered.append(low <= 0.6 <= high)
    assert 0.91 <= np.mean(covered) <= 0.98


@pytest.mark.parametrize("days, every", [(3, 30), (19, 30), (83, 1)])
def test_the_interval_is_withheld_for_too_few_days(days, every):
    assert np.isnan(interval(np.arange(days), np.full(days, 99.0), every)).all()


def test_acceptance_is_a_share_of_the_bids(made_up):
    def two_bids(known, day, settings):
        row = {"market": "fcr_d_up", "size_mw": 0.5, "price_eur": [0, 999]}
        return pd.DataFrame({"time": hours_of(day)[:2], **row})

    assert run_backtest(made_up, *PERIOD, two_bids, workers=1).summary()["acceptance"].item() == 0.5
