"""Condition whose means differ between groups, and the warning when it overrules the recaptures."""

import numpy as np
import pytest
from seasons import estimate_of, season_of

import stopover_core as stopover
from stopover_core.config.formulas import as_text, parse_formula
from stopover_core.parts.registry import simulate
from stopover_core.simulation.simulator import World

DAYS, WAVE = 20, {"entry": "~first + scale(Date) + I(scale(Date)^2)"}


def fattening(seed, group, per_day):
    """Birds stay four days, and gain towards 20 g. Those that come later come `per_day` heavier."""
    rng, birds, days = np.random.default_rng(seed), 1200, np.arange(DAYS)
    arrival = rng.normal(9, 4, birds).round().clip(0, DAYS - 1).astype(int)
    last, mass = arrival + rng.geometric(0.25, birds) - 1, np.zeros((birds, DAYS))
    for t in days:
        fresh = rng.normal(12 + 1.5 * (group == "old") + per_day * t, 0.6, birds)
        drifted = 20 + (mass[:, t - 1] - 20) * np.exp(-0.05) + rng.normal(0, 0.4, birds)
        mass[:, t] = np.where(arrival == t, fresh, drifted)
    seen = (days >= arrival[:, None]) & (days <= last[:, None]) & (rng.random(mass.shape) < 0.08)
    own = seen.any(axis=1)
    rows = [("".join(map(str, row.astype(int))), 1) for row in seen[own]]
    return season_of(rows, group=group, measurements={"mass": np.where(seen, mass, np.nan)[own]})


@pytest.mark.slow
def test_formulas_for_the_means_mend_what_the_warning_finds():
    seasons = [fattening(1, "old", 0.25), fattening(2, "young", 0.25)]
    for fit in stopover.fit_together(seasons, **WAVE, condition={"value": "mass"}):
        assert "overrule the recaptures" in " ".join(fit.warnings)
    condition = {"value": "mass", "arrival": "~group + Time"}
    old, young = stopover.fit_together(seasons, **WAVE, condition=condition)
    assert "overrule" not in " ".join(old.warnings + young.warnings)
    rows = young.table("coefficients").query("part == 'arrival_condition'").set_index("term")
    for term, truth in {"group[young]": -1.5, "Time": 0.25}.items():
        assert abs(rows.loc[term, "estimate"] - truth) < 3 * rows.loc[term, "se"] < 0.5
    assert estimate_of(young, "condition_arrival").estimate == pytest.approx(12 + 0.25 * 9, abs=0.3)

    birds = simulate(World(young.point, seasons[1]), np.random.default_rng(1))
    on_arrival = birds.condition[np.arange(len(birds.arrival)), birds.arrival]
    assert np.polyfit(birds.arrival, on_arrival, 1) == pytest.approx([0.25, 12], rel=0.12)


@pytest.mark.parametrize(
    "text", ["~0 + time", "~`a b` * rain + s(Time, knots=4) + (0 + log(x) | season) + (1 | bird)"]
)
def test_a_formula_as_text_reads_the_same(text):
    assert parse_formula(as_text(parse_formula(text))) == parse_formula(text)
