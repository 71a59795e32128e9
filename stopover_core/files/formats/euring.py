"""EURING's exchange codes: 2000, of fixed width, and 2000+ and 2020, with bars between fields."""

import re
from itertools import accumulate, pairwise

import pandas as pd

from stopover_core.errors import StopoverError
from stopover_core.files.findings import Findings
from stopover_core.files.sources import InputFile

# The 2000 code's fields and their widths. The later codes start with the same ones.
_WIDTHS = {
    "scheme": 3,
    "identification method": 2,
    "ring": 10,
    "ring verified": 1,
    "metal ring": 1,
    "other marks": 2,
    "species mentioned": 5,
    "species": 5,
    "manipulated": 1,
    "moved": 1,
    "catching method": 1,
    "lures": 1,
    "sex mentioned": 1,
    "sex": 1,
    "age mentioned": 1,
    "age": 1,
    "breeding status": 1,
    "brood size": 2,
    "pullus age": 2,
    "pullus age accuracy": 1,
    "date": 8,
    "date accuracy": 1,
    "time": 4,
    "place": 4,
    "coordinates": 15,
    "coordinates accuracy": 1,
    "condition": 1,
    "circumstances": 2,
    "circumstances presumed": 1,
    "code": 1,
    "distance": 5,
    "direction": 3,
    "elapsed": 5,
}
_MEASURED = ["wing", "third primary", "wing point", "mass", "moult", "plumage", "hind claw"]
_MEASURED += ["bill", "bill method", "head", "tarsus", "tarsus method", "tail"]
_SPANS = list(pairwise([0, *accumulate(_WIDTHS.values())]))
_FEWEST = [*_WIDTHS].index("condition") + 1
_RECORD = re.compile(r"[A-Z]{2}[A-Z ][A-Z]\d.{10}\d\d..\d{10}.{14}[\d-]{8}\d")


def is_euring(text: str) -> bool:
    return any(map(_is_record, text[:10_000].split("\n")[:10]))


def _is_record(line: str) -> bool:
    fields = zip(_fields(line.strip()), _WIDTHS.values(), strict=False)
    return bool(_RECORD.match("".join(field.ljust(width) for field, width in fields)))


def euring_rows(file: InputFile, text: str, findings: Findings) -> tuple[list[str], pd.DataFrame]:
    """The header and cells of a table with the scheme in `ring`, and dates in ISO form."""
    if file.kind not in ("encounters", "marks"):
        raise StopoverError(f"{file.name} holds EURING records. Give it as data.encounters.")
    numbered = enumerate(text.split("\n"), 1)
    lines = {row: line.strip() for row, line in numbered if line.strip("|,;\t ")}
    names = [*_WIDTHS, *_MEASURED]
    rows = [dict(enumerate(_fields(line)[: len(names)])) for line in lines.values()]
    cells = pd.DataFrame(rows, dtype="str")
    header = names[: max(_FEWEST, cells.shape[1])]
    cells = cells.reindex(columns=range(len(header))).astype("str")
    whole = cells[_FEWEST - 1].notna() & cells[0].str.fullmatch("[A-Za-z]{2,3}")
    cells = cells.fillna("").assign(file=file.name, row=[*lines])
    titles = ~pd.Series([*lines.values()]).str.contains(r"\d{8}").cummax()
    findings.log(cells[titles], "dropped", "above the records")
    findings.refuse(cells[~whole & ~titles], lambda _: "this is not a whole EURING record.")
    cells, ring, day = cells[whole & ~titles], names.index("ring"), names.index("date")
    rings = cells[0] + " " + cells[ring].str.replace(".", "")
    cells[ring] = rings.mask(rings.str.fullmatch(r"\S* [- ]*"), "")
    cells[day] = cells[day].str.replace(r"^(\d\d)(\d\d)(\d{4})$", r"\3-\2-\1", regex=True)
    return header, cells


def _fields(line: str) -> list[str]:
    if between := re.match(r".{0,8}?([|,;\t])", line):  # a spreadsheet may change the bars
        return [field.strip(' "') for field in line.split(between[1])]
    return [line[start:end].strip() for start, end in _SPANS if end <= len(line)]
