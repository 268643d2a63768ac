"""Bring a sheet's values to our units, from all that its titles, headers and rows state."""

import pandas as pd

from bessmm.data.importer import units
from bessmm.data.importer.headers import Layout, header_key, price_series_names, split_zone
from bessmm.data.importer.import_options import Hints
from bessmm.data.importer.sheets import Sheet, quote_cell
from bessmm.errors import BessmmError


class NotConverted(BessmmError):
    """A series in a unit that cannot be made ours without the user's help."""


def convert_units(
    sheet: Sheet, layout: Layout, name: str, rows: pd.DataFrame, hints: Hints
) -> pd.DataFrame:
    """The rows of one series with `value` converted. Those marked `of_energy` are MWh a row."""
    position = layout.position_of(name)
    header, label = sheet.header[position], _no_zone(sheet.label(position))
    option = hints.units.get(header_key(header), "")
    title = title_texts(sheet, layout.positions["time"])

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
        in_this_unit = (stated == cell) if "unit" in rows else pd.Series(True, rows.index)
        if conversion.origin:
            values = (rows["value"] * conversion.factor).round(9)
            rows = rows.assign(value=values.where(in_this_unit, rows["value"]))
            action = f"converted from {conversion.origin}"
            sheet.notices.add(name, action, values[in_this_unit].count(), "rows")
        if conversion.of_energy and name == "consumption":
            rows = rows.assign(of_energy=in_this_unit | rows.get("of_energy", False))
    return rows


def title_texts(sheet: Sheet, time: int) -> str:
    """All that may speak of the whole table. So may a header that is nothing but a unit."""
    labels = [sheet.label(n) for n in range(len(sheet.header))]
    bare = [label for label in labels if units.is_unit(label)]
    return " ; ".join(map(_no_zone, [*sheet.titles, labels[time], *bare]))


def _no_zone(text: str) -> str:
    return split_zone(text)[1]  # or Kr.sand would be in kroner


def _check_neighbours(sheet: Sheet, layout: Layout) -> None:
    """A price without a currency is in euros, unless it stands among prices that are not."""
    labels = [
        sheet.label(p) for role, p in layout.positions.items() if role in price_series_names()
    ]
    named = {currency for label in labels for currency, _ in units.read_unit(_no_zone(label)).money}
    if named - {"EUR"}:
        raise units.unclear_unit_error(
            f"names no currency, and stands beside {min(named - {'EUR'})}"
        )
