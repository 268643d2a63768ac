"""The sampled comparison of the released chapters."""

from bessmm.backtest import Backtest
from bessmm.experiments.runs import backtest
from bessmm.settings import Settings

SIDE_BY_SIDE = ("hindsight", "best", "yesterday", "recent", "ai", "gam")


def headline() -> Backtest:
    return backtest("DK2", "2020-01-01", "2021-12-31", SIDE_BY_SIDE, Settings(), 9)
