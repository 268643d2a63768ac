"""The picture of the morning's offers shows their prices, and their chance to win."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from bessmm import Battery, Settings, bid, plots
from bessmm.clock import MARKET_TIME, hours_of

DAY = date(2021, 10, 31)  # it has 25 hours
GATES = Settings(
    rules="current", battery=Battery(power_mw=4, energy_mwh=8), markets="all", gates=True
)


@pytest.fixture(scope="module")
def plan(by_quarter):
    return bid(by_quarter, DAY, "best", GATES)


def panels(plan, settings=GATES, **options):
    axes = plots.plan_figure(plan, DAY, settings, **options).axes
    return {" ".join(ax.get_ylabel().split()): ax for ax in axes}


def test_the_chance_is_the_share_of_past_days_on_which_the_price_won(plan, by_quarter):
    # At 12:00, a week each paid 0 (nothing was bought), 10, 20 and 30 EUR. The future pays 999.
    prices = by_quarter.prices.assign(mfrr_up=999.0)
    past = hours_of(date(2021, 10, 3), 28)
    noons = past[past.tz_convert(MARKET_TIME).hour == 12]
    prices.loc[noons, "mfrr_up"] = np.repeat([0.0, 10, 20, 30], 7)
    offers = {"time": hours_of(DAY)[13], "market": "mfrr_up", "size_mw": 1.0}
    plan = replace(plan, bids=pd.DataFrame(offers | {"price_eur": [0.0, 20, 31]}))
    drawn = panels(plan, data=replace(by_quarter, prices=prices))
    asked, chances = (
        drawn[label].collections[0].get_offsets().tolist()
        for label in ("Price asked (EUR/MW)", "Estimated chance to win (%)")
    )
    assert asked == [[13.5, 0], [13.5, 20], [13.5, 31]]
    assert chances == [[13.5, 75], [13.5, 50], [13.5, 0]]


def test_prices_are_called_forecasts_unless_they_are_known(plan):
    assert list(panels(plan))[:2] == ["Spot forecast (EUR/MWh)", "Reserve forecasts (EUR/MW)"]
    assert "forecast" not in str(list(panels(plan, is_forecast=False)))


def test_only_the_mornings_offers_get_panels(plan, by_quarter):
    assert len(panels(plan)) == 5  # without the data there is no estimate
    assert len(panels(replace(plan, bids=plan.bids[:0]), data=by_quarter)) == 4
    assert len(panels(replace(plan, counts_on=None), data=by_quarter)) == 4
