"""report.docx: the answer, its tables and figures, and the methods, to be edited."""

import re
from collections.abc import Iterable
from datetime import datetime
from io import BytesIO
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import docx
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.shared import Inches, Pt, RGBColor
from PIL import Image

from stopover_core.report.page_tables import Table

_NOT_IN_XML = re.compile("[^\t\n\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_TEXT_WIDTH, _TEXT_HEIGHT, _MARGIN = 6.5, 8.0, 1.0  # inches
_SMALL = Pt(9)


class _Writer:
    def __init__(self, content: dict[str, Any], results: Path) -> None:
        self.document, self.results, self.pictures_at = (
            docx.Document(),
            results,
            content["pictures_at"],
        )
        about, page = self.document.core_properties, self.document.sections[0]
        about.title, about.author, about.comments = _text(content["title"])[:255], "Stopover", ""
        about.created = about.modified = datetime(2000, 1, 1)
        page.left_margin = page.right_margin = Inches(_MARGIN)
        self.document.styles["Normal"].font.name = "Calibri"
        caption = self.document.styles["Caption"].font
        caption.bold, caption.color.rgb = False, RGBColor(0x50, 0x50, 0x50)

    def heading(self, text: str, level: int) -> None:
        self.document.add_heading(_text(text), level)

    def paragraphs(self, texts: Iterable[str], style: str | None = None) -> None:
        for text in filter(None, texts):
            self.document.add_paragraph(_text(text), style)

    def lead(self, strong: str, rest: str) -> None:
        paragraph = self.document.add_paragraph()
        paragraph.add_run(_text(strong)).bold = True
        paragraph.add_run(_text(f" {rest}"))

    def table(self, table: Table | None) -> None:
        if not table:
            return
        if table.caption:
            caption = self.document.add_paragraph(_text(table.caption), "Caption")
            caption.paragraph_format.keep_with_next = True
        grid = self.document.add_table(0, len(table.headers), "Light Shading")
        grid.autofit, words = False, [table.headers, *(row.cells for row in table.rows)]
        widths = [
            max(len(piece) for piece in (*header.split(), *"\n".join(cells).split("\n"))) ** 0.8 + 2
            for header, *cells in zip(*words, strict=True)
        ]
        for column, width in zip(grid.columns, widths, strict=True):
            column.width = Inches(_TEXT_WIDTH * width / sum(widths))
        self._row(grid, table.headers, table)
        for row in table.rows:
            self._row(grid, row.cells, table, is_doubtful=row.status == "unusable")
            for remark in filter(None, (row.warning, row.remark)):
                cells = grid.add_row().cells
                run = cells[0].merge(cells[-1]).paragraphs[0].add_run(_text(remark))
                run.font.size, run.bold = _SMALL, False
        self.document.add_paragraph()

    def _row(self, grid: Any, texts: list[str], table: Table, is_doubtful: bool = False) -> None:
        for i, (cell, text) in enumerate(zip(grid.add_row().cells, texts, strict=True)):
            run = (paragraph := cell.paragraphs[0]).add_run(_text(text))
            run.font.size, run.italic = _SMALL, is_doubtful or None
            paragraph.paragraph_format.keep_with_next = texts is table.headers or None
            if i and not table.is_of_words:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT

    def figures(self, *place: str) -> None:
        for picture in self.pictures_at(*place):
            with Image.open(path := self.results / picture.file) as image:
                width, height = (pixels / image.info["dpi"][0] for pixels in image.size)
            width *= min(1, _TEXT_WIDTH / width, _TEXT_HEIGHT / height)
            self.document.add_picture(BytesIO(path.read_bytes()), Inches(width))
            self.document.paragraphs[-1].paragraph_format.keep_with_next = True
            self.paragraphs([picture.caption], "Caption")


def _text(text: str) -> str:
    return _NOT_IN_XML.sub(" ", text)


def word_document(content: dict[str, Any], results: Path) -> bytes:
    """`content` is that of the page, and `results` the folder that holds its figures."""
    out = _Writer(content, results)
    out.heading(content["title"], 0)
    out.paragraphs([content["subtitle"]], "Subtitle")
    _first_screen(out, content)
    for each in content["comparisons"]:
        out.heading(each.title, 1)
        out.paragraphs(each.sentences, "List Bullet")
        out.table(each.table)
    for group in content["groups"]:
        _group(out, group)
    for each in content["returns"]:
        out.heading(f"Survival: {each['title']}", 1)
        out.paragraphs([each["paragraph"], *each["remarks"]])
        out.figures("returns", *each["place"])
        out.table(each["table"])
    for name, table in () if content["groups"] else content["studies"].items():
        out.heading(f"Simulation: {name}", 1)
        out.figures("study", name)
        out.table(table)
    out.heading("Methods", 1)
    out.paragraphs(content["methods"].quoted)
    for table in content["methods"].terms:
        out.table(table)
    for heading, texts in (
        ("Other models", [content["methods"].others]),
        ("References", content["references"]),
    ):
        if any(texts):
            out.heading(heading, 2)
            out.paragraphs(texts)
    out.document.save(saved := BytesIO())
    return _undated(saved)


def _first_screen(out: _Writer, content: dict[str, Any]) -> None:
    for group in content["groups"]:
        card, name = group["card"], f"{group['name']}: " * (group["name"] != "all")
        out.lead(f"{name}{card.number}", " ".join([card.of_what, *card.sentences]).strip())
    out.figures("present")
    if content["groups"]:
        out.heading("Can these numbers be trusted?", 1)
    for group in content["groups"]:
        out.paragraphs([f"{group['name']}: " * (group["name"] != "all") + group["verdict"].text])
        out.paragraphs([*group["cautions"], *group["alarms"]], "List Bullet")
    out.paragraphs([content["model"]])


def _group(out: _Writer, group: dict[str, Any]) -> None:
    name = group["name"]
    out.heading("Season by season" + f": {name}" * (name != "all"), 1)
    out.table(group["table"])
    out.figures("years", name)
    sections = {
        "Is the site important?": ([], group["importance"], ""),
        "Why the estimate is not the highest count": ([group["counts"]], [], "counts"),
        "Trends": ([*group["trends"], *group["trend_notes"]], [], ""),
        "Stay after the first record": (group["first_record"], [], "first_record"),
        "What if?": ([group["what_if"]], [], "what_if"),
        "The birds": (group["birds"], [], "birds"),
        "Birds present": ([], [group["present"]], ""),
    }
    for heading, (texts, tables, figure) in sections.items():
        if any(texts) or any(tables):
            out.heading(heading, 2)
            out.paragraphs(texts)
            for table in tables:
                out.table(table)
            out.figures(figure, name)


def _undated(saved: BytesIO) -> bytes:
    """So that equal reports give equal bytes."""
    with ZipFile(saved) as source, ZipFile(result := BytesIO(), "w") as target:
        for name in source.namelist():
            target.writestr(ZipInfo(name), source.read(name), ZIP_DEFLATED)
    return result.getvalue()
