"""Walk through a Fingrid dataset's pages to their true end, which its replies need not tell."""

from collections.abc import Callable
from itertools import count

import pandas as pd

from bessmm.data.services import clients
from bessmm.data.services.clients import Records, Reply
from bessmm.data.services.replies import KeptReplies
from bessmm.errors import BessmmError
from bessmm.notices import Kind, warn

SLACK = pd.Timedelta(minutes=3)  # the frequency's stamps need not fall on the hour


def all_rows(
    what: str,
    ask: Callable[[int], Reply],
    kept: KeptReplies,
    start: pd.Timestamp,
    end: pd.Timestamp,
) -> Records:
    """The newest rows come first, so stopping a page early would lose the older part.

    The counts in `pagination` are optional and may be too low. So they can tell that there is
    more, but never that there is no more.
    """
    rows: Records = []
    seen: set[str] = set()
    has_start = has_end = short = promised = empty = False
    full = 0
    for page in count(1):
        try:
            reply = kept.get(page) or ask(page)
        except clients.Refused as refusal:
            if page == 1:
                raise
            fault = f"was refused (status {refusal.status})"
            break
        data = reply["data"]
        if empty := not data:
            fault, promised = "came back empty", promised or _count(reply, "total") > len(rows)
            break
        if (stamps := {f"{row.get('startTime')} {row.get('endTime')}" for row in data}) <= seen:
            fault = "repeats an earlier one"
            break
        kept.put(page, reply)  # only now, so that a faulty page is asked for again
        rows += data
        seen |= stamps
        has_start |= _times(data, "startTime").min() < start + SLACK
        has_end |= _times(data, "endTime").max() > end - SLACK
        # The service may cap a page below the size asked for. Then the first page tells the cap.
        short = len(data) < (full or _count(reply, "perPage") or clients.FINGRID_PAGE_ROWS)
        full = full or len(data)
        if short and has_start and has_end:
            return rows
        last_page = max(_count(reply, "lastPage"), _count(reply, "nextPage"))
        promised = last_page > page or _count(reply, "total") > len(rows)

    if has_start and has_end:
        return rows
    problem = f"Page {page} of {what} {fault}, with part of the period still missing."
    if promised or not (short or empty):
        raise BessmmError(f"{problem} {clients.RESUME} If it persists, fetch a month at a time.")
    if rows and not (short and empty):  # a short page and then an empty one is a plain end
        warn(
            f"{problem} That is taken as the end of its data: see the report's gaps.",
            Kind.INPUT_READ,
        )
    return rows


def _count(reply: Reply, name: str) -> int:
    """A number from the pagination, or 0 if it is not given."""
    try:
        return int(reply["pagination"][name])
    except (KeyError, TypeError, ValueError):
        return 0


def _times(rows: Records, name: str) -> pd.DatetimeIndex:
    stamps = [str(row.get(name)) for row in rows]
    return pd.to_datetime(stamps, utc=True, format="ISO8601", errors="coerce")
