"""The publishers whose exports are recognised. A new form is a row of `PUBLISHERS`, and a test.

Every pattern is matched against keys: a header in lower-case letters and digits only.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from bessmm.clock import MARKET_TIME
from bessmm.markets import FCR

FINGRID_NAMES = {
    "fcr_n": "(frequencycontainment.*normal|taajuusohjattukayttoreservi).*(prices?|hinnat)",
    "fcr_n_volume": "frequencycontainment.*normal.*volumes.*hourlymarket",
    "fcr_d_up": "(frequencycontainment.*upward|taajuusohjattuhairio.*ylos).*(prices?|hinnat)",
    "fcr_d_down": "(frequencycontainment.*downward|taajuusohjattuhairio.*alas).*(prices?|hinnat)",
    "regulating_up": "upregulati(ng|on)price(in)?the.*|ylossaatohinta.*",
    "regulating_down": "downregulati(ng|on)price(in)?the.*|alassaatohinta.*",
    "consumption": "electricityconsumption(in)?finland|sahkonkulutussuomessa",
}
FINGRID_IDS = {
    "fcr_n": 317,
    "fcr_n_volume": 316,
    "fcr_d_up": 318,
    "fcr_d_down": 283,
    "regulating_up": 244,
    "regulating_down": 106,
    "imbalance": 319,
    "mfrr_up": 329,
    "mfrr_down": 330,
    "consumption": 124,
    "frequency": 177,
}
PRODUCTS = {"fcrn": "fcr_n", "fcrdupp": "fcr_d_up", "fcrdned": "fcr_d_down"}
PRODUCTS |= {"fcrdup": "fcr_d_up", "fcrddown": "fcr_d_down"}
PRODUCTS |= {str(number): series for series, number in FINGRID_IDS.items()}
AUCTION_NAMES = {
    "total": "total",
    "d1early": "early",
    "d2": "early",
    "d1late": "late",
    "d1": "late",
}
OTHER_ZONE_NAMES = {f"SN{n}": f"SE{n}" for n in range(1, 5)} | {
    "FIN": "FI",
    "OSLO": "NO1",
    "KR.SAND": "NO2",
    "TR.HEIM": "NO3",
    "TROMSØ": "NO4",
    "BERGEN": "NO5",
}


@dataclass(frozen=True)
class Publisher:
    name: str
    mark: str  # searched for in the keys of the file's name and titles, then "|", then the header's
    names: Mapping[str, str] = field(default_factory=dict)  # by role: what only it calls a column
    clocks: Mapping[str, str] = field(default_factory=dict)  # of time columns that name none
    day_first: bool | None = None
    zone: str | None = None
    zero_is_missing: tuple[str, ...] = ("consumption",)
    habits: tuple[str, ...] = ()  # the functions of `quirks` that its rows go through


ENERGINET = r"\|.*(hourutc|hourdk|timedk|pricearea)"
ENERGINET_HABITS = ("days_of_zeros", "autumn_stamps")
PLAIN = Publisher("plain table", "", zero_is_missing=())
PUBLISHERS = (  # the first whose mark is found
    Publisher(
        "Fingrid",
        r"\|.*(" + "|".join(["datasetid", *FINGRID_NAMES.values()]).replace(".*", r"\w*") + ")",
        FINGRID_NAMES,
        zone="FI",
    ),
    Publisher(  # its aFRR market has the same headers, so a file that says aFRR is not taken
        "Energinet",
        rf"^(?!.*afrr.*\|)(?=.*{ENERGINET}).*\|.*(up|down)(procuredmw|demandmw|priceeur\b)",
        {"mfrr_up": "upprice", "mfrr_down": "downprice"},
        habits=ENERGINET_HABITS,
    ),
    Publisher("Energinet", ENERGINET, habits=ENERGINET_HABITS),
    Publisher(
        "Mimer",
        r"\|.*(fcr\w+pris|mfrr(upp|ned)pris|timestart .*(fcrddown|mfrrcmup)volumemw)",
        clocks=dict.fromkeys(["datum", "period"], "Europe/Stockholm"),
        zero_is_missing=("consumption", *FCR),
        habits=("clock_faults",),
    ),
    Publisher(
        "Mimer, as JSON lines",
        r"\|.*product .*mechanism periodstart .*priceeur",
        {"time": "periodstart", "value": "priceeur", "product": "product", "skip": "area"},
        zero_is_missing=FCR,
    ),
    Publisher("Statnett", r"\|.*timelocal .*(hournumber|production)"),
    Publisher("Open Power System Data", r"\|.*utctimestamp .*(entsoe|pricedayahead)"),
    Publisher("ENTSO-E", r"\|.*(\bmtu|bzn|actualtotalload|priceda\b|loadac\b)"),
    Publisher("Fingrid", r"\|.*(starttime.* endtime|alkuaika|realtimedata)"),
    Publisher("eSett", r"\|.*(\bmba\b|imbalancesalesprice|imblsalesprice)"),
    Publisher("Nord Pool", r"\|(?=.*deliveryend).*deliverystart", {"spot": "price"}),
    Publisher(  # a column a zone, whatever is reported: only the title tells that it is prices
        "Nord Pool",
        r"elspotprices.*\|.*\bhours\b",
        {"spot": ""},
        clocks={"hours": MARKET_TIME},
        day_first=True,
    ),
    Publisher("Ember", r"\|.*iso3code .*priceeurmwhe", {"spot": "price", "zone": "iso3code"}),
    Publisher("elprisetjustnu.se", r"\|.*timestart .*eurperkwh .*exr\b", {"spot": ""}),
    # These names say so little that the reader also checks that the values look like a frequency.
    Publisher("Fingrid, 10 Hz", r"\| (time value|value time)$", {"frequency": "value"}),
)


def publisher_of(title_keys: list[str], header_keys: list[str]) -> Publisher:
    text = " ".join([" ".join(title_keys)[:2000], "|", *header_keys]).strip()
    return next((one for one in PUBLISHERS if re.search(one.mark, text)), PLAIN)
