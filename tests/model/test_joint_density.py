"""The joint density against sums and quadratures written out by hand, and its sparse algebra."""

from dataclasses import replace
from datetime import date
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from seasons import awkward_season, differences, season_of

from stopover_core.config.models import Model
from stopover_core.inference import block_hessian
from stopover_core.inference.block_hessian import BlockHessian
from stopover_core.inference.modes import find_mode, objective_of
from stopover_core.inference.nuts import preconditioner, ridge
from stopover_core.inference.nuts.chain_density import chain_density, density_at
from stopover_core.inference.nuts.whitening import Root, to_point, to_slope, whitening_of
from stopover_core.inference.objectives import curvature_at
from stopover_core.model.binding import bind_together
from stopover_core.model.coefficients import coefficients
from stopover_core.model.starts import joint_start
from stopover_core.parts.heterogeneity import Heterogeneity

BOTH = ["seasons", "groups"]
MODELS = [
    {},
    {"retention": "~sex * Season", "detection": "~time + sex", "resighting": "~season"},
    {"entry": "~first * sex + s(Date, knots=3)", "retention": "~new + scale(Age) + (1 | season)"},
    {"entry": {"waves": 2}, "detection": "~season + mixture + (1 | bird)", "classes": 2},
    {"detection": "~sex:season + (1 | time) + (0 + rain | season)", "resighting": "~(1 | sex)"},
    {"condition": {"value": "mass"}, "retention": "~mixture * condition + sex", "classes": 2},
    {"closed": True, "detection": "~season:time"},
]


def awkward_strata():
    """Groups and seasons of different lengths and intervals, of which one has counts."""
    strata = []
    for number, (sex, year) in enumerate([("f", 2001), ("m", 2001), ("f", 2002), ("m", 2004)]):
        season = awkward_season(counted=number == 1, seed=number, occasions=8 - number // 2)
        start = date(year, 5, 1 + number // 2)
        strata.append(
            replace(season, group=sex, label=str(year), traits={"sex": sex}, first_date=start)
        )
    return strata


@pytest.mark.parametrize("method", ["ml", "bayes"])
@pytest.mark.parametrize("parts", MODELS)
def test_gradients_match_finite_differences(parts, method):
    rng, model = np.random.default_rng(2), Model(across=BOTH, method=method, **parts)
    joint = bind_together(awkward_strata(), model)
    point = joint_start(joint, model.classes, model.waves, rng)
    point += rng.normal(0, 0.3, len(point))
    if method == "bayes":
        joint = joint.with_free_sds(rng.random((len(point), 2)))
    value, gradient = joint.log_density(point, model.classes)
    assert np.isfinite(value)
    expected = differences(lambda x: joint.log_density(x, model.classes), point)
    assert gradient == pytest.approx(expected, rel=1e-5, abs=1e-4)


def by_hand(season, size, entry, staying, seen):
    """One stratum's log-likelihood. `staying` is by (day, arrival), and `seen` by (bird, day)."""
    days, weight = season.occasions, stats.norm.pdf(EASE) / stats.norm.pdf(EASE).sum()

    def chance(history):
        total = 0.0
        for first in range(days):
            for last in range(first, days):
                if history.sum() == history[first : last + 1].sum():
                    stays = staying[:, first] ** season.lengths
                    spell = (
                        entry[first]
                        * stays[first:last].prod()
                        * (1 - stays[last] * (last < days - 1))
                    )
                    each = np.where(history, seen, 1 - seen)[:, first : last + 1]
                    total += spell * weight @ each.prod(axis=1)
        return total

    unseen = size - season.birds_seen
    falling = special.gammaln(size + 1) - special.gammaln(unseen + 1)
    recorded = season.frequency @ np.log([chance(history) for history in season.histories])
    return falling + recorded + unseen * np.log(chance(np.zeros(days, dtype=bool)))


EASE = np.linspace(-9, 9, 721)  # a fine, even quadrature over the birds


def test_the_likelihood_is_a_sum_over_strata_of_integrals_over_birds():
    short = {"110": 3, "101": 2, "010": 4, "001": 1}
    long = {"1100": 2, "0111": 3, "1000": 5, "0010": 2}
    strata = [
        season_of(short, group="f", label="2001", traits={"sex": "f"}, first_date=date(2001, 5, 1)),
        season_of(long, group="m", label="2001", traits={"sex": "m"}, first_date=date(2001, 5, 1)),
        season_of(
            long,
            lengths=[2, 1, 3, 3],
            group="f",
            label="2004",
            traits={"sex": "f"},
            first_date=date(2004, 5, 3),
        ),
    ]
    parts = {"entry": "~first + Date", "retention": "~sex + Season + new"}
    model = Model(across=BOTH, detection="~scale(Date) + (1 | season) + (1 | bird)", **parts)
    joint = bind_together(strata, model).with_part(Heterogeneity, nodes=60)
    point = np.random.default_rng(1).normal(0, 0.7, max(map(max, joint.places)) + 1)
    point[joint.parameters_of(Heterogeneity)["detection"]] = -1.0
    dates = [s.first_date.timetuple().tm_yday + s.days for s in strata]
    every = np.concatenate(dates)

    total, effects = 0.0, {}
    for s, (season, stratum, days) in enumerate(zip(strata, joint.strata, dates, strict=True)):
        values = stratum.values(joint.local(point, s), 1)
        terms = {key: value[0] for key, value in coefficients(stratum, values[None], 1).items()}
        is_first = np.eye(season.occasions)
        entry = special.softmax(
            terms["entry", "first"] * is_first[0] + terms["entry", "Date"] * days
        )
        logit = terms["retention", "Intercept"] + terms.get(("retention", "sex[m]"), 0)
        logit += terms["retention", "Season"] * (int(season.label) - 2001)
        staying = special.expit(logit + terms["retention", "new"] * is_first)
        effects[season.label] = terms["detection", f"(1 | season): season[{season.label}]"]
        logit = terms["detection", "Intercept"] + effects[season.label]
        logit += terms["detection", "scale(Date)"] * (days - every.mean()) / every.std(ddof=1)
        seen = special.expit(logit + terms["detection", "sd(1 | bird)"] * EASE[:, None])
        total += by_hand(season, values[0], entry, staying, seen)
    total -= (
        sum((effect / terms["detection", "sd(1 | season)"]) ** 2 for effect in effects.values()) / 2
    )

    # Two coordinates move nothing, and are held near 0: the fixed sd's, and the one class's weight.
    for idle in (joint.penalties[0].sd, joint.places[0][-1]):
        point[idle] = 0
    assert joint.log_density(point, 1)[0] == pytest.approx(total, abs=1e-7)


def test_a_shared_prior_counts_once():
    season = season_of({"110": 3, "101": 2, "010": 4})
    model = Model(across="seasons", method="bayes", entry="~1", detection="~mixture", classes=2)
    densities = []
    for count in (1, 3):
        joint = bind_together([replace(season, label=str(n)) for n in range(count)], model)
        joint = replace(joint, strata=[replace(stratum, power=0.0) for stratum in joint.strata])
        point = np.zeros(max(map(max, joint.places)) + 1)
        point[joint.places[0][1:]] = [0.4, 0.3, -1.0, -0.2, 2.0]
        densities.append(joint.log_density(point, 2)[0])
    assert densities[0] == pytest.approx(densities[1])


@pytest.mark.parametrize(
    ("formula", "count"),
    [
        ("~1", 1),
        ("~sex", 2),
        ("~season", 3),
        ("~season + sex", 4),
        ("~season:sex", 4),  # two of the six pairs have no birds
        ("~Season", 2),
        ("~time", 15),  # shared by a season's groups
        ("~season * time", 15),
        ("~sex:time", 20),
        ("~factor(Date)", 9),
    ],
)
def test_what_is_shared(formula, count):
    strata = [
        season_of(
            {"11000": 3, "01011": 2},
            group=sex,
            label=str(year),
            traits={"sex": sex},
            first_date=date(year, 5, day),
        )
        for sex, year, day in [("f", 2001, 1), ("m", 2001, 1), ("f", 2002, 3), ("m", 2003, 5)]
    ]
    joint = bind_together(strata, Model(across=BOTH, entry="~1", detection=formula))
    keys = {
        c.key for stratum in joint.strata for c in stratum.design.columns if c.part == "detection"
    }
    assert len(keys) == count


def test_a_users_own_column_keeps_its_meaning():
    own = {"new": np.array([0.0, 1, 5]), "season": np.array(["wet", "dry", "dry"])}
    season = season_of({"110": 3, "101": 2}, covariates=own)
    [stratum] = bind_together([season], Model(retention="~new", detection="~season")).strata
    assert not stratum.design.frames["retention"].by_arrival
    assert [c.name for c in stratum.design.columns if c.part == "detection"] == [
        "Intercept",
        "season[wet]",
    ]


def test_the_hessian_of_the_parts_is_that_of_the_whole():
    model = Model(across=BOTH, **MODELS[1])
    joint = bind_together(awkward_strata(), model)
    point = joint_start(joint, 1, 0, np.random.default_rng(1))
    objective = objective_of(joint, 1, len(point))
    whole = curvature_at(objective.whole, point)
    assert dense(objective.information(point)) == pytest.approx(whole, abs=1e-4)


def dense(hessian):
    matrix = np.zeros((max(map(max, hessian.places)) + 1,) * 2)
    for piece, place in zip(hessian.pieces, hessian.places, strict=True):
        matrix[np.ix_(place, place)] += piece
    return matrix


@pytest.mark.parametrize("is_sparse", [False, True])
@given(strata=st.integers(1, 5), seed=st.integers(0, 10**6))
def test_the_sparse_algebra_is_that_of_the_dense_matrix(is_sparse, strata, seed):
    with patch.multiple(block_hessian, _SMALL=10**6 * (not is_sparse), _MOSTLY_ZERO=0):
        compare_with_dense(strata, seed)


def compare_with_dense(strata, seed):
    rng, places, size = np.random.default_rng(seed), [], 4
    for s in range(strata):
        own = rng.integers(1, 5)
        shared = np.arange(4) if s == 0 else np.flatnonzero(rng.random(4) < 0.6)
        places.append(rng.permutation([*shared, *range(size, size + own)]).astype(int))
        size += own
    roots = [rng.normal(size=(len(place), len(place) + 2)) for place in places]
    hessian = BlockHessian([root @ root.T + 0.1 * np.eye(len(root)) for root in roots], places)
    inverse, covariance, vector = (
        hessian.inverse,
        np.linalg.inv(dense(hessian)),
        rng.normal(size=size),
    )

    assert inverse @ vector == pytest.approx(covariance @ vector)
    assert inverse.variances == pytest.approx(np.diag(covariance))
    assert inverse.covariance(places[-1]) == pytest.approx(
        covariance[np.ix_(places[-1], places[-1])]
    )
    for s in range(1, strata):
        between = covariance[np.ix_(places[0], places[s])]
        assert inverse.loadings(0) @ inverse.loadings(s).T == pytest.approx(between)
    for s, place in enumerate(places):
        marginal = np.linalg.inv(hessian.pieces[s] + inverse.from_others(s)[0])
        assert marginal == pytest.approx(covariance[np.ix_(place, place)])

    def root(information):
        axes = np.eye(len(information))
        return Root(
            axes.diagonal() * 3, axes, np.linalg.cholesky(np.linalg.inv(information)).T - 3 * axes
        )

    no_levels = np.zeros((0, 2), np.int64)
    white, scratch = (
        whitening_of(inverse, root, vector, np.full(size, 2.0), no_levels, (0, 0, 0)),
        np.empty(2 * size),
    )
    points, slope = np.empty((size, size)), vector.copy()
    for z, point in zip(np.eye(size), points, strict=True):
        to_point(white, z, point, scratch)
    to_slope(white, points[0], slope, scratch)
    factor = points - vector
    assert factor.T @ factor == pytest.approx(4 * covariance)
    assert slope == pytest.approx(factor @ vector)


def test_a_long_seasons_coordinates_are_made_round_along_few_axes():
    rng, size = np.random.default_rng(1), 150
    ties, scale = rng.normal(size=(3, size)) / 10, np.exp(rng.normal(2, 0.5, size))
    information = (np.eye(size) + 2 * ties.T @ ties) * scale * scale[:, None]
    root = preconditioner._root(information)
    factor = np.diag(root.scale) + root.axes.T @ root.factor
    assert 3 <= len(root.axes) < 10
    assert np.abs(np.log(np.linalg.eigvalsh(factor @ information @ factor.T))).max() <= 0.2


@pytest.mark.parametrize("classes", [1, 2])
def test_the_samplers_coordinates_carry_the_density_and_its_gradient(monkeypatch, classes):
    monkeypatch.setattr(preconditioner, "_ENTANGLED", 0)
    monkeypatch.setattr(ridge, "_RIDGE", 0)
    parts = {"entry": "~first", "detection": "~(1 | season) + (1 | time)"}
    parts["condition"] = {"value": "mass"}
    if classes > 1:
        parts |= {"retention": "~season + mixture", "classes": 2, "starts": 1}
    else:
        parts |= {"retention": "~ease", "detection": parts["detection"] + " + (1 | bird)"}
    joint = bind_together(awkward_strata()[:3], Model(across=BOTH, method="bayes", **parts))
    posterior, [changes] = preconditioner.prepare(
        find_mode(joint, classes, 0, np.random.default_rng(1))
    )
    assert len(changes.whitening.levels) == 2 * (classes > 1)
    assert (len(changes.non_centrings), len(changes.ridges)) == (2, 1)
    assert classes > 1 or changes.curve.power.tolist() == [1, 2]
    chain, size = chain_density(posterior, classes, changes), len(changes.whitening.centre)

    def density(z):
        return density_at(chain, z, gradient := np.empty(size)), gradient

    def moved(z):
        density(z)
        return [chain.points[1].copy()]

    z, gaps = np.random.default_rng(2).normal(size=(2, size)), []
    for at in z:
        value, gradient = density(at)
        expected = differences(density, at)
        assert gradient == pytest.approx(expected, rel=1e-4, abs=1e-4)
        volume = np.linalg.slogdet(differences(moved, at))[1]
        gaps.append(value - posterior.log_density(moved(at)[0], classes)[0] - volume)
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-5)
