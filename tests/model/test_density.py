"""The log-density: its gradient, its priors, and what its formulas mean."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats
from seasons import awkward_season, bind, differences, season_of

from stopover_core.config.formulas import parse_formula
from stopover_core.config.models import Model
from stopover_core.design.records import distinct_records, measured_values
from stopover_core.design.splines import thin_plate_basis
from stopover_core.errors import StopoverError
from stopover_core.fitting.bayes.predictive import log_likelihood
from stopover_core.fitting.fitter import fit_model
from stopover_core.inference.block_hessian import BlockHessian
from stopover_core.inference.nuts.whitening import Root, to_point, to_slope, whitening_of
from stopover_core.model.coefficients import coefficients
from stopover_core.model.starts import starting_point
from stopover_core.parts.detection import Detection
from stopover_core.pooling import in_days

MASS = {"value": "mass"}
MODELS = [
    {},
    {"retention": "~time", "detection": "~time"},
    {"retention": "~mixture", "detection": "~time + mixture", "classes": 3},
    {"entry": "~rain + site", "detection": "~mixture * rain", "resighting": "~Time", "classes": 2},
    {"entry": {"waves": 2}, "retention": "~mixture + scale(Time) + scale(Age)", "classes": 2},
    {"entry": {"waves": 2, "shape": "gamma"}, "retention": "~log(rain) + I(Age^2)"},
    {"closed": True, "detection": "~mixture", "classes": 2},
    {"entry": "~s(Time, knots=3)", "detection": "~s(rain, knots=4)"},
    {"condition": MASS, "retention": "~condition"},
    {
        "condition": {**MASS, "start": "season"},
        "retention": "~mixture * condition + Time",
        "classes": 2,
    },
    {"entry": "~first + (1 | time)", "retention": "~new + (0 + rain | site)"},
    {"detection": "~mixture + (1 | bird)", "resighting": "~(1 | bird)", "classes": 2},
    {"retention": "~ease + log(Age + 1)", "detection": "~(1 | bird)", "resighting": "~(1 | bird)"},
    {"retention": "~mixture + ease", "detection": "~negative(ease) + (1 | bird)", "classes": 2},
    {"counts": {"distribution": "negative-binomial"}},
    {"condition": MASS, "retention": "~condition", "detection": "~rain + (1 | bird)"},
    {
        "entry": "~offset(log(rain))",
        "retention": "~offset(scale(Age))",
        "detection": "~offset(rain)",
    },
    {"detection": "~caught + rain", "resighting": "~caught"},
    {"retention": "~new", "detection": "~again + (1 | bird)", "resighting": "~again + caught"},
    {"detection": "~mixture * again + caught", "classes": 2},
    {"closed": True, "detection": "~again + caught"},
    {"retention": "~trait(mass)", "resighting": "~I(scale(trait(mass))^2)"},
    {
        "retention": "~mixture + ease + Age + log(trait(mass))",
        "detection": "~trait(mass) + again + (1 | bird)",
        "classes": 2,
    },
    {"condition": {**MASS, "mean": "~rain", "arrival": "~site + Time"}, "retention": "~condition"},
    {"condition": {**MASS, "start": "season", "mean": "~(1 | site)"}},
]


@pytest.mark.parametrize("counted", [False, True])
@pytest.mark.parametrize("method", ["ml", "bayes"])
@pytest.mark.parametrize("parts", MODELS)
def test_gradients_match_finite_differences(parts, method, counted):
    rng = np.random.default_rng(2)
    # A low bound on size, so that its term matters.
    model = Model(method=method, priors={"size_max": 70}, **parts)
    stratum = bind(awkward_season(counted), model)
    point = starting_point(stratum, model.classes, model.waves, rng)
    point += rng.normal(0, 0.3, len(point))
    if method == "bayes":
        rows = {penalty.key: penalty.prior(model) for penalty in stratum.design.penalties}
        stratum = stratum.with_sds(rows, rng.random((len(point), 2)))
    for function in (
        lambda x: stratum.log_density(x, model.classes),
        lambda x: stratum.stay_and_gradient(x, model.classes),
    ):
        value, gradient = function(point)
        assert np.isfinite(value)
        assert gradient == pytest.approx(differences(function, point), rel=1e-5, abs=2e-5)


@pytest.mark.parametrize("method", ["ml", "bayes"])
@pytest.mark.parametrize("parts", [MODELS[0], MODELS[2], MODELS[4], MODELS[12]])
@pytest.mark.parametrize(
    "fieldwork",
    [{"sampling": "throughout"}, {"misread_rate": "0.02"}, {"misread_rate": "beta(3, 97)"}],
)
def test_gradients_with_pooled_histories_and_misreads(parts, method, fieldwork):
    rng, season = np.random.default_rng(2), awkward_season(False)
    types = np.where(season.sampled, "detect", "none")
    season = in_days(replace(season, types=types, measurements={}, **fieldwork))
    stratum = bind(season, model := Model(method=method, **parts))
    point = starting_point(stratum, model.classes, model.waves, rng)
    point += rng.normal(0, 0.3, len(point))
    if method == "bayes":
        rows = {penalty.key: penalty.prior(model) for penalty in stratum.design.penalties}
        stratum = stratum.with_sds(rows, rng.random((len(point), 2)))
    function = partial(stratum.log_density, classes=model.classes)
    slopes = differences(function, point)  # first, so that anything left in memory would show
    assert function(point)[1] == pytest.approx(slopes, rel=1e-5, abs=2e-5)


def test_misreads_add_ghosts_to_the_histories_of_one_sighting():
    season = season_of({"110": 30, "101": 20, "010": 40, "100": 25, "111": 9})
    rate, model = 0.05, Model(method="bayes", entry="~1", priors={"size": "reciprocal"})
    plain, misread = bind(season, model), bind(replace(season, misread_rate=str(rate)), model)
    ghosts = rate * season.frequency @ season.histories / season.birds_seen
    ghosts_of_row = season.histories @ ghosts * (season.histories.sum(axis=1) == 1)

    def by_hand(point):
        work = plain.at(point, 1)
        seen = np.exp(work.likelihood.expected.log_history) / work.first_detection.sum()
        chances = (1 - ghosts.sum()) * seen[plain.design.history_of_row] + ghosts_of_row
        return season.frequency @ np.log(chances) + stats.logistic.logpdf(point[1:3]).sum()

    one, other = np.array([0, 0.5, 0.2, 0]), np.array([0, 1.0, -0.5, 0])
    first, second = (misread.log_density(np.insert(point, 3, 0), 1)[0] for point in (one, other))
    assert first - second == pytest.approx(by_hand(one) - by_hand(other))


@pytest.mark.parametrize("parts", [MODELS[3], MODELS[4], MODELS[9]])
def test_other_birds_at_the_same_rates_have_the_likelihood_of_their_own_binding(parts):
    model, one = Model(**parts), awkward_season(True)
    other = replace(one, frequency=one.frequency[::-1].copy(), counts=one.counts / 2)
    stratum = bind(one, model)
    point = starting_point(stratum, model.classes, model.waves, np.random.default_rng(1))
    records, _ = distinct_records(other, measured_values(other, model), stratum.design.units)
    reused = stratum.for_other_birds(stratum.at(point, model.classes), other, records)
    fresh = replace(stratum, season=other, records=records).at(point, model.classes)
    assert log_likelihood(reused, 200) == pytest.approx(log_likelihood(fresh, 200))
    assert log_likelihood(reused, 200) != log_likelihood(stratum.at(point, model.classes), 200)


def test_the_likelihood_with_counts_is_the_formula_of_the_manual():
    season = season_of({"120": 3, "100": 4, "001": -2}, "crc", counts=[np.nan, 9, np.nan])
    stratum = bind(season, Model(entry="~1"))
    point = np.array([-2.0, 0.4, -1.0, 0.3, 0.0])
    size, (stay, caught, seen) = stratum.values(point, 1)[0], special.expit(point[1:4])
    unrecorded = [1 / 3, 1 / 3 + (1 - caught) * stay / 3]
    unrecorded.append(1 / 3 + unrecorded[1] * stay)
    tail = 1 - stay * caught
    histories = [
        caught * stay * seen * tail / 3,
        caught * (1 - stay + stay * (1 - seen) * tail) / 3,
        unrecorded[2] * caught,
    ]
    never, unmarked = 1 - caught * (unrecorded[0] + unrecorded[2]), unrecorded[1] * seen
    expected = special.gammaln(size + 1) - special.gammaln(size - 8) + (size - 9) * np.log(never)
    expected += np.log(histories) @ [3, 4, 2] + np.log(special.binom(size, 9))
    expected += 9 * np.log(unmarked) + (size - 9) * np.log1p(-unmarked)
    assert stratum.log_density(point, 1)[0] == pytest.approx(expected)


@pytest.mark.parametrize("prior", ["flat", "reciprocal"])
def test_summing_size_out_is_the_sum_over_sizes(prior):
    season = season_of({"110": 3, "101": 2, "010": 4})
    model = Model(method="bayes", entry="~1", priors={"size": prior, "size_max": 25})
    stratum, sizes = bind(season, model), np.arange(9, 26)

    def by_hand(point):
        work = stratum.at(point, 1)
        terms = special.gammaln(sizes + 1) - special.gammaln(sizes - 8)
        terms += (sizes - 9) * np.log1p(-work.first_detection.sum()) - np.log(sizes) * (
            prior != "flat"
        )
        seen = stratum.records.frequency @ work.likelihood.expected.log_history
        return special.logsumexp(terms) + seen + stats.logistic.logpdf(point[1:3]).sum()

    one, other = np.array([0, 0.5, 0.2, 0]), np.array([0, -1.0, -2.5, 0])
    change = stratum.log_density(one, 1)[0] - stratum.log_density(other, 1)[0]
    assert change == pytest.approx(by_hand(one) - by_hand(other))


def test_reported_coefficients_give_the_rates_on_the_users_scale():
    season = awkward_season(False)
    model = Model(
        detection="~mixture + rain + site + scale(Time)", retention="~scale(Age) + Time", classes=2
    )
    stratum = bind(season, model)
    point = np.random.default_rng(3).normal(
        size=len(starting_point(stratum, 2, 0, np.random.default_rng(3)))
    )
    values, days, caught = stratum.values(point[None], 2), season.days, season.recruiting
    rates = stratum.at(point, 2).likelihood.rates
    terms = {key: value[0] for key, value in coefficients(stratum, values, 2).items()}
    logit = (
        terms["detection", "mixture[2]"] + terms["detection", "rain"] * season.covariates["rain"]
    )
    logit += [terms.get(("detection", f"site[{site}]"), 0) for site in season.covariates["site"]]
    logit += (
        terms["detection", "scale(Time)"] * (days - days[caught].mean()) / days[caught].std(ddof=1)
    )
    assert rates.seen[1, caught] == pytest.approx(special.expit(logit[caught]))
    age = (days[5] - days[1] - days.mean()) / days.std(ddof=1)
    logit = terms["retention", "Intercept"] + terms["retention", "Time"] * days[5]
    assert rates.retention_logits()[0, 5, 1] == pytest.approx(
        logit + terms["retention", "scale(Age)"] * age
    )


def test_the_spline_has_the_prior_covariance_of_the_paper():
    x = np.arange(40.0)
    knots, unit = np.arange(1, 7) / 7, x / 39
    values, axes = np.linalg.eigh(np.abs(knots[:, None] - knots) ** 3)
    paper = np.abs(unit[:, None] - knots) ** 3 @ (axes / np.sqrt(np.abs(values))) @ axes.T
    basis = thin_plate_basis(x, 6, apart_from_line=False)
    assert basis @ basis.T == pytest.approx(paper @ paper.T)
    apart = thin_plate_basis(x, 6, apart_from_line=True)
    assert np.array([np.ones(40), x]) @ apart == pytest.approx(0, abs=1e-9)


def test_a_missing_covariate_is_an_error_only_where_it_is_needed():
    season = awkward_season(False)
    season.covariates["rain"][3] = np.nan
    assert np.isfinite(bind(season, Model(detection="~rain"))[Detection].linear.values).all()
    with pytest.raises(StopoverError, match="entry needs 'rain', which has no value on occasion 4"):
        fit_model(season, Model(entry="~rain"))
    with pytest.raises(StopoverError, match="Did you mean 'rain'"):
        fit_model(season, Model(detection="~rian"))


@pytest.mark.parametrize(
    "formula",
    [
        "~open('{}', 'w')",
        "~I(open('{}', 'w'))",
        "~{{open('{}', 'w')}}",
        "~scale(x, center=open('{}', 'w'))",
        "~x.real.__class__('{}')",
    ],
)
def test_a_formula_cannot_run_code(formula, tmp_path):
    with pytest.raises(StopoverError):
        parse_formula(formula.format(tmp_path / "made"))
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"retension": "~1"}, "Did you mean 'retention'"),
        ({"detection": "time"}, "must start with"),
        ({"detection": "~scal(rain)"}, "Did you mean 'scale'"),
        ({"detection": "~(a + b)^99"}, "no power above 4"),
        ({"detection": "~0"}, "has no term"),
        ({"detection": "~(a-a)/b"}, "cannot be read: check its operators"),
        ({"detection": "~time|x"}, "belongs in a random effect"),
        ({"detection": "~rain:(1 | time)"}, "belongs in a random effect"),
        ({"detection": "~(1 | a) * (1 | b)"}, "belongs in a random effect"),
        ({"detection": "~1 - (1 | time)"}, "belongs in a random effect"),
        ({"detection": "~(rain | time)"}, "must be one effect"),
        ({"detection": "~(1 | a / b)"}, "must be one effect"),
        ({"detection": "~(0 + rain | bird)"}, "only effect of a bird"),
        ({"retention": "~(1 | bird)"}, "only in detection and resighting"),
        ({"entry": "~time + (1 | time)"}, "must stand alone"),
        ({"across": "seasons", "method": "bayes", "entry": {"waves": "auto"}}, "not 'auto'"),
        ({"across": "seasons", "method": "bayes", "like": "best"}, "'best' of its own"),
        ({"retention": "~log(Age)"}, "not above 0"),
        ({"detection": "~offset(rain):site"}, "a term by itself"),
        ({"detection": "~scale(offset(rain))"}, "cannot stand inside"),
        ({"detection": "~(0 + offset(rain) | site)"}, "needs a plain number"),
        ({"detection": "~offset(time)"}, "a set of levels"),
        ({"retention": "~offset(condition)", "condition": MASS}, "write condition or"),
        ({"detection": "~Age"}, "'Age' cannot be used in detection"),
        ({"detection": "~mixture"}, "needs 'classes: 2'"),
        ({"classes": 2}, "must hold 'mixture'"),
        ({"entry": {"waves": "auto"}}, "needs 'method: bayes'"),
        ({"entry": "~time + rain"}, "must stand alone"),
        ({"retention": "~condition"}, "needs 'condition:"),
        ({"retention": "~condition + Age", "condition": MASS}, "'Age' cannot be combined"),
        ({"closed": True, "retention": "~Time"}, "closed model has no retention"),
        ({"like": "best", "detection": "~time"}, "remove detection"),
        ({"priors": {"size": "normal(5, 1)"}}, "need 'method: bayes'"),
        ({"method": "bayes", "priors": {"size": "norml(5, 1)"}}, "Did you mean 'normal'"),
        ({"method": "bayes", "priors": {"detection": "normal(0, -1)"}}, "sd must lie above 0"),
    ],
)
def test_a_contradictory_model_is_refused_with_its_reason(parts, message):
    with pytest.raises(ValueError, match=message):
        Model(**parts)


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*"ab10()+-*/:|^.,`% ", "time", "s(", "I(", "%in%"]), max_size=9))
def test_any_formula_is_read_or_refused_in_words(pieces):
    try:
        formula = parse_formula("~" + "".join(pieces))
    except StopoverError as error:
        assert error.problems[0]
    else:
        assert formula.intercept or formula.terms or formula.random or formula.by_bird


def test_whitening_keeps_volumes_and_carries_the_gradient():
    rng = np.random.default_rng(4)
    mode, factor, z, weights = rng.normal(size=9), rng.normal(size=(9, 9)), *rng.normal(size=(2, 9))
    inverse, levels = BlockHessian.of(np.eye(9)).inverse, np.array([[1, 1], [2, 1]])

    def root(information):
        return Root(
            np.zeros(len(information)), information, factor if information.size else information
        )

    white, scratch = whitening_of(inverse, root, mode, np.ones(9), levels, (3, 2, 3)), np.empty(18)

    def moved(z):
        to_point(white, z, point := np.empty(9), scratch)
        return [point]

    assert moved(0 * z)[0] == pytest.approx(mode)
    near, far = (np.array(differences(moved, at)) for at in (0 * z, z))
    assert near == pytest.approx(factor, abs=1e-7)
    assert np.linalg.det(far) == pytest.approx(np.linalg.det(factor))
    to_slope(white, moved(z)[0], slope := weights.copy(), scratch)
    assert slope == pytest.approx(far @ weights)
