"""The ledger: one row an hour, with what was held, what the battery did, and what it earned."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bessmm.clock import MARKET_TIME
from bessmm.markets import TABLE, TRADES, default_markets, manual_reserves, reserve_markets

MANAGEMENT_COLUMNS = ["nem_discharged_mwh", "nem_charged_mwh", "aem_minutes"]  # under that rule
FEES_COLUMN = "fees_eur"  # where the site has fees
COSTS = {"wear": "wear_eur", "fees": FEES_COLUMN}
PART_LABELS = {"spot": "Spot", "other": "Restoring the charge", "wear": "Wear", "fees": "Grid fees"}
TOLERANCE = 1e-6  # of the battery's energy: a smaller shortfall is rounding


def ledger_columns() -> list[str]:
    """Those of every ledger. The ones in EUR add up to profit_eur, so costs are negative."""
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
    """Those that follow where mFRR is bid. Their EUR are further parts of profit_eur."""
    return [
        *(f"{k}_{part}" for part in ("mw", "activated_mwh") for k in manual_reserves()),
        *("recovery_sold_mwh", "recovery_bought_mwh"),
        *(f"{k}_{part}" for part in ("eur", "energy_eur") for k in manual_reserves()),
        "recovery_eur",
        "mfrr_unbacked_mw",
    ]


def money_columns(columns: Iterable[str]) -> list[str]:
    """Of a ledger's columns, the parts of its profit."""
    return [name for name in columns if name.endswith("_eur") and name != "profit_eur"]


def daily(hourly: Any) -> Any:
    """One or more columns of a ledger, summed over each delivery day."""
    return hourly.groupby(hourly.index.tz_convert(MARKET_TIME).date).sum()


def profit_by_market(money: pd.DataFrame) -> pd.DataFrame:
    """The money columns of a ledger or a summary, grouped for a figure."""
    reserves = [market for market in reserve_markets() if f"{market}_eur" in money]
    groups = {market: [f"{market}_eur", f"{market}_energy_eur"] for market in reserves}
    groups["spot"] = [f"{market}_eur" for market in TRADES]
    groups["other"] = [*COSTS.values(), "end_value_eur", "recovery_eur"]
    # Under energy management, the imbalance is mostly the energy that restores the store.
    groups["other" if "aem_minutes" in money else "spot"].append("imbalance_eur")
    return pd.DataFrame({name: money.filter(parts).sum(axis=1) for name, parts in groups.items()})


def profit_in_parts(money: pd.DataFrame) -> pd.DataFrame:
    """As `profit_by_market`, but with wear and fees apart, and without the parts that are all 0."""
    parts = profit_by_market(money.drop(columns=list(COSTS.values()), errors="ignore"))
    parts = parts.assign(**{part: money.get(column, 0.0) for part, column in COSTS.items()})
    return parts.loc[:, parts.round(6).any()]


def part_label(part: str) -> str:
    return TABLE[part].label if part in TABLE else PART_LABELS[part]


def as_ledger(columns: dict[str, np.ndarray], hours: pd.DatetimeIndex) -> pd.DataFrame:
    columns = {name: values + 0 for name, values in columns.items()}  # no negative zeros
    columns["profit_eur"] = np.sum([columns[name] for name in money_columns(columns)], axis=0)
    return pd.DataFrame(columns, index=hours, copy=False)


def share_out_shortfall(asked: np.ndarray, net_delivered: np.ndarray) -> np.ndarray:
    """By [part, minute]: a minute's shortfall is shared by those that pulled in its direction."""
    net_asked = asked.sum(axis=0)
    pull = np.abs(asked) * (asked * net_asked > 0)
    return (net_asked - net_delivered) * pull / np.maximum(pull.sum(axis=0), 1e-300)
