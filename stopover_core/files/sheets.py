"""Which sheet of a workbook to read, and what the others hold."""

from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatch

from stopover_core.errors import StopoverError, some_of, suggestion
from stopover_core.files.contents import Sample, filled, holds_encounter_dates, names_a_mark
from stopover_core.files.findings import Findings, quoted, setting
from stopover_core.files.formats.workbooks import Sheets
from stopover_core.files.header_rows import Header
from stopover_core.files.headers import candidates, judge_header
from stopover_core.files.sources import InputFile
from stopover_core.files.table import Table

_FEWEST_ROWS = 3  # of a sheet that is more than a note


def choose_sheets(file: InputFile, headers: Mapping[str, Header], wanted: str | None) -> list[str]:
    if wanted is not None:
        same = [name for name in headers if name.strip().casefold() == wanted.strip().casefold()]
        like = [n for n in headers if fnmatch(n, wanted) and headers[n].lacks in ([], ["date"])]
        if not (same or like):
            hint = suggestion(wanted, headers)
            raise StopoverError(f"{file.name} has no sheet '{wanted}'. {hint}")
        return same[:1] or like
    if not headers:
        raise StopoverError(f"{file.name} is empty.")
    fitting = [name for name, header in headers.items() if not header.lacks]
    if len(fitting) > 1:
        # Such as a list of birds with a week or a year, beside the dated records.
        undated = {**file.source.columns, "occasion": None}
        dated = [n for n in fitting if not judge_header(headers[n].cells, undated, file.kind)[0]]
        fitting = dated if dated and file.kind == "encounters" else fitting
    if len(fitting) > 1:
        raise StopoverError(
            f"{file.name}: the sheets {some_of(map(quoted, fitting))} could each hold the "
            f"{file.kind}. Name each one to read, as in {_example(file, fitting)}."
        )
    return fitting or [max(headers, key=lambda name: headers[name].rank)]


def offer(file: InputFile, others: Mapping[str, Header]) -> list[str]:
    """What to say of the other sheets, when the likeliest cannot be read."""
    names = [name for name, header in others.items() if header.cells]
    how = f"To read one, name it, as in {_example(file, names[:1])}."
    if any(header.lacks == ["date"] for header in others.values()):
        how = f"If each has its date in its name or above its header, set {_example(file, '*')}."
    return [f"{file.name} also has the sheets {some_of(map(quoted, names))}. {how}"] * bool(names)


def other_sheets(table: Table, sheets: Sheets, headers: Mapping[str, Header]) -> dict[str, bool]:
    """Each of these sheets that holds a table, and whether it looks like more of the records."""
    found = {}
    for name, header in headers.items():
        # Once a sheet is named, it only matters that there are others.
        sample = header.sample(sheets[name](), 10 if table.file.source.sheet else 2_000)
        rows = len(sample.get(0, ()))
        records = table.file.kind == "encounters" and _dates_birds(table, header, sample)
        if records or (rows >= _FEWEST_ROWS and len(sample) > 1):
            found[name] = records
    return found


def _dates_birds(table: Table, header: Header, sample: Sample) -> bool:
    own = candidates("bird", table.header, table.file.source.columns, table.file.kind)
    birds = set(filled(table.cells[own[0]].unique().tolist()))
    birds = {bird for bird in birds if len(bird) > 2}  # small numbers are in any column
    columns = [(header.cells[i], cells) for i, cells in sample.items()]
    return any(holds_encounter_dates(*column) for column in columns) and any(
        len(birds.intersection(cells)) > len(set(cells)) / 10
        or (names_a_mark(name) and any(len(cell) > 4 for cell in cells))
        for name, cells in columns
    )


def account_for_sheets(tables: Sequence[Table], findings: Findings) -> None:
    """Ask about the sheets of records that no table reads, and name any other that none does."""
    told = {(table.file.path, table.sheet) for table in tables}
    for table in sorted(tables, key=lambda table: table.file.kind != "encounters"):
        file = table.file
        left = [name for name in table.other_sheets if (file.path, name) not in told]
        told.update((file.path, name) for name in left)
        records = [name for name in left if table.other_sheets[name]]
        if records and not file.source.sheet:
            findings.problems.append(
                f"{file.name}: beside {quoted(table.sheet)}, birds and dates are also in sheet "
                f"{some_of(map(quoted, records))}. Name each sheet to read, even if it is only "
                f"one, as in {_example(file, [table.sheet, *records])}."
            )
        elif left:
            findings.remarks.append(
                f"{file.name}: sheet {some_of(map(quoted, left))} is not read. "
                "If it holds records, list it too, with 'sheet' beside its path."
            )


def _example(file: InputFile, sheets: Iterable[str]) -> str:
    return setting(f"data.{file.kind}", [{"path": file.name, "sheet": sheet} for sheet in sheets])
