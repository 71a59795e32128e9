"""Short forms of tables and seasons, for tests that can be read at a glance."""

from itertools import accumulate

import yaml


def may(*records, columns=""):
    """Encounters in May 2021, from records such as "A 10" or "A 10 capture"."""
    rows = [["bird", "date", *columns.split()]]
    for bird, day, *rest in map(str.split, records):
        rows.append([bird, f"2021-05-{int(day):02}", *rest, *[""] * len(columns.split())])
    return "".join(",".join(row[: len(rows[0])]) + "\n" for row in rows)


def days(columns, *rows):
    """Scans or occasions in May 2021, from rows such as "10,capture"."""
    return f"date,{columns}\n" + "".join(f"2021-05-{row}\n" for row in rows)


def strings(season):
    return ["".join(str(int(seen)) for seen in row) for row in season.histories]


def by_bird(season):
    return dict(zip(season.birds.tolist(), strings(season), strict=True))


def tally(season):
    """(history, birds), negative for those removed, as in MARK."""
    signed = season.frequency * (1 - 2 * season.removed)
    return sorted(zip(strings(season), signed.tolist(), strict=True))


def logged(cleaned, action):
    return cleaned.log["row"][cleaned.log["action"] == action].tolist()


def flock(birds=12):
    """(ring, date) of birds that each stay two days, between 10 and 15 May."""
    return [
        (f"K{7_000_000 + 81_173 * bird}", f"2021-05-{10 + bird % 5 + day}")
        for bird in range(birds)
        for day in (0, 1)
    ]


def table(header, rows, delimiter=","):
    lines = [header.split(","), *rows]
    return "".join(delimiter.join(map(str, line)) + "\n" for line in lines)


def totals(season):
    return season.birds_seen, season.detections


def advice(message, after):
    """The YAML in brackets or braces that follows the last of these words in a message."""
    text = message[message.rindex(after) + len(after) :].lstrip()
    depths = accumulate((letter in "[{") - (letter in "]}") for letter in text)
    return yaml.safe_load(text[: next(i for i, depth in enumerate(depths) if not depth) + 1])
