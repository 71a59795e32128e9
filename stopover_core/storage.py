"""Versioned Parquet and JSON, written so that a crash leaves no partial file in place."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stopover_core.errors import StopoverError

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 2  # what format 1 lacks takes its default
_METADATA_KEY = b"stopover"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path for a file or folder, which takes the place of `path` once whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{os.getpid()}.partial")
    displaced = path.with_name(f".{path.name}.{os.getpid()}.old.partial")
    try:
        yield scratch
        if path.is_dir():
            path.replace(displaced)
        scratch.replace(path)
    finally:
        for leftover in (scratch, displaced):
            if leftover.is_dir():
                shutil.rmtree(leftover)
            else:
                leftover.unlink(missing_ok=True)


def write_json(path: Path, content: dict[str, Any]) -> None:
    text = json.dumps({"format": FORMAT_VERSION, **content}, indent=1, allow_nan=False)
    with replacing(path) as scratch:
        scratch.write_text(text + "\n", encoding="utf-8")


def read_json(path: Path) -> dict[str, Any]:
    return _without_version(json.loads(path.read_text(encoding="utf-8")), path)


def write_parquet(path: Path, table: "pd.DataFrame", about: dict[str, Any] | None = None) -> None:
    """Write `table`, with `about` as JSON in the file's metadata."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    arrow = pa.Table.from_pandas(table, preserve_index=False)
    stamp = json.dumps({"format": FORMAT_VERSION, **(about or {})}, sort_keys=True)
    arrow = arrow.replace_schema_metadata({**arrow.schema.metadata, _METADATA_KEY: stamp})
    with replacing(path) as scratch:
        pq.write_table(arrow, scratch)


def read_parquet(path: Path) -> tuple["pd.DataFrame", dict[str, Any]]:
    """The table and the metadata that `write_parquet` stored."""
    import pyarrow.parquet as pq

    arrow = pq.ParquetFile(path).read()
    about = json.loads((arrow.schema.metadata or {}).get(_METADATA_KEY, b"{}"))
    return arrow.to_pandas(), _without_version(about, path)


def _without_version(content: dict[str, Any], path: Path) -> dict[str, Any]:
    version = content.pop("format", None)
    if version is None:
        raise StopoverError(f"{path} was not written by Stopover.")
    if version > FORMAT_VERSION:
        raise StopoverError(f"{path} has format {version}; upgrade Stopover to read it.")
    return content
