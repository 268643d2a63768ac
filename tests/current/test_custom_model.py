"""A student's `build` function, in place of the package's model."""

from dataclasses import replace

import pyomo.environ as pyo
import pytest

from bessmm import Battery, BessmmError, Scenarios, Settings, bid, optimize_bids, run_backtest

LARGE = Settings(rules="current", battery=Battery(power_mw=10, energy_mwh=18))


def only_fcr_n(eur_per_mw, scenarios, settings, most_mw=5):
    m = pyo.ConcreteModel()
    m.H = pyo.Set(initialize=range(len(scenarios.hours)))
    m.lots = pyo.Var(m.H, ["fcr_n"], domain=pyo.Integers, bounds=(0, 10 * most_mw))
    m.bid_mw = pyo.Expression(m.H, ["fcr_n"], rule=lambda m, h, k: 0.1 * m.lots[h, k])
    earned_eur = sum(eur_per_mw["fcr_n"][h] * m.bid_mw[h, "fcr_n"] for h in m.H)
    m.objective = pyo.Objective(expr=earned_eur, sense=pyo.maximize)
    return m


def not_in_the_first_period(m):
    m.closed = pyo.Constraint(expr=m.bid_mw[0, "fcr_n"] == 0)


def test_it_is_backtested_against_the_packages_hindsight(made_up):
    days = made_up, "2021-03-27", "2021-03-29", "best", LARGE
    result = run_backtest(*days, build=only_fcr_n, extend=not_in_the_first_period, workers=2)
    assert result.ledgers["best"]["fcr_n_mw"].value_counts().to_dict() == {5: 68, 0: 3}
    assert 0.3 < result.summary().at["best", "capture"] < 0.9


def test_by_the_quarter_a_reserve_still_lasts_an_hour():
    day = Scenarios.from_prices(spot=[0, 0], fcr_n=[30, 20])
    settings = Settings(rules="current", battery=LARGE.battery, step_minutes=15)
    plan = optimize_bids(day, settings, build=only_fcr_n, extend=not_in_the_first_period)
    assert (plan.expected_profit_eur, plan.bids["size_mw"].tolist()) == (100, [5])


def test_bids_that_the_market_would_refuse_are_noticed(made_up, noticed):
    bid(made_up, "2021-03-27", "best", LARGE, build=lambda *given: only_fcr_n(*given, most_mw=8))
    assert noticed("rule_broken")
    assert noticed("market_not_bid", "fcr_d_up 1, fcr_d_down 1")


@pytest.mark.parametrize(
    ("build", "settings", "cause"),
    [
        (lambda *given: None, LARGE, r"bid_mw\[h, market\]"),
        (lambda prices, spot: None, LARGE, "three arguments"),
        (only_fcr_n, Settings(), "needs the rule energy-management"),
    ],
)
def test_a_function_that_cannot_serve_is_refused(build, settings, cause):
    with pytest.raises(BessmmError, match=cause):
        optimize_bids(Scenarios.from_prices(spot=[0], fcr_n=[30]), settings, build=build)


def test_sizes_that_were_made_continuous_stay_so():
    def relax(m):
        m.lots.domain = pyo.NonNegativeReals
        for lots in m.lots.values():
            lots.setub(None)

    plan = optimize_bids(Scenarios.from_prices(spot=[0], fcr_n=[30]), LARGE, extend=relax)
    assert plan.bids["size_mw"].tolist() == pytest.approx([10 / 1.34])


def test_a_market_of_the_model_that_is_not_on_offer_is_held_at_zero():
    def with_fcr_d(eur_per_mw, scenarios, settings):
        m = pyo.ConcreteModel()
        m.bid_mw = pyo.Var([0], ["fcr_n", "fcr_d_up"], bounds=(0, 5))
        gain_eur = sum((eur_per_mw[k][h] + 1) * mw for (h, k), mw in m.bid_mw.items())
        m.objective = pyo.Objective(expr=gain_eur, sense=pyo.maximize)
        return m

    plan = optimize_bids(Scenarios.from_prices(spot=[0], fcr_n=[30]), LARGE, build=with_fcr_d)
    assert plan.expected_profit_eur == 5 * 31


def test_it_is_held_to_the_site():
    day = Scenarios.from_prices(49.95, spot=[0, 0, 0], fcr_n=[30, 20, 10])
    site = {"import_limit_mw": 2.68, "cycles_per_day": 0.1, "unavailable": "00:00/01:00"}
    plan = optimize_bids(day, replace(LARGE, **site, gap=0), build=only_fcr_n)
    # A MW discharges 0.5 MWh an hour, and a tenth of a cycle gives the grid 1.62 MWh.
    assert plan.bids["size_mw"].tolist() == [2, 1.2]
