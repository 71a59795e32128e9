"""Birds that are removed on capture, against a truth counted bird by bird."""

from dataclasses import replace

import numpy as np
import pytest
from seasons import estimate_of, season_of

from stopover_core.bias.truth import Truth
from stopover_core.bias.worlds import scenario_world
from stopover_core.config.models import Model
from stopover_core.config.simulations import Scenario
from stopover_core.fitting.fitter import fit_model
from stopover_core.parts.registry import simulate

PROCESS = {"mean": 3, "rate": 0.2, "variance": 0.3, "start_variance": 1, "start_mean": 0}
WORLDS = {
    "classes": (
        {"share": [0.4, 0.6], "retention": [0.6, 0.92], "detection": [0.25, 0.6]},
        {"classes": 2, "retention": "~mixture", "detection": "~mixture"},
    ),
    "age": ({"effects": {"retention": {"Age": -0.3}}}, {"retention": "~Age"}),
    "resighting": ({"types": ["capture", "resight"], "resighting": 0.6}, {}),
    "condition": (
        {"condition": PROCESS, "effects": {"retention": {"condition": -0.5}}, "size": 2500},
        {"condition": {"value": "condition"}, "retention": "~condition"},
    ),
}


def world_with_losses(**changes):
    """A third of all records end in removal."""
    usual = {"occasions": 8, "size": 12_000, "retention": 0.9, "detection": 0.45}
    world = scenario_world(Scenario(**usual | changes), 1)
    alone = ["".join(map(str, row)) for row in np.eye(8, dtype=int)]
    birds = season_of([(history, count) for history in alone for count in (2, -1)])
    fields = {name: getattr(birds, name) for name in ("histories", "frequency", "removed")}
    return replace(world, design=replace(world.design, **fields))


@pytest.mark.parametrize(
    ("name", "method"),
    [*((name, "ml") for name in WORLDS), ("age", "bayes"), ("resighting", "bayes")],
)
@pytest.mark.slow
def test_removed_birds_are_gone_from_every_quantity(name, method):
    changes, parts = WORLDS[name]
    world = world_with_losses(**changes | ({"size": 2500} if method == "bayes" else {}))
    birds = simulate(world, np.random.default_rng(2))
    season, days = birds.season, np.arange(8)
    assert season.removed.mean() > 0.35
    fit = fit_model(season, Model(method=method, entry="~1", overlap=True, draws=400, **parts))

    here = (birds.arrival[:, None] <= days) & (days <= birds.departure[:, None])
    truths = {("stay", None): here.sum(axis=1).mean(), ("size", None): len(here)}
    truths["stay_seen", None] = here[birds.seen].sum(axis=1).mean()
    for g in range(2 * (name == "classes")):
        truths["stay", g + 1] = here[birds.classes == g].sum(axis=1).mean()
    if name == "condition":
        first, last = (
            birds.condition[np.arange(len(here)), t] for t in (birds.arrival, birds.departure)
        )
        left = birds.departure < 7
        left[birds.seen] &= ~season.removed
        truths["condition_departure", None] = last[left].mean()
        truths["condition_gain", None] = (last - first).sum() / (here.sum() - len(here))
    expected = Truth(world).expected
    for (quantity, of_class), truth in truths.items():
        row = estimate_of(fit, quantity, of_class)
        assert row.estimate == pytest.approx(truth, abs=4 * row.se), quantity
        assert row.se < 0.15 * truth
        assert expected.get((quantity, of_class or 0), truth) == pytest.approx(
            truth, abs=4 * row.se
        )

    present = fit.table("daily").query("quantity == 'present'")
    both = (here.T.astype(int) @ here)[np.triu_indices(8)]
    for rows, counted in ((present, here.sum(axis=0)), (fit.table("overlap"), both)):
        margin = rows["upper"] - rows["lower"] + 3 * np.sqrt(counted)
        assert (abs(rows["estimate"] - counted) < margin).all()


def test_a_quarter_removed_on_the_first_day_leaves_three_quarters():
    later = [f"{code:03b}" for code in range(8)]
    histories = [("1000", -80), *((f"1{rest}", 10) for rest in later)]
    fit = fit_model(season_of([*histories, *((f"0{rest}", 20) for rest in later[1:])]), Model())
    present = fit.table("daily").query("quantity == 'present'")["estimate"]
    assert present.tolist() == pytest.approx([320, 240, 240, 240], rel=0.005)
    assert estimate_of(fit, "stay").estimate == pytest.approx(3.25, abs=0.01)
