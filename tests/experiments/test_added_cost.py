"""A reader's own cost, worked out on a settled day."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from bessmm import Battery, BessmmError, Scenarios, Settings, optimize_bids
from bessmm.experiments.added_cost import added_cost_eur, changes_model
from bessmm.experiments.build_cache import once_per_build
from bessmm.experiments.trading_weeks import Experiments
from bessmm.notices import Kind, warn
from bessmm.trading import replay

SETTINGS = Settings(battery=Battery(inverter_loss=0), end_soc="free")
DAY = Scenarios.from_prices(spot=[50, 10, 10])
# It sells 0.4 MWh in the first hour, so the hours start at 0.5, 0.1 and 0.1 MWh.
BIDS = pd.DataFrame({"time": DAY.hours[:1], "market": "spot_sell", "size_mw": 0.4, "price_eur": 0})


def cost_eur(extend):
    return added_cost_eur(extend, BIDS, replay(BIDS, DAY, SETTINGS), DAY, SETTINGS)


def depth(model):
    model.depth = pyo.Var(model.H, domain=pyo.NonNegativeReals)
    model.deep = pyo.Constraint(model.H, rule=lambda m, h: m.depth[h] >= 0.3 - m.soc[0, h])
    model.profit[0].expr -= 10 * sum(model.depth.values())


def fee_for_bids(model):
    model.objective.expr -= 5 * sum(model.bid_mw.values())


def tax(model):
    model.profit[0].expr *= 0.75


def broken_floor(model):
    depth(model)
    model.floor = pyo.Constraint(model.H, rule=lambda m, h: m.soc[0, h] >= 0.2)
    model.soc[0, 2].fix(0.5)


def fine(model):
    model.profit[0].expr -= 100 * sum(model.failed.values())


@pytest.mark.parametrize(
    ("extend", "by_hand_eur"),
    [(depth, 10 * 0.4), (fee_for_bids, 5 * 0.4), (tax, 20 / 4), (broken_floor, 4), (fine, 0)],
)
def test_the_cost_is_that_of_what_really_happened(extend, by_hand_eur):
    assert cost_eur(extend) == pytest.approx(by_hand_eur)


def test_a_cost_that_the_plan_would_hide_or_dodge_gets_a_notice(caplog, noticed):
    cost_eur(depth)
    assert not caplog.text
    cost_eur(fee_for_bids)
    assert noticed("experiment", "planned profit")
    added_cost_eur(
        depth, BIDS, replay(BIDS, DAY, SETTINGS), DAY, replace(SETTINGS, delivery="slack")
    )
    assert noticed("experiment", "slack")


def test_a_fine_for_failing_also_fits_a_firm_plan():
    assert optimize_bids(DAY, SETTINGS, extend=fine).expected_profit_eur == pytest.approx(20)


def test_a_cost_that_a_ledger_cannot_give_is_blank_and_not_zero(noticed):
    assert np.isnan(cost_eur(lambda model: model.reach))
    assert noticed("experiment", "model.reach")


def test_only_a_function_that_never_touches_the_model_counts_as_no_change():
    def guarded(model):
        with suppress(Exception):
            model.cap = 1

    assert not changes_model(lambda model: None) and not changes_model(None)
    assert all(map(changes_model, [depth, guarded, lambda model: hasattr(model, "cycles")]))


def test_the_experiments_take_one_year_and_refuse_two_batteries():
    assert Experiments(years=2023).years == (2023,)
    assert replace(Experiments(), battery=Battery(power_mw=2)).battery.power_mw == 2
    with pytest.raises(BessmmError, match="another battery"):
        Experiments(battery=Battery(power_mw=2), settings=SETTINGS)


def test_a_kept_result_gives_its_notices_again(noticed, monkeypatch, tmp_path):
    def experiment():
        warn("A market is left out.", Kind.MARKET_NOT_BID)
        calls.append(1)

    calls = []
    monkeypatch.setenv("BESSMM_BUILD_CACHE", str(tmp_path))
    for shared in [once_per_build(experiment)] * 2 + [once_per_build(experiment)]:
        shared()
    assert calls == [1] and len(noticed("market_not_bid")) == 3
