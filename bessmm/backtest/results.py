"""The result of a backtest, and its summary.

A backtest makes and settles each strategy's bids for every day of a past period. `Run` is the
result of one strategy on one day, and `DayResult` holds all the runs of a day. `run_backtest` joins
the days into a `Backtest`, which is what the user gets.

A *ledger* is a table of what the battery did and earned in each hour. The *benchmark* is the
strategy "hindsight", which knows each day in advance. *Capture* is a strategy's profit as a share
of the benchmark's. The solver's *gap* is the share by which the best possible plan might beat the
one that it found. FCR and mFRR are the grid operator's automatic and manual reserves.
"""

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

__all__ = ["Backtest", "DayResult", "Run", "block_resamples"]  # the last is for released chapters

# The keys of the two reference runs among a day's runs, as they are stored in a backtest's folder.
# No strategy's name may have brackets, so they cannot clash.
BENCHMARK, SIMPLE = "(yardstick)", "(simple)"
REFERENCES = {SIMPLE: "simple", BENCHMARK: "hindsight"}  # their names in `Backtest.references`


@dataclass(frozen=True)
class Run:
    """One strategy's bids for one day, with their hourly ledger and what the plan expected."""

    bids: pd.DataFrame
    ledger: pd.DataFrame
    planned_eur: float  # the expected profit
    planned_wins: float  # the expected number of accepted bids
    gap: float
    status: str  # how the solver ended, as in `Plan`


@dataclass(frozen=True)
class DayResult:
    """All the runs of one day of a backtest, or the reason why the day was skipped."""

    day: date
    runs: dict[str, Run]  # by the strategy's name, or under BENCHMARK or SIMPLE
    hindsight_eur: float  # the benchmark's settled profit
    skipped: str = ""  # why the day was left out, or "" if it was run
    hindsight_gap: float = np.nan
    hindsight_status: str = "unknown"
    notes: list[Note] = field(default_factory=list)  # the day's notices for the user
    no_simple: str = ""  # why there is no reference run of `simple`, if one was tried

    def with_benchmark(self) -> "DayResult":
        """Return a copy with the benchmark run's profit, gap and status in `hindsight_...`.

        If the day has no such run, the result is returned unchanged.
        """
        if not (benchmark := self.runs.get(BENCHMARK)):
            return self
        eur = float(benchmark.ledger["profit_eur"].sum())
        return replace(
            self, hindsight_eur=eur, hindsight_gap=benchmark.gap, hindsight_status=benchmark.status
        )


@dataclass(frozen=True)
class Backtest:
    """The result of `run_backtest`: each strategy's bids, and what they earned.

    Start with `summary`, which has a row for each strategy. The *benchmark* below is the strategy
    `"hindsight"`, which knows each day in advance.

    Attributes
    ----------
    bids : dict of str to pandas.DataFrame
        For each strategy, all its bids, with the columns `time`, `market`, `size_mw` and
        `price_eur`. With quarter-hour bids, there is also `minutes`.
    ledgers : dict of str to pandas.DataFrame
        For each strategy, its ledger: a row for each hour, with the columns that `settle_bids`
        describes.
    daily : pandas.DataFrame
        A row for each strategy and day that was run, with these columns:

        - `strategy`, `day`: the strategy's name, and the delivery day as a `datetime.date`.
        - `profit_eur`: the settled profit.
        - `planned_eur`, `planned_wins`: the profit and the number of accepted bids that the plan
          expected. They are NaN if the strategy returned only a table of bids.
        - `hindsight_eur`: the benchmark's settled profit, or NaN if it was not run.
        - `gap`: the share by which the best possible plan might beat this one, or NaN if the bids
          were not optimised.
        - `status`: `"optimal"`, `"within gap"`, `"stopped early"` or `"not optimised"`.
        - `hindsight_gap`: the gap of the benchmark's plan.
        - `cycles`: how many times the battery's usable energy was discharged.
    skipped : dict of datetime.date to str
        The reason for each day that was left out.
    battery : Battery
        The battery that was simulated.
    synthetic : bool
        Whether the prices or the frequency came from the synthetic sample.
    case : str, default ""
        The zone, the rules and the battery, in words.
    rules_had_ended : bool, default False
        Whether the real market no longer followed the chosen rules on some of the days.
    references : dict of str to pandas.DataFrame, default {}
        The ledgers that the report compares the strategies with. `"hindsight"` is the benchmark's.
        `"simple"` is there if the backtest had a folder, and did not have that among its
        strategies. Either may lack some days.
    no_simple : dict of datetime.date to str, default {}
        The reason for each day on which the reference `"simple"` could not be run.
    notes : tuple of str, default ()
        The notices from all the days, each given once.

    Examples
    --------
    Four days of steady prices, in which the reserve FCR-D up pays 20 EUR per MW and hour:

    >>> import pandas as pd
    >>> import bessmm
    >>> minutes = pd.date_range("2021-03-01", periods=4 * 24 * 60, freq="min", tz="CET")
    >>> prices = pd.DataFrame({"spot": 50.0, "fcr_d_up": 20.0}, index=minutes[::60])
    >>> data = bessmm.MarketData(prices, frequency=pd.Series(50.0, index=minutes))
    >>> result = bessmm.run_backtest(
    ...     data, "2021-03-03", "2021-03-04", ["persistence", "yesterday"], workers=1
    ... )
    >>> result.summary()[["days", "profit_eur", "capture"]]
                 days  profit_eur  capture
    strategy
    persistence     2       864.0      1.0
    yesterday       2       777.6      0.9
    >>> result.by_day()
    strategy    persistence  yesterday
    day
    2021-03-03        432.0      388.8
    2021-03-04        432.0      388.8
    >>> len(result.ledgers["yesterday"])
    48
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
    no_simple: dict[date, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, days: list[DayResult], names: list[str], battery: Battery, synthetic: bool
    ) -> "Backtest":
        """Return the `Backtest` that joins the results of single days.

        This also logs the days' notices, and warns of skipped days and of solves that stopped
        early.

        Parameters
        ----------
        days : list of DayResult
            The result of every day, skipped or not, in order of date.
        names : list of str
            The names of the strategies, in the order in which to show them.
        battery : Battery
            The battery that was simulated.
        synthetic : bool
            Whether the data came from the synthetic sample.

        Returns
        -------
        Backtest
            The result, with `case` and `rules_had_ended` still at their defaults.

        Raises
        ------
        BessmmError
            If every day was skipped. The error is of the subclass `MissingData`.
        """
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
                f"Capture's benchmark stopped early on {len(gaps)} of {len(done)} days, at gaps up "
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
        """Return one column of `daily` as a table of days by strategies.

        Parameters
        ----------
        column : str, default "profit_eur"
            The column of `daily` to show, such as `"planned_eur"` or `"cycles"`.

        Returns
        -------
        pandas.DataFrame
            A row for each day that was run, indexed by `day`, and a column for each strategy.
        """
        table = self.daily.pivot(index="day", columns="strategy", values=column)
        return table[list(self.ledgers)]

    def summary(self) -> pd.DataFrame:
        """Return each strategy's totals over all the days that were run.

        Returns
        -------
        pandas.DataFrame
            A row for each strategy, indexed by `strategy`, with these columns:

            - `days`: how many days were run.
            - `profit_eur`: the settled profit.
            - `planned_eur`: the profit that the plans expected, or NaN if they gave none.
            - `capture`: the profit as a share of what the benchmark earned with hindsight, so that
              0.9 is 90 %. It is NaN if the benchmark was not run, or earned nothing.
            - `capture_low`, `capture_high`: the ends of its 95 % confidence interval, or NaN if
              there are too few days. See `capture_interval`.
            - `acceptance`: the share of the bids that won, or NaN if there were no bids.
            - `accepted_hours`: the hours in which at least one bid won.
            - `failed_hours`: the hours in which the reserves were not delivered in full.
            - `cycles`: how many times the battery's usable energy was discharged.
            - The parts of the profit, in which costs are negative: `fcr_n_eur`, `fcr_d_up_eur`,
              `fcr_d_down_eur`, `spot_sell_eur`, `spot_buy_eur`, `fcr_n_energy_eur`,
              `imbalance_eur`, `wear_eur` and `end_value_eur`. Each is the sum of that column of the
              ledger, which `settle_bids` describes.
            - The sums of the ledger's further columns, if it has any for grid fees, energy
              management, mFRR or a market that you added. Those in MW are left out.
            - `synthetic`, `rules_had_ended`: the attributes of those names, repeated in each row.
        """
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
        """Return the 95 % confidence interval of a strategy's capture, or of its lead over another.

        Capture is the profit as a share of what the benchmark earned with hindsight. Prices stay
        high or low for weeks, so the interval treats only blocks of four weeks or more as
        independent.

        Parameters
        ----------
        strategy : str
            The name of one of the backtest's strategies.
        minus : str, optional
            The name of another, whose capture is subtracted. If the whole interval is then above 0,
            `strategy` did significantly better.

        Returns
        -------
        tuple of float
            The lower and the upper end, as shares. Both are NaN, and a notice is logged, unless
            there are at least 20 days that span at least 84, and the benchmark earned something on
            them.

        Raises
        ------
        BessmmError
            If the backtest has no strategy of that name.
        """
        for name in filter(None, [strategy, minus]):
            check_choice("strategy", name, self.ledgers)
        if np.isnan((interval := self._capture_interval(strategy, minus))[0]):
            warn(NO_INTERVAL, Kind.NO_INTERVAL)
        return interval

    def _capture_interval(self, strategy: str, minus: str | None = None) -> tuple[float, float]:
        """Return (low, high) as `capture_interval` does, but with no checks and no notice."""
        profit = self.by_day()
        profit_eur = profit[strategy] - (profit[minus] if minus else 0)
        return ratio_interval(profit_eur, self.by_day("hindsight_eur")[strategy])
