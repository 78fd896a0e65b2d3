"""Opening a file, unpacking it within the size limit, and handing it to the right reader."""

import gzip
import io
import zipfile
import zlib
from dataclasses import replace
from typing import IO

from ensofit.errors import InputError
from ensofit.loaders.netcdf.files import SIGNATURES
from ensofit.loaders.netcdf.reading import read_netcdf
from ensofit.loaders.raw import MOST_BYTES, RawTable, ReadOptions, too_large
from ensofit.loaders.text.table import read_text
from ensofit.loaders.workbook import sheets_as_text


def read_limited(stream: IO[bytes] | gzip.GzipFile, expected: int = 0) -> bytes:
    """All of a stream. If `expected` is its size, it is read in one piece and never copied."""
    chunks, size = [], 0
    while chunk := stream.read(max(expected - size, 1 << 22)):
        chunks.append(chunk.encode() if isinstance(chunk, str) else chunk)
        size += len(chunk)
        if size > MOST_BYTES:
            raise too_large()
    return b"".join(chunks)


def read_content(content: bytes, options: ReadOptions) -> list[RawTable]:
    """The tables in a file's bytes. Its kind is told by its content, never by its name."""
    if content.startswith(b"\x1f\x8b"):
        try:
            content = read_limited(gzip.GzipFile(fileobj=io.BytesIO(content)))
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"The file is a damaged gzip file ({error}). Get it again.") from None
    if content.startswith(SIGNATURES):
        return [read_netcdf(content, options)]
    if options.select or options.region is not None:
        raise InputError(
            "--select and --region are for NetCDF, and the file is a table. Use --column."
        )
    if content.startswith(b"PK\x03\x04"):
        return _read_zip(content, options)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("The file is an old-style Excel file. Save it as .xlsx or CSV.")
    return read_text(content, options)


def _read_zip(content: bytes, options: ReadOptions) -> list[RawTable]:
    try:
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
    except zipfile.BadZipFile:
        raise InputError("The file is a damaged workbook or archive. Get it again.") from None
    if sum(member.file_size for member in members) > MOST_BYTES:
        raise too_large()
    if not any(member.filename.startswith("xl/") for member in members):
        raise InputError(
            "The file is an archive, not an .xlsx workbook. Unpack it, or save it as CSV."
        )
    failures = []
    for text, notices in sheets_as_text(content, options.sheet):
        try:
            tables = read_text(text, replace(options, encoding="utf-8"))
        except InputError as error:
            # A sheet of notes is passed over, but a sheet of data with a flaw in it is not.
            if sum(character in b"0123456789" for character in text[:20_000]) > 200:
                raise
            failures.append(error)
        else:
            return [replace(table, notices=notices + table.notices) for table in tables]
    raise failures[0] if failures else InputError("The file has no sheets. Choose another file.")
