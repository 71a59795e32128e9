"""Whether a model with condition gives the stay that the recaptures alone would.

Measurements far outnumber recaptures. If birds differ in a way that the process lacks, it reads
their condition as time since arrival, and that can overrule the recaptures.
"""

import math
from dataclasses import replace

import pandas as pd

from stopover_core.config.formulas import as_text, parse_formula
from stopover_core.config.models import CONDITION_PARTS, Model
from stopover_core.config.priors import Priors
from stopover_core.fitting.fit import Fit

_CLEAR_Z, _CLEAR_RATIO = 2.6, 1.2
# Where condition drives departure, leaving grows likelier with time, and the rival must allow that.
_STAND_IN = parse_formula("~log(Age + 1)").terms


def without_condition(model: Model) -> Model:
    """The nearest model that uses no measurement, by ML."""
    formula = model.formulas["retention"]
    if "condition" in formula.variables:
        formula = formula.without("condition")
        random = tuple(
            e for e in formula.random if "condition" not in (f.variable for f in e.slope)
        )
        formula = replace(formula, terms=formula.terms + _STAND_IN, random=random)
    priors = Priors(size_max=model.priors.size_max)
    changes = {"method": "ml", "priors": priors, "blank_days": "unsampled", "condition": None}
    return model.model_copy(update=changes | {"retention": as_text(formula)})


def report_disagreement(fits: list[Fit], simpler: list[Fit]) -> None:
    for fit, rival in zip(fits, simpler, strict=True):
        if not (rival.converged and rival.tables):
            continue
        own, other = _stay(fit), _stay(rival)
        gap = abs(math.log(own["estimate"] / other["estimate"]))
        # The two share the recaptures, so their difference varies less than either (Hausman).
        error, rival_error = (row["se"] / row["estimate"] for row in (own, other))
        spread = math.sqrt(max(rival_error**2 - error**2, rival_error**2 / 2))
        if gap > math.log(_CLEAR_RATIO) and gap > _CLEAR_Z * spread:
            fit.warnings.append(
                f"The measurements overrule the recaptures: stay is {own['estimate']:.1f} days with"
                f" them, and {other['estimate']:.1f} without. Birds that came in good condition may"
                f" have been taken to have come long ago. {_next_step(fit.model)}"
            )


def _next_step(model: Model) -> str:
    name, *divisors = model.measured_columns
    instead = f"; at_first({name}) in retention relates it to stay without this risk" * (
        not divisors
    )
    is_plain = model.formulas.keys().isdisjoint(CONDITION_PARTS)
    hope = " If condition differs by group or date, formulas for its 'mean' and 'arrival' may help."
    return f"Quote a model without condition{instead}.{hope * is_plain}"


def _stay(fit: Fit) -> pd.Series:
    return fit.table("estimates").query("quantity == 'stay'").iloc[0]
