"""Seasons on disk, and the digests that tell whether one has changed."""

import hashlib
import json
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from stopover_core.config.formulas import EFFORT
from stopover_core.config.models import Model
from stopover_core.season import Season, Sites
from stopover_core.storage import read_parquet, write_parquet
from stopover_core.study.keys import key_of

_SINCE_FORMAT_2 = ("traits", "skipped", "common_scans")
# Stored only where they differ from these.
_DEFAULTS = {"exact_identifiers": False, "doubts": (), "sampling": "once", "misread_rate": ""}
_BY_OCCASION = {"occasion_of": np.int64, "effort": float, "sightings": float}


def save_season(season: Season, path: Path) -> None:
    """Write one row per history, with the occasions as metadata. Equal seasons give equal bytes."""
    import pandas as pd

    rows = {
        "history": _as_text(season.histories),
        "frequency": season.frequency.astype(np.int64),
        "removed": season.removed,
    }
    if season.birds is not None:
        rows["bird"] = season.birds
    if season.captured is not None:
        rows["captured"] = season.captured
    for name, values in sorted(season.measurements.items()):
        taken = zip(values, season.histories, strict=True)
        rows[f"measured {name}"] = [row[recorded] for row, recorded in taken]
    about = _about(season)
    if season.by_day:
        rows["history by day"] = _as_text(season.by_day.histories)
        about["by_day"] = _about(season.by_day)
    for column, own in (("history", season), ("history by day", season.by_day)):
        if own and own.sites:
            rows[f"sites of {column}"] = _as_text(own.sites.of_records)
    write_parquet(path, pd.DataFrame(rows), about)


def _as_text(histories: np.ndarray) -> Any:
    return [row.tobytes().decode() for row in histories.astype(np.uint8) + ord("0")]


def load_season(path: Path) -> Season:
    rows, about = read_parquet(path)
    by_day = about.get("by_day") and _season_of(rows, "history by day", about["by_day"])
    return replace(_season_of(rows, "history", about), by_day=by_day)


def _season_of(rows: Any, column: str, about: dict[str, Any]) -> Season:
    def digits(name: str) -> np.ndarray:
        text = np.frombuffer("".join(rows[name]).encode(), dtype=np.int8)
        return text.reshape(len(rows), len(about["types"])) - ord("0")

    histories, sites = digits(column) == 1, None
    if own := about.get("sites"):
        shape = len(about["types"]), len(own["names"])
        by_site = {
            name: _array(values).reshape(shape) for name, values in own["covariates"].items()
        }
        visited = np.array(own["visited"], dtype=bool)
        sites = Sites(tuple(own["names"]), digits(f"sites of {column}"), visited, by_site)
    measurements = {name: np.full(histories.shape, np.nan) for name in about["measurements"]}
    for name, values in measurements.items():
        values[histories] = np.concatenate([[], *rows[f"measured {name}"]])
    optional = {name: about[name] for name in (*_SINCE_FORMAT_2, *_DEFAULTS) if name in about}
    optional |= {n: np.array(about[n], kind) for n, kind in _BY_OCCASION.items() if n in about}
    optional["doubts"] = tuple(about.get("doubts", ()))
    return Season(
        histories=histories,
        frequency=np.array(rows["frequency"], dtype=np.int64),
        removed=np.array(rows["removed"], dtype=bool),
        types=np.array(about["types"], dtype=str),
        lengths=np.array(about["lengths"], dtype=float),
        counts=np.array(about["counts"], dtype=float),
        group=about["group"],
        label=about["label"],
        first_date=date.fromisoformat(about["first_date"]) if about["first_date"] else None,
        birds=np.array(rows["bird"], dtype=str) if "bird" in rows else None,
        captured=np.array(rows["captured"], dtype=bool) if "captured" in rows else None,
        covariates={name: _array(values) for name, values in about["covariates"].items()},
        sites=sites,
        tracked=np.array(about.get("tracked", []), dtype=np.int64).reshape(-1, 4),
        measurements=measurements,
        levels={name: tuple(texts) for name, texts in about.get("levels", {}).items()},
        scans=np.array(about["scans"], dtype=np.int64).reshape(-1, 3),
        census=np.array(about.get("census", []), dtype=np.int64).reshape(-1, 2),
        notes=tuple(about["notes"]),
        all_records=tuple(about.get("all_records", ())),
        caught_first=about.get("caught_first", 0),
        **optional,
    )


def season_digest(season: Season, model: Model | None = None) -> str:
    """A hash of the season or, given a model, of only what a fit of that model depends on."""
    return _digest(season) if model is None else digest_for(model, part_digests(season))


def part_digests(season: Season) -> dict[str, str]:
    """Hashes of the records, and of `all_records`, each covariate and each measurement."""
    bare = replace(_without_extras(season), all_records=(), effort=None, by_day=None)
    parts = {"records": bare, "all records": replace(bare, all_records=season.all_records)}
    parts["effort"] = replace(bare, effort=season.effort)
    parts |= {"by day": _without_extras(season.by_day)} if season.by_day else {}
    parts |= {
        f"covariate {k}": replace(bare, covariates={k: v}) for k, v in season.covariates.items()
    }
    parts |= {
        f"measured {k}": replace(bare, measurements={k: v}) for k, v in season.measurements.items()
    }
    return {name: _digest(part) for name, part in parts.items()}


def _without_extras(season: Season) -> Season:
    return replace(season, covariates={}, measurements={}, notes=(), doubts=())


def digest_for(model: Model, parts: dict[str, str]) -> str:
    used = ["records", *(f"covariate {k}" for ks in model.covariates.values() for k in ks)]
    used += ["all records"] * (model.blank_days == "infer")
    used += ["by day"] * model.is_built_in
    used += ["effort"] * any(EFFORT in formula.variables for formula in model.formulas.values())
    used += [f"measured {name}" for name in model.bird_columns]
    return key_of([parts.get(name) for name in sorted(set(used))])


def _digest(season: Season) -> str:
    content = _about(season) | {
        "frequency": season.frequency.tolist(),
        "removed": season.removed.tolist(),
        "birds": None if season.birds is None else season.birds.tolist(),
        "by day": season.by_day and _digest(season.by_day),
        "captured": None if season.captured is None else season.captured.tolist(),
        "measured": {k: _listed(v[season.histories]) for k, v in season.measurements.items()},
    }
    digest = hashlib.sha256(json.dumps(content, sort_keys=True).encode())
    digest.update(np.packbits(season.histories).tobytes())
    digest.update(season.sites.of_records.tobytes() if season.sites else b"")
    return digest.hexdigest()[:16]


def _about(season: Season) -> dict[str, Any]:
    levels = {name: list(own) for name, own in season.levels.items() if name in season.measurements}
    return {
        "group": season.group,
        "label": season.label,
        "first_date": season.first_date.isoformat() if season.first_date else None,
        "types": season.types.tolist(),
        "lengths": _listed(season.lengths),
        "counts": _listed(season.counts),
        "covariates": {name: _listed(values) for name, values in season.covariates.items()},
        "measurements": sorted(season.measurements),
        **({"levels": levels} if levels else {}),
        "scans": season.scans.tolist(),
        **{n: rows.tolist() for n in ("census", "tracked") if len(rows := getattr(season, n))},
        **({"sites": _about_sites(season.sites)} if season.sites else {}),
        "notes": list(season.notes),
        "all_records": list(season.all_records),
        "caught_first": season.caught_first,
        **{name: getattr(season, name) for name in _SINCE_FORMAT_2},
        **{n: value for n, usual in _DEFAULTS.items() if (value := getattr(season, n)) != usual},
        **{n: _listed(value) for n in _BY_OCCASION if (value := getattr(season, n)) is not None},
    }


def _about_sites(sites: Sites) -> dict[str, Any]:
    covariates = {name: _listed(values.ravel()) for name, values in sites.covariates.items()}
    return {"names": list(sites.names), "visited": sites.visited.tolist(), "covariates": covariates}


def _array(values: list[Any]) -> np.ndarray:
    return np.array(values, dtype=str if isinstance(values[0], str) else float)


def _listed(values: np.ndarray) -> list[Any]:
    if values.dtype.kind in "UO":
        return list(map(str, values))
    return [None if np.isnan(value) else value for value in values.astype(float).tolist()]
