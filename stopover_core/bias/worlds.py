"""Truths to simulate from: a scenario written in the config, or a season's own fit."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from stopover_core.array_types import Flags, Floats
from stopover_core.config.formulas import Factor, parse_formula
from stopover_core.config.simulations import Part, Scenario, Wave
from stopover_core.errors import StopoverError
from stopover_core.fitting.fit import Fit
from stopover_core.fitting.marked_share import fit_share
from stopover_core.model.parameters import ConditionProcess, Parameters
from stopover_core.model.records import condition_values
from stopover_core.season import Season
from stopover_core.seeds import derive_seed
from stopover_core.simulation.simulator import Counting, Simulated, simulate


@dataclass(frozen=True, eq=False)
class World:
    """A population and the fieldwork done on it."""

    parameters: Parameters
    design: Season
    counts: Counting = "birds"
    marked_share: Floats | None = None  # (T,), where there are scans
    scan_correlation: float = 0.0

    def draw(self, rng: np.random.Generator) -> Simulated:
        simulated = simulate(self.parameters, self.design, rng, self.counts)
        if self.marked_share is None:
            return simulated
        scans = self.design.scans.copy()
        share = self.marked_share[scans[:, 0]]
        if self.scan_correlation:
            concentration = 1 / self.scan_correlation - 1
            share = rng.beta(share * concentration, (1 - share) * concentration)
        scans[:, 1] = rng.binomial(scans[:, 2], share)
        return replace(simulated, season=replace(simulated.season, scans=scans))


def fitted_world(season: Season, fit: Fit) -> World | None:
    """The season as `fit` estimates it, if that fit can be used."""
    if not fit.usable or fit.point is None:
        return None
    if condition := fit.model.condition:
        season = replace(season, measurements={"condition": condition_values(season, condition)})
    share, _ = fit_share(season, fit.model)
    if share is None:
        return World(fit.point, season)
    best = share.optimum.point
    correlation = special.expit(best[-1]) if fit.model.scans.distribution != "binomial" else 0.0
    return World(fit.point, season, "birds", share.daily(best[None])[0], correlation)


def scenario_world(scenario: Scenario, seed: int) -> World:
    """The scenario in numbers. `seed` settles its random covariates and splines."""
    design = _design(scenario, seed)
    occasions, classes = design.occasions, len(scenario.share)
    everywhere = np.ones(occasions, dtype=bool)

    def effects(part: Part, applies: Flags, condition: float = 0.0) -> Floats:
        return _effects(scenario, part, design, applies, condition, seed)

    def logits(part: Part, applies: Flags) -> Floats:
        rate = np.array(getattr(scenario, part), dtype=float)
        rate = rate.reshape(rate.shape + (1,) * (3 - rate.ndim))
        return special.logit(rate) + effects(part, applies)

    entry = np.array(scenario.entry or everywhere, dtype=float)
    if scenario.waves:
        entry = _wave_entry(scenario.waves, design)
    entry *= special.softmax(effects("entry", everywhere)[0, :, 0])

    before_last = np.arange(occasions) < occasions - 1
    if scenario.closed:
        entry, retention = np.eye(occasions)[0], np.full((classes, occasions, 1), np.inf)
    else:
        retention = logits("retention", before_last)

    detection = special.expit(logits("detection", design.recruiting)[..., 0]) * design.recruiting
    if (resighting := design.types == "resight").any():
        detection += special.expit(logits("resighting", resighting)[..., 0]) * resighting

    process = None
    if given := scenario.condition:
        slope = effects("retention", before_last, 1.0) - effects("retention", before_last)
        start_mean = given.mean if given.start_mean is None else given.start_mean
        process = ConditionProcess(**{**dict(given), "start_mean": start_mean}, slope=slope[..., 0])

    share = np.array(scenario.share)
    entry /= entry.sum()
    parameters = Parameters(scenario.size, entry, share, retention, detection, process)
    marked_share = None
    if scenario.scanned and scenario.total_size:
        # Scaled so that each day's marked arrivals over that day's share add up to the total.
        unmarked_odds = np.exp(-effects("marked_share", everywhere)[0, :, 0])
        unmarked_odds *= (scenario.total_size / scenario.size - 1) / (entry @ unmarked_odds)
        marked_share = 1 / (1 + unmarked_odds)
    counts = scenario.counts or "birds"
    return World(parameters, design, counts, marked_share, scenario.scan_correlation)


def _wave_entry(waves: list[Wave], design: Season) -> Floats:
    """Each occasion's share of the arrivals; the first and last occasions are open-ended."""
    edges = design.closing_days[:-1]
    arrived = np.zeros(len(edges))
    for wave in waves:
        if wave.shape == "normal":
            arrived += wave.share * special.ndtr((edges - wave.mean) / wave.sd)
        else:
            origin = edges[0] - design.lengths[0]
            shape, scale = ((wave.mean - origin) / wave.sd) ** 2, wave.sd**2 / (wave.mean - origin)
            arrived += wave.share * special.gammainc(shape, (edges - origin) / scale)
    arrived /= sum(wave.share for wave in waves)
    return np.diff(arrived, prepend=0, append=1).clip(0)


def spline_basis(values: Floats, applies: Flags, knots: int) -> Floats:
    """The low-rank thin-plate basis, whose weights are independent and normal."""
    x = (values - values[applies].min()) / np.ptp(values[applies])
    places = np.quantile(np.unique(x[applies]), np.arange(1, knots + 1) / (knots + 1))
    left, singular, right = np.linalg.svd(np.abs(places[:, None] - places) ** 3)
    return np.abs(x[:, None] - places) ** 3 @ np.linalg.inv(left * np.sqrt(singular) @ right)


def _design(scenario: Scenario, seed: int) -> Season:
    occasions = scenario.occasions
    types = np.array(scenario.occasion_types)
    if "resight" not in types:
        types = np.where(types == "capture", "detect", types)
    intervals = scenario.intervals or [1.0] * (occasions - 1)
    covariates = {
        name: np.random.default_rng(derive_seed(seed, name)).standard_normal(occasions)
        if values == "normal"
        else np.array(values)
        for name, values in scenario.covariates.items()
    }
    scanned_on = np.flatnonzero((types != "none") & bool(scenario.scanned))
    scans = [(occasion, 0, scenario.scanned) for occasion in scanned_on]
    return Season(
        histories=np.zeros((0, occasions), dtype=bool),
        frequency=np.zeros(0, dtype=np.int64),
        removed=np.zeros(0, dtype=bool),
        types=types,
        lengths=np.array([*intervals, intervals[-1]]),
        counts=np.where((types == "resight") & bool(scenario.counts), 0.0, np.nan),
        covariates=covariates,
        scans=np.array(scans, dtype=np.int64).reshape(-1, 3),
    )


def _effects(
    scenario: Scenario, part: Part, design: Season, applies: Flags, condition: float, seed: int
) -> Floats:
    """The sum of a part's effects as (G, T, 1), or (G, T, T) by arrival if Age is among them."""
    total = np.zeros((len(scenario.share), design.occasions, 1))
    for text, coefficient in scenario.effects.get(part, {}).items():
        term = np.reshape(coefficient, (-1, 1, 1))
        for factor in parse_formula(f"~{text}").terms[0]:
            if factor.variable == "condition":
                term = term * condition
                continue
            with np.errstate(all="ignore"):
                values = _values(factor, design, applies)
            if not np.isfinite(values[applies]).all():
                raise StopoverError(f"the effect '{text}' on {part} is not a number on every day.")
            values = np.nan_to_num(values, posinf=0, neginf=0)
            if factor.knots:
                rng = np.random.default_rng(derive_seed(seed, part, text))
                basis = spline_basis(values[:, 0], applies, factor.knots)
                values = basis @ rng.standard_normal((factor.knots, 1))
            term = term * values
        total = total + term
    return total


def _values(factor: Factor, design: Season, applies: Flags) -> Floats:
    days = design.days
    if factor.variable == "Age":
        values, usual = (days[:, None] - days).clip(0), days
    else:
        daily = days if factor.variable == "Time" else design.covariates[factor.variable]
        values, usual = daily[:, None], daily[applies]
    for function in factor.functions:
        if function == "scale":
            centre, spread = usual.mean(), usual.std(ddof=1)
            values, usual = (values - centre) / spread, (usual - centre) / spread
        elif function == "log":
            values, usual = np.log(values), np.log(usual)
        else:
            power = 0.5 if function == "sqrt" else int(function.removeprefix("^"))
            values, usual = values**power, usual**power
    return values
