"""Compute digests (hashes) of the code and the data that a backtest's result depends on.

A backtest stores each finished day in a folder, so that it can resume. It may reuse those days only
if the same code and data would make them again. `run_backtest` therefore records these digests in
the folder, and `checkpoint.py` compares them on the next run. The code includes both bessmm and the
user's own functions, such as a strategy.

The package's digest also shows whether the source was edited after Python loaded it, and whether a
worker process runs another version. *Format 1* is the folder layout of bessmm's first release.
"""

import hashlib
import io
import re
import site
import sys
import sysconfig
from contextlib import ExitStack
from datetime import date
from pathlib import Path
from types import CodeType
from typing import Any
from uuid import uuid4

import cloudpickle
import pandas as pd

from bessmm.clock import hours_of, midnight, quarters_of
from bessmm.data import MarketData
from bessmm.data.frequency_proxy import LAST_DAY
from bessmm.errors import BessmmError
from bessmm.markets import OPTIONAL_SERIES
from bessmm.notices import Kind, warn
from bessmm.settings import Settings
from bessmm.util import files

# Code in these folders is not the user's own. On Windows, `site` also lists Python's top folder.
LIBRARY_FOLDERS: list[str | Path] = [files.PACKAGE]
LIBRARY_FOLDERS += [sysconfig.get_path("stdlib"), site.getusersitepackages()]
LIBRARY_FOLDERS += [folder for folder in site.getsitepackages() if folder.endswith("-packages")]
# Given when a backtest resumes with a user's functions, to say what their digest cannot see.
UNSEEN_EDITS_NOTICE = (
    "No edit to your functions was found. A change in a file that they read, or in code that they "
    "find by its name as text, cannot be ruled out. If there was one, choose another folder."
)


def package_digest() -> str:
    """Return a digest of the package's code as it is on disk now.

    Every file counts, wherever it is put, except in the folders that cannot change a bid.
    """
    return files.code_digest("**/*.py", without=["book/**/*.py", "cli/**/*.py", "plots/**/*.py"])


LOADED = package_digest()  # the digest of the code that this process is running


def check_running(code: str) -> None:
    """Raise `BessmmError` unless `code` is the digest of the package as this process loaded it."""
    if code != LOADED:
        raise BessmmError(
            "The package's code is not the same everywhere: it was edited after Python loaded it, "
            "or a worker has another version. Restart Python (in a notebook, the kernel), and "
            "give all workers the same bessmm."
        )


def data_digest(data: MarketData) -> str:
    """Return a hexadecimal digest of the prices, the frequency and any quarter-hour prices.

    An optional series that is empty throughout is left out. A newer download, which adds a series
    that starts after these days, thus leaves the digest as it was.
    """
    absent = [
        name for name in OPTIONAL_SERIES if name in data.prices and data.prices[name].isna().all()
    ]
    digest = _tables_digest(data.prices.drop(columns=absent), data.frequency)
    if len(data.within_hour):
        return _tables_digest(data.within_hour, data.frequency[:0]) + digest
    return digest


def limits_digest(settings: Settings, first: date, last: date) -> str:
    """Return a hexadecimal digest of what the limits file gives from the day `first` to `last`."""
    quarters = quarters_of(hours_of(first, (last - first).days + 1))
    return files.digest(settings.varying_limits_mw(quarters).to_csv())


def format_1_data_digests(data: MarketData) -> list[str]:
    """Return the four digests that a folder of format 1 may have recorded for the same data.

    That release read fewer price series, and its data ended earlier. So the optional series are
    dropped, the prices are taken with and without their empty first and last rows, and the
    frequency is taken with and without the days after its last recording.
    """
    prices = data.prices.drop(columns=list(OPTIONAL_SERIES), errors="ignore")
    recorded = data.frequency[data.frequency.index < midnight(LAST_DAY, 1)]
    return [
        _tables_digest(table, frequency)
        for table in (prices, prices.loc[prices.first_valid_index() : prices.last_valid_index()])
        for frequency in (data.frequency, recorded)
    ]


def _tables_digest(prices: pd.DataFrame, frequency: pd.Series) -> str:
    """Return a hexadecimal SHA-256 of the prices' column names and of all times and values."""
    prices = prices.select_dtypes("number")
    digest = hashlib.sha256(",".join(map(str, prices)).encode())
    for table in (prices, frequency):
        digest.update(table.index.as_unit("s").asi8.tobytes())
        digest.update(table.fillna(-1e9).to_numpy(float).tobytes())
    return digest.hexdigest()


def user_code_digest(*functions: Any) -> str:
    """Return a digest of the package, and of a user's functions with all that they rely on.

    The functions are pickled with the helpers and values that they name. The source files of the
    user's own modules cover what is imported only later. The same code may sometimes get a new
    digest, as a class of the user's does in a new process. That only costs time.

    If the functions cannot be pickled, this logs a warning and returns a random text, which matches
    no stored digest.
    """
    pickled = io.BytesIO()
    try:
        with ExitStack() as stack:
            # Unless its module is registered, a function is pickled as no more than its name.
            for name in set(sys.modules) - cloudpickle.list_registry_pickle_by_value():
                members = getattr(module := sys.modules[name], "__dict__", {})
                is_alias = members.get("__name__") != name
                if members.get("__file__") and _is_users(members["__file__"]) and not is_alias:
                    cloudpickle.register_pickle_by_value(module)
                    stack.callback(cloudpickle.unregister_pickle_by_value, module)
            _RepeatablePickler(pickled).dump(functions)
    except Exception as error:  # an object's own way of pickling may raise anything
        warn(f"Your code cannot be recorded, so this run cannot resume: {error}.", Kind.RESUMING)
        return uuid4().hex
    return files.digest(LOADED + _append_user_sources(pickled.getvalue()).hex())


class _RepeatablePickler(cloudpickle.Pickler):
    """A pickler that gives the same bytes for the same functions, in this process and the next."""

    def persistent_id(self, part: Any) -> Any:
        """Return what to pickle in place of `part`, or None to pickle it as it is."""
        match part:
            case str():  # otherwise it would matter whether two equal texts are one object
                return f" {part} ".encode(errors="replace")  # the spaces set its words apart
            case set() | frozenset() if all(isinstance(item, str) for item in part):
                return sorted(part)
            case CodeType():  # a notebook cell's file name changes with the kernel
                return part.replace(co_filename="", co_firstlineno=1, co_linetable=b"")
            case object(cache_info=_, __wrapped__=function):
                return [function]  # a cached function would otherwise be pickled by name only
        return None


def _append_user_sources(code: bytes) -> bytes:
    """Return `code` followed by the source of each of the user's modules whose name occurs in it.

    The added source is searched too, so a module that only another module names is also included.
    A folder is opened only if it is named, as a script may lie beside a great many other files.
    """
    unread = {place for folder in sys.path for place in _users_modules_in(Path(folder))}
    sources, names = [code], _words_in(code) | {"__init__"}
    while named := sorted(place for place in unread if place.stem in names):
        unread.difference_update(named)
        for place in named:
            if place.is_dir():
                unread.update(_users_modules_in(place))
            else:
                sources.append(place.read_bytes())
                names |= _words_in(sources[-1])
    return b"".join(sources)


def _words_in(code: bytes) -> set[str]:
    """Return all the words in source code or in a pickle, any of which may name a module."""
    return set(re.findall(r"\w+", code.decode(errors="replace")))


def _users_modules_in(folder: Path) -> list[Path]:
    """Return the user's own files and folders in `folder` that Python could import, in order."""
    script = Path(sys.argv[0]).absolute()  # its functions are pickled, and the rest does not matter
    return [
        place
        for place in sorted(folder.glob("*") if _is_users(folder) else [])
        if place.name.removesuffix(".py").isidentifier()
        and (place.is_dir() or place.suffix == ".py" and place.is_file())
        and _is_users(place)
        and not folder.resolve().is_relative_to(place.resolve())  # a link that leads in a circle
        and place.absolute() != script
    ]


def _is_users(path: Path | str) -> bool:
    """Return whether a file or folder is the user's own, and no part of bessmm or a library."""
    return not any(map(Path(path).absolute().is_relative_to, LIBRARY_FOLDERS))
