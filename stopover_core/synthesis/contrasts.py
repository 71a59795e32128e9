"""Differences and ratios between groups, or between any two fits."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stopover_core.array_types import Floats
from stopover_core.config.formulas import TRAIT, YIELDING
from stopover_core.fitting.fit import Fit
from stopover_core.fitting.window import CUT_SHORT
from stopover_core.parts.registry import COMPARED, QUANTITIES
from stopover_core.parts.unmarked.all_birds import MINIMUM
from stopover_core.quantities.definition import DAY_OF_YEAR
from stopover_core.synthesis.draws import in_step
from stopover_core.synthesis.headline import Answer
from stopover_core.synthesis.trends import central

CONTRAST_COLUMNS = [
    *("model", "quantity", "season", "group", "versus", "difference", "lower", "upper"),
    *("ratio", "ratio_lower", "ratio_upper", "probability", "usable", "warning"),
]
ALL_SEASONS = "all"
_MOST_GROUPS = 12  # beyond these, each is compared with the first alone
_UNUSABLE = "One of the two estimates is not usable."
_EARLY = "Half of the birds had come by the first occasion, so their median arrival is not known."
_ONE_MINIMUM = "Only one of the two totals is a minimum."
_ASSUMED = (
    "The model takes them to be alike in this. Add '{term}' to its formula for {part}, or fit them "
    "apart."
)
_NEEDS_DRAWS = "An estimate has no interval."


class _Side(NamedTuple):
    fit: Fit
    estimate: float
    draws: Floats
    fault: str


def contrast_rows(answers: list[Answer]) -> pd.DataFrame:
    """Of the quoted fits, and then of any other model that fits the groups together."""
    groups = list(dict.fromkeys(answer.season.group for answer in answers))
    pairs = [
        pair
        for pair in combinations(groups, 2)
        if len(groups) <= _MOST_GROUPS or pair[0] == groups[0]
    ]
    joint = dict.fromkeys(f.name for a in answers for f in a.fits if "groups" in f.model.across)
    others = [name for name in joint if not any(a.source == name for a in answers)]
    rows = []
    for model in [None, *others] if pairs else ():
        for quantity in COMPARED:
            sides: dict[str, dict[str, _Side]] = defaultdict(dict)
            for answer in answers:
                fit = (
                    next((f for f in answer.fits if f.name == model), None)
                    if model
                    else answer.quoted
                )
                if fit and (found := answer.estimates(model or answer.source, quantity)):
                    sides[answer.season.group][answer.season.label] = _side(fit, found[0])
            for versus, group in pairs:
                about = {"quantity": quantity, "group": group, "versus": versus}
                rows += [about | row for row in _by_season(quantity, sides[group], sides[versus])]
    return pd.DataFrame(rows, columns=CONTRAST_COLUMNS)


def contrast_fits(fit: Fit, versus: Fit) -> pd.DataFrame:
    """With one more column, `versus_season`."""
    tables = [each.table("estimates") for each in (fit, versus)]
    tables = [own.assign(estimate=central(own))[own["class"].isna()] for own in tables]
    about = {"season": fit.season, "group": fit.group, "versus": versus.group}
    rows = []
    for quantity in COMPARED:
        found = [own[own["quantity"] == quantity].to_dict("records") for own in tables]
        if all(found):
            own, other = (
                _side(each, row | {"usable": each.usable} | _lost_limit(each, quantity))
                for each, [row] in zip((fit, versus), found, strict=True)
            )
            rows.append(about | {"quantity": quantity} | _contrast(quantity, [(own, other)]))
    return pd.DataFrame(rows, columns=CONTRAST_COLUMNS).assign(versus_season=versus.season)


def _lost_limit(fit: Fit, quantity: str) -> dict[str, float]:
    """A cut window is a warning, and not a note, only where it hides the median arrival."""
    is_early = any(text.startswith(CUT_SHORT) for text in fit.warnings)
    return {"lower": -math.inf} if is_early and quantity.startswith("median_arrival") else {}


def _side(fit: Fit, row: dict[str, Any]) -> _Side:
    draws = in_step([(fit, row)])[:, 0]
    faults = {
        _UNUSABLE: not row["usable"],
        _EARLY: row["lower"] == -math.inf,
        _NEEDS_DRAWS: not np.isfinite(draws).all(),
    }
    return _Side(
        fit, row["estimate"], draws, next((text for text, is_so in faults.items() if is_so), "")
    )


def _by_season(
    quantity: str, own: dict[str, _Side], other: dict[str, _Side]
) -> Iterator[dict[str, Any]]:
    """Each season that both have, and then the mean of those that are usable."""
    pairs = {label: (side, other[label]) for label, side in own.items() if label in other}
    for label, pair in pairs.items():
        yield {"season": label} | _contrast(quantity, [pair])
    usable = [pair for pair in pairs.values() if not _fault(quantity, *pair)]
    if pairs and ALL_SEASONS not in pairs:
        yield {"season": ALL_SEASONS} | _contrast(quantity, usable or [*pairs.values()])


def _contrast(quantity: str, pairs: Sequence[tuple[_Side, _Side]]) -> dict[str, Any]:
    """Between the means over these seasons."""
    own, other = (
        np.mean([[side.estimate, *side.draws] for side in sides], axis=0)
        for sides in zip(*pairs, strict=True)
    )
    with np.errstate(all="ignore"):
        difference = own - other
        ratio = own / other * (math.nan if QUANTITIES[quantity].unit == DAY_OF_YEAR else 1)
        numbers = [
            x
            for each in (difference, ratio)
            for x in (each[0], *np.quantile(each[1:], [0.025, 0.975]))
        ]
    fault = next(filter(None, (_fault(quantity, *pair) for pair in pairs)), "")
    is_warned = any(side.fit.warnings for pair in pairs for side in pair)
    return dict(zip(CONTRAST_COLUMNS[5:11], numbers, strict=True)) | {
        "model": ", ".join(dict.fromkeys(side.fit.name for pair in pairs for side in pair)),
        "probability": np.mean((np.sign(difference[1:]) + 1) / 2),
        "usable": not fault,
        "warning": fault or "A fit behind it has warnings of its own." * is_warned,
    }


def _fault(quantity: str, own: _Side, other: _Side) -> str:
    one, two = own.fit, other.fit
    if quantity.startswith("total") and (MINIMUM in one.warnings) != (MINIMUM in two.warnings):
        return own.fault or other.fault or _ONE_MINIMUM
    part = QUANTITIES[quantity].formula
    if (
        one.strata
        and (one.name, one.strata) == (two.name, two.strata)
        and _is_common(part, one, two)
    ):
        term = "group" if one.group != two.group else "season"
        return _ASSUMED.format(part=part, term=f"{term}:Date" if part == "entry" else term)
    return own.fault or other.fault


def _is_common(part: str, one: Fit, two: Fit) -> bool:
    """Whether two strata of a joint fit have just the same coefficients in this formula."""
    formula = one.model.formulas.get(part)
    if formula is None or (part == "entry" and one.model.daily_entry):
        return False
    if formula.bird_factors(TRAIT) or "condition" in formula.variables:  # their birds may differ
        return False
    # A covariate or the year lets seasons differ under one coefficient.
    varying = {"Season", *one.model.covariates[part] - YIELDING}
    if one.season != two.season and formula.variables & varying:
        return False
    own, other = (
        rows[rows["part"] == part]
        for rows in (one.table("coefficients"), two.table("coefficients"))
    )
    return own["term"].tolist() == other["term"].tolist() and np.allclose(
        own["estimate"], other["estimate"]
    )
