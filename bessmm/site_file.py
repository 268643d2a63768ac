"""Read a site file, in which a user keeps the options that describe their battery and its site.

A site file is TOML, with one key for each option of the command line, as in `power_mw = 5` or
`zone = "SE3"`. It saves typing the same options for every command.

With `--site FILE`, the command line calls `read_options`, and uses the result as the defaults of
its options. It then calls `settings_from_options`, with or without a site file. In Python, the
public function `load_site` does both, and also loads the market data that the file names.
"""

import os
import re
import reprlib
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import fields
from datetime import date
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from bessmm.battery import BOTH_LOSSES, Battery
from bessmm.data import MarketData, load
from bessmm.data.importer.archives import unpack
from bessmm.data.importer.formats import read_text
from bessmm.data.limits import load_limits
from bessmm.errors import BessmmError
from bessmm.settings import Settings

MAX_SITE_MB = 1  # enough for more than 20,000 outages
LARGEST_INTEGER = 2**63 - 1  # the largest that TOML allows

# These options may be repeated, so each key is in the singular but its field of `Settings` is not.
PLURALS = {"market": "markets", "fcr_size_mw": "fcr_sizes_mw", "spot_size_mwh": "spot_sizes_mwh"}
LOSS_KEYS = {"inverter_loss", "round_trip_efficiency"}  # two ways to give the same loss
PATH_KEYS = ("prices", "frequency", "forecast", "limits")  # their values name other files

# All the keys, grouped by where they go: to `load`, to `Battery`, to `Settings`, or to a command.
DATA_KEYS = ("zone", "prices", "frequency")
BATTERY_KEYS = tuple(field.name for field in fields(Battery))
SETTINGS_KEYS = tuple(
    next((key for key in PLURALS if PLURALS[key] == field.name), field.name)
    for field in fields(Settings)
    if field.name != "battery"
)
RUN_KEYS = ("day", "start", "end", "every", "strategy", "scenarios", "workers")
KEYS = (*DATA_KEYS, *BATTERY_KEYS, *SETTINGS_KEYS, *RUN_KEYS)

# The type of each key's value. Any other key holds one number, except `gates`, which is a boolean.
TEXT_KEYS = {*PATH_KEYS, "zone", "menu", "delivery", "end_soc", "recover_at"}
TEXT_KEYS |= {"day", "start", "end", "rules", "market", "unavailable", "strategy"}
INTEGER_KEYS = {"step_minutes", "every", "scenarios", "workers"}
LIST_KEYS = {"rules", "unavailable", "strategy", *PLURALS}  # these may hold several values


def load_site(path: Path | str, **changes: Any) -> tuple[MarketData, Settings]:
    """Read a site file, and return the market data and the settings that it describes.

    A site file is TOML. Its keys are the options of the command line, written with underscores. A
    file that it names is looked for in the site file's own folder.

    The keys that describe a run, such as `day`, `start`, `end` and `strategy`, are not part of the
    settings and are ignored here. Give those to `bid` or `run_backtest`.

    Parameters
    ----------
    path : str or path
        The site file.
    **changes : optional
        Values that replace those of the file's keys, such as `power_mw=10`. None removes a key, so
        that it has its default. Either `inverter_loss` or `round_trip_efficiency` replaces both.

    Returns
    -------
    data : MarketData
        What `load` returns for the keys `zone`, `prices` and `frequency`.
    settings : Settings
        The battery, the rules and all the other settings.

    Raises
    ------
    BessmmError
        If the file is larger than 1 MB or cannot be read as TOML, if a key is unknown or its value
        is invalid, or if the market data cannot be loaded.

    Examples
    --------
    >>> from pathlib import Path
    >>> import bessmm
    >>> text = '''
    ... zone = "DK2"
    ... rules = "current"
    ... power_mw = 5
    ... energy_mwh = 10
    ... '''
    >>> _ = Path("site.toml").write_text(text)
    >>> data, settings = bessmm.load_site("site.toml", energy_mwh=20)
    >>> data.zone, settings.rules.name, settings.battery.power_mw, settings.battery.energy_mwh
    ('DK2', 'current', 5.0, 20)
    """
    _check_keys("load_site", changes)
    options = read_options(path)
    if LOSS_KEYS & set(changes):
        options = {key: value for key, value in options.items() if key not in LOSS_KEYS}
    options |= changes
    settings = settings_from_options(options)
    return load(*map(options.get, DATA_KEYS)), settings


def settings_from_options(options: Mapping[str, Any]) -> Settings:
    """Return the `Settings`, with their `Battery`, that a mapping of option names to values gives.

    An option that is absent, None or empty has its default, and one that is not a setting is
    ignored. The values of `rules` and `market` may each hold several names, separated by commas. A
    limits file is read at once.
    """
    given: dict[str, Any] = {
        key: value
        for key, value in options.items()
        if value is not None and (not isinstance(value, list | tuple) or value)
    }
    if set(given) >= LOSS_KEYS:
        raise BessmmError(BOTH_LOSSES)
    for key in {"rules", "market"} & set(given):
        if isinstance(listed := given[key], str | list | tuple):
            names = ",".join([listed] if isinstance(listed, str) else listed).split(",")
            given[key] = [name.strip().lower().replace("-", "_") for name in names]
    battery = Battery(**{key: given[key] for key in BATTERY_KEYS if key in given})
    named = {PLURALS.get(key, key): given[key] for key in SETTINGS_KEYS if key in given}
    return load_limits(Settings(battery=battery, **named))


def read_options(path: Path | str) -> dict[str, Any]:
    """Return the options in a site file as a dict, after checking their names and types.

    Hyphens in a key become underscores. An option that may be repeated always gives a list. An
    option that names a file gives a `Path`, taken as relative to the site file's folder.
    """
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
        key: path.parent / os.path.expanduser(options[key]) for key in PATH_KEYS if key in options
    }


def _parse_toml(path: Path) -> dict[str, Any]:
    """Return a TOML file's contents as a dict. Raise `BessmmError` if it is malformed or empty."""
    if path.is_dir():
        raise BessmmError(f"{path} is a folder. Give a site file, such as site.toml.")
    with unpack(path) as (file, *_):
        if (size_mb := file.size_bytes / 1e6) > MAX_SITE_MB:
            raise BessmmError(
                f"{path} holds {size_mb:,.1f} MB, which is too large for a site file; the limit is "
                f"{MAX_SITE_MB} MB. Give a file of options, with lines such as power_mw = 5."
            )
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
    except RecursionError:
        raise BessmmError(f"{path} has lists within lists. Give each key one plain list.") from None
    except ValueError:  # Python converts no integer of thousands of digits
        raise BessmmError(f"{path} has a number with too many digits. Correct it.") from None
    if not table:
        raise BessmmError(f"{path} sets nothing. Give it lines such as power_mw = 5.")
    return table


def _check_keys(where: str, keys: Iterable[str]) -> None:
    """Raise `BessmmError` for the first key that a site file may not have, suggesting similar ones.

    `where` names the source of the keys in the message.
    """
    if unknown := [key for key in keys if key not in KEYS]:
        near = get_close_matches(unknown[0].lower(), KEYS, n=3)
        cure = f"Did you mean {' or '.join(near)}?" if near else f"Choose from {', '.join(KEYS)}."
        raise BessmmError(f"{where} has the unknown key {unknown[0]!r}. {cure}")


def _validate_value(path: Path, key: str, value: Any) -> Any:
    """Return a key's value in its standard form, or raise `BessmmError` if it has the wrong type.

    A date becomes its ISO text, and a number becomes a float unless it must be whole. A key that
    may hold several values always gives a list. `path` is used only in the message.
    """
    kinds: tuple[type, ...] = (int, float)
    wanted = "a number, without quotes or a unit"
    if key in TEXT_KEYS:
        kinds, wanted = (str,), "text in quotes"
        value = value.isoformat() if isinstance(value, date) else value
    elif key in INTEGER_KEYS:
        kinds, wanted = (int,), "a whole number"
    elif key == "gates":
        kinds, wanted = (bool,), "true or false, without quotes"
    values = value if key in LIST_KEYS and isinstance(value, list) else [value]
    if any(type(item) is int and abs(item) > LARGEST_INTEGER for item in values):
        raise BessmmError(f"In {path}, {key} is a number with too many digits. Correct it.")
    if any(type(item) not in kinds or item == "" for item in values):
        wanted += ", or a list of such" if key in LIST_KEYS else ""
        raise BessmmError(f"In {path}, {key} is {reprlib.repr(value)}. Give {wanted}.")
    values = [float(item) for item in values] if float in kinds else values
    return values if key in LIST_KEYS else values[0]
