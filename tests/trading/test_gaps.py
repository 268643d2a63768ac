"""Short gaps are bridged and counted, and any other stops only the bids that need it."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from bessmm import BessmmError, bid, run_backtest, settle_bids
from bessmm.clock import hours_of
from bessmm.planning.plan import bids_table

DAY = date(2021, 3, 17)
HOURS = hours_of(DAY)
BIDS = bids_table(HOURS, [(5, "fcr_n", 0.3, 0), (6, "fcr_n", 0.3, 999), (7, "spot_sell", 0.1, 0)])


def without_prices(data, hours, *columns):
    prices = data.prices.copy()
    prices.loc[HOURS[hours], list(columns or prices)] = np.nan
    return replace(data, prices=prices)


def without_minutes(data, hour, minutes):
    first = data.frequency.index.get_loc(HOURS[hour]) + 1
    return replace(data, frequency=data.frequency.drop(data.frequency.index[first:][:minutes]))


def test_a_short_gap_in_the_frequency_is_bridged_and_counted(made_up, noticed):
    # The made-up frequency holds each value for 15 minutes, so holding restores it exactly.
    assert settle_bids(BIDS, without_minutes(made_up, 5, 10)).equals(settle_bids(BIDS, made_up))
    assert noticed("gap_handled", "frequency 10.")


def test_a_long_gap_in_the_frequency_stops_only_an_accepted_reserve(made_up):
    for hour in (4, 6, 7):  # no bid, a bid that loses, a sale
        ledger = settle_bids(BIDS, without_minutes(made_up, hour, 11))
        assert ledger.equals(settle_bids(BIDS, made_up))
    with pytest.raises(BessmmError, match="frequency .* gap on 2021-03-17.*04:00 UTC"):
        settle_bids(BIDS, without_minutes(made_up, 5, 11))


def test_a_missing_price_stops_only_a_bid_in_its_hour(made_up):
    ledger = settle_bids(BIDS, without_prices(made_up, [4, 7], "fcr_n", "fcr_d_up"))
    assert ledger.equals(settle_bids(BIDS, made_up))
    with pytest.raises(BessmmError, match="fcr_n price .* gap on 2021-03-17.*05:00 UTC"):
        settle_bids(BIDS, without_prices(made_up, [6], "fcr_n"))


def test_the_store_is_valued_at_the_mean_of_the_known_spot_prices(made_up, noticed):
    whole, holed = (settle_bids(BIDS, d) for d in (made_up, without_prices(made_up, [0])))
    spot = made_up.prices["spot"][HOURS]
    ratio = holed["end_value_eur"].sum() / whole["end_value_eur"].sum()
    assert ratio == pytest.approx(spot[1:].mean() / spot.mean())
    assert noticed("gap_handled", "spot 1")
    with pytest.raises(BessmmError, match="spot price .* 24 of 24 hours"):
        settle_bids(BIDS[:1], without_prices(made_up, slice(None), "spot"))


def test_spot_fills_a_gap_in_the_regulating_prices(made_up, noticed):
    holed = settle_bids(BIDS, without_prices(made_up, [5], "regulating_up", "regulating_down"))
    hour = holed.iloc[5]
    expected_eur = (hour["discharged_mwh"] - hour["charged_mwh"]) * made_up.prices["spot"][
        hour.name
    ]
    assert hour["fcr_n_energy_eur"] == pytest.approx(expected_eur)
    assert noticed("gap_handled", "regulating_up 1, regulating_down 1")


def test_hindsight_bids_around_a_gap_but_not_a_whole_missing_day(made_up, noticed):
    data = without_prices(made_up, [6])
    plan = bid(data, DAY, "hindsight")
    assert set(HOURS) - set(plan.bids["time"]) == {HOURS[6]}
    assert settle_bids(plan.bids, data)["profit_eur"].sum() == pytest.approx(
        plan.expected_profit_eur
    )
    assert noticed("gap_handled", "fcr_n 1")
    with pytest.raises(BessmmError, match="fcr_n price .* gap on 2021-03-17"):
        bid(without_prices(made_up, slice(None), "fcr_n"), DAY, "hindsight")


def test_a_backtest_runs_such_days_and_counts_each_gap_once(made_up, noticed):
    data = without_minutes(without_prices(made_up, [3], "spot"), 5, 4)
    result = run_backtest(data, "2021-03-16", DAY, ["yesterday", "hindsight"], workers=2)
    assert result.skipped == {}
    assert noticed("gap_handled", "frequency 4.")
