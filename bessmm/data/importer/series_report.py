"""Say which market and bidding zone each imported series is taken for, and on what evidence.

Exports of different markets can look alike. Energinet's prices of mFRR, the manually activated
reserve, have the same headers as those of aFRR, the automatic one. Nord Pool's day-ahead prices
look like its intraday prices. So `reader` calls `describe_series` for each table, which refuses one
that is of the wrong market, and otherwise returns lines for the import report:

    zone: DK2, as the column 'PriceArea' says
    spot from 'SpotPriceDKK': a zone's day-ahead price, as the header says

A `Sheet` is one table in a file, with the titles around it. Its `Layout` says who published it, and
which column holds which series. `Hints` holds the user's options.
"""

import re
from collections.abc import Set

from bessmm.data.importer import units
from bessmm.data.importer.headers import Layout, header_key, price_series_names, role_of, split_zone
from bessmm.data.importer.import_options import Hints
from bessmm.data.importer.publishers import PLAIN
from bessmm.data.importer.sheets import Sheet, list_cells, quote_cell
from bessmm.errors import BessmmError
from bessmm.markets import ENERGY_PRICES, MFRR, REGULATING, TABLE
from bessmm.notices import Kind

# What the report calls the market of each price series.
MARKETS = {market.column: f"{market.label} capacity" for market in TABLE.values()}
MARKETS |= {name: f"{name.partition('_')[2]}ward balancing energy" for name in REGULATING}
MARKETS |= {"spot": "a zone's day-ahead price", "imbalance": "imbalance settlement"}
# mFRR has a price per MW of capacity, and a regulating price per MWh of energy. For each series,
# this gives the unit that would mean the other one, and the word for that other one.
WRONG_UNITS = dict.fromkeys(MFRR, ("mwh", "energy")) | dict.fromkeys(REGULATING, ("mw", "capacity"))


def describe_series(
    sheet: Sheet, layout: Layout, zone: str | None, series: Set[str], hints: Hints
) -> list[str]:
    """Return a table's lines in the report: its zone, each series, and any unused columns.

    `zone` is the bidding zone that the table itself names. A table of frequency gets no line for
    it. Notices are added to the sheet if a table of no known publisher has unused columns, or if
    prices are read as EUR although the file mentions another currency.
    """
    at = layout.positions
    zone_line = f"zone: {_zone_evidence(sheet, layout, zone, hints.zone)}"
    lines = [] if series == {"frequency"} else [zone_line]
    for name in series:
        taken_for = f"{MARKETS[name]}, " if name in MARKETS else ""
        header = quote_cell(sheet.header[layout.position_of(name)])
        evidence = _market_evidence(sheet, layout, name, hints)
        lines.append(f"{name} from {header}: {taken_for}{evidence}")
    used = {*at.values(), *layout.unit_columns}
    if unused := [name for n, name in enumerate(sheet.header) if name and n not in used]:
        lines.append(f"not used: {list_cells(unused, 6)}")
        if layout.publisher is PLAIN:  # a misspelt header would silently lose a market
            sheet.notices.add_sentence(f"{sheet.name}: columns {lines[-1]}.")

    # A currency in the file's path or in an unused column proves nothing, but is worth a notice.
    stated = " ".join([*sheet.titles, *map(sheet.label, at.values()), *hints.units.values()])
    stated += "".join(f" {sheet.first_row.get(p, '')}" for p in layout.unit_columns)
    hinted = {
        c for text in (*sheet.path.parts[-2:], *unused) for c, _ in units.read_unit(text).money
    }
    no_currency = not units.read_unit(stated).money and not {"currency", "unit"} & at.keys()
    if no_currency and hinted - {"EUR"} and series & set(price_series_names()):
        sheet.notices.add_sentence(
            f"{sheet.name}: the prices name no currency and are read as EUR, though the file "
            f"mentions {min(hinted - {'EUR'})}. If that is wrong, import it with --unit and "
            "--rate.",
            Kind.INPUT_DOUBTFUL,
        )
    return lines


def _market_evidence(sheet: Sheet, layout: Layout, name: str, hints: Hints) -> str:
    """Return a phrase such as "as the header says", for why a column is read as the series `name`.

    If the publisher uses the same headers for several markets, the nearest text that names one of
    them decides. A BessmmError is raised if that text, or the column's unit, shows that it is of
    another market. Where there is only doubt, a notice is added to the sheet.
    """
    at, header = layout.positions, sheet.header[layout.position_of(name)]
    if header_key(header) in hints.columns or name not in at:
        return f"as {'--column' if name in at else quote_cell(sheet.header[at['product']])} says"
    unit, other = WRONG_UNITS.get(name, ("", ""))
    has_wrong_unit = unit in units.read_unit(sheet.label(at[name])).per
    if role_of(header, {}, PLAIN, hints.zone) == name:
        if has_wrong_unit:
            sheet.notices.add_sentence(
                f"{quote_cell(header)} is read as {name}, but has the unit of {other}.",
                Kind.INPUT_DOUBTFUL,
            )
        return "as the header says"
    if has_wrong_unit:
        raise _wrong_market_error(sheet, layout, name, f"a price of {other}, as its unit says")
    if not (twins := layout.publisher.twins):
        return f"as {layout.publisher.name} uses this header"

    *others, ours = twins
    found = []
    for distance, place, text in [(0, "the header", header), *_context_texts(sheet)]:
        if len(named := [one for one in twins if re.search(twins[one], text.lower())]) == 1:
            found.append((distance, named == [ours], f"{named[0]}, as {place} says"))
    if not found:
        sheet.notices.add_sentence(
            f"{sheet.name} is read as {ours}, but could also be {' or '.join(others)}, as the "
            f"headers are the same. Check, and put only {ours} in the file's name.",
            Kind.INPUT_DOUBTFUL,
        )
        return "assumed, as nothing says which market it is"
    # The nearest text decides. Of two that are equally near, one that names another market wins.
    _, is_ours, words = min(found)
    if not is_ours:
        raise _wrong_market_error(sheet, layout, name, words)
    return words.partition(", ")[2]


def _context_texts(sheet: Sheet) -> list[tuple[int, str, str]]:
    """Return the texts that may describe a table, each as (distance, what to call it, text).

    The file's name and the titles are at distance 1, and the two folders above the file at 2 and 3.
    """
    up = [
        (n, f"its folder {quote_cell(f.name)}", f.name) for n, f in enumerate(sheet.path.parents, 2)
    ]
    return [(1, "its name", sheet.path.name), (1, "a title", " ".join(sheet.titles)), *up[:2]]


def _wrong_market_error(sheet: Sheet, layout: Layout, name: str, market: str) -> BessmmError:
    """Return the error for a table that looks like the series `name`, but is of another market.

    `market` says which and why, as in "aFRR, as its name says".
    """
    at = {role: sheet.header[p] for role, p in layout.positions.items() if role in MARKETS}
    options = " ".join(f"--column {quote_cell(f'{header}={role}')}" for role, header in at.items())
    return BessmmError(
        f"{sheet.name} is {market}, so it is not read as {name}. Leave it out, and export "
        f"{MARKETS[name]} instead. To use it all the same: bessmm import FILE {options}."
    )


def _zone_evidence(sheet: Sheet, layout: Layout, named: str | None, wanted: str | None) -> str:
    """Return a table's bidding zone and its source in words, as in "DK2, as the header says".

    `named` is the zone that the table itself gives, and `wanted` is the one that the user asked
    for.
    """
    if named and "zone" in layout.positions:
        return f"{named}, as the column {quote_cell(sheet.header[layout.positions['zone']])} says"
    if named:
        return f"{named}, as {'its publisher' if layout.publisher.zone else 'the header'} says"
    return f"{wanted}, on the word of --zone alone" if wanted else "not in the table"


def suggested_zone(sheet: Sheet, layout: Layout, series: Set[str]) -> str | None:
    """Return the bidding zone that the name, titles or folders of a table without one suggest.

    The result is "" if they suggest none. A table with only frequency or FCR, the frequency
    reserves, is not tied to one zone. It gets its publisher's region, such as "SE or DK2", or None.
    """
    if not series & {*ENERGY_PRICES, *MFRR, "consumption"}:  # FCR is bought for several zones
        return layout.publisher.region
    found = (split_zone(text) for _, _, text in _context_texts(sheet))
    return next((zone for zone, rest in found if zone and split_zone(rest)[0] in (None, zone)), "")
