"""An added market that is bid only if it is named gets a notice while it is not."""

from dataclasses import replace

import pytest

from bessmm import Scenarios, Settings, add_market, bid, optimize_bids
from bessmm.custom_markets import set_added_markets

DAY, TODAY = "2021-03-10", Settings(rules="current")


@pytest.fixture
def data(made_up):
    add_market("x", like="mfrr_up")
    yield replace(made_up, prices=made_up.prices.assign(x=99.0, mfrr_up=99.0))
    set_added_markets({})


def test_the_notice_says_how_to_name_it(data, noticed):
    bid(data, DAY, "simple", TODAY)
    optimize_bids(Scenarios.from_prices(frequency_hz=50.0, spot=[40], x=[99]), TODAY)
    assert ["markets=['all']" in text for text in noticed("market_not_bid")] == [True, True]


def test_there_is_none_without_its_prices_or_with_a_choice_of_markets(data, noticed):
    bid(replace(data, prices=data.prices.drop(columns="x")), DAY, "simple", TODAY)
    bid(data, DAY, "simple", replace(TODAY, markets="fcr_d_up"))
    assert not noticed("market_not_bid")
