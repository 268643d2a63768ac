"""What a backtest found, and its summary."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from bessmm.battery import Battery
from bessmm.errors import MissingData, notices
from bessmm.settle import MONEY_COLUMNS

BLOCK_DAYS = 28  # prices stay high or low for weeks, so days are resampled in blocks
RESAMPLES = 2000


@dataclass(frozen=True)
class Run:
    """One strategy on one day."""

    bids: pd.DataFrame
    ledger: pd.DataFrame
    planned_eur: float
    planned_wins: float
    gap: float
    status: str


@dataclass(frozen=True)
class DayResult:
    day: date
    runs: dict[str, Run]
    hindsight_eur: float
    skipped: str = ""  # the reason, if it was


@dataclass(frozen=True)
class Backtest:
    bids: dict[str, pd.DataFrame]  # by strategy
    ledgers: dict[str, pd.DataFrame]  # by strategy
    daily: pd.DataFrame  # one row a strategy and day
    skipped: dict[date, str]  # with the reason
    battery: Battery
    synthetic: bool

    @classmethod
    def of(
        cls, days: list[DayResult], names: list[str], battery: Battery, synthetic: bool
    ) -> "Backtest":
        skipped = {one.day: one.skipped for one in days if one.skipped}
        ran = [one for one in days if not one.skipped]
        if not ran:
            raise MissingData(f"No day could be run. {days[-1].skipped}")
        if skipped:
            notices.warning(
                f"{len(skipped)} of {len(days)} days were left out for every strategy. "
                f"The first: {next(iter(skipped.values()))}"
            )
        daily = pd.DataFrame(
            {
                "strategy": name,
                "day": one.day,
                "profit_eur": run.ledger["profit_eur"].sum(),
                "planned_eur": run.planned_eur,
                "planned_wins": run.planned_wins,
                "hindsight_eur": one.hindsight_eur,
                "gap": run.gap,
                "status": run.status,
            }
            for one in ran
            for name, run in one.runs.items()
        )
        if len(early := daily[daily["status"] == "stopped early"]):
            notices.warning(
                f"{len(early)} of {len(daily)} solves stopped early, at gaps up to "
                f"{early['gap'].max():.1%}. To go on, ask for a --gap and allow it the time."
            )
        bids = {n: pd.concat([one.runs[n].bids for one in ran], ignore_index=True) for n in names}
        ledgers = {name: pd.concat([one.runs[name].ledger for one in ran]) for name in names}
        daily = daily.sort_values(["strategy", "day"], ignore_index=True)
        return cls(bids, ledgers, daily, skipped, battery, synthetic)

    def by_day(self, column: str = "profit_eur") -> pd.DataFrame:
        """One column of `daily`, with a row a day and a column a strategy."""
        table = self.daily.pivot(index="day", columns="strategy", values=column)
        return table[list(self.ledgers)]

    def summary(self) -> pd.DataFrame:
        """One row a strategy. Capture is NaN where hindsight earns nothing."""
        rows = {}
        for name, ledger in self.ledgers.items():
            days = self.daily[self.daily["strategy"] == name]
            total, hindsight_eur = ledger.sum(), days["hindsight_eur"].sum()
            low, high = self.capture_interval(name)
            from_store_mwh = total["discharged_mwh"] / self.battery.efficiency
            rows[name] = {
                "days": len(days),
                "profit_eur": total["profit_eur"],
                "planned_eur": days["planned_eur"].sum(),
                "capture": total["profit_eur"] / hindsight_eur if hindsight_eur > 0 else np.nan,
                "capture_low": low,
                "capture_high": high,
                "acceptance": total["accepted"] / total["bids"] if total["bids"] else np.nan,
                "accepted_hours": int((ledger["accepted"] > 0).sum()),
                "failed_hours": int(total["failed"]),
                "cycles": from_store_mwh / self.battery.usable_mwh,
                **total[MONEY_COLUMNS],
                "synthetic": self.synthetic,
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("strategy")

    def capture_interval(self, strategy: str, minus: str | None = None) -> tuple[float, float]:
        """The 95 % block-bootstrap interval of a capture, or of its lead over another's."""
        profit = self.by_day()
        profit_eur = (profit[strategy] - (profit[minus] if minus else 0)).to_numpy()
        hindsight_eur = self.by_day("hindsight_eur")[strategy].to_numpy()
        picks = block_resamples(list(profit.index))
        totals_eur = hindsight_eur[picks].sum(axis=1)
        if not len(picks) or (totals_eur <= 0).any():
            return np.nan, np.nan
        low, high = np.quantile(profit_eur[picks].sum(axis=1) / totals_eur, [0.025, 0.975])
        return float(low), float(high)


def block_resamples(days: list[date]) -> np.ndarray:
    """Positions by [resample, day], in circular blocks; none if there are under three blocks."""
    count = len(days)
    block = max(1, round(BLOCK_DAYS * count / ((days[-1] - days[0]).days + 1)))
    if count < 3 * block:
        return np.empty((0, count), int)
    starts = np.random.default_rng(0).integers(count, size=(RESAMPLES, -(-count // block), 1))
    return (starts + np.arange(block)).reshape(RESAMPLES, -1)[:, :count] % count
