"""Text files in whatever encoding and with whatever delimiter they were saved."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Iterator
from io import StringIO
from itertools import chain

from stopover_core.errors import StopoverError
from stopover_core.files.findings import Findings, quoted, setting
from stopover_core.files.limits import MAX_ROWS, require_at_most
from stopover_core.files.sources import InputFile

DELIMITERS = (",", ";", "\t", "|", " ")
_MARKS = {  # UTF-32's little-endian mark starts with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# cp1252 is Latin-1 but for these, of which it leaves five undefined.
_WINDOWS = {code: bytes([code]).decode("cp1252", "ignore") or chr(code) for code in range(128, 160)}
_CODE_PAGES = "cp932 euc_jp gb18030 cp950 cp949 cp1250 cp1251 cp1252 cp1253 cp1257 mac_roman"
NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[\x80-\xaf\xb1-\xb9\xbb-\xbf]")
_ESCAPED_SPACE = re.compile("_x00(?:0[9ADad]|20|[Aa]0)_")  # left by programs that convert xlsx
_INVISIBLE = re.compile("[\0\x1a\u00ad\u200b\u200e\u200f\u2060\ufeff]|\x1b\\[[\\d;]*m")


def read_text(file: InputFile, raw: bytes, findings: Findings) -> tuple[str, bool]:
    """The text, with every line ending in a line feed, and whether it looks garbled."""
    encoding = _wide_encoding(raw) or file.source.encoding
    garbled = False
    try:
        text = raw.decode("utf-8" if raw.startswith(codecs.BOM_UTF8) else encoding or "utf-8")
    except UnicodeError:
        if encoding:
            raise StopoverError(f"{file.name} is not in {encoding}. {_code_pages(raw)}") from None
        text = _as_windows(raw, file.name, findings)
        if garbled := bool(NOT_WESTERN.search(text)):
            findings.causes.append(f"{file.name} may not be Western European. {_code_pages(raw)}")
    text = re.sub(r"\r\r\n|\r\n?", "\n", text) if "\r" in text else text
    require_at_most(text.count("\n"), MAX_ROWS, file.name, "rows")
    return tidy_text(_ESCAPED_SPACE.sub(" ", text)), garbled


def tidy_text(text: str) -> str:
    """Without invisible characters, and with one spelling of each accented letter."""
    if text.isascii() and text.isprintable():
        return text
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).replace("\u00a0", " ")


def _wide_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:400:2], raw[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and not letters.count(0):
            return encoding
    return None


def _code_pages(raw: bytes) -> str:
    """A few words seldom decide between code pages, so the reader is shown what each gives."""
    from charset_normalizer import from_bytes

    words = dict.fromkeys(re.findall(rb"[^\0-/:-?]*[\x80-\xff][^\0-/:-?]*", raw[:100_000]))
    matches = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES.split(), threshold=0.5)
    options = [f"{setting('data.encoding', m.encoding)} for {quoted(str(m)[:20])}" for m in matches]
    return f"Save it as UTF-8, or name its code page: {', or '.join(options) or 'data.encoding'}."


def _as_windows(raw: bytes, name: str, findings: Findings) -> str:
    """Word by word, because a file that was added to on two machines holds UTF-8 as well."""
    if re.search(rb"[\x01-\x08]", raw[:2000]):
        raise StopoverError(f"{name} is not a table. Save it as CSV or xlsx.")
    words = []

    def decode(match: re.Match[bytes]) -> bytes:
        try:
            return match[0].decode().encode()
        except UnicodeDecodeError:
            words.append(match[0].decode("latin-1").translate(_WINDOWS))
            return words[-1].encode()

    text = re.sub(rb"[A-Za-z]{0,20}+[\x80-\xff][\x80-\xffA-Za-z]*", decode, raw).decode()
    findings.remarks.append(
        f"{name} is not UTF-8 and was read as Western European text. "
        f"If {quoted(words[0])} looks wrong, name the code page with data.encoding."
    )
    return text


def split_rows(text: str, delimiter: str, name: str, strict: bool = True) -> Iterator[list[str]]:
    """The cells of each row. Unless `strict`, stray quotes are taken as they come."""
    blocks = re.finditer(r"(?s).{1,20000}[^\n]*\n?", text)  # StringIO takes four bytes a letter
    lines: Iterator[str] = chain.from_iterable(StringIO(block[0]) for block in blocks)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = line = 0
    try:
        for number, cells in enumerate(reader, 1):
            spans_lines = reader.line_num > line + 1
            line = reader.line_num
            if strict and spans_lines and _swallows_rows(cells, delimiter, text):
                raise _open_quote(name, number)
            yield cells
    except csv.Error:
        if strict:
            raise _open_quote(name, number + 1) from None


def _swallows_rows(cells: list[str], delimiter: str, text: str) -> bool:
    """Whether a quoted cell holds what is left of its row's line and then a row of its own."""
    if delimiter == " ":
        return True
    separators = max(len(cells) - 1, 1)
    # Unlike a remark of several lines, a row has a cell that is a number or a date.
    figures = re.compile(rf"(^|[\n{delimiter}])([\d./ :-]+|\d\d?\W\w+\W\d+)($|[\n{delimiter}])")
    return any(
        (cell.count(delimiter) >= separators and figures.search(cell))
        or (cell.endswith("\n") and text.endswith(cell))
        for cell in cells
        if "\n" in cell
    )


def _open_quote(name: str, row: int) -> StopoverError:
    return StopoverError(
        f'{name}, row {row}: a quote (") opens a cell that runs on over the rows below, '
        "or a cell is extremely long. Close the quote or remove it."
    )
