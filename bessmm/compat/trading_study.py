"""Repeat the bidding experiments of the paper that the book replicates, and judge its claims.

This module is kept for the notebooks of earlier releases, which import it as
`bessmm.book.trading_study`. Most experiments backtest a battery over one *typical week* in each of
two years. That week is chosen from the prices alone, so that no result can influence the choice.

The battery bids in the spot market, which is the day-ahead auction for energy, and in the frequency
containment reserves (FCR-N and FCR-D). The paper's "Original" case knows the real prices, as our
strategy `hindsight` does. "GAM" and "AI" bid on forecasts from a generalised additive model and
from gradient boosting.

The experiments vary three settings. `menu` offers one bid size ("single") or several ("multi").
`delivery="slack"` lets a plan fail to deliver in some hours. `end_soc` says whether the state of
charge (SOC) must end the day where it began ("fixed"), or may end anywhere ("free", which the paper
calls flexible).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import pandas as pd

from bessmm.backtest import Backtest
from bessmm.battery import Battery
from bessmm.clock import MARKET_TIME
from bessmm.compat import claims
from bessmm.compat.claims import Claim
from bessmm.data import load
from bessmm.experiments import runs
from bessmm.markets import FCR, MARKETS
from bessmm.plots import LABELS, hours_by_market_pct
from bessmm.settings import Settings

WEEKS = range(2, 52)  # ISO weeks that lie wholly inside any year
SEASONS = {  # as ISO weeks
    "Winter": range(2, 10),
    "Spring": range(10, 23),
    "Summer": range(23, 36),
    "Autumn": range(36, 49),
}
FORECASTS = {"hindsight": "Original", "gam": "GAM", "ai": "AI"}  # the paper's name for each


@dataclass(frozen=True)
class Study:
    """The experiments for one bidding zone, one pair of years and one battery."""

    zone: str = "DK2"
    years: tuple[int, int] = (2019, 2021)
    battery: Battery = Battery()

    @cached_property
    def weekly_prices(self) -> pd.DataFrame:
        """Return the mean prices of each ISO week, with a column for each `(price, year)`.

        The prices are those of spot, FCR-N and FCR-D up. A week with a missing price in either year
        is left out.
        """
        prices = load(self.zone).prices.filter(["spot", "fcr_n", "fcr_d_up"])
        calendar = prices.index.tz_convert(MARKET_TIME).isocalendar()
        means = prices.groupby([calendar["year"].values, calendar["week"].values]).mean(
            skipna=False
        )
        return means.loc[list(self.years)].unstack(0).reindex(WEEKS).dropna()

    def typical_week(self, among: range = WEEKS) -> int:
        """Return the number of the ISO week in `among` whose prices are nearest the median week's.

        The distance is the sum of the relative differences, over all prices and both years.
        """
        means = self.weekly_prices.loc[among[0] : among[-1]]
        return int((means / means.median() - 1).abs().sum(axis=1).idxmin())

    def run(
        self, year: int, weeks: range, strategies: tuple[str, ...], **settings: str
    ) -> Backtest:
        """Return the backtest of the `strategies` over consecutive ISO `weeks` of a year.

        The keyword arguments replace fields of the default `Settings`.
        """
        start = date.fromisocalendar(year, weeks[0], 1)
        end = start + timedelta(7 * len(weeks) - 1)
        chosen = replace(Settings(battery=self.battery), **settings)  # type: ignore[arg-type]
        return runs.backtest(self.zone, start, end, strategies, chosen)

    def week(
        self, year: int, strategy: str = "hindsight", among: range = WEEKS, **settings: str
    ) -> pd.Series:
        """Return one strategy's results over the typical week of a year, as a Series.

        The week is chosen from `among`, and the keyword arguments replace fields of `Settings`. The
        entries are:

        - `planned_eur` and `planned_wins`: the profit and the accepted bids that the plans
          expected;
        - `profit_eur`, `accepted` and `failed`: the settled profit, accepted bids and failed hours;
        - `cost_eur`: what was paid for energy in the spot market;
        - `fcr_bid_eur`: the mean price of the FCR bids, in EUR per MW;
        - each market's name: the percentage of hours with an accepted bid in it (`idle`: in none);
        - `bid_<market>`: the number of bids in that market, as a percentage of the hours.
        """
        number = self.typical_week(among)
        result = self.run(year, range(number, number + 1), (strategy,), **settings)
        ledger, bids = result.ledgers[strategy], result.bids[strategy]
        bid_hours = bids["market"].value_counts().reindex(MARKETS, fill_value=0)
        return pd.Series(
            {
                **result.daily[["planned_eur", "planned_wins", "profit_eur"]].sum(),
                **ledger[["accepted", "failed"]].sum(),
                "cost_eur": -ledger["spot_buy_eur"].sum(),
                "fcr_bid_eur": bids.loc[bids["market"].isin(FCR), "price_eur"].mean(),
                **hours_by_market_pct(ledger),
                **(100 * bid_hours / len(ledger)).add_prefix("bid_"),
            }
        )

    def forecasts(self) -> pd.DataFrame:
        """Return the results of `week` with a row for each year and "Original", "GAM" or "AI"."""
        rows = {(y, name): self.week(y, key) for y in self.years for key, name in FORECASTS.items()}
        return pd.DataFrame(rows).T

    def menus(self) -> pd.DataFrame:
        """Return the results of `week` with a row for each year and menu, under a free end SOC."""
        keys = [(year, menu) for year in self.years for menu in ("single", "multi")]
        return pd.DataFrame({(y, m): self.week(y, menu=m, end_soc="free") for y, m in keys}).T

    def end_rules(self) -> pd.DataFrame:
        """Return the results of `week` with a row for each year and "free" or "fixed" end SOC.

        All runs use slack delivery.
        """
        keys = [(year, rule) for year in self.years for rule in ("free", "fixed")]
        return pd.DataFrame({(y, r): self.week(y, delivery="slack", end_soc=r) for y, r in keys}).T

    def seasons(self) -> pd.DataFrame:
        """Return the results of `week` with a row for each year and season.

        Each row is for that season's typical week, with slack delivery and a free end SOC.
        """
        rows = {
            (year, season): self.week(year, among=weeks, delivery="slack", end_soc="free")
            for year in self.years
            for season, weeks in SEASONS.items()
        }
        return pd.DataFrame(rows).T

    def every_week(self, year: int, strategies: tuple[str, ...], **settings: str) -> pd.DataFrame:
        """Return the planned and the settled profit in EUR for each complete ISO week of a year.

        The rows are week numbers. The columns are pairs of "planned_eur" or "profit_eur" and a
        strategy.
        """
        result = self.run(year, WEEKS, strategies, **settings)
        days = pd.concat({c: result.by_day(c) for c in ("planned_eur", "profit_eur")}, axis=1)
        weeks = days.groupby([day.isocalendar().week for day in days.index])
        return weeks.sum(min_count=7).dropna()

    def claims(self) -> list[Claim]:
        """Run the experiments, and return a list of the paper's claims with our verdicts."""
        return [*self._forecast_claims(), *self._design_claims(), *self._season_claims()]

    def _forecast_claims(self) -> Iterator[Claim]:
        """Yield the claims on how forecasts change profit, accepted hours and the top market."""
        table = self.forecasts()
        paper = {
            "planned_eur": ("planned profit", [30, 17, -25, -27]),
            "planned_wins": ("accepted hours", [-4, -11, -4, -38]),
        }
        keys = [(year, name) for year in self.years for name in ("GAM", "AI")]
        for column, (what, figures) in paper.items():
            for (year, name), paper_pct in zip(keys, figures, strict=True):
                ours = table[column][year]
                yield _change_claim(
                    f"{name} against original, {year}: {what}",
                    paper_pct,
                    ours[name],
                    ours["Original"],
                )
        leading = table.filter(like="bid_").drop(columns="fcr_bid_eur").idxmax(axis=1)
        leading = leading.str.removeprefix("bid_").map(LABELS)
        ours = "; ".join(f"{year}: {', '.join(leading[year])}" for year in self.years)
        same = bool((leading.groupby(level=0).nunique() == 1).all())
        yield Claim("Leading market: original, GAM, AI", "unchanged", ours, claims.statement(same))
        count = int((leading == "FCR-N").sum())
        verdict = claims.statement(count == len(leading))
        yield Claim("FCR-N leads in those runs", "all", f"{count} of {len(leading)}", verdict)

    def _design_claims(self) -> Iterator[Claim]:
        """Yield the claims on the number of bid sizes, and on a fixed against a free end SOC."""
        (first, second), menus, rules = self.years, self.menus(), self.end_rules()
        for year, what, paper_pct in [
            (first, "profit", -2),
            (first, "cost", -3.5),
            (second, "profit", -0.8),
        ]:
            ours = menus[f"{what}_eur"][year]
            yield _change_claim(
                f"Multi-bid against single-bid, {year}: {what}",
                paper_pct,
                ours["multi"],
                ours["single"],
            )
        for year, (before, after) in zip(self.years, [(71, 83), (4, 17)], strict=True):
            free, fixed = rules["fcr_n"][year][["free", "fixed"]]
            yield Claim(
                f"Flexible to fixed SOC, {year}: FCR-N hours",
                f"{before} to {after} %",
                f"{free:.0f} to {fixed:.0f} %",
                claims.change(after - before, fixed - free),
            )

    def _season_claims(self) -> Iterator[Claim]:
        """Yield the claims on each market's share of the hours, and on the years' profits."""
        (first, second), table = self.years, self.seasons()
        table["spot"] = table["spot_sell"] + table["spot_buy"]
        for year, market, low, high in [
            (first, "fcr_n", 63, 83),
            (first, "spot_sell", 0, 15),
            (first, "spot_buy", 4, 7),
            (first, "idle", 10, 19),
            (second, "fcr_d_up", 83, 96),
            (second, "spot", 0, 0),
            (second, "idle", 0, 1),
        ]:
            ours = table[market][year]
            yield Claim(
                f"Share of hours, {year}: {LABELS[market]}",
                f"{low}-{high} %" if high else "0 %",
                f"{ours.mean():.0f} % (seasons {ours.min():.0f}-{ours.max():.0f} %)",
                claims.within(low, high, ours.mean()),
            )
        before, after = (self.week(year)["profit_eur"] for year in self.years)
        yield _change_claim(f"{second} against the same week of {first}: profit", 49, after, before)


def _change_claim(claim: str, paper_pct: float, new: float, base: float) -> Claim:
    """Return a `Claim` that compares our change from `base` to `new` with the paper's, in percent.

    The claim is not testable unless `base` is positive.
    """
    if base <= 0:
        return Claim(claim, f"{paper_pct:+g} %", "–", claims.not_testable("our baseline is zero"))
    ours_pct = round(100 * (new / base - 1), 6)
    return Claim(
        claim, f"{paper_pct:+g} %", f"{ours_pct:+z.1f} %", claims.change(paper_pct, ours_pct)
    )
