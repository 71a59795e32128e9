"""EURING's exchange codes: 2000, of fixed width, and 2000+ and 2020, with bars between fields."""

import re
from itertools import accumulate, islice, pairwise, takewhile

import pandas as pd

from stopover_core.errors import StopoverError, some_of
from stopover_core.files.findings import Findings
from stopover_core.files.sources import InputFile
from stopover_core.files.table import Table
from stopover_core.wording import counted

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


def euring_table(file: InputFile, text: str, findings: Findings) -> Table:
    """The live encounters that are dated to the day."""
    if file.kind not in ("encounters", "marks"):
        raise StopoverError(f"{file.name} holds EURING records. Give it as data.encounters.")
    numbered = enumerate(text.split("\n"), 1)
    lines = {row: line.strip() for row, line in numbered if line.strip("|,;\t ")}
    titles = [*takewhile(lambda row: not re.search(r"\d{8}", lines[row]), lines)]
    findings.log(pd.DataFrame({"file": file.name, "row": titles}), "dropped", "above the records")
    lines = dict(islice(lines.items(), len(titles), None))
    names = [*_WIDTHS, *_MEASURED]
    records = [_fields(line)[: len(names)] for line in lines.values()]
    whole = pd.Series([len(fields) >= _FEWEST for fields in records])
    header = names[: max(_FEWEST, *map(len, records))]
    padded = [fields + [""] * (len(header) - len(fields)) for fields in records]
    cells = pd.DataFrame(padded, columns=header, dtype="str")
    cells = cells.assign(file=file.name, row=[*lines])
    whole &= cells["scheme"].str.fullmatch("[A-Za-z]{2,3}")
    findings.refuse(cells[~whole], lambda _: "this is not a whole EURING record.")
    cells = cells[whole]
    cells["ring"] = cells["scheme"] + " " + cells["ring"].str.replace(".", "")
    cells["ring"] = cells["ring"].mask(cells["ring"].str.fullmatch(r"\S* [- ]*"), "")
    cells["date"] = cells["date"].str.replace(r"^(\d\d)(\d\d)(\d{4})$", r"\3-\2-\1", regex=True)
    for unwanted, reason in (
        (cells["condition"].isin([*"123"]), "the bird was found dead"),
        (cells["date accuracy"].isin([*"12345678"]), "the date is not known to the day"),
    ):
        if count := (unwanted := unwanted[cells.index]).sum():
            findings.remarks.append(f"{file.name}: {counted(count, 'record')} dropped: {reason}.")
            cells = findings.drop(cells, unwanted, reason)
    _remark(cells, file, findings)
    cells.insert(len(header), "removed", cells["condition"].isin([*"56"]).astype(int).astype("str"))
    header = [*header, "removed"]
    cells = cells.rename(columns={name: i for i, name in enumerate(header)})
    return Table(file, file.name, header, cells, findings, "|", understood={"format": "EURING"})


def _fields(line: str) -> list[str]:
    if between := re.match(r".{0,8}?([|,;\t])", line):  # a spreadsheet may change the bars
        return [field.strip(' "') for field in line.split(between[1])]
    return [line[start:end].strip() for start, end in _SPANS if end <= len(line)]


def _remark(cells: pd.DataFrame, file: InputFile, findings: Findings) -> None:
    if len(species := sorted(cells["species"].unique())) > 1:
        findings.remarks.append(
            f"{file.name} holds the EURING species {some_of(species)}. They are pooled unless "
            "data.keep or data.split_by names 'species'."
        )
    if len(changed := cells[cells["metal ring"].isin(["5", "7"])]):
        findings.remarks.append(
            f"{file.name}: a ring was changed or added in row {some_of(changed['row'])}. A bird "
            "counts twice if both its rings appear; data.marks can pair them."
        )
