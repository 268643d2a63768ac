"""Make an HTTP request, and try it again if the failure is likely to pass.

Both `fetch` and `download` use this module. They import it only when they need the network,
because `requests` is slow to import.
"""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import requests
from requests.adapters import HTTPAdapter
from urllib3 import BaseHTTPResponse, Retry
from urllib3.exceptions import InvalidHeader

from bessmm.notices import Kind, warn

ATTEMPTS = 5
THROTTLED_WAIT_S = 20  # after status 429 (too many requests) with no Retry-After header
LONGEST_WAIT_S = 600
TEMPORARY_STATUSES = (429, *range(500, 600))


class RequestFailed(Exception):
    """A request that gave no usable reply.

    Its text is the cause, worded as a clause to put in a message. Its attribute `refusal` is the
    HTTP status if the server refused for good, as with 404. It is None if trying later might help.
    """

    def __init__(self, cause: str, status: int | None = None) -> None:
        super().__init__(cause)
        self.refusal = None if status in TEMPORARY_STATUSES else status


class AnnouncedRetry(Retry):
    """A retry policy that tells the user of each wait, and refuses a very long one."""

    def sleep(self, response: BaseHTTPResponse | None = None) -> None:
        """Give a notice, and wait 2, 4, 8 and then 16 seconds, or longer if the server asks for it.

        A status 429 that names no time counts as asking for 20 seconds. `RequestFailed` is raised
        in place of a wait of over 10 minutes.
        """
        last = self.history[-1]
        asked_s: float = THROTTLED_WAIT_S if last.status == 429 else 0
        with suppress(InvalidHeader):
            asked_s = (response and self.get_retry_after(response)) or asked_s
        wait_s = max(math.ceil(asked_s), 2 ** len(self.history))
        if wait_s > LONGEST_WAIT_S:
            raise RequestFailed(f"the server asked to wait {wait_s:,} s")
        problem = f"the server answered {last.status}" if last.status else "no whole reply came"
        address = str(last.url).partition("?")[0]
        warn(f"{address}: {problem}. Waiting {wait_s} s before trying again.", Kind.NETWORK)
        time.sleep(wait_s)


RETRIES = AnnouncedRetry(ATTEMPTS - 1, status_forcelist=TEMPORARY_STATUSES, raise_on_status=False)


def get(
    url: str, read: Callable[[requests.Response], Any], retries: Retry = RETRIES, **options: Any
) -> Any:
    """Send a GET request to `url`, with retries, and return the result of `read(response)`.

    `read` takes the body from the response, for example as JSON. If the body breaks off or is
    garbled, the request is repeated, and that counts against the same `retries` as any other
    failure. The `options` are those of `requests.get`. Raises `RequestFailed` if no attempt
    succeeds.
    """
    with requests.Session() as session:
        for scheme in ("http://", "https://"):
            session.mount(scheme, HTTPAdapter(max_retries=retries))
        try:
            reply = session.get(url, stream=True, **options)
        except requests.RequestException as error:
            raise RequestFailed(f"the connection failed ({type(error).__name__})") from None
        if reply.status_code != 200:
            raise RequestFailed(f"the server answered {reply.status_code}", reply.status_code)
        # urllib3 stops retrying once the headers are in, so a broken body is retried below.
        with suppress(requests.RequestException):
            return read(reply)
    retries = reply.raw.retries or retries  # the attempts that urllib3 has not used
    if not retries.total:
        raise RequestFailed("the reply broke off or was garbled")
    retries = retries.increment(url=reply.request.path_url)
    retries.sleep()
    return get(url, read, retries, **options)
