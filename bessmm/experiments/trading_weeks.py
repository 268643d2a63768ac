"""Repeat the paper's bidding experiments for every week of some years.

The paper that bessmm replicates (Hameed and Træholt) optimises a battery's bids in one unnamed week
of 2019 and one of 2021. It varies the price forecast, the menu of bid sizes, and whether the day
must end at a fixed state of charge (SOC). `Experiments` backtests such a variant on every day, and
adds up the results by ISO week. The book's chapter on the paper's results, and the modules
`printed` and `verdicts`, compare those weeks with the paper's.

Each day is first *planned* by the optimiser, and then *settled* by replaying its bids against the
real prices and grid frequency. The strategy `hindsight` plans on the real day. Under "slack"
delivery, as in the paper, a plan may leave energy undelivered, and under "firm" delivery it may
not. The solver's *gap* is the share by which the best possible plan might beat the one that it
found.
"""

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
SEASONS, ONE_SEASON = (2, 5, 8, 11), (5,)  # months. The printed model plans the 15th of each
PAPER_SETTINGS = Settings(delivery="slack", end_soc="free")  # the paper's "flexible SOC"


@dataclass(frozen=True)
class Experiments:
    """The paper's bidding experiments for one zone and battery, with the results added up by week.

    Nothing is computed until a method such as `run` is called.

    Parameters
    ----------
    zone : str, default "DK2"
        The bidding zone.
    years : int or collection of int, default (2019, 2021)
        The years to run.
    battery : Battery, default `Battery()`
        The battery to use with the paper's own settings. It is a shortcut for giving `settings`.
    weeks : (int, int), default (2, 51)
        The first and the last ISO week of each year.
    quick : bool, default False
        Run only two weeks of each year, as is also done on the synthetic sample data.
    settings : Settings, optional
        The battery, the rules and the method for every run. By default they are the paper's: energy
        may go undelivered, and the day may end at any state of charge.

    Raises
    ------
    BessmmError
        If the years are not valid, or if `battery` and `settings` give different batteries.
    """

    zone: str = "DK2"
    years: tuple[int, ...] = (2019, 2021)
    battery: Battery = Battery()
    weeks: tuple[int, int] = WEEKS
    quick: bool = False
    settings: Settings | None = None

    def __post_init__(self) -> None:
        """Store the years as a sorted tuple, and refuse two different batteries."""
        vars(self)["years"] = as_years(self.years)
        if self.battery is not Experiments.battery and self.battery != self._settings.battery:
            raise BessmmError("The settings have another battery than battery=. Give only one.")

    @property
    def _settings(self) -> Settings:
        """Return the settings that were given, or else the paper's settings with `battery`."""
        return settings_or_default(self.settings or replace(PAPER_SETTINGS, battery=self.battery))

    def check_all_apply(self) -> None:
        """Raise `BessmmError` if the settings would make the comparison of bid menus meaningless.

        That is so under rules that allow stacking several products in an hour, which have no menu
        of bid sizes, and with bid sizes of your own, which would replace both menus.
        """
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
        """Plan and settle the days with one strategy, and return a row of results for each week.

        Parameters
        ----------
        strategy : str or function, default "hindsight"
            A strategy's name, or a function of (known, day, settings), as in `bid`.
        extend : function, optional
            Changes the Pyomo model before each day is solved, as in `bid`.
        cost_of : function, optional
            Charges the settled days for the cost that this function adds to the model, without
            planning for it. By default, they are charged for the cost that `extend` adds.
        every : int, default 1
            The step between the days that are run, in days.
        **changes
            Fields of the settings to change for this run, such as `menu="multi"`.

        Returns
        -------
        DataFrame
            Indexed by year and ISO week, without the weeks that have a gap in the data. Its
            columns:

            - `planned_eur`, `planned_wins`: the profit and accepted bids that the optimiser
              expected.
            - `profit_eur`: the settled profit.
            - `bids`, `accepted`: the number of bids placed, and of those that really won.
            - `failed`: the number of hours in which the battery did not deliver in full.
            - `cost_eur`: the cost of spot purchases, which the profit already includes.
            - `added_cost_eur`, `after_cost_eur`: your own cost, and the profit less that cost.
            - One for each market: the percentage of hours with a bid in that market.
            - `idle`: the percentage of hours with no bid.
            - `days`, `gap`: the number of days run, and the solver's mean gap on them.

        Raises
        ------
        MissingData
            If a year has no complete week.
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
        """Return how much more profit several bid sizes earn than one, in percent by year and week.

        Both runs use hindsight and firm delivery. With slack delivery, the solver's gap would be
        large enough to hide the difference.
        """
        single, multi = (self.run(delivery="firm", menu=menu) for menu in ("single", "multi"))
        return 100 * (multi["profit_eur"] / single["profit_eur"] - 1)

    def year_gain_pct(self) -> pd.Series:
        """Return how much more each week of the last year earns than the same week of the first.

        The gain is in percent of hindsight's planned profit. It is indexed by the last year and the
        week.
        """
        first, last, profit_eur = self.years[0], self.years[-1], self.run()["planned_eur"]
        gain_pct = 100 * (profit_eur[last] / profit_eur[first] - 1).dropna()
        return pd.concat({last: gain_pct}, names=["year"])

    def with_printed_model(self) -> pd.DataFrame:
        """Return how many hours the paper's printed model bids in the reserve FCR-N, by day.

        The table has a row a day. Its columns are `fcr_n_hours` and the solver's `gap`, each for
        a `free` and for a `fixed` state of charge at the end of the day. The model is given the
        real day. It works minute by minute and is slow, so it plans only one day in each season, or
        one in each year in a quick run or on the sample data.

        Of our corrections to the printed equations, it has only the one that lets a bid lose.
        Without that one, every market would pay the day's highest price.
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
        """Return one strategy's backtest over the chosen weeks of a year, with no benchmark."""
        first, last = self.weeks
        if self.quick or not has_study_data():
            first = max(first, min(QUICK_WEEK, last - 1))
            last = min(last, first + 1)
        days = date.fromisocalendar(year, first, 1), date.fromisocalendar(year, last, 7)
        if isinstance(strategy, str) and extend is None:
            return runs.profits(self.zone, *days, (strategy,), settings, every)
        # A reader may edit their function between calls, so its results are never cached.
        strategies = [strategy] if isinstance(strategy, str) else {"own": strategy}
        options: dict[str, Any] = {"every": every, "hindsight": False, "progress": watched()}
        return run_backtest(load(self.zone), *days, strategies, settings, extend=extend, **options)


def _weekly_totals(
    result: Backtest, zone: str, settings: Settings, cost_of: Extension | None
) -> pd.DataFrame:
    """Return a one-strategy backtest added up by ISO week, with the columns of `Experiments.run`.

    A week in which the backtest skipped a day is left out.
    """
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
    """Plan these days with the paper's printed model, and return a table with a row for each.

    Its columns are `fcr_n_hours` and `gap`, each for a `free` and a `fixed` final state of charge.
    """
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
    """Solve the printed model, and return a dict of `day`, `end_soc`, `fcr_n_hours` and `gap`."""
    plan = printed_model.solve(printed_model.build(real, settings, ("rejection",)))
    hours = (plan.bids["market"] == "fcr_n").sum()
    return {"day": day, "end_soc": settings.end_soc, "fcr_n_hours": hours, "gap": plan.gap}
