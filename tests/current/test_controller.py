"""Energy management in the replay: the operators' own test, cases by hand, and a year's balance."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from bessmm import (
    Battery,
    BessmmError,
    MarketData,
    Rules,
    Scenarios,
    Settings,
    load,
    settle_bids,
    write_csv,
)
from bessmm.clock import hours_of
from bessmm.current.settlement.controller import Controller
from bessmm.data import sample
from bessmm.ledger import money_columns
from bessmm.planning.plan import bids_table
from bessmm.trading import replay

PRICES = {"spot": 50, "fcr_n": 30, "fcr_d_up": 20, "fcr_d_down": 10}
REGULATING = {"regulating_up": 70, "regulating_down": 40}
# Table 12 of the Nordic operators' Technical Requirements for FCR: Hz, about how many minutes, and
# whether NEM and AEM are then on. Its seventh step, "off, then on", is two rows here.
OPERATORS_TEST = [
    (50.0, 2, False, False),
    (50.09, 28, True, False),
    (50.11, 6, False, False),
    (50.09, 2.5, True, False),
    (50.11, 7.5, False, True),
    (50.09, 10, True, True),
    (49.91, 45, False, False),
    (49.91, 15, True, False),
    (49.89, 5, False, False),
    (49.91, 2.5, True, False),
    (49.89, 10, False, True),
    (49.91, 10, True, True),
    (50.0, 30, False, False),
]


def lossless(start_mwh, energy_mwh=2.0, power_mw=3.0):
    return Battery(
        power_mw=power_mw, energy_mwh=energy_mwh, start_soc_mwh=start_mwh, inverter_loss=0
    )


def test_the_operators_own_sequence():
    controller, took_min = Controller(lossless(1.25, power_mw=1.34)), []
    for hz, minutes, *wanted in OPERATORS_TEST:
        for minute in range(1, 200):  # a step is held for its time, and until its state is reached
            trace = controller.run({"fcr_n": 1.0}, [[hz]])
            assert abs(trace.delivered_mw[0]) <= 1.34
            assert trace.delivered_mw == pytest.approx(trace.asked_mw["fcr_n"] + trace.nem_mw)
            if minute >= minutes and [bool(trace.nem_signal[0]), trace.in_aem[0]] == wanted:
                break
        took_min.append(minute)
    late_min = np.array(took_min) - [minutes for _, minutes, *_ in OPERATORS_TEST]
    # The last step refills from under 10 to 57.5 minutes of energy, at 0.34 MW.
    assert took_min[-1] == pytest.approx((57.5 - 6) / 0.34, abs=10)
    assert late_min[:-1].max() <= 20 and late_min[:-1].sum() < 0.25 * sum(took_min[:-1])


def run(start_mwh, hz, minutes, **held_mw):
    return Controller(lossless(start_mwh)).run(held_mw, np.full((1, minutes), hz))


def test_nem_ramps_in_five_minutes_and_stays_on_to_its_second_threshold():
    trace = run(29 / 60, 50.0, 120, fcr_n=1.0)
    assert trace.nem_mw[:6] == pytest.approx(-0.34 * np.array([0.2, 0.4, 0.6, 0.8, 1, 1]))
    # 28.5 minutes of energy take 83.8 minutes at 0.34 MW, and the ramp loses two.
    assert trace.nem_signal.tolist() == [-1] * 86 + [0] * 34
    assert trace.soc_mwh[-1] == pytest.approx((29 + 86 * 0.34) / 60)
    assert not run(31 / 60, 50.0, 120, fcr_n=1.0).nem_mw.any()


@pytest.mark.parametrize("hz", [49.9, 49.85])
def test_nem_rests_outside_the_normal_band(hz):
    assert not run(29 / 60, hz, 10, fcr_n=1.0).nem_mw.any()


@pytest.mark.parametrize(
    ("left_min", "held_mw", "nem_mw"),
    [
        (49, {"fcr_n": 1.0, "fcr_d_up": 1.0}, -0.54),
        (51, {"fcr_n": 1.0, "fcr_d_up": 1.0}, 0),
        (31, {"fcr_n": 1.0, "fcr_d_down": 1.0}, 0),  # that one needs room, and no energy
        (120 - 10, {"fcr_d_down": 1.0}, 0.2),
        (1, {"spot_buy": 0.1}, 0),
    ],
)
def test_thresholds_and_power_add_over_the_products(left_min, held_mw, nem_mw):
    assert run(left_min / 60, 50.0, 5, **held_mw).nem_mw[-1] == pytest.approx(nem_mw)


def test_the_thresholds_count_energy_at_the_grid():
    battery = replace(lossless(0.55), inverter_loss=0.1)  # 33 minutes in store are 29.7 delivered
    assert Controller(battery).run({"fcr_n": 1.0}, [[50.0]]).nem_signal == [-1]


def test_aem_fades_the_response_out_and_holds_to_ten_minutes():
    trace = run(6.5 / 60, 49.9, 9, fcr_n=1.0)
    assert trace.delivered_mw == pytest.approx([1, 1, 0.8, 0.6, 0.4, 0.2, 0, 0, 0])
    assert trace.in_aem.tolist() == [False] * 2 + [True] * 7
    refilling = run(4 / 60, 50.0, 30, fcr_n=1.0)
    assert refilling.in_aem.sum() == 20  # 6 minutes of energy at 0.34 MW, and the ramp


def test_fcr_n_leaves_fcr_d_its_twenty_minutes():
    trace = Controller(lossless(5, 18, 10)).run(
        {"fcr_n": 3, "fcr_d_up": 5}, np.full((2, 60), 49.895)
    )
    first = trace.in_aem.argmax()
    assert 60 * trace.soc_mwh[first - 1] == pytest.approx(5 * 20 + 3 * 5, abs=3.1)
    assert trace.asked_mw["fcr_n"][first + 4 :].max() == 0
    assert trace.soc_mwh[first + 4] >= 5 * 20 / 60
    assert trace.asked_mw["fcr_d_up"] == pytest.approx(5 * 0.005 / 0.4)  # it goes on as before
    alone = Controller(lossless(1, 18, 10)).run({"fcr_d_up": 5}, [[49.895]])
    assert not alone.in_aem.any()


@pytest.mark.parametrize("seed", range(4))
def test_a_run_of_calm_periods_is_as_minute_by_minute(seed, monkeypatch):
    rng, battery = np.random.default_rng(seed), Battery(power_mw=3, energy_mwh=3)
    hz = 50 + rng.normal(0, 0.06, (200, 1)) + rng.normal(0, 0.02, (200, 15))
    held = {k: rng.choice([0, 0.5, 1], 50).repeat(4) for k in ("fcr_n", "fcr_d_up", "fcr_d_down")}
    quick = Controller(battery).run(held, hz)
    monkeypatch.setattr(Controller, "_is_at_rest", lambda self: False)
    slow = Controller(battery).run(held, hz)
    assert 0 < slow.nem_signal.astype(bool).mean() < 0.9
    for name in ("soc_mwh", "delivered_mw", "nem_mw", "in_aem"):
        assert np.allclose(getattr(quick, name), getattr(slow, name))


@pytest.mark.parametrize("rules", ["paper", "current"])
def test_the_replay_refuses_a_market_that_it_cannot_price(rules):
    day = Scenarios.from_prices(spot=[50], fcr_n=[30])
    for market, cause in {"fcr-n": "no market 'fcr-n'", "fcr_d_up": "no fcr_d_up price"}.items():
        with pytest.raises(BessmmError, match=cause):
            replay(bids_table(day.hours, [(0, market, 0.4, 0)]), day, Settings(rules=rules))


def one_hour(bids, start_mwh, hz=50.0, **prices):
    day = Scenarios.from_prices(hz, **{k: [eur] for k, eur in (PRICES | prices).items()})
    settings = Settings(rules="current", battery=lossless(start_mwh), end_soc="free")
    return replay(bids_table(day.hours, [(0, *bid) for bid in bids]), day, settings).iloc[0]


@pytest.mark.parametrize(
    ("prices", "bought_at_eur", "sold_at_eur"),
    [(REGULATING | {"imbalance": 100}, 100, 100), (REGULATING, 70, 40), ({}, 50, 50)],
)
def test_nem_and_undelivered_energy_settle_at_the_imbalance_price(
    prices, bought_at_eur, sold_at_eur
):
    nem_mwh = 0.34 * 58 / 60
    low, high = (one_hour([("fcr_n", 1, 0)], start_mwh, **prices) for start_mwh in (0.4, 1.6))
    assert low[["nem_charged_mwh", "failed"]].tolist() == pytest.approx([nem_mwh, 0])
    assert low["profit_eur"] == pytest.approx(30 - nem_mwh * bought_at_eur)
    assert high["profit_eur"] == pytest.approx(30 + nem_mwh * sold_at_eur)
    sale, purchase = (
        one_hour([("spot_sell", 1, 0)], 0.4, **prices),
        one_hour([("spot_buy", 1, 99)], 1.6, **prices),
    )
    assert sale["profit_eur"] == pytest.approx(50 - 0.6 * bought_at_eur)
    assert purchase["profit_eur"] == pytest.approx(-50 + 0.6 * sold_at_eur)


@pytest.mark.parametrize(
    ("bids", "start_mwh", "hz", "failed"),
    [
        ([("fcr_n", 1, 0)], 0.2, 50.0, 0),  # far below its reservation, which may be used
        ([("fcr_n", 1, 0)], 0.05, 50.0, 1),
        ([("fcr_n", 1, 0)], 1.0, 49.9, 1),
        ([("fcr_d_up", 1, 0)], 2.0, 50.0, 0),
        ([("fcr_d_down", 1, 0), ("spot_sell", 1, 0)], 0.1, 50.0, 0),  # only the sale falls short
    ],
)
def test_an_hour_fails_only_if_a_reserve_was_in_aem_or_fell_short(bids, start_mwh, hz, failed):
    hour = one_hour(bids, start_mwh, hz)
    market = bids[0][0]
    assert hour["failed"] == failed and hour[f"{market}_eur"] == (0 if failed else PRICES[market])


def steady(days, **prices):
    hours = hours_of(date(2025, 6, 1), days)
    minutes = pd.date_range(hours[0], periods=60 * len(hours), freq="min")
    return MarketData(pd.DataFrame(PRICES | prices, hours), pd.Series(50.0, minutes), "SE3")


def test_one_soc_runs_through_consecutive_days_and_is_valued_when_they_end():
    data = steady(4)
    sales = bids_table(data.prices.index, [(24 * day, "spot_sell", 0.3, 0) for day in (0, 1, 3)])
    ledger = settle_bids(sales, data, Settings(rules="current", battery=lossless(1.0)))
    assert ledger["soc_mwh"].iloc[23::24].tolist() == pytest.approx([0.7, 0.4, 0.7])
    assert ledger["end_value_eur"].iloc[23::24].tolist() == pytest.approx([0, -30, -15])
    six = replace(Rules.named("current"), energy_management=False)
    ledger = settle_bids(sales, data, Settings(rules=six, battery=lossless(1.0)))
    assert ledger["soc_mwh"].iloc[23::24].tolist() == pytest.approx([0.7] * 3)


def test_what_is_left_is_valued_at_the_last_days_price():
    data = steady(2, spot=[50] * 24 + [80] * 24)
    sales = bids_table(data.prices.index, [(24 * day, "spot_sell", 0.3, 0) for day in (0, 1)])
    ledger = settle_bids(sales, data, Settings(rules="current", battery=lossless(1.0)))
    assert ledger["end_value_eur"].sum() == pytest.approx(-0.6 * 80)


@pytest.mark.parametrize("from_file", [False, True])
def test_energy_is_settled_by_the_quarter_hour(tmp_path, from_file):
    hourly = steady(1, imbalance=0.0, **REGULATING)
    quarters = hourly.prices.reindex(hourly.frequency.index[::15]).ffill().astype(float)
    quarters.loc[quarters.index[0], ["regulating_up", "imbalance"]] = 470, 1000
    hz = hourly.frequency.mask(np.arange(1440) < 15, 49.95)
    data = MarketData(quarters, hz, "SE3")
    if from_file:
        write_csv(quarters, tmp_path / "prices.csv")
        write_csv(hz.rename("frequency"), tmp_path / "hz.csv")
        data = load("SE3", tmp_path / "prices.csv", tmp_path / "hz.csv")
    bids = bids_table(data.prices.index, [(0, "fcr_n", 1, 0)])
    hour = settle_bids(bids, data, Settings(rules="current", battery=lossless(0.4))).iloc[0]
    assert data.prices["regulating_up"].iloc[0] == 170
    assert hour["fcr_n_energy_eur"] == pytest.approx(0.5 / 4 * 470)
    assert hour["imbalance_eur"] == pytest.approx(-0.34 * 13 / 60 * 1000)


def test_selling_more_than_the_store_can_back_is_noticed(noticed):
    data = steady(1)
    for size_mw in (1.0, 1.1):
        bids = bids_table(data.prices.index, [(0, "fcr_n", size_mw, 0)])
        settle_bids(bids, data, Settings(rules="current", battery=lossless(1.0)))
        assert bool(noticed("rule_broken")) == (size_mw > 1)


def test_a_years_energy_balances_and_few_hours_fail():
    hours = hours_of(date(2023, 1, 1), 365)
    data = MarketData(sample.zone_prices("DK2").loc[hours], sample.frequency(), synthetic=True)
    rows = [(h, "fcr_n", 0.4, 0) for h in range(len(hours))]
    rows += [
        (h, "spot_buy" if h % 48 else "spot_sell", 0.1, 0 if h % 48 == 0 else 4000)
        for h in range(0, len(hours), 24)
    ]
    settings = Settings(rules="current", battery=Battery(wear_eur_per_mwh=2))
    ledger = settle_bids(bids_table(hours, rows), data, settings)

    stored_mwh = 0.9 * ledger["charged_mwh"] - ledger["discharged_mwh"] / 0.9
    assert ledger["soc_mwh"].to_numpy() == pytest.approx(0.5 + stored_mwh.cumsum(), abs=1e-8)
    assert ledger["soc_mwh"].between(0, 1).all()
    assert ledger[money_columns(ledger)].sum().sum() == pytest.approx(ledger["profit_eur"].sum())
    # At the grid, away from AEM: the droop, the trades and NEM are all that flows.
    hz = data.frequency[hours[0] :].to_numpy()[: 60 * len(hours)].reshape(-1, 60)
    flow_mwh = 0.4 * np.clip((50 - hz) / 0.1, -1, 1).mean(axis=1)
    flow_mwh += ledger.eval("spot_sell_mw - spot_buy_mw + nem_discharged_mwh - nem_charged_mwh")
    ordinary = ledger["failed"].rolling(2, min_periods=1).max() == 0
    net_mwh = ledger.eval("discharged_mwh - charged_mwh")
    assert net_mwh[ordinary].to_numpy() == pytest.approx(flow_mwh[ordinary], abs=1e-9)
    assert 0 < ledger["failed"].mean() < 0.01
