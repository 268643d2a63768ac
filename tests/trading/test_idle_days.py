"""The state of charge across a day without bids."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bessmm import Battery, Settings, run_backtest, settle_bids

TODAY = Settings(battery=Battery(power_mw=2, energy_mwh=4), rules="current")
OUT = replace(TODAY, unavailable="2021-03-10T00:00/2021-03-10T24:00")
TIMES = pd.to_datetime(["2021-03-09T12:00Z", "2021-03-11T12:00Z"])
SALES = pd.DataFrame({"time": TIMES, "market": "spot_sell", "size_mw": 0.5, "price_eur": 0.0})


def without_the_tenth(data):
    prices = data.prices.copy()
    prices.loc["2021-03-09 23:00":"2021-03-10 22:00"] = np.nan
    return replace(data, prices=prices)


def test_a_backtests_bids_earn_the_same_across_an_outage(made_up, noticed):
    result = run_backtest(made_up, "2021-03-09", "2021-03-11", "simple", OUT, workers=1)
    assert "unavailable" in noticed("market_not_bid")[0] and not noticed("simple_idle")
    ledger = settle_bids(result.bids["simple"], made_up, OUT)
    pd.testing.assert_frame_equal(ledger, result.ledgers["simple"], check_freq=False)
    assert not noticed("days_skipped")


@pytest.mark.parametrize(
    "settings",
    [TODAY, replace(TODAY, unavailable="2021-03-10T10:00/14:00"), replace(OUT, end_soc_mwh=1)],
)
def test_any_other_reset_gets_a_notice(made_up, noticed, settings):
    assert len(settle_bids(SALES, made_up, settings)) == 48
    assert "2021-03-11" in noticed("days_skipped")[0]


def test_an_outage_needs_no_prices(made_up):
    expected = settle_bids(SALES, made_up, OUT)["profit_eur"]
    assert settle_bids(SALES, without_the_tenth(made_up), OUT)["profit_eur"].equals(expected)


def test_the_papers_days_always_start_afresh(made_up, noticed):
    settle_bids(SALES, made_up)
    assert not noticed("days_skipped")


def test_a_backtest_tells_of_the_reset_after_a_skipped_day(made_up, noticed):
    data = without_the_tenth(made_up)
    run_backtest(data, "2021-03-09", "2021-03-11", "simple", TODAY, workers=1)
    assert any("2021-03-11" in text for text in noticed("days_skipped"))
