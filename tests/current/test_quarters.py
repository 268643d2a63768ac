"""Quarter-hours, from the forecast to the backtest."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from bessmm import (
    Battery,
    BessmmError,
    MarketData,
    Scenarios,
    Settings,
    bid,
    optimize_bids,
    read_bids,
    run_backtest,
    settle_bids,
    write_csv,
)
from bessmm.clock import hours_of, midnight, quarters_of
from bessmm.forecast.seasonal_baseline import baseline_quarter_deviation_eur
from bessmm.markets import TABLE
from bessmm.planning.plan import bids_table
from bessmm.trading import STRATEGIES, replay

DAY = date(2021, 6, 10)
BATTERY = Battery(power_mw=10, energy_mwh=18, inverter_loss=0.05)
HOURLY = Settings(rules="current", battery=BATTERY)
QUARTERLY = replace(HOURLY, step_minutes=15)
LOSSLESS = replace(QUARTERLY, battery=Battery(power_mw=1, energy_mwh=2, inverter_loss=0), gap=0)


def test_a_swing_within_one_hour_is_traded():
    day = Scenarios.from_prices(step_minutes=15, spot=[10, 20, 80, 90])
    plan = optimize_bids(day, LOSSLESS)
    assert plan.bids["market"].tolist() == ["spot_buy"] * 2 + ["spot_sell"] * 2
    assert plan.bids["minutes"].tolist() == [15] * 4
    assert plan.expected_profit_eur == pytest.approx((80 + 90 - 10 - 20) / 4)
    assert replay(plan.bids, day, LOSSLESS)["profit_eur"].tolist() == pytest.approx([35])
    assert optimize_bids(day, replace(LOSSLESS, step_minutes=60)).expected_profit_eur == 0


@pytest.mark.parametrize(("fcr_eur", "profit_eur"), [(20, 25), (40, 40)])
def test_a_reserve_holds_the_power_of_its_whole_hour(fcr_eur, profit_eur):
    # A sale in one quarter earns 25 EUR, and would leave the other three free for FCR-D up.
    day = Scenarios.from_prices(step_minutes=15, spot=[0, 0, 0, 100], fcr_d_up=[fcr_eur] * 4)
    plan = optimize_bids(day, LOSSLESS)
    assert plan.expected_profit_eur == pytest.approx(profit_eur, abs=1.3)  # half a lot is left


def test_an_hours_bid_clears_on_the_mean_and_a_quarters_on_its_own_price():
    day = Scenarios.from_prices(step_minutes=15, spot=[10, 20, 80, 90])
    settings = replace(LOSSLESS, end_soc="free")
    for rows, paid_eur in [
        ([(0, "spot_sell", 1, 50, 60)], 50),
        ([(0, "spot_sell", 1, 51, 60)], 0),
        ([(quarter, "spot_sell", 1, 51, 15) for quarter in range(4)], (80 + 90) / 4),
    ]:
        ledger = replay(bids_table(day.hours, rows), day, settings)
        assert ledger["profit_eur"].tolist() == pytest.approx([paid_eur])


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_flat_quarters_give_the_hourly_result(made_up, strategy):
    flat = MarketData(made_up.quarter_hour_prices(), made_up.frequency, synthetic=True)
    hourly = bid(made_up, DAY, strategy, HOURLY, scenarios=3)
    quarterly = bid(flat, DAY, strategy, QUARTERLY, scenarios=3)
    assert quarterly.expected_profit_eur == pytest.approx(hourly.expected_profit_eur)
    ledgers = settle_bids(hourly.bids, made_up, HOURLY), settle_bids(quarterly.bids, flat, HOURLY)
    pd.testing.assert_frame_equal(
        *(ledger.drop(columns=["bids", "accepted"]) for ledger in ledgers)
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_model_of_quarters_agrees_with_that_of_hours_on_flat_prices(random_case, seed):
    case, settings = random_case(seed, 2, 4, fcr_d_down=True), replace(QUARTERLY, gap=0)
    in_full = optimize_bids(case, settings, extend=lambda model: None)  # so with no shortcut
    hourly = optimize_bids(case, replace(settings, step_minutes=60))
    assert in_full.expected_profit_eur == pytest.approx(hourly.expected_profit_eur)


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize(("day", "quarters"), [("2021-03-28", 92), ("2021-10-31", 100)])
def test_days_of_92_and_100_quarters_go_through_a_file(
    by_quarter, tmp_path, strategy, day, quarters
):
    settings = replace(QUARTERLY, markets=tuple(TABLE), gap=0.05)
    plan = bid(by_quarter, day, strategy, settings, scenarios=2)
    assert plan.scenarios is None or len(plan.scenarios.hours) == quarters
    is_trade = plan.bids["market"].str.startswith("spot")
    assert plan.bids["minutes"].tolist() == np.where(is_trade, 15, 60).tolist()
    write_csv(plan.bids, tmp_path / "bids.csv")
    ledger = settle_bids(read_bids(tmp_path / "bids.csv"), by_quarter, settings)
    pd.testing.assert_frame_equal(ledger, settle_bids(plan.bids, by_quarter, settings))
    assert len(ledger) == quarters / 4 and ledger["bids"].sum() == len(plan.bids)


@pytest.mark.parametrize("day", ["2021-03-28", "2021-10-31"])
def test_each_trade_is_paid_its_own_quarters_price(by_quarter, day):
    settings = replace(QUARTERLY, markets="spot", end_soc="free")
    bids = bid(by_quarter, day, "hindsight", settings).bids
    price_eur = by_quarter.quarter_hour_prices()["spot"][bids["time"]].to_numpy()
    sold_mwh = np.where(bids["market"] == "spot_sell", 0.25, -0.25) * bids["size_mw"]
    settled_eur = settle_bids(bids, by_quarter, settings).eval("spot_sell_eur + spot_buy_eur").sum()
    assert settled_eur == pytest.approx(sold_mwh @ price_eur)
    hourly = bid(by_quarter, day, "hindsight", replace(settings, step_minutes=60))
    assert settled_eur > 1.5 * hourly.expected_profit_eur


def test_the_forecast_keeps_the_shape_within_each_hour_of_the_clock():
    quarters = quarters_of(hours_of(date(2025, 10, 1), 25))
    local = quarters.tz_convert("CET")
    spot = 50 + np.where(local.hour == 7, local.minute - 22.5, 0)
    data = MarketData(pd.DataFrame({"spot": spot}, quarters), None, "DK1")
    apart_eur = baseline_quarter_deviation_eur(
        data, "spot", date(2025, 10, 26)
    )  # 02:00 comes twice
    assert apart_eur.tolist() == [0] * 32 + [-22.5, -7.5, 7.5, 22.5] + [0] * 64


@pytest.mark.parametrize("strategy", ["best", "persistence", "recent", "simple"])
def test_no_quarter_after_the_gate_is_seen(by_quarter, strategy):
    prices = by_quarter.quarter_hour_prices()
    noise = pd.Series(np.random.default_rng(0).uniform(0, 900, len(prices)), prices.index)
    prices["spot"] += noise.where(noise.index >= midnight(DAY), 0)
    for column in ("regulating_up", "regulating_down", "imbalance"):
        prices[column] += noise.where(noise.index >= midnight(DAY, -1), 0)
    changed = MarketData(prices, by_quarter.frequency, "SE3")
    settings = replace(QUARTERLY, markets=tuple(TABLE))
    one, other = (bid(data, DAY, strategy, settings, scenarios=3) for data in (by_quarter, changed))
    pd.testing.assert_frame_equal(one.bids, other.bids)
    assert one.expected_profit_eur == pytest.approx(other.expected_profit_eur)


@pytest.mark.parametrize(
    ("quarter_prices", "settings", "told"),
    [
        (True, HOURLY, ("hourly_bids", "--step-minutes 15.")),
        (True, Settings(), ("hourly_bids", "--step-minutes 15", "--rules current")),
        (True, QUARTERLY, None),
        (True, replace(HOURLY, markets="fcr_n"), None),
        (False, HOURLY, None),
        (False, QUARTERLY, ("hourly_prices",)),
    ],
)
def test_a_step_that_differs_from_the_prices_is_noticed(
    made_up, by_quarter, noticed, quarter_prices, settings, told
):
    bid(by_quarter if quarter_prices else made_up, DAY, "persistence", settings)
    assert noticed(*told) if told else not (noticed("hourly_bids") or noticed("hourly_prices"))


@pytest.mark.parametrize(
    ("rows", "settings", "cause"),
    [
        ([(0, "fcr_n", 1, 0, 15)], QUARTERLY, "lasts 60 minutes, not 15"),
        ([(0, "spot_sell", 1, 0, 30)], QUARTERLY, "lasts 15 or 60 minutes, not 30"),
        ([(1, "spot_sell", 1, 0, 60)], QUARTERLY, "or 15 in a column `minutes`"),
        ([(1, "spot_sell", 1, 0, 15)], Settings(), "needs --rules current"),
        ([(0, "spot_sell", 1, 0, 60), (2, "spot_sell", 1, 0, 15)], QUARTERLY, "two bids"),
        ([(0, "fcr_d_up", 6, 0, 60), (3, "spot_sell", 5, 0, 15)], QUARTERLY, "22:45 UTC.*11 MW"),
    ],
)
def test_bids_that_the_market_would_not_take(by_quarter, rows, settings, cause):
    with pytest.raises(BessmmError, match=cause):
        settle_bids(bids_table(quarters_of(hours_of(DAY)), rows), by_quarter, settings)


@pytest.mark.parametrize(
    ("options", "cause"), [({"step_minutes": 30}, "15 or 60"), ({"rules": "paper"}, "current")]
)
def test_steps_that_cannot_be_bid(options, cause):
    with pytest.raises(BessmmError, match=cause):
        replace(QUARTERLY, **options)


def test_a_stored_backtest_resumes_and_its_bids_settle_to_its_ledger(by_quarter, tmp_path, noticed):
    settings = replace(QUARTERLY, markets=tuple(TABLE))
    days = by_quarter, "2021-10-30", "2021-11-01", "persistence"
    first, again = (run_backtest(*days, settings, out=tmp_path, workers=1) for _ in range(2))
    assert noticed("resuming", "3 of 3")
    pd.testing.assert_frame_equal(first.summary(), again.summary())
    ledger = settle_bids(read_bids(tmp_path / "persistence" / "bids.csv"), by_quarter, HOURLY)
    pd.testing.assert_frame_equal(ledger, first.ledgers["persistence"], check_freq=False)
    with pytest.raises(BessmmError, match="step_minutes"):
        run_backtest(*days, replace(settings, step_minutes=60), out=tmp_path)
