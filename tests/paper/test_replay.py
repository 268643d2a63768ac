"""Settlement and droop, against cases worked by hand."""

import numpy as np
import pytest

from bessmm import Battery, BessmmError, Rules, Scenarios, Settings
from bessmm.bids.checks import check_bids
from bessmm.markets import droop
from bessmm.planning.plan import bids_table
from bessmm.trading import replay

PRICES = {"spot": [50], "fcr_n": [30], "fcr_d_up": [20], "fcr_d_down": [10]}
REGULATING = {"regulating_up": [70], "regulating_down": [40]}


def one_hour(bids, hz=50.0, **settings):
    day = Scenarios.from_prices(hz, **PRICES, **REGULATING)
    table = bids_table(day.hours, [(0, *bid) for bid in bids])
    return replay(table, day, Settings(**{"end_soc": "free"} | settings)).iloc[0]


def test_droop():
    hz = [49.4, 49.7, 49.9, 49.95, 50.0, 50.1, 50.2, 50.6]
    assert droop("fcr_n", hz) == pytest.approx([1, 1, 1, 0.5, 0, -1, -1, -1])
    assert droop("fcr_d_up", hz) == pytest.approx([1, 0.5, 0, 0, 0, 0, 0, 0])
    assert droop("fcr_d_down", hz) == pytest.approx([0, 0, 0, 0, 0, 0, -0.25, -1])


@pytest.mark.parametrize(
    "bid, hz, profit_eur, soc_mwh, failed",
    [
        (("fcr_n", 0.9, 25), 50.0, 0.9 * 25, 0.5, 0),
        (("fcr_n", 0.9, 30), 50.0, 0.9 * 30, 0.5, 0),  # a tie wins
        (("fcr_n", 0.9, 30.01), 49.9, 0, 0.5, 0),
        (("fcr_n", 0.9, 25), 49.98, 22.5 + 0.18 * 70, 0.3, 0),
        (("fcr_n", 0.9, 25), 50.02, 22.5 - 0.18 * 40, 0.662, 0),
        (("fcr_n", 0.9, 25), 49.9, 0.45 * 70, 0, 1),  # runs empty; the energy is still paid
        (("fcr_n", 0.9, 25), 50.1, -0.5 / 0.9 * 40, 1, 1),
        (("fcr_d_up", 0.9, 20), 49.8, 18, 0.25, 0),  # its energy is not paid
        (("spot_sell", 0.36, 10), 50.0, 18, 0.1, 0),
        (("spot_sell", 0.8, 10), 50.0, 40 - 0.35 * 70, 0, 0),
        (("spot_buy", 0.4, 50), 50.0, -20, 0.86, 0),
        (("spot_buy", 0.4, 49), 50.0, 0, 0.5, 0),
        (("spot_buy", 0.8, 60), 50.0, -40 + (0.8 - 0.5 / 0.9) * 40, 1, 0),
    ],
)
def test_one_bid(bid, hz, profit_eur, soc_mwh, failed):
    hour = one_hour([bid], hz)
    assert hour[["profit_eur", "soc_mwh", "failed"]].tolist() == pytest.approx(
        [profit_eur, soc_mwh, failed]
    )


def test_an_hour_fails_on_a_dip_that_it_recovers_from():
    hz = np.repeat([49.9, 50.1], [35, 25])[None, None]
    hour = one_hour([("fcr_n", 0.9, 25)], hz)
    assert (hour["failed"], hour["soc_mwh"]) == (1, pytest.approx(0.375 * 0.9))


def test_end_value_and_wear():
    bought = one_hour([("spot_buy", 0.4, 50)], end_soc="valued")
    assert bought["end_value_eur"] == pytest.approx(0.36 * 0.9 * 50)
    sold = one_hour([("spot_sell", 0.36, 0)], end_soc="valued", battery=Battery(wear_eur_per_mwh=5))
    assert sold["profit_eur"] == pytest.approx(18 - 0.36 * 5 - 0.4 / 0.9 * (50 + 5))
    bought = one_hour(
        [("spot_buy", 0.4, 50)], end_soc="valued", battery=Battery(wear_eur_per_mwh=5)
    )
    assert bought["end_value_eur"] == pytest.approx(0.36 * 0.9 * (50 - 5))


def test_only_the_energy_that_is_delivered_wears_the_battery():
    hour = one_hour([("spot_sell", 0.8, 0)], battery=Battery(wear_eur_per_mwh=10))
    assert hour["wear_eur"] == pytest.approx(-10 * 0.45)


def test_a_fixed_end_that_is_missed_is_made_good():
    sold = one_hour([("spot_sell", 0.36, 0)], end_soc="fixed")
    assert sold["end_value_eur"] == pytest.approx(-0.4 / 0.9 * 50)


def test_stacked_bids_win_one_by_one_and_cancel_before_the_inverter():
    bids = [("fcr_n", 0.4, 0), ("spot_buy", 0.2, 50), ("fcr_d_up", 0.2, 21)]
    hour = one_hour(bids, 49.95, rules=Rules.named("current"))
    assert hour[["accepted", "failed", "soc_mwh"]].tolist() == pytest.approx([2, 0, 0.5])
    assert hour["profit_eur"] == pytest.approx(0.4 * 30 + 0.2 * 70 - 0.2 * 50)


@pytest.mark.parametrize(
    "bid, start_mwh, failed",
    [
        (("fcr_n", 0.45, 0), 0.5, 0),
        (("fcr_n", 0.46, 0), 0.5, 1),
        (("fcr_n", 0.3, 0), 0.74, 1),
        (("fcr_d_up", 0.81, 0), 0.3, 0),
        (("fcr_d_up", 0.82, 0), 0.3, 1),
        (("fcr_d_down", 1.0, 0), 0.7, 0),
        (("fcr_d_down", 1.0, 0), 0.71, 1),
    ],
)
def test_an_endurance_breach_fails_the_hour(bid, start_mwh, failed):
    rules = Rules.named("endurance", "fcr_d_down")
    assert (
        one_hour([bid], rules=rules, battery=Battery(start_soc_mwh=start_mwh))["failed"] == failed
    )


@pytest.mark.parametrize(
    "bids, rules, words",
    [
        ([("fcr_n", 1.1, 0)], "paper", "battery's power"),
        ([("fcr_n", 0.1, 0), ("fcr_d_up", 0.1, 0)], "paper", "one bid an hour"),
        ([("fcr_d_down", 0.1, 0)], "paper", "no market under these rules"),
        ([("fcr_n", 0.1, 0), ("fcr_n", 0.2, 1)], "current", "two bids in one market"),
        ([("fcr_n", 0.8, 0)], "current", "headroom"),
        ([("fcr_n", 0.25, 0)], "current", "steps of 0.1"),
        ([("fcr_d_up", 0.9, 0)], "current", "minimum fcr_d_up bid in FI"),
        ([("spot_buy", 0.1, np.nan)], "paper", "no price"),
        ([("spot_buy", 0.1, 4000.01)], "paper", "limit of 4000 EUR"),
        ([("spot_sell", 0.1, -500.01)], "paper", "limit of -500 EUR"),
        ([("fcr_d_up", 0.1, -0.01)], "paper", "limit of 0 EUR"),
        ([("fcr_n", 0.1, 0), ("spot_sell", 0.9, 0)], "current", "1.034 MW of upward"),
        ([("fcr_n", 0.1, 0), ("spot_buy", 0.9, 0)], "current", "1.034 MW of downward"),
    ],
)
def test_bids_against_the_rules_are_refused(bids, rules, words):
    table = bids_table(Scenarios.from_prices(**PRICES).hours, [(0, *bid) for bid in bids])
    with pytest.raises(BessmmError, match=words):
        check_bids(table, Settings(rules=Rules.named(rules)), "FI", list(PRICES))


def test_a_shortfall_falls_on_the_bids_that_pulled_its_way():
    # From empty, FCR-N charges 0.2 MWh and the sale asks for 0.5. The sale alone is 0.3 short.
    bids = [("fcr_n", 0.4, 0), ("spot_sell", 0.5, 0)]
    hour = one_hour(bids, 50.05, rules=Rules(stacking=True), battery=Battery(start_soc_mwh=0))
    assert hour[["imbalance_eur", "fcr_n_energy_eur"]].tolist() == pytest.approx([-21, -8])
