from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from bessmm import Battery, BessmmError, Rules, Settings, bid, settle_bids
from bessmm.clock import hours_of, midnight
from bessmm.forecast.boosted import forecast_week_quantiles
from bessmm.forecast.day_ahead import forecast_day
from bessmm.scenarios import recent_days, with_recent_frequency
from bessmm.trading import STRATEGIES

DAY = date(2021, 3, 17)


def scrambled_after_the_gate(data, day, seed):
    rng, prices, hz = np.random.default_rng(seed), data.prices.copy(), data.frequency.copy()
    for column in prices:
        late = prices.index >= midnight(day, -1 if column.startswith("regulating") else 0)
        lowest = 5 if column.startswith("fcr") else -80  # a reserve's price cannot be negative
        prices.loc[late, column] = rng.choice([np.nan] * seed + [lowest, 0, 900], late.sum())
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


@pytest.mark.parametrize("strategy", sorted(set(STRATEGIES) - {"yesterday", "simple"}))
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


@pytest.mark.parametrize("strategy", ["gam", "ai", "recent", "best", "simple", "persistence"])
def test_under_marginal_pricing_a_reserve_is_bid_at_its_cost(made_up, strategy):
    hz = made_up.frequency * 0 + np.resize([49.98, 50.02], len(made_up.frequency))
    settings = Settings(rules=Rules(marginal_pricing=True), battery=Battery(wear_eur_per_mwh=5))
    bids = bid(replace(made_up, frequency=hz), DAY, strategy, settings, scenarios=3).bids
    cost_eur = bids["market"].map({"fcr_n": 0.2 * 5, "fcr_d_up": 0}).dropna()
    assert len(cost_eur) > 12 and cost_eur.equals(
        bids["price_eur"][cost_eur.index].rename("market")
    )


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_bids_stay_inside_the_price_limits(made_up, strategy):
    prices = made_up.prices[["spot", "fcr_d_up"]]
    wild = prices.assign(spot=250 * (prices["spot"] - prices["spot"][:"2021-03-17"].mean()) + 2000)
    data = replace(made_up, prices=prices)
    # Set in place, since MarketData refuses such prices.
    data.prices[:] = wild.assign(fcr_d_up=prices["fcr_d_up"] - 18)
    bids = bid(data, DAY, strategy, scenarios=3).bids
    spot = bids["market"].str.startswith("spot")
    assert len(bids) and bids["price_eur"][spot].between(-500, 4000).all()
    assert (bids["price_eur"][~spot] >= 0).all()


def test_best_takes_a_power_that_is_no_round_number(made_up):
    settings = Settings(battery=Battery(power_mw=2 / 3, energy_mwh=2))
    plan = bid(made_up, DAY, "best", settings, scenarios=3)
    assert settle_bids(plan.bids, made_up, settings)["bids"].sum() == 24


def test_best_keeps_a_margin_on_the_store(made_up):
    def markets(size_mwh):
        settings = Settings(battery=Battery(inverter_loss=0), spot_sizes_mwh=(size_mwh,))
        data = replace(made_up, prices=made_up.prices[["spot"]])
        return set(bid(data, DAY, "best", settings, scenarios=3).bids["market"])

    assert markets(0.45) == {"spot_sell", "spot_buy"}  # from 0.5 to 0.05 or 0.95
    assert markets(0.46) == set()


def test_forecast_regulating_prices_keep_their_premium(made_up):
    prices = scenarios_of(made_up, "gam", None).prices
    assert prices["regulating_up"] - prices["spot"] == pytest.approx(4, abs=0.011)
    assert prices["regulating_down"] - prices["spot"] == pytest.approx(-3, abs=0.011)


def test_scenarios_move_together_as_past_errors_did(made_up):
    forecast = forecast_day(made_up.prices["fcr_n"], DAY)
    prices, errors = forecast.scenarios(20), forecast.errors[::-1][:20]
    assert (prices.argsort(axis=0) == errors.argsort(axis=0)).all()
    assert len(set(prices.argmax(axis=0))) > 5  # no scenario is the dearest all day


@pytest.mark.parametrize(
    "day, clock_hours",
    [
        (date(2021, 3, 28), [0, 1, *range(3, 24)]),
        (date(2021, 3, 30), [0, 1, 3, *range(3, 24)]),  # the past day has no 02:00
        (date(2021, 10, 31), [0, 1, 2, *range(2, 24)]),
        (date(2021, 11, 2), list(range(24))),
    ],
)
def test_past_days_line_up_by_the_clock(made_up, day, clock_hours):
    def clock(table):
        return pd.Series(table.index.tz_convert("CET").hour, table.index, float)

    prices, hz = clock(made_up.prices).to_frame("fcr_d_up"), 50 + clock(made_up.frequency) / 100
    data = replace(made_up, prices=prices, frequency=hz)
    days = recent_days(data, day, ["fcr_d_up"], 1)
    assert days.prices["fcr_d_up"][0].tolist() == clock_hours
    for case in (days, with_recent_frequency(data, day, days.prices)):
        assert 100 * (case.frequency_hz[0, :, 0] - 50) == pytest.approx(clock_hours)


def scenarios_of(data, strategy, count):
    seen = []
    bid(data, DAY, strategy, scenarios=count, extend=lambda model: seen.append(model.scenarios))
    return seen[0]


def test_ai_spreads_its_quantiles_evenly(made_up):
    week = forecast_week_quantiles(made_up.prices["fcr_n"], date(2021, 3, 15), [0.25, 0.75])
    expected = week.loc[hours_of(DAY)].to_numpy().T
    assert scenarios_of(made_up, "ai", 2).prices["fcr_n"] == pytest.approx(expected, abs=0.006)


def test_each_scenario_has_the_frequency_of_another_day(made_up):
    hz = scenarios_of(made_up, "best", 3).frequency_hz.reshape(3, -1)
    for row, back in zip(hz, (2, 3, 4), strict=True):
        assert row.tolist() == made_up.frequency[midnight(DAY, -back) :][:1440].tolist()


def test_best_prices_a_trade_to_win(made_up):
    data = replace(made_up, prices=made_up.prices[["spot"]])
    plan = bid(data, DAY, "best", Settings(battery=Battery(inverter_loss=0.02)), scenarios=10)
    assert plan.expected_wins == pytest.approx(len(plan.bids)) and len(plan.bids) > 1


def test_persistence_plans_on_yesterdays_prices(made_up):
    prices = scenarios_of(made_up, "persistence", None).prices
    for column in ("spot", "fcr_n", "fcr_d_up"):
        assert prices[column].tolist() == [
            made_up.prices[column][hours_of(DAY - timedelta(1))].tolist()
        ]
