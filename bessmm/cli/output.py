"""Standard output carries the result; notices and progress go to standard error."""

import json
from typing import Any


def report(text: str, fields: dict[str, Any], as_json: bool) -> None:
    print(json.dumps(fields, allow_nan=False) if as_json else text)
