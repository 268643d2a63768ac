"""Decide from its header what each column of an imported table holds.

`reader` calls `recognise` for each table in a file (a `Sheet`), and gets its `Layout`. For the
header `HourUTC;PriceArea;SpotPriceEUR`, the layout says that the publisher is Energinet, and that
the time is in column 0, the zone in column 1 and the series `spot` in column 2.

These terms are used throughout:

- A *series* is a column of the imported result, such as `spot` (the day-ahead price), `fcr_n` or
  `mfrr_up` (prices of the reserves FCR-N and mFRR), `consumption` or `frequency`.
- A *role* is what a column of the file holds: a series, or something like `time`, `zone` or `unit`.
- A *key* is a header reduced to lower-case letters and digits, so "FCR-N (EUR)" is "fcrneur".
- A *zone* is a bidding zone, such as DK2 or SE3. A time zone is called a *clock*.
- `named` maps keys to the roles that the user has given them with `--column`.

The patterns here are those that any file may use. Those of one publisher are in `publishers`.
"""

import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache

from bessmm.clock import MARKET_TIME
from bessmm.data.importer import units
from bessmm.data.importer.publishers import Publisher, publisher_of
from bessmm.data.importer.sheets import Sheet, list_cells, quote_cell
from bessmm.markets import price_columns, share_columns
from bessmm.settings import LIMITS
from bessmm.zones import OTHER_ZONE_NAMES, PLACE_NAMES, zone_named

NOT_MONEY = ("consumption", "fcr_n_volume", "frequency", *LIMITS)
OTHER_ROLES = ("time", "date", "hour_ending", "minute", "zone", "skip")  # that a user may name

# The pattern for each role. It must match the whole of a header's key, from which the zone has been
# taken out, with or without the unit. Some of the words are Danish, Swedish or Finnish.
NAMES = {
    "spot": "spot(price|pris)?|elspotprice|dayahead(price)?|price(da|dayahead)",
    "fcr_n": "fcrn(price|pris)?",
    "fcr_d_up": "fcrd(upp?)?(price|pris)?",
    "fcr_d_down": "fcrd(down|ne[dr])(price|pris)?",
    # An "mFRR price" may also be that of the energy. Only one per MW is surely for capacity.
    "mfrr_up": "mfrrup|mfrr(cm|capacity)up(price)?|mfrrupp?(price|pris)...(per)?mw",
    "mfrr_down": "mfrrdown|mfrr(cm|capacity)down(price)?|mfrr(down|ne[dr])(price|pris)...(per)?mw",
    "regulating_up": "regulatingup(price)?|(balancingpower|mfrrmarginal)priceup"
    "|upreg(ulation|ulating)?price",
    "regulating_down": "regulatingdown(price)?|(balancingpower|mfrrmarginal)pricedown"
    "|downreg(ulation|ulating)?price",
    "imbalance": "imbalance|(imbalance|imbl)(sales)?price|tasepoikkeamanhinta",
    "consumption": "(gross)?consumption|actualtotalload|loadac|loadactualentsoetransparency",
    "fcr_n_volume": "fcrnvolume",
    "frequency": "frequency(realtimedata)?|taajuus(reaaliaikatieto)?",
    "export_limit_mw": "exportlimit",
    "import_limit_mw": "importlimit",
    "zone": "(price)?area|(bidding)?zone|mba|elomrade",
    "currency": "currency|valuta|valuutta",
    "unit": "units?|enhe[dt]|yksikko",
    "date": "(delivery)?date|datum|dato",
    "hour_ending": "hourending",
    "minute": "minute",
    "end": "(end(time)?|timeend|deliveryend|lopetusaika)(utc|cet|cetcest|eet)?",
    # A long table has one `value` column, and another that says which series each row is.
    "value": "value|pricetotal",
    "product": "productname|datasetid",
    "auction": "auctiontype",
    "local_volume": "purchasedvolumelocal",
}
TIME = (  # the pattern for the role `time`
    "(utc)?(time(stamp|start|interval)?|(delivery)?start(time)?|datetime|hours?|mtu|isp|period"
    "|imbalancesettlementperiod|alkuaika|aika|tid|date(?=utc|cet|eet))"
    r"(utc\d*|gmt|dk|snt|local|cet(cest)?|eet(eest)?)?"
)
CLOCKS = {  # each time zone, and the words that name it
    "UTC": r"\b(utc|gmt)\b",
    MARKET_TIME: r"\b(ces?t|(time|hour) ?dk)\b",
    "Europe/Helsinki": r"\bees?t\b",
}
FIXED_OFFSET = re.compile(r"(?:UTC|GMT) ?([+-](?:0?\d|1[0-4])(?::?[0-5]\d)?)\b", re.IGNORECASE)
# Swedish normal time, which is UTC+1 all year. Anywhere but in a time's header, "snt" means cents.
NORMAL_TIME = re.compile(r"SNT\b(?!\s*/)", re.IGNORECASE)
# ENTSO-E's label for a bidding zone, an imbalance price area or a scheduling area: "... - BZN|DK2".
ZONE_TAG = re.compile(r"(?:BZN|IPA|SCA)\s*\|\s*([\w-]+)", re.IGNORECASE)
ZONE_CODES = ["(?:DK|SE)[ _-]?[1-4]", "NO[_-]?[1-5]", "FI", "EE", "LV", "LT", "SYS"]


@dataclass
class Layout:
    """Who published a table, and which of its columns holds what."""

    publisher: Publisher
    positions: dict[str, int]  # for each role that was found, its column, counted from 0
    zones: list[str]  # the bidding zones that the header names, or that the publisher implies
    first_hour: int | None  # the number of a day's first hour, if the header or the user tells
    # For a role, the other columns that fit it equally well. They must have the same values.
    copies: dict[str, list[int]] = field(default_factory=dict)
    # The columns that have no role or no header, and that the user has not asked to skip.
    spare: list[int] = field(default_factory=list)
    # Those of them whose cells are units or currencies. `rows.parse` finds them.
    unit_columns: set[int] = field(default_factory=set)

    def position_of(self, series: str) -> int:
        """Return the position of the column that holds a series' values.

        That is its own column, or in a long table the column that several series share.
        """
        roles = (series, "local_volume" if series == "fcr_n_volume" else "value", "value")
        return next(self.positions[role] for role in roles if role in self.positions)


def series_names() -> tuple[str, ...]:
    """Return the names of all series that can be imported: prices, frequency and limits."""
    return (*price_columns(), "frequency", *LIMITS)


def price_series_names() -> tuple[str, ...]:
    """Return the names of the series that are in money, unlike consumption or frequency."""
    return tuple(name for name in series_names() if name not in (*NOT_MONEY, *share_columns()))


def header_key(name: str) -> str:
    """Return a header as lower-case ASCII letters and digits, for matching.

    Currency signs are spelt out, so "Spot price (€/MWh)" gives "spotpriceeurmwh". So is a plus
    sign in front or in brackets, which may be all that tells "+ Price" from "- Price".
    """
    name = re.sub(r"^\+(?=\s*[A-Za-z])|\(\+\)", "plus", name)
    name = name.replace("$", "usd").replace("£", "gbp").replace("€", "eur").replace("ø", "o")
    return re.sub("[^a-z0-9]", "", unicodedata.normalize("NFKD", name).lower())


@lru_cache(maxsize=4096)
def split_zone(name: str, wanted: str | None = None) -> tuple[str | None, str]:
    """Return (the bidding zone that a text names, the text without it), or (None, the text).

    `wanted` is the user's zone, which is recognised even if it is not among the known codes. So are
    its everyday name, and its code with a space in it.
    """
    names = [*OTHER_ZONE_NAMES, *(place for place, zone in PLACE_NAMES.items() if zone == wanted)]
    if wanted:
        names += [wanted, wanted.replace("NO", "NO ")]
    codes = "|".join([*ZONE_CODES, *map(re.escape, names)])
    match = ZONE_TAG.search(name) or re.search(rf"(?i)(?<![^\W_])({codes})(?![^\W_])", name)
    return (zone_named(match[1]), name.replace(match[0], " ")) if match else (None, name)


def role_of(
    name: str, named: Mapping[str, str], publisher: Publisher, zone: str | None = None
) -> str | None:
    """Return the role of the column with the header `name`, such as "time" or "spot", or None.

    The user's `named` roles come first, then the publisher's own names, and then the general ones.
    A header with the unit of a volume, such as "FCR-N (MW)", is not taken for a price.
    """
    if header_key(name) in named or not name or name[0].isdigit():
        return named.get(header_key(name))
    whole = units.without_units(name)  # for "Electricity consumption in Finland"
    name = split_zone(name, zone)[1].partition("|")[0]  # as in "HourUTC | HourUTC | 101"
    if re.fullmatch(TIME, header_key(name)):
        return "time"
    spellings = header_key(name), units.without_units(name), "".join(units.unit_words(name)), whole
    standard_names = [(series, header_key(series)) for series in series_names()]
    for role, pattern in (*publisher.names.items(), *NAMES.items(), *standard_names):
        fits = any(re.fullmatch(pattern, spelling) for spelling in spellings)
        if fits and not (role in price_series_names() and units.is_volume(name)):
            return role
    return None


def header_score(row: list[str], named: Mapping[str, str]) -> float:
    """Return how much a row looks like a header: the number of its cells that are known names.

    If there are any, half a point is added for naming a bidding zone, to break ties. A row that
    starts with a time stamp is data, and scores 0.
    """
    if row and re.match(r"\d+[-/.]\d+[-/.]\d+[ T]\d", row[0]) and header_key(row[0]) not in named:
        return 0
    texts = [name for name in row if named or not name[:1].isdigit()]
    publisher = publisher_of([], list(map(header_key, texts)))
    known = sum(bool(role_of(name, named, publisher)) for name in texts)
    return known and known + 0.5 * any(split_zone(name)[0] for name in texts)


def clock_of(text: str) -> str | None:
    """Return the name of the time zone that a header or title states, such as "UTC" for "HourUTC".

    CET gives the market's time zone, and EET gives Europe/Helsinki. The result is None if the text
    states no time zone, several, or a fixed offset such as UTC+1.
    """
    if FIXED_OFFSET.search(text):
        return None
    if re.fullmatch(TIME, name := header_key(text.partition("|")[0])):
        # The words may be run together, as in "HourUTC".
        text = re.sub(r"(utc\d*|gmt|dk|cet|cest|eet|eest)", r" \1 ", name)
    plain = " ".join(re.findall("[a-z0-9]+", text.lower()))
    found = [clock for clock, pattern in CLOCKS.items() if re.search(pattern, plain)]
    return found[0] if len(found) == 1 else None


def recognise(sheet: Sheet, named: Mapping[str, str], zone: str | None) -> Layout:
    """Return the `Layout` of a table: its publisher, its zones, and the column for each role.

    If there are columns for several bidding zones, those of `zone` are used, or else those of the
    first zone in the alphabet. The caller checks that choice. A BessmmError is raised if there is
    no time column or no known series, or if two columns are equally good for the frequency.
    """
    header = sheet.header
    titles = [header_key(text) for text in (sheet.path.name, *sheet.titles)]
    publisher = publisher_of(titles, list(map(header_key, header)))
    tags = [split_zone(name, zone)[0] for name in header]

    candidates: dict[str, list[int]] = {}
    for position, name in enumerate(header):
        if (role := role_of(name, named, publisher, zone)) and role != "skip":
            candidates.setdefault(role, []).append(position)
    # Prefer the columns that the user has named, and then those whose header has no zone.
    for role, found in candidates.items():
        user_named = [p for p in found if header_key(header[p]) in named]
        candidates[role] = user_named or [p for p in found if not tags[p]] or found

    with_data = [p for role in series_names() for p in candidates.get(role, [])]
    tagged = [p for p, name in enumerate(header) if ZONE_TAG.search(name)]
    zones = sorted({str(tags[p]) for p in [p for p in with_data if tags[p]] or tagged})
    wanted = zone if zone in zones else next(iter(zones), None)
    positions, copies = {}, {}
    for role, found in candidates.items():
        if found := [p for p in found if role not in series_names() or tags[p] in (None, wanted)]:
            positions[role], *copies[role] = _best_columns(sheet, role, found)

    if "value" not in positions:
        positions.pop("product", None)
    first_hour = _assign_time(sheet, positions, named)
    if not (positions.keys() & set(series_names()) or {"value", "product"} <= positions.keys()):
        raise unknown_series(sheet)
    clocks = {clock_of(header[positions[role]]) for role in ("time", "end") if role in positions}
    if len(clocks - {None}) > 1:
        del positions["end"]
    zones = [publisher.zone] if publisher.zone else zones
    unnamed = [p for p, name in enumerate(header) if header_key(name) not in named]
    spare = [p for p in unnamed if p not in positions.values() or not header[p]]
    return Layout(publisher, positions, zones, first_hour, copies, spare)


def unknown_series(sheet: Sheet) -> Exception:
    """Return the error, for the caller to raise, that a table has no column of a known series."""
    volumes = any(map(units.is_volume, sheet.header))
    volumes &= not any(
        units.read_unit(name).money or "pri" in header_key(name) for name in sheet.header
    )
    cure = "It holds volumes, not prices: export the prices. Or say" if volumes else "Say"
    return sheet.header_error(
        f"no known series among {list_cells(sheet.header)}. {cure} what a column holds: "
        "bessmm import FILE --column 'HEADER=SERIES', "
        f"where SERIES is one of {', '.join(series_names())}."
    )


def _assign_time(sheet: Sheet, positions: dict[str, int], named: Mapping[str, str]) -> int | None:
    """Settle which columns are the `time` and the `date`, by changing `positions` in place.

    Return the number of a day's first hour: 1 if the column counts hours by their end, 0 if the
    user has named it as the time, and otherwise None. A BessmmError is raised if there is no time
    column, or only one for the end of each period.
    """
    header, first_hour = sheet.header, None
    if "time" in positions and header_key(header[positions["time"]]) in named:
        first_hour = 0
    if "hour_ending" in positions and "time" not in positions:
        positions["time"] = positions.pop("hour_ending")
    if not header[0] or ("" in header and "time" in positions):
        positions.setdefault("date", header.index(""))
    if "time" not in positions and "date" in positions:
        positions["time"] = positions.pop("date")
    if "time" not in positions:
        raise sheet.header_error(
            f"no time column among {list_cells(header)}. Name the one that has the start of each "
            "period, not its end: bessmm import FILE --column 'HEADER=time'."
        )
    name = header[positions["time"]]
    if named.get(header_key(name)) == "hour_ending" or header_key(name).startswith("hourending"):
        return 1
    if re.fullmatch(NAMES["end"], header_key(name)):
        raise sheet.header_error(
            f"{quote_cell(name)} has the end of each period. Add a column with its start."
        )
    return first_hour


def _best_columns(sheet: Sheet, role: str, found: list[int]) -> list[int]:
    """Return the positions of the best columns for a role, among the positions in `found`.

    A time in UTC is preferred, and so is a value whose unit needs the least conversion. Only
    columns of values can tie. If those of the frequency do, a BessmmError asks the user to choose.
    """
    names = sheet.header
    if role in ("time", "end"):  # UTC is best, then any stated clock, and last just "hour"
        by_name = sorted(found, key=lambda p: header_key(names[p]) in ("hour", "hours"))
        return [min(by_name, key=lambda p: {"UTC": 0, None: 2}.get(clock_of(names[p]), 1))]
    if role not in (*series_names(), "value"):
        return found[:1]
    efforts = {position: _conversion_effort(role, sheet.label(position)) for position in found}
    best = [p for p in found if efforts[p] == min(efforts.values())]
    if role == "frequency" and len(best) > 1:  # its fast reader does not compare columns
        raise sheet.header_error(ask_to_choose(sheet, role, best[0], best[1]))
    return best


def ask_to_choose(sheet: Sheet, role: str, one: int, other: int) -> str:
    """Return the text of an error that asks which of two columns should be read for a role."""
    return (
        f"both {quote_cell(sheet.header[one])} and {quote_cell(sheet.header[other])} hold {role}. "
        f"Choose one: bessmm import FILE --column 'HEADER={role}'."
    )


def _conversion_effort(role: str, label: str) -> int:
    """Return how hard it is to convert the unit in a column's label, from 0 to 2.

    It is 0 if no conversion is needed, 1 if it is automatic, and 2 if it needs the user's help.
    """
    label = split_zone(label)[1]
    with suppress(units.UnusableUnit):
        if role in NOT_MONEY:
            return int(units.amount_conversion(label, "", "", units.MEGA | units.HERTZ).factor != 1)
        return int(units.price_conversion(label, "", "", {}).factor != 1)
    return 2
