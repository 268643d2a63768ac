"""The publishers whose exports the importer recognises, and what is peculiar to each.

They are the Nordic grid operators (Energinet, Fingrid, Statnett, and Svenska kraftnät through its
service Mimer), the exchange Nord Pool, and other sources such as ENTSO-E and eSett. `headers` calls
`publisher_of` for each table. The answer tells how that publisher names its columns, and what it
leaves unsaid, such as its time zone.

The patterns are matched against *keys*, which are texts reduced to lower-case letters and digits. A
publisher's `mark` is searched for in one line: the keys of the file's name and titles, then "|",
then the keys of the header. For a file from Energinet that line could be:

    elspotpricescsv | hourutc pricearea spotpriceeur

A *role* is what a column holds: a series such as `spot` or `fcr_n`, or something like `time`. FCR
and mFRR are reserves, and the regulating prices are those of balancing energy.

To support another kind of export, add a row to `PUBLISHERS`, and a test.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from bessmm.clock import MARKET_TIME
from bessmm.data.importer import quirks
from bessmm.markets import FCR

# The end of a Fingrid title that speaks of prices, but not of the yearly market's.
PRICE = "(?!.*(yearly|vuosi)).*(prices?|hinnat)"
FINGRID = {  # for each series, its dataset's number and a pattern for its English or Finnish title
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
# In a long table, the series that each product name or Fingrid dataset number stands for.
PRODUCTS = {"fcrn": "fcr_n", "fcrdupp": "fcr_d_up", "fcrdned": "fcr_d_down"}
PRODUCTS |= {"fcrdup": "fcr_d_up", "fcrddown": "fcr_d_down"}
PRODUCTS |= {str(number): series for series, number in FINGRID_IDS.items()}
# FCR is bought in two auctions. D-1 is the day before delivery, and D-2 the day before that.
AUCTIONS = {"total": "total", "d1early": "early", "d2": "early", "d1late": "late", "d1": "late"}
MIMER_CLOCKS = dict.fromkeys(["datum", "period"], "Europe/Stockholm")
UP_AND_DOWN = {"regulating_up": "upprice", "regulating_down": "downprice"}


@dataclass(frozen=True)
class Publisher:
    """One kind of export: how to recognise it, and what is needed to read it correctly."""

    name: str
    mark: str  # the pattern that identifies the export, as the module's docstring describes
    # For each role, a pattern for the header that only this publisher gives it.
    names: Mapping[str, str] = field(default_factory=dict)
    # For the key of a time column that names no time zone, the time zone that it is in.
    clocks: Mapping[str, str] = field(default_factory=dict)
    day_first: bool | None = None  # True if its dates have the day before the month
    zone: str | None = None  # the bidding zone, if all its data is of one
    region: str | None = None  # the zones in which its FCR prices hold, if its tables name none
    zero_is_missing: tuple[str, ...] = ("consumption",)  # the series in which 0 means no data
    habits: Callable | None = None  # the function in `quirks` that mends its rows
    # Markets whose exports have the same headers, each with a pattern for what a title or a file's
    # name calls it. The last is the market that the importer reads.
    twins: Mapping[str, str] = field(default_factory=dict)
    # If a table mixes markets, a row is read only if its cell in the column `kind` matches this.
    kinds: str = ""


PLAIN = Publisher("plain table", "", zero_is_missing=())
PUBLISHERS = (  # the order matters, as the first that matches is used
    Publisher(
        "Fingrid",
        r"\|.*(" + "|".join(["datasetid", *FINGRID_NAMES.values()]).replace(".*", r"\w*") + ")",
        FINGRID_NAMES,
        zone="FI",
    ),
    Publisher(  # the "sa" in mfrrsaup stands for scheduled activation
        "Energinet",
        r"\|.*(hourutc|hourdk|timedk|pricearea)",
        {"mfrr_up": "(mfrr)?upprice", "mfrr_down": "(mfrr)?downprice"}
        | {"regulating_up": "mfrrsaup", "regulating_down": "mfrrsadown"},
        habits=quirks.clean_energinet,
        twins={"aFRR": "afrr|automatic.?freq", "mFRR": "mfrr|manual.?freq"},
    ),
    Publisher(  # its prices name no unit, but the volumes are of scheduled and direct activation
        "Mimer",
        r"\|.*mfrr(upp|ne[dr])volym[sd]a",
        {"regulating_up": "mfrrupppris", "regulating_down": "mfrrne[dr]pris"},
        clocks=MIMER_CLOCKS,
        habits=quirks.clean_mimer,
    ),
    Publisher(
        "Mimer",
        r"\|.*(fcr\w+pris|mfrr(upp|ne[dr])pris|timestart .*(fcrddown|mfrrcmup)volumemw)",
        {"regulating_up": "mfrrupppris...permwh", "regulating_down": "mfrrne[dr]pris...permwh"},
        clocks=MIMER_CLOCKS,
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
        r"\|.*(\bmtu|bzn|actualtotalload|priceda\b|loadac\b|imbalancesettlementperiod)",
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
    Publisher(  # the headers are just zones, so only the title tells that these are prices
        "Nord Pool",
        r"elspotprices.*\|.*\bhours\b",
        {"spot": ""},
        clocks={"hours": MARKET_TIME},
        day_first=True,
    ),
    Publisher("Ember", r"\|.*iso3code .*priceeurmwhe", {"spot": "price", "zone": "iso3code"}),
    # Its end times are an hour late when the clocks go back, so that column is skipped.
    Publisher("elprisetjustnu.se", r"timestart .*eurperkwh .*exr\b", {"spot": "", "skip": ".*end"}),
    # These names say so little that the reader also checks that the values look like a frequency.
    Publisher("Fingrid, 10 Hz", r"\| (time value|value time)$", {"frequency": "value"}),
)


def publisher_of(title_keys: list[str], header_keys: list[str]) -> Publisher:
    """Return the first of `PUBLISHERS` whose mark matches a table, or `PLAIN` if none does.

    `title_keys` are the keys of the file's name and titles, and `header_keys` those of its header.
    """
    text = " ".join([" ".join(title_keys)[:2000], "|", *header_keys]).strip()
    return next((publisher for publisher in PUBLISHERS if re.search(publisher.mark, text)), PLAIN)
