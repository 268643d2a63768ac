"""Format and print the results of the commands `forecast`, `bid`, `settle` and `backtest`.

The result goes to standard output, as text or, with `--json`, as one JSON object. Notices (the
package's warnings) and progress go to standard error, so that a script can parse the result. A
result is marked as `synthetic` if it was computed on the sample data and not on real data.

With `--gates`, a day is bid in two rounds. The manual reserve, mFRR, is offered in the morning, and
the other markets are bid once it is known which of those offers won.
"""

import json
import logging
import math
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from bessmm.planning.plan import Plan

SYNTHETIC = "This result rests on synthetic data."
FINNISH_TIME = "Europe/Helsinki"
PATIENCE_S = 2.0  # work that takes longer shows a clock


class NoticePrinter(logging.Handler):
    """A logging handler that prints each notice to standard error, above any progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        """Print one notice on a line of its own."""
        from tqdm import tqdm

        tqdm.write(f"Notice: {record.getMessage()}", file=sys.stderr)


@contextmanager
def elapsed_clock(what: str) -> Iterator[None]:
    """Return a context manager that shows the elapsed seconds, labelled `what`, on standard error.

    It is for work that cannot report its progress. The clock appears only after `PATIENCE_S`
    seconds.
    """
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


def print_result(text: str, fields: dict[str, Any], synthetic: bool, as_json: bool) -> None:
    """Print `text`, or with `as_json` the `fields` as JSON, and say if the data was synthetic."""
    if as_json:
        print(json.dumps(_replace_non_finite(fields) | {"synthetic": synthetic}))
    else:
        print(f"{text} {SYNTHETIC}" if synthetic else text)


def print_case(case: str, as_json: bool) -> None:
    """Print a line on what the result is for, such as its zone, rules and battery.

    With `as_json` it goes to standard error, so that standard output holds only the JSON.
    """
    print(case, file=sys.stderr if as_json else sys.stdout)


def print_backtest(summary: "pd.DataFrame", folder: Path, as_json: bool) -> None:
    """Print a backtest's `summary`, which has one row for each strategy, as tables or as JSON.

    The text form also gives the profit by market, and names the `folder` that holds the results.
    """
    from bessmm.backtest.checkpoint import REPORT
    from bessmm.backtest.intervals import NO_INTERVAL

    if as_json:
        rows = summary.to_dict("index")
        print(json.dumps({name: _replace_non_finite(row) for name, row in rows.items()}))
        return
    shares = dict.fromkeys(
        ["capture", "capture_low", "capture_high", "acceptance"], "{:.1%}".format
    )
    columns = ["days", "profit_eur", *shares, "failed_hours", "cycles"]
    table = summary[columns].rename_axis(None)
    print(table.to_string(formatters=shares, float_format="{:,.1f}".format, na_rep="-"))
    if summary["capture_low"].isna().any():
        print(NO_INTERVAL)
    print(f"\n{split_by_market(summary)}\n")
    wrote = f"Wrote the bids, ledgers and summary to {folder}, and the report to {folder / REPORT}."
    print_result(wrote, {}, summary["synthetic"].any(), False)


def split_by_market(money: "pd.DataFrame") -> str:
    """Return a text table of the profit in EUR, with a row for each market or cost and the total.

    `money` has a ledger's columns in EUR, such as `fcr_n_eur` and `profit_eur`. Each of its rows,
    such as a strategy's totals, becomes a column of the table.
    """
    from bessmm.ledger import part_label, profit_in_parts

    parts = profit_in_parts(money).rename(columns=part_label)
    parts.insert(parts.shape[1], "Profit", money["profit_eur"], allow_duplicates=True)
    table = parts.T.rename_axis(columns="By market (EUR)")
    return table.to_string(float_format="{:z,.2f}".format)


def plan_table(
    bids: "pd.DataFrame",
    day: date,
    zone: str,
    with_prices: bool = False,
    won: "pd.DataFrame | None" = None,
) -> str:
    """Return a text table of the MW bid in each market on `day`, or a sentence if none is bid.

    Each row covers a span of time in which nothing changes. `with_prices` adds the prices of the
    bids. `won` holds the mFRR that was won in the morning, which is shown beside the bids.
    """
    import pandas as pd

    from bessmm.bids.table import by_quarter_mw
    from bessmm.clock import MARKET_TIME, hours_of, midnight, quarters_of
    from bessmm.markets import TABLE, early_markets

    bids = bids if won is None else pd.concat([bids, won])
    if bids.empty:
        return f"The plan for {day} has no bids."
    quarters = quarters_of(hours_of(day))
    mw = pd.DataFrame(by_quarter_mw(bids, quarters), quarters).round(6)
    table = mw.loc[:, mw.any()].map(lambda size: f"{size:g}" if size else "-")
    for market, offers in bids.groupby("market") if with_prices else ():
        prices = offers.groupby("time")["price_eur"].agg(_price_range)
        table[market] += prices.reindex(quarters.floor("h"), fill_value="").to_numpy()
    won_markets = [] if won is None else early_markets()
    table = table[table.ne(table.shift()).any(axis="columns")].rename(
        columns=lambda k: TABLE[k].label + (" (won)" if k in won_markets else "")
    )
    edges = pd.DatetimeIndex([*table.index, midnight(day, 1)])
    # Finland's delivery day starts at 01:00 by its own clock, so there both clocks are shown.
    clocks = (
        {"Market": MARKET_TIME, "Finnish": FINNISH_TIME} if zone == "FI" else {"Local": MARKET_TIME}
    )
    for place, (name, clock) in enumerate(clocks.items()):
        local = edges.tz_convert(clock)
        table.insert(
            place, f"{name} time ({'/'.join(local.strftime('%Z').unique())})", _time_spans(local)
        )
    title = f"MW bid for {day}" + (", and their prices in EUR per MW" if with_prices else "")
    return f"{title}:\n{table.to_string(index=False, col_space=6)}"


def next_round_advice(offers: "Plan") -> str:
    """Return text that tells the user what to run next, after the morning's `offers` of mFRR."""
    if offers.bids.empty:
        return "\nThere is no mFRR to offer. For the other bids, run this again with --no-gates."
    has_trades = offers.counts_on is not None and not offers.counts_on.empty
    trades = " That also plans any spot trades that the awards need." if has_trades else ""
    return f"\nWhen the result has come, run this again with --won FILE.{trades}"


def _price_range(eur: "pd.Series") -> str:
    """Return the range of some prices as text, such as " at 5.00" or " at 5.00 to 8.00"."""
    return " at " + " to ".join(f"{end:.2f}" for end in sorted({eur.min(), eur.max()}))


def _time_spans(edges: "pd.DatetimeIndex") -> list[str]:
    """Return a label such as "08:00-12:00" for the span from each of these times to the next.

    On a day when the clocks change, each time also names its time zone, such as CET or CEST.
    """
    times = edges.strftime("%H:%M %Z" if edges[0].utcoffset() != edges[-1].utcoffset() else "%H:%M")
    return [f"{start}-{end.replace('00:00', '24:00')}" for start, end in pairwise(times)]


def _replace_non_finite(fields: dict[str, Any]) -> dict[str, Any]:
    """Return a copy of a dict with None in place of NaN and infinity, which JSON does not allow."""
    return {
        k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in fields.items()
    }
