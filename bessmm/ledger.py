"""The columns of the ledger, and functions that build a ledger and sum it up.

The ledger is the result of settlement, in which bids are replayed against the day that really
happened. It is a DataFrame with a row for each hour, indexed by the hour's start in UTC. Its
columns say which bids won, what the battery did, and what it earned. The settlement code builds it
with `as_ledger`, and the reports and plots group its money with the other functions here.

Every column whose name ends in `_eur` is a part of `profit_eur`, so costs are negative. A market's
columns begin with its name, `k` in the code: `fcr_n_mw` is the power that was accepted, `fcr_n_eur`
is the pay for standing ready, and `fcr_n_energy_eur` is the pay for the energy delivered.

Spot is the day-ahead market for energy. FCR and mFRR are reserves: FCR follows the grid's
frequency, and mFRR is activated by the grid operator. *Recovery* trades restore the battery's
state of charge around such an activation. *Imbalance* is energy that differs from what was traded.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bessmm.clock import MARKET_TIME
from bessmm.markets import TABLE, TRADES, default_markets, manual_reserves, reserve_markets

# The further columns under energy management: the energy that the controller moved to restore the
# state of charge (NEM), and the minutes for which it faded the reserves out (AEM).
MANAGEMENT_COLUMNS = ["nem_discharged_mwh", "nem_charged_mwh", "aem_minutes"]
FEES_COLUMN = "fees_eur"  # present only if the site pays grid fees
COSTS = {"wear": "wear_eur", "fees": FEES_COLUMN}  # the ledger's column for each cost
PART_LABELS = {"spot": "Spot", "other": "Restoring the charge", "wear": "Wear", "fees": "Grid fees"}
TOLERANCE = 1e-6  # a shortfall below this share of the battery's energy is only a rounding error


def ledger_columns() -> list[str]:
    """Return the names of the columns that every ledger has, in order."""
    markets = default_markets()
    return [
        *("bids", "accepted", "failed"),
        *(f"{k}_mw" for k in markets),
        *("discharged_mwh", "charged_mwh", "shortfall_mwh", "soc_mwh"),
        *(f"{k}_eur" for k in markets),
        *(f"{k}_energy_eur" for k in markets if TABLE[k].settles_energy),
        *("imbalance_eur", "wear_eur", "end_value_eur", "profit_eur"),
    ]


def mfrr_columns() -> list[str]:
    """Return the names of the further columns that a ledger has when mFRR is bid, in order."""
    return [
        *(f"{k}_{part}" for part in ("mw", "activated_mwh") for k in manual_reserves()),
        *("recovery_sold_mwh", "recovery_bought_mwh"),
        *(f"{k}_{part}" for part in ("eur", "energy_eur") for k in manual_reserves()),
        "recovery_eur",
        "mfrr_unbacked_mw",
    ]


def money_columns(columns: Iterable[str]) -> list[str]:
    """Return the column names that are parts of the profit: all in EUR except `profit_eur`."""
    return [name for name in columns if name.endswith("_eur") and name != "profit_eur"]


def daily(hourly: Any) -> Any:
    """Sum a ledger, or some of its columns, over each day.

    Parameters
    ----------
    hourly : pandas.DataFrame or pandas.Series
        Values indexed by times that have a time zone.

    Returns
    -------
    pandas.DataFrame or pandas.Series
        The sum of each column, with a row for each calendar day in Central European time. The index
        holds `datetime.date` objects.
    """
    return hourly.groupby(hourly.index.tz_convert(MARKET_TIME).date).sum()


def unpaid_mfrr_hours(ledger: pd.DataFrame) -> int:
    """Return the number of hours in which some mFRR went unpaid, as it could not be delivered."""
    return int((ledger.filter(["mfrr_unbacked_mw"]) > 0).to_numpy().sum())


def profit_by_market(money: pd.DataFrame) -> pd.DataFrame:
    """Split the profit into what each market earned.

    Parameters
    ----------
    money : pandas.DataFrame
        A ledger, or a table of sums of its columns such as a backtest's summary.

    Returns
    -------
    pandas.DataFrame
        The profit in EUR, with the same index as `money`. There is a column for each reserve in
        `money`, with its pay for both capacity and energy. Then come "spot", for the day-ahead
        trades, and "other", for wear, grid fees, recovery trades and the value of the energy left
        at the end. The imbalance is part of "other" under energy management, and otherwise of
        "spot".
    """
    reserves = [market for market in reserve_markets() if f"{market}_eur" in money]
    groups = {market: [f"{market}_eur", f"{market}_energy_eur"] for market in reserves}
    groups["spot"] = [f"{market}_eur" for market in TRADES]
    groups["other"] = [*COSTS.values(), "end_value_eur", "recovery_eur"]
    # Under energy management, the imbalance is mostly the energy that recharges or empties the
    # battery after the reserves have moved it. Otherwise it is spot energy that was not delivered.
    groups["other" if "aem_minutes" in money else "spot"].append("imbalance_eur")
    return pd.DataFrame({name: money.filter(parts).sum(axis=1) for name, parts in groups.items()})


def profit_in_parts(money: pd.DataFrame) -> pd.DataFrame:
    """Return the table of `profit_by_market`, with "wear" and "fees" as columns of their own.

    "other" then holds only what it earned or cost to restore the state of charge. A column that is
    0 in every row is left out.
    """
    parts = profit_by_market(money.drop(columns=list(COSTS.values()), errors="ignore"))
    parts = parts.assign(**{part: money.get(column, 0.0) for part, column in COSTS.items()})
    return parts.loc[:, parts.round(6).any()]


def part_label(part: str) -> str:
    """Return the label to show for a column of `profit_in_parts`, such as "FCR-N" for "fcr_n"."""
    return TABLE[part].label if part in TABLE else PART_LABELS[part]


def as_ledger(columns: dict[str, np.ndarray], hours: pd.DatetimeIndex) -> pd.DataFrame:
    """Return a ledger with these columns, indexed by `hours`, and with `profit_eur` added up."""
    columns = {name: values + 0 for name, values in columns.items()}  # turns -0.0 into 0.0
    columns["profit_eur"] = np.sum([columns[name] for name in money_columns(columns)], axis=0)
    return pd.DataFrame(columns, index=hours, copy=False)


def share_out_shortfall(asked: np.ndarray, net_delivered: np.ndarray) -> np.ndarray:
    """Return how much of each request the battery failed to deliver, by [request, minute].

    `asked` is what each request, such as an accepted bid, asked of the battery, by [request,
    minute]. `net_delivered` is what the battery delivered in all, by minute. Discharge is positive,
    and the result has the same unit and sign convention.

    A minute's shortfall is shared among the requests in the direction of that minute's net request,
    in proportion to their size. Those in the opposite direction count as delivered in full.
    """
    net_asked = asked.sum(axis=0)
    pull = np.abs(asked) * (asked * net_asked > 0)
    return (net_asked - net_delivered) * pull / np.maximum(pull.sum(axis=0), 1e-300)
