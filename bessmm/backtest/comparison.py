"""Compute the figures by which a backtest's report compares its strategies.

`report.py` lays them out as a web page, and `bessmm backtest` also writes them to `report.csv`.
Besides the user's strategies, they cover two references: the fixed rule "simple", and the benchmark
"hindsight", which knows each day in advance.

A *ledger* is a strategy's table of energy and money, with a row for each hour. Its profit has four
*sources*. The *capacity pay* is what reserves earn for standing ready. *Activation* is what they
earn when the grid operator calls for their energy, and *recovery* is the trades that keep the
battery ready for such a call. The *rest* is all other income and costs.
"""

from datetime import date
from typing import Any

import pandas as pd

from bessmm.backtest.results import Backtest
from bessmm.battery import full_cycles
from bessmm.ledger import FEES_COLUMN, daily, profit_in_parts
from bessmm.markets import manual_reserves, reserve_markets

YEAR_DAYS = 365
ALTERED_HINDSIGHT = "hindsight (as asked)"


def days_to_compare(result: Backtest) -> dict[str, pd.DataFrame]:
    """Return each strategy's ledger summed by day, as a dict by its heading in the report.

    The tables also have the columns `planned_eur`, which is NaN if a day has no planned profit or
    the strategy is only a reference, and `hindsight_eur`, which is the benchmark's profit.
    """
    ledgers, planned_eur = ledgers_to_compare(result), result.by_day("planned_eur")
    if ALTERED_HINDSIGHT in ledgers:
        planned_eur = planned_eur.rename(columns={"hindsight": ALTERED_HINDSIGHT})
    planned_eur = planned_eur.reindex(columns=list(ledgers))
    hindsight_eur = result.by_day("hindsight_eur").iloc[:, 0]
    return {
        name: daily(ledger).assign(planned_eur=planned_eur[name], hindsight_eur=hindsight_eur)
        for name, ledger in ledgers.items()
    }


def ledgers_to_compare(result: Backtest) -> dict[str, pd.DataFrame]:
    """Return the hourly ledger for each column of the report, as a dict by the column's heading.

    "simple" and "hindsight" come last. If the user ran "hindsight" and it earned something other
    than the benchmark, it gets a column of its own, named `ALTERED_HINDSIGHT`.
    """
    ledgers = dict(result.ledgers)
    if "hindsight" in ledgers:  # with slack delivery or a changed model, it is not the benchmark
        difference_eur = result.by_day()["hindsight"] - result.by_day("hindsight_eur")["hindsight"]
        if difference_eur.fillna(0).round(2).any():
            ledgers[ALTERED_HINDSIGHT] = ledgers.pop("hindsight")
    ledgers = result.references | ledgers
    last = [name for name in ("simple", "hindsight") if name in ledgers]
    return {name: ledgers[name] for name in [*(k for k in ledgers if k not in last), *last]}


def month_starts(by_day: pd.DataFrame) -> pd.Index:
    """Return the first day of the month, for each row of a table that is indexed by date."""
    return pd.Index([date(day.year, day.month, 1) for day in by_day.index])


def key_figures(by_day: pd.DataFrame, result: Backtest) -> dict[str, Any]:
    """Return a strategy's figures over some of its days from `days_to_compare`, as a dict by name.

    `capacity_eur`, `activation_eur`, `recovery_eur` and `rest_eur` add up to `profit_eur`. Fees and
    wear are positive amounts. `capture_pct` is the profit as a percentage of the benchmark's, or
    None unless that earned something.
    """
    total, battery = by_day.sum(), result.battery
    profit_eur, hindsight_eur = total["profit_eur"], total["hindsight_eur"]
    capacity_eur = total.filter([f"{k}_eur" for k in reserve_markets()]).sum()
    activation_eur = total.filter([f"{k}_energy_eur" for k in manual_reserves()]).sum()
    recovery_eur = total.get("recovery_eur", 0.0)
    cycles = full_cycles(battery, total["discharged_mwh"])
    return {
        "days": len(by_day),
        "profit_eur": profit_eur,
        "eur_per_mw": profit_eur / battery.power_mw,
        "eur_per_mw_year": profit_eur / battery.power_mw * YEAR_DAYS / len(by_day),
        "capture_pct": 100 * profit_eur / hindsight_eur if hindsight_eur > 0 else None,
        "planned_eur": by_day["planned_eur"].sum(skipna=False),
        "capacity_eur": capacity_eur,
        "activation_eur": activation_eur,
        "recovery_eur": recovery_eur,
        "rest_eur": profit_eur - capacity_eur - activation_eur - recovery_eur,
        "fees_paid_eur": 0 - total.get(FEES_COLUMN, 0.0),
        "wear_cost_eur": 0 - total["wear_eur"],
        "cycles": cycles,
        "cycles_per_day": cycles / len(by_day),
        "failed_hours": int(total["failed"]),
    }


def comparison_table(result: Backtest) -> pd.DataFrame:
    """Return the report's figures, with a row for each strategy and period.

    The `period` is "all" or a month such as "2025-07". The `key_figures` are followed by each part
    of the profit, such as `part_fcr_n_eur`, and by `synthetic`.
    """
    rows, totals = [], []
    for name, by_day in days_to_compare(result).items():
        months = by_day.groupby(month_starts(by_day).map("{:%Y-%m}".format))
        for period, days in [("all", by_day), *months]:
            rows.append({"strategy": name, "period": period, **key_figures(days, result)})
            totals.append(days.sum())
    parts = profit_in_parts(pd.DataFrame(totals).fillna(0.0)).rename(columns="part_{}_eur".format)
    return pd.DataFrame(rows).join(parts).round(6).assign(synthetic=result.synthetic)


def planned_and_settled(by_day: pd.DataFrame) -> pd.DataFrame:
    """Return `days`, `planned_eur` and `profit_eur` by month, for a table of `days_to_compare`.

    Only the days that have a planned profit count, so that both sums cover the same days.
    """
    days = by_day[["planned_eur", "profit_eur"]].dropna().assign(days=1)
    return days.groupby(month_starts(days)).sum()
