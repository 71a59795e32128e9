"""Time and memory of cleaning a million sightings, and a tenth as many.

Run as `python benchmarks/cleaning.py`. Each size is cleaned in a process of its own, imports
included, from a shuffled CSV file with month-first dates, times, sites and masses.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SEASONS, BIRDS, DAYS, SIGHTINGS = 30, 3000, 60, 1_000_000
TARGET_SECONDS, TARGET_MB = 30, 600


def write_sightings(path: Path, seasons: int) -> None:
    import numpy as np
    import pandas as pd

    rng = np.random.default_rng(1)
    rows = SIGHTINGS * seasons // SEASONS
    year = rng.integers(seasons, size=rows)
    bird = rng.integers(BIRDS, size=rows) + year * BIRDS // 2  # half return the next year
    day = (bird * 7 % (DAYS - 20)) + rng.integers(20, size=rows)
    calendar = np.array(
        [
            pd.date_range(f"{1990 + y}-04-15", periods=DAYS).strftime("%m/%d/%Y")
            for y in range(seasons)
        ]
    )
    pd.DataFrame(
        {
            "Site": rng.choice(["north beach", "south beach", "salt pans"], rows),
            "Date": calendar[year, day],
            "Time": rng.choice([f"{h}:{m:02}" for h in range(5, 20) for m in range(60)], rows),
            "Flag": [f"Y-{number:05X}" for number in bird],
            "Mass": rng.normal(140, 12, rows).round(1),
        }
    ).to_csv(path, index=False)


def measure(path: str) -> None:
    started = time.perf_counter()
    from stopover_core.cleaning.pipeline import read_data
    from stopover_core.study.seasons import save_season

    cleaned = read_data(path, measurements=["mass"])
    for season in cleaned.seasons:
        save_season(season, Path(path).with_name(f"{season.label}.parquet"))
    detections = sum(season.detections for season in cleaned.seasons)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    result = {
        "rows": detections + int((cleaned.log["action"] == "merged").sum()),
        "seconds": time.perf_counter() - started,
        "cpu": time.process_time(),
        "mb": peak / (1e6 if sys.platform == "darwin" else 1e3),
    }
    print(json.dumps(result))


def main() -> int:
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for seasons in (SEASONS // 10, SEASONS):
            # A child's peak memory starts from its parent's, so this process stays small.
            script = [sys.executable, __file__, str(Path(folder) / "sightings.csv")]
            subprocess.run([*script, str(seasons)], check=True)
            results.append(json.loads(subprocess.check_output(script)))
            report = "{rows:>9,} rows: {seconds:5.1f} s ({cpu:.1f} s of CPU), {mb:5.0f} MB"
            print(report.format(**results[-1]))
    small, large = results
    growth = {key: large[key] / small[key] for key in ("cpu", "mb")}
    print("ten times the rows: {cpu:.1f} times the CPU, {mb:.1f} times the memory".format(**growth))
    met = large["seconds"] <= TARGET_SECONDS and large["mb"] <= TARGET_MB
    met = met and max(growth.values()) <= 10 and large["rows"] == SIGHTINGS
    print(f"target {TARGET_SECONDS} s, {TARGET_MB} MB, linear: {'met' if met else 'MISSED'}")
    return not met


if __name__ == "__main__":
    match sys.argv[1:]:
        case [path, seasons]:
            write_sightings(Path(path), int(seasons))
        case [path]:
            measure(path)
        case _:
            sys.exit(main())
