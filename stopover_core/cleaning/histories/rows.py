"""Tables of encounter histories, as tidy rows.

A tidy history has one character for each occasion: 0, 1, 2 (resighted), R (caught and removed),
`.` (not sampled) or a space (a blank cell).
"""

import re
from collections.abc import Mapping
from unicodedata import normalize

import pandas as pd

from stopover_core.cleaning.codes import read_removals
from stopover_core.cleaning.histories.frequencies import question_frequencies, read_frequencies
from stopover_core.cleaning.histories.occasion_columns import occasion_columns
from stopover_core.cleaning.marks.issued import Issued
from stopover_core.cleaning.marks.spellings import refuse_rounded
from stopover_core.cleaning.placing import label_seasons
from stopover_core.cleaning.selecting import select_rows, split_columns
from stopover_core.config.data import SeasonSettings
from stopover_core.errors import StopoverError, some_of
from stopover_core.files.findings import quoted, setting
from stopover_core.files.formats.mark import IF_LIVE, NEEDED
from stopover_core.files.limits import MAX_OCCASIONS, require_at_most
from stopover_core.files.numbers import is_missing
from stopover_core.files.table import Table, per_value

_CHARACTERS = {"absent": "0", "capture": "1", "resight": "2", "removed": "R", "none": "."}
_USUAL = {"0": "0", "1": "1", "2": "2", "-1": "R", ".": ".", "false": "0", "true": "1"}


def read_histories(table: Table, settings: SeasonSettings, issued: Issued | None) -> pd.DataFrame:
    """`days` holds the ordinals of the occasions' dates, and `gaps` the codes for no sampling.

    The table's birds have been read.
    """
    if issued:
        issued.check(table)
    _drop_other_than_birds(table)
    select_rows(table)
    label_seasons(table, [] if table.file.one_of_many else ["1"])
    read_removals(table)
    read_frequencies(table)
    meanings = _USUAL | {c.casefold(): _CHARACTERS[m] for c, m in table.file.source.codes.items()}
    days: tuple[int, ...] = ()
    if ".." not in (table.file.source.columns.get("ch") or "") and table.has("ch"):
        gaps = _read_strings(table, meanings)
    else:
        columns, days = occasion_columns(table, settings)
        gaps = _read_cells(table, columns, meanings)
    question_frequencies(table)
    _refuse_other_designs(table)
    cells = table.cells.assign(days=" ".join(map(str, days)), gaps=" ".join(sorted(gaps)))
    cells["removed"] |= cells["freq"] < 0
    cells["freq"] = cells["freq"].abs().astype("int64")
    tidy = ["file", "row", "season", "bird", "key", "ch", "freq", "removed", "days", "gaps"]
    return cells[tidy + split_columns(table.file.data)]


def _drop_other_than_birds(table: Table) -> None:
    """A history without an identifier is still a bird's, but one of `unringed` may be many's."""
    void = table.cells["void"]
    table.findings.log(table.cells[void != ""], "dropped", void[void != ""])
    cells = table.cells = table.cells[void == ""]
    odd = cells[(cells["key"] == "") & cells["bird"].str.contains(r"\w")]
    table.findings.log(odd, "flagged", "counted as a bird, though its identifier names none")
    if len(odd):
        names = sorted(odd["bird"].unique())[:10]
        table.remark(
            f"the history of {some_of(map(quoted, names))} counts as a bird's. If it "
            f"is not of one bird, set {setting('data.not_birds', names)}."
        )


def _read_strings(table: Table, meanings: Mapping[str, str]) -> set[str]:
    if table.long_numbers:
        refuse_rounded(table, table.parts("ch")[0])
    written = table.column("ch").str.replace(r"""^(?:'|=")|"$|;$|\s""", "", regex=True)
    require_at_most(written.str.len().max(), MAX_OCCASIONS, table.name, "occasions")
    table.add(written=written)
    rounded = written.str.fullmatch(r"\d([.,]\d+)?[eE]\+\d+")
    table.refuse(rounded, "ch", "was turned into a number by a spreadsheet. Export it as text.")
    table.drop(per_value(table.cells["written"], is_missing, bool), "no history", "Fill them in.")
    written = table.cells["written"].str.casefold()
    codes = set("".join(written.unique()))
    unknown = {code for code in codes if code not in meanings}
    _refuse_codes(table, unknown, written.str.contains("|".join(map(re.escape, unknown))))
    translation = str.maketrans({code: meanings[code] for code in codes})
    table.add(ch=per_value(written, lambda ch: ch.translate(translation)))
    return {code for code in codes if meanings[code] == "."}


def _read_cells(table: Table, columns: list[int], meanings: Mapping[str, str]) -> set[str]:
    require_at_most(len(columns), MAX_OCCASIONS, table.name, "occasions")
    read: dict[str, str] = {}

    def character(text: str) -> str:
        code = re.sub(r"(?<=\d)([.,]0+)?([eE]\+00)?$", "", normalize("NFKC", text)) or "blank"
        read[code] = meanings.get(code.casefold(), " " if is_missing(text) else "?")
        return read[code]

    characters = [per_value(table.cells[column], character).tolist() for column in columns]
    joined = pd.array(["".join(row) for row in zip(*characters, strict=True)], dtype="str")
    table.add(ch=joined)
    unknown = {code for code, meaning in read.items() if meaning == "?"}
    _refuse_codes(table, unknown, table.cells["ch"].str.contains("?", regex=False))
    return {code for code, meaning in read.items() if meaning in ". "}


def _refuse_codes(table: Table, codes: set[str], rows: pd.Series) -> None:
    if codes:
        raise StopoverError(
            f"{table.name}, row {table.cells['row'][rows].min()}: a history holds 0, 1, 2 and '.', "
            f"but these also hold {some_of(map(quoted, sorted(codes)))}. Multistate histories and "
            "counts are not modelled. If a code only means that the bird was recorded, set "
            f"{setting('data.codes', dict.fromkeys(sorted(codes)[:30], 'capture'))}."
        )


def _refuse_other_designs(table: Table) -> None:
    """Other kinds of study use the same characters, but leave patterns that ours would not."""
    histories, codes = table.cells["ch"], table.file.source.codes
    distinct = histories.unique().tolist()
    paired = len(distinct) >= 6 and all(len(ch) % 2 == 0 and len(ch) >= 6 for ch in distinct)
    deaths = [death for ch in distinct if (death := re.match("(?:.[^1])*.1(.*)", ch))]
    final = len(deaths) >= 3 and not any("1" in death[1] for death in deaths)
    resighted = sum(ch.count("1") > 1 for ch in distinct) >= 5
    if paired and final and resighted and "1" not in codes:
        raise StopoverError(
            f"{table.name} looks like known-fate or live-dead data: no bird is recorded again "
            f"after a 1 in an even position. {NEEDED} {IF_LIVE}"
        )
    if "2" in codes:
        return
    for _, rows in table.cells.groupby("season"):
        ones, twos = (
            {at.start() for ch in rows["ch"].unique() for at in re.finditer(code, ch)}
            for code in "12"
        )
        if not ones & twos:
            continue
        starting = rows[rows["ch"].str.match("[^1R]*2")]
        if len(starting):
            raise StopoverError(
                f"{table.name}, row {starting['row'].min()}: a history starts with 2, a resighting "
                "before any capture, and 1 and 2 share occasions. This looks like multistate "
                "data, which is not modelled. To count both codes as plain detections, set "
                f"{setting('data.codes', {2: 'capture'})}."
            )
        if not rows["ch"].str.contains("2.*[12R]").any():
            raise StopoverError(
                f"{table.name}: a 2 always ends its history, so it could be a resighting or a loss "
                f"on capture. Set {setting('data.codes', {2: 'resight'})} or "
                f"{setting('data.codes', {2: 'removed'})}."
            )
