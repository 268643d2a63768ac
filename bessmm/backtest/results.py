"""What a backtest found, and its summary."""

from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import pandas as pd

from bessmm.backtest.intervals import NO_INTERVAL, block_resamples, ratio_interval
from bessmm.battery import Battery, full_cycles
from bessmm.errors import MissingData, check_choice
from bessmm.ledger import (
    FEES_COLUMN,
    MANAGEMENT_COLUMNS,
    ledger_columns,
    mfrr_columns,
    money_columns,
)
from bessmm.notices import Kind, Note, Notices, warn

__all__ = ["Backtest", "DayResult", "Run", "block_resamples"]

# Among a day's runs are those that the result is compared with. No strategy can be named so.
BENCHMARK, SIMPLE = "(yardstick)", "(simple)"
REFERENCES = {SIMPLE: "simple", BENCHMARK: "hindsight"}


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
    hindsight_gap: float = np.nan
    hindsight_status: str = "unknown"
    notes: list[Note] = field(default_factory=list)
    no_simple: str = ""  # why there is no reference run of `simple`, if one was tried

    def with_benchmark(self) -> "DayResult":
        """With the figures of hindsight taken from the yardstick's run, if there is one."""
        if not (benchmark := self.runs.get(BENCHMARK)):
            return self
        eur = float(benchmark.ledger["profit_eur"].sum())
        return replace(
            self, hindsight_eur=eur, hindsight_gap=benchmark.gap, hindsight_status=benchmark.status
        )


@dataclass(frozen=True)
class Backtest:
    """A backtest's `bids` and `ledgers` by strategy, and `daily`, by strategy and day.

    `skipped` has the reason for each day left out, and `case` the zone, rules and battery in words.
    `rules_had_ended` is true if the real market had left those rules on some of the days.
    `references` has the ledgers that the report compares with, which may lack some days: capture's
    yardstick as "hindsight", and with `out` also "simple", unless that is among the strategies.
    """

    bids: dict[str, pd.DataFrame]
    ledgers: dict[str, pd.DataFrame]
    daily: pd.DataFrame
    skipped: dict[date, str]
    battery: Battery
    synthetic: bool
    case: str = ""
    rules_had_ended: bool = False
    references: dict[str, pd.DataFrame] = field(default_factory=dict)
    no_simple: dict[date, str] = field(default_factory=dict)  # with the reason
    notes: tuple[str, ...] = ()  # the days' notices

    @classmethod
    def of(
        cls, days: list[DayResult], names: list[str], battery: Battery, synthetic: bool
    ) -> "Backtest":
        skipped = {day.day: day.skipped for day in days if day.skipped}
        done = [day for day in days if not day.skipped]
        if not done:
            raise MissingData(f"No day could be run. {days[-1].skipped}")
        if skipped:
            warn(
                f"{len(skipped)} of {len(days)} days were left out for every strategy. "
                f"The first: {next(iter(skipped.values()))}",
                Kind.DAYS_SKIPPED,
            )
        daily = pd.DataFrame(
            {
                "strategy": name,
                "day": day.day,
                "profit_eur": run.ledger["profit_eur"].sum(),
                "planned_eur": run.planned_eur,
                "planned_wins": run.planned_wins,
                "hindsight_eur": day.hindsight_eur,
                "gap": run.gap,
                "status": run.status,
                "hindsight_gap": day.hindsight_gap,
                "cycles": full_cycles(battery, run.ledger["discharged_mwh"].sum()),
            }
            for day in done
            for name, run in day.runs.items()
            if name in names
        )
        if len(early := daily[daily["status"] == "stopped early"]):
            warn(
                f"{len(early)} of {len(daily)} solves stopped early, at gaps up to "
                f"{early['gap'].max():.1%}. To go on, ask for a --gap and allow it the time.",
                Kind.STOPPED_EARLY,
            )
        if gaps := [day.hindsight_gap for day in done if day.hindsight_status == "stopped early"]:
            warn(
                f"Capture's yardstick stopped early on {len(gaps)} of {len(done)} days, at gaps up "
                f"to {max(gaps):.1%}. On those days capture may be too high by as much.",
                Kind.STOPPED_EARLY,
            )
        notices = Notices(Note(*note) for day in done for note in day.notes)
        notices.announce()
        bids = {n: pd.concat([day.runs[n].bids for day in done], ignore_index=True) for n in names}
        ledgers = {name: pd.concat([day.runs[name].ledger for day in done]) for name in names}
        daily = daily.sort_values(["strategy", "day"], ignore_index=True)
        references = {
            name: pd.concat(parts)
            for key, name in REFERENCES.items()
            if (parts := [day.runs[key].ledger for day in done if key in day.runs])
        }
        return cls(
            bids,
            ledgers,
            daily,
            skipped,
            battery,
            synthetic,
            references=references,
            no_simple={day.day: day.no_simple for day in done if day.no_simple},
            notes=tuple(notices.sentences()),
        )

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
            low, high = self._capture_interval(name)
            rows[name] = {
                "days": len(days),
                "profit_eur": total["profit_eur"],
                "planned_eur": days["planned_eur"].sum(min_count=1),
                "capture": total["profit_eur"] / hindsight_eur if hindsight_eur > 0 else np.nan,
                "capture_low": low,
                "capture_high": high,
                "acceptance": total["accepted"] / total["bids"] if total["bids"] else np.nan,
                "accepted_hours": int((ledger["accepted"] > 0).sum()),
                "failed_hours": int(total["failed"]),
                "cycles": full_cycles(self.battery, total["discharged_mwh"]),
                **total.filter([*money_columns(ledger_columns()), FEES_COLUMN]),
                **total.filter(MANAGEMENT_COLUMNS),
                **total.filter([name for name in mfrr_columns() if not name.endswith("_mw")]),
                "synthetic": self.synthetic,
                "rules_had_ended": self.rules_had_ended,
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("strategy")

    def capture_interval(self, strategy: str, minus: str | None = None) -> tuple[float, float]:
        """The 95 % interval of a capture, or of its lead over another's. NaN for too few days."""
        for name in filter(None, [strategy, minus]):
            check_choice("strategy", name, self.ledgers)
        if np.isnan((interval := self._capture_interval(strategy, minus))[0]):
            warn(NO_INTERVAL, Kind.NO_INTERVAL)
        return interval

    def _capture_interval(self, strategy: str, minus: str | None = None) -> tuple[float, float]:
        profit = self.by_day()
        profit_eur = profit[strategy] - (profit[minus] if minus else 0)
        return ratio_interval(profit_eur, self.by_day("hindsight_eur")[strategy])
