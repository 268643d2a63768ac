"""Standard output carries the result; notices and progress go to standard error."""

import json
import logging
import math
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

SYNTHETIC = "This result rests on synthetic data."
PATIENCE_S = 2.0  # work that takes longer shows a clock


class Notices(logging.Handler):
    """Prints each notice on a line of its own, above any progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        from tqdm import tqdm

        tqdm.write(f"Notice: {record.getMessage()}", file=sys.stderr)


@contextmanager
def working(what: str) -> Iterator[None]:
    """Show the time that passes, for work that cannot tell how far it has come."""
    from tqdm import tqdm

    done = threading.Event()

    def tick() -> None:
        if done.wait(PATIENCE_S):
            return
        with tqdm(desc=what, bar_format="{desc}: {n:.0f} s", initial=PATIENCE_S) as clock:
            while not done.wait(1):
                clock.update()

    thread = threading.Thread(target=tick, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def report(text: str, fields: dict[str, Any], synthetic: bool, as_json: bool) -> None:
    if as_json:
        print(json.dumps(_finite(fields) | {"synthetic": synthetic}))
    else:
        print(f"{text} {SYNTHETIC}" if synthetic else text)


def state(case: str, as_json: bool) -> None:
    """What the result is for: its first line, or beside JSON a line on standard error."""
    print(case, file=sys.stderr if as_json else sys.stdout)


def report_backtest(summary: "pd.DataFrame", folder: Path, as_json: bool) -> None:
    from bessmm.backtest.intervals import NO_INTERVAL

    if as_json:
        rows = summary.to_dict("index")
        print(json.dumps({name: _finite(row) for name, row in rows.items()}))
        return
    shares = dict.fromkeys(
        ["capture", "capture_low", "capture_high", "acceptance"], "{:.1%}".format
    )
    columns = ["days", "profit_eur", *shares, "failed_hours", "cycles"]
    table = summary[columns].rename_axis(None)
    print(table.to_string(formatters=shares, float_format="{:,.1f}".format, na_rep="-"))
    if summary["capture_low"].isna().any():
        print(NO_INTERVAL)
    report(
        f"Wrote the bids, ledgers and summary to {folder}.", {}, summary["synthetic"].any(), False
    )


def _finite(fields: dict[str, Any]) -> dict[str, Any]:
    """JSON has null, but no NaN and no infinity."""
    return {
        k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in fields.items()
    }
