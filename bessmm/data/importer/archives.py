"""Open a file that is to be imported, unpack it if it is an archive, and check its size.

This is the importer's first look at a file of prices, frequency or bids. `formats.open_sheets`
calls `unpack`, and gets a `File` for the file itself or for each file in a zip archive. A file
compressed with gzip, bzip2 or xz is decompressed as it is read.

The kind of a file is judged from its first bytes, never from its name. The limits on size apply to
the unpacked content, because a small archive can unpack to any size.
"""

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
# The first bytes of a zip archive (and so of .xlsx), and of an .xls workbook.
ZIP, OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# The first bytes of each kind of compression, and the module that opens it. A file's name proves
# nothing: some releases of bessmm wrote plain CSV under names such as bids.xlsx and x.csv.gz.
COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
# A zip archive that holds any of these is a workbook.
WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}
DOCUMENT = re.compile(r"(?is)%PDF|(?=<).*(<(\?xml|!doctype|html|head|body|table)|xmlns)")
CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19]")


@dataclass(frozen=True)
class File:
    """One file whose content can be read, either on disk or in an archive, and its size."""

    name: str  # for messages: the path, and the name within the archive if it is in one
    path: Path  # absolute, with an archive treated as a folder
    open: Callable[[], IO[bytes]]  # opens the unpacked content from its beginning
    start: bytes  # the first 1,024 bytes
    size_bytes: int  # unpacked
    lines: int
    has_endless_line: bool  # a whole block of BLOCK_BYTES has no line break

    def in_memory(self) -> io.BytesIO:
        """Return the whole unpacked content, as a stream of bytes in memory."""
        with self.open() as stream:
            return io.BytesIO(stream.read())

    @property
    def is_workbook(self) -> bool:
        """Whether the file starts like a spreadsheet: a zip container, as .xlsx is, or .xls."""
        return self.start.startswith((ZIP, OLD_WORKBOOK))

    @property
    def encoding(self) -> str:
        """The name of the text's encoding: UTF-32 or UTF-16 if it starts so, and else UTF-8."""
        # charset_normalizer would not do: it takes short UTF-8 files with a € for Windows-1252.
        if self.start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            return "utf-32"
        if self.start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return "utf-16"
        if self.start.count(0) > len(self.start) / 3:  # UTF-16 without a byte order mark
            return "utf-16-be" if self.start[0] == 0 else "utf-16-le"
        return "utf-8-sig"

    @property
    def first_text(self) -> str:
        """The first bytes of the file as text, without leading white space."""
        return self.start.decode(self.encoding, "ignore").lstrip()


class NoTable(BessmmError):
    """The error for a file in which no table is found.

    It has a class of its own so that such a file in an archive, often a read-me, can be skipped.
    """


@contextmanager
def unpack(path: Path) -> Iterator[list[File]]:
    """Yield a list with a `File` for each file in a zip archive, or else for the file itself.

    This is a context manager, and the files can be read only inside its `with` block. An .xlsx
    workbook is technically a zip archive, but counts as one file. A BessmmError is raised if the
    path cannot be read, or if the archive is damaged or too large.
    """
    try:
        if path.exists() and not path.is_file():
            raise BessmmError(f"{path} is not a file. Give a CSV file or an Excel workbook.")
        with path.open("rb") as file:
            start = file.read(8)
            if start.startswith(ZIP) and zipfile.is_zipfile(file):
                archive = zipfile.ZipFile(file)
                if not WORKBOOK_PARTS & set(archive.namelist()):
                    yield _zip_members(path, archive)
                    return
        module: Any = next((m for mark, m in COMPRESSED.items() if start.startswith(mark)), io)
        yield [_scan(str(path), path, partial(module.open, path, "rb"))]
    except (EOFError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError) as error:
        if isinstance(error, OSError) and error.strerror:
            raise BessmmError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
        raise BessmmError(f"{path} is a damaged or incomplete archive. Get it again.") from None


def check_kind(file: File) -> None:
    """Raise `NoTable` if a file is empty or binary, or is a web page, XML or PDF."""
    text = file.first_text
    if not text:
        raise NoTable(f"{file.name} is empty. Download or save it again.")
    if DOCUMENT.match(text) or len(CONTROL_CHARACTER.findall(text)) > len(text) / 50:
        raise NoTable(
            f"{file.name} is not a table in CSV, JSON or Excel form, whatever its name says. "
            "If it is an archive, unpack it. Otherwise export the table as CSV, or open the file "
            "in a spreadsheet and save it as .xlsx or CSV with its title rows."
        )


def check_limit(name: str, size: float, limit: float, template: str) -> None:
    """Raise a BessmmError if `size` is above `limit`.

    The message starts with the file's `name`, and goes on with `template`, such as "has {} rows",
    into which the size is put.
    """
    if size > limit:
        size_text, unit = template.format(f"{size:,.0f}"), " MB" if "MB" in template else ""
        cure = "Export a shorter period or fewer columns, as CSV."
        raise BessmmError(f"{name} {size_text}; the limit is {limit:,}{unit}. {cure}")


def _zip_members(path: Path, archive: zipfile.ZipFile) -> list[File]:
    """Return a `File` for each file in a zip archive, leaving out folders and hidden files."""
    hidden = re.compile(r"(^|/)(\.(?!/)|__MACOSX)|/$")  # a name that ends in / is a folder
    names = [name for name in archive.namelist() if not hidden.search(name)]
    if not names:
        raise BessmmError(f"{path} is an archive without files. Download it again.")
    check_limit(str(path), len(names), MAX_PACKED_FILES, "packs {} files")
    # The stated sizes can be trusted, because zipfile never unpacks more than they say.
    size_mb = sum(archive.getinfo(n).file_size for n in names) / 1e6
    check_limit(str(path), size_mb, MAX_UNPACKED_MB, "holds {} MB, unpacked")
    try:
        return [_scan(f"{path}, file {n!r}", path / n, partial(archive.open, n)) for n in names]
    except RuntimeError:
        cure = "Unpack it, and import the files in it."
        raise BessmmError(f"{path} has a password or an unknown compression. {cure}") from None


def _scan(name: str, path: Path, opener: Callable[[], IO[bytes]]) -> File:
    """Return a `File` for the stream that `opener` opens, with its bytes and lines counted.

    It reads one block at a time, and raises a BessmmError as soon as the size limit is passed.
    """
    start, size_bytes, lines, endless = b"", 0, 0, False
    with opener() as file:
        while block := file.read(BLOCK_BYTES):
            start, size_bytes = start or block[:1024], size_bytes + len(block)
            check_limit(name, size_bytes / 1e6, MAX_UNPACKED_MB, "holds {} MB or more, unpacked")
            lines += (ends := block.count(b"\n") or block.count(b"\r"))
            endless |= not ends and len(block) == BLOCK_BYTES
    return File(name, path.absolute(), opener, start, size_bytes, lines, endless)
