"""A reserve that a notebook adds is a market like any other."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bessmm import (
    Battery,
    BessmmError,
    Scenarios,
    Settings,
    add_market,
    bid,
    load,
    optimize_bids,
    plots,
    read_bids,
    run_backtest,
    settle_bids,
    write_csv,
)
from bessmm.custom_markets import set_added_markets
from bessmm.trading import STRATEGIES, replay

DAY = "2021-03-17"
LARGE = Settings(rules="current", battery=Battery(power_mw=10, energy_mwh=18))


@pytest.fixture(autouse=True)
def ffr():
    add_market("ffr", like="fcr_d_up", label="FFR", droop_hz=(49.7, 0.01), endurance_h=(0.01, 0))
    yield
    set_added_markets({})


@pytest.fixture
def data(made_up, ffr):
    return replace(made_up, prices=made_up.prices.assign(ffr=500.0))


@pytest.mark.parametrize("rules", ["current", ("stacking", "headroom", "marginal_pricing")])
def test_it_is_read_planned_settled_and_drawn(tmp_path, rules):
    add_market("fast", like="ffr", label="Fast", headroom_mw=(2, 0))
    times = pd.date_range("2021-02-28 23:00Z", periods=24 * 60, freq="min")
    write_csv(pd.DataFrame({"fast": 40, "fcr_d_up": 10}, times[::60]), tmp_path / "prices.csv")
    write_csv(pd.DataFrame({"frequency": 49.695}, times), tmp_path / "hz.csv")
    data = load("SE3", tmp_path / "prices.csv", tmp_path / "hz.csv")
    settings = Settings(battery=Battery(energy_mwh=100), rules=rules)
    result = run_backtest(
        data, "2021-03-01", "2021-03-01", "hindsight", settings, out=tmp_path / "o"
    )
    ledger = settle_bids(read_bids(tmp_path / "o/hindsight/bids.csv"), data, settings)
    totals = ledger[["fast_mw", "fast_eur", "discharged_mwh"]].sum()
    assert totals.tolist() == pytest.approx([24 * 0.5, 24 * 0.5 * 40, 24 * 0.5 * 0.5])
    assert result.summary().at["hindsight", "fast_eur"] == pytest.approx(480)
    assert plots.backtest_summary(result).axes[0].get_legend_handles_labels()[1] == ["Fast"]
    plan = bid(data, "2021-03-01", "hindsight", settings)
    legend = plots.plan_figure(plan, "2021-03-01", settings).legends[0]
    assert "Fast" in [text.get_text() for text in legend.get_texts()]


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("settings", [LARGE, Settings()], ids=["today", "paper"])
def test_every_strategy_bids_it(data, strategy, settings):
    assert "ffr" in set(bid(data, DAY, strategy, settings, scenarios=3).bids["market"])


def test_workers_follow_as_it_is_added_replaced_and_gone(data, made_up, tmp_path):
    def held_mw(data, **options):
        result = run_backtest(data, DAY, "2021-03-18", "simple", LARGE, workers=2, **options)
        return result.ledgers["simple"].filter(["ffr_mw"]).max().tolist()

    assert held_mw(data, out=tmp_path) == [10]
    add_market("ffr", like="ffr", headroom_mw=(2, 0))
    assert held_mw(data, out=tmp_path) == [5]
    set_added_markets({})
    assert held_mw(made_up) == []


def test_one_like_mfrr_is_bid_when_named_and_called_up():
    add_market("afrr_up", like="mfrr_up")
    day = Scenarios.from_prices(zone="SE3", spot=[0], afrr_up=[30], regulating_up=[600])
    assert optimize_bids(day, LARGE).bids.empty
    settings = replace(LARGE, markets="afrr_up")
    ledger = replay(optimize_bids(day, settings).bids, day, settings)
    assert ledger[["afrr_up_eur", "afrr_up_energy_eur"]].to_numpy() == pytest.approx(
        np.array([[240, 4800]])
    )


@pytest.mark.parametrize(
    ("name", "fields", "cause"),
    [
        ("fcr_n", {}, "not in use"),
        ("wear", {}, "not in use"),
        ("=1+1", {}, "small letters"),
        ("mine", {"like": "spot_sell"}, "no reserve to copy"),
        ("mine", {"droop": (49.7, 0.1)}, "no field to set 'droop'.*droop_hz"),
        ("mine", {"droop_hz": 49.7}, "two numbers"),
        ("mine", {"droop_hz": (49.7, 0)}, "above 0"),
        ("mine", {"droop_hz": None}, "either droop_hz or called_by"),
        ("mine", {"step_mw": 0}, "a number such as 0.1"),
        ("mine", {"droop_hz": (49.7, 49.6)}, "up to 1"),
        ("mine", {"droop_hz": (50.3, 0.01)}, "would run at 50 Hz"),
        ("mine", {"like": "fcr_d_down", "droop_hz": (49.7, 0.01)}, "would run at 50 Hz"),
        ("mine", {"like": "mfrr_up", "called_by": "regulating_down"}, "cannot be called by"),
        ("mine", {"headroom_mw": (0, 1)}, "headroom_mw of at least"),
        ("mine", {"colour": "bleu"}, "no colour"),
        ("mine", {"label": 3}, "Give a str"),
    ],
)
def test_a_market_that_cannot_work_is_refused(name, fields, cause):
    with pytest.raises(BessmmError, match=cause):
        add_market(name, **{"like": "fcr_d_up"} | fields)
