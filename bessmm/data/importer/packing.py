"""What kind of file a path is, and the files packed in it. Limits count the unpacked size."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

from bessmm.errors import BessmmError

MAX_UNPACKED_MB = 2000
MAX_PACKED_FILES = 2000
BLOCK_BYTES = 2**22
ZIP, OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh9": bz2, b"\xfd7zXZ": lzma}
WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}
UNPACK = "Unpack it, and import the files in it"
EXPORT = "Export the table as CSV"
SAVE = "Open it in a spreadsheet, and save it as .xlsx or CSV with its title rows"
NOT_READ = {  # how a file starts, what it then is, and the cure
    rb"7z\xbc\xaf": ("a 7-Zip archive", UNPACK),
    rb"Rar!": ("a RAR archive", UNPACK),
    rb".{257}ustar": ("a tar archive", UNPACK),
    rb"\x28\xb5\x2f\xfd": ("a Zstandard archive", UNPACK),
    rb"\x1f\x8b|BZh9|\xfd7zXZ": ("an archive within an archive", UNPACK),
    rb".*<[^>]*iec62325": ("XML from ENTSO-E", f"{EXPORT}, on its Transparency Platform"),
    rb"%PDF": ("a PDF document", EXPORT),
    rb"PAR1": ("a Parquet file", EXPORT),
    rb"\x89PNG|\xff\xd8\xff": ("a picture", EXPORT),
}


@dataclass(frozen=True)
class File:
    name: str  # for messages: the path, and the member if it is an archive's
    path: Path  # an archive counts as a folder
    open: Callable[[], IO[bytes]]
    start: bytes
    size_bytes: int
    lines: int
    has_endless_line: bool

    def in_memory(self) -> io.BytesIO:
        with self.open() as stream:
            return io.BytesIO(stream.read())

    @property
    def is_workbook(self) -> bool:
        return self.start.startswith((ZIP, OLD_WORKBOOK))

    @property
    def encoding(self) -> str:
        if self.start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            return "utf-32"
        if self.start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return "utf-16"
        if self.start.count(0) > len(self.start) / 3:  # UTF-16 without a mark
            return "utf-16-be" if self.start[0] == 0 else "utf-16-le"
        return "utf-8-sig"

    @property
    def first_text(self) -> str:
        return self.start.decode(self.encoding, "ignore").lstrip()


class NoTable(BessmmError):
    """A file in which no table is found. In an archive, that may be a read-me."""


@contextmanager
def unpacked(path: Path) -> Iterator[list[File]]:
    """The file itself, or those that it packs. They can be read while the block lasts."""
    try:
        if path.exists() and not path.is_file():
            raise BessmmError(f"{path} is not a file. Give a CSV file or an Excel workbook.")
        with path.open("rb") as file:
            start = file.read(8)
            if start.startswith(ZIP) and zipfile.is_zipfile(file):
                archive = zipfile.ZipFile(file)
                if not WORKBOOK_PARTS & set(archive.namelist()):
                    yield _members(path, archive)
                    return
        module: Any = next((m for mark, m in COMPRESSED.items() if start.startswith(mark)), io)
        yield [_measured(str(path), path, partial(module.open, path, "rb"))]
    except (EOFError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError) as error:
        if isinstance(error, OSError) and error.strerror:
            raise BessmmError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
        raise BessmmError(f"{path} is a damaged or incomplete archive. Get it again.") from None


def check_kind(file: File) -> None:
    """Refuse what is neither text nor a workbook, by its name and never by its bytes."""
    text = file.first_text
    if not text:
        raise NoTable(f"{file.name} is empty. Download or save it again.")
    kinds = [kind for mark, kind in NOT_READ.items() if re.match(mark, file.start, re.DOTALL)]
    if re.match(r"(?is)<.*<(html|table|body|head|!doctype html)|<(html|table|!doctype html)", text):
        again = "If it shows no table, the download failed: get it again"
        kinds.append(("a web page (HTML), whatever its name says", f"{SAVE}. {again}"))
    elif text.startswith("<?xml"):
        kinds.append(("an XML document", SAVE if "office:spreadsheet" in text else EXPORT))
    elif len(re.findall(r"[\x00-\x08\x0e-\x19]", text)) > len(text) / 50:
        kinds.append(("neither text nor a workbook", EXPORT))
    if kinds:
        raise NoTable(f"{file.name} is {kinds[0][0]}. {kinds[0][1]}.")


def check_limit(name: str, size: float, limit: float, text: str) -> None:
    """`text` tells the size, as in "has {} rows"."""
    if size > limit:
        found, unit = text.format(f"{size:,.0f}"), " MB" * ("MB" in text)
        cure = "Export a shorter period or fewer columns, as CSV."
        raise BessmmError(f"{name} {found}; the limit is {limit:,}{unit}. {cure}")


def _members(path: Path, archive: zipfile.ZipFile) -> list[File]:
    hidden = re.compile(r"(^|/)(\.(?!/)|__MACOSX)|/$")  # and folders
    names = [name for name in archive.namelist() if not hidden.search(name)]
    if not names:
        raise BessmmError(f"{path} is an archive without files. Download it again.")
    check_limit(str(path), len(names), MAX_PACKED_FILES, "packs {} files")
    size_mb = sum(archive.getinfo(n).file_size for n in names) / 1e6  # zipfile reads no more
    check_limit(str(path), size_mb, MAX_UNPACKED_MB, "holds {} MB, unpacked")
    try:
        return [_measured(f"{path}, file {n!r}", path / n, partial(archive.open, n)) for n in names]
    except RuntimeError:
        raise BessmmError(f"{path} has a password or an unknown compression. {UNPACK}.") from None


def _measured(name: str, path: Path, opener: Callable[[], IO[bytes]]) -> File:
    """One pass that holds no more than a block, and stops at the limit."""
    start, size_bytes, lines, endless = b"", 0, 0, False
    with opener() as file:
        while block := file.read(BLOCK_BYTES):
            start, size_bytes = start or block[:1024], size_bytes + len(block)
            check_limit(name, size_bytes / 1e6, MAX_UNPACKED_MB, "holds {} MB or more, unpacked")
            lines += (ends := block.count(b"\n") or block.count(b"\r"))
            endless |= not ends and len(block) == BLOCK_BYTES
    return File(name, path.absolute(), opener, start, size_bytes, lines, endless)
