"""The user's options for an import, which say what a file may leave unsaid.

A file may not name its time zone or its currency, or may have headers that the importer does not
know. `import_files` and `bessmm import` take options for such cases. `Hints` checks them once, and
carries them to each step of the importer.
"""

import math
from collections.abc import Mapping
from typing import Any

from bessmm.data.importer.headers import OTHER_ROLES, header_key, series_names
from bessmm.data.importer.local_time import find_timezone
from bessmm.data.importer.units import KRONER, is_unit
from bessmm.errors import BessmmError, check_choice
from bessmm.zones import zone_named


class Hints:
    """The options of `import_files`, checked and put in a standard form.

    Most apply only where a file does not give the answer itself. An invalid option raises a
    BessmmError. Headers are stored in lower-case letters and digits only, which is how they are
    matched.

    Attributes
    ----------
    zone : str or None
        The bidding zone to read, as its standard code, such as "DK2".
    timezone : tzinfo or None
        The time zone of times that have no offset from UTC.
    day_first : bool or None
        Whether 01/02/2024 is 1 February (True) or 2 January (False).
    decimal : str or None
        The decimal mark, "." or ",".
    columns : dict
        For a header, what its column holds: a series such as "spot", or a role such as "time".
    units : dict
        For a header, its unit, such as "EUR/kWh".
    rates : dict
        For a currency's code, how much of it one euro buys.
    auction : str
        Which prices of the frequency reserves (FCR) to read: those of the "early" or the "late"
        auction, or the "total", which is their mean weighted by volume.
    """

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
        """Check and store the options, which `import_files` describes in full."""
        for name, given in {"columns": columns, "units": units, "rates": rates}.items():
            if not isinstance(given or {}, Mapping):
                raise BessmmError(f"{name} must be a dict, as in rates={{'DKK': 7.46}}.")
        self.zone = zone_named(zone) if zone else None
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
    """Return an exchange rate as (currency code in capitals, amount that one euro buys).

    So ("dkk", "7,46") gives ("DKK", 7.46). A BessmmError is raised if the rate is not a positive
    number, is for EUR itself, or is implausible for Danish, Norwegian or Swedish kroner.
    """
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
    # An inverted rate, or one quoted for 100 euros as banks do, would otherwise go unnoticed.
    if currency in KRONER and not 3 < rate < 30:
        raise BessmmError(
            f"One euro does not buy {rate:g} {currency}. Give the number of {currency} to one "
            "euro, which has been between 7 and 13."
        )
    return currency, rate
