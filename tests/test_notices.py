"""A result that rests on a battery too large or too small for its market says so."""

from dataclasses import replace

import pytest

from bessmm import Battery, Settings, bid, settle_bids

DAY = "2021-03-10"


@pytest.mark.parametrize(
    ("power_mw", "volume_mw", "noticed"),
    [(1, 18, False), (5, 18, True), (5, 250, False), (5, None, False), (50, None, True)],
)
def test_a_large_bid_is_said_to_have_no_effect_on_the_price(
    made_up, caplog, power_mw, volume_mw, noticed
):
    prices = made_up.prices.assign(fcr_n_volume=volume_mw) if volume_mw else made_up.prices
    data = replace(made_up, prices=prices)
    settings = Settings(battery=Battery(power_mw=power_mw, energy_mwh=2 * power_mw))
    settle_bids(bid(data, DAY, "hindsight", settings).bids, data, settings)
    assert caplog.text.count("no effect on the price") == 2 * noticed


def test_a_battery_below_the_smallest_bid_is_told_so(made_up, caplog):
    settings = Settings(rules="current")
    assert len(bid(made_up, DAY, "hindsight", settings).bids) and not caplog.text
    tiny = replace(settings, battery=Battery(power_mw=0.01, energy_mwh=0.0135))
    assert bid(made_up, DAY, "hindsight", tiny).bids.empty
    assert "the battery is below the smallest bid of 0.1 MW" in caplog.text
