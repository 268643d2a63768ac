"""The data services of Energinet and Fingrid: the request for one dataset or one page."""

import json
import os
import time
from typing import Any

import pandas as pd

from bessmm.errors import BessmmError
from bessmm.util.files import TIME_FORMAT

ENERGINET_URL = "https://api.energidataservice.dk"
FINGRID_URL = "https://data.fingrid.fi"
KEY_VARIABLE = "FINGRID_API_KEY"
KEY_HINT = f"Get a free key at data.fingrid.fi and put it in the variable {KEY_VARIABLE}."
RESUME = "Run the same command again later; it keeps what it has."
TIMEOUT_S = 120
FINGRID_PAUSE_S = 2  # it allows one call every two seconds
FINGRID_PAGE_ROWS = 20_000

Records = list[dict[str, Any]]
Reply = dict[str, Any]


class Refused(BessmmError):
    """An answer that will not change by asking again."""

    def __init__(self, what: str, url: str, status: int) -> None:
        super().__init__(
            f"Cannot get {what}: {url} answered {status}. The service may have changed; "
            "download an export by hand and use `bessmm import`."
        )
        self.status = status


def energinet(dataset: str, start: pd.Timestamp, end: pd.Timestamp) -> Reply:
    """All of DK2's `records` in one request, as Energinet limits requests and not rows."""
    query = {
        "start": f"{start:%Y-%m-%dT%H:%M}",
        "end": f"{end:%Y-%m-%dT%H:%M}",
        "timezone": "UTC",
        "limit": "0",
    }
    if dataset != "FcrReservesDK2":  # it has no area to filter on
        query["filter"] = json.dumps({"PriceArea": ["DK2"]})
    url = f"{_base_url('BESSMM_ENERGINET_URL', ENERGINET_URL)}/dataset/{dataset}"
    return _get_json(f"Energinet's {dataset}", url, query, {}, "records")


def fingrid(dataset: str, start: pd.Timestamp, end: pd.Timestamp, page: int) -> Reply:
    """One page: its rows in `data`, and perhaps some counts in `pagination`."""
    query = {
        "startTime": start.strftime(TIME_FORMAT),
        "endTime": end.strftime(TIME_FORMAT),
        "page": str(page),
        "pageSize": str(FINGRID_PAGE_ROWS),
    }
    url = f"{_base_url('BESSMM_FINGRID_URL', FINGRID_URL)}/api/datasets/{dataset}/data"
    headers = {"x-api-key": fingrid_key()}
    time.sleep(FINGRID_PAUSE_S)
    return _get_json(f"Fingrid's dataset {dataset}", url, query, headers, "data")


def fingrid_key() -> str:
    """The user's key, or an empty string."""
    key = os.environ.get(KEY_VARIABLE, "").strip()
    if not (key.isascii() and key.isprintable()):  # the HTTP library would quote it in its error
        raise BessmmError(f"{KEY_VARIABLE} has characters that no key has. {KEY_HINT}")
    return key


def _base_url(variable: str, default: str) -> str:
    return (os.environ.get(variable) or default).rstrip("/")


def _get_json(
    what: str, url: str, query: dict[str, str], headers: dict[str, str], rows_field: str
) -> Reply:
    """Return a service's JSON reply, which must have a list of records in `rows_field`."""
    from bessmm.data.retrying import RequestFailed, get

    # Following a redirect would hand the key to another host.
    options: dict[str, Any] = {"headers": headers, "timeout": TIMEOUT_S, "allow_redirects": False}
    try:
        reply = get(url, lambda reply: reply.json(), params=query, **options)
    except RequestFailed as error:
        if error.refusal in (401, 403) and headers:
            raise BessmmError(f"Fingrid refused the key ({error}). {KEY_HINT}") from None
        if error.refusal:
            raise Refused(what, url, error.refusal) from None
        raise BessmmError(f"Cannot get {what}: {error}. {RESUME}") from None
    rows = reply.get(rows_field) if isinstance(reply, dict) else None
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise BessmmError(f"{what} came without a list of '{rows_field}'. {RESUME}")
    return reply
