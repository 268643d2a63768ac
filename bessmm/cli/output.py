"""Standard output carries the result; notices and progress go to standard error."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

SYNTHETIC = "This result rests on synthetic data."


def report(text: str, fields: dict[str, Any], synthetic: bool, as_json: bool) -> None:
    if as_json:
        print(json.dumps(_without_nan(fields) | {"synthetic": synthetic}))
    else:
        print(f"{text} {SYNTHETIC}" if synthetic else text)


def report_backtest(summary: "pd.DataFrame", folder: Path, as_json: bool) -> None:
    if as_json:
        rows = summary.to_dict("index")
        print(json.dumps({name: _without_nan(row) for name, row in rows.items()}))
        return
    shares = dict.fromkeys(
        ["capture", "capture_low", "capture_high", "acceptance"], "{:.1%}".format
    )
    columns = ["days", "profit_eur", *shares, "failed_hours", "cycles"]
    table = summary[columns].rename_axis(None)
    print(table.to_string(formatters=shares, float_format="{:,.1f}".format, na_rep="-"))
    report(
        f"Wrote the bids, ledgers and summary to {folder}.", {}, summary["synthetic"].any(), False
    )


def _without_nan(fields: dict[str, Any]) -> dict[str, Any]:
    """JSON has null, but no NaN."""
    return {k: None if isinstance(v, float) and math.isnan(v) else v for k, v in fields.items()}
