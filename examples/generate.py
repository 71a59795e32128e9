"""Write the simulated data of every example, each with its truth: `python examples/generate.py`."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from stopover_core.bias.truth import POPULATION, Truth
from stopover_core.bias.worlds import scenario_world, scenario_worlds
from stopover_core.config.simulations import Scenario
from stopover_core.parts.registry import simulate
from stopover_core.parts.returns.flock import draw_seasons
from stopover_core.season import Season
from stopover_core.seeds import derive_seed
from stopover_core.simulation.simulator import Simulated, World

EXAMPLES = Path(__file__).parent
SEED = 1
LABEL = "Simulated by examples/generate.py. These are not observations of real birds."

# Year: marked birds, all birds, mean day of arrival, retention, detection. A list is two classes.
KNOT_YEARS: dict[int, tuple[int, int, float, Any, Any]] = {
    2009: (130, 62_000, 8.5, 0.93, 0.10),
    2010: (180, 70_000, 4.5, 0.89, 0.12),
    2011: (225, 76_000, 6.5, 0.93, 0.13),
    2012: (280, 88_000, 7.5, [0.90, 0.97], [0.42, 0.10]),
    2013: (370, 95_000, 10.5, 0.94, [0.32, 0.08]),
    2014: (340, 74_000, 7.5, 0.94, [0.32, 0.08]),
    2015: (450, 82_000, 6.5, 0.94, [0.33, 0.09]),
    2016: (300, 55_000, 5.5, 0.91, 0.12),
}
GODWITS = {
    "seasons": 10,
    "occasions": 12,
    "size": 220,
    "waves": [{"mean": 4, "sd": 3}],
    "retention": 0.88,
    "detection": 0.3,
    "returns": {"survival": 0.85, "after_present": 0.6, "after_absent": 0.85},
    "random": {"detection": {"season": 0.3, "time": 0.3}, "survival": {"season": 0.3}},
}
WEATHER = ("rain", "crosswind", "wind", "temperature", "pressure")
MALLARD = Scenario.model_validate(
    {
        "occasions": 138,
        "size": 1050,
        "retention": 0.71555,  # at a condition of 0: logit 0.92251
        "detection": 0.2,  # not published; this catches about as many birds as in 2011
        "condition": {
            **{"mean": 10.02102, "rate": 0.08509, "variance": 0.20948},
            **{"start_variance": 1.21477, "start": "season"},
        },
        "covariates": dict.fromkeys(WEATHER, "normal"),
        "effects": {
            "entry": dict(zip(WEATHER, (-0.425, -0.135, 0.033, 0.080, -0.195), strict=True)),
            "retention": {"condition": 0.14132},
            "detection": dict(zip(WEATHER, (0.011, 0.155, 0.033, -0.122, -0.088), strict=True))
            # Ours: a rise, a fall and a rise. The published variance would leave a spline straight.
            | {"scale(Time)": -0.7, "I(scale(Time)^2)": -0.1, "I(scale(Time)^3)": 0.4},
        },
    }
)


@dataclass(frozen=True)
class Drawn:
    """One simulated season, as tables, and its truth."""

    season: Season
    records: pd.DataFrame
    days: pd.DataFrame
    truth: dict[str, Any]


def draw(scenario: Scenario, first_date: date, seed: int) -> Drawn:
    world = scenario_world(scenario, seed)
    design = replace(world.design, first_date=first_date, label=str(first_date.year))
    world = replace(world, design=design)
    return _tabulated(scenario, world, simulate(world, np.random.default_rng(seed)))


def _tabulated(scenario: Scenario, world: World, simulated: Simulated) -> Drawn:
    season, dates = simulated.season, np.array(world.design.dates)

    occasion, row = np.nonzero(season.histories.T)
    names = [f"SIM{season.first_date:%y}-{number + 1:04}" for number in row]
    if season.birds is not None:
        names = [f"SIM-{name.removeprefix('all-'):0>4}" for name in season.birds[row]]
    records = pd.DataFrame({"bird": names, "date": dates[occasion]})
    if "resight" in season.types:
        records["type"] = season.types[occasion]
    for name, values in season.measurements.items():
        records[name] = values[row, occasion]

    truths = Truth(world).of_replicate(simulated, "bayes")
    quantities = {
        name if number == POPULATION else f"{name}[{number}]": _rounded(value)
        for (name, number), value in truths.items()
        if np.isfinite(value)
        and (name != "class_share" if number == POPULATION else len(scenario.share) > 1)
    }
    truth = {
        "scenario": scenario.model_dump(exclude_defaults=True),
        "quantities": quantities,
        "daily_entry": _rounded(world.parameters.entry),
        "daily_detection": _rounded(world.parameters.detection),
    }
    return Drawn(season, records, pd.DataFrame({"date": dates, **season.covariates}), truth)


def knots() -> dict[str, str]:
    """Eight springs with about the sample sizes in Table 1 of Lok et al. (2019)."""
    seasons = {}
    for year, (size, total, peak, retention, detection) in KNOT_YEARS.items():
        scenario = {
            "occasions": 21,
            "size": size,
            "waves": [{"mean": peak, "sd": 5.5}],
            "share": [0.3, 0.7] if isinstance(detection, list) else [1],
            "retention": retention,
            "detection": detection,
            "covariates": {"visibility": "normal"},
            "effects": {"detection": {"visibility": 0.5, "scale(Time)": 0.25}},
            "total_size": total,
            "scanned": 0 if year == 2010 else 1500,
        }
        seed = derive_seed(SEED, "knots", year)
        seasons[year] = draw(Scenario.model_validate(scenario), date(year, 5, 10), seed)
    scans = [
        (drawn.days["date"][occasion], marked, scanned)
        for drawn in seasons.values()
        for occasion, marked, scanned in drawn.season.scans
    ]
    return {
        "sightings.csv": _csv(*(drawn.records for drawn in seasons.values())),
        "scans.csv": _csv(pd.DataFrame(scans, columns=["date", "marked", "scanned"])),
        "days.csv": _csv(*(drawn.days[["date"]] for drawn in seasons.values())),
        "truth.json": _truth(seasons),
    }


def sandpiper() -> dict[str, str]:
    drawn = _first_of_recovery("sandpiper-recovery", date(2001, 4, 24))
    given, netting = drawn.days, drawn.season.recruiting
    location = np.select([given["marsh"] == 1, given["pond"] == 1], ["marsh", "pond"], "beach")
    days = {
        "date": given["date"],
        "type": drawn.season.types,
        "count": pd.Series(drawn.season.counts).astype("Int64"),
        "effort": given["effort"].where(netting).astype("Int64"),
        "location": np.where(netting, location, ""),
    }
    return {
        "encounters.csv": _csv(drawn.records),
        "days.csv": _csv(pd.DataFrame(days)),
        "truth.json": _truth({2001: drawn}),
    }


def wu_simulation() -> dict[str, str]:
    drawn = _first_of_recovery("wu-recovery", date(2011, 8, 1))
    return {
        "captures.csv": _csv(drawn.records.rename(columns={"condition": "fat"})),
        "days.csv": _csv(drawn.days),
        "truth.json": _truth({2011: drawn}),
    }


def mallard(years: range = range(2004, 2012)) -> dict[str, str]:
    seasons, captures = {}, []
    for year in years:
        seed = derive_seed(SEED, "mallard", year)
        seasons[year] = draw(MALLARD, date(year, 8, 1), seed)
        records = seasons[year].records
        bird, names = pd.factorize(records["bird"])
        heads = np.random.default_rng(derive_seed(seed, "head")).normal(110, 4, len(names))
        head = heads.round().astype(int)[bird]
        mass = (records["condition"] * head).round().astype(int)
        captures.append(records[["bird", "date"]].assign(mass=mass, head=head))
    return {
        "captures.csv": _csv(*captures),
        "days.csv": _csv(*(drawn.days for drawn in seasons.values())),
        "truth.json": _truth(seasons),
    }


def returns() -> dict[str, str]:
    """Ten springs of the same godwits, with no fieldwork in one."""
    seed = derive_seed(SEED, "returns")
    rng, scenario = np.random.default_rng(seed), Scenario.model_validate(GODWITS)
    worlds = [
        replace(world, design=replace(world.design, first_date=date(year, 3, 1), label=str(year)))
        for year, world in enumerate(scenario_worlds(scenario, seed, rng), 2012)
    ]
    pairs = zip(worlds, draw_seasons(worlds, [rng] * len(worlds)), strict=True)
    seasons = {int(w.design.label): _tabulated(scenario, w, birds) for w, birds in pairs}
    del seasons[2020]
    return {
        "sightings.csv": _csv(*(drawn.records for drawn in seasons.values())),
        "days.csv": _csv(*(drawn.days for drawn in seasons.values())),
        "truth.json": _truth(seasons),
    }


FOLDERS: dict[str, Callable[[], dict[str, str]]] = {
    "resources": knots,
    "examples/sandpiper/resources": sandpiper,
    "examples/wu-simulation/resources": wu_simulation,
    "examples/mallard/resources": mallard,
    "examples/returns/resources": returns,
    "examples/mallard-knots/resources": lambda: mallard(range(2011, 2012)),
}


def _first_of_recovery(example: str, first_date: date) -> Drawn:
    """A data set from a recovery study's scenario, with the covariates that the study draws."""
    config = yaml.safe_load((EXAMPLES / example / "config/config.yaml").read_text("utf-8"))
    [(name, scenario)] = config["simulations"]["recovery"]["scenarios"].items()
    seed = derive_seed(config["seed"], "recovery", name)
    return draw(Scenario.model_validate(scenario), first_date, seed)


def _rounded(values: Any) -> Any:
    return np.round(values, 5).tolist()


def _csv(*tables: pd.DataFrame) -> str:
    return pd.concat(tables).to_csv(index=False, float_format="%.3f", lineterminator="\n")


def _truth(seasons: dict[int, Drawn]) -> str:
    """JSON with one line for each part of a season's truth."""
    entries = [f' "about": "{LABEL}"']
    for year, drawn in seasons.items():
        lines = [f'  "{key}": {json.dumps(value)}' for key, value in drawn.truth.items()]
        entries.append(f' "{year}": {{\n' + ",\n".join(lines) + "\n }")
    return "{\n" + ",\n".join(entries) + "\n}\n"


if __name__ == "__main__":
    for folder, make in FOLDERS.items():
        (EXAMPLES.parent / folder).mkdir(parents=True, exist_ok=True)
        for file, text in make().items():
            (EXAMPLES.parent / folder / file).write_bytes(text.encode())
