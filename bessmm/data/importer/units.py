"""Find the currency and the unit that a text states, and the factor to the standard units.

The standard units are EUR/MWh for energy, EUR per MW and hour for reserves, MW, and Hz. The texts
are the headers and titles of imported files, such as "SpotPriceDKK", "Pris (øre/kWh)" or "Load
[GW]". A value with no unit at all is taken to be in the standard one. But a unit that is unclear is
never guessed, and raises `UnusableUnit`.

`unit_conversion` calls `price_conversion` and `amount_conversion` for each series. They weigh three
texts: `label` is what the column says of itself, `option` is the user's `--unit` for it, and
`title` is the text around the table. The importer also uses this module to take the unit out of a
header, before it matches the name.
"""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

KRONE = "kroner"  # of a country that the text does not name
KRONER = ("DKK", "NOK", "SEK")
CODES = "eur|dkk|nok|sek|usd|gbp|chf|pln|czk|huf|isk|ron|bgn|rub|cad|aud|nzd|jpy|cny|inr"
CURRENCIES = (  # each word for money, and its currency's code
    {code: code.upper() for code in CODES.split("|")}
    | dict.fromkeys(["euro", "euros", "euroa", "keur"], "EUR")
    | dict.fromkeys(["kr", "krone", "kroner", "krona", "kronor", "crowns", "ore"], KRONE)
    | {"dkr": "DKK", "nkr": "NOK", "skr": "SEK", "dollar": "USD", "dollars": "USD"}
    | {"pound": "GBP", "pounds": "GBP", "pence": "GBP", "p": "GBP", "zloty": "PLN"}
)
CENTS = ["c", "ct", "cts", "cent", "cents", "eurocent", "eurocents", "snt", "sentti", "senttia"]
# The words that stand for a fraction or a multiple of a currency.
SCALES = dict.fromkeys([*CENTS, "ore", "pence", "p"], 0.01) | {"keur": 1000.0}
TOO_SHORT = ("c", "ct", "p")  # these count as money only before a quantity, as in c/kWh
# The factor from each unit to MW or MWh, and below to Hz.
MEGA = {"wh": 1e-6, "kw": 1e-3, "kwh": 1e-3, "mw": 1.0, "mwh": 1.0, "gw": 1e3, "gwh": 1e3}
HERTZ = {"hz": 1.0, "mhz": 1e-3}
UNIT_WORDS = {*CURRENCIES, *SCALES, *MEGA, *HERTZ, "per"}

# The first is a euro sign that was saved as UTF-8 and read as Windows-1252.
SYMBOLS = {"â‚¬": " eur ", "€": " eur ", "$": " usd ", "£": " gbp ", "¢": " cent ", "/": " per "}
CAMEL_CASE = re.compile(r"(\bkEUR|EUR(?!O)|DKK|NOK|SEK(?!U)|USD|GBP|[kMG]W(?:he?|H)?)")
GLUED = re.compile(  # a unit that is joined to the end of a word, as in spotpriceeurmwh
    r"(.*?)(euro?|dkk|nok|sek|usd|gbp|(?:ore|cents?|kr)(?=per|[kmg]w))?"
    r"(per(?=[kmg]w))?([kmg]wh?|m?hz)?"
)
# Any currency's code, as in XYZ/MWh, or as `rows.parse` passes on a column of currencies.
OTHER_CODE = re.compile(r"\b([A-Z]{3})\s*/\s*[kMG]W|(?i:currency)=(\w+)")
OTHER_PERIOD = re.compile(r"wh? (per )?(day|d|week|month|year|yr|isp|mtu|quarter|15 ?min)\b")
WITH_TAX = re.compile(r"\b(in[ck]l\w*|inc|with|med|sis\w*) (\d+ )*(vat|moms|mva|alv|tax(es)?)\b")

# The start of each country's adjective, as in "Swedish krona" or "svenske kroner".
NATIONAL_KRONER = {"swedish|svensk": "SEK", "danish|dansk": "DKK", "norwegian|norsk": "NOK"}


class UnusableUnit(Exception):
    """The error for a unit that is unclear, or cannot be converted without the user's help.

    Its text continues a sentence that the caller starts with the column's name, and gives the
    remedy.
    """


class Unit(NamedTuple):
    """All the currencies and units that one text mentions.

    A set with more than one member means that the text is ambiguous.
    """

    money: frozenset[tuple[str, float]]  # each currency and its scale: cents are ("EUR", 0.01)
    per: frozenset[str]  # the units that a price is per, such as "mwh"
    amount: frozenset[str]  # the units that stand without money, such as "mw" or "hz"
    flaw: str  # why it cannot be a market's price, such as "includes tax", or else ""


class Conversion(NamedTuple):
    """How to bring a column's values to the standard unit."""

    factor: float = 1.0  # to multiply the values by
    origin: str = ""  # the file's unit, for a notice, or "" if nothing is converted
    of_energy: bool = False  # the values are energy in each row's period, and not yet power
    uses_rate: bool = False  # the factor includes one of the user's exchange rates


@lru_cache(maxsize=4096)
def unit_words(text: str) -> tuple[str, ...]:
    """Return a text's words in lower case and without accents, with each unit as its own word.

    So "SpotPriceEUR/MWh" gives ("spotprice", "eur", "per", "mwh").
    """
    text = _with_currency_codes(text)
    for symbol, word in SYMBOLS.items():
        text = text.replace(symbol, word)
    text = unicodedata.normalize("NFKD", CAMEL_CASE.sub(r" \1 ", text).lower().replace("ø", "o"))
    text = " ".join(re.findall("[a-z0-9]+", re.sub("[\u0300-\u036f]", "", text)))
    text = re.sub(r"\bper cent\b", "percent", text.replace("dkk", " dkk "))
    text = re.sub(r"([kmg]w)(?:h? (?:per )?h(?:our)?|hh)\b", r"\1", text)  # MWh/h and MW/h
    found: list[str] = []
    for word in re.sub(r"\bpr\b", "per", text.replace("mwhe", "mwh")).split():
        glued = None if word in UNIT_WORDS or len(word) > 99 else GLUED.fullmatch(word)
        found += filter(None, glued.groups()) if glued else [word]
    return tuple(found)


def _with_currency_codes(text: str) -> str:
    """Return a text with names such as "Swedish krona" replaced by their codes, such as "SEK"."""
    for country, code in NATIONAL_KRONER.items():
        text = re.sub(rf"(?i)({country})[ae]? (kron\w+|crowns?)", code, text)
    return text


def without_units(text: str) -> str:
    """Return a text's letters and digits in lower case, without its currencies and units.

    So "Spot price in EUR/MWh" gives "spotprice".
    """
    kept = re.sub(r"(?i)\bin\b|\b(?!FCR)[A-Z]{3}(?=\s*/\s*[kMG]W)", " ", text)
    return "".join(word for word in unit_words(kept) if word not in UNIT_WORDS)


def units_mentioned(text: str) -> list[str]:
    """Return the currencies and units in a text, each once and in order, as in ["eur", "mwh"]."""
    return list(dict.fromkeys(word for word in unit_words(text) if word in UNIT_WORDS - {"per"}))


def is_unit(text: str) -> bool:
    """Return whether a text is a unit and nothing else, as "EUR/MWh" is."""
    return bool(unit_words(text)) and not without_units(text)


@lru_cache(maxsize=4096)
def read_unit(text: str) -> Unit:
    """Return the `Unit` that lists the currencies and units in a text.

    For "c/kWh", `money` is {("EUR", 0.01)} and `per` is {"kwh"}. For "Load (MW)", `amount` is
    {"mw"}.
    """
    found = ("", *unit_words(text), "")
    currencies, scales, per, amount = set(), set(), set(), set()
    for before, word, after in zip(found, found[1:], found[2:], strict=False):
        if word in MEGA or word in HERTZ:
            if before == "per" or before in CURRENCIES or before in SCALES:
                per.add(word)
            # "500 kWh" is a quantity and not the column's unit, but in "2024 MWh" it is a year.
            elif not (before.isdigit() and len(before) != 4):
                amount.add(word)
        elif word not in TOO_SHORT or after == "per" or after in MEGA:
            currencies |= {CURRENCIES[word]} if word in CURRENCIES else set()
            scales |= {SCALES[word]} if word in SCALES else set()
    codes = {"".join(code).upper() for code in OTHER_CODE.findall(_with_currency_codes(text))}
    currencies |= {code for code in codes if code.lower() not in UNIT_WORDS}
    if currencies & set(KRONER):
        currencies.discard(KRONE)
    if scales and not currencies:
        currencies.add("EUR")
    money = {(c, s) for c in currencies for s in scales or [1.0]}
    if scales and len(per) > 1:  # as in "c/kWh or EUR/MWh"
        money.add(("EUR", 1.0))

    plain, flaw = " ".join(found), ""
    if WITH_TAX.search(plain):
        flaw = "includes tax"
    elif per and OTHER_PERIOD.search(plain):
        flaw = "is for another period than an hour"
    return Unit(frozenset(money), frozenset(per - set(HERTZ)), frozenset(amount), flaw)


def price_conversion(label: str, option: str, title: str, rates: Mapping[str, float]) -> Conversion:
    """Return the `Conversion` of a price to EUR per MWh, or to EUR per MW.

    The currency and the quantity are each taken from the first of `label`, `option` and `title`
    that states one. An ambiguous label gives way to the option. `rates` holds how much of each
    currency one euro buys.

    `UnusableUnit` is raised if the unit is unclear, if an exchange rate is missing, or if the price
    includes tax or is for another period than an hour.
    """
    stated = read_unit(label)
    layers = [(stated.money, _sizes(stated.per | stated.amount - set(HERTZ)))]
    if option and max(map(len, layers[0])) > 1:
        layers.clear()
    layers += [(read_unit(text).money, _sizes(read_unit(text).per)) for text in (option, title)]
    if flaw := stated.flaw or (not option and not stated.money and read_unit(title).flaw):
        raise UnusableUnit(f"{flaw}, so it is not the market's price. Export that price itself.")

    money: frozenset[tuple[str, float]] = frozenset()
    sizes: frozenset[float] = frozenset()
    for its_money, its_sizes in layers:
        # A title in øre/kWh does not tell what a column in EUR is for, and the other way round.
        other_money = money and its_money and money != its_money
        other_size = sizes and its_sizes and sizes != its_sizes
        if (other_money and not sizes and its_sizes - {1.0}) or (
            other_size and not money and its_money - {("EUR", 1.0)}
        ):
            raise unclear_unit_error(
                "has one unit in its header and another in a title or in --unit"
            )
        money, sizes = money or its_money, sizes or its_sizes
    if len(money) > 1:
        raise unclear_unit_error(
            f"could be in {' or '.join(sorted({_money_name(*one) for one in money}))}"
        )
    if len(sizes) > 1:
        raise unclear_unit_error("could be per kWh or per MWh")
    (currency, scale), size = next(iter(money), ("EUR", 1.0)), next(iter(sizes), 1.0)
    if not money and size != 1:
        raise unclear_unit_error("is not per MWh, and could be in euros, cents or another currency")
    if not sizes and scale < 1:
        raise unclear_unit_error(
            f"is in {_money_name(currency, scale)}, but not said to be per kWh or per MWh"
        )

    rate = _exchange_rate(currency, rates)
    if (currency, scale, size) == ("EUR", 1, 1):
        return Conversion()
    quantity = _symbol(max(name for name in MEGA if MEGA[name] == size))
    at_rate = "" if currency == "EUR" else f", at {rate:g} to the euro throughout"
    origin = f"{_money_name(currency, scale)}/{quantity}{at_rate}"
    return Conversion(scale / size / rate, origin, uses_rate=currency != "EUR")


def amount_conversion(
    label: str, option: str, title: str, known: Mapping[str, float]
) -> Conversion:
    """Return the `Conversion` of a power to MW, of an energy to MWh, or of a frequency to Hz.

    `known` maps the possible units to their factors, and is `MEGA`, `HERTZ` or both. The label
    decides if it names exactly one. Otherwise the option does, or failing that the label or the
    title, and `UnusableUnit` is raised if that text names units of different sizes.
    """
    in_label, in_option, in_title = (
        read_unit(t).amount & set(known) for t in (label, option, title)
    )
    found = in_label if len(in_label) == 1 else in_option or in_label or in_title
    if len({known[name] for name in found}) > 1:
        raise unclear_unit_error(f"could be in {' or '.join(sorted(map(_symbol, found)))}", "MW")
    name = min(found, default="")
    factor = known.get(name, 1.0)
    return Conversion(factor, _symbol(name) if factor != 1 else "", name.endswith("wh"))


def is_volume(label: str) -> bool:
    """Return whether a header is of a volume and not a price, as "FCR-N (MW)" is."""
    unit = read_unit(label)
    return bool(unit.amount and not unit.money and not re.search("(?i)price|pris|hin", label))


def _sizes(quantities: frozenset[str]) -> frozenset[float]:
    """Return the size in MW or MWh of each of these units, such as 0.001 for "kwh"."""
    return frozenset(MEGA[name] for name in quantities)


def _symbol(quantity: str) -> str:
    """Return a unit in lower case with its proper capitals, such as "kWh" for "kwh"."""
    return quantity.replace("hz", "Hz").replace("mw", "Mw").replace("g", "G").replace("w", "W")


def _money_name(currency: str, scale: float) -> str:
    """Return the words for a currency at a scale, such as "hundredths of EUR" for cents."""
    return {1.0: "", 0.01: "hundredths of ", 1000.0: "thousands of "}[scale] + currency


def _exchange_rate(currency: str, rates: Mapping[str, float]) -> float:
    """Return how much of a currency one euro buys, or raise `UnusableUnit` if `rates` lacks it.

    For kroner of no named country, `rates` must have exactly one of DKK, NOK and SEK.
    """
    if currency == "EUR":
        return 1.0
    given = [rates[code] for code in (KRONER if currency == KRONE else [currency]) if code in rates]
    if len(given) != 1:
        code = "CODE" if currency == KRONE else currency
        which = f", where CODE is one of {', '.join(KRONER)}" if currency == KRONE else ""
        raise UnusableUnit(
            f"is in another currency, {currency}. Export the prices in EUR, or say how many "
            f"{currency} one euro bought then: bessmm import FILE --rate {code}=NUMBER{which}."
        )
    return given[0]


def unclear_unit_error(problem: str, example: str = "EUR/MWh or c/kWh") -> UnusableUnit:
    """Return the error that states a `problem` with a unit, and asks the user to give `--unit`."""
    return UnusableUnit(
        f"{problem}. Find out from the publisher, and if it holds for every row, say so: "
        f"bessmm import FILE --unit 'HEADER=UNIT', with a UNIT such as {example}."
    )
