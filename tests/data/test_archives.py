"""JSON and archives are read. Other kinds of file are refused, with the cure."""

import bz2
import gzip
import io
import json
import lzma
import tarfile
import zipfile

import openpyxl
import pytest

from bessmm.data import import_files
from bessmm.data.importer import archives, formats, reader
from bessmm.errors import BessmmError

RECORDS = [
    {"HourUTC": f"2024-01-15T0{hour}:00:00", "PriceArea": "DK2", "SpotPriceEUR": price}
    for hour, price in enumerate([1.234, None, 1e-7, -5])
]
JSON = json.dumps({"total": 4, "dataset": "Elspotprices", "records": RECORDS}).encode()
CSV = b"time,spot\n2024-01-15T00:00Z,1.234\n2024-01-15T02:00Z,1e-7\n2024-01-15T03:00Z,-5\n"
EXPECTED = [1.234, 0, 1e-7, -5]


def zipped(**members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, body in members.items():
            archive.writestr(name, body)
    return content.getvalue()


def workbook():
    book = openpyxl.Workbook()
    for row in [list(RECORDS[0]), *(list(record.values()) for record in RECORDS)]:
        book.active.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def tarred():
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w:gz") as archive:
        member = tarfile.TarInfo("prices.csv")
        member.size = len(body := b"Title\n" + CSV + CSV[10:] * 50)
        archive.addfile(member, io.BytesIO(body))
    return content.getvalue()


@pytest.fixture
def read(tmp_path):
    def spot(content):
        (tmp_path / "download").write_bytes(content)
        return import_files(tmp_path / "download")[0]["spot"].fillna(0).tolist()

    return spot


@pytest.mark.parametrize(
    "content",
    [CSV, JSON, json.dumps(RECORDS).encode("utf-16"), workbook()],
    ids=["csv", "json", "list", "xlsx"],
)
@pytest.mark.parametrize(
    "pack", [bytes, gzip.compress, bz2.compress, lzma.compress, lambda body: zipped(a=body)]
)
def test_every_format_in_every_packing(read, content, pack):
    assert read(pack(content)) == EXPECTED


def test_the_tables_of_an_archive_are_merged_and_its_other_files_named(read, said):
    header, first, *others = CSV.splitlines(keepends=True)
    members = {"1.csv": header + first, "in/2.csv": header + b"".join(others)}
    assert read(zipped(**members, README="Hello", **{"__MACOSX/._1.csv": "\0\5"})) == EXPECTED
    assert len(said) == 1 and "Left out" in said[0] and "README" in said[0]


@pytest.mark.parametrize("name", ["bids.xlsx", "x.csv.gz", "x.zip"])
def test_plain_csv_is_read_under_any_name(write, name):
    assert import_files(write(CSV.decode(), name))[0]["spot"].fillna(0).tolist() == EXPECTED


NO_TABLES = {
    "web page": b"\r\n<html><body><table><tr><td>time</td><td>spot",
    "xml": b'<?xml version="1.0"?>\n<Document>\n<timeInterval>',
    "7-zip": b"7z\xbc\xaf\x27\x1c\x00\x04",
    "tar": tarred(),
    "pdf": b"%PDF-1.7\n\xe2\xe3",
    "archive in an archive": zipped(a=gzip.compress(CSV)),
}


@pytest.mark.parametrize("kind", NO_TABLES)
def test_a_file_that_is_no_table_is_refused(read, kind):
    with pytest.raises(BessmmError, match="is not a table in CSV, JSON or Excel form"):
        read(NO_TABLES[kind])


REFUSED = {
    "damaged or incomplete archive": gzip.compress(CSV)[:-12],
    "record 1: 'inf' in column": JSON.replace(b"1.234", b"Infinity"),
    "not valid JSON": JSON[:-9],
    "JSON without a list of records": b'{"error": "too many requests"}',
    "has a line of several MB": gzip.compress(b"time,spot\n" + b"," * 9_000_000),
}


@pytest.mark.parametrize("message", REFUSED)
def test_faulty_files_are_named_and_never_quoted(read, message):
    with pytest.raises(BessmmError, match=message) as error:
        read(REFUSED[message])
    assert str(error.value).isascii() and "\\x" not in str(error.value)


def test_limits_count_what_is_unpacked(read, monkeypatch):
    long = CSV + CSV[10:] * 1000
    assert len(gzip.compress(long)) < 1000
    monkeypatch.setattr(reader, "MAX_PRICE_ROWS", 4000)
    assert read(gzip.compress(long)) == EXPECTED
    with pytest.raises(BessmmError, match="has 6,007 rows; the limit is 4,000"):
        read(zipped(a=long, b=long))
    monkeypatch.setattr(formats, "MAX_JSON_MB", 0.001)
    with pytest.raises(BessmmError, match="MB of JSON; the limit"):
        read(gzip.compress(JSON + b" " * 1000))
    monkeypatch.setattr(archives, "MAX_UNPACKED_MB", 0.01)
    for packed in (gzip.compress(long), zipped(a=long)):
        with pytest.raises(BessmmError, match="unpacked; the limit"):
            read(packed)
