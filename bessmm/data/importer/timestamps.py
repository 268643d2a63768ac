"""Read the time stamps of an imported table, in the many ways that they are written.

The importer's readers call `read_stamps` or `read_starts` for their time column. These are all
understood:

    2024-03-01T13:00:00+01:00               ISO 8601, with or without an offset
    01.03.2024 13:00                        the day first
    3/1/2024 1:00 PM                        the day or the month first
    1 Mar 2024 13:00                        a month's name in English
    01/03/2024 13:00 - 01/03/2024 14:00     a period, of which the start is read
    1709294400                              Unix time, in seconds or milliseconds
    45352.5                                 a spreadsheet's count of days

A stamp is read into a *clock time*, which has no time zone attached, and an offset from UTC if one
is written. `local_time` converts them to UTC later. A date such as 01/02/2024 is read with the day
first until `resolve_date_order` has seen the whole file.

`texts` is a Series of stamps, indexed by the line in the file. A `Sheet` is the table that they
come from, and serves here to name the file and the line in an error.
"""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache

import numpy as np
import pandas as pd

from bessmm.data.importer.sheets import Sheet, quote_cell

FIRST_YEAR, LAST_YEAR = 1990, 2100
# A spreadsheet stores time as a fraction of a day, so 01:00 may come back as 00:59:59.999.
RESOLUTION = "10ms"

# What a date shows about the order of day and month. A PLAIN date, such as 2024-03-01, is clear
# but says nothing of other dates. 13/02/2024 is DAY_FIRST, and 01/02/2024 could be EITHER.
PLAIN, DAY_FIRST, MONTH_FIRST, EITHER = range(4)

ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(?P<offset>Z|[+-]\d\d:?\d\d)?")
STAMP = re.compile(
    r"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?
    (?P<date> \d{8} | \d{1,4}[-/.,]\d\d?[-/.,]\d{1,4}
            | \d\d?[-.\s]+[a-z]{3,9}[-.,\s]+\d{2,4} | [a-z]{3,9}\.?\s\d\d?,?\s\d{4} )
    (?:[t,/\s]+(?:klo?\.?\s)?(?P<hour>\d\d?)
       (?:[:.]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?\s*(?P<half>[ap]m)?)?
    \s*(?:(?P<utc>z|utc|gmt)?(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?
         |\(?[ce]es?t(?:/[ce]est)?\)?|\(utc\))
    (?P<until>\s+[-–]\s+\d.*)?""",
    re.VERBOSE,
)
# "13-14" or "13:00-14:00" after a date, which could also be a time with an offset west of UTC.
SPAN = re.compile(r"(.*[T\s](\d\d?)(?::(\d\d))?)[-–](\d\d?)(?::(\d\d))?")
UNREAD = None, np.nan, PLAIN, False  # the result for a stamp that cannot be read
NAMED_MONTH_FORMATS = ("%d %b %Y", "%d %B %Y", "%d %b %y", "%b %d %Y", "%B %d %Y")
UNIX_EPOCH, EXCEL_EPOCH = datetime(1970, 1, 1), datetime(1899, 12, 30)


def read_stamps(sheet: Sheet, texts: pd.Series) -> pd.DataFrame:
    """Return the time stamps as a table with the same index, and four columns.

    - `clock` is the time, rounded to 10 ms.
    - `offset_min` is the minutes by which `clock` is ahead of UTC, or NaN if the stamp does not
      say. ISO stamps with an offset may come back already in UTC, with an offset of 0.
    - `order` is what the date shows about the order of day and month, such as `DAY_FIRST`.
    - `past_midnight` marks the hours 24 and 25, which are given as 0 and 1 of the same date.

    A BessmmError is raised for a stamp that cannot be read, or is not between 1990 and 2100.
    """
    stamps = _parse_stamps(_starts_of_spans(texts))
    if (unread := ~stamps["clock"].between(str(FIRST_YEAR), str(LAST_YEAR))).any():
        raise sheet.error(
            unread.idxmax(),
            f"{quote_cell(texts[unread.idxmax()])} is not a date and time between {FIRST_YEAR} and "
            f"{LAST_YEAR}. Write the start of each period like 2024-03-01 13:00, by the file's own "
            "clock.",
        )
    return stamps.assign(clock=stamps["clock"].dt.round(RESOLUTION))


def read_starts(sheet: Sheet, texts: pd.Series) -> pd.DataFrame:
    """Return the table of `read_stamps`, for a file that must leave no time open to doubt.

    This is for files that users write themselves, such as bids. An hour 24 raises a BessmmError,
    and so do dates whose order of day and month the file does not settle.
    """
    stamps = read_stamps(sheet, texts)
    if stamps["past_midnight"].any():
        cure = "Give the start of each period. If the times are ends, move all an hour back."
        raise sheet.error(stamps["past_midnight"].idxmax(), f"a day has no hour 24. {cure}")
    return stamps.assign(
        clock=resolve_date_order(sheet, stamps, None, "Write the dates as YYYY-MM-DD.")
    )


def period_lengths(starts: pd.DataFrame, texts: pd.Series) -> pd.Series:
    """Return the time from each start to its end, as Timedeltas in whole minutes.

    `starts` is a table from `read_stamps`. `texts` holds the ends, as full stamps or as times of
    day alone. Without offsets the length is by the clock, and so ignores a clock change. It is NaT
    if the end is unreadable or not after the start, if only one of the two has an offset, or if it
    is over a week and day and month may have been swapped.
    """
    if (bare := texts.str.fullmatch(r"\d\d?([:.]\d\d)*")).any():
        hours = texts.str.replace(r"^0+([:.]00)*$", "24", regex=True)
        texts = texts.mask(bare, starts["clock"].dt.strftime("%Y-%m-%d ") + hours)
    ends = _parse_stamps(texts)
    minutes = (ends["clock"] - starts["clock"]).dt.total_seconds() / 60
    minutes += 1440 * ends["past_midnight"] - (ends["offset_min"] - starts["offset_min"]).fillna(0)
    minutes = minutes.round() + (minutes.round() % 15 == 14)  # an end such as 00:59
    swapped = ((starts["order"] == EITHER) | (ends["order"] == EITHER)) & (minutes > 7 * 1440)
    one_clock = ends["offset_min"].isna() == starts["offset_min"].isna()
    return pd.to_timedelta(minutes.where((minutes > 0) & one_clock & ~swapped), unit="min")


def resolve_date_order(
    sheet: Sheet, stamps: pd.DataFrame, day_first: bool | None, cure: str
) -> pd.Series:
    """Return the `clock` column of `stamps`, with dates such as 01/02/2024 read in the right order.

    An unambiguous date elsewhere in the file, such as 13/02/2024, decides. If there is none,
    `day_first` does, and if that is None, a BessmmError is raised that ends with the advice `cure`.
    A file that uses both orders is an error too.
    """
    clock, order = stamps["clock"], stamps["order"]
    lines = {kind: (order == kind).idxmax() for kind in order.unique()}
    if DAY_FIRST in lines and MONTH_FIRST in lines:
        raise sheet.error(
            lines[MONTH_FIRST],
            f"the month comes first here, but the day comes first on line {lines[DAY_FIRST]}. "
            "Write all dates in one way, best as YYYY-MM-DD.",
        )
    if EITHER not in lines:
        return clock
    if DAY_FIRST in lines or MONTH_FIRST in lines:
        day_first = DAY_FIRST in lines
    if day_first is None:
        first = clock[lines[EITHER]]
        raise sheet.error(
            lines[EITHER],
            f"day and month cannot be told apart: this is {first.day} {first:%B} or "
            f"{first.month} {date(2000, first.day, 1):%B}. {cure}",
        )
    if day_first:
        return clock
    wrong = clock[order == EITHER]
    days = pd.to_datetime({"year": wrong.dt.year, "month": wrong.dt.day, "day": wrong.dt.month})
    return clock.mask(order == EITHER, days + (wrong - wrong.dt.normalize()))


def as_date(text: str) -> str:
    """Return the text of a date cell in a form that an hour can be appended to.

    A spreadsheet may have turned 2024-03-01 into "45352" or "2024-03-01 00:00:00". Both give
    "2024-03-01", and other texts are returned unchanged.
    """
    if re.fullmatch(r"\d{5}", text):
        return f"{EXCEL_EPOCH + timedelta(int(text)):%Y-%m-%d}"
    return re.sub(r"[ T]00:00(:00)?$", "", text)


def _starts_of_spans(texts: pd.Series) -> pd.Series:
    """Return the stamps without their ends if they are periods, such as "2024-03-01 13:00-14:00".

    Otherwise they are returned unchanged. The "-14:00" could also be an offset west of UTC, but an
    offset would be the same in every row. So they are taken as periods if over 90 % end 15, 30 or
    60 minutes after they start, which leaves room for clock changes.
    """
    if texts.empty or not all(map(SPAN.fullmatch, texts)):
        return texts
    parts = texts.str.extract(SPAN)
    start, end = (60 * parts[n].astype(int) + parts[n + 1].fillna("0").astype(int) for n in (1, 3))
    return parts[0] if ((end - start) % 1440).isin([15, 30, 60]).mean() > 0.9 else texts


def _parse_stamps(texts: pd.Series) -> pd.DataFrame:
    """Return the four columns of `read_stamps` unchecked, with NaT for an unreadable stamp."""
    types = {"clock": "M8[us]", "offset_min": "float32", "order": "int8", "past_midnight": "bool"}
    stamps = _parse_iso(texts)
    if stamps is None:
        codes, distinct = pd.factorize(texts)
        stamps = pd.DataFrame(map(_parse_stamp, distinct), columns=list(types)).iloc[codes]
    return stamps.set_axis(texts.index).astype(types)


def _parse_iso(texts: pd.Series) -> pd.DataFrame | None:
    """Return the four columns of `read_stamps` by pandas' fast ISO 8601 parser, or None.

    It is None unless all the stamps are valid ISO 8601, and either all or none have an offset.
    """
    shapes = "\n".join(texts).translate(str.maketrans("123456789", "0" * 9))
    matches = [ISO.fullmatch(shape) for shape in set(shapes.split("\n"))]
    has_offset = {bool(match["offset"]) if match else None for match in matches}
    if has_offset not in ({True}, {False}):
        return None
    clock = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce").dt.tz_localize(None)
    if clock.isna().any():  # perhaps 24:00
        return None
    offset_min = 0 if has_offset.pop() else np.nan
    return clock.to_frame("clock").assign(offset_min=offset_min, order=PLAIN, past_midnight=False)


def _parse_stamp(text: str) -> tuple[datetime | None, float, int, bool]:
    """Return one stamp as (clock time, offset from UTC in minutes, date order, is hour 24 or 25).

    The time is None if the stamp cannot be read, and the offset is NaN if it has none.
    """
    if re.fullmatch(r"\d{10}(\.\d+)?|\d{13}", text):  # Unix time, in seconds or milliseconds
        since_epoch = timedelta(seconds=float(f"{text[:10]}.{text[10:].strip('.')}"))
        return UNIX_EPOCH + since_epoch, 0, PLAIN, False
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):  # a spreadsheet's date that has lost its format
        seconds = round(float(text.replace(",", ".")) * 86400)
        return EXCEL_EPOCH + timedelta(seconds=seconds), np.nan, PLAIN, False
    match = STAMP.fullmatch(text.lower())
    day, order = _parse_date(match["date"]) if match else (None, PLAIN)
    if not match or not day:
        return UNREAD
    hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if hour > 25 or minute > 59 or second >= 60:
        return UNREAD
    if match["half"]:
        hour = hour % 12 + (12 if match["half"] == "pm" else 0)
    offset_min = 0 if match["utc"] else np.nan
    if match["sign"]:
        offset_min = int(f"{match['sign']}{60 * int(match['hours']) + int(match['minutes'] or 0)}")
    if match["until"] and order == EITHER:  # ENTSO-E's "start - end" always has the day first
        order = DAY_FIRST
    clock = day + timedelta(0, 3600 * (hour % 24) + 60 * minute + second)
    return clock, offset_min, order, hour > 23


@lru_cache(maxsize=4096)
def _parse_date(text: str) -> tuple[datetime | None, int]:
    """Return (the date at midnight, what it shows about the order of day and month).

    The date is None if it cannot be read. If both orders are possible, it is read day first.
    """
    parts = re.findall(r"\d+|[a-z]+", text)

    def read(*formats: str) -> datetime | None:
        """Return the date by the first of these formats that fits, or None."""
        for form in formats:
            with suppress(ValueError):
                return datetime.strptime(" ".join(parts), form)
        return None

    if not "".join(parts).isdigit():
        return read(*NAMED_MONTH_FORMATS), PLAIN
    if len(parts[0]) >= 4:
        return read("%Y %m %d", "%Y%m%d"), PLAIN
    as_day_first, as_month_first = read("%d %m %Y", "%d %m %y"), read("%m %d %Y", "%m %d %y")
    if "." in text or as_day_first == as_month_first:  # nobody writes 12.31.2024
        return as_day_first, PLAIN
    if as_day_first and as_month_first:
        return as_day_first, EITHER
    return (as_day_first, DAY_FIRST) if as_day_first else (as_month_first, MONTH_FIRST)
