"""The data services of Energinet and Fingrid: one request, and the retries it may take."""

import json
import math
import os
import time
from typing import Any

import pandas as pd

from bessmm.errors import BessmmError
from bessmm.files import TIME_FORMAT
from bessmm.notices import Kind, warn

ENERGINET_URL = "https://api.energidataservice.dk"
FINGRID_URL = "https://data.fingrid.fi"
KEY_VARIABLE = "FINGRID_API_KEY"
KEY_CURE = f"Get a free key at data.fingrid.fi and put it in the variable {KEY_VARIABLE}."
RESUME = "Run the same command again later; it keeps what it has."
TIMEOUT_S = 120
ATTEMPTS = 5
THROTTLED_WAIT_S = 20  # after a 429 that names no time
FINGRID_PAUSE_S = 2  # it allows one call every two seconds
LONGEST_WAIT_S = 600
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
    url = f"{_host('BESSMM_ENERGINET_URL', ENERGINET_URL)}/dataset/{dataset}"
    return _get(f"Energinet's {dataset}", url, query, {}, "records")


def fingrid(dataset: str, start: pd.Timestamp, end: pd.Timestamp, page: int) -> Reply:
    """One page: its rows in `data`, and perhaps some counts in `pagination`."""
    query = {
        "startTime": start.strftime(TIME_FORMAT),
        "endTime": end.strftime(TIME_FORMAT),
        "page": str(page),
        "pageSize": str(FINGRID_PAGE_ROWS),
    }
    url = f"{_host('BESSMM_FINGRID_URL', FINGRID_URL)}/api/datasets/{dataset}/data"
    headers = {"x-api-key": fingrid_key()}
    return _get(f"Fingrid's dataset {dataset}", url, query, headers, "data", FINGRID_PAUSE_S)


def fingrid_key() -> str:
    """The user's key, or an empty string."""
    key = os.environ.get(KEY_VARIABLE, "").strip()
    if not (key.isascii() and key.isprintable()):  # the HTTP library would quote it in its error
        raise BessmmError(f"{KEY_VARIABLE} has characters that no key has. {KEY_CURE}")
    return key


def _host(variable: str, default: str) -> str:
    return (os.environ.get(variable) or default).rstrip("/")


def _get(
    what: str,
    url: str,
    query: dict[str, str],
    headers: dict[str, str],
    rows_field: str,
    pause_s: int = 0,
) -> Reply:
    import requests  # slow to import, and seldom needed

    for attempt in range(1, ATTEMPTS + 1):
        wait_s = 2 ** (attempt - 1)
        if pause_s:
            time.sleep(pause_s)
        try:
            # Following a redirect would hand the key to another host.
            reply = requests.get(
                url, query, headers=headers, timeout=TIMEOUT_S, allow_redirects=False
            )
            status = reply.status_code
            if status == 200:
                return _checked(what, reply.json(), rows_field)
        except requests.JSONDecodeError:
            problem = "the reply was not JSON"
        except requests.RequestException as error:
            problem = f"the connection failed ({type(error).__name__})"
        else:
            if status in (401, 403) and headers:
                raise BessmmError(f"Fingrid refused the key (status {status}). {KEY_CURE}")
            if status != 429 and status < 500:
                raise Refused(what, url, status)
            problem = f"the server answered {status}"
            default_s = THROTTLED_WAIT_S if status == 429 else wait_s
            wait_s = _retry_after_s(reply.headers.get("Retry-After", ""), default_s)
            if wait_s > LONGEST_WAIT_S:
                raise BessmmError(f"Cannot get {what}: asked to wait {wait_s:,} s. {RESUME}")
        if attempt < ATTEMPTS:
            warn(f"{what}: {problem}. Waiting {wait_s} s before trying again.", Kind.NETWORK)
            time.sleep(wait_s)
    raise BessmmError(f"Cannot get {what} in {ATTEMPTS} attempts: {problem}. {RESUME}")


def _checked(what: str, reply: Any, rows_field: str) -> Reply:
    rows = reply.get(rows_field) if isinstance(reply, dict) else None
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise BessmmError(f"{what} came without a list of '{rows_field}'. {RESUME}")
    return reply


def _retry_after_s(header: str, default_s: int) -> int:
    """The header holds seconds or a date."""
    from urllib3.exceptions import InvalidHeader
    from urllib3.util import Retry

    try:
        return math.ceil(Retry().parse_retry_after(header))
    except InvalidHeader:
        return default_s
