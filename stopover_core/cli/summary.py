"""What a run ends with: the yearly answer, its warnings in brief, and where the report is."""

import sys
import textwrap
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from stopover_core.jobs.request import Request, changes_since
from stopover_core.storage import read_json
from stopover_core.study.paths import REPORT

_MOST_WARNINGS = 6
_LONGEST_WARNING = 240


def plain_console(stderr: bool = False) -> Console:
    """Users' text stays text, and is not wrapped to fit a file."""
    is_terminal = (sys.stderr if stderr else sys.stdout).isatty()
    width = None if is_terminal else 1000
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def show_summary(request: Request) -> None:
    console = plain_console()
    if not (request.is_answered() and Path(request.summary).exists()):
        console.print("Done, as far as asked. The report is made by a run without targets.")
        return
    summary = read_json(Path(request.summary))
    warnings = []
    for group in summary["groups"]:
        title = "" if group["group"] == "all" else group["group"]
        console.print(f"\n{title}" if title else "", style="bold")
        console.print(_table(group, is_narrow=console.width < 120))
        console.print(group["caption"])
        warnings += [f"{title}, {text}" if title else text for text in group["warnings"]]
    # Those on the files must not crowd out those on the numbers.
    warnings += [text for text in summary["remarks"] if not any(text in said for said in warnings)]
    if warnings:
        console.print("\nWarnings", style="bold")
    for text in warnings[:_MOST_WARNINGS]:
        console.print(f"- {textwrap.shorten(text, _LONGEST_WARNING, placeholder=' ...')}")
    if len(warnings) > _MOST_WARNINGS:
        console.print(f"- and {len(warnings) - _MOST_WARNINGS} more, in the report.")
    for text in changes_since(request.record):
        console.print(f"\n{text}", style="bold")
    console.print(f"\nReport: {REPORT.absolute()}", soft_wrap=True)


def _table(group: dict[str, Any], is_narrow: bool) -> Table:
    """Where there is room, an estimate and its interval share a line."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=is_narrow)
    for header in group["headers"]:
        table.add_column(header, overflow="fold")
    for cells in group["rows"]:
        table.add_row(*(cell if is_narrow else cell.replace("\n", " ") for cell in cells))
    return table
