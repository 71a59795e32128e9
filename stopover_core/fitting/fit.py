"""One model's result for one season, and its stored form."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import pandas as pd

from stopover_core._glue.late_imports import import_arviz
from stopover_core.config.models import Model
from stopover_core.pooling import in_days
from stopover_core.season import Season
from stopover_core.simulation.parameters import Parameters
from stopover_core.storage import read_json, read_parquet, replacing, write_json, write_parquet

EXTREME_P = 0.005  # of a predictive check, at which a fit warns
_INTERVAL = ["estimate", "lower", "upper"]
# Of bias.csv, which sums up many fits.
BIAS_COLUMNS = [
    *("study", "scenario", "group", "season", "model", "quantity", "class", "truth", "mean"),
    *("lower", "upper", "relative_bias", "mse", "coverage", "mc_se", "failed"),
    *("setting", "value", "interval_width", "replicates", "used"),
]

# `class` is a nullable integer, empty for the whole population. Occasions count from 1. Dates are
# ISO text, empty in an undated season.
COLUMNS = {
    "estimates": ["quantity", "class", "estimate", "median", "se", "lower", "upper", "ess"],
    # quantity: entry, retention, detection, resighting, present, total_present, arrivals
    "daily": ["occasion", "date", "quantity", "class", *_INTERVAL],
    "coefficients": ["part", "term", "estimate", "se", "lower", "upper"],
    "components": ["kind", "count", "probability", "prior"],
    # Estimates given a well-supported number of classes or waves.
    "given_count": [
        "kind",
        "count",
        "quantity",
        "class",
        "estimate",
        "median",
        "se",
        *_INTERVAL[1:],
    ],
    # count: the number of waves; quantity: share, mean (days since the first occasion), sd
    "waves": ["count", "wave", "quantity", "estimate", "se", "lower", "upper", "date"],
    "checks": ["check", "observed", "replicated", "p"],
    # The checks that have one value per occasion or per number of sightings, which is `level`.
    "predictive": ["check", "level", "observed", "replicated", "lower", "upper"],
    # The checks that have one value per draw.
    "discrepancies": ["check", "observed", "replicated"],
    # quantity: class_probability (with a class), arrival, departure (occasions, and as dates),
    # real (the chance that one sighting was no misread)
    "birds": [
        "bird",
        "frequency",
        "quantity",
        "class",
        *_INTERVAL,
        "date",
        "date_lower",
        "date_upper",
    ],
    "overlap": ["occasion", "date", "later_occasion", "later_date", *_INTERVAL],
    # curve: spline (term names it; logit scale), departure (daily, against condition),
    # condition (mean against days since arrival), ease (a bird's own logit against its rank in %),
    # stay_after_first (against the value that term names)
    "curves": ["curve", "part", "term", "class", "x", *_INTERVAL],
    # Draws of each class's share and daily retention at chosen dates and ages, given `count`.
    "class_draws": ["count", "class", "occasion", "date", "age", "share", "retention"],
    # The share of all birds that stayed so many days, to the nearest occasion.
    "stays": ["days", *_INTERVAL],
    # quantity: size (the birds that used the site), bird_days, peak
    "sites": ["site", "quantity", *_INTERVAL],
    "sites_daily": ["site", "occasion", "date", *_INTERVAL],  # birds present
    # From one occasion to the next, averaged over the season. A blank site is being away.
    "movement": ["site", "to", *_INTERVAL],
    # The terms that had a coefficient or an SD here, and under Bayes its prior.
    "terms": ["part", "term", "prior"],
    # shift: the estimate under that change over the fit's own, less 1.
    "what_if": ["change", "quantity", *_INTERVAL, "shift"],
    "diagnostics": ["variable", "rhat", "ess_bulk", "ess_tail"],
    "moves": ["chain", "move", "proposed", "acceptance"],
    # One row per distinct history, in an order that depends on the season and condition alone.
    "loo": ["frequency", "elpd", "pareto_k"],
    # The rest are of joint fits. The coefficients that other groups or seasons have too.
    "shared": ["part", "term", "by_groups", "by_seasons"],
    # The sum over the season's groups.
    "total": ["quantity", "estimate", "median", "se", "lower", "upper", "usable"],
    # ML: the correlation of a quantity between two strata is the sum of products of their loadings.
    "loadings": ["quantity", "factor", "loading"],
    # Bayesian: the draws of the quantities that are compared, in step with the other strata's.
    "yearly_draws": ["quantity", "value"],
}


@dataclass(eq=False)
class Fit:
    """Estimates with all that bears on how far to trust them.

    A season that could not be fitted gives a fit that is not `usable`, has no tables, and says
    why in `warnings`. `notes` tell of what is normal, such as tied or zero daily rates.
    """

    name: str
    model: Model  # with `like` resolved
    group: str
    season: str
    converged: bool = False
    usable: bool = False
    parameters: float = math.nan  # effective number, with splines or random effects
    loglik: float = math.nan
    sample_size: int = 0  # detections
    rhat: float = math.nan
    ess: float = math.nan
    divergences: int = 0
    cpu_seconds: float = 0.0
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    point: Parameters | None = None  # the ML estimate, or a central posterior value
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    # Columns: chain, draw, diverging, each `quantity` or `quantity[class]`, each `part.term`,
    # and by occasion `entry[t]`, `present[t]` and `total_present[t]`.
    draws: pd.DataFrame | None = None
    # With `across`: the group and season of all that were fitted together, and whether that fit as
    # a whole can be ranked. `parameters` then counts all of its, and `loglik` is this one's share.
    strata: list[list[str]] = field(default_factory=list)
    whole_usable: bool = False
    by_day: bool = False  # the season's occasions are longer, and this fit's tables count its days

    def season_of(self, season: Season) -> Season:
        """As this fit saw it."""
        return in_days(season) if self.by_day else season

    def table(self, name: str) -> pd.DataFrame:
        """One of the tables in `COLUMNS`; empty where it does not apply to this fit."""
        return self.tables[name] if name in self.tables else pd.DataFrame(columns=COLUMNS[name])

    def to_arviz(self) -> Any:
        """The posterior draws as ArviZ takes them: an InferenceData, or from ArviZ 1 a DataTree."""
        arviz = import_arviz()
        if self.draws is None:
            raise ValueError(f"'{self.name}' has no posterior draws.")
        chains = self.draws["chain"].nunique()
        posterior = {
            name: column.to_numpy().reshape(chains, -1)
            for name, column in self.draws.drop(columns=["chain", "draw"]).items()
        }
        groups = {"sample_stats": {"diverging": posterior.pop("diverging")}, "posterior": posterior}
        is_old = arviz.__version__.startswith("0.")
        return arviz.from_dict(**groups) if is_old else arviz.from_dict(groups)

    def save(self, folder: Path) -> None:
        about = {f.name: getattr(self, f.name) for f in fields(self)}
        del about["draws"]
        about |= {name: None for name in _MAY_BE_NAN if not math.isfinite(about[name])}
        about["model"] = self.model.model_dump(mode="json")
        about["point"] = self.point and self.point.to_json()
        about["tables"] = list(self.tables)
        with replacing(folder) as scratch:
            write_json(scratch / "fit.json", about)
            for name, table in self.tables.items():
                write_parquet(scratch / f"{name}.parquet", table)
            if self.draws is not None:
                write_parquet(scratch / "draws.parquet", self.draws)

    @classmethod
    def load(cls, folder: Path | str, draws: bool = True) -> "Fit":
        folder = Path(folder)
        about = read_json(folder / "fit.json")
        about |= {name: math.nan for name in _MAY_BE_NAN if about[name] is None}
        about["model"] = Model.model_validate(about["model"])
        about["point"] = about["point"] and Parameters.from_json(about["point"])
        about["tables"] = {
            name: read_parquet(folder / f"{name}.parquet")[0] for name in about["tables"]
        }
        if draws and (folder / "draws.parquet").exists():
            about["draws"] = read_parquet(folder / "draws.parquet")[0]
        return cls(**about)


_MAY_BE_NAN = ("parameters", "loglik", "rhat", "ess")


def fits_behind(fits: Sequence[Fit], model: str) -> list[Fit]:
    """Those of a model of estimates.csv, where `best` and `average` are of the separate ML fits."""
    named = [fit for fit in fits if fit.name == model]
    return named or [fit for fit in fits if fit.model.method == "ml" and not fit.model.across]


def season_of_model(season: Season, fits: Iterable[Fit], model: str) -> Season:
    """As a model of estimates.csv saw it."""
    own = [fit for fit in fits if (fit.group, fit.season) == (season.group, season.label)]
    named = fits_behind(own, model)
    return in_days(season) if named and all(fit.by_day for fit in named) else season
