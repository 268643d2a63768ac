"""Every result takes prices as given. That is doubtful for a bid that is large for its market."""

from datetime import date

import pandas as pd

from bessmm.clock import midnight
from bessmm.data import MarketData
from bessmm.data.notes import Notes

LARGE_SHARE = 0.1  # of the FCR-N volume of the week before
LARGE_MW = 10.0  # of any bid: over half of the FCR-N that DK2 bought in 2021


def note_large_bids(bids: pd.DataFrame, data: MarketData, day: date, notes: Notes) -> None:
    if bids.empty:
        return
    size = f"over {LARGE_MW:g} MW" if bids["size_mw"].max() > LARGE_MW else ""
    if "fcr_n_volume" in data.prices:
        volume_mw = data.prices["fcr_n_volume"].loc[midnight(day, -7) : midnight(day, 1)].mean()
        if bids["size_mw"][bids["market"] == "fcr_n"].max() > LARGE_SHARE * volume_mw:
            size = f"over {LARGE_SHARE:.0%} of all the FCR-N that is bought"
    if size:
        notes.remark(
            f"A bid is {size}. We assume no effect on the price, so the profit is probably "
            "overstated."
        )
