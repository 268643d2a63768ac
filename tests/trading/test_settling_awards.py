"""Settling the morning's offers of mFRR for what was really won."""

from dataclasses import replace
from datetime import date

import pandas as pd
import pytest

from bessmm import Battery, BessmmError, MarketData, Settings, settle_bids, write_csv
from bessmm.clock import hours_of

HOURS = hours_of(date(2026, 2, 10), 2)
SETTINGS = Settings(battery=Battery(power_mw=5, energy_mwh=16), rules="current")
OFFER = (17, "mfrr_up", 4, 20)


def market(mfrr_eur=30.0):
    prices = pd.DataFrame({"spot": 50.0, "fcr_d_up": 5.0, "mfrr_up": mfrr_eur}, HOURS)
    minutes = pd.date_range(HOURS[0], periods=60 * len(HOURS), freq="min")
    return MarketData(prices, pd.Series(50.0, minutes, name="frequency"), "SE3")


def table(*rows):
    """Bids, or awards if the rows have no price. A row starts with the number of its hour."""
    columns = ["time", "market", "size_mw", "price_eur"][: len(rows[0])]
    return pd.DataFrame([(HOURS[hour], *rest) for hour, *rest in rows], columns=columns)


@pytest.mark.parametrize("gates", ["--gates", "--no-gates"])
def test_a_partial_award_is_paid_beside_the_later_bids(bessmm, tmp_path, gates):
    write_csv(market().prices, tmp_path / "p.csv")
    write_csv(market().frequency, tmp_path / "f.csv")
    write_csv(table(OFFER, (17, "fcr_d_up", 2, 0)), tmp_path / "b.csv")
    write_csv(table((17, "mfrr_up", 2)), tmp_path / "w.csv")
    line = "settle b.csv --prices p.csv --frequency f.csv --zone SE3 --rules current "
    line += f"--power-mw 5 --energy-mwh 16 --out l.csv {gates}"
    assert "--won" in bessmm(line)[0]
    assert not bessmm(f"{line} --won w.csv")[0]
    total = pd.read_csv(tmp_path / "l.csv").sum()
    assert total[["mfrr_up_eur", "fcr_d_up_eur", "bids", "accepted"]].tolist() == [60, 10, 2, 2]


@pytest.mark.parametrize("mfrr_eur", [30.0, 10.0, 0.0])
def test_the_awards_decide_whatever_the_price(noticed, mfrr_eur):
    offers = table((17, "mfrr_up", 1, 40), (17, "mfrr_up", 2, 25), (17, "mfrr_up", 2, 20))
    won = table((17, "mfrr_up", 1), (17, "mfrr_up", 2))
    total = settle_bids(offers, market(mfrr_eur), SETTINGS, won=won).sum()
    assert total[["mfrr_up_mw", "mfrr_up_eur", "accepted"]].tolist() == [3, 3 * mfrr_eur, 2]
    assert bool(noticed("input_doubtful")) == (mfrr_eur < 25)


def test_a_repeated_award_and_one_without_its_energy_are_told(caplog, noticed):
    caplog.set_level("INFO", "bessmm")
    won = table((17, "mfrr_up", 2), (17, "mfrr_up", 2))
    settle_bids(table(OFFER), market(), SETTINGS, won=won)
    assert noticed("input_read") and not noticed("mfrr_unpaid")
    low = replace(SETTINGS, battery=replace(SETTINGS.battery, start_soc_mwh=2))
    settle_bids(table(OFFER), market(), low, won=won)
    assert noticed("mfrr_unpaid")


def test_a_day_that_the_awards_do_not_mention_lost_with_a_notice(noticed):
    offers = table(OFFER, (41, "mfrr_up", 4, 20))
    both = table((17, "mfrr_up", 2), (41, "mfrr_up", 0))
    assert settle_bids(offers, market(), SETTINGS, won=both)["mfrr_up_eur"].sum() == 60
    assert not noticed("input_doubtful")
    assert settle_bids(offers, market(), SETTINGS, won=both[:1])["mfrr_up_eur"].sum() == 60
    assert "2026-02-11" in noticed("input_doubtful")[0]
    assert settle_bids(offers, market(), SETTINGS, won=both[:0])["accepted"].sum() == 0


@pytest.mark.parametrize("award", [(17, "mfrr_up", 5), (18, "mfrr_up", 1), (17, "mfrr_down", 1)])
@pytest.mark.parametrize("rows", [0, 1])
def test_an_award_that_was_never_offered_is_refused(award, rows):
    with pytest.raises(BessmmError, match="offer only"):
        settle_bids(table(OFFER)[:rows], market(), SETTINGS, won=table(award))


def test_the_later_bids_must_fit_beside_the_awards():
    bids = table((17, "mfrr_up", 4, 99), (17, "fcr_d_up", 2, 0))
    with pytest.raises(BessmmError, match="with the mFRR that won"):
        settle_bids(bids, market(), SETTINGS, won=table((17, "mfrr_up", 4)))


def test_awards_need_todays_rules_and_an_offer(noticed):
    bids, nothing = table((17, "fcr_d_up", 0.5, 0)), table((17, "mfrr_up", 0))
    with pytest.raises(BessmmError, match="--rules current"):
        settle_bids(bids, market(), won=nothing)
    settle_bids(bids, market(), SETTINGS, won=nothing)
    assert ["--won" in text for text in noticed("no_effect")] == [True]


def test_without_awards_a_notice_points_to_them(caplog, noticed):
    caplog.set_level("INFO", "bessmm")
    assert settle_bids(table(OFFER), market(), SETTINGS)["mfrr_up_eur"].sum() == 120
    assert "--won" in noticed("input_read")[0]
