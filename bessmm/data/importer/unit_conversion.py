"""Convert an imported series to the standard units, from all that its table says about them.

The standard units are EUR/MWh for energy, EUR per MW and hour for reserves, MW, and Hz. A file may
state its unit in the column's header, in a row of units, in a column of its own, or in a title, and
the user may give it with `--unit`. This module gathers those texts, and `units` works out the
factor from them. `reader` calls `convert_units` for each series.

A `Sheet` is one table in a file, and its `Layout` says which column holds which series. A column's
*label* is its header together with its cell in the row of units. `Hints` holds the user's options.
"""

import pandas as pd

from bessmm.data.importer import units
from bessmm.data.importer.headers import (
    NORMAL_TIME,
    Layout,
    header_key,
    price_series_names,
    split_zone,
)
from bessmm.data.importer.import_options import Hints
from bessmm.data.importer.sheets import Sheet, quote_cell
from bessmm.errors import BessmmError


class NotConverted(BessmmError):
    """The error for a series whose unit cannot be converted without the user's help."""


def convert_units(
    sheet: Sheet, layout: Layout, name: str, rows: pd.DataFrame, hints: Hints
) -> pd.DataFrame:
    """Return the rows of the series `name`, with the column `value` in the standard unit.

    If the rows have a column `unit`, each is converted by its own. Consumption that is given as
    energy comes back in MWh, marked in the added column `of_energy`, and becomes MW later, when the
    length of each row is known. `NotConverted` is raised if a unit is unclear or lacks an exchange
    rate.
    """
    position = layout.position_of(name)
    header, label = sheet.header[position], _no_zone(sheet.label(position))
    option = hints.units.get(header_key(header), "")
    title = title_texts(sheet, layout.positions["time"])

    if not option:
        rows = _with_unit_columns(sheet, layout, name, rows)
        if "unit" in rows and not units.read_unit(label).money:
            rows = rows.assign(unit=_with_currency_in_every_row(rows["unit"]))
    stated = rows["unit"] if "unit" in rows else pd.Series("", rows.index[:1])
    for line, cell in stated.drop_duplicates().items():
        try:
            if name in price_series_names():
                if not (option or units.read_unit(f"{label} {cell} {title}").money):
                    _check_neighbours(sheet, layout)
                conversion = units.price_conversion(f"{label} {cell}", option, title, hints.rates)
            else:
                known = units.HERTZ if name == "frequency" else units.MEGA
                conversion = units.amount_conversion(f"{label} {cell}", option, title, known)
        except units.UnusableUnit as problem:
            if cell and rows["value"][stated == cell].isna().all():
                continue
            where = line if cell else sheet.header_line
            by_title = not units.read_unit(f"{label} {cell}").money and units.read_unit(title).money
            subject = quote_cell(header) + (", by the text around the table," if by_title else "")
            raise NotConverted(str(sheet.error(where, f"{subject} {problem}"))) from None
        in_this_unit = stated.isin([cell]) if "unit" in rows else pd.Series(True, rows.index)
        sheet.uses_rate |= conversion.uses_rate
        if conversion.origin:
            values = (rows["value"] * conversion.factor).round(9)
            rows = rows.assign(value=values.where(in_this_unit, rows["value"]))
            action = f"converted from {conversion.origin}"
            sheet.notices.add(name, action, values[in_this_unit].count(), "rows")
        if conversion.of_energy and name == "consumption":
            rows = rows.assign(of_energy=in_this_unit | rows.get("of_energy", False))
    return rows


def _with_unit_columns(sheet: Sheet, layout: Layout, name: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Return a series' rows, with the cells of `layout.unit_columns` added to their column `unit`.

    Those columns are known only by their cells, and may be about something else. So they count only
    if the series has no unit yet. A price takes those with a currency, and any other series those
    without. If a header starts with that of the series, as "price_unit" does, it is preferred.
    """
    if not layout.unit_columns:
        return rows
    position, is_price = layout.position_of(name), name in price_series_names()
    stated = rows.get("unit", pd.Series("", rows.index))
    known = units.read_unit(" ".join([_no_zone(sheet.label(position)), *stated.unique()]))
    if known.money if is_price else known.amount:
        return rows
    # A cell without a unit takes its neighbour's, as when cells have been merged.
    cells = {p: rows[f"unit {p}"].ffill().bfill().fillna("") for p in layout.unit_columns}
    found = {p: units.read_unit(" ".join(column.unique())) for p, column in cells.items()}
    fitting = [p for p in found if bool(found[p].money) == is_price]
    key = header_key(sheet.header[position])
    fitting = [p for p in fitting if header_key(sheet.header[p]).startswith(key)] or fitting
    if is_price and fitting and not (known.per or any(found[p].per for p in fitting)):
        fitting += [p for p in found if not found[p].money]  # as for SEK beside kWh
    for p in fitting:
        stated = stated + " " + cells[p]
    return rows.assign(unit=stated.str.strip())


def _with_currency_in_every_row(stated: pd.Series) -> pd.Series:
    """Return the rows' units, where one without a currency also has the last one with a currency.

    An export of merged cells names the currency only once. The other rows are then not in euros.
    """
    with_currency = [text for text in stated.unique() if units.read_unit(text).money]
    has_currency = stated.isin(with_currency)
    nearest = stated.where(has_currency).ffill().bfill()
    return stated.where(has_currency, stated + " " + nearest) if with_currency else stated


def title_texts(sheet: Sheet, time: int) -> str:
    """Return, as one string, all the texts that may state a unit for the whole table.

    They are the titles, the label of the time column (at position `time`), and any label that is
    nothing but a unit.
    """
    labels = [sheet.label(n) for n in range(len(sheet.header))]
    bare = [label for label in labels if units.is_unit(label)]
    return " ; ".join(map(_no_zone, [*sheet.titles, NORMAL_TIME.sub("", labels[time]), *bare]))


def _no_zone(text: str) -> str:
    """Return a text without the name of a bidding zone.

    The Norwegian zone "Kr.sand" would otherwise be read as a price in kroner.
    """
    return split_zone(text)[1]  # or Kr.sand would be in kroner


def _check_neighbours(sheet: Sheet, layout: Layout) -> None:
    """Raise `UnusableUnit` if any of the table's price columns names a currency other than EUR.

    This is called for a price that names no currency. It would be read as EUR, which is unsafe
    then.
    """
    labels = [
        sheet.label(p) for role, p in layout.positions.items() if role in price_series_names()
    ]
    named = {currency for label in labels for currency, _ in units.read_unit(_no_zone(label)).money}
    if named - {"EUR"}:
        raise units.unclear_unit_error(
            f"names no currency, and stands beside {min(named - {'EUR'})}"
        )
