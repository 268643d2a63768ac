"""The paper's optimisation experiments, repeated for every week of some years."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import pandas as pd

from bessmm.backtest import Backtest, run_backtest
from bessmm.battery import Battery
from bessmm.clock import MARKET_TIME, as_years
from bessmm.custom_markets import with_added_markets
from bessmm.data import has_study_data, load
from bessmm.errors import BessmmError, MissingData
from bessmm.experiments import runs
from bessmm.experiments.added_cost import added_cost_eur, changes_model
from bessmm.experiments.build_cache import once_per_build
from bessmm.experiments.progress import progress, watched
from bessmm.markets import default_markets
from bessmm.paper import printed_model
from bessmm.planning.request import Extension
from bessmm.scenarios import Scenarios, columns_for, real_day
from bessmm.settings import Settings, settings_or_default
from bessmm.trading.settling import by_day
from bessmm.trading.strategy_dispatch import Strategy
from bessmm.util.parallel import as_finished

WEEKS = (2, 51)  # the first and last ISO week that lie wholly inside any year
QUICK_WEEK = 20  # the first of the two weeks that make a quick run, and a run on the sample
SEASONS, ONE_SEASON = (2, 5, 8, 11), (5,)  # months, of which the printed model plans the 15th
PAPER_SETTINGS = Settings(delivery="slack", end_soc="free")  # the paper's "flexible SOC"


@dataclass(frozen=True)
class Experiments:
    """Plans and settles every day of some years, and adds up the results by week.

    Parameters
    ----------
    zone : str, default "DK2"
        The bidding zone.
    years : int or several, default (2019, 2021)
        The years to run.
    battery : Battery, default `Battery()`
        A short way to ask for the paper's own settings with this battery.
    weeks : (int, int), default (2, 51)
        The first and the last ISO week of each year.
    quick : bool, default False
        Run only two weeks of each year, as is also done on the synthetic sample.
    settings : Settings, optional
        The battery, the rules and the method for every run. By default they are the paper's:
        energy may go undelivered, and the day may end at any state of charge.
    """

    zone: str = "DK2"
    years: tuple[int, ...] = (2019, 2021)
    battery: Battery = Battery()
    weeks: tuple[int, int] = WEEKS
    quick: bool = False
    settings: Settings | None = None

    def __post_init__(self) -> None:
        vars(self)["years"] = as_years(self.years)
        if self.battery is not Experiments.battery and self.battery != self._settings.battery:
            raise BessmmError("The settings have another battery than battery=. Give only one.")

    @property
    def _settings(self) -> Settings:
        return settings_or_default(self.settings or replace(PAPER_SETTINGS, battery=self.battery))

    def check_all_apply(self) -> None:
        """Refuse settings under which one of the paper's experiments would have no meaning."""
        if self._settings.rules.stacking:
            raise BessmmError(
                "The paper's experiments choose one bid an hour from a menu of sizes, and these "
                "rules (stacking, which today's rules include) have no such menu. Keep rules such "
                "as marginal-pricing and fcr-d-down here, or use run_backtest as in chapter 8."
            )
        if self._settings.fcr_sizes_mw or self._settings.spot_sizes_mwh:
            raise BessmmError(
                "One of the paper's experiments compares its two menus of bid sizes, and your own "
                "sizes would replace both. Leave them out: the menus scale with the battery."
            )

    def run(
        self,
        strategy: Strategy = "hindsight",
        *,
        extend: Extension | None = None,
        cost_of: Extension | None = None,
        every: int = 1,
        **changes: Any,
    ) -> pd.DataFrame:
        """Plan and settle the days with one strategy, and return a row for each week.

        Parameters
        ----------
        strategy : str or function, default "hindsight"
            A name or a function of (known, day, settings), as in `bid`.
        extend : function, optional
            Changes the Pyomo model before each day is solved, as in `bid`.
        cost_of : function, optional
            Charges the settled days for the cost that this function adds to the model, without
            planning for it. By default, they are charged for that of `extend`.
        every : int, default 1
            Run only every so many days.
        **changes
            Fields of the settings to change for this run, such as `menu="multi"`.

        Returns
        -------
        DataFrame
            Indexed by year and week, without the weeks that have a gap in the data. The optimiser
            expected `planned_eur` and `planned_wins`. The replay paid `profit_eur`, and counted
            the `bids`, those `accepted`, and the `failed` hours. `cost_eur` is what the spot
            purchases cost, which the profit already includes. `added_cost_eur` is your own cost,
            and `after_cost_eur` the profit less that. Each market's column, and `idle`, is its
            share of the hours in percent. `gap` is the solver's mean gap over the `days`.
        """
        settings = replace(self._settings, **changes)
        extend = extend if changes_model(extend) else None
        tables = {}
        for year in self.years:
            result = self._backtest(year, strategy, settings, extend, every)
            tables[year] = _weekly_totals(result, self.zone, settings, cost_of or extend)
            if tables[year].empty:
                raise MissingData(
                    f"No week of {year} is complete in {self.zone}. {min(result.skipped.values())}"
                )
        return pd.concat(tables, names=["year", "week"])

    def menu_gain_pct(self) -> pd.Series:
        """Of `multi` over `single`. Both are `firm`: with slack, the solver's gap would hide it."""
        single, multi = (self.run(delivery="firm", menu=menu) for menu in ("single", "multi"))
        return 100 * (multi["profit_eur"] / single["profit_eur"] - 1)

    def year_gain_pct(self) -> pd.Series:
        """Of each week of the last year over the same week of the first."""
        first, last, profit_eur = self.years[0], self.years[-1], self.run()["planned_eur"]
        gain_pct = 100 * (profit_eur[last] / profit_eur[first] - 1).dropna()
        return pd.concat({last: gain_pct}, names=["year"])

    def with_printed_model(self) -> pd.DataFrame:
        """Hindsight's `fcr_n_hours` and `gap` by day, with a `free` and with a `fixed` end.

        The minute model is slow, so it plans one day a season. It has only the correction that
        lets a bid lose: without it, every market pays the day's highest price.
        """
        months = SEASONS if has_study_data() and not self.quick else ONE_SEASON
        days = tuple(date(year, month, 15) for year in self.years for month in months)
        return _plan_printed_days(self.zone, days, self._settings)

    def _backtest(
        self,
        year: int,
        strategy: Strategy,
        settings: Settings,
        extend: Extension | None,
        every: int,
    ) -> Backtest:
        first, last = self.weeks
        if self.quick or not has_study_data():
            first = max(first, min(QUICK_WEEK, last - 1))
            last = min(last, first + 1)
        days = date.fromisocalendar(year, first, 1), date.fromisocalendar(year, last, 7)
        if isinstance(strategy, str) and extend is None:
            return runs.profits(self.zone, *days, (strategy,), settings, every)
        # A reader's function may do something else tomorrow, so its results are never kept.
        strategies = [strategy] if isinstance(strategy, str) else {"own": strategy}
        options: dict[str, Any] = {"every": every, "hindsight": False, "progress": watched()}
        return run_backtest(load(self.zone), *days, strategies, settings, extend=extend, **options)


def _weekly_totals(
    result: Backtest, zone: str, settings: Settings, cost_of: Extension | None
) -> pd.DataFrame:
    """Add up a backtest of one strategy by ISO week, as `Experiments.run` describes."""
    (ledger,), (bids,) = result.ledgers.values(), result.bids.values()
    local = ledger.index.tz_convert(MARKET_TIME)
    week = local.isocalendar()["week"].to_numpy(int)
    has_bid = pd.crosstab(bids["time"].dt.floor("h"), bids["market"]) > 0
    has_bid = has_bid.reindex(index=ledger.index, columns=default_markets(), fill_value=False)
    shares = 100 * has_bid.assign(idle=ledger["bids"] == 0).groupby(week).mean()
    settled = ledger.assign(cost_eur=-ledger["spot_buy_eur"]).groupby(week).sum()

    daily = result.daily.assign(added_cost_eur=0.0)
    if changes_model(cost_of):
        data, bids_by_day = load(zone), by_day(bids)
        daily["added_cost_eur"] = [
            added_cost_eur(cost_of, bids_by_day.get(day, bids[:0]), day_ledger, data, settings)
            for day, day_ledger in ledger.groupby(local.date)
        ]
    days = daily.groupby([day.isocalendar().week for day in daily["day"]])
    table = shares.join(settled[["profit_eur", "cost_eur", "bids", "accepted", "failed"]])
    table = table.join(days[["planned_eur", "planned_wins", "added_cost_eur"]].sum(skipna=False))
    table["after_cost_eur"] = table["profit_eur"] - table["added_cost_eur"]
    table = table.assign(gap=days["gap"].mean(), days=days.size())
    return table.drop([day.isocalendar().week for day in result.skipped], errors="ignore")


@once_per_build
def _plan_printed_days(zone: str, days: tuple[date, ...], settings: Settings) -> pd.DataFrame:
    data = load(zone)
    columns = columns_for(data, settings.rules.markets)
    tasks = (
        (day, real_day(data, day, columns), replace(settings, end_soc=end))
        for day in progress(days, "Planning")
        for end in ("free", "fixed")
    )
    return pd.DataFrame(as_finished(with_added_markets(_plan_printed_day), tasks)).pivot(
        index="day", columns="end_soc"
    )


def _plan_printed_day(day: date, real: Scenarios, settings: Settings) -> dict:
    plan = printed_model.solve(printed_model.build(real, settings, ("rejection",)))
    hours = (plan.bids["market"] == "fcr_n").sum()
    return {"day": day, "end_soc": settings.end_soc, "fcr_n_hours": hours, "gap": plan.gap}
