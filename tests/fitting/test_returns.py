"""Survival and skipped seasons: against every hidden path, MARK, and a known truth."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit
from seasons import differences, estimate_of, season_of

import stopover_core as stopover
from stopover_core.bias.truth import Truth
from stopover_core.bias.worlds import scenario_worlds
from stopover_core.config.models import Model, Returns
from stopover_core.config.simulations import Scenario
from stopover_core.inference.modes import objective_of
from stopover_core.inference.objectives import curvature_at
from stopover_core.kernels.returns import NEW, between_seasons_for, log_returns
from stopover_core.model.binding import bind_together
from stopover_core.model.starts import joint_start
from stopover_core.parts.returns.flock import draw_seasons
from stopover_core.parts.returns.m_array import m_array_of
from stopover_core.parts.returns.recurrence import describe_recurrence, returns_problems
from stopover_core.synthesis.joint_tables import joint_ranking, returns_rows

TRUTH = {"survival": 0.8, "after_present": 0.4, "after_absent": 0.85}
RATES = ("survival", "return_after_present", "return_after_absent")
PRESENT, ABSENT, DEAD = range(3)


def simulated(seed, group="all", **changes):
    settings = {"seasons": 6, "occasions": 6, "size": 300, "retention": 0.8, "detection": 0.35}
    scenario = Scenario(**settings | {"returns": TRUTH} | changes)
    rng = np.random.default_rng(seed)
    worlds = [
        replace(world, design=replace(world.design, group=group, traits={"sex": group}))
        for world in scenario_worlds(scenario, seed, rng)
    ]
    return [each.season for each in draw_seasons(worlds, [rng] * len(worlds))]


def over_all_paths(records, removed, rates):
    """`records` are the bird's years, and `rates` those of each year with fieldwork."""
    years = range(records[0] + 1, (records[-1] if removed else max(rates)) + 1)
    total = 0.0
    for path in product(range(3), repeat=len(years)):
        chance = 1.0
        for year, before, now in zip(years, (PRESENT, *path), path, strict=False):
            lives, at_first, *comes = expit(rates[max(y for y in rates if y < year)][1:])
            lives = at_first if year == records[0] + 1 else lives
            fates = [0, 0, 1]
            if before != DEAD:
                fates = [lives * comes[before], lives * (1 - comes[before]), 1 - lives]
            found = rates[year][0] if now == PRESENT and year in rates else 0
            chance *= fates[now] * (found if year in records else 1 - found)
        total += chance
    return total


@given(seed=st.integers(0, 2**32), years=st.sets(st.integers(2001, 2006), min_size=2, max_size=4))
def test_the_recursion_is_the_sum_over_hidden_paths(seed, years):
    rng, years = np.random.default_rng(seed), sorted(years)
    birds = {
        f"{marks}": ([y for y, mark in zip(years, marks, strict=True) if mark], rng.random() < 0.3)
        for marks in product([0, 1], repeat=len(years))
        if any(marks)
    }
    seasons = []
    for year in years:
        own = {name: bird for name, bird in birds.items() if year in bird[0]}
        rows = [("1", -1 if removed and seen[-1] == year else 1) for seen, removed in own.values()]
        seasons.append(season_of(rows, label=str(year), birds=np.array(list(own))))
    rates = np.column_stack([rng.random(len(years)), rng.normal(size=(len(years), 4))])
    work = between_seasons_for(m_array_of(seasons))

    def loglik(flat):
        work.rates[:] = flat.reshape(rates.shape)
        return log_returns(work), work.d_rates.flatten()

    value, gradient = loglik(rates.ravel())
    by_year = dict(zip(years, rates, strict=True))
    assert value == pytest.approx(sum(np.log(over_all_paths(*b, by_year)) for b in birds.values()))
    assert gradient == pytest.approx(differences(loglik, rates.ravel()), rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("skipping", ["markov", "random", "none"])
@pytest.mark.parametrize("method", ["ml", "bayes"])
def test_the_gradient_and_the_information_hold_the_coupling(method, skipping):
    seasons = [s for sex in "fm" for s in simulated(1, sex, size=40, seasons=5) if s.label != "3"]
    model = Model(
        method=method,
        across=["seasons", "groups"],
        entry="~first",
        detection="~season + (1 | bird)",
        returns={"survival": "~sex * new + Season + (1 | season)", "skipping": skipping},
    )
    joint, rng = bind_together(seasons, model), np.random.default_rng(1)
    point = joint_start(joint, 1, 0, rng)
    point += rng.normal(0, 0.3, len(point))
    objective = objective_of(joint, 1, len(point))
    assert objective.whole(point)[1] == pytest.approx(
        differences(objective.whole, point), rel=1e-5, abs=1e-4
    )
    if method == "ml":
        blocks, whole = objective.information(point), np.zeros((len(point), len(point)))
        for piece, place in zip(blocks.pieces, blocks.places, strict=True):
            whole[np.ix_(place, place)] += piece
        assert whole == pytest.approx(curvature_at(objective.whole, point), abs=1e-4)


@pytest.mark.comparison
def test_marks_robust_design(shared, tmp_path):
    lines = (shared / "reference/returns/histories.inp").read_text().split(";")[:-1]
    histories = [ch for ch, count in map(str.split, lines) for _ in range(int(count))]
    rows = [
        (f"B{bird}", 2001 + year, part)
        for bird, history in enumerate(histories)
        for year in range(6)
        if "1" in (part := history[3 * year : 3 * year + 3])
    ]
    pd.DataFrame(rows, columns=["bird", "season", "ch"]).to_csv(tmp_path / "b.csv", index=False)
    seasons = stopover.read_data(histories=tmp_path / "b.csv").seasons
    fit = stopover.fit_together(seasons, closed=True, returns={})[0]
    theirs = ((0.8015, 0.016), (1 - 0.4757, 0.040), (1 - 0.017, 0.082))
    for name, (estimate, se) in zip(RATES, theirs, strict=True):
        assert estimate_of(fit, name).estimate == pytest.approx(estimate, abs=se / 2)
    assert estimate_of(fit, "survival").se == pytest.approx(0.016, abs=0.002)


@pytest.mark.parametrize("method", ["ml", "bayes"])
@pytest.mark.slow
def test_the_truth_is_recovered_across_a_year_without_fieldwork(method):
    seasons = [season for season in simulated(2, seasons=8) if season.label != "4"]
    fits = stopover.fit_together(seasons, method=method, entry="~first", returns={}, threads=2)
    # So few birds are seen once in the third as in 0.4% of seasons drawn from the truth.
    assert all("the share seen once" in warning for warning in fits[2].warnings)
    assert [fit.warnings for fit in fits if fit is not fits[2]] == [[]] * 6
    rows = returns_rows(fits, seasons)
    assert rows["quantity"].tolist() == list(RATES)
    assert set(rows["season"]) == {""}
    assert ((rows["estimate"] - list(TRUTH.values())).abs() < 3 * rows["se"]).all()
    assert (rows["upper"] - rows["lower"] < [0.1, 0.2, 0.35]).all()
    assert "share one rate of survival" in " ".join(fits[2].notes)
    assert 0.02 < fits[0].table("checks").set_index("check")["p"]["years_between"] < 0.98


def test_skipping_is_found_by_aicc_and_by_the_check_of_gaps():
    seasons = simulated(3, returns=TRUTH | {"after_present": 0.1})
    fits = {
        kind: stopover.fit_together(seasons, kind, entry="~first", returns={"skipping": kind})
        for kind in ("markov", "random", "none")
    }
    plain = stopover.fit_together(seasons, "plain", entry="~first")
    ranking = joint_ranking([*plain, *(fit for own in fits.values() for fit in own)])
    ranking = ranking.set_index("model")
    assert ranking["delta"][["markov", "plain"]].tolist() == [0, 0]
    assert ranking["delta"][["random", "none"]].min() > 50
    assert (ranking["parameters"] - ranking["parameters"]["plain"]).tolist() == [0, 3, 2, 1]
    for kind, own in fits.items():
        assert any("years between" in text for text in own[0].warnings) == (kind != "markov")
    assert len(set(returns_rows(fits["random"], seasons)["estimate"])) == 2
    assert "makes size too high" in returns_rows(fits["none"], seasons)["warning"].item()


def test_survival_follows_its_formula():
    seasons = simulated(4, size=1500, effects={"survival": {"Season": -0.3}})
    fits = stopover.fit_together(seasons, entry="~first", returns={"survival": "~Season"})
    rows = returns_rows(fits, seasons).query("quantity == 'survival'")
    assert rows["season"].tolist() == list("12345")
    truth = expit(np.log(4) - 0.3 * np.arange(5))
    assert ((rows["estimate"] - truth).abs() < 3 * rows["se"]).all()


def with_passers_by(seed, share):
    """The returns of `TRUTH`, but a share of the birds never comes back after its first record."""
    rng, seasons, names, known = np.random.default_rng(seed), [], {}, set()
    for season in simulated(seed, size=600):
        birds = [names.setdefault(bird, bird) for bird in season.birds.tolist()]
        seasons.append(replace(season, birds=np.array(birds)))
        for bird, name in zip(season.birds.tolist(), birds, strict=True):
            if name not in known and rng.random() < share:
                names[bird] = f"{name}x"  # from now on, another bird
        known |= set(birds)
    return seasons


@pytest.mark.parametrize("method", ["ml", "bayes"])
@pytest.mark.slow
def test_newcomers_that_pass_through_are_noticed_and_then_allowed_for(method):
    seasons, settings = with_passers_by(7, 0.5), {"entry": "~first", "method": method}
    plain = returns_rows(stopover.fit_together(seasons, entry="~first", returns={}), seasons)
    assert plain["upper"][0] < TRUTH["survival"]
    assert "'survival: ~new'" in plain["warning"][0]

    fits = stopover.fit_together(seasons, returns={"survival": "~new"}, **settings)
    rows = returns_rows(fits, seasons)
    assert rows["quantity"].tolist() == ["survival", "survival_new", *RATES[1:]]
    assert ((rows["estimate"] - [0.8, 0.4, 0.4, 0.85]).abs() < 3 * rows["se"]).all()
    assert (rows["se"][:2] < 0.04).all()
    assert set(rows["season"]) == set(rows["warning"]) == {""}


def test_the_first_season_has_no_known_birds_to_survive():
    seasons = with_passers_by(7, 0.5)
    fits = stopover.fit_together(seasons, entry="~first", returns={"survival": "~new * season"})
    years = returns_rows(fits, seasons).groupby("quantity")["season"].sum()
    assert years[["survival", "survival_new"]].tolist() == ["2345", "12345"]
    assert "The data cannot tell survival." not in fits[0].warnings


def test_the_check_of_newcomers_is_fishers_where_one_season_has_both_kinds():
    seasons = with_passers_by(8, 0.1)[:3]
    before, middle, after = (set(season.birds) for season in seasons)
    cells = [[len(own & after), len(own - after)] for own in (middle - before, middle & before)]
    fewer, more = (stats.fisher_exact(cells, side).pvalue for side in ("less", "greater"))
    fit = stopover.fit_together(seasons, entry="~first", returns={"skipping": "random"})[0]
    check = fit.table("checks").set_index("check").loc["new_birds_return"]
    assert check["observed"] == cells[0][0]
    assert check["replicated"] == pytest.approx(stats.contingency.expected_freq(cells)[0, 0])
    assert check["p"] == pytest.approx((1 - fewer + more) / 2)


def test_a_fit_with_new_birds_is_simulated_as_it_was_fitted():
    scenario = Scenario(seasons=3, occasions=4, size=4000, retention=0.9, detection=0.999)
    rng, rates = np.random.default_rng(1), np.array([0.9, 1, 1, 0.3])
    worlds = [
        replace(world, parameters=replace(world.parameters, returns=rates))
        for world in scenario_worlds(scenario, 1, rng)
    ]
    before, middle, after = (set(each.season.birds) for each in draw_seasons(worlds, [rng] * 3))
    shares = [len(own & after) / len(own) for own in (middle & before, middle - before)]
    assert shares == pytest.approx([0.9, 0.3], abs=0.03)
    assert Truth(worlds[0]).expected["survival_new", 0] == 0.3


def test_alternate_years_are_pointed_to_random_skipping():
    seasons = simulated(
        9, seasons=9, returns={"survival": 0.8, "after_present": 0.6, "after_absent": 0.6}
    )
    alternate = seasons[::2]
    assert "skipping: random" in describe_recurrence(alternate, is_modelled=False)[0]
    fit = stopover.fit_together(alternate, entry="~first", returns={"skipping": "random"})[0]
    for name, truth in zip(RATES, (0.8, 0.6, 0.6), strict=True):
        assert estimate_of(fit, name).estimate == pytest.approx(
            truth, abs=3 * estimate_of(fit, name).se
        )
    assert any("whether birds skip at random" in text for text in fit.warnings)
    late = [*alternate[:-1], seasons[-2]]
    assert not returns_problems(late, Returns())
    assert "before the last season" in returns_problems(late, Returns(survival="~season"))[0]


def each(seasons, **changes):
    return [replace(s, **{name: of(s) for name, of in changes.items()}) for s in seasons]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda all: all[:3], "needs 4 seasons, and there are 3. Try 'skipping: random'"),
        (lambda all: each(all, label=lambda s: str(2 * int(s.label))), "two years running\\."),
        (lambda all: each(all, birds=lambda s: None), "needs each bird's identifier"),
        (lambda all: each(all, birds=lambda s: s.birds + s.label), "no identifier is in two"),
        (lambda all: each(all, label=lambda s: f"spring {s.label}"), "distinct years"),
        (lambda all: each(all, removed=lambda s: ~s.removed), "removed, but recorded in a later"),
        (lambda all: each(all, counts=lambda s: np.ones(6)), "resight: capture"),
        (lambda all: each(all, group=lambda s: "ab"[s.label > "3"]), "are in several groups"),
    ],
)
def test_what_cannot_be_followed_is_refused(spoil, message):
    with pytest.raises(stopover.StopoverError, match=message):
        stopover.fit_together(spoil(simulated(5, size=60)), returns={})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"across": "groups", "returns": {}}, "needs 'across: seasons'"),
        ({"returns": {"survival": "~time"}}, "'time' cannot be used in survival"),
        ({"returns": {"survival": "~Date"}}, "'Date' varies within"),
        ({"returns": {"survival": "~rain"}}, "'rain' varies within"),
    ],
)
def test_survival_is_yearly(settings, message):
    seasons = simulated(5, size=60, covariates={"rain": "normal"})
    with pytest.raises(stopover.StopoverError, match=message):
        stopover.fit_together(seasons, **settings)


def test_new_birds_need_known_ones_beside_them():
    with pytest.raises(stopover.StopoverError, match="'new' in survival needs 3 seasons"):
        stopover.fit_together(
            simulated(5, size=60)[:2], returns={"survival": "~new", "skipping": "none"}
        )


def test_a_bird_is_followed_however_each_year_spells_it(tmp_path):
    rows = ["AB 12,2020-05-01", "C,2020-05-02", "ab12,2021-05-01", "D,2021-05-02"]
    (tmp_path / "birds.csv").write_text("\n".join(["bird,date", *rows]))
    m_array = m_array_of(stopover.read_data(tmp_path / "birds.csv").seasons)
    assert m_array.again[NEW].tolist() == [[0, 1], [0, 0]]


def test_returns_are_suggested_only_where_many_birds_recur():
    seasons = simulated(6)
    counts = pd.Series(np.concatenate([season.birds for season in seasons])).value_counts()
    [text] = describe_recurrence(seasons, is_modelled=False)
    assert text.startswith(f"{(counts > 1).sum()} of {len(counts)} birds")
    assert "returns: {skipping: markov}" in text
    assert "returns" not in describe_recurrence(seasons, is_modelled=True)[0]
    strangers = simulated(6, returns={"survival": 0.01})
    assert "returns" not in describe_recurrence(strangers, is_modelled=False)[0]
