"""A cache on disk, which computes a slow result only once however many processes ask for it.

The package uses it for the cleaned market data, and for the experiments that the book's chapters
share. `joblib.Memory` would not do, because it has no lock, and it keeps the results of every older
version.
"""

import pickle
import zlib
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO, TypeVar

from filelock import FileLock

from bessmm.errors import BessmmError
from bessmm.util import files

Result = TypeVar("Result")
CHECKSUM_BYTES = 4
BLOCK_BYTES = 2**18


def load_or_build(path: Path, version: str, build: Callable[[], Result]) -> Result:
    """Return the result that is cached in the file `path`, or else cache and return `build()`.

    The cached result is used only if it was stored with the same `version`, which is any text that
    changes when the result would. A file lock makes other processes wait while one of them builds.
    If the file is damaged or cannot be written, the result is still built and returned.

    The file starts with a CRC-32 checksum of the rest. gzip has the same checksum, but takes three
    times as long to read, even without compression.
    """
    with ExitStack() as stack:
        with suppress(OSError):  # a cache that cannot be written only costs time
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path.with_suffix(".lock")))
        with suppress(Exception), path.open("rb") as file:  # a missing or damaged file is rebuilt
            if _is_intact(file) and pickle.load(file) == version:
                return pickle.load(file)
        result = build()
        with suppress(BessmmError):
            content = pickle.dumps(version) + pickle.dumps(result)
            files.write(zlib.crc32(content).to_bytes(CHECKSUM_BYTES) + content, path)
        return result


def _is_intact(file: BinaryIO) -> bool:
    """Return whether a cached file matches its checksum, and go to the start of its content."""
    stored, checksum = int.from_bytes(file.read(CHECKSUM_BYTES)), 0
    while block := file.read(BLOCK_BYTES):
        checksum = zlib.crc32(block, checksum)
    file.seek(CHECKSUM_BYTES)
    return checksum == stored
