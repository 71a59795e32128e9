"""Time and memory for 30 seasons at the usual size and at ten times that, on 2 cores."""

import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import yaml
from peers.costs import Cost, stopover

SEASONS, DAYS = 30, 40
SIGHTINGS_PER_BIRD = 100 / 9  # 3,000 birds a season make 1,000,000 sightings
CONFIG = {
    "data": {"encounters": "sightings.csv"},
    "models": {"constant": {}, "daily_p": {"detection": "~time"}},
}
TARGETS = {"cleaning": (30, 1500), "rerun with nothing to do": (10, None)}


def write_study(study: Path, birds: int) -> None:
    """Each bird is seen at least once during its stay, and often several times a day."""
    rng = np.random.default_rng(1)
    (study / "config").mkdir()
    (study / "config/config.yaml").write_text(yaml.safe_dump(CONFIG))
    with (study / "sightings.csv").open("w") as file:
        file.write("bird,date\n")
        for year in range(1996, 1996 + SEASONS):
            dates = [date(year, 4, 25) + timedelta(days=day) for day in range(DAYS)]
            arrival = rng.integers(DAYS, size=birds)
            stay = np.minimum(rng.geometric(0.1, size=birds), DAYS - arrival)
            more = round(birds * SIGHTINGS_PER_BIRD) + (year % 3 == 0) - birds
            seen = np.append(np.arange(birds), rng.choice(birds, more, p=stay / stay.sum()))
            days = arrival[seen] + rng.integers(stay[seen])
            file.writelines(f"B{bird:05},{dates[t]}\n" for bird, t in zip(seen, days, strict=True))


def costs(birds: int) -> dict[str, Cost]:
    with tempfile.TemporaryDirectory() as scratch:
        study = Path(scratch)
        write_study(study, birds)
        found = {"cleaning": stopover("run", study, "--until", "clean_data")}
        stopover("run", study, "--until", "compile_kernels")
        for step in ("fits and report", "rerun with nothing to do"):
            found[step] = stopover("run", study, "--cores", "2")
    return found


if __name__ == "__main__":
    usual, large = costs(300), costs(3000)
    print(f"{SEASONS} seasons of 300 birds (100,000 sightings) and of 3,000 (1,000,000 sightings)")
    met = True
    for step, cost in large.items():
        seconds, mb = TARGETS.get(step, (None, None))
        growth = cost.seconds / usual[step].seconds, cost.peak_mb / usual[step].peak_mb
        print(
            f"{step}: {usual[step].seconds:.1f} s and {cost.seconds:.1f} s (x{growth[0]:.1f}), "
            f"{usual[step].peak_mb:.0f} MB and {cost.peak_mb:.0f} MB (x{growth[1]:.1f}); target x10"
            + (f", {seconds} s" if seconds else "")
            + (f", {mb} MB" if mb else "")
        )
        met &= max(growth) <= 10 and cost.seconds <= (seconds or np.inf)
        met &= cost.peak_mb <= (mb or np.inf)
    sys.exit(not met)
