"""Data frames in the place of files. Each is read as a Parquet file of it would be."""

from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from stopover_core.config.data import TABLES


def with_frames_written(
    settings: dict[str, Any], folder: Path
) -> tuple[dict[str, Any], dict[str, str]]:
    """The settings with a path for each data frame; and by path, what to call it in messages."""
    names: dict[str, str] = {}

    def written(source: Any, name: str) -> Any:
        if isinstance(source, list | tuple):
            return [written(each, f"{name} {i}") for i, each in enumerate(source, 1)]
        if isinstance(source, dict) and "path" in source:
            return source | {"path": written(source["path"], name)}
        if not isinstance(source, pd.DataFrame) and not hasattr(source, "__arrow_c_stream__"):
            return source
        import pyarrow.parquet as pq

        path = str(folder / f"{name}.parquet")
        pq.write_table(
            _as_arrow(source) if isinstance(source, pd.DataFrame) else pa.table(source), path
        )
        names[path] = f"the data frame of {name}"
        return path

    return {k: written(v, k) if k in TABLES else v for k, v in settings.items()}, names


def _as_arrow(frame: pd.DataFrame) -> pa.Table:
    """An index with a name is a column, as after `set_index` or `groupby`."""
    named = [name for name in frame.index.names if name is not None and name not in frame]
    frame = frame.reset_index(named) if named else frame
    return pa.table([_column(values) for _, values in frame.items()], list(map(str, frame.columns)))


def _column(values: pd.Series) -> pa.Array:
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # numbers among words, as from a spreadsheet
        is_whole = [isinstance(value, float) and value.is_integer() for value in values]
        texts = (str(int(v) if whole else v) for v, whole in zip(values, is_whole, strict=True))
        return pa.array(list(texts), mask=values.isna().to_numpy())
