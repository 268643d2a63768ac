"""Which market and zone each series of a sheet is taken for, and on what evidence."""

import re

from bessmm.data.importer import units
from bessmm.data.importer.headers import Layout, key, money_series, role_of, split_zone
from bessmm.data.importer.hints import Hints
from bessmm.data.importer.publishers import PLAIN
from bessmm.data.importer.sheets import Sheet, listing, quoted
from bessmm.errors import BessmmError
from bessmm.markets import REGULATING, TABLE

MARKETS = {market.column: f"{market.label} capacity" for market in TABLE.values()}
MARKETS |= {name: f"{name.partition('_')[2]}ward balancing energy" for name in REGULATING}
MARKETS |= {"spot": "a zone's day-ahead price", "imbalance": "imbalance settlement"}


def describe(
    sheet: Sheet, layout: Layout, zone: str | None, series: list[str], hints: Hints
) -> list[str]:
    """A line for the zone, one for each series, and one for the columns that are not used."""
    at = layout.positions
    lines = [f"zone: {_of_zone(sheet, layout, zone, hints.zone)}"] * (series != ["frequency"])
    for name in series:
        taken_for = f"{MARKETS[name]}, " if name in MARKETS else ""
        header = quoted(sheet.header[layout.position_of(name)])
        lines.append(f"{name} from {header}: {taken_for}{_of_market(sheet, layout, name, hints)}")
    if unused := [name for n, name in enumerate(sheet.header) if name and n not in at.values()]:
        lines.append(f"not used: {listing(unused, 6)}")
        if layout.publisher is PLAIN:  # a misspelt name would cost a market
            sheet.notes.remark(f"{sheet.name}: columns {lines[-1]}.")

    # The file's name and its other columns prove nothing, but they are a reason to look.
    stated = " ".join([*sheet.titles, *map(sheet.label, at.values()), *hints.units.values()])
    hinted = {code for text in (sheet.path.name, *unused) for code, _ in units.read(text).money}
    is_silent = not units.read(stated).money and not {"currency", "unit"} & at.keys()
    if is_silent and hinted - {"EUR"} and set(series) & set(money_series()):
        sheet.notes.remark(
            f"{sheet.name}: the prices name no currency and are read as EUR, though the file "
            f"mentions {min(hinted - {'EUR'})}. If that is wrong, import it with --unit and --rate."
        )
    return lines


def _of_market(sheet: Sheet, layout: Layout, name: str, hints: Hints) -> str:
    at, header = layout.positions, sheet.header[layout.position_of(name)]
    if key(header) in hints.columns:
        return "as --column says"
    if name not in at:
        return f"as the column {quoted(sheet.header[at['product']])} says"
    if role_of(header, {}, PLAIN, hints.zone) == name:
        return "as the header says"
    if not (twins := layout.publisher.twins):
        return f"as {layout.publisher.name} uses this header"

    *others, ours = twins
    cure = f"say so: bessmm import FILE --column {quoted(f'{header}={name}')}"
    places = {"the header": header, "a title": " ".join(sheet.titles), "its name": sheet.path.name}
    places |= {f"its folder {quoted(up.name)}": up.name for up in sheet.path.parents[:2]}
    for place, text in places.items():  # nearest first
        market = next((market for market in twins if re.search(twins[market], text.lower())), None)
        if market == ours:
            return f"as {place} says {ours}"
        if market:
            raise BessmmError(
                f"{sheet.name} is {market}, as {place} says. So {quoted(header)} is not read as "
                f"{name}, which is {MARKETS[name]}. Export that. To use this all the same, {cure}."
            )
    sheet.notes.remark(
        f"{sheet.name} is read as {ours}, but could also be {' or '.join(others)}: the headers are "
        f"the same, and neither its name nor its folder tells. Check, and put {ours} in its name."
    )
    return "assumed, as nothing says which market it is"


def _of_zone(sheet: Sheet, layout: Layout, named: str | None, wanted: str | None) -> str:
    """`named` is the zone that the table itself gives."""
    if named and "zone" in layout.positions:
        return f"{named}, as the column {quoted(sheet.header[layout.positions['zone']])} says"
    if named:
        return f"{named}, as {'its publisher' if layout.publisher.zone else 'the header'} says"
    hint = f"; its name suggests {zone}" if (zone := hinted_zone(sheet)) else ""
    return (f"{wanted}, on the word of --zone alone" if wanted else "not in the table") + hint


def hinted_zone(sheet: Sheet) -> str | None:
    zone, rest = split_zone(sheet.path.name)
    return zone if split_zone(rest)[0] in (None, zone) else None
