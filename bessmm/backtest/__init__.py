"""Walk forward day by day: bid on what was known at the gate, then settle on what happened."""

from bessmm.backtest.results import Backtest
from bessmm.backtest.runner import run_backtest

__all__ = ["Backtest", "run_backtest"]
