"""The ledger: one row an hour, with what was held, what the battery did, and what it earned."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bessmm.markets import TABLE, called, usual_markets

MANAGEMENT_COLUMNS = ["nem_discharged_mwh", "nem_charged_mwh", "aem_minutes"]  # under that rule
FEES_COLUMN = "fees_eur"  # where the site has fees
TOLERANCE = 1e-6  # of the battery's energy: a smaller shortfall is rounding


def ledger_columns() -> list[str]:
    """Those of every ledger. The ones in EUR add up to profit_eur, so costs are negative."""
    markets = usual_markets()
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
        *(f"{k}_{part}" for part in ("mw", "activated_mwh") for k in called()),
        *("recovery_sold_mwh", "recovery_bought_mwh"),
        *(f"{k}_{part}" for part in ("eur", "energy_eur") for k in called()),
        "recovery_eur",
        "mfrr_unbacked_mw",
    ]


def money(columns: Iterable[str]) -> list[str]:
    """Of a ledger's columns, the parts of its profit."""
    return [name for name in columns if name.endswith("_eur") and name != "profit_eur"]


def as_ledger(columns: dict[str, np.ndarray], hours: pd.DatetimeIndex) -> pd.DataFrame:
    columns = {name: values + 0 for name, values in columns.items()}  # no negative zeros
    columns["profit_eur"] = np.sum([columns[name] for name in money(columns)], axis=0)
    return pd.DataFrame(columns, index=hours, copy=False)


def shares_missed(asked: np.ndarray, net_delivered: np.ndarray) -> np.ndarray:
    """By [part, minute]: a minute's shortfall is shared by those that pulled in its direction."""
    net_asked = asked.sum(axis=0)
    pull = np.abs(asked) * (asked * net_asked > 0)
    return (net_asked - net_delivered) * pull / np.maximum(pull.sum(axis=0), 1e-300)
