"""What the user knows and a file may not say."""

import math
from collections.abc import Mapping
from typing import Any

from bessmm.data.importer.headers import OTHER_ROLES, header_key, series_names
from bessmm.data.importer.local_time import find_timezone
from bessmm.data.importer.units import KRONER, is_unit
from bessmm.errors import BessmmError, check_choice


class Hints:
    """The options of `import_files`, checked. What the file does say comes first."""

    def __init__(
        self,
        zone: str | None = None,
        timezone: str | None = None,
        day_first: bool | None = None,
        decimal: str | None = None,
        columns: Mapping[str, str] | None = None,
        units: Mapping[str, str] | None = None,
        rates: Mapping[str, Any] | None = None,
        auction: str = "total",
    ) -> None:
        for name, given in {"columns": columns, "units": units, "rates": rates}.items():
            if not isinstance(given or {}, Mapping):
                raise BessmmError(f"{name} must be a dict, as in rates={{'DKK': 7.46}}.")
        self.zone = zone.strip().upper() if zone else None
        self.timezone = find_timezone(timezone) if timezone else None
        self.day_first, self.decimal = day_first, decimal
        self.columns = {header_key(header): role for header, role in (columns or {}).items()}
        self.units = {header_key(header): str(unit) for header, unit in (units or {}).items()}
        self.rates = dict(_parse_rate(*pair) for pair in (rates or {}).items())
        self.auction = str(auction).strip().lower()

        for name, role in (columns or {}).items():
            if role not in (roles := (*series_names(), *OTHER_ROLES)):
                cure = f"Choose from {', '.join(roles)}."
                raise BessmmError(f"Column {name!r} cannot hold {role!r}. {cure}")
        for unit in self.units.values():
            if not is_unit(unit):
                raise BessmmError(f"{unit!r} is not a unit. Write it like EUR/MWh, c/kWh or MW.")
        if decimal not in (None, ".", ","):
            raise BessmmError(f"{decimal!r} is not a decimal mark. Give '.' or ','.")
        check_choice("auction", self.auction, ("total", "early", "late"))


def _parse_rate(currency: str, given: Any) -> tuple[str, float]:
    currency = str(currency).strip().upper()
    try:
        rate = float(str(given).replace(",", "."))
    except ValueError:
        rate = math.nan
    if currency == "EUR" or not currency.isalpha() or not 0 < rate < math.inf:
        raise BessmmError(
            f"{currency}={given} is not a rate. Give the currency of the file, and how many of it "
            "one euro buys, as in --rate DKK=7.46."
        )
    # A rate turned over, or quoted for 100 euros as the banks do, would go unnoticed.
    if currency in KRONER and not 3 < rate < 30:
        raise BessmmError(
            f"One euro does not buy {rate:g} {currency}. Give the number of {currency} to one "
            "euro, which has been between 7 and 13."
        )
    return currency, rate
