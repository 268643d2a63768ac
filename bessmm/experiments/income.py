"""Backtest what one battery would have earned from 2019 on, each day under the rules of its time.

The book's first page and its chapter on what a battery is worth draw their income figures from
here. The battery has 10 MW and 18 MWh, and stands in East Denmark (DK2), Stockholm (SE3) or Oslo
(NO1). The history is split into periods with the same market rules, and each period is one
backtest. Incomes are given in thousands of euros (kEUR) per MW of the battery's power per year.

The battery trades energy on the day-ahead (spot) market. It also sells frequency containment
reserves (FCR) and the manual frequency restoration reserve (mFRR). Four bidding strategies appear:
`best` optimises against a forecast, `simple` holds a fixed mix of reserves, `persistence` plans on
yesterday's prices, and `hindsight` knows the real prices. A strategy's *capture* is its profit as a
share of that of `hindsight`.
"""

from collections.abc import Collection
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

import pandas as pd

from bessmm.backtest import Backtest
from bessmm.battery import Battery
from bessmm.data import has_study_data, load
from bessmm.data.loading import lacking_files
from bessmm.errors import MissingData
from bessmm.experiments import runs
from bessmm.ledger import daily, profit_by_market
from bessmm.markets import FCR, MFRR
from bessmm.rules import Rules
from bessmm.settings import MFRR_SETTINGS, Settings
from bessmm.zones import NORDIC_ZONES

# The book's zones, each with its name. Only the data of `ZONES` covers the whole test year.
ZONES = {zone: NORDIC_ZONES[zone] for zone in ("DK2", "SE3")}
ALL_ZONES = ZONES | {"NO1": NORDIC_ZONES["NO1"]}
# The battery under today's rules. It trades by the quarter-hour, and `gates` makes it bid in two
# rounds: mFRR in the morning, and the rest once it knows what it has won.
TODAY = Settings(
    battery=Battery(power_mw=10, energy_mwh=18, inverter_loss=0.05),
    rules=Rules.named("current"),
    markets=("spot", *FCR, *MFRR),
    step_minutes=15,
    gates=True,
)
# The same, with the price of recovery that we measured and the markup that then earned most, in
# place of the package's defaults. The book uses these. `benchmarks/assumptions.py` found them.
MEASURED = replace(TODAY, activation_markup_eur=200.0, intraday_spread_eur=35.0)
# The first and last day of the out-of-sample test. `best` was tuned only on earlier days.
TEST_YEAR = date(2025, 4, 15), date(2026, 4, 14)
AFTERWARDS = date(2026, 4, 15), date(2026, 6, 26)  # after the test year. Only DK2 has these prices
STRATEGIES = ("hindsight", "best", "simple", "persistence")  # compared from the test year on
LATEST_DAYS = 90  # the number of days that `latest` returns
WINDOWS_DAYS = (30, 60, 90, 180)  # the spans over which `latest_rates` averages
PARTS = [*FCR, *MFRR, "spot", "other"]  # the sources of income, which add up to the whole
# The kinds of notice that the history causes, and that the book explains in its own words.
EXPECTED_NOTICES = ("large_bid", "never_activated", "source_changes")

# From 2022, a battery may sell downward FCR-D, and several products in the same hour.
STACKING_RULES = ("fcr_d_down", "stacking")
# From September 2023, it must also keep spare power and energy behind its FCR. Marginal pricing
# came five months later. Our controller of the state of charge needs that too, so it is off here.
HEADROOM_RULES = (*STACKING_RULES, "headroom", "endurance")


class Period(NamedTuple):
    """A span of days in one bidding zone, during which the market rules stayed the same.

    Parameters
    ----------
    zone : str
        The bidding zone, such as "DK2".
    first, last : date
        The first and the last delivery day, both included.
    rules : tuple of str, default ("current",)
        The rules in force, as `Rules.named` takes them. The default is today's rules.
    every : int, default 1
        The step between the days that are run, in days.
    has_mfrr : bool, default True
        Whether the data has mFRR prices for these days. It matters only under today's rules.
    """

    zone: str
    first: date
    last: date
    rules: tuple[str, ...] = ("current",)
    every: int = 1
    has_mfrr: bool = True


# Where a price series begins, its period starts three days later, so the strategies have history.
PERIODS = [
    Period("DK2", date(2019, 1, 1), date(2021, 12, 31), ("paper",)),
    Period("DK2", date(2022, 1, 17), date(2022, 12, 31), STACKING_RULES, every=3),
    Period("DK2", date(2023, 1, 1), date(2023, 8, 31), STACKING_RULES),
    Period("DK2", date(2023, 9, 1), date(2024, 1, 31), HEADROOM_RULES),
    Period("DK2", date(2024, 2, 1), date(2025, 4, 14)),
    Period("DK2", *TEST_YEAR),
    Period("DK2", *AFTERWARDS),
    Period("SE3", date(2024, 1, 4), date(2024, 1, 31), HEADROOM_RULES),
    Period("SE3", date(2024, 2, 1), date(2024, 5, 31), has_mfrr=False),
    Period("SE3", date(2024, 6, 4), date(2025, 4, 14)),
    Period("SE3", *TEST_YEAR),
    Period("NO1", date(2024, 2, 15), date(2025, 12, 3)),
]


def in_zone(settings: Settings, zone: str) -> Settings:
    """Return the settings for a battery in this zone, which in Oslo leave out FCR-D.

    Norway buys no FCR-D down, and FCR-D up only in summer.
    """
    if zone != "NO1":
        return settings
    kept = (k for k in settings.markets or ("spot", *FCR) if not k.startswith("fcr_d"))
    return replace(settings, markets=tuple(kept))


def backtest(period: Period, today: Settings = TODAY, quick: bool = False) -> Backtest:
    """Backtest the battery over one period, with the strategies that the book reports for it.

    Under earlier rules only `simple` is run, because `best` would be too slow there. Under today's
    rules, a period that begins before the test year gets `best` and `simple`. Later periods get all
    four `STRATEGIES`, and only they have a capture.

    Parameters
    ----------
    period : Period
        The zone, the days and their rules.
    today : Settings, default `TODAY`
        The settings for the periods under today's rules. Earlier periods use only its battery.
    quick : bool, default False
        Run only every 36th day.

    Returns
    -------
    Backtest
        The bids, ledgers and daily profits of each strategy.

    Raises
    ------
    MissingData
        If no day of the period has the data that it needs.
    """
    days, every = (period.zone, period.first, period.last), runs.step(period.every, quick)
    if period.rules != ("current",):
        earlier = Settings(battery=today.battery, rules=Rules.named(*period.rules))
        return runs.profits(*days, ("simple",), earlier, every)
    settings = in_zone(today, period.zone)
    if not period.has_mfrr:
        defaults = {name: getattr(Settings, name) for name in (*MFRR_SETTINGS, "gates")}
        settings = replace(settings, markets=("spot", *FCR), **defaults)
    elif "mfrr_up" not in load(period.zone).prices:
        raise MissingData(f"{period.zone} has no prices for mFRR. Run `bessmm download`.")
    if period.first < TEST_YEAR[0]:
        return runs.profits(*days, ("best", "simple"), settings, every)
    return runs.backtest(*days, STRATEGIES, settings, every)


def backtests(
    today: Settings = TODAY, quick: bool = False, zones: Collection[str] = ZONES
) -> dict[Period, Backtest]:
    """Return the backtest of each of the `PERIODS` in these zones, as a dict by period.

    The synthetic sample has fewer markets than the study data, and so has a data folder that an
    earlier release of bessmm downloaded. With those, the periods that have no prices are left out
    instead of raising `MissingData`.
    """
    results = {}
    for period in (period for period in PERIODS if period.zone in zones):
        try:
            results[period] = backtest(period, today, quick)
        except MissingData:
            if has_study_data() and not lacking_files():
                raise
    return results


def history(
    today: Settings = TODAY, quick: bool = False, zones: Collection[str] = ZONES
) -> dict[str, pd.DataFrame]:
    """Return the battery's income on each backtested day, for each bidding zone.

    Parameters
    ----------
    today : Settings, default `TODAY`
        The settings for the periods under today's rules. Earlier periods use only its battery.
    quick : bool, default False
        Run only every 36th day.
    zones : collection of str, default `ZONES`
        The zones to run, from among `ALL_ZONES`.

    Returns
    -------
    dict of str to DataFrame
        A table for each zone that has the data, indexed by day. Each day's profit is scaled to kEUR
        per MW per year, so a mean over days is a yearly income. There is a column for each
        strategy, which is NaN where it was not run. `income` is the profit of `best` under today's
        rules, and of `simple` before them. The columns in `PARTS` split `income` by market.
        `capacity` is the part of it that pays for holding reserves ready, as opposed to delivering
        energy.
    """
    tables: dict[str, list[pd.DataFrame]] = {}
    for period, result in backtests(today, quick, zones).items():
        strategy = "best" if "best" in result.ledgers else "simple"
        ledger = daily(result.ledgers[strategy])
        parts_eur = profit_by_market(ledger).reindex(columns=PARTS, fill_value=0.0)
        parts_eur["capacity"] = ledger.filter([f"{k}_eur" for k in (*FCR, *MFRR)]).sum(axis=1)
        profit_eur = result.by_day()
        table = parts_eur.join(profit_eur.assign(income=profit_eur[strategy]))
        tables.setdefault(period.zone, []).append(table)
    scale = 365 / today.battery.power_mw / 1000
    return {zone: scale * pd.concat(parts).rename(pd.Timestamp) for zone, parts in tables.items()}


def keur_per_mw(hourly_eur: Any, battery: Battery) -> Any:
    """Convert hourly amounts in EUR to a yearly rate, in thousands of EUR per MW of power.

    Parameters
    ----------
    hourly_eur : Series or DataFrame
        Amounts in EUR with a row for each hour, such as one or more columns of a ledger.
    battery : Battery
        The battery that earned them.

    Returns
    -------
    float or Series
        The rate in kEUR per MW per year. A DataFrame gives one for each column.
    """
    return 8760 * hourly_eur.mean() / battery.power_mw / 1000


def latest(days: pd.DataFrame, years_before: int = 0) -> pd.DataFrame:
    """Return the last 90 days of a table by day, or the same dates in an earlier year.

    Parameters
    ----------
    days : DataFrame
        A table with a sorted index of days, such as one zone's table from `history`.
    years_before : int, default 0
        How many years to go back.

    Returns
    -------
    DataFrame
        The rows of `days` that fall within those 90 calendar days.
    """
    last = days.index[-1] - pd.DateOffset(years=years_before)
    return days.loc[last - pd.Timedelta(days=LATEST_DAYS - 1) : last]


def latest_rates(income_keur: pd.Series) -> pd.Series:
    """Return the mean income of the last 30, 60, 90 and 180 days, indexed by that number of days.

    Income varies so much that no single span gives "the" latest level, so the book reports the
    range of these four.

    Parameters
    ----------
    income_keur : Series
        The income of each day, with a sorted index of days.

    Returns
    -------
    Series
        The four means, in the unit of `income_keur`.
    """
    age_days = (income_keur.index[-1] - income_keur.index).days
    return pd.Series({n: income_keur[age_days < n].mean() for n in WINDOWS_DAYS})
