"""Everything that plans, checks or replays a day reads its limits from one description."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from bessmm import Battery, BessmmError, Settings, bid, run_backtest, settle_bids
from bessmm.bids.day_limits import day_limits
from bessmm.clock import MARKET_TIME, hours_of

DAY = date(2021, 6, 10)
LARGE = Settings(rules="current", battery=Battery(power_mw=10, energy_mwh=20))
SMALL = Settings(rules="current", battery=Battery(power_mw=1, energy_mwh=2))


def test_an_outage_is_a_limit_of_0_in_every_period_that_it_touches():
    settings = replace(LARGE, export_limit_mw=8, import_limit_mw=12, unavailable="01:20/01:40")
    limits = day_limits(settings, "DK2", hours_of(DAY)[:3])
    assert limits.power_mw().tolist() == [[8, 10], [0, 0], [8, 10]]
    assert limits.power_mw(0.25)[4:8, 0].tolist() == [8, 0, 0, 8]
    assert limits.is_available().tolist() == [True, False, True]


def test_a_market_has_the_rules_of_its_zone():
    finland, denmark = (day_limits(LARGE, zone, hours_of(DAY)).markets for zone in ("FI", "DK2"))
    assert finland["fcr_n"].split(7.4) == [5, 2.4] and denmark["fcr_n"].split(7.4) == [7.4]
    assert (finland["mfrr_up"].headroom_mw, denmark["mfrr_up"].headroom_mw) == ((1, 0.2), (1, 1))


def narrow_the_connection(monkeypatch):
    """From 06:15 to 18:00 a third of the power may be exported, and from 20:00 half imported."""

    def grid_mw(settings, quarters):
        local = quarters.tz_convert(MARKET_TIME)
        hour = (local.hour + local.minute / 60).to_numpy()
        shares = np.where((hour > 6) & (hour < 18), 1 / 3, 1), np.where(hour >= 20, 1 / 2, 1)
        return settings.battery.power_mw * np.transpose(shares)

    monkeypatch.setattr(Settings, "grid_mw", grid_mw)


@pytest.mark.parametrize("strategy", ["best", "simple", "yesterday"])
@pytest.mark.parametrize(
    "settings",
    [LARGE, SMALL, replace(LARGE, markets="all", gates=True, step_minutes=15)],
    ids=["large", "small", "two gates"],
)
def test_a_limit_that_varies_needs_no_change_in_the_planning(
    by_quarter, monkeypatch, strategy, settings
):
    def backtest():
        return run_backtest(by_quarter, DAY, DAY, strategy, settings, hindsight=False)

    unlimited = backtest().bids[strategy]
    narrow_the_connection(monkeypatch)
    with pytest.raises(BessmmError, match="power headroom"):
        settle_bids(unlimited, by_quarter, settings)
    ledger = settle_bids(backtest().bids[strategy], by_quarter, settings)  # which checks them
    held_mw = ledger.filter(regex="(fcr_n|up|down)_mw$").sum(axis=1).to_numpy()
    assert held_mw[7:18].any()
    assert ledger["discharged_mwh"].iloc[7:18].max() <= settings.battery.power_mw / 3 + 1e-9


def test_simple_trades_to_the_end_within_a_limit_that_varies(by_quarter, monkeypatch):
    narrow_the_connection(monkeypatch)
    bids = bid(by_quarter, DAY, "simple", replace(LARGE, end_soc_mwh=19)).bids
    assert bids.query("market == 'spot_buy'")["size_mw"].tolist() == [5, 5]
