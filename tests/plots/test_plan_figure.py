"""The picture of a plan shows that plan."""

import numpy as np
import pytest

from bessmm import Battery, Settings, bid, plots, settle_bids
from bessmm.markets import TABLE

DAY = "2021-10-31"
LARGE = Battery(power_mw=10, energy_mwh=18)


def test_it_draws_the_bids_and_the_soc_that_the_replay_finds(by_quarter):
    settings = Settings(rules="current", battery=LARGE, markets="spot", step_minutes=15)
    plan = bid(by_quarter, DAY, "hindsight", settings)
    spot, bids, store = plots.plan_figure(plan, DAY, settings, synthetic=True).axes
    ledger = settle_bids(plan.bids, by_quarter, settings)
    drawn = {patch.get_label(): patch.get_data().values for patch in bids.patches}
    assert -drawn["Spot buy"].reshape(25, 4).mean(axis=1) == pytest.approx(ledger["spot_buy_mw"])
    assert store.lines[0].get_ydata()[4::4] == pytest.approx(ledger["soc_mwh"])
    assert np.mean(spot.patches[0].get_data().values) == plan.scenarios.mean_spot_eur()[0]
    assert store.get_xticks().tolist() == [0, 7, 13, 19, 25] and "synthetic" in store.get_xlabel()


@pytest.mark.parametrize(
    ("strategy", "settings", "panels", "paths"),
    [
        ("recent", Settings(), 4, 3),
        ("yesterday", Settings(), 1, 0),
        ("simple", Settings(rules="current", battery=LARGE, markets=tuple(TABLE)), 2, 1),
        ("best", Settings(rules="current", battery=Battery(power_mw=0.01)), 4, 1),  # no bid
    ],
)
def test_it_draws_what_each_kind_of_plan_has(by_quarter, strategy, settings, panels, paths):
    fig = plots.plan_figure(bid(by_quarter, DAY, strategy, settings, scenarios=3), DAY, settings)
    assert (len(fig.axes), len(fig.axes[-1].lines)) == (panels, paths)
