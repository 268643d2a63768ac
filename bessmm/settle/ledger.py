"""The ledger: one row an hour, with what was held, what the store did, and what it earned."""

import numpy as np
import pandas as pd

from bessmm.markets import MARKETS, MFRR, TABLE
from bessmm.settings import Settings

# These add up to profit_eur. Costs are negative.
MONEY_COLUMNS = [
    *(f"{market}_eur" for market in MARKETS),
    *(f"{market}_energy_eur" for market in MARKETS if TABLE[market].settles_energy),
    "imbalance_eur",
    "wear_eur",
    "end_value_eur",
]
LEDGER_COLUMNS = [
    "bids",
    "accepted",
    "failed",
    *(f"{market}_mw" for market in MARKETS),
    "discharged_mwh",
    "charged_mwh",
    "shortfall_mwh",
    "soc_mwh",
    *MONEY_COLUMNS,
    "profit_eur",
]
MANAGEMENT_COLUMNS = ["nem_discharged_mwh", "nem_charged_mwh", "aem_minutes"]  # under that rule
# These come only with mFRR. Its money then adds up to profit_eur with the columns above.
MFRR_MONEY_COLUMNS = [
    *(f"{k}_{part}" for part in ("eur", "energy_eur") for k in MFRR),
    "recovery_eur",
]
MFRR_COLUMNS = [
    *(f"{market}_{part}" for part in ("mw", "activated_mwh") for market in MFRR),
    "recovery_sold_mwh",
    "recovery_bought_mwh",
    *MFRR_MONEY_COLUMNS,
]
TOLERANCE = 1e-6  # of the battery's energy: a smaller shortfall is rounding


def as_ledger(columns: dict[str, np.ndarray], hours: pd.DatetimeIndex) -> pd.DataFrame:
    columns = {name: values + 0 for name, values in columns.items()}  # no negative zeros
    money = [columns[name] for name in MONEY_COLUMNS + MFRR_MONEY_COLUMNS if name in columns]
    columns["profit_eur"] = np.sum(money, axis=0)
    return pd.DataFrame(columns, index=hours, copy=False)


def end_value_eur(soc_mwh: float, mean_spot_eur: float, settings: Settings) -> float:
    """Under "fixed" a real day may still end elsewhere, and the difference must be made good."""
    if settings.end_soc == "free":
        return 0.0
    battery = settings.battery
    surplus_mwh = soc_mwh - battery.start_mwh
    at_grid_mwh = min(surplus_mwh * battery.efficiency, surplus_mwh / battery.efficiency)
    return at_grid_mwh * mean_spot_eur - battery.wear_eur_per_mwh * abs(at_grid_mwh)


def shares_missed(asked: np.ndarray, net_delivered: np.ndarray) -> np.ndarray:
    """By [part, minute]: a minute's shortfall is shared by those that pulled in its direction."""
    net_asked = asked.sum(axis=0)
    pull = np.abs(asked) * (asked * net_asked > 0)
    return (net_asked - net_delivered) * pull / np.maximum(pull.sum(axis=0), 1e-300)
