"""Saving figures as PDF and PNG, and reading them back as tiles for the page.

Each PNG carries its own caption and panel titles, so the page needs no other index.
"""

import base64
import json
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from stopover_core.figures.canvas import HEADER, HEIGHT, WIDTH, Plate, fix_ticks
from stopover_core.storage import replacing

_DPI = 200
_KEY = "stopover"
_STYLE = {"text.hinting": "no_hinting"}  # hinting is slow, and does not show at this resolution


@dataclass(frozen=True)
class Picture:
    place: tuple[str, ...]  # the part of the page that shows it
    order: int
    file: str
    caption: str
    tiles: list[tuple[str, str]]  # each panel's title, and its image as a data URI


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def save_plates(plates: Iterable[tuple[str, tuple[str, ...], Plate]], folder: Path) -> None:
    """Replace `folder` with these figures, each given by file name and place on the page.

    Pass a generator, so that they are made in the default style and held one at a time.
    """
    with replacing(folder) as scratch, house_style():
        scratch.mkdir()
        for order, (name, place, plate) in enumerate(plates):
            about = {
                "place": place,
                "order": order,
                "caption": plate.caption,
                "panels": plate.panels,
            }
            info = PngInfo()
            info.add_text(_KEY, json.dumps(about))
            for axes in plate.figure.axes:
                fix_ticks(axes)
            _raster(plate).save(scratch / f"{name}.png", pnginfo=info, dpi=(_DPI, _DPI))
            plate.figure.savefig(scratch / f"{name}.pdf", metadata={"CreationDate": None})


def _raster(plate: Plate) -> Image.Image:
    """The figure in 256 colours, which takes a third of the space and time of full colour."""
    plate.figure.set_dpi(_DPI)
    canvas = FigureCanvasAgg(plate.figure)
    canvas.draw()
    pixels = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image = pixels.quantize(method=Image.Quantize.FASTOCTREE)
    # Quantising averages the background with the palest pixels.
    colours, background = image.getpalette() or [], 3 * int(np.asarray(image)[0, 0])
    colours[background : background + 3] = 255, 255, 255
    image.putpalette(colours)
    return image


def read_pictures(results: Path) -> list[Picture]:
    """The figures that `save_plates` left under results/figures, each folder's in their order."""
    pictures = []
    for path in sorted((results / "figures").rglob("*.png")):
        file = path.relative_to(results)
        if any(part.startswith(".") for part in file.parts):  # left by a crash
            continue
        with Image.open(path) as image:
            if _KEY in image.info:
                about = json.loads(image.info[_KEY])
                tiles = [(title, _tile(image, i)) for i, title in enumerate(about["panels"])]
                pictures.append(
                    Picture(
                        tuple(about["place"]),
                        about["order"],
                        file.as_posix(),
                        about["caption"],
                        tiles,
                    )
                )
    return sorted(pictures, key=lambda picture: picture.order)


def _tile(image: Image.Image, index: int) -> str:
    width, height = round(WIDTH * _DPI), round(HEIGHT * _DPI)
    row, column = divmod(index, round(image.width / width))
    left, top = column * width, round(HEADER * _DPI) + row * height
    content = BytesIO()
    image.crop((left, top, left + width, min(top + height, image.height))).save(
        content, "png", compress_level=3
    )
    return f"data:image/png;base64,{base64.b64encode(content.getvalue()).decode()}"
