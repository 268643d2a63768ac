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
PLURALS = {"market": "markets", "fcr_size_mw": "fcr_sizes_mw", "spot_size_mwh": "spot_sizes_mwh"}
LOSS_KEYS = {"inverter_loss", "round_trip_efficiency"}
PATH_KEYS = ("prices", "frequency", "forecast")
DATA_KEYS = ("zone", "prices", "frequency")
BATTERY_KEYS = tuple(field.name for field in fields(Battery))
SETTINGS_KEYS = tuple(
    next((key for key in PLURALS if PLURALS[key] == field.name), field.name)
    for field in fields(Settings)
    if field.name != "battery"
)
RUN_KEYS = ("day", "start", "end", "every", "strategy", "scenarios", "workers")
KEYS = (*DATA_KEYS, *BATTERY_KEYS, *SETTINGS_KEYS, *RUN_KEYS)

# What a key holds. Any other holds one number.
TEXT_KEYS = {*PATH_KEYS, "zone", "menu", "delivery", "end_soc", "recover_at"}
TEXT_KEYS |= {"day", "start", "end", "rules", "market", "unavailable", "strategy"}
INTEGER_KEYS = {"step_minutes", "every", "scenarios", "workers"}
LIST_KEYS = {"rules", "unavailable", "strategy", *PLURALS}


def load_site(path: Path | str, **changes: Any) -> tuple[MarketData, Settings]:
    """The data and the settings that a site file names.

    A keyword overrides the key of its name, and None leaves that key out. The days and the strategy
    are not among the settings, so give them to `bid` or `run_backtest`.
    """
    _check_keys("load_site", changes)
    options = read_options(path)
    if LOSS_KEYS & set(changes):
        options = {key: value for key, value in options.items() if key not in LOSS_KEYS}
    options |= changes
    settings = settings_from_options(options)
    return load(*map(options.get, DATA_KEYS)), settings


def settings_from_options(options: Mapping[str, Any]) -> Settings:
    """From the options by name. One that is absent or None has its default."""
    given = {key: value for key, value in options.items() if value not in (None, [], ())}
    if set(given) >= LOSS_KEYS:
        raise BessmmError(BOTH_LOSSES)
    for key in {"rules", "market"} & set(given):
        if isinstance(listed := given[key], str | list | tuple):
            names = ",".join([listed] if isinstance(listed, str) else listed).split(",")
            given[key] = [name.strip().lower().replace("-", "_") for name in names]
    battery = Battery(**{key: given[key] for key in BATTERY_KEYS if key in given})
    named = {PLURALS.get(key, key): given[key] for key in SETTINGS_KEYS if key in given}
    return Settings(battery=battery, **named)


def read_options(path: Path | str) -> dict[str, Any]:
    """Its options. A file that it names is looked for beside it."""
    path = Path(path)
    table = _parse_toml(path)
    options = {key.replace("-", "_"): value for key, value in table.items()}
    if len(options) < len(table):
        raise BessmmError(f"{path} has a key twice, with - and with _. Keep one.")
    if sections := [key for key, value in table.items() if isinstance(value, dict)]:
        raise BessmmError(
            f"{path} has a section [{sections[0]}]. Delete that line, and keep its keys."
        )
    _check_keys(str(path), options)
    options = {key: _validate_value(path, key, value) for key, value in options.items()}
    return options | {
        key: path.parent / Path(options[key]).expanduser() for key in PATH_KEYS if key in options
    }


def _parse_toml(path: Path) -> dict[str, Any]:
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
    if unknown := [key for key in keys if key not in KEYS]:
        near = get_close_matches(unknown[0].lower(), KEYS, n=3)
        cure = f"Did you mean {' or '.join(near)}?" if near else f"Choose from {', '.join(KEYS)}."
        raise BessmmError(f"{where} has the unknown key {unknown[0]!r}. {cure}")


def _validate_value(path: Path, key: str, value: Any) -> Any:
    """A key that may be repeated gives a list."""
    kinds: tuple[type, ...] = (int, float)
    wanted = "a number, without quotes or a unit"
    if key in TEXT_KEYS:
        kinds, wanted = (str,), "text in quotes"
        value = value.isoformat() if type(value) is date else value
    elif key in INTEGER_KEYS:
        kinds, wanted = (int,), "a whole number"
    elif key == "gates":
        kinds, wanted = (bool,), "true or false, without quotes"
    values = value if key in LIST_KEYS and isinstance(value, list) else [value]
    if any(type(item) not in kinds or item == "" for item in values):
        wanted += ", or a list of such" if key in LIST_KEYS else ""
        raise BessmmError(f"In {path}, {key} is {value!r}. Give {wanted}.")
    values = [float(item) for item in values] if float in kinds else values
    return values if key in LIST_KEYS else values[0]
