"""The publishers whose exports are recognised. A new form is a row of `PUBLISHERS`, and a test.

Every pattern is matched against keys: a header in lower-case letters and digits only.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from bessmm.clock import MARKET_TIME
from bessmm.data.importer import quirks
from bessmm.markets import FCR

PRICE = "(?!.*(yearly|vuosi)).*(prices?|hinnat)"
FINGRID = {  # each series' dataset, and its title in English or Finnish
    "fcr_n": (317, f"(frequencycontainment.*normal|taajuusohjattukayttoreservi){PRICE}"),
    "fcr_n_volume": (316, "frequencycontainment.*normal.*volumes.*hourlymarket"),
    "fcr_d_up": (318, f"(frequencycontainment.*upward|taajuusohjattuhairio.*ylos){PRICE}"),
    "fcr_d_down": (283, f"(frequencycontainment.*downward|taajuusohjattuhairio.*alas){PRICE}"),
    "regulating_up": (244, "upregulati(ng|on)price(in)?the.*|ylossaatohinta.*"),
    "regulating_down": (106, "downregulati(ng|on)price(in)?the.*|alassaatohinta.*"),
    "mfrr_up": (329, "balancingcapacity(market)?mfrruphourlymarketprices?"),
    "mfrr_down": (330, "balancingcapacity(market)?mfrrdownhourlymarketprices?"),
    "consumption": (124, "electricityconsumption(in)?finland|sahkonkulutussuomessa"),
}
FINGRID_NAMES = {series: title for series, (_, title) in FINGRID.items()}
FINGRID_IDS = {series: number for series, (number, _) in FINGRID.items()}
FINGRID_IDS |= {"imbalance": 319, "frequency": 177}
PRODUCTS = {"fcrn": "fcr_n", "fcrdupp": "fcr_d_up", "fcrdned": "fcr_d_down"}
PRODUCTS |= {"fcrdup": "fcr_d_up", "fcrddown": "fcr_d_down"}
PRODUCTS |= {str(number): series for series, number in FINGRID_IDS.items()}
AUCTIONS = {"total": "total", "d1early": "early", "d2": "early", "d1late": "late", "d1": "late"}
UP_AND_DOWN = {"regulating_up": "upprice", "regulating_down": "downprice"}
OTHER_ZONE_NAMES = {f"SN{n}": f"SE{n}" for n in range(1, 5)} | {"FIN": "FI", "OSLO": "NO1"}
OTHER_ZONE_NAMES |= {"KR.SAND": "NO2", "TR.HEIM": "NO3", "TROMSØ": "NO4", "BERGEN": "NO5"}


@dataclass(frozen=True)
class Publisher:
    name: str
    mark: str  # searched for in the keys of the file's name and titles, then "|", then the header's
    names: Mapping[str, str] = field(default_factory=dict)  # by role: what only it calls a column
    clocks: Mapping[str, str] = field(default_factory=dict)  # of time columns that name none
    day_first: bool | None = None
    zone: str | None = None
    region: str | None = None  # where its FCR prices hold, as its tables name no zone
    zero_is_missing: tuple[str, ...] = ("consumption",)
    habits: Callable | None = None  # the function of `quirks` that its rows go through
    # Markets that share `names`, by what a title or a file's name calls each. Ours is the last.
    twins: Mapping[str, str] = field(default_factory=dict)
    kinds: str = ""  # the rows to read, by their cell in the column that `names` calls `kind`


PLAIN = Publisher("plain table", "", zero_is_missing=())
PUBLISHERS = (  # the first whose mark is found
    Publisher(
        "Fingrid",
        r"\|.*(" + "|".join(["datasetid", *FINGRID_NAMES.values()]).replace(".*", r"\w*") + ")",
        FINGRID_NAMES,
        zone="FI",
    ),
    Publisher(  # SA is the scheduled activation
        "Energinet",
        r"\|.*(hourutc|hourdk|timedk|pricearea)",
        {"mfrr_up": "(mfrr)?upprice", "mfrr_down": "(mfrr)?downprice"}
        | {"regulating_up": "mfrrsaup", "regulating_down": "mfrrsadown"},
        habits=quirks.clean_energinet,
        twins={"aFRR": "afrr|automatic.?freq", "mFRR": "mfrr|manual.?freq"},
    ),
    Publisher(
        "Mimer",
        r"\|.*(fcr\w+pris|mfrr(upp|ned)pris|timestart .*(fcrddown|mfrrcmup)volumemw)",
        {"regulating_up": "mfrrupppris...permwh", "regulating_down": "mfrrnedpris...permwh"},
        clocks=dict.fromkeys(["datum", "period"], "Europe/Stockholm"),
        zero_is_missing=("consumption", *FCR),
        habits=quirks.clean_mimer,
        region="SE or DK2",
    ),
    Publisher(
        "Mimer, as JSON lines",
        r"\|.*product .*mechanism periodstart .*priceeur",
        {"time": "periodstart", "value": "priceeur", "product": "product", "kind": "area"},
        zero_is_missing=FCR,
        kinds="se",
        region="SE or DK2",
    ),
    Publisher("Statnett", r"\|.*timelocal .*(hournumber|production)"),
    Publisher("Open Power System Data", r"\|.*utctimestamp .*(entsoe|pricedayahead)"),
    Publisher(
        "ENTSO-E",
        r"\|.*reservetype .*\b(up|down)price",
        UP_AND_DOWN | {"kind": "reservetype"},
        kinds="mfrr.*|manualfreq.*",
    ),
    Publisher(  # a zone may hold a second day-ahead auction
        "ENTSO-E",
        r"\|.*(\bmtu|bzn|actualtotalload|priceda\b|loadac\b)",
        {"kind": "sequence"},
        kinds="(sequence)*1|(without|no)sequence|",
    ),
    Publisher("Fingrid", r"\|.*(starttime.* endtime|alkuaika|realtimedata)"),
    Publisher("Nord Pool", r"\|.*deliverystart.*(imbalanceprice|activated)", UP_AND_DOWN),
    Publisher("eSett", r"\|.*(\bmba\b|imbalancesalesprice|imblsalesprice)"),
    Publisher(
        "Nord Pool",
        r"\|(?=.*deliveryend).*deliverystart",
        {"spot": "price|entryperarea"},
        twins={"an intraday auction": "intra.?day|sidc|(?<![a-z])ida.?[123]"}
        | {"the system price": "system.?pri", "day-ahead": "^(?!.*system).*(day.?ahead|elspot)"},
    ),
    Publisher(  # a column a zone, whatever is reported: only the title tells that it is prices
        "Nord Pool",
        r"elspotprices.*\|.*\bhours\b",
        {"spot": ""},
        clocks={"hours": MARKET_TIME},
        day_first=True,
    ),
    Publisher("Ember", r"\|.*iso3code .*priceeurmwhe", {"spot": "price", "zone": "iso3code"}),
    # Its ends are an hour late when the clocks go back.
    Publisher("elprisetjustnu.se", r"timestart .*eurperkwh .*exr\b", {"spot": "", "skip": ".*end"}),
    # These names say so little that the reader also checks that the values look like a frequency.
    Publisher("Fingrid, 10 Hz", r"\| (time value|value time)$", {"frequency": "value"}),
)


def publisher_of(title_keys: list[str], header_keys: list[str]) -> Publisher:
    text = " ".join([" ".join(title_keys)[:2000], "|", *header_keys]).strip()
    return next((publisher for publisher in PUBLISHERS if re.search(publisher.mark, text)), PLAIN)
