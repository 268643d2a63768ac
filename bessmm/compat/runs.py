"""The backtest with which earlier releases of the book compared the bidding strategies.

This module is kept for the notebooks of those releases, which import it as `bessmm.book.runs`. A
backtest bids and settles day after day on past data. The current book uses
`bessmm.experiments.runs`.
"""

from bessmm.backtest import Backtest
from bessmm.experiments.runs import backtest
from bessmm.settings import Settings

SIDE_BY_SIDE = ("hindsight", "best", "yesterday", "recent", "ai", "gam")  # names of strategies


def headline() -> Backtest:
    """Return the backtest of the `SIDE_BY_SIDE` strategies on every ninth day of 2020 and 2021.

    It is for East Denmark (the zone DK2), with the default battery and the paper's rules.
    """
    return backtest("DK2", "2020-01-01", "2021-12-31", SIDE_BY_SIDE, Settings(), 9)
