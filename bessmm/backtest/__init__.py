"""Backtests: find what a battery's bidding strategies would have earned in the past.

For each day, a backtest makes the bids from what was known at the auction's deadline, and settles
them on what then happened. This package exports `run_backtest`, and `Backtest`, its result.

`runner.py` runs the days, `day.py` runs one of them, and `sequential_settlement.py` settles days
that share a state of charge. `results.py` and `intervals.py` sum them up. `checkpoint.py` and
`provenance.py` let an interrupted run resume. `report.py` writes the report, with the figures of
`comparison.py` and the caveats of `assumptions.py`.
"""

from bessmm.backtest.results import Backtest
from bessmm.backtest.runner import run_backtest

__all__ = ["Backtest", "run_backtest"]
