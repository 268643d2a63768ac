"""Measure three things that the backtests of today's market have to assume.

    python benchmarks/assumptions.py [recovery | markup | frequency]

- `recovery`: what it costs to trade energy back after an activation of mFRR.
- `markup`: the distance from the spot price at which it pays best to offer mFRR's energy.
- `frequency`: how much FCR-N's income changes when the frequency is borrowed from other days.
"""

import sys
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from bessmm import Settings, load, run_backtest
from bessmm.clock import MARKET_TIME, days_from, hours_of
from bessmm.data.importer.named_columns import read_columns
from bessmm.data.study import sources
from bessmm.experiments import income, runs
from bessmm.notices import logger

MARKUPS_EUR = [50, 100, 200, 300, 500]
# From the start of today's market for mFRR's energy, to the last day before the test year.
CHOOSING_DAYS = date(2025, 3, 5), date(2025, 4, 14)
LEAD = pd.Timedelta(minutes=75)  # from the start of an activation to that of its recovery trade
RECORDED_YEARS = [("DK2", 2021), ("DK2", 2023), ("FI", 2021)]
SHIFTS_WEEKS = [2, 5, 9]
EVERY = 1  # days


def intraday_prices():
    """Stockholm's mean intraday price in the last three hours of trading, and in the last one."""
    (source,) = sources.files_with(["intraday"])
    sources.check_intact(sources.study_folder(), [source])
    headers = [f"SE3 Average Price Last {hours} H (EUR/MWh)" for hours in (3, 1)]
    table = read_columns(
        sources.study_folder() / source.file, "Delivery Start (CET)", headers, "CET"
    )
    return table.set_axis(["last 3 hours", "last hour"], axis="columns")


def recovery():
    """Print how much worse than spot the intraday price was when a recovery trade was due."""
    prices, intraday = load("SE3").quarter_hour_prices(), intraday_prices()
    above_spot = intraday.reindex(prices.index, method="ffill", limit=3).sub(prices["spot"], axis=0)
    periods = {"choosing": CHOOSING_DAYS, "later": (income.TEST_YEAR[0], date(2025, 12, 30))}
    rows = {}
    for period, (first, last) in periods.items():
        part = prices.tz_convert(MARKET_TIME).loc[str(first) : str(last)]
        for direction, sign in {"up": 1, "down": -1}.items():
            premium_eur = sign * (part[f"regulating_{direction}"] - part["spot"])
            for markup_eur in MARKUPS_EUR:
                activated = part.index[premium_eur.round(6) >= markup_eur]
                worse_eur = sign * above_spot.reindex(activated + LEAD)
                rows[period, direction, markup_eur] = {
                    "quarters": len(activated),
                    **worse_eur.mean(),
                }
    print(pd.DataFrame(rows).T.round().to_string())


def markup():
    """Print what `best` would have earned with each markup, at the measured price of recovery."""
    rows = {}
    for zone in income.ALL_ZONES:
        data = load(zone)
        for markup_eur in MARKUPS_EUR:
            settings = replace(
                income.in_zone(income.MEASURED, zone), activation_markup_eur=markup_eur
            )
            result = run_backtest(data, *CHOOSING_DAYS, "best", settings, hindsight=False)
            ledger = result.ledgers["best"]
            rows[markup_eur, zone] = {
                "income_keur": income.keur_per_mw(ledger["profit_eur"], settings.battery),
                "failed_pct": 100 * ledger["failed"].mean(),
                "days": len(result.by_day()),
            }
    table = pd.DataFrame(rows).T.unstack()
    print(table.round(1).to_string())
    print(f"The markup of {table['income_keur'].sum(axis=1).idxmax()} EUR/MWh earned most.")


def frequency():
    """Print what holding FCR-N all year earns on the recorded frequency, and on a shifted one."""
    settings = Settings(battery=income.TODAY.battery, rules="current")
    size_mw = np.floor(10 * settings.battery.power_mw / 1.34) / 10
    cases = {}
    for zone, year in RECORDED_YEARS:
        data = load(zone)
        priced = data.prices["fcr_n"].notna()
        bids = {
            day: pd.DataFrame(
                {"time": hours_of(day), "market": "fcr_n", "size_mw": size_mw, "price_eur": 0.0}
            )
            for day in days_from(date(year, 1, 1), date(year, 12, 31), EVERY)
            if day in data.recorded_days and priced[hours_of(day)].all()
        }
        for weeks in [0, *SHIFTS_WEEKS]:
            hz = data.frequency.copy()
            in_year = hz.index.year == year
            hz[in_year] = np.roll(hz[in_year], weeks * 7 * 24 * 60)
            cases[zone, year, len(bids), weeks] = bids, replace(data, frequency=hz), settings
    earned = {
        case: income.keur_per_mw(ledger["profit_eur"], settings.battery)
        for case, ledger in runs.ledgers(cases).items()
    }
    table = pd.Series(earned).rename_axis(["zone", "year", "days", "shift_weeks"]).unstack()
    print(table.round(1).to_string())


if __name__ == "__main__":
    logger.setLevel("ERROR")
    for measure in (recovery, markup, frequency):
        if measure.__name__ in sys.argv or len(sys.argv) == 1:
            measure()
