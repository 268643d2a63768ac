"""The report's sources of income, its comparison with the plans, its warnings and its CSV file."""

from dataclasses import replace
from datetime import date
from importlib.metadata import version

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup

from bessmm import Battery, MarketData, Settings, run_backtest
from bessmm.backtest.assumptions import sample_warning
from bessmm.backtest.comparison import comparison_table
from bessmm.backtest.report import render_report
from bessmm.clock import days_from, hours_of
from bessmm.markets import TABLE

BATTERY = Battery(power_mw=4, energy_mwh=16, wear_eur_per_mwh=3)
TODAY = Settings(rules="current", battery=BATTERY, markets="all")
PERIOD = "2021-03-31", "2021-04-01"


def steady(**prices_eur):
    """Synthetic data for March and the start of April 2021, in which nothing is activated."""
    hours = hours_of(date(2021, 3, 1), 33)
    minutes = pd.date_range(hours[0], periods=60 * len(hours), freq="min")
    energy_eur = dict.fromkeys(["spot", "regulating_up", "regulating_down"], 50.0)
    prices = pd.DataFrame(energy_eur | prices_eur, hours)
    return MarketData(prices, pd.Series(50.0, minutes), "SE3", synthetic=True)


def words(result, data, settings, part=None, every=1):
    page = BeautifulSoup(render_report(result, data, settings, every), "html.parser")
    return " ".join((page.find(id=part) if part else page).get_text(" ").split())


@pytest.fixture(scope="module")
def activated(by_quarter):
    return run_backtest(by_quarter, *PERIOD, "persistence", TODAY, workers=1)


def test_the_sources_are_the_ledgers_columns(activated, by_quarter):
    total, row = activated.ledgers["persistence"].sum(), comparison_table(activated).iloc[0]
    expected = {
        "capacity_eur": total.filter(regex=r"^m?f[cr]+_(n|d_up|d_down|up|down)_eur").sum(),
        "activation_eur": total["mfrr_up_energy_eur"] + total["mfrr_down_energy_eur"],
        "recovery_eur": total["recovery_eur"],
        "rest_eur": total.filter(regex="^(spot|fcr_n_energy|imbalance|wear|end).*_eur").sum(),
    }
    assert all(expected.values())
    assert row[list(expected)].to_dict() == pytest.approx(expected, abs=1e-5)
    assert row.filter(like="part_").sum() == pytest.approx(total["profit_eur"])
    said = words(activated, by_quarter, TODAY, "sources").replace("−", "-")
    assert f"Activation (inferred) {expected['activation_eur']:,.0f}" in said


def test_any_reserve_that_the_operator_activates_is_split_alike(activated, by_quarter, monkeypatch):
    monkeypatch.setitem(TABLE, "afrr", replace(TABLE["mfrr_up"], label="aFRR"))
    ledger = activated.ledgers["persistence"].assign(afrr_mw=1, afrr_eur=2.0, afrr_energy_eur=5.0)
    more = replace(activated, ledgers={"persistence": ledger.eval("profit_eur = profit_eur + 7")})
    sources = ["capacity_eur", "activation_eur", "rest_eur"]
    added = comparison_table(more).loc[0, sources] - comparison_table(activated).loc[0, sources]
    assert added.tolist() == pytest.approx([2 * 48, 5 * 48, 0], abs=1e-4)
    assert "and aFRR. Nobody knows" in words(more, by_quarter, TODAY)


def test_a_price_that_halves_makes_that_days_plan_twice_too_high():
    data = steady(fcr_d_up=20.0)
    prices = data.prices.copy()
    prices.loc[hours_of(date(2021, 4, 1))[0] :, "fcr_d_up"] = 10.0
    data, settings = replace(data, prices=prices), replace(TODAY, markets="fcr_d_up")
    result = run_backtest(data, *PERIOD, "persistence", settings, workers=1)
    # The battery holds 4 MW for 24 hours, and expects 20 EUR per MW on both days.
    assert words(result, data, settings, "plans").endswith(
        "Mar 2021 1 day 1,920 1,920 0 0 Apr 2021 1 day 1,920 960 960 100 "
        "Total 2 days 3,840 2,880 960 33"
    )
    assert "960 EUR too high" in words(result, data, settings, "gap")
    assert "inferred" not in words(result, data, settings)

    result.daily.loc[0, "planned_eur"] = np.nan  # as if that day's bids came without a plan
    assert words(result, data, settings, "plans").endswith("Total 1 day 1,920 960 960 100")
    assert comparison_table(result)["planned_eur"][:3].isna().tolist() == [True, True, False]
    result.daily["planned_eur"] = np.nan
    assert "no plan to compare with" in words(result, data, settings)


@pytest.mark.parametrize("strategy", ["best", "simple"])
def test_with_two_gates_a_day_without_surprises_has_no_gap(strategy):
    data = steady(fcr_d_down=10.0, mfrr_up=np.resize([30.0, 0.0], 33 * 24 - 1))
    settings = replace(TODAY, gates=True)
    result = run_backtest(data, *PERIOD, strategy, settings, hindsight=False, workers=1)
    row = comparison_table(result).iloc[0]
    assert row["part_mfrr_up_eur"] > 0 and row["part_fcr_d_down_eur"] > 0
    assert row["planned_eur"] == pytest.approx(row["profit_eur"], rel=1e-3)
    assert "after the morning's auction" in words(result, data, settings)


def test_a_samples_interval_is_that_of_its_blocks():
    # Three blocks have means of 900, 1,000 and 1,100 EUR a day. Student's t is then 4.30265.
    days = days_from(date(2021, 1, 1), date(2021, 4, 3), 4)
    eur = pd.Series(np.repeat([900, 1000, 1100], 8) + np.tile([-500, 500], 12), days)
    margin = 4.302653 * 100 / 3**0.5
    assert f"{365 * (1000 - margin):,.0f} to {365 * (1000 + margin):,.0f}" in sample_warning(eur, 4)
    assert "too few" in sample_warning(eur[:5], 4)
    assert "is a Friday" in sample_warning(eur[::7], 28)


def test_the_page_says_where_when_and_from_which_days_it_was_made(activated, by_quarter):
    said = words(activated, by_quarter, TODAY)
    assert "in Stockholm (SE3)" in said and f"by version {version('bessmm')}" in said
    assert "written on" in said and "sample" not in said
    assert "rough estimate" in words(activated, by_quarter, TODAY, "sample", every=15)


def test_the_command_writes_the_figures_of_simple_and_spares_a_users_file(
    bessmm, own_files, tmp_path
):
    line = f"backtest --start {PERIOD[0]} --end {PERIOD[1]} --workers 1 --rules current --strategy"
    assert not bessmm(f"{line} simple --out named", *own_files)[0]
    for _ in ("run", "resume"):
        assert not bessmm(f"{line} yesterday --out run", *own_files)[0]
    table = pd.read_csv("run/report.csv", index_col=["strategy", "period"]).loc["simple"]
    daily_eur = pd.read_csv("named/daily.csv")["profit_eur"]
    assert list(table.index) == ["all", "2021-03", "2021-04"]
    assert table["profit_eur"].tolist() == pytest.approx([daily_eur.sum(), *daily_eur])

    (tmp_path / "run/report.csv").write_text("mine")
    assert "report.csv is in the way" in str(bessmm(f"{line} yesterday --out run", *own_files))
    assert (tmp_path / "run/report.csv").read_text() == "mine"
