"""Bounds on the input, far above real use, so that a wrong file is refused before it is slow."""

from stopover_core.errors import StopoverError

MAX_FILE_BYTES = 500_000_000  # for a workbook or Parquet file, also once unpacked
MAX_FILES = 5_000
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 100_000_000  # of one table, and of all seasons' histories together
MAX_LABEL = 200  # characters in the name of a bird, group or season
MAX_OCCASIONS = 1_000
MAX_BIRDS = 1_000_000  # seen in one season
MAX_COUNT = 1_000_000_000
MAX_SEASONS = 5_000  # groups times years


def require_at_most(amount: float, limit: int, where: str, what: str) -> None:
    if amount > limit:
        raise StopoverError(f"{where}: more than {limit:,} {what}, which is the limit.")
