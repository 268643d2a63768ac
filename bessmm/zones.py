"""Read the name of a bidding zone, which is an area with one electricity price.

The markets' rules are listed by the zones' standard codes, such as DK2 or FI. So every name that a
user or a file gives passes through `zone_named`, and "DK-2" gets the same rules as "DK2".
"""

import re

from bessmm.notices import Kind, warn

# The zones whose rules the package knows, each with the place that it is called after.
NORDIC_ZONES = {"DK1": "West Denmark", "DK2": "East Denmark", "FI": "Finland", "NO1": "Oslo"}
NORDIC_ZONES |= {"NO2": "Kristiansand", "NO3": "Trondheim", "NO4": "Tromsø", "NO5": "Bergen"}
NORDIC_ZONES |= {"SE1": "Luleå", "SE2": "Sundsvall", "SE3": "Stockholm", "SE4": "Malmö"}
# The other names that publishers use. These are looked for in every header.
OTHER_ZONE_NAMES = {f"SN{n}": f"SE{n}" for n in range(1, 5)} | {"FIN": "FI", "OSLO": "NO1"}
OTHER_ZONE_NAMES |= {"KR.SAND": "NO2", "TR.HEIM": "NO3", "TROMSØ": "NO4", "BERGEN": "NO5"}
# Everyday names. In a header, these count only for the zone that the user has asked for.
PLACE_NAMES = {"FINLAND": "FI", "SUOMI": "FI", "WEST DENMARK": "DK1", "EAST DENMARK": "DK2"}
PLACE_NAMES |= {"LULEÅ": "SE1", "SUNDSVALL": "SE2", "STOCKHOLM": "SE3", "MALMÖ": "SE4"}


def zone_named(text: str) -> str:
    """Return the standard code of a bidding zone, such as "SE3" for "SN3", "se-3" or "BZN|SE3".

    A name that is not known is returned in capitals.
    """
    zone = str(text).upper().rpartition("|")[2].strip()
    zone = re.sub(r"^(DK|SE|SN|NO)[\W_]*0?(?=\d$)", r"\1", zone)
    return OTHER_ZONE_NAMES.get(zone) or PLACE_NAMES.get(zone) or zone


def describe_zone(zone: str) -> str:
    """Return a zone's place and code, such as "Stockholm (SE3)", or an unknown code as it is."""
    return f"{NORDIC_ZONES[zone]} ({zone})" if zone in NORDIC_ZONES else zone


def warn_if_unknown(zone: str) -> None:
    """Give a notice that says which rules are assumed, if the code is not that of a Nordic zone."""
    if zone not in NORDIC_ZONES:
        warn(
            f"The zone {zone!r} is not known, so the general Nordic rules are assumed, as in "
            "Sweden. They include neither Finland's limits on the size of a bid, nor the spare "
            "power that Denmark requires for mFRR. If you meant a Nordic zone, choose from "
            f"{', '.join(NORDIC_ZONES)}.",
            Kind.INPUT_DOUBTFUL,
        )
