"""The rows that joint fits add to a study's tables."""

import math
from collections import defaultdict
from collections.abc import Collection
from itertools import count
from typing import Any

import pandas as pd

from stopover_core.config.models import NEW_SURVIVAL, RETURN_PARTS
from stopover_core.fitting.between_years import DOUBTS
from stopover_core.fitting.fit import Fit
from stopover_core.season import Season, year_of
from stopover_core.synthesis.selection import aicc_of, akaike_weights

JOINT_COLUMNS = [
    *("group", "season", "model", "parameters", "loglik"),
    *("aicc", "delta", "weight", "converged", "usable"),
]
RETURNS_COLUMNS = [
    *("group", "model", "season", "quantity"),
    *("estimate", "se", "lower", "upper", "usable", "warning"),
]
_SURVIVALS = (RETURN_PARTS[0], NEW_SURVIVAL)
_RATES = (*_SURVIVALS, *RETURN_PARTS[1:])

Place = tuple[str, str]  # a group and a season


def _places(fit: Fit) -> frozenset[Place]:
    """Of all that was fitted together with it."""
    return frozenset((group, season) for group, season in fit.strata or [[fit.group, fit.season]])


def joint_ranking(fits: list[Fit]) -> pd.DataFrame:
    """For each joint ML fit's data, every ML model that fits just those, at once or in parts."""
    by_model: dict[str, dict[Place, Fit]] = defaultdict(dict)
    for fit in (fit for fit in fits if fit.model.method == "ml"):
        by_model[fit.name][fit.group, fit.season] = fit
    scopes: dict[frozenset[Place], tuple[str, str]] = {}
    for fit in (fit for own in by_model.values() for fit in own.values() if fit.model.across):
        spans = ("groups" in fit.model.across, "seasons" in fit.model.across)
        scopes.setdefault(_places(fit), (fit.group * (not spans[0]), fit.season * (not spans[1])))

    rows = []
    for places, (group, season) in scopes.items():
        rivals: dict[tuple[str, bool, bool], list[dict[str, Any]]] = defaultdict(list)
        for name, own in by_model.items():
            members = [own[place] for place in sorted(places)]
            if all(_places(fit) <= places for fit in members):
                row = {"group": group, "season": season, "model": name} | _summed(members)
                model = members[0].model
                rivals[model.measured, bool(model.returns), members[0].by_day].append(row)
        for alike in rivals.values():
            if ranked := [row for row in alike if row["usable"] and math.isfinite(row["aicc"])]:
                weights = akaike_weights([row["aicc"] for row in ranked])
                for row, (delta, weight) in zip(ranked, weights, strict=True):
                    row |= {"delta": delta, "weight": weight}
            rows += alike
    return pd.DataFrame(rows, columns=JOINT_COLUMNS)


def _summed(members: list[Fit]) -> dict[str, Any]:
    parameters = sum({_places(fit): fit.parameters for fit in members}.values())
    loglik = sum(fit.loglik for fit in members)
    return {
        "parameters": parameters,
        "loglik": loglik,
        "aicc": aicc_of(loglik, parameters, sum(fit.sample_size for fit in members)),
        "converged": all(fit.converged for fit in members),
        "usable": all(fit.whole_usable if fit.model.across else fit.usable for fit in members),
    }


def placed_coefficients(fits: list[Fit]) -> list[pd.DataFrame]:
    """Joint fits' coefficients, each once, with an empty group or season where it spans several."""
    pieces, told = [], set()
    for fit in (fit for fit in fits if fit.model.across and "coefficients" in fit.tables):
        shared = {(part, term): spans for part, term, *spans in fit.table("shared").to_numpy()}
        any_usable = any(f.usable for f in fits if f.name == fit.name and f.strata == fit.strata)
        rows = []
        for row in fit.tables["coefficients"].to_dict("records"):
            by_groups, by_seasons = shared.get((row["part"], row["term"]), (False, False))
            place = {"group": fit.group * (not by_groups), "season": fit.season * (not by_seasons)}
            key = (
                fit.name,
                min(fit.strata)[0],
                min(fit.strata)[1],
                *place.values(),
                row["part"],
                row["term"],
            )
            if key not in told:
                told.add(key)
                usable = any_usable if by_groups or by_seasons else fit.usable
                rows.append(place | row | {"model": fit.name, "usable": usable})
        pieces.append(pd.DataFrame(rows))
    return pieces


def total_group(groups: set[str]) -> str:
    """`total`, unless one of the user's groups is called so."""
    taken = {group.casefold() for group in groups}
    names = ("total" + " of all" * bool(n) + f" {n}" * (n > 1) for n in count())
    return next(name for name in names if name not in taken)


def totals(fits: list[Fit], short: Collection[str] = ()) -> pd.DataFrame:
    """Rows of estimates.csv for the sums over groups. In the seasons `short`, some group's is."""
    group = total_group({fit.group for fit in fits})
    once = {(fit.name, fit.season): fit.tables["total"] for fit in fits if "total" in fit.tables}
    pieces = [
        rows.assign(group=group, model=m, season=s, usable=rows["usable"] & (s not in short))
        for (m, s), rows in once.items()
    ]
    return pd.concat(pieces, ignore_index=True) if pieces else pd.DataFrame()


def returns_rows(fits: list[Fit], seasons: list[Season]) -> pd.DataFrame:
    """Each group's rates: once where constant, and else for each season that they start in."""
    rows: dict[tuple[str, ...], dict[str, Any]] = {}
    for fit in (fit for fit in fits if fit.model.returns):
        by_year = fit.model.formulas["survival"].variables - {"group", *seasons[0].traits}
        estimates = fit.table("estimates")
        if NEW_SURVIVAL in set(estimates["quantity"]):
            by_year -= {"new"}
            labels = [label for group, label in fit.strata if group == fit.group]
            if by_year and fit.season == min(labels, key=year_of):  # no bird is known yet
                estimates = estimates[estimates["quantity"] != "survival"]
        doubts = " ".join(text for text in fit.warnings if text.startswith(DOUBTS))
        for row in estimates.to_dict("records"):
            if row["quantity"] in _RATES:
                season = fit.season * bool(row["quantity"] in _SURVIVALS and by_year)
                place = {"group": fit.group, "model": fit.name, "season": season}
                key = fit.group, fit.name, row["quantity"], season
                if key not in rows or (fit.usable and not rows[key]["usable"]):
                    rows[key] = row | place | {"usable": fit.usable, "warning": doubts}
    order = sorted(rows, key=lambda key: (*key[:2], _RATES.index(key[2])))
    return pd.DataFrame([rows[key] for key in order], columns=RETURNS_COLUMNS)
