"""An added reserve's series on activation, with their gaps, survive every way into the package."""

import numpy as np
import pandas as pd
import pytest

from bessmm import (
    Battery,
    BessmmError,
    MarketData,
    Scenarios,
    Settings,
    add_market,
    import_files,
    load,
    optimize_bids,
    settle_bids,
    write_csv,
)
from bessmm.clock import as_day, hours_of, quarters_of
from bessmm.custom_markets import set_added_markets
from bessmm.planning.plan import bids_table

HOURS = hours_of(as_day("2025-06-10"))
BATTERY = Battery(power_mw=10, energy_mwh=18)
SETTINGS = Settings(rules="current", battery=BATTERY, markets="all", activation_markup_eur=0)


@pytest.fixture(autouse=True)
def afrr():
    add_market(
        "afrr_up", "mfrr_up", activation_price="afrr_up_price", activation_share="afrr_up_share"
    )
    yield
    set_added_markets({})


@pytest.fixture
def prices():
    """A synthetic day with an energy price in only three quarters, one of them alone at :00."""
    table = pd.DataFrame(
        {"spot": 50.0, "afrr_up": 20.0, "afrr_up_price": np.nan}, quarters_of(HOURS)
    )
    table.iloc[[0, 21, 23], 2] = [600, 700, 900]
    return table.assign(afrr_up_share=np.tile([0.25, 0.5, 0.0, 1.0], 24))


@pytest.mark.parametrize("route", ["frame", "load", "import"])
def test_each_quarter_keeps_its_value_or_its_gap(prices, route, tmp_path, noticed):
    write_csv(prices, path := tmp_path / "prices.csv")
    if route == "import":
        write_csv(import_files(path, step_minutes=15)[0], path := tmp_path / "imported.csv")
    data = MarketData(prices, None, "DK1") if route == "frame" else load("DK1", prices=path)
    pd.testing.assert_frame_equal(
        data.quarter_hour_prices()[list(prices)], prices, check_freq=False, check_index_type=False
    )

    bids = bids_table(HOURS, [(0, "afrr_up", 4, 0), (5, "afrr_up", 4, 0)])
    ledger = settle_bids(bids, data, SETTINGS)
    assert ledger["afrr_up_energy_eur"].sum() == pytest.approx(0.25 * 600 + 0.5 * 700 + 900)
    assert noticed("gap_handled", "afrr_up_price", "69")


def test_a_share_is_not_converted_with_the_prices(tmp_path):
    path = tmp_path / "prices.csv"
    path.write_text("time,afrr_up_price (DKK/MWh),afrr_up_share\n2025-06-10T00:00Z,746,0.5\n")
    assert import_files(path, rates={"DKK": 7.46})[0].to_numpy().tolist() == [[100, 0.5]]


def test_scenarios_need_the_columns_too():
    with pytest.raises(BessmmError, match="no afrr_up_price or afrr_up_share"):
        optimize_bids(Scenarios.from_prices(spot=[50], afrr_up=[20]), SETTINGS)
