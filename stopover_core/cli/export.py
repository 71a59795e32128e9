"""Tables and draws for another program, such as R.

Unlike those of results/tables, these files are not for spreadsheets: text is as it was given, and
the second row holds each column's type.
"""

import csv
from pathlib import Path

import pandas as pd

from stopover_core.errors import StopoverError
from stopover_core.storage import replacing
from stopover_core.study.results import Results

_TYPES = {
    "boolean": "logical",
    "integer": "integer",
    "floating": "numeric",
    "mixed-integer-float": "numeric",
}
# For a table without rows, whose columns have no type of their own.
_TEXT = {
    "group",
    "season",
    "model",
    "quantity",
    "versus",
    "change",
    "site",
    "to",
    "part",
    "term",
    "warning",
    "note",
}


def export(
    study: Path, folder: Path, model: str | None, season: str | None, group: str | None
) -> None:
    results = Results(study)
    if model is None:
        tables = results.tables
    elif (draws := results.fit(model, season, group).draws) is None:
        raise StopoverError(f"'{model}' has no draws here. Only a Bayesian fit has them.")
    else:
        tables = {"draws": draws}
    for name, table in tables.items():
        types = pd.DataFrame(
            [[_type_of(values) for _, values in table.items()]], columns=table.columns
        )
        with (
            replacing(folder / f"{name}.csv") as scratch,
            scratch.open("w", encoding="utf-8", newline="") as file,
        ):
            types.to_csv(file, index=False, quoting=csv.QUOTE_ALL, lineterminator="\n")
            table.to_csv(
                file, index=False, header=False, quoting=csv.QUOTE_ALL, lineterminator="\n"
            )


def _type_of(values: pd.Series) -> str:
    name = str(values.name)
    if "date" in name.split("_") and "[" not in name and "." not in name:
        return "Date"
    if name == "usable":
        return "logical"
    if values.isna().all():
        is_text = name in _TEXT or isinstance(values.dtype, pd.StringDtype)
        return "character" if is_text else "integer" if name == "class" else "numeric"
    return _TYPES.get(pd.api.types.infer_dtype(values), "character")
