"""A file's content, unpacked if it was compressed, and the format that it has."""

import bz2
import gzip
import lzma
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import PurePosixPath
from typing import Any

import pyarrow as pa

from stopover_core.errors import StopoverError, some_of
from stopover_core.files.findings import quoted
from stopover_core.files.limits import MAX_FILE_BYTES, require_at_most
from stopover_core.files.sources import InputFile

_STREAMS: dict[tuple[bytes, ...], tuple[str, Callable[[BytesIO], Any]]] = {
    (b"\x1f\x8b",): ("gzip", gzip.open),
    tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)): ("bzip2", bz2.open),
    (b"\xfd7zXZ\0",): ("xz", lzma.open),
    (b"\x28\xb5\x2f\xfd",): ("zstd", lambda stream: pa.CompressedInputStream(stream, "zstd")),
}
_FORMATS = {b"\xd0\xcf\x11\xe0": "xls", b"PAR1": "Parquet"}
_FOREIGN = {
    (b"7z\xbc\xaf", b"Rar!\x1a"): "an archive. Unpack it, and name the table within",
    (b"SQLite format 3",): "an SQLite database. Export the table as CSV",
    (b"RDX2\n", b"RDX3\n", b"X\n\0\0\0"): "a file of R objects. Save the table with write.csv",
    (b"\0\1\0\0Standard ",): "an Access database. Export the table as CSV",
}
_LAYERS = 3
_BLOCK = 1 << 20


def read_content(file: InputFile) -> tuple[bytes, str]:
    """The format goes by the first bytes, since exports often carry the wrong extension."""
    try:
        raw = file.path.read_bytes()
    except OSError as error:
        raise StopoverError(f"{file.name} cannot be opened: {error.strerror}.") from None
    for _ in range(_LAYERS):
        if packing := next((way for sign, way in _STREAMS.items() if raw.startswith(sign)), None):
            with readable(file, packing[0]):
                raw = _drained(packing[1](BytesIO(raw)), file)
        elif raw.startswith(b"PK\x03\x04"):
            with readable(file, "xlsx or zip"), zipfile.ZipFile(BytesIO(raw)) as archive:
                size = sum(part.file_size for part in archive.infolist())
                require_at_most(size, MAX_FILE_BYTES, file.name, "bytes once unpacked")
                if form := _workbook_format(archive):
                    return raw, form
                raw = _drained(archive.open(_only_member(archive, file)), file)
    for sign, what in _FOREIGN.items():
        if raw.startswith(sign):
            raise StopoverError(f"{file.name} is {what}.")
    if raw[257:263] in (b"ustar\0", b"ustar "):
        raise StopoverError(f"{file.name} is a tar archive. Unpack it, and name the table within.")
    return raw, _FORMATS.get(raw[:4], "text")


@contextmanager
def readable(file: InputFile, form: str) -> Iterator[None]:
    try:
        yield
    except StopoverError:
        raise
    except Exception as error:  # the libraries raise all sorts on a damaged file
        raise StopoverError(
            f"{file.name} cannot be read as {form} ({error}). It may be damaged, locked with a "
            "password or of another format; save it again as xlsx or CSV."
        ) from None


def _drained(stream: Any, file: InputFile) -> bytes:
    content = BytesIO()
    with stream:
        while block := stream.read(_BLOCK):
            content.write(block)
            require_at_most(content.tell(), MAX_FILE_BYTES, file.name, "bytes once unpacked")
    return content.getvalue()


def _workbook_format(archive: zipfile.ZipFile) -> str | None:
    names = set(archive.namelist())
    if "content.xml" in names:
        return "ods"
    if "xl/workbook.bin" in names:
        return "xlsb"
    if "xl/workbook.xml" in names and b"purl.oclc.org/ooxml" in archive.read("xl/workbook.xml"):
        return "strict xlsx"
    return "xlsx" if "[Content_Types].xml" in names else None


def _only_member(archive: zipfile.ZipFile, file: InputFile) -> str:
    members = [
        part.filename
        for part in archive.infolist()
        if not part.is_dir() and not PurePosixPath(part.filename).name.startswith(".")
    ]
    if len(members) != 1:
        raise StopoverError(
            f"{file.name} is a zip archive of {some_of(map(quoted, members)) or 'nothing'}. "
            "Unpack it, and name the tables to read."
        )
    return members[0]
