from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from bessmm import Battery, BessmmError, Rules, Settings, bid, settle_bids
from bessmm.clock import hours_of, midnight
from bessmm.forecast.boosted import forecast_week_quantiles
from bessmm.forecast.day_ahead import forecast_day
from bessmm.scenarios import recent_days
from bessmm.strategies import STRATEGIES

DAY = date(2021, 3, 17)


def scrambled_after_the_gate(data, day, seed):
    rng, prices, hz = np.random.default_rng(seed), data.prices.copy(), data.frequency.copy()
    for column in prices:
        late = prices.index >= midnight(day, -1 if column.startswith("regulating") else 0)
        prices.loc[late, column] = rng.choice([np.nan] * seed + [-80, 0, 900], late.sum())
    late = hz.index >= midnight(day, -1)
    hz[late] = rng.uniform(49.5, 50.5, late.sum())
    return replace(data, prices=prices, frequency=hz)


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("seed, day", list(enumerate([DAY, date(2021, 3, 29), date(2021, 11, 1)])))
def test_only_hindsight_sees_past_the_gate(made_up, strategy, seed, day):
    seed *= strategy != "hindsight"  # it cannot run on gaps
    settings = Settings(rules=Rules.named("current" if seed == 2 else "paper"))
    before, after = (
        bid(data, day, strategy, settings, scenarios=3).bids
        for data in (made_up, scrambled_after_the_gate(made_up, day, seed))
    )
    assert len(before) > 0
    assert before.equals(after) == (strategy != "hindsight")


def test_best_uses_yesterdays_prices(made_up):
    prices = made_up.prices.copy()
    prices.loc[midnight(DAY, -1) :, "fcr_d_up"] *= 3
    usual, jumped = (
        bid(data, DAY, scenarios=5).bids.query("market == 'fcr_d_up'")["price_eur"].mean()
        for data in (made_up, replace(made_up, prices=prices))
    )
    assert jumped > 1.5 * usual


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("day, hours", [(date(2021, 3, 28), 23), (date(2021, 10, 31), 25)])
def test_days_with_a_clock_change(made_up, strategy, day, hours):
    plan = bid(made_up, day, strategy, scenarios=3)
    ledger = settle_bids(plan.bids, made_up)
    assert len(ledger) == len(plan.bids) == hours
    if strategy == "hindsight":
        assert ledger["profit_eur"].sum() == pytest.approx(plan.expected_profit_eur)


def test_recent_takes_whole_days_from_two_days_before(made_up):
    prices = made_up.prices.drop(midnight(DAY, -3))
    found = recent_days(replace(made_up, prices=prices), DAY, ["spot"], 2).prices["spot"]
    expected = [prices.loc[hours_of(DAY - timedelta(back)), "spot"] for back in (2, 4)]
    assert found == pytest.approx(np.array(expected))


def test_yesterday_bids_nine_tenths_of_the_better_price(made_up):
    better = made_up.prices.loc[hours_of(DAY - timedelta(1)), ["fcr_n", "fcr_d_up"]]
    bids = bid(made_up, DAY, "yesterday").bids
    assert bids["market"].tolist() == better.idxmax(axis=1).tolist()
    assert bids["price_eur"].tolist() == pytest.approx(
        0.9 * better.max(axis=1).to_numpy(), abs=0.006
    )


@pytest.mark.parametrize("strategy", sorted(set(STRATEGIES) - {"yesterday"}))
def test_a_market_without_a_column_is_not_offered(made_up, strategy):
    data = replace(made_up, prices=made_up.prices[["spot"]], frequency=made_up.frequency[:0])
    settings = Settings(battery=Battery(inverter_loss=0.02))
    markets = bid(data, DAY, strategy, settings, scenarios=3).bids["market"]
    assert set(markets) == {"spot_sell", "spot_buy"}


@pytest.mark.parametrize("strategy", sorted(set(STRATEGIES) - {"hindsight"}))
@pytest.mark.parametrize("day", [date(2021, 2, 1), date(2022, 6, 1)])
def test_too_little_history_is_named(made_up, strategy, day):
    with pytest.raises(BessmmError, match="history|just before"):
        bid(made_up, day, strategy)


def test_a_gap_on_the_day_is_named(made_up):
    data = replace(made_up, prices=made_up.prices.drop(pd.Timestamp("2021-03-17 05:00", tz="UTC")))
    with pytest.raises(BessmmError, match="gap on 2021-03-17.*05:00 UTC"):
        bid(data, DAY, "hindsight")


def test_day_ahead_intervals_are_calibrated_and_beat_yesterday(made_up):
    series, inside, error, naive = made_up.prices["fcr_n"], [], [], []
    for day in pd.date_range("2021-05-01", "2021-10-25", freq="3D").date:
        low, median, high = forecast_day(series, day).quantiles([0.1, 0.5, 0.9])
        actual = series[hours_of(day)].to_numpy()
        inside.append((low <= actual) & (actual <= high))
        error.append(abs(actual - median))
        naive.append(abs(actual - series[hours_of(day - timedelta(1))].to_numpy()))
    assert 0.75 < np.mean(inside) < 0.85
    assert np.mean(error) < 0.9 * np.mean(naive)


def test_boosted_quantiles_are_ordered_and_follow_the_daily_shape(made_up):
    series = made_up.prices["spot"]
    week = forecast_week_quantiles(series, date(2021, 6, 7), [0.1, 0.5, 0.9])
    assert (week.diff(axis=1).iloc[:, 1:] > 0).all().all()
    assert week[0.5].corr(series[week.index]) > 0.6


def test_constant_prices_are_forecast_as_they_are(made_up):
    flat = made_up.prices["fcr_n"] * 0 + 25
    assert forecast_day(flat, DAY).scenarios(4) == pytest.approx(25)
