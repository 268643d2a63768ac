"""What the user knows and a file may not say."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any

from bessmm.data.importer import units
from bessmm.data.importer.headers import OTHER_ROLES, all_series, key
from bessmm.data.importer.local_time import find_timezone
from bessmm.errors import BessmmError, check_choice

AUCTIONS = ("total", "early", "late")


@dataclass(frozen=True)
class Hints:
    """What the file does say comes first."""

    zone: str | None = None
    timezone: tzinfo | None = None
    day_first: bool | None = None
    decimal: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # a header's key, and its role
    units: Mapping[str, str] = field(default_factory=dict)  # a header's key, and its unit
    rates: Mapping[str, float] = field(default_factory=dict)  # of each currency, to one euro
    auction: str = "total"


def checked_hints(
    zone: str | None,
    timezone: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str] | None = None,
    stated_units: Mapping[str, str] | None = None,
    rates: Mapping[str, Any] | None = None,
    auction: str = "total",
) -> Hints:
    for name, given in {"columns": columns, "units": stated_units, "rates": rates}.items():
        if not isinstance(given or {}, Mapping):
            raise BessmmError(f"{name} must be a dict, as in rates={{'DKK': 7.46}}.")
    for name, role in (columns or {}).items():
        if role not in (roles := (*all_series(), *OTHER_ROLES)):
            raise BessmmError(
                f"Column {name!r} cannot hold {role!r}. Choose from {', '.join(roles)}."
            )
    for text in (stated_units or {}).values():
        if not units.is_unit(str(text)):
            raise BessmmError(f"{text!r} is not a unit. Write it like EUR/MWh, c/kWh or MW.")
    if decimal not in (None, ".", ","):
        raise BessmmError(f"{decimal!r} is not a decimal mark. Give '.' or ','.")
    check_choice("auction", auction := str(auction).strip().lower(), AUCTIONS)
    return Hints(
        zone.strip().upper() if zone else None,
        find_timezone(timezone) if timezone else None,
        day_first,
        decimal,
        {key(name): role for name, role in (columns or {}).items()},
        {key(name): str(text) for name, text in (stated_units or {}).items()},
        dict(_checked_rate(*pair) for pair in (rates or {}).items()),
        auction,
    )


def _checked_rate(currency: str, given: Any) -> tuple[str, float]:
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
    if currency in units.KRONER and not 3 < rate < 30:
        raise BessmmError(
            f"One euro does not buy {rate:g} {currency}. Give the number of {currency} to one "
            "euro, which has been between 7 and 13."
        )
    return currency, rate
