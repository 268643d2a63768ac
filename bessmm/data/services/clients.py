"""Make single requests to the data services of Energinet and Fingrid.

These are the Danish and the Finnish grid operator, and `bessmm.fetch` gets its prices and frequency
from them through this module. Energinet names its datasets, and sends a whole period in one reply.
Fingrid numbers its datasets, sends them in pages, and needs an API key.

A failure that may pass is retried (see `bessmm.data.retrying`). Any failure that remains becomes a
`BessmmError`, which tells the user what to do. The environment variables BESSMM_ENERGINET_URL and
BESSMM_FINGRID_URL replace the addresses of the services.
"""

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
FINGRID_PAUSE_S = 2  # Fingrid allows one call every two seconds
FINGRID_PAGE_ROWS = 20_000

Records = list[dict[str, Any]]
Reply = dict[str, Any]


class Refused(BessmmError):
    """A service refused a request, and asking again would not help. `status` is the HTTP status."""

    def __init__(self, what: str, url: str, status: int) -> None:
        super().__init__(
            f"Cannot get {what}: {url} answered {status}. The service may have changed; "
            "download an export by hand and use `bessmm import`."
        )
        self.status = status


def energinet(dataset: str, start: pd.Timestamp, end: pd.Timestamp) -> Reply:
    """Return Energinet's JSON reply for a dataset in East Denmark (DK2), between two UTC times.

    The rows are in the reply's list `records`. We ask for all of them at once, because Energinet
    limits the number of requests and not the number of rows.
    """
    query = {
        "start": f"{start:%Y-%m-%dT%H:%M}",
        "end": f"{end:%Y-%m-%dT%H:%M}",
        "timezone": "UTC",
        "limit": "0",
    }
    if dataset != "FcrReservesDK2":  # this dataset has no price area to filter on
        query["filter"] = json.dumps({"PriceArea": ["DK2"]})
    url = f"{_base_url('BESSMM_ENERGINET_URL', ENERGINET_URL)}/dataset/{dataset}"
    return _get_json(f"Energinet's {dataset}", url, query, {}, "records")


def fingrid(dataset: str, start: pd.Timestamp, end: pd.Timestamp, page: int) -> Reply:
    """Return Fingrid's JSON reply for one page of a dataset, between two UTC times.

    Pages are numbered from 1. The rows are in the reply's list `data`, and its `pagination` may
    hold counts of pages and rows. Each call first pauses, to keep within Fingrid's rate limit.
    """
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
    """Return the user's Fingrid API key from the environment, or an empty string if it is unset."""
    key = os.environ.get(KEY_VARIABLE, "").strip()
    # The HTTP library would reject such a key too, but would reveal it in its error message.
    if not (key.isascii() and key.isprintable()):
        raise BessmmError(f"{KEY_VARIABLE} has characters that no key has. {KEY_HINT}")
    return key


def _base_url(variable: str, default: str) -> str:
    """Return the address in an environment variable, or else `default`, without a final slash."""
    return (os.environ.get(variable) or default).rstrip("/")


def _get_json(
    what: str, url: str, query: dict[str, str], headers: dict[str, str], rows_field: str
) -> Reply:
    """Return a service's JSON reply, after checking that `rows_field` holds a list of records.

    `what` names the dataset in error messages. Raises `Refused` if the service refuses the request
    for good, and a plain `BessmmError` for a refused key or any other failure.
    """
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
