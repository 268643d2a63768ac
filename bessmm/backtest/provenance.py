"""Digests of the code and data behind a result, so that a resumed backtest mixes neither."""

import dis
import hashlib
import os
import sys
import sysconfig
from contextlib import suppress
from functools import cached_property, partial
from importlib import import_module
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import joblib
import pandas as pd

from bessmm import files
from bessmm.clock import midnight
from bessmm.data import MarketData
from bessmm.data.stand_in import LAST_DAY
from bessmm.errors import BessmmError
from bessmm.markets import OPTIONAL_SERIES

_FOLDERS = (files.PACKAGE, *map(sysconfig.get_path, ("stdlib", "purelib", "platlib")))
LIBRARIES = tuple(f"{folder}{os.sep}" for folder in _FOLDERS)
UNSEEN = (
    "No edit to your functions was found. A change in a file that they read, or in code that they "
    "find by its name as text, cannot be ruled out. If there was one, choose another folder."
)


def of_package() -> str:
    """Return a digest of the package's code as it is on disk now.

    Every file counts, wherever it is put, except in the folders that cannot change a bid.
    """
    return files.code_digest("**/*.py", without=["book/**/*.py", "cli/**/*.py", "plots/**/*.py"])


LOADED = of_package()


def check_running(code: str) -> None:
    if code != LOADED:
        raise BessmmError(
            "The package's code is not the same everywhere: it was edited after Python loaded it, "
            "or a worker has another version. Restart Python (in a notebook, the kernel), and "
            "give all workers the same bessmm."
        )


def of_data(data: MarketData) -> str:
    """A series that only starts later is left out, so that a newer download changes nothing."""
    absent = [
        name for name in OPTIONAL_SERIES if name in data.prices and data.prices[name].isna().all()
    ]
    digest = _of_tables(data.prices.drop(columns=absent), data.frequency)
    return (
        _of_tables(data.within_hour, data.frequency[:0]) + digest
        if len(data.within_hour)
        else digest
    )


def of_data_in_format_1(data: MarketData) -> list[str]:
    """Format 1 read fewer series, and its study data ended earlier."""
    prices = data.prices.drop(columns=list(OPTIONAL_SERIES), errors="ignore")
    recorded = data.frequency[data.frequency.index < midnight(LAST_DAY, 1)]
    return [
        _of_tables(table, frequency)
        for table in (prices, prices.loc[prices.first_valid_index() : prices.last_valid_index()])
        for frequency in (data.frequency, recorded)
    ]


def _of_tables(prices: pd.DataFrame, frequency: pd.Series) -> str:
    prices = prices.select_dtypes("number")
    digest = hashlib.sha256(",".join(map(str, prices)).encode())
    for table in (prices, frequency):
        digest.update(table.index.as_unit("s").asi8.tobytes())
        digest.update(table.fillna(-1e9).to_numpy(float).tobytes())
    return digest.hexdigest()


def of_code(*functions: Any) -> str:
    """The package's core, and a user's functions with the helpers and values that they name."""
    return files.digest(LOADED + repr(_described(functions, ())))


def _described(thing: Any, inside: tuple[int, ...], names: tuple[str, ...] = ()) -> Any:
    """`inside` holds what is being described already, and `names` the attributes that it reads."""
    if id(thing) in inside:
        return "itself"
    describe = partial(_described, inside=(*inside, id(thing)), names=names)
    match thing:
        case str() | int() | float() | None:
            return thing
        case dict():
            return sorted(repr((key, describe(value))) for key, value in thing.items())
        case list() | tuple():
            return list(map(describe, thing))
        case set() | frozenset():
            return sorted(repr(describe(item)) for item in thing)
        case CodeType():
            return thing.co_code, thing.co_names, describe(thing.co_consts)
        case FunctionType() if not thing.__code__.co_filename.startswith(LIBRARIES):
            used = _names_in(thing.__code__, "LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM")
            looked_up = _names_in(thing.__code__, "LOAD_GLOBAL", "LOAD_NAME")
            named = {name: thing.__globals__.get(name) for name in looked_up}
            named |= _imported_by(thing)
            held = [cell.cell_contents for cell in thing.__closure__ or ()]
            parts = [thing.__code__, thing.__defaults__, thing.__kwdefaults__, held, named]
            return describe(parts, names=used)
        case ModuleType():
            own = {name: vars(thing).get(name) for name in names} if _is_users(thing) else {}
            return thing.__name__, describe(own)
        case property():
            return describe([thing.fget, thing.fset])
        case cached_property():
            return describe(thing.func)
        case MethodType():
            return describe([thing.__func__, thing.__self__])
        case partial():
            return describe([thing.func, thing.args, thing.keywords])
        case type() if _is_users(sys.modules.get(thing.__module__)):
            members = {k: v for k, v in vars(thing).items() if k[:2] != "__" or callable(v)}
            return describe([members, thing.__bases__])
        case _ if hasattr(thing, "__wrapped__"):
            return describe(thing.__wrapped__)
        case _ if _is_users(sys.modules.get(type(thing).__module__)) and hasattr(thing, "__dict__"):
            return describe([type(thing), vars(thing)])
        case pd.DataFrame() | pd.Series():
            return joblib.hash([str(thing.axes[-1]), pd.util.hash_pandas_object(thing).to_numpy()])
    try:
        return joblib.hash(thing)
    except Exception:  # an open file or a connection, which has no value to compare
        return type(thing).__name__


def _imported_by(function: FunctionType) -> dict[str, ModuleType]:
    """The modules that it imports only when it runs, in any way that its names could be read."""
    modules, package = {}, function.__globals__.get("__package__")
    inner = _names_in(function.__code__, "IMPORT_FROM")
    for outer in _names_in(function.__code__, "IMPORT_NAME"):
        for name in (outer, *(f"{outer}.{part}".lstrip(".") for part in inner)):
            for path in filter(None, [name, package and f".{name}"]):
                with suppress(ImportError):
                    modules[f"import {path}"] = import_module(path, package)
    return modules


def _names_in(code: CodeType, *operations: str) -> tuple[str, ...]:
    own = tuple(step.argval for step in dis.get_instructions(code) if step.opname in operations)
    return sum((_names_in(c, *operations) for c in code.co_consts if isinstance(c, CodeType)), own)


def _is_users(module: Any) -> bool:
    path = getattr(module, "__file__", None)
    return not path.startswith(LIBRARIES) if path else module is sys.modules["__main__"]
