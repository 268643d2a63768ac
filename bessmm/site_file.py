"""A site file: the command line's options, kept in TOML so that every command has the same."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import fields
from datetime import date
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from bessmm.battery import BOTH_LOSSES, Battery
from bessmm.data import MarketData, load
from bessmm.data.importer.formats import read_text
from bessmm.errors import BessmmError
from bessmm.settings import Settings

# An option that may be repeated is named in the singular, and its field in the plural.
FIELDS = {"market": "markets", "fcr_size_mw": "fcr_sizes_mw", "spot_size_mwh": "spot_sizes_mwh"}
LOSSES = {"inverter_loss", "round_trip_efficiency"}
PATHS = ("prices", "frequency", "forecast")
OF_DATA = ("zone", "prices", "frequency")
OF_BATTERY = tuple(field.name for field in fields(Battery))
OF_SETTINGS = tuple(
    next((key for key in FIELDS if FIELDS[key] == field.name), field.name)
    for field in fields(Settings)
    if field.name != "battery"
)
OF_A_RUN = ("day", "start", "end", "every", "strategy", "scenarios", "workers")
KEYS = (*OF_DATA, *OF_BATTERY, *OF_SETTINGS, *OF_A_RUN)

# What a key holds. Any other holds one number.
TEXTS = {*PATHS, "zone", "menu", "delivery", "end_soc", "recover_at", "day", "start", "end"}
TEXTS |= {"rules", "market", "unavailable", "strategy"}
WHOLE_NUMBERS = {"step_minutes", "every", "scenarios", "workers"}
LISTS = {"rules", "unavailable", "strategy", *FIELDS}


def load_site(path: Path | str, **changes: Any) -> tuple[MarketData, Settings]:
    """The data and the settings that a site file names.

    A keyword overrides the key of its name, and None leaves that key out. The days and the strategy
    are not among the settings, so give them to `bid` or `run_backtest`.
    """
    _check_keys("load_site", changes)
    options = read_options(path)
    if LOSSES & set(changes):
        options = {key: value for key, value in options.items() if key not in LOSSES}
    options |= changes
    settings = settings_from_options(options)
    return load(*map(options.get, OF_DATA)), settings


def settings_from_options(options: Mapping[str, Any]) -> Settings:
    """From the options by name. One that is absent or None has its default."""
    given = {key: value for key, value in options.items() if value not in (None, [], ())}
    if set(given) >= LOSSES:
        raise BessmmError(BOTH_LOSSES)
    for key in {"rules", "market"} & set(given):
        if isinstance(listed := given[key], str | list | tuple):
            names = ",".join([listed] if isinstance(listed, str) else listed).split(",")
            given[key] = [name.strip().lower().replace("-", "_") for name in names]
    battery = Battery(**{key: given[key] for key in OF_BATTERY if key in given})
    named = {FIELDS.get(key, key): given[key] for key in OF_SETTINGS if key in given}
    return Settings(battery=battery, **named)


def read_options(path: Path | str) -> dict[str, Any]:
    """Its options. A file that it names is looked for beside it."""
    path = Path(path)
    table = _parsed(path)
    options = {key.replace("-", "_"): value for key, value in table.items()}
    if len(options) < len(table):
        raise BessmmError(f"{path} has a key twice, with - and with _. Keep one.")
    for section in (key for key, value in table.items() if isinstance(value, dict)):
        raise BessmmError(f"{path} has a section [{section}]. Delete that line, and keep its keys.")
    _check_keys(str(path), options)
    options = {key: _checked(path, key, value) for key, value in options.items()}
    return options | {
        key: path.parent / Path(options[key]).expanduser() for key in PATHS if key in options
    }


def _parsed(path: Path) -> dict[str, Any]:
    if path.is_dir():
        raise BessmmError(f"{path} is a folder. Give a site file, such as site.toml.")
    text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")  # as copied from a web page
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.rstrip().split("\n")[int(number[1]) - 1 if number else -1 :] or [""]
        raise BessmmError(
            f"{path} is not TOML, at {line[0].strip()[:60]!r}: {error}. Write each key once, as in "
            'power_mw = 2.5 or zone = "SE3", with straight quotes, and with / in a path.'
        ) from None
    if not table:
        raise BessmmError(f"{path} sets nothing. Give it lines such as power_mw = 5.")
    return table


def _check_keys(where: str, keys: Iterable[str]) -> None:
    for key in (key for key in keys if key not in KEYS):
        near = get_close_matches(key.lower(), KEYS, n=3)
        cure = f"Did you mean {' or '.join(near)}?" if near else f"Choose from {', '.join(KEYS)}."
        raise BessmmError(f"{where} has the unknown key {key!r}. {cure}")


def _checked(path: Path, key: str, value: Any) -> Any:
    """A key that may be repeated gives a list."""
    kinds: tuple[type, ...] = (int, float)
    wanted = "a number, without quotes or a unit"
    if key in TEXTS:
        kinds, wanted = (str,), "text in quotes"
        value = value.isoformat() if type(value) is date else value
    elif key in WHOLE_NUMBERS:
        kinds, wanted = (int,), "a whole number"
    elif key == "gates":
        kinds, wanted = (bool,), "true or false, without quotes"
    values = value if key in LISTS and isinstance(value, list) else [value]
    if any(type(one) not in kinds or one == "" for one in values):
        wanted += ", or a list of such" * (key in LISTS)
        raise BessmmError(f"In {path}, {key} is {value!r}. Give {wanted}.")
    values = [float(one) for one in values] if float in kinds else values
    return values if key in LISTS else values[0]
