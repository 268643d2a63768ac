"""`bessmm.settle`."""

from bessmm.ledger import ledger_columns, money_columns
from bessmm.trading import by_day, replay, settle_bids

LEDGER_COLUMNS, MONEY_COLUMNS = ledger_columns(), money_columns(ledger_columns())
__all__ = ["LEDGER_COLUMNS", "MONEY_COLUMNS", "by_day", "replay", "settle_bids"]
__path__: list[str] = []  # it was a package
