"""The settings of one model."""

import re
from collections.abc import Set
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    NonNegativeInt,
    Tag,
    field_validator,
    model_validator,
)

from stopover_core.config.base import Settings
from stopover_core.config.formulas import (
    AT_FIRST,
    BUILT_IN,
    NAMESAKES,
    TRAIT,
    YIELDING,
    Factor,
    Formula,
    parse_formula,
    term_key,
)
from stopover_core.config.priors import MAX_CLASSES, MAX_WAVES, Part, Priors, parse_prior
from stopover_core.errors import listed, suggestion

RESERVED_NAMES = ("best", "average")
PARTS = ("entry", "retention", "detection", "resighting")
ABSENCE_PARTS = ("leaving", "returning")
CONDITION_PARTS = ("mean_condition", "arrival_condition")
RETURN_PARTS = ("survival", "return_after_present", "return_after_absent")
NEW_SURVIVAL = "survival_new"  # in the year after a bird's first record, where survival has `new`
RETURN_RATES = (*RETURN_PARTS, NEW_SURVIVAL)
_STRUCTURE: tuple[str, ...] = (
    *PARTS,
    "classes",
    "nodes",
    "closed",
    "condition",
    "counts",
    "built_in",
    "absence",
    "movement",
)
_PRIORS_OF_ML = ("size_max", "census_share", "unmarked_tilt")
_BUILT_IN_ALLOWED: dict[str, Set[str]] = {
    "entry": {"time", "Time"},
    "retention": BUILT_IN,
    "detection": {"time", "Time", "mixture"},
    "resighting": {"time", "Time", "mixture"},
    **dict.fromkeys((*ABSENCE_PARTS, "movement"), frozenset({"time", "Time"})),
    **dict.fromkeys(CONDITION_PARTS, frozenset({"Time"})),
}
_MOST_TRAITS = 3


def _readable(text: str) -> str:
    parse_formula(text)
    return text.strip()


def _count_or_auto(most: int) -> BeforeValidator:
    def check(count: Any) -> Any:
        if count != "auto" and not (type(count) is int and 1 <= count <= most):
            raise ValueError(f"must be 'auto' or a whole number from 1 to {most}.")
        return count

    return BeforeValidator(check)


FormulaText = Annotated[str, AfterValidator(_readable)]


class Waves(Settings):
    """Arrivals as a mixture of waves."""

    waves: Annotated[int | Literal["auto"], _count_or_auto(MAX_WAVES)]
    """The number of waves, or `auto` to estimate it."""
    shape: Literal["normal", "gamma"] = "normal"
    """The distribution of arrival dates within a wave."""


class Condition(Settings):
    """A value measured at capture that drifts from day to day and may drive departure."""

    value: str
    """A column of the encounters, or a ratio of two such as `mass / head`."""
    start: Literal["arrival", "season"] = "arrival"
    """Whether condition is drawn on arrival, or for all birds on the season's first day."""
    mean: FormulaText | None = None
    """A formula for the long-run mean, such as `~age + season`. Default: one mean for all."""
    arrival: FormulaText | None = None
    """A formula for the mean on arrival, such as `~age + Date`. Default: one mean for all."""

    @model_validator(mode="after")
    def _arrival_has_a_mean(self) -> Self:
        if self.arrival and self.start == "season":
            raise ValueError("with 'start: season' there is no mean on arrival to give a formula.")
        return self

    @field_validator("value")
    @classmethod
    def _column_or_ratio(cls, value: str) -> str:
        names = [name.strip() for name in value.split("/")]
        if len(names) > 2 or not all(names):
            raise ValueError("must be a column, or a ratio of two such as 'mass / head'.")
        return " / ".join(names)


class ScanModel(Settings):
    """How the unmarked birds are estimated from scans and censuses."""

    distribution: Literal["binomial", "beta-binomial"] = "binomial"
    """`beta-binomial` allows for flocks that differ more than chance would have it."""
    trend: bool = False
    """Give unmarked birds an arrival curve of their own, so that the share can change."""


class CountModel(Settings):
    """How counts of unmarked birds vary."""

    distribution: Literal["binomial", "negative-binomial"] = "binomial"
    """`negative-binomial` allows for days that differ more than chance would have it."""


class Absence(Settings):
    """Birds that go away for some days within their stay."""

    leaving: FormulaText = "~1"
    """A formula for the probability that a bird at the site is away on the next occasion."""
    returning: FormulaText = "~1"
    """A formula for the probability that a bird which is away is back on the next occasion."""


class Returns(Settings):
    """Marked birds from one season to the next."""

    survival: FormulaText = "~1"
    """A formula for the probability of being alive a year on, and not gone for good. `~new` sets
    apart the year after a bird's first record."""
    skipping: Literal["markov", "random", "none"] = "markov"
    """Whether a living bird's coming depends on last year's, does not, or is certain."""


Entry = Annotated[
    Annotated[FormulaText, Tag("formula")] | Annotated[Waves, Tag("waves")],
    Discriminator(lambda entry: "waves" if isinstance(entry, dict | Waves) else "formula"),
]


class Model(Settings):
    """One model, fitted to every season: alone, or together with others."""

    method: Literal["ml", "bayes"] = "ml"
    """Maximum likelihood or Bayesian."""
    like: str | None = None
    """Take the structure of another model; `best` is each season's lowest-AICc `ml` model."""
    across: tuple[Literal["seasons", "groups"], ...] = ()
    """Fit `seasons`, `groups` or `[seasons, groups]` together, sharing terms among them."""
    entry: Entry = "~time"
    """A formula for arrivals, or `{waves: k}`."""
    retention: FormulaText = "~1"
    """A formula for the probability of staying one more day."""
    detection: FormulaText = "~1"
    """A formula for the probability that a present bird is seen or caught."""
    resighting: FormulaText | None = None
    """A formula for resighting days, where they differ from capture days. Default: `~1`."""
    classes: Annotated[int | Literal["auto"], _count_or_auto(MAX_CLASSES)] = 1
    """The number of hidden classes, or `auto` to estimate it."""
    nodes: int | None = Field(None, ge=3, le=20)
    """The kinds of bird by which `(1 | bird)` is summed out. Default: enough to be exact."""
    closed: bool = False
    """All birds are present from the first occasion to the last."""
    condition: Condition | None = None
    """Body condition, for `condition` in the retention formula."""
    absence: Absence | None = None
    """Let birds go away and come back within a stay. `{}` gives constant rates."""
    movement: FormulaText | None = None
    """A formula for moves between `data.sites`. Default: `~0 + pair`, a chance for each pair."""
    scans: ScanModel = ScanModel()
    """The model of the marked share."""
    counts: CountModel = CountModel()
    """The model of the counts, in seasons that have any."""
    blank_days: Literal["unsampled", "infer"] = "unsampled"
    """Without `occasions`, days with no record had no fieldwork, or `infer` how many had."""
    returns: Returns | None = None
    """Follow birds between seasons. It needs `across: seasons`."""
    built_in: tuple[Part, ...] = ()
    """Parts that suit any data: terms drop out where void, and no column takes a built-in name."""
    priors: Priors = Priors()
    """Priors, for `method: bayes`."""
    overlap: bool = False
    """Tabulate birds present on both of two occasions. Always done with `condition`."""
    contours: list[tuple[NonNegativeInt, NonNegativeInt]] | None = Field(None, max_length=6)
    """`[Time, Age]` pairs, in days, at which to plot each class's retention against its share."""
    what_if: bool | None = None
    """Say how far misreads, shyness and the priors would move the estimates. Default: for
    Bayesian fits, and for the model that `answer` names."""
    chains: int = Field(4, ge=2, le=64)
    """Markov chains."""
    draws: int | None = Field(None, ge=20, le=100_000)
    """Draws per chain, before any automatic extension. Default: 1000; 500 with `condition`."""
    max_hours: float | None = Field(None, gt=0)
    """Leave out a Bayesian fit by NUTS that is expected to take more CPU hours than this."""
    starts: int = Field(5, ge=1, le=500)
    """Starting points in the search for the maximum, with several classes or waves."""

    @property
    def waves(self) -> int | Literal["auto"]:
        """The number of waves; 0 where entry has a formula."""
        return self.entry.waves if isinstance(self.entry, Waves) else 0

    @property
    def daily_entry(self) -> bool:
        entry = self.formulas.get("entry")
        if entry is None or entry.random:
            return False
        return entry.has_term("time") and len(entry.terms) == 1

    @property
    def measured(self) -> str:
        """The value of each record that the likelihood holds too, if any.

        Models that differ in it have different data. It makes a model far slower, too.
        """
        return self.condition.value if self.condition else ""

    @property
    def measured_columns(self) -> tuple[str, ...]:
        """That value's column, and then any that it is divided by."""
        return tuple(name.strip() for name in self.measured.split("/") if name)

    def bird_factors(self, *kinds: str) -> list[Factor]:
        """See `Formula.bird_factors`; of all formulas."""
        found = (f for formula in self.formulas.values() for f in formula.bird_factors(*kinds))
        return list({factor.variable: factor for factor in found}.values())

    @property
    def bird_columns(self) -> tuple[str, ...]:
        """All the columns of the encounters whose values it needs."""
        return (*self.measured_columns, *(factor.column for factor in self.bird_factors()))

    @property
    def is_built_in(self) -> bool:
        """Whether it has no formula of the user's, and so suits days as well as occasions."""
        return {*(PARTS[2:] if self.closed else PARTS)} <= {*self.built_in}

    @property
    def has_overlap(self) -> bool:
        return self.overlap or self.condition is not None

    @property
    def has_what_if(self) -> bool:
        """With an unknown number of classes or waves, there is no one mode to shift."""
        return not self.jumps and (self.method == "bayes" if self.what_if is None else self.what_if)

    @property
    def chain_length(self) -> int:
        return self.draws or (500 if self.condition else 1000)

    @property
    def jumps(self) -> bool:
        return "auto" in (self.classes, self.waves)

    @property
    def uses_nuts(self) -> bool:
        """Narrow waves make steps in the density, on which NUTS diverges; jump's moves do not."""
        is_smooth = self.waves in (0, 1) or bool(self.across)  # joint fits allow no narrow wave
        return self.method == "bayes" and not self.jumps and is_smooth

    @property
    def has_random(self) -> bool:
        return any(formula.random or formula.by_bird for formula in self.formulas.values())

    @property
    def bird_effects(self) -> list[str]:
        """The parts that hold (1 | bird)."""
        return [part for part, formula in self.formulas.items() if formula.by_bird]

    @property
    def formulas(self) -> dict[str, Formula]:
        """The parsed formula of each part that has one."""
        texts = {part: getattr(self, part) for part in PARTS}
        texts["resighting"] = self.resighting or "~1"
        texts |= dict(self.absence or {}) | {"movement": self.movement}
        if self.condition:
            texts |= zip(
                CONDITION_PARTS, (self.condition.mean, self.condition.arrival), strict=True
            )
        if self.returns:
            rates = {"markov": 3, "random": 2, "none": 1}[self.returns.skipping]
            texts |= zip(RETURN_PARTS[:rates], (self.returns.survival, "~1", "~1"), strict=False)
        if self.closed:
            del texts["entry"], texts["retention"]
        return {part: parse_formula(text) for part, text in texts.items() if isinstance(text, str)}

    @property
    def covariates(self) -> dict[str, frozenset[str]]:
        """The names in each part that may be columns of `occasions`."""
        return {
            part: frozenset(f.variable for f in formula.factors if not f.of_bird)
            - BUILT_IN
            - self.reserved(part)
            for part, formula in self.formulas.items()
        }

    @property
    def written_built_ins(self) -> set[str]:
        """The names in the user's own formulas that could be taken for a column."""
        own = (formula for part, formula in self.formulas.items() if part not in self.built_in)
        return {name for formula in own for name in formula.variables if name in NAMESAKES}

    def reserved(self, part: str) -> frozenset[str]:
        """The names that yield to a user's column elsewhere, but not in this part."""
        return YIELDING - {"group"} if part in self.built_in else frozenset()

    def with_structure_of(self, other: "Model") -> "Model":
        """Resolve `like`: the other model's formulas, with this one's method and priors."""
        structure = {name: getattr(other, name) for name in _STRUCTURE}
        if "seasons" in self.across and not self.returns:
            structure["returns"] = other.returns
        if self.like == "best":  # which terms it has is known only now
            terms = self.priors.of_terms_in(other.formulas)
            structure["priors"] = self.priors.model_copy(update={"terms": terms})
        return Model.model_validate({**dict(self), **structure, "like": None})

    def has_structure_of(self, other: "Model") -> bool:
        names = (*_STRUCTURE, "across", "returns")
        return all(getattr(self, name) == getattr(other, name) for name in names)

    @field_validator("across", mode="before")
    @classmethod
    def _one_or_both(cls, given: Any) -> Any:
        if isinstance(given, list | tuple) and all(isinstance(each, str) for each in given):
            return sorted(set(given), reverse=True)
        return () if given is None else [given] if isinstance(given, str) else given

    @model_validator(mode="before")
    @classmethod
    def _joint_size_prior(cls, given: Any) -> Any:
        """A flat prior would push a shared detection down once for every season."""
        if isinstance(given, dict) and given.get("across") and given.get("method") == "bayes":
            priors = given.get("priors", {})
            if isinstance(priors, dict):
                return given | {"priors": {"size": "reciprocal"} | priors}
        return given

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        problems = self._switch_problems() + self._formula_problems() + self._prior_problems()
        problems += self._bird_term_problems()
        if problems:
            raise ValueError(" ".join(problems))
        return self

    def _changed(self, *names: str) -> list[str]:
        return [name for name in names if getattr(self, name) != Model.model_fields[name].default]

    def _switch_problems(self) -> list[str]:
        problems = []
        if self.like and (changed := self._changed(*_STRUCTURE)):
            problems.append(f"'like' sets the structure, so remove {', '.join(changed)}.")
        if self.closed and (changed := self._changed("entry", "retention", "condition")):
            problems.append(f"a closed model has no {' or '.join(changed)}.")
        if self.absence and (changed := self._changed("condition", "overlap")):
            problems.append(f"'absence' cannot be combined with {' or '.join(changed)}.")
        if self.jumps and self.method == "ml":
            problems.append("an 'auto' number of classes or waves needs 'method: bayes'.")
        if self.jumps and self.across:
            problems.append("'across' needs fixed numbers of classes and waves, not 'auto'.")
        if self.returns and "seasons" not in self.across:
            problems.append("'returns' needs 'across: seasons'.")
        if self.like == "best" and self.across:
            problems.append("each season has a 'best' of its own, so 'across' cannot use it.")
        if self.jumps and self.chains < 3:
            problems.append("an 'auto' number of classes or waves needs at least 3 chains.")
        if self.method == "ml" and self.blank_days == "infer":  # AICc would compare unlike data
            problems.append("'blank_days: infer' needs 'method: bayes'.")
        usable = {name: getattr(self.priors, name) for name in _PRIORS_OF_ML}
        if self.method == "ml" and self.priors != Priors(**usable):
            problems.append(f"priors other than {listed(usable)} need 'method: bayes'.")
        if self.priors.unmarked_tilt and not self.scans.trend:
            problems.append("priors.unmarked_tilt needs 'scans: {trend: true}'.")
        return problems

    def _prior_problems(self) -> list[str]:
        problems = []
        for part, priors in self.priors.terms.items():
            formula = self.formulas.get(part)
            known = formula.term_keys if formula and not self.like else []
            for term, prior in priors.items():
                if (key := term_key(term)) not in known and not self.like:
                    hint = suggestion(key, known)
                    problems.append(f"priors.terms: {part} has no term '{term}'. {hint}")
                elif f"{AT_FIRST}(" in key and parse_prior(prior).family != "normal":
                    problems.append(f"priors.terms: '{term}' takes only a normal prior.")
                elif part in CONDITION_PARTS and key == "Intercept":
                    problems.append(f"priors.terms: for the level of {part}, set condition_mean.")
                elif key.startswith("offset("):
                    problems.append(f"priors.terms: '{term}' has a coefficient of 1, and no prior.")
                elif part == "entry" and (key == "Intercept" or (self.daily_entry and known)):
                    problems.append(
                        f"priors.terms: '{term}' can have no prior of its own in entry."
                    )
                elif key.startswith(("(", "s(")) and re.match(r"\s*uniform\(\s*-", prior, re.I):
                    problems.append(f"priors.terms: the SD of '{term}' must not reach below 0.")
        return problems

    def _formula_problems(self) -> list[str]:
        used = {part: formula.variables for part, formula in self.formulas.items()}
        problems = [
            f"'{variable}' cannot be used in {part}."
            for part, variables in used.items()
            for variable in sorted((variables & BUILT_IN) - _BUILT_IN_ALLOWED.get(part, set()))
        ]
        entry = self.formulas.get("entry")
        if entry and "time" in entry.fixed_variables and not self.daily_entry:
            problems.append("'time' gives entry a level per occasion, so it must stand alone.")
        if set(self.bird_effects) - {"detection", "resighting"}:
            problems.append("(1 | bird) can be used only in detection and resighting.")
        if (survival := self.formulas.get("survival")) and any(f.knots for f in survival.factors):
            problems.append("survival takes no s(); use Season, or (1 | season).")
        for part, formula in self.formulas.items():
            if part in CONDITION_PARTS and any(f.knots or f.is_offset for f in formula.factors):
                problems.append("the means of condition take no s() or offset(); try I(Date^2).")
        anywhere = frozenset().union(*used.values())
        if "mixture" in anywhere and self.classes == 1:
            problems.append("'mixture' needs 'classes: 2' or more, or 'classes: auto'.")
        if "mixture" not in anywhere and self.classes != 1:
            problems.append("with several classes, a formula must hold 'mixture'.")
        if "condition" in anywhere and self.condition is None:
            problems.append("'condition' in a formula needs 'condition: {value: COLUMN}'.")
        if "Age" in anywhere and self.condition is not None:
            problems.append("'Age' cannot be combined with condition; use one or the other.")
        return problems

    def _bird_term_problems(self) -> list[str]:
        allowed = {TRAIT: PARTS[1:], AT_FIRST: PARTS[1:2]}
        problems = [
            f"'{factor.variable}' can be used only in {listed(allowed[factor.of_bird])}."
            for part, formula in self.formulas.items()
            for factor in formula.bird_factors()
            if part not in allowed[factor.of_bird]
        ]
        if self.condition and (factors := self.bird_factors()):
            problems.append(f"'{factors[0].variable}' cannot be combined with condition.")
        if len(self.bird_factors(TRAIT)) > _MOST_TRAITS:
            problems.append(f"a model may have at most {_MOST_TRAITS} traits.")
        return problems
