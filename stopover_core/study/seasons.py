"""Seasons on disk, and the digests that tell whether one has changed."""

import hashlib
import json
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from stopover_core.config.models import Model
from stopover_core.season import Season
from stopover_core.storage import read_parquet, write_parquet
from stopover_core.study.keys import key_of

_SINCE_FORMAT_2 = ("traits", "skipped", "common_scans")
_IF_SET = ("exact_identifiers", "doubts")


def save_season(season: Season, path: Path) -> None:
    """Write one row per history, with the occasions as metadata. Equal seasons give equal bytes."""
    import pandas as pd

    rows = {
        "history": [row.tobytes().decode() for row in season.histories.astype(np.uint8) + ord("0")],
        "frequency": season.frequency.astype(np.int64),
        "removed": season.removed,
    }
    if season.birds is not None:
        rows["bird"] = season.birds
    for name, values in sorted(season.measurements.items()):
        taken = zip(values, season.histories, strict=True)
        rows[f"measured {name}"] = [row[recorded] for row, recorded in taken]
    write_parquet(path, pd.DataFrame(rows), _about(season))


def load_season(path: Path) -> Season:
    rows, about = read_parquet(path)
    digits = np.frombuffer("".join(rows["history"]).encode(), dtype=np.uint8)
    histories = digits.reshape(len(rows), len(about["types"])) == ord("1")
    measurements = {name: np.full(histories.shape, np.nan) for name in about["measurements"]}
    for name, values in measurements.items():
        values[histories] = np.concatenate([[], *rows[f"measured {name}"]])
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
        covariates={
            name: np.array(values, dtype=str if isinstance(values[0], str) else float)
            for name, values in about["covariates"].items()
        },
        measurements=measurements,
        scans=np.array(about["scans"], dtype=np.int64).reshape(-1, 3),
        notes=tuple(about["notes"]),
        all_records=tuple(about.get("all_records", ())),
        caught_first=about.get("caught_first", 0),
        exact_identifiers=about.get("exact_identifiers", False),
        doubts=tuple(about.get("doubts", ())),
        **{name: about[name] for name in _SINCE_FORMAT_2 if name in about},
    )


def season_digest(season: Season, model: Model | None = None) -> str:
    """A hash of the season or, given a model, of only what a fit of that model depends on."""
    return _digest(season) if model is None else digest_for(model, part_digests(season))


def part_digests(season: Season) -> dict[str, str]:
    """Hashes of the records, and of `all_records`, each covariate and each measurement."""
    bare = replace(season, covariates={}, measurements={}, notes=(), doubts=(), all_records=())
    parts = {"records": bare, "all records": replace(bare, all_records=season.all_records)}
    parts |= {
        f"covariate {k}": replace(bare, covariates={k: v}) for k, v in season.covariates.items()
    }
    parts |= {
        f"measured {k}": replace(bare, measurements={k: v}) for k, v in season.measurements.items()
    }
    return {name: _digest(part) for name, part in parts.items()}


def digest_for(model: Model, parts: dict[str, str]) -> str:
    used = ["records", *(f"covariate {k}" for ks in model.covariates.values() for k in ks)]
    used += ["all records"] * (model.blank_days == "infer")
    used += [f"measured {name}" for name in model.measured_columns]
    return key_of([parts.get(name) for name in sorted(set(used))])


def _digest(season: Season) -> str:
    content = _about(season) | {
        "frequency": season.frequency.tolist(),
        "removed": season.removed.tolist(),
        "birds": None if season.birds is None else season.birds.tolist(),
        "measured": {k: _listed(v[season.histories]) for k, v in season.measurements.items()},
    }
    digest = hashlib.sha256(json.dumps(content, sort_keys=True).encode())
    digest.update(np.packbits(season.histories).tobytes())
    return digest.hexdigest()[:16]


def _about(season: Season) -> dict[str, Any]:
    return {
        "group": season.group,
        "label": season.label,
        "first_date": season.first_date.isoformat() if season.first_date else None,
        "types": season.types.tolist(),
        "lengths": _listed(season.lengths),
        "counts": _listed(season.counts),
        "covariates": {name: _listed(values) for name, values in season.covariates.items()},
        "measurements": sorted(season.measurements),
        "scans": season.scans.tolist(),
        "notes": list(season.notes),
        "all_records": list(season.all_records),
        "caught_first": season.caught_first,
        **{name: getattr(season, name) for name in _SINCE_FORMAT_2},
        **{name: value for name in _IF_SET if (value := getattr(season, name))},
    }


def _listed(values: np.ndarray) -> list[Any]:
    if values.dtype.kind in "UO":
        return list(map(str, values))
    return [None if np.isnan(value) else value for value in values.astype(float).tolist()]
