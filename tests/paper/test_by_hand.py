"""The optimiser against cases solved by hand."""

from dataclasses import replace

import highspy
import numpy as np
import pytest

from bessmm import Battery, BessmmError, Rules, Scenarios, Settings, optimize_bids
from bessmm.paper import model as hourly
from bessmm.paper import printed_model as minute
from bessmm.trading import replay


def profit(scenarios, *rules, **settings):
    settings = Settings(rules=Rules.named(*rules), gap=0, **{"end_soc": "free"} | settings)
    return optimize_bids(scenarios, settings).expected_profit_eur


def test_pay_as_bid_weighs_the_price_against_the_chance():
    likely_low = Scenarios.from_prices(fcr_d_up=[[10], [30]], probability=[0.7, 0.3])
    assert profit(likely_low) == pytest.approx(0.9 * 10)
    likely_high = replace(likely_low, probability=np.array([0.6, 0.4]))
    assert profit(likely_high) == pytest.approx(0.9 * 30 * 0.4)
    assert profit(likely_high, risk_weight=0.5) == pytest.approx(0.9 * 10)


@pytest.mark.parametrize("tail, bid_eur", [(0.2, 10), (0.9, 30)])
def test_the_risk_tail_sets_how_many_outcomes_count(tail, bid_eur):
    # A bid of 30 earns nothing in the worst fifth, and 30 x 0.7 / 0.9 in the worst nine tenths.
    case = Scenarios.from_prices(fcr_d_up=[[10], [30]], probability=[0.2, 0.8])
    plan = optimize_bids(case, Settings(risk_weight=1, risk_tail=tail, gap=0))
    assert plan.bids["price_eur"].tolist() == [bid_eur]


def test_marginal_pricing():
    case = Scenarios.from_prices(fcr_d_up=[[10], [30]])
    assert profit(case, "marginal_pricing") == pytest.approx(0.9 * 20)


def test_fcr_d_down_is_a_market_only_when_switched_on():
    case = Scenarios.from_prices(fcr_d_up=[10], fcr_d_down=[25])
    assert [profit(case), profit(case, "fcr_d_down")] == pytest.approx([9, 22.5])


def test_stacking_and_headroom():
    case = Scenarios.from_prices(fcr_d_up=[10], fcr_d_down=[10])
    assert profit(case, "fcr_d_down", "stacking") == pytest.approx(20)
    assert profit(case, "fcr_d_down", "stacking", "headroom") == pytest.approx(16)  # 0.8 + 0.16
    normal = Scenarios.from_prices(spot=[0], fcr_n=[10])
    assert profit(normal, "stacking", "headroom") == pytest.approx(7)  # 1.34 x 0.7
    assert profit(normal, "headroom", menu="multi") == pytest.approx(6)


def test_a_purchase_frees_no_upward_headroom():
    case = Scenarios.from_prices(spot=[-1], fcr_d_up=[10])
    # 1 MW of FCR-D up leaves 0.8 MW downward, and the store has room for 0.5 MWh of it.
    assert profit(case, "stacking", "headroom") == pytest.approx(10 + 0.5)


@pytest.mark.parametrize("spot_eur, market", [(5, "spot_sell"), (-5, "spot_buy")])
def test_fcr_n_reserves_its_headroom_both_ways(spot_eur, market):
    case = Scenarios.from_prices(spot=[spot_eur], fcr_n=[100])
    battery = Battery(power_mw=2, energy_mwh=10)
    settings = Settings(battery=battery, rules=Rules.named("stacking", "headroom"), end_soc="free")
    sizes = optimize_bids(case, replace(settings, gap=0)).bids.set_index("market")["size_mw"]
    assert sizes.to_dict() == {"fcr_n": 1.4, market: 0.1}  # 1.34 x 1.4 leaves 0.124 MW


def test_endurance():
    case = Scenarios.from_prices(spot=[0], fcr_n=[10])
    assert profit(case, "endurance", menu="multi") == pytest.approx(3)  # 0.6 / 0.9 > 0.5
    assert profit(case, "endurance", "stacking") == pytest.approx(4)


def test_minimum_bids_depend_on_the_zone():
    case = Scenarios.from_prices(spot=[0], fcr_n=[5], fcr_d_up=[10])
    assert profit(case, "minimum_bids") == pytest.approx(9)
    assert profit(replace(case, zone="FI"), "minimum_bids") == pytest.approx(4.5)


def test_no_switches_are_the_papers_rules():
    off = replace(Rules.named("current"), **dict.fromkeys(vars(Rules()), False))
    case = Scenarios.from_prices(49.99, spot=[5, 90], fcr_n=[[5, 9], [7, 2]], fcr_d_down=[99, 99])
    paper = minute.solve(minute.build(case, Settings(gap=0))).expected_profit_eur
    assert optimize_bids(case, Settings(rules=off)).expected_profit_eur == pytest.approx(paper)


def test_wear_changes_the_market():
    hz = np.tile([49.95, 50.05], 30)[None, None]  # FCR-N moves 0.45 MWh
    case = Scenarios.from_prices(hz, spot=[0], fcr_n=[30], fcr_d_up=[20])
    assert profit(case, battery=Battery(wear_eur_per_mwh=10)) == pytest.approx(27 - 4.5)
    assert profit(case, battery=Battery(wear_eur_per_mwh=30)) == pytest.approx(18)


def test_the_energy_that_restores_the_soc_wears_too():
    case = Scenarios.from_prices(spot=[100] + [20] * 23)
    assert profit(case, battery=Battery(wear_eur_per_mwh=50), end_soc="valued") == 0
    # At 30 it pays to sell at 100, buy at 20, and leave the losses to the end of the day.
    expected_eur = 0.4 * 70 - 0.4 * 50 - (0.4 / 0.9 - 0.36) / 0.9 * (560 / 24 + 30)
    found_eur = profit(case, battery=Battery(wear_eur_per_mwh=30), end_soc="valued")
    assert found_eur == pytest.approx(expected_eur)


@pytest.mark.parametrize("form", [hourly, minute])
@pytest.mark.parametrize(
    "hz, prices, start_mwh, expected_eur",
    [
        (50.1, {"spot": [100]}, 0, 0),  # charging at 100 what is worth 81 does not pay
        (50.1, {"spot": [100], "regulating_down": [10]}, 0.5, 45 - 0.5 / 0.9 * 10),
        (49.9, {"spot": [-100], "regulating_up": [-200]}, 0.3, 0),  # nor does emptying it at -200
    ],
)
def test_a_failed_hour_pays_for_its_energy(form, hz, prices, start_mwh, expected_eur):
    case = Scenarios.from_prices(hz, fcr_n=[0], **prices)
    battery = Battery(start_soc_mwh=start_mwh)
    settings = Settings(battery=battery, delivery="slack", spot_sizes_mwh=(), gap=0)
    plan = form.solve(form.build(case, settings))
    assert plan.expected_profit_eur == pytest.approx(expected_eur, abs=1e-4)
    bids = optimize_bids(case, settings).bids
    assert replay(bids, case, settings)["profit_eur"].sum() == pytest.approx(expected_eur)


@pytest.mark.parametrize("form", [hourly, minute])
def test_no_bid_is_beyond_the_price_limits(form):
    case = Scenarios.from_prices(spot=[-900, 9000], regulating_up=[0, 0])
    plan = form.solve(form.build(case, Settings(end_soc="free", gap=0)))
    assert plan.bids["price_eur"].between(-500, 4000).all()
    assert plan.expected_profit_eur == pytest.approx(0.4 * 900 + 0.4 * 9000)


@pytest.mark.parametrize("delivery", ["firm", "slack"])
@pytest.mark.parametrize("rules", ["paper", "stacking"])
def test_a_full_battery_burns_no_energy_at_negative_prices(delivery, rules):
    case = Scenarios.from_prices(spot=[-100])
    assert profit(case, rules, battery=Battery(start_soc_mwh=1), delivery=delivery) == 0


def test_a_day_with_a_negative_mean_price():
    case = Scenarios.from_prices(spot=[-50, -50])
    # Buy 0.4 MWh for +20, and be left with 0.36 MWh worth 0.9 x -50 each: 3.8. Selling 0.4 MWh
    # costs 20 and leaves a deficit worth 0.4 / 0.81 x 50: 4.69. Both: 0.0844 / 0.9 x 50, the same.
    expected_eur = 0.4 / 0.81 * 50 - 20
    assert profit(case, end_soc="valued") == pytest.approx(expected_eur)
    settings = Settings(gap=0)
    plan = hourly.solve(hourly.build(case, settings))
    assert replay(plan.bids, case, settings)["profit_eur"].sum() == pytest.approx(expected_eur)


@pytest.mark.parametrize(
    "flaw, prices, hz, settings, printed_eur, corrected_eur",
    [
        ("rejection", {"fcr_d_up": [20]}, 50, {}, 90, 18),
        ("delivery", {"fcr_d_up": [20]}, 49.5, {"delivery": "slack"}, 18, 0),
        ("down_energy", {"spot": [10], "fcr_n": [20]}, 50.05, {}, 22.5, 13.5),
        ("negative_prices", {"spot": [-30]}, 50, {}, 0, 12),
    ],
)
def test_each_printed_flaw(flaw, prices, hz, settings, printed_eur, corrected_eur):
    case, settings = Scenarios.from_prices(hz, **prices), Settings(end_soc="free", **settings)
    results = [
        minute.solve(minute.build(case, settings, corrections, 100)).expected_profit_eur
        for corrections in (set(minute.CORRECTIONS) - {flaw}, minute.CORRECTIONS)
    ]
    assert results == pytest.approx([printed_eur, corrected_eur], abs=1e-3)


@pytest.mark.parametrize(
    "make, words",
    [
        (lambda: Battery(start_soc_mwh=1.2), "start SOC"),
        (lambda: Battery(power_mw=float("nan")), "power_mw"),
        (lambda: Battery(inverter_loss=10), "inverter_loss"),
        (lambda: Settings(fcr_sizes_mw=(1.5,)), "battery's power"),
        (lambda: Scenarios.from_prices(spot=[[1], [2]], probability=[0.5, 0.4]), "sum to one"),
        (lambda: Scenarios.from_prices(spot=[[1], [2]], probability=[0, 1]), "leave out"),
        (lambda: Scenarios.from_prices(spot=[1, np.nan]), "spot"),
        (lambda: Rules.named("tomorrow"), "paper, current"),
    ],
)
def test_nonsense_is_refused_by_name(make, words):
    with pytest.raises(BessmmError, match=words):
        make()


def test_the_energy_of_a_failed_hour_passes_the_inverters_loss():
    # To make room for 1 MWh bought, 0.4 MWh must leave the battery, which is 0.36 MWh at the grid.
    case = Scenarios.from_prices([[[49.5] * 60, [50] * 60]], spot=[0, -100], fcr_d_up=[20, 0])
    options = {"delivery": "slack", "fcr_sizes_mw": (0.9,), "spot_sizes_mwh": (1.0,)}
    options |= {"battery": Battery(wear_eur_per_mwh=10), "markets": ("fcr_d_up", "spot_buy")}
    assert profit(case, **options) == pytest.approx(100 - 10 * (1 + 0.36))


def test_highs_cut_short_does_not_pass_as_optimal(random_case, monkeypatch):
    monkeypatch.setattr("bessmm.planning.plan.NODES_WITHOUT_A_GAP", 1)
    plan = optimize_bids(
        random_case(1, scenarios=4, hours=12), Settings(delivery="slack", end_soc="fixed")
    )
    assert plan.status == "stopped early"
    assert plan.gap > 0.01


@pytest.mark.parametrize("end_soc", ["valued", "fixed", "free"])
def test_a_battery_too_small_for_any_bid_makes_none(end_soc):
    settings = Settings(
        battery=Battery(power_mw=0.05), rules=Rules.named("current"), end_soc=end_soc
    )
    plan = optimize_bids(Scenarios.from_prices(spot=[5, 90], fcr_n=[9, 9]), settings)
    assert (len(plan.bids), plan.expected_profit_eur) == (0, 0)


def test_another_use_of_highs_does_not_get_in_the_way():
    other = highspy.Highs()
    other.resetGlobalScheduler(True)
    other.silent()
    other.setOptionValue("threads", 2)
    other.maximize(other.addBinary())
    assert profit(Scenarios.from_prices(fcr_d_up=[10])) == pytest.approx(9)


def test_expected_wins_weigh_the_scenarios():
    case = Scenarios.from_prices(fcr_d_up=[[10, 10], [30, 10]], probability=[0.6, 0.4])
    assert optimize_bids(case).expected_wins == pytest.approx(0.4 + 1)
