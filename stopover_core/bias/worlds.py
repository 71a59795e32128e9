"""Truths to simulate from: a scenario written in the config, or a season's own fit."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from stopover_core.array_types import Flags, Floats
from stopover_core.config.formulas import Factor, parse_formula
from stopover_core.config.simulations import GammaStay, Part, Scenario, Wave
from stopover_core.errors import StopoverError
from stopover_core.fitting.fit import Fit
from stopover_core.fitting.marked_share import fit_share
from stopover_core.model.parameters import ConditionProcess, Parameters
from stopover_core.model.records import with_condition
from stopover_core.season import Season
from stopover_core.seeds import derive_seed
from stopover_core.simulation.simulator import Counting, Simulated, simulate

_SEEING: tuple[Part, ...] = ("detection", "resighting")


@dataclass(frozen=True, eq=False)
class World:
    """A population and the fieldwork done on it."""

    parameters: Parameters
    design: Season
    counts: Counting = "birds"
    marked_share: Floats | None = None  # (T,), where there are scans
    scan_correlation: float = 0.0
    lasting: float = 0.0  # see TrueReturns

    def draw(self, rng: np.random.Generator, ease: Floats | None = None) -> Simulated:
        simulated = simulate(self.parameters, self.design, rng, self.counts, ease)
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
    season = with_condition(season, fit.model.condition)
    if season.all_records:  # the fit may take some blank days for fieldwork
        is_worked = fit.point.detection.any(axis=0)
        season = replace(season, types=np.where(is_worked, "detect", season.types))
    share, _ = fit_share(season, fit.model)
    if share is None:
        return World(fit.point, season)
    best = share.optimum.point
    correlation = special.expit(best[-1]) if fit.model.scans.distribution != "binomial" else 0.0
    return World(fit.point, season, "birds", share.daily(best[None])[0], correlation)


def scenario_worlds(scenario: Scenario, seed: int, rng: np.random.Generator) -> list[World]:
    """Each season of the scenario. `rng` draws its random effects."""
    return [scenario_world(scenario, seed, year, rng) for year in range(scenario.seasons)]


def scenario_world(
    scenario: Scenario, seed: int, year: int = 0, rng: np.random.Generator | None = None
) -> World:
    """One season in numbers. `seed` settles its random covariates and splines."""
    design = _design(scenario, derive_seed(seed, year) if year else seed, year)
    occasions, classes = design.occasions, len(scenario.share)
    everywhere = np.ones(occasions, dtype=bool)

    chance = _random_effects(scenario, rng or np.random.default_rng(seed))

    def effects(part: Part, applies: Flags, condition: float = 0.0) -> Floats:
        return _effects(scenario, part, design, applies, condition, seed) + chance.get(part, 0.0)

    def logits(part: Part, applies: Flags) -> Floats:
        rate = np.array(getattr(scenario, part), dtype=float)
        rate = rate.reshape(rate.shape + (1,) * (3 - rate.ndim))
        return special.logit(rate) + effects(part, applies)

    entry = np.array(scenario.entry or everywhere, dtype=float)
    if scenario.waves:
        entry = _wave_entry(scenario.waves, design, effects("arrival", everywhere)[0, 0, 0])
    entry *= special.softmax(effects("entry", everywhere)[0, :, 0])

    before_last = np.arange(occasions) < occasions - 1
    if scenario.closed:
        entry, retention = np.eye(occasions)[0], np.full((classes, occasions, 1), np.inf)
    elif scenario.stay:
        retention = _gamma_logits(scenario.stay, design) + effects("retention", before_last)
    else:
        retention = logits("retention", before_last)
    if scenario.transients:
        retention = _with_transients(retention, scenario.transients, design)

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
    size = max(round(scenario.size * np.exp(effects("size", everywhere)[0, 0, 0])), 1)
    of_bird = [scenario.random.get(part, {}).get("bird", 0.0) for part in _SEEING]
    bird_sd = np.where(resighting, of_bird[1], of_bird[0]) if any(of_bird) else None
    returns, lasting = None, 0.0
    if back := scenario.returns:
        survival = special.logit(back.survival) + effects("survival", everywhere)[0, 0, 0]
        returns = np.array([special.expit(survival), back.after_present, back.after_absent])
        lasting = back.lasting
    parameters = Parameters(
        size, entry, share, retention, detection, process, bird_sd, scenario.count_sd, returns
    )
    marked_share = None
    if scenario.scanned and scenario.total_size:
        # Scaled so that each day's marked arrivals over that day's share add up to the total.
        unmarked_odds = np.exp(-effects("marked_share", everywhere)[0, :, 0])
        unmarked_odds *= (scenario.total_size / scenario.size - 1) / (entry @ unmarked_odds)
        marked_share = 1 / (1 + unmarked_odds)
    counts = scenario.counts or "birds"
    return World(parameters, design, counts, marked_share, scenario.scan_correlation, lasting)


def _random_effects(scenario: Scenario, rng: np.random.Generator) -> dict[Part, Floats]:
    """(T, 1) for each part that has any, in one season."""
    return {
        part: rng.normal(0, sds.get("season", 0))
        + rng.normal(0, sds.get("time", 0), (scenario.occasions, 1))
        for part, sds in sorted(scenario.random.items())
    }


def _gamma_logits(stay: GammaStay, design: Season) -> Floats:
    """(T, T), by occasion and arrival: the logit of daily retention."""
    ages = (design.days[:, None] - design.days).clip(0)
    shape, lengths = stay.cv**-2, design.lengths[:, None]
    now, then = (
        np.where(age > 0, special.gammaincc(shape, (age + 0.5) * shape / stay.mean), 1.0)
        for age in (ages, ages + lengths)
    )
    return special.logit((then / np.maximum(now, 1e-300)) ** (1 / lengths))


def _with_transients(retention: Floats, share: float, design: Season) -> Floats:
    daily = special.expit(retention) * (1 - share * np.eye(design.occasions)) ** (
        1 / design.lengths[:, None]
    )
    return special.logit(daily)


def _wave_entry(waves: list[Wave], design: Season, delay: float) -> Floats:
    """Each occasion's share of the arrivals; the first and last occasions are open-ended."""
    edges = design.closing_days[:-1] - delay
    arrived = np.zeros(len(edges))
    for wave in waves:
        if wave.shape == "normal":
            arrived += wave.share * special.ndtr((edges - wave.mean) / wave.sd)
        else:
            origin = design.closing_days[0] - design.lengths[0]
            shape, scale = ((wave.mean - origin) / wave.sd) ** 2, wave.sd**2 / (wave.mean - origin)
            arrived += wave.share * special.gammainc(shape, (edges - origin).clip(0) / scale)
    arrived /= sum(wave.share for wave in waves)
    return np.diff(arrived, prepend=0, append=1).clip(0)


def spline_basis(values: Floats, applies: Flags, knots: int) -> Floats:
    """The low-rank thin-plate basis, whose weights are independent and normal."""
    x = (values - values[applies].min()) / np.ptp(values[applies])
    places = np.quantile(np.unique(x[applies]), np.arange(1, knots + 1) / (knots + 1))
    left, singular, right = np.linalg.svd(np.abs(places[:, None] - places) ** 3)
    return np.abs(x[:, None] - places) ** 3 @ np.linalg.inv(left * np.sqrt(singular) @ right)


def _design(scenario: Scenario, seed: int, year: int) -> Season:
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
        label=str(year + 1),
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
                values = _values(factor, design, applies, scenario.seasons)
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


def _values(factor: Factor, design: Season, applies: Flags, seasons: int) -> Floats:
    days, name = design.days, "" if factor.variable in design.covariates else factor.variable
    if name == "Age":
        values, usual = (days[:, None] - days).clip(0), days
    elif name == "Season":
        values, usual = (
            np.full((len(days), 1), int(design.label) - 1.0),
            np.arange(seasons, dtype=float),
        )
    elif name in ("first", "new"):
        values = np.eye(len(days), 1 if name == "first" else None)
        usual = values[applies, 0]
    else:
        daily = days if factor.variable == "Time" else design.covariates[factor.variable]
        values, usual = daily[:, None], daily[applies]
    for function in factor.functions:
        if function == "scale":
            centre, spread = usual.mean(), usual.std(ddof=1)
            values, usual = (values - centre) / spread, (usual - centre) / spread
        elif function == "log":
            values, usual = np.log(values), np.log(usual)
        elif function == "negative":
            values, usual = np.minimum(values, 0), np.minimum(usual, 0)
        elif function.startswith("+"):
            values, usual = values + float(function), usual + float(function)
        else:
            power = 0.5 if function == "sqrt" else int(function.removeprefix("^"))
            values, usual = values**power, usual**power
    return values
