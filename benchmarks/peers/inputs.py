"""The seasons on which fits are timed."""

import resource
import sys
from pathlib import Path

from stopover_core import Season, read_season
from stopover_core.cleaning.pipeline import clean
from stopover_core.config.models import Model
from stopover_core.config.study import load_study

CHECKOUT = Path(__file__).resolve().parents[2]
SHARED = CHECKOUT.parent / "shared"


def shared_file(name: str) -> Path:
    if not (SHARED / name).exists():
        sys.exit(f"This benchmark needs {SHARED / name}, which is not shipped.")
    return SHARED / name


def knots() -> Season:
    return read_season(histories=shared_file("reference/popan/histories.csv"), season="knot_like")


def example(name: str) -> tuple[Season, dict[str, Model]]:
    """The last season of a shipped example, and its models with `like` resolved."""
    folder = CHECKOUT / "examples" / name
    study = load_study(folder)
    models = study.resolved_models
    return clean(study.data, study.season, models, folder).seasons[-1], models


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )
