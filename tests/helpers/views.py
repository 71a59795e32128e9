"""Short forms of tables and seasons, for tests that can be read at a glance."""

import re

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


ADVICE = re.compile(r"\b(data|season)\.(\w+): (?=[\[{\"\d]|true|false|dmy|mdy|ymd)")


def advice(message):
    """The settings that a message offers, in its order, each as keywords for `read`."""
    offers = []
    for start in ADVICE.finditer(message):
        rest = message[start.end() :]
        tokens = re.finditer(r'"(?:\\.|[^"\\])*"|\d+\.\d+|\w+|.', rest)
        depth = 0
        for token in tokens:
            depth += (token[0] in "[{") - (token[0] in "]}")
            if not depth:
                offers.append({start[2]: yaml.safe_load(rest[: token.end()])})
                break
    return offers
