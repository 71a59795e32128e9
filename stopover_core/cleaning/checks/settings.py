"""The names in the settings, against the headers of all files together."""

from difflib import get_close_matches

from stopover_core.cleaning.selecting import check_names
from stopover_core.config.formulas import namesake_caution
from stopover_core.errors import StopoverError, some_of
from stopover_core.files.findings import Findings
from stopover_core.files.headers import ROLES, headers_of, named
from stopover_core.files.table import Table, nearest_header
from stopover_core.model.needs import Needs

_OPTIONAL = {"seen", "other_mark", "effort", "time"}  # roles that are judged by their cells


def check_columns(
    birds: list[Table], marks: list[Table], others: list[Table], needs: Needs, findings: Findings
) -> None:
    data, problems, tables = birds[0].file.data, findings.problems, birds + marks + others
    headers = [cell for table in tables for cell in table.header]
    roles = sorted({role for names in ROLES.values() for role in names} | _OPTIONAL)
    used = {*roles, *data.keep, *data.omit, *data.split_by, *needs.covariates, *needs.measurements}
    for name, given in (entry for table in tables for entry in table.file.source.columns.items()):
        known = name in used or (given is None and name in headers)
        if not known and (near := get_close_matches(name.lower(), {*roles} - {"time"}, 1, 0.72)):
            problems.append(f"data.columns: unknown key '{name}'. Did you mean '{near[0]}'?")
    for name, given in data.columns.items():
        for header in headers_of(given):
            if not named(header, headers) and not (name == "ch" and ".." in header):
                hint = nearest_header(header, headers).replace("Its", "The")
                problems.append(f"data.columns.{name}: no file has a column '{header}'. {hint}")
    for name, user in needs.measurements.items():
        without = [table.name for table in birds if not table.has(name)]
        if data.histories:
            raise StopoverError(f"{user} needs data.encounters; histories hold no '{name}'.")
        if len(without) == len(birds):
            problems += birds[0].no_column(name, f"for {user}").problems
        elif without:
            findings.remarks.append(
                f"No column '{name}' in {some_of(without)}, whose records count as not "
                "measured. If it goes by another name there, give that under data.columns."
            )
    check_names(birds, marks, others, findings)
    # Any other column `time` is the time of day, which no one takes the term to mean.
    namesakes = {*data.split_by, *({"Age"} & set(headers))}
    findings.remarks += map(namesake_caution, sorted(needs.built_in & namesakes))
