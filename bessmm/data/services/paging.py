"""Read all the pages of a dataset from the web service of Fingrid, the Finnish grid operator.

`bessmm.fetch` calls `all_rows` for each Fingrid dataset. The difficulty is to know when to stop.
The counts of pages and rows in a reply are optional and may be too low, so they can show that there
is more, but never that there is no more. And the newest rows come first, so stopping a page early
would silently lose the oldest part of the period. We therefore judge by the rows themselves.
"""

from collections.abc import Callable
from itertools import count

import pandas as pd

from bessmm.data.services import clients
from bessmm.data.services.clients import Records, Reply
from bessmm.data.services.replies import SavedReplies
from bessmm.errors import BessmmError
from bessmm.notices import Kind, warn

TIME_TOLERANCE = pd.Timedelta(minutes=3)  # frequency readings need not fall on the hour


def all_rows(
    what: str,
    request_page: Callable[[int], Reply],
    saved: SavedReplies,
    start: pd.Timestamp,
    end: pd.Timestamp,
) -> Records:
    """Return the rows of all of a dataset's pages for a period, as Fingrid's JSON records.

    `what` names the dataset in messages. `request_page(n)` gets page n from the service. Each good
    page is put in `saved`, and is not requested again by a later run.

    We read on until a short page completes the period from `start` to `end`, or until a page is
    empty, refused or a repeat. Part of the period may then be missing. That raises `BessmmError` if
    the counts promised more rows, or if a refusal or a repeat follows a full page. Otherwise we
    take it that Fingrid has no more data, and return the rows that we have, which may be none.
    """
    rows: Records = []
    seen: set[str] = set()
    has_start = has_end = is_short = more_promised = is_empty = False
    page_size = 0  # the rows on the first page
    for page in count(1):
        try:
            reply = saved.get(page) or request_page(page)
        except clients.Refused as refusal:
            if page == 1:
                raise
            fault = f"was refused (status {refusal.status})"
            break
        data = reply["data"]
        if is_empty := not data:
            fault = "came back empty"
            more_promised |= _paging_count(reply, "total") > len(rows)
            break
        if (stamps := {f"{row.get('startTime')} {row.get('endTime')}" for row in data}) <= seen:
            fault = "repeats an earlier one"
            break
        saved.put(page, reply)  # only now, so that a faulty page is asked for again
        rows += data
        seen |= stamps
        has_start |= _parse_times(data, "startTime").min() < start + TIME_TOLERANCE
        has_end |= _parse_times(data, "endTime").max() > end - TIME_TOLERANCE
        # The service may send smaller pages than we ask for. The first page then shows their size.
        expected_rows = page_size or _paging_count(reply, "perPage") or clients.FINGRID_PAGE_ROWS
        is_short = len(data) < expected_rows
        page_size = page_size or len(data)
        if is_short and has_start and has_end:
            return rows
        last_page = max(_paging_count(reply, "lastPage"), _paging_count(reply, "nextPage"))
        more_promised = last_page > page or _paging_count(reply, "total") > len(rows)

    if has_start and has_end:
        return rows
    problem = f"Page {page} of {what} {fault}, with part of the period still missing."
    if more_promised or not (is_short or is_empty):
        raise BessmmError(f"{problem} {clients.RESUME} If it persists, fetch a month at a time.")
    if rows and not (is_short and is_empty):  # a short page, then an empty one, is a normal end
        warn(
            f"{problem} That is taken as the end of its data: see the report's gaps.",
            Kind.INPUT_READ,
        )
    return rows


def _paging_count(reply: Reply, name: str) -> int:
    """Return the number called `name` in a reply's `pagination`, or 0 if it is not given."""
    try:
        return int(reply["pagination"][name])
    except (KeyError, TypeError, ValueError):
        return 0


def _parse_times(rows: Records, name: str) -> pd.DatetimeIndex:
    """Return the field `name` of each row as a UTC time, with NaT where it cannot be read."""
    stamps = [str(row.get(name)) for row in rows]
    return pd.to_datetime(stamps, utc=True, format="ISO8601", errors="coerce")
