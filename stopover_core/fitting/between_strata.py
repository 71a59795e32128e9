"""What a joint fit says of its strata together: shared coefficients, correlations and totals."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from stopover_core.array_types import Floats
from stopover_core.fitting.fit import Fit
from stopover_core.fitting.fit_tables import table
from stopover_core.model.coefficients import coefficient_places
from stopover_core.model.joint import Joint
from stopover_core.season import Season

_SIZES = ("size", "total_size")
NO_TOTAL = "There is no total over the groups"


def mark_shared(fits: list[Fit], joint: Joint, classes: int) -> None:
    groups, seasons = defaultdict(set), defaultdict(set)
    named = []
    for fit, stratum, place in zip(fits, joint.strata, joint.places, strict=True):
        named.append({key: place[at] for key, at in coefficient_places(stratum, classes).items()})
        for at in named[-1].values():
            groups[at].add(fit.group)
            seasons[at].add(fit.season)
    for fit, own in zip(fits, named, strict=True):
        spans = ((*key, len(groups[at]) > 1, len(seasons[at]) > 1) for key, at in own.items())
        if fit.tables:
            fit.tables["shared"] = table("shared", (row for row in spans if any(row[2:])))


def draws_of(fits: list[Fit], quantity: str) -> Floats:
    """(draws, strata) of a Bayesian joint fit."""
    tables = [fit.tables["yearly_draws"] for fit in fits]
    return np.column_stack([rows["value"][rows["quantity"] == quantity] for rows in tables])


def correlation(fits: list[Fit], quantity: str, common_scans: bool = False) -> Floats:
    """Of a quantity's errors between strata of an ML joint fit.

    With `common_scans`, they all take their marked share from the same scans.
    """
    source = "size" if quantity == "total_size" else quantity
    tables = [fit.table("loadings") for fit in fits]
    loadings = np.array(
        [rows["loading"][rows["quantity"] == source] for rows in tables], dtype=float
    )
    result = loadings @ loadings.T
    if quantity == "total_size":
        estimates = (_rows(fits, name) for name in _SIZES)
        size, total = ((rows["se"] / rows["estimate"]).to_numpy(float) for rows in estimates)
        part = np.minimum(size / total, 1.0)  # of the total's error, that which is size's
        rest = np.sqrt(1 - part**2) * common_scans
        result = result * np.outer(part, part) + np.outer(rest, rest)
    np.fill_diagonal(result, 1.0)
    return result


def add_totals(fits: list[Fit], seasons: Sequence[Season]) -> None:
    """Give each fit the sum over its season's groups, where no bird would count twice."""
    if "groups" not in fits[0].model.across or not fits[0].tables:
        return
    members = defaultdict(list)
    for fit, season in zip(fits, seasons, strict=True):
        members[season.label].append((fit, season))
    for pairs in members.values():
        own, data = map(list, zip(*pairs, strict=True))
        if twice := _in_several(data):
            for fit in own:
                fit.notes.append(f"{NO_TOTAL}: it would count {twice} of the season's birds twice.")
            continue
        usable, common = all(fit.usable for fit in own), any(s.common_scans for s in data)
        sizes = {name: _rows(own, name) for name in _SIZES}
        rows = [
            (name, *_summed(own, each, common), usable)
            for name, each in sizes.items()
            if len(each) == len(own)
        ]
        for fit in own:
            fit.tables["total"] = table("total", rows)


def without_partial_totals(fits: list[Fit]) -> list[Fit]:
    """A note in place of the total, for each season that lacks a group which others have."""
    groups, recorded = {fit.group for fit in fits}, {(fit.group, fit.season) for fit in fits}
    result = []
    for fit in fits:
        lacking = sorted(group for group in groups if (group, fit.season) not in recorded)
        if lacking and "total" in fit.tables:
            note = f"{NO_TOTAL}: this season has no records of {' or '.join(lacking)}."
            tables = {name: rows for name, rows in fit.tables.items() if name != "total"}
            fit = replace(fit, tables=tables, notes=[*fit.notes, note])
        result.append(fit)
    return result


def _in_several(seasons: list[Season]) -> int:
    keys = pd.Series([mark for season in seasons for mark in season.marks])
    return int(keys[keys.duplicated()].nunique())


def _rows(fits: list[Fit], quantity: str) -> pd.DataFrame:
    rows = pd.concat([fit.table("estimates") for fit in fits])
    return rows[rows["quantity"] == quantity]


def _summed(fits: list[Fit], rows: pd.DataFrame, common_scans: bool) -> tuple[float, ...]:
    """The estimate, median, se and limits of the sum of one quantity's `rows`."""
    quantity = rows["quantity"].iloc[0]
    if fits[0].model.method == "bayes":
        total = draws_of(fits, quantity).sum(axis=1)
        return (
            total.mean(),
            np.median(total),
            total.std(ddof=1),
            *np.quantile(total, [0.025, 0.975]),
        )
    # Each side of the interval adds the groups' own distances to their limits on that side, as
    # errors add (Zou and Donner's method of variance estimates recovery).
    related = correlation(fits, quantity, common_scans)
    se, below, above = (
        math.sqrt(max(each @ related @ each, 0)) if np.isfinite(each).all() else math.nan
        for each in (rows["se"], rows["estimate"] - rows["lower"], rows["upper"] - rows["estimate"])
    )
    total = rows["estimate"].sum()
    return total, math.nan, se, total - below, total + above
