"""The methods section: the quoted model as it was fitted to these data, and the others in brief."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from stopover_core.config.models import Model
from stopover_core.config.study import About
from stopover_core.errors import listed
from stopover_core.fitting.faults import failed_checks, is_misfit
from stopover_core.fitting.fit import Fit
from stopover_core.fitting.what_if import MISREADS, PRIOR_WIDTHS, RESPONSE_ODDS
from stopover_core.parts.registry import ALL_PARTS
from stopover_core.report.first_screen import seasons_in_words, window_in_words
from stopover_core.report.model_terms import terms_tables
from stopover_core.report.page_tables import Table
from stopover_core.season import Season
from stopover_core.synthesis.cautions import season_cautions
from stopover_core.synthesis.headline import Answer, trend_model
from stopover_core.wording import counted, in_words, number


class Methods(NamedTuple):
    quoted: list[str]  # paragraphs
    terms: list[Table]
    others: str


def methods_of(
    answers: list[Answer],
    simulated: dict[str, Model],
    tables: dict[str, pd.DataFrame],
    versions: dict[str, str],
    about: About,
) -> Methods:
    """`simulated` holds the models of a study that has simulations but no seasons."""
    fits = [answer.quoted for answer in answers if answer.quoted]
    models = [fit.model for fit in fits] or list(simulated.values())
    seasons = [a.quoted.season_of(a.season) if a.quoted else a.season for a in answers]
    software = listed(f"{name} {version}" for name, version in versions.items()) if versions else ""
    described = [text for part in ALL_PARTS for text in part.describe(models, seasons)]
    paragraphs = [
        [*_data_sentences(seasons, about)] if seasons else [],
        [*described, *_assumptions(models, seasons)]
        if models
        else ["No model could be fitted well enough to quote."],
        [*_inference_sentences(answers, models, tables), *_check_sentences(answers, fits, tables)],
        [*_summary_sentences(answers, tables), f"The analysis used {software or 'Stopover'}."],
    ]
    quoted = [" ".join(sentences) for sentences in paragraphs if sentences]
    return Methods(quoted, terms_tables(answers), " ".join(_other_models(answers, tables)))


def _data_sentences(seasons: list[Season], about: About) -> Iterator[str]:
    birds, again = (
        sum(getattr(s, name) for s in seasons) for name in ("birds_seen", "birds_seen_again")
    )
    is_one = len({season.label for season in seasons}) == 1
    place = f" of {about.species}" * bool(about.species) + f" at {about.site}" * bool(about.site)
    yield (
        f"We analysed {counted(sum(s.detections for s in seasons), 'record')}{place} in"
        f" {seasons_in_words(seasons)}, {window_in_words(seasons)}. They were of {birds:,} marked"
        f" birds{'' if is_one else ', counting a bird once in each season'}, of which {again:,}"
        f" were recorded more than once{'' if is_one else ' in that season'}."
    )
    if len(groups := dict.fromkeys(season.group for season in seasons)) > 1:
        yield f"The birds were in {len(groups)} groups: {'; '.join(groups)}."
    lengths = sorted({length for season in seasons for length in season.lengths.tolist()})
    counts = sorted({season.occasions for season in seasons})
    apart = " to ".join(dict.fromkeys(f"{days:g}" for days in (lengths[0], lengths[-1])))
    kind = "Each occasion was one day" if lengths == [1] else f"Occasions were {apart} days apart"
    kind += ", and pooled the records of those days" * (
        seasons[0].sampling == "pooled" and lengths != [1]
    )
    unsampled = sum(int((~season.sampled).sum()) for season in seasons)
    yield (
        f"{kind}. {'The' if is_one else 'A'} season had"
        f" {' to '.join(dict.fromkeys(map(str, (counts[0], counts[-1]))))} occasions"
        + f"; {unsampled:,} of all {sum(s.occasions for s in seasons):,} had no fieldwork or no"
        " record" * bool(unsampled) + "."
    )


def _assumptions(models: list[Model], seasons: list[Season]) -> Iterator[str]:
    assumed = ["marks were not lost", "birds behaved independently"]
    assumed += ["marks were read correctly"] * (not any(s.misread_rate for s in seasons))
    if not any(model.absence or model.closed for model in models):
        assumed.append("a bird that left did not come back that season")
    if not any("caught" in model.formulas["detection"].variables for model in models):
        assumed.append("a record had no lasting effect on a bird's detection")
    yield f"The model assumes that {listed(assumed)}."


def _inference_sentences(
    answers: list[Answer], models: list[Model], tables: dict[str, pd.DataFrame]
) -> Iterator[str]:
    asked = [a.wanted for a in answers if a.quoted and a.quoted.name == a.wanted]
    if any(a.is_selected and a.source != a.wanted for a in answers):
        where = f"Where {asked[0]} was not usable, we" if asked else "We"
        twin = any(a.is_selected and a.quoted is not a.best for a in answers)
        yield (
            f"{where} report each season's best maximum-likelihood model by {_criterion(tables)} "
            "(Burnham and Anderson 2002)" + ", as a Bayesian fit where that was usable" * twin + "."
        )
    if any(model.method == "ml" for model in models):
        yield "Maximum likelihood gave profile intervals for size and stay."
    if bayesian := [model for model in models if model.method == "bayes"]:
        yield from _bayesian_sentences(bayesian)
        if any(answer.season.has_share for answer in answers):
            yield f"The prior on the marked share was {bayesian[0].priors.marked_share}."
    if any(
        a.quoted and a.quoted.model.blank_days == "infer" and a.season.all_records for a in answers
    ):
        yield "Fieldwork on days without a record was inferred from the daily numbers of records."


def _criterion(tables: dict[str, pd.DataFrame]) -> str:
    return "QAICc, using each season's ĉ" if tables["models"]["qaicc"].notna().any() else "AICc"


def _bayesian_sentences(models: list[Model]) -> Iterator[str]:
    if any(model.uses_nuts for model in models):
        yield "Bayesian fits used the No-U-Turn sampler, with each bird's presence summed out."
    if any(not (model.uses_nuts or model.jumps) for model in models):
        yield "Models with several waves were sampled by Hamiltonian and Metropolis moves."
    if any(model.jumps for model in models):
        yield (
            "Unknown numbers of classes or waves were sampled by reversible jump (Green 1995; "
            "Matechou et al. 2016)."
        )
    chains = " or ".join(str(count) for count in sorted({model.chains for model in models}))
    priors = {
        f"{name} {prior}": None
        for model in models
        for name, prior in model.priors.model_dump(
            exclude_defaults=True, exclude={"terms", "size", "marked_share"}
        ).items()
    }
    sizes = {
        {"reciprocal": "proportional to 1/N"}.get(m.priors.size, m.priors.size) for m in models
    }
    yield (
        f"The prior on the number of birds N was {' or '.join(sorted(sizes))}, and those of the"
        " terms are in the table."
    )
    if priors:
        yield f"Other priors that we set were {listed(priors)}."
    yield (
        f"We ran {chains} chains of at least {min(model.chain_length for model in models):,} draws."
        " We report posterior medians for numbers of birds, and means otherwise."
    )


def _check_sentences(
    answers: list[Answer], fits: list[Fit], tables: dict[str, pd.DataFrame]
) -> Iterator[str]:
    if sampled := [fit for fit in fits if fit.model.method == "bayes"]:
        yield (
            f"The largest rank-normalised R-hat was {number(max(fit.rhat for fit in sampled), 3)},"
            f" and the smallest effective sample size {number(min(fit.ess for fit in sampled), 0)}."
        )
        failed = {
            in_words(check).lower(): None
            for fit in sampled
            for check in failed_checks(fit.table("checks"))
        }
        yield (
            "Posterior predictive checks compared the birds seen, their first records, the records "
            "per bird and the gaps between records with those of simulated seasons. "
            + (
                f"These had a tail probability below 0.005: {listed(failed)}."
                if failed
                else "No season had a tail probability below 0.005."
            )
        )
    if fits and (tables["gof"]["df"] > 0).any():
        yield (
            "We also applied the fit tests 3.SR, 3.Sm, 2.CT and 2.CL (Gimenez et al. 2018), with "
            "p-values from a parametric bootstrap of the time-dependent Cormack–Jolly–Seber model."
        )
    if misfits := [a.season.label for a in answers if any(map(is_misfit, season_cautions(a)))]:
        yield f"The checks showed a lack of fit in {listed(dict.fromkeys(misfits))}."
    if unusable := [answer.season.label for answer in answers if fits and not answer.is_usable]:
        yield (
            f"The number of birds was not usable in {listed(dict.fromkeys(unusable))}, which had no"
            " part in trends."
        )


def _summary_sentences(answers: list[Answer], tables: dict[str, pd.DataFrame]) -> Iterator[str]:
    name = trend_model(answers) if answers else ""
    if name in set(tables["trends"]["model"]):
        model = next((f.model for a in answers for f in a.fits if f.name == name), Model())
        if model.method == "bayes" and "seasons" in model.across:
            yield (
                "Trends came from regressing each posterior draw's yearly values on year (on the "
                "log scale for numbers and stay), allowing for their scatter."
            )
        else:
            yield (
                "Trends were estimated by random-effects regression of the yearly estimates on year"
                " (on the log scale for numbers and stay), weighted by their uncertainty, with the"
                " variance between years by REML and Knapp–Hartung intervals."
                + " We used the estimates' full covariance."
                * ("seasons" in model.across)
            )
    if len(tables["contrasts"]):
        yield (
            "Groups were compared through draws of their estimates, by season and as means over"
            " seasons."
        )
    changes = set(tables["what_if"]["change"])
    ways = {
        "with misreads": {*MISREADS},
        "with a lasting response to a record": {*RESPONSE_ODDS},
    }
    if shifted := [text for text, names in ways.items() if changes & names]:
        yield (
            f"We approximated how the estimates would change {listed(shifted)} from the shift of"
            " the mode."
        )
    if changes & {*PRIOR_WIDTHS}:
        yield "We judged their sensitivity to the priors by reweighting the draws."
    if len(tables["bias"]) and not answers:
        yield _simulations(tables)
    yield "Intervals are 95%."


def _simulations(tables: dict[str, pd.DataFrame]) -> str:
    counts = " or ".join(f"{n:,.0f}" for n in sorted(set(tables["bias"]["replicates"])))
    return (
        f"Bias and interval coverage were measured on {counts} replicates per scenario, simulated"
        " bird by bird."
    )


def _other_models(answers: list[Answer], tables: dict[str, pd.DataFrame]) -> Iterator[str]:
    fits = [fit for a in answers for fit in a.fits if fit is not a.quoted and fit.tables]
    ways = [
        f"{listed(names)} {how}"
        for method, how in (("ml", "by maximum likelihood"), ("bayes", "by Bayesian methods"))
        if (names := dict.fromkeys(fit.name for fit in fits if fit.model.method == method))
    ]
    if ways:
        yield f"For comparison, we fitted {', and '.join(ways)}."
    features = {
        "hidden classes (Pledger et al. 2010; Lok et al. 2019)": lambda m: m.classes != 1,
        "waves of arrival (Matechou et al. 2016)": lambda m: m.waves,
        "body condition (Wu et al. 2021)": lambda m: m.condition,
        "survival between seasons (Kendall and Bjorkland 2001)": lambda m: m.returns,
        "days away from the site": lambda m: m.absence,
        "birds' own measurements": lambda m: m.bird_factors(),
    }
    if present := [text for text, has in features.items() if any(has(fit.model) for fit in fits)]:
        yield f"Among them were models with {listed(present)}."
    if tables["models"].dropna(subset="delta").duplicated(["group", "season"]).any():
        yield (
            f"A season's maximum-likelihood fits were ranked by {_criterion(tables)}, with the"
            " number of detections as the sample size, and averaged by Akaike weight (Burnham and"
            " Anderson 2002)."
        )
    if tables["joint"]["delta"].notna().sum() > 1:
        yield "Joint fits were ranked by AICc beside the sums of separate fits of the same data."
    if tables["loo"].duplicated(["group", "season"]).any():
        yield "Bayesian fits were compared by leave-one-bird-out cross-validation."
    if len(tables["bias"]) and answers:
        yield _simulations(tables)
