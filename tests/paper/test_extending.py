"""A changed model is the model that is solved, however it was changed."""

from dataclasses import replace

import pyomo.environ as pyo
import pytest

from bessmm import BessmmError, Scenarios, Settings, bid, optimize_bids, run_backtest
from bessmm.paper import model as hourly

TWO_HOURS = Scenarios.from_prices(spot=[0, 0], fcr_n=[20, 20], fcr_d_up=[15, 15])
TWO_PRICES = Scenarios.from_prices(fcr_d_up=[[10], [30]], probability=[0.6, 0.4])


def bonus_on_fcr_d(m):
    for s in m.S:
        m.profit[s].expr += 10 * sum(m.bid_mw[h, "fcr_d_up"] for h in m.H)


def cap_on_fcr_n(m):
    m.cap = pyo.Constraint(expr=sum(m.bid_mw[h, "fcr_n"] for h in m.H) <= 1)


def floor_on_profit(m):
    m.floor = pyo.Constraint(m.S, rule=lambda m, s: m.profit[s] >= 5)


def minimise_the_loss(m):
    m.objective.deactivate()
    m.loss = pyo.Objective(expr=-m.profit[0], sense=pyo.minimize)


CHANGES = [
    (TWO_HOURS, bonus_on_fcr_d, 45),
    (TWO_HOURS, cap_on_fcr_n, 31.5),
    (TWO_PRICES, floor_on_profit, 9),
    (TWO_HOURS, minimise_the_loss, 36),
]


@pytest.mark.parametrize("route", ["extend", "replace build", "build and solve"])
@pytest.mark.parametrize("case, change, expected_eur", CHANGES)
def test_a_change_is_honoured(monkeypatch, route, case, change, expected_eur):
    def changed_build(*arguments, build=hourly.build):
        change(model := build(*arguments))
        return model

    if route == "extend":
        plan = optimize_bids(case, extend=change)
    elif route == "replace build":
        monkeypatch.setattr(hourly, "build", changed_build)
        plan = optimize_bids(case)
    else:
        plan = hourly.solve(changed_build(case, Settings()))
    assert (plan.expected_profit_eur, plan.status) == (pytest.approx(expected_eur), "optimal")


def test_an_edit_to_the_models_file_is_honoured(edited_package):
    last_line = "    add_objective(m, {s: sum(m.earnings[s]) + m.end_value_eur[s] for s in m.S})\n"
    edit = '    m.profit[0].expr += 10 * sum(m.bid_mw[h, "fcr_d_up"] for h in m.H)\n'
    run = edited_package("paper/model.py", last_line, last_line + edit)
    printed = run(
        "plan = optimize_bids(Scenarios.from_prices(spot=[0, 0], fcr_n=[20, 20], fcr_d_up=[15]))\n"
        "print(plan.expected_profit_eur, plan.status)"
    )
    assert printed.split() == ["45.0", "optimal"]


def test_another_objective_leaves_the_profit_true():
    def empty_the_store(m):
        m.objective.expr = m.deficit_mwh[0]  # which a surplus of the same size could raise

    plan = optimize_bids(Scenarios.from_prices(spot=[50]), extend=empty_the_store)
    sold = len(plan.bids.query("market == 'spot_sell'"))
    assert plan.expected_profit_eur == pytest.approx(sold * (0.4 - 0.4 / 0.81) * 50)


def add_objective(m):
    m.second = pyo.Objective(expr=m.profit[0])


def add_product(m):
    m.curved = pyo.Constraint(expr=m.soc[0, 1] * m.soc[0, 2] <= 1)


def add_free_money(m):
    m.gift = pyo.Var()
    m.objective.expr += m.gift


def ask_too_much(m):
    m.rich = pyo.Constraint(expr=m.profit[0] >= 1e6)


@pytest.mark.parametrize(
    "change, words",
    [
        (add_objective, "2 objectives"),
        (add_product, "linear"),
        (add_free_money, "unbounded"),
        (ask_too_much, "Relax"),
        ("cap", "must be a function"),
    ],
)
def test_a_change_that_cannot_be_solved_is_named(change, words):
    with pytest.raises(BessmmError, match=words):
        optimize_bids(TWO_HOURS, extend=change)


@pytest.mark.parametrize("strategy", ["best", "gam", "recent", "hindsight"])
def test_bid_honours_a_constraint(made_up, strategy):
    usual, capped = (
        bid(made_up, "2021-03-17", strategy, scenarios=3, extend=extend).bids
        for extend in (None, cap_on_fcr_n)
    )
    assert (usual["market"] == "fcr_n").sum() > 1 == (capped["market"] == "fcr_n").sum()


def test_a_backtest_honours_a_constraint_and_shows_its_cost(made_up):
    def no_fcr_n(m):
        m.none = pyo.Constraint(m.H, rule=lambda m, h: m.bid_mw[h, "fcr_n"] == 0)

    period = made_up, "2021-03-17", "2021-03-18"
    result = run_backtest(*period, ["gam", "hindsight"], extend=no_fcr_n, workers=2)
    assert not any((bids["market"] == "fcr_n").any() for bids in result.bids.values())
    assert 0.5 < result.summary().at["hindsight", "capture"] < 1
    with pytest.raises(BessmmError, match="On 2021-03-17: No bids meet"):
        run_backtest(*period, ["gam"], extend=ask_too_much, workers=1)
    with pytest.raises(BessmmError, match="'yesterday' makes its bids itself"):
        run_backtest(*period, ["yesterday"], extend=no_fcr_n, workers=1)


def test_a_fixed_variable_is_not_moved_by_the_warm_start(monkeypatch):
    def idle_build(*arguments, build=hourly.build):
        (model := build(*arguments)).reach.fix(0)
        return model

    monkeypatch.setattr(hourly, "build", idle_build)
    assert optimize_bids(TWO_HOURS, replace(Settings(), gap=0)).bids.empty


def test_a_backtest_honours_a_replaced_part_of_the_model(made_up, monkeypatch):
    def capped_build(*arguments, build=hourly.build):
        cap_on_fcr_n(model := build(*arguments))
        return model

    monkeypatch.setattr(hourly, "build", capped_build)
    bids = run_backtest(made_up, "2021-03-17", "2021-03-18", "gam", workers=2).bids["gam"]
    assert (bids["market"] == "fcr_n").sum() == 2
