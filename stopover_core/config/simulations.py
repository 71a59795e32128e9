"""The settings of a simulation study: the truths to draw from, and the models to fit."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, model_validator

from stopover_core.config.base import Settings
from stopover_core.config.formulas import BUILT_IN, RESPONSES, YIELDING, parse_formula
from stopover_core.config.models import Model
from stopover_core.config.priors import MAX_CLASSES, MAX_SITES, MAX_WAVES, MOST_MISREAD
from stopover_core.errors import suggestion

_MAX_OCCASIONS = 1000
_MAX_BIRD_OCCASIONS = 50_000_000
_VARIABLE: tuple[str, ...] = (
    "sampled",
    "size",
    "scanned",
    "occasions",
    "retention",
    "detection",
    "resighting",
)
_VARIABLE += ("seasons", "transients", "misread_rate", "step", "census_every", "tagged")
_DAILY = {"Time", "first", "Season"}
_YEARLY = ("size", "arrival", "survival")  # parts that have one value a season
_BUILT_IN_EFFECTS = {"retention": {*_DAILY, "Age", "new", "condition"}}
_BUILT_IN_EFFECTS |= {part: {*_DAILY, *RESPONSES} for part in ("detection", "resighting")}
_RANDOM_LEVELS = {
    "entry": {"time"},
    "retention": {"season", "time"},
    "detection": {"season", "time", "bird"},
    "resighting": {"season", "time", "bird"},
    "marked_share": {"time"},
    "size": {"season"},
    "arrival": {"season"},
    "survival": {"season"},
}

Number = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
Weight = Annotated[Number, Field(ge=0)]
Probability = Annotated[float, Field(ge=0, le=1)]
Rate = Probability | list[Probability] | list[list[Probability]]
Part = Literal[
    "entry", "retention", "detection", "resighting", "marked_share", "size", "arrival", "survival"
]


class Wave(Settings):
    """One wave of arrivals."""

    mean: Number
    """Days since the first occasion."""
    sd: Positive
    """Days."""
    share: Positive = 1
    """Its weight among the waves."""
    shape: Literal["normal", "gamma"] = "normal"
    """The distribution of arrival dates."""


class TrueCondition(Settings):
    """The Ornstein–Uhlenbeck process of body condition, which is measured at every capture."""

    mean: Number
    """The long-run mean."""
    rate: Positive
    """The daily rate of return to the mean."""
    variance: Positive
    """The variance that a day adds."""
    start_variance: Positive
    """The variance at the start."""
    start_mean: Number | None = None
    """The mean at the start. Default: `mean`."""
    start: Literal["arrival", "season"] = "arrival"
    """Whether condition starts on arrival, or for all birds on the first occasion."""


class GammaStay(Settings):
    """Stays that follow a gamma distribution, rounded to whole days."""

    mean: Positive
    """Days, before the season's end cuts any short."""
    cv: Annotated[float, Field(ge=0.05, le=3)]
    """The standard deviation over the mean. At 1, departure does not depend on time stayed."""


class TrueReturns(Settings):
    """Birds that come back in later seasons. New ones make up each season's `size`."""

    survival: Probability
    """The probability of being alive a year on."""
    after_present: Probability = 1
    """The probability that a living bird comes, if it came the year before."""
    after_absent: Probability = 1
    """The same, if it did not."""
    lasting: Probability = 0
    """The share of the variance of a bird's own effect on detection that lasts for life."""


class TrueAbsence(Settings):
    """Birds that go away for some days within their stay."""

    leaving: Probability
    """The probability that a bird at the site is away on the next occasion."""
    returning: Probability
    """The probability that a bird which is away is back on the next."""


class TrueSites(Settings):
    """Several sites, all of which are visited on every sampled occasion."""

    arrivals: list[Positive] = Field(min_length=2, max_length=MAX_SITES)
    """Relative arrivals at each site."""
    movement: Probability | list[list[Probability]]
    """The chance of moving to each other site by the next occasion; or a row of them by site."""
    odds: list[Positive] | None = None
    """For each site, a factor on the odds of detection."""

    @model_validator(mode="after")
    def _one_for_each_site(self) -> Self:
        count, given = len(self.arrivals), self.movement
        rows = given if isinstance(given, list) else [[given] * count] * count
        if {len(rows), *map(len, rows), len(self.odds or rows)} != {count}:
            raise ValueError(f"'movement' and 'odds' need a value for each of the {count} sites.")
        if any(sum(row) - row[site] > 1 for site, row in enumerate(rows)):
            raise ValueError("the chances of moving from a site add up to more than 1.")
        return self


class Scenario(Settings):
    """A population, and the fieldwork done on it."""

    occasions: int = Field(ge=2, le=_MAX_OCCASIONS)
    """The number of occasions."""
    size: int = Field(ge=1)
    """The true `size`."""
    seasons: int = Field(1, ge=1, le=200)
    """The number of seasons, each with birds of its own unless `returns` is given."""
    share: list[Positive] = Field([1.0], min_length=1, max_length=MAX_CLASSES)
    """The shares of the hidden classes."""
    entry: list[Weight] | None = None
    """Relative arrivals on each occasion. Default: uniform."""
    waves: list[Wave] = Field([], max_length=MAX_WAVES)
    """Arrival waves, in place of `entry`."""
    closed: bool = False
    """All birds are present throughout."""
    retention: Rate | None = None
    """Daily retention: one value, one per class, or for each class a list over occasions."""
    stay: GammaStay | None = None
    """The distribution of stays, in place of `retention`."""
    transients: float = Field(0, ge=0, lt=1)
    """The share of birds that leave after their first occasion, whatever `retention` is."""
    detection: Rate
    """Detection, written like `retention`."""
    resighting: Rate | None = None
    """Detection on `resight` occasions, written like `retention`."""
    covariates: dict[str, list[Number] | Literal["normal"]] = Field({})
    """A value per occasion, or `normal` for standard normal values that all replicates share."""
    effects: dict[Part, dict[str, Number | list[Number]]] = Field({})
    """By part and formula term, a logit-scale coefficient or one per class; for s(), an SD."""
    random: dict[Part, dict[Literal["season", "time", "bird"], Weight]] = Field({})
    """By part and `season`, `time` or `bird`, the SD of normal effects drawn for each replicate."""
    condition: TrueCondition | None = None
    """Body condition."""
    returns: TrueReturns | None = None
    """Returns between seasons."""
    absence: TrueAbsence | None = None
    """Days away within a stay."""
    sites: TrueSites | None = None
    """Movement between sites."""
    tagged: int = Field(0, ge=0, le=100_000)
    """So many of the birds seen get a tag at their first record, which tells their last day."""
    types: list[Literal["capture", "resight", "none"]] = Field(["capture"], min_length=1)
    """The types of the occasions, repeated to fill the season."""
    sampled: int | None = Field(None, ge=2)
    """Sample only this many occasions, evenly spread."""
    intervals: list[Positive] | None = None
    """Days between occasions. Default: 1."""
    step: int = Field(1, ge=1)
    """Pool so many of the occasions, which are then days, into one."""
    dated: bool = True
    """With a `step`, whether the records keep their days. If not, they are pooled histories with
    `sampling: throughout`."""
    misread_rate: Annotated[float, Field(ge=0, le=MOST_MISREAD)] = 0
    """The share of sightings that are misread. Fits are given this rate."""
    misreads_known: bool = True
    """If not, fits are not told of the misreads."""
    counts: Literal["birds", "binomial"] | None = None
    """Count unmarked birds on `resight` occasions: bird by bird, or as the likelihood assumes."""
    count_sd: Annotated[Weight, Field(le=3)] = 0
    """Multiply each count by a gamma factor with a mean of 1 and this standard deviation."""
    total_size: Positive | None = None
    """The true `total_size`, for scans and censuses."""
    scanned: int = Field(0, ge=0, le=10**9)
    """Birds scanned on each sampled occasion."""
    scan_correlation: float = Field(0, ge=0, lt=1)
    """The correlation of being marked within a scan. Above 0, scans are beta-binomial."""
    census_share: Positive | None = None
    """Make censuses, which find this share of all the birds present."""
    census_sd: Annotated[Weight, Field(le=3)] = 0
    """Like `count_sd`, for each census."""
    census_every: int = Field(1, ge=1)
    """Make a census on one sampled occasion in so many."""
    vary: dict[str, Annotated[list[Number], Field(min_length=1)]] = Field({}, max_length=1)
    """One setting, and the values to try in its place."""

    @property
    def variants(self) -> list[tuple[str, float | None, "Scenario"]]:
        """The varied setting, its value and the scenario with that value; or just this one."""
        return [
            (setting, value, Scenario.model_validate({**dict(self), setting: value, "vary": {}}))
            for setting, values in self.vary.items()
            for value in dict.fromkeys(values)
        ] or [("", None, self)]

    @property
    def occasion_types(self) -> list[str]:
        types = [self.types[t % len(self.types)] for t in range(self.occasions)]
        possible = [t for t, kind in enumerate(types) if kind != "none"]
        if self.sampled and self.sampled < len(possible):
            step = (len(possible) - 1) / (self.sampled - 1)
            possible = [possible[round(k * step)] for k in range(self.sampled)]
        return [kind if t in possible else "none" for t, kind in enumerate(types)]

    @model_validator(mode="before")
    @classmethod
    def _varied_setting_may_be_left_out(cls, given: Any) -> Any:
        if isinstance(given, dict) and isinstance(given.get("vary"), dict):
            for setting, values in given["vary"].items():
                if setting not in _VARIABLE:
                    raise ValueError(f"'{setting}' cannot vary. {suggestion(setting, _VARIABLE)}")
                if isinstance(values, list) and values:
                    given = {setting: values[0], **given}
        return given

    @model_validator(mode="after")
    def _settings_agree(self) -> Self:
        problems = self._length_problems() + self._switch_problems() + self._effect_problems()
        if problems:
            raise ValueError(" ".join(problems))
        try:
            _ = self.variants
        except ValidationError as error:
            reason = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise ValueError(f"one of the values under 'vary' does not fit: {reason}") from None
        return self

    def _length_problems(self) -> list[str]:
        per_class: dict[str, Any] = {}
        per_occasion = {"entry": self.entry, **self.covariates}
        for part in ("retention", "detection", "resighting"):
            rate = per_class[part] = getattr(self, part)
            for index, daily in enumerate(rate if isinstance(rate, list) else []):
                per_occasion[f"{part} of class {index + 1}"] = daily
        for part, terms in self.effects.items():
            per_class |= {f"{term} in {part}": effect for term, effect in terms.items()}
        wanted = [
            (per_class, len(self.share), "one for each class in 'share'"),
            (per_occasion, self.occasions, "one for each occasion"),
            ({"intervals": self.intervals}, self.occasions - 1, "one fewer than the occasions"),
        ]
        return [
            f"'{name}' has {len(values)} values but needs {length}, {why}."
            for lists, length, why in wanted
            for name, values in lists.items()
            if isinstance(values, list) and len(values) != length
        ]

    def _switch_problems(self) -> list[str]:
        types = self.occasion_types
        moving = any([self.entry, self.waves, self.condition, self.stay, self.transients])
        moving |= self.retention is not None
        faults = {
            "'share' must sum to 1.": abs(sum(self.share) - 1) > 1e-6,
            "give 'entry' or 'waves', not both.": self.entry and self.waves,
            "'entry' needs a value above 0.": self.entry and not any(self.entry),
            "a gamma wave needs a mean of at least 0.": any(
                wave.shape == "gamma" and wave.mean < 0 for wave in self.waves
            ),
            "a closed scenario has no entry, waves, retention or condition.": self.closed
            and (moving or {"entry", "retention"} & {*self.effects, *self.random}),
            "give 'retention' or 'stay', not both.": self.stay and self.retention is not None,
            "'stay' and 'transients' cannot be combined with 'condition'.": self.condition
            and (self.stay or self.transients),
            "'arrival' moves 'waves', so it needs them.": not self.waves
            and "arrival" in {*self.effects, *self.random},
            "'start_mean' needs 'start: arrival'.": self.condition
            and self.condition.start == "season"
            and self.condition.start_mean is not None,
            "'retention' is needed unless 'closed' or 'stay'.": not (self.closed or self.stay)
            and self.retention is None,
            "no occasion is of type capture.": "capture" not in types,
            "'resighting' and occasions of type resight need each other.": ("resight" in self.types)
            != (self.resighting is not None),
            "'counts' needs occasions of type resight.": self.counts and "resight" not in types,
            "'survival' needs 'returns'.": not self.returns
            and "survival" in {*self.effects, *self.random},
            "'step' cannot pool 'intervals', 'condition' or resighting days.": self.step > 1
            and (self.intervals or self.condition or "resight" in types),
            "absence, sites and tags allow no 'step', 'intervals' or 'condition'.": (
                self.absence or self.sites or self.tagged
            )
            and (self.step > 1 or self.intervals or self.condition),
            "'step' must leave two occasions.": self.step >= self.occasions,
            "'misread_rate' has no effect where birds must be caught first.": self.misread_rate
            and "resight" in types,
            "'count_sd' needs 'counts'.": self.count_sd and not self.counts,
            "'sampled' exceeds the occasions that can be sampled.": (self.sampled or 0)
            > len(types) - types.count("none"),
            "'scanned' needs 'total_size'.": self.scanned and not self.total_size,
            "'census_share' needs 'total_size'.": self.census_share and not self.total_size,
            "'total_size' must exceed 'size'.": self.total_size and self.total_size <= self.size,
            f"'size' times 'occasions' may be at most {_MAX_BIRD_OCCASIONS:,}.": self.size
            * self.occasions
            > _MAX_BIRD_OCCASIONS,
        }
        return [message for message, found in faults.items() if found]

    def _effect_problems(self) -> list[str]:
        problems = [f"'{name}' cannot name a covariate." for name in BUILT_IN & {*self.covariates}]
        for part, effects in self.effects.items():
            known = {*self.covariates, *_BUILT_IN_EFFECTS.get(part, _DAILY)}
            if part in _YEARLY:
                known = {"Season"}
            if self.condition is None:
                known.discard("condition")
            for text, effect in effects.items():
                formula = parse_formula(f"~{text}")
                problems += [
                    f"'{name}' can have no effect on {part}. {suggestion(name, known)}"
                    for name in sorted(formula.variables - known)
                ]
                if (
                    len(formula.terms) != 1
                    or formula.random
                    or formula.by_bird
                    or any(
                        {"factor", "offset"} & {*factor.functions}
                        or (factor.variable == "condition" and factor.functions)
                        for factor in formula.terms[0]
                    )
                ):
                    problems.append(
                        f"'{text}' must be one term, "
                        "without factor(), offset() or scale(condition)."
                    )
                if (formula.variables - {*self.covariates}) & {
                    *RESPONSES
                } and text not in RESPONSES:
                    problems.append(f"'{text}': again and caught are terms by themselves.")
                if {"Age", "condition"} <= formula.variables:
                    problems.append(f"'{text}' cannot join Age and condition.")
                if part in ("entry", "marked_share", *_YEARLY) and isinstance(effect, list):
                    problems.append(f"{part} does not differ between classes.")
        return problems + [
            f"'{level}' can have no random effect on {part}. "
            + suggestion(level, _RANDOM_LEVELS[part])
            for part, levels in self.random.items()
            for level in sorted(set(levels) - _RANDOM_LEVELS[part])
        ]


class Simulation(Settings):
    """One simulation study."""

    fit: list[str] = Field(min_length=1)
    """The models to fit to every replicate."""
    replicates: int = Field(200, ge=1, le=1_000_000)
    """Data sets per scenario or season."""
    scenarios: dict[str, Scenario] = Field({})
    """Truths written out, by name."""
    truth: str | None = None
    """In place of `scenarios`: the model whose fit to each season is that season's truth."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.scenarios) == (self.truth is not None):
            raise ValueError("give either 'scenarios' or 'truth'.")
        if len(set(self.fit)) < len(self.fit):
            raise ValueError("'fit' names a model twice.")
        return self

    def problems_with(self, models: Mapping[str, Model]) -> list[str]:
        """What keeps this study from running with `models`, in which only `best` is a `like`."""
        problems, fitted = [], {name: models[name] for name in self.fit}
        truth = models.get(self.truth or "")
        has_choice = any(
            model.method == "ml" and not (model.like or model.across) for model in fitted.values()
        )
        for name, model in fitted.items():
            if model.like == "best" and not has_choice:
                problems.append(f"'{name}' is like the best ml model in 'fit', which lists none.")
            if model.condition and truth and not truth.like:
                simulated = truth.condition and truth.condition.value
                if simulated != model.condition.value:
                    problems.append(f"'{name}' needs a condition that '{self.truth}' lacks.")
            problems += [
                f"'{name}' needs '{factor.variable}', which simulated birds do not have."
                for factor in model.bird_factors()
            ]
            if model.returns and truth and not truth.returns:
                problems.append(f"'{name}' needs returns, which '{self.truth}' lacks.")
            for label, scenario in self.scenarios.items():
                lacking = set().union(*model.covariates.values()) - {
                    *scenario.covariates,
                    *YIELDING,
                }
                if model.returns and not scenario.returns:
                    problems.append(f"'{name}' needs 'returns' in the scenario '{label}'.")
                if model.condition and not scenario.condition:
                    lacking.add("condition")
                if model.resighting and scenario.resighting is None:
                    lacking.add("resighting")
                problems += [
                    f"'{name}' needs '{what}', which scenario '{label}' lacks."
                    for what in sorted(lacking)
                ]
        return problems
