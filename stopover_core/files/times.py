"""Times of day, and time stamps whose date depends on the time zone."""

import re
import time

import numpy as np
import pandas as pd

_SINCE_1970 = r"\d{9,10}(?:[.,]\d+)?|1\d{12}(?:\.0+)?|1[.,]\d{5,}[eE]\+(?:09|12)"
_COMPACT = r"((?:19|20)\d\d[01]\d[0-3]\d)([0-2]\d)([0-5]\d)?(?:[0-5]\d)?"  # 202105100615
_SHORT_COMPACT = r"\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:[01]\d|2[0-3])[0-5]\d"
_TIMED = r"\d{4}[-/]\d\d[-/]\d\d[ T]\d\d?:\d\d(?::\d\d(?:\.\d+)?)?"
_ZONE = r" ?(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)"
_CLOCK = re.compile(r"(\d\d?)[:h.]?([0-5]\d)(?::[\d.,]+)?\s*([ap])?\.?m?\.?", re.IGNORECASE)
_EARLIEST = 315_532_800  # 1980
_YEAR = 366 * 86_400


def is_stamp(text: str) -> bool:
    """Whether this is a time in seconds or milliseconds since 1970 that could be a record's."""
    if not re.fullmatch(_SINCE_1970, text):
        return False
    number = float(text.replace(",", "."))
    return _EARLIEST < (number / 1000 if number > 1e11 else number) < time.time() + _YEAR


def minutes_of(text: str) -> float:
    """Since midnight, of a time such as 21:05, 9:05 pm or 2105."""
    if not (clock := _CLOCK.fullmatch(text)):
        return np.nan
    hour = int(clock[1]) % 12 + 12 * (clock[3] in "pP") if clock[3] else int(clock[1])
    return 60 * hour + int(clock[2])


def with_local_times(texts: pd.Series, zone: str | None, in_utc: bool) -> tuple[pd.Series, bool]:
    """Each instant as its date and time in `zone`, and whether any was counted from 1970.

    `in_utc` says that times which state no zone are in UTC.
    """
    if (compact := texts.str.fullmatch(_COMPACT)).any():
        padded = texts[compact].str.ljust(12, "0")
        texts = texts.mask(compact, padded.str.replace(_COMPACT, r"\1 \2:\3", regex=True))
    counted = texts[texts.str.fullmatch(_SINCE_1970)]
    if counted.nunique() >= 10 and counted.str.fullmatch(_SHORT_COMPACT).all():
        counted = counted.head(0)  # 1905100615 is 10 May 2019, or 19 May 2010
    seconds = counted.str.replace(",", ".").astype(float)
    seconds = seconds.where(seconds < 1e11, seconds / 1000)
    seconds = seconds[seconds.between(_EARLIEST, time.time() + _YEAR)]
    instants = [pd.to_datetime(seconds // 1, unit="s", utc=True)]
    if zone:
        zoned = texts[texts.str.fullmatch(f"{_TIMED}(?:{_ZONE}){'?' * in_utc}")]
        zoned = zoned.str.replace(r" ?(UTC|GMT)$", "Z", regex=True)
        instants.append(pd.to_datetime(zoned, format="ISO8601", utc=True, errors="coerce").dropna())
    for found in filter(len, instants):
        local = found.dt.tz_convert(zone or "UTC").dt.tz_localize(None)
        texts = texts.copy()
        texts.loc[found.index] = local.to_numpy().astype("datetime64[m]").astype(str)
    return texts, len(seconds) > 0
