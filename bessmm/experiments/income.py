"""What one battery would have earned from 2019 on, each day under the rules of its time."""

from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

import pandas as pd

from bessmm.backtest import Backtest
from bessmm.battery import Battery
from bessmm.data.loading import lacking_files
from bessmm.errors import MissingData
from bessmm.experiments import runs
from bessmm.ledger import daily, profit_by_market
from bessmm.markets import FCR, MFRR
from bessmm.rules import Rules
from bessmm.settings import Settings

ZONES = {"DK2": "East Denmark", "SE3": "Stockholm"}
TODAY = Settings(
    battery=Battery(power_mw=10, energy_mwh=18, inverter_loss=0.05),
    rules=Rules.named("current"),
    markets=("spot", *FCR, *MFRR),
    step_minutes=15,
    gates=True,
)
TEST_YEAR = date(2025, 4, 15), date(2026, 4, 14)  # `best` was frozen on the days before it
AFTERWARDS = date(2026, 4, 15), date(2026, 6, 26)  # only DK2 has prices for these
STRATEGIES = ("hindsight", "best", "simple", "persistence")
LATEST_DAYS = 90
PARTS = [*FCR, *MFRR, "spot", "other"]

STACKING_RULES = ("fcr_d_down", "stacking")
# These came five months before marginal pricing, and the controller needs both.
HEADROOM_RULES = (*STACKING_RULES, "headroom", "endurance")


class Period(NamedTuple):
    """Days of one zone under the same rules."""

    zone: str
    first: date
    last: date
    rules: tuple[str, ...] = ("current",)
    every: int = 1  # days
    has_mfrr: bool = True  # prices, under today's rules


# The first three days of a price series serve as history.
PERIODS = [
    Period("DK2", date(2019, 1, 1), date(2021, 12, 31), ("paper",)),
    Period("DK2", date(2022, 1, 17), date(2022, 12, 31), STACKING_RULES, every=3),
    Period("DK2", date(2023, 1, 1), date(2023, 8, 31), STACKING_RULES),
    Period("DK2", date(2023, 9, 1), date(2023, 12, 31), HEADROOM_RULES),
    Period("DK2", date(2025, 1, 4), date(2025, 4, 14)),
    Period("DK2", *TEST_YEAR),
    Period("DK2", *AFTERWARDS),
    Period("SE3", date(2024, 1, 4), date(2024, 1, 31), HEADROOM_RULES),
    Period("SE3", date(2024, 2, 1), date(2024, 5, 31), has_mfrr=False),
    Period("SE3", date(2024, 6, 4), date(2025, 4, 14)),
    Period("SE3", *TEST_YEAR),
]


def backtest(period: Period, today: Settings = TODAY, quick: bool = False) -> Backtest:
    """Before the test year no capture is reported, and before today's rules `best` is too slow."""
    days, every = (period.zone, period.first, period.last), runs.step(period.every, quick)
    if period.rules != ("current",):
        earlier = Settings(battery=today.battery, rules=Rules.named(*period.rules))
        return runs.profits(*days, ("simple",), earlier, every)
    settings = today if period.has_mfrr else replace(today, markets=("spot", *FCR), gates=False)
    if period.last < TEST_YEAR[0]:
        return runs.profits(*days, ("best", "simple"), settings, every)
    return runs.backtest(*days, STRATEGIES, settings, every)


def backtests(today: Settings = TODAY, quick: bool = False) -> dict[Period, Backtest]:
    """Of every period, but for those that an earlier release's study folder has no prices for."""
    results = {}
    for period in PERIODS:
        try:
            results[period] = backtest(period, today, quick)
        except MissingData:
            if not lacking_files():
                raise
    return results


def history(today: Settings = TODAY, quick: bool = False) -> dict[str, pd.DataFrame]:
    """For each zone, a table by day, in kEUR per MW per year.

    It has a column for each strategy. `income` is `best` under today's rules and `simple` before
    them, and the columns of `PARTS` add up to it. `capacity` is its pay for standing ready.
    """
    tables: dict[str, list[pd.DataFrame]] = {zone: [] for zone in ZONES}
    for period, result in backtests(today, quick).items():
        strategy = "best" if "best" in result.ledgers else "simple"
        ledger = daily(result.ledgers[strategy])
        parts_eur = profit_by_market(ledger).reindex(columns=PARTS, fill_value=0.0)
        parts_eur["capacity"] = ledger.filter([f"{k}_eur" for k in (*FCR, *MFRR)]).sum(axis=1)
        profit_eur = result.by_day()
        tables[period.zone].append(parts_eur.join(profit_eur.assign(income=profit_eur[strategy])))
    scale = 365 / today.battery.power_mw / 1000
    return {zone: scale * pd.concat(parts).rename(pd.Timestamp) for zone, parts in tables.items()}


def keur_per_mw(hourly_eur: Any, battery: Battery) -> Any:
    """From one or more columns of a ledger, to kEUR per MW per year."""
    return 8760 * hourly_eur.mean() / battery.power_mw / 1000


def latest(days: pd.DataFrame, years_before: int = 0) -> pd.DataFrame:
    """The last 90 days of a zone's history, or the same dates of an earlier year."""
    last = days.index[-1] - pd.DateOffset(years=years_before)
    return days.loc[last - pd.Timedelta(days=LATEST_DAYS - 1) : last]
