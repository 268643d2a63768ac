"""Keep `bessmm.settle` importable for code that was written for an earlier release.

That package settled bids, which means replaying them against what really happened. Importing it
gives this module, which re-exports its functions from `bessmm.trading`. `LEDGER_COLUMNS` lists the
columns of the ledger, the hourly table that settlement returns, and `MONEY_COLUMNS` lists those in
EUR that add up to the profit.
"""

from bessmm.ledger import ledger_columns, money_columns
from bessmm.trading import by_day, replay, settle_bids

LEDGER_COLUMNS, MONEY_COLUMNS = ledger_columns(), money_columns(ledger_columns())
__all__ = ["LEDGER_COLUMNS", "MONEY_COLUMNS", "by_day", "replay", "settle_bids"]
__path__: list[str] = []  # marks this as a package, so that old submodule paths can be imported
