"""The paper's optimisation experiments, repeated for every week of its two years."""

from dataclasses import dataclass, replace
from datetime import date

import pandas as pd

from bessmm.battery import Battery
from bessmm.cache import once_per_build
from bessmm.clock import MARKET_TIME
from bessmm.data import has_study_data, load
from bessmm.experiments import runs
from bessmm.experiments.progress import progress
from bessmm.markets import MARKETS
from bessmm.paper import printed_model
from bessmm.parallel import as_finished
from bessmm.scenarios import Scenarios, columns_for, real_day
from bessmm.settings import Settings

WEEKS = (2, 51)  # the first and last ISO week that lie wholly inside any year
FEW_WEEKS = (20, 21)  # for a quick look, and for the sample
SEASONS, ONE_SEASON = (2, 5, 8, 11), (5,)  # months, of which the printed model plans the 15th
PAPER_MODE = Settings(delivery="slack", end_soc="free")  # the paper's "flexible SOC"


@dataclass(frozen=True)
class Experiments:
    """Each run is a table by year and week, which leaves out the weeks with a gap in the data."""

    zone: str = "DK2"
    years: tuple[int, ...] = (2019, 2021)
    battery: Battery = Battery()
    weeks: tuple[int, int] = WEEKS
    quick: bool = False

    def run(self, strategy: str = "hindsight", **changes: str) -> pd.DataFrame:
        """Totals in EUR and hours, and each market's share of the hours bid, in percent."""
        settings = replace(PAPER_MODE, battery=self.battery, **changes)  # type: ignore[arg-type]
        tables = {year: self._year(year, strategy, settings) for year in self.years}
        return pd.concat(tables, names=["year", "week"])

    def menu_gain_pct(self) -> pd.Series:
        """Of `multi` over `single`. Both are `firm`: with slack, the solver's gap would hide it."""
        single, multi = (self.run(delivery="firm", menu=menu) for menu in ("single", "multi"))
        return 100 * (multi["profit_eur"] / single["profit_eur"] - 1)

    def year_gain_pct(self) -> pd.Series:
        """Of each week of the second year over the same week of the first."""
        (first, second), profit_eur = self.years, self.run()["planned_eur"]
        gain_pct = 100 * (profit_eur[second] / profit_eur[first] - 1).dropna()
        return pd.concat({second: gain_pct}, names=["year"])

    def with_printed_model(self) -> pd.DataFrame:
        """Hindsight's `fcr_n_hours` and `gap` by day, with a `free` and with a `fixed` end.

        The minute model is slow, so it plans one day a season. It has only the correction that
        lets a bid lose: without it, every market pays the day's highest price.
        """
        months = SEASONS if has_study_data() and not self.quick else ONE_SEASON
        days = tuple(date(year, month, 15) for year in self.years for month in months)
        return _printed_days(self.zone, days, replace(PAPER_MODE, battery=self.battery))

    def _year(self, year: int, strategy: str, settings: Settings) -> pd.DataFrame:
        first, last = self.weeks if has_study_data() and not self.quick else FEW_WEEKS
        start, end = date.fromisocalendar(year, first, 1), date.fromisocalendar(year, last, 7)
        result = runs.profits(self.zone, start, end, (strategy,), settings)
        ledger, bids = result.ledgers[strategy], result.bids[strategy]

        bid_in = pd.crosstab(bids["time"], bids["market"])
        bid_in = bid_in.reindex(index=ledger.index, columns=MARKETS, fill_value=0)
        week = ledger.index.tz_convert(MARKET_TIME).isocalendar()["week"].to_numpy(int)
        shares = 100 * bid_in.assign(idle=ledger["bids"] == 0).groupby(week).mean()
        settled = ledger.assign(cost_eur=-ledger["spot_buy_eur"]).groupby(week).sum()
        days = result.daily.groupby([day.isocalendar().week for day in result.daily["day"]])
        table = shares.join(settled[["profit_eur", "cost_eur", "bids", "accepted", "failed"]])
        table = table.assign(planned_eur=days["planned_eur"].sum(), gap=days["gap"].mean())
        return table[days.size() == 7]


@once_per_build
def _printed_days(zone: str, days: tuple[date, ...], settings: Settings) -> pd.DataFrame:
    data = load(zone)
    columns = columns_for(data, settings.rules.markets)
    tasks = (
        (day, real_day(data, day, columns), replace(settings, end_soc=end))
        for day in progress(days, "Planning")
        for end in ("free", "fixed")
    )
    return pd.DataFrame(as_finished(_printed_day, tasks)).pivot(index="day", columns="end_soc")


def _printed_day(day: date, real: Scenarios, settings: Settings) -> dict:
    plan = printed_model.solve(printed_model.build(real, settings, ("rejection",)))
    hours = (plan.bids["market"] == "fcr_n").sum()
    return {"day": day, "end_soc": settings.end_soc, "fcr_n_hours": hours, "gap": plan.gap}
