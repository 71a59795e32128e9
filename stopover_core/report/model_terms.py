"""The models' terms and priors, as a reader of the methods needs them."""

import re
from collections import defaultdict

from stopover_core.config.formulas import AT_FIRST, FUNCTIONS, key_of_term
from stopover_core.config.models import Model, Waves
from stopover_core.errors import listed
from stopover_core.fitting.fit import Fit
from stopover_core.report.page_tables import Row, Table
from stopover_core.synthesis.headline import Answer

_PARTS = {
    "entry": "Arrival",
    "mean_condition": "Mean condition",
    "arrival_condition": "Condition on arrival",
}
_VARIABLES = {
    "Intercept": "the overall level",
    "time": "occasion",
    "Time": "days since the first occasion",
    "Date": "date",
    "Season": "year",
    "Age": "days since arrival",
    "first": "being there by the first occasion",
    "new": "having just arrived",
    "mixture": "hidden class",
    "again": "a record on the occasion before",
    "caught": "any earlier record",
    "summed_effort": "effort",
    **dict.fromkeys(("ease", "detectability"), "the bird's own effect on detection"),
}
_NOT_VARIABLES = {*FUNCTIONS, "knots"}


def terms_tables(answers: list[Answer]) -> list[Table]:
    """One for each structure that is quoted, with the terms that had a part in the fit."""
    structures: dict[tuple[str, str], list[Fit]] = defaultdict(list)
    for fit in (answer.quoted for answer in answers if answer.quoted):
        structures[fit.name, structure(fit.model)].append(fit)
    tables = []
    for (name, _), fits in structures.items():
        model, is_bayes = fits[0].model, fits[0].model.method == "bayes"
        terms = {
            (part, term): prior
            for fit in fits
            for part, term, prior in fit.table("terms").to_numpy()
        }
        for term in model.formulas["retention"].terms if model.bird_factors(AT_FIRST) else ():
            if any(factor.of_bird == AT_FIRST for factor in term):
                prior = model.priors.of_term("retention", key := key_of_term(term))
                terms["retention", key] = prior or "normal(0, 2.5) per SD of the term"
        rows = [
            Row(
                [
                    _PARTS.get(part, part.replace("_", " ").capitalize()),
                    _spaced(term),
                    _meaning(term),
                    *[prior] * is_bayes,
                ]
            )
            for (part, term), prior in sorted(
                terms.items(), key=lambda each: [part for part, _ in terms].index(each[0][0])
            )
        ]
        where = f", in {listed(dict.fromkeys(fit.season for fit in fits))}" * (len(structures) > 1)
        caption = (
            f"The terms of “{name}”{where}. Arrival is on the log scale, and probabilities on the"
            " logit scale."
        )
        caption += " scale() standardises a variable." * any("scale(" in term for _, term in terms)
        tables.append(
            Table(
                caption, ["Part", "Term", "Meaning", *["Prior"] * is_bayes], rows, is_of_words=True
            )
        )
    return tables


def _spaced(key: str) -> str:
    """A term as one would write it."""
    return re.sub(r"^\((?!1 )", "(0 + ", re.sub(r"([|+])", r" \1 ", key).replace(",", ", "))


def _meaning(term: str) -> str:
    def words(text: str) -> str:
        names = [name for name in re.findall(r"[^\W\d][\w.]*", text) if name not in _NOT_VARIABLES]
        return " by ".join(dict.fromkeys(_VARIABLES.get(name, name) for name in names))

    if random := re.fullmatch(r"\((.*)\|(.*)\)", term):
        slope = f" on the effect of {words(random[1])}" * (random[1] != "1")
        return f"a random effect of {words(random[2])}{slope}"
    forms = {
        "s(": "a smooth curve of {}",
        "negative(": "a wider spread among birds that are hard to find",
        "^2": "the square of {}",
        f"{AT_FIRST}(": "{} at the first record",
    }
    found = (
        form
        for sign, form in forms.items()
        if (term.startswith(sign) if sign == "s(" else sign in term)
    )
    return next(found, "{}").format("log " * ("log(" in term) + words(term))


def model_structures(answers: list[Answer], simulated: dict[str, Model]) -> dict[str, str]:
    """Each model's formulas, by season where they were chosen by season."""
    found: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for answer in answers:
        for fit in answer.fits:
            found[fit.name][structure(fit.model)].append(answer.season.label)
    return {name: structure(model) for name, model in simulated.items()} | {
        name: "; ".join(
            text + f" ({', '.join(dict.fromkeys(labels))})" * (len(texts) > 1)
            for text, labels in texts.items()
        )
        for name, texts in found.items()
    }


def structure(model: Model) -> str:
    """A model's formulas and switches on one line."""
    if model.like:
        return f"the structure of {model.like}"
    parts = ["closed population"] if model.closed else []
    if isinstance(model.entry, Waves):
        count = "an unknown number of" if model.waves == "auto" else model.waves
        parts.append(f"entry in {count} {model.entry.shape} wave{'s' * (count != 1)}")
    parts += [f"{part} {text}" for part in model.formulas if (text := getattr(model, part, None))]
    parts += [f"{part} {text}" for part, text in model.absence or ()]
    if model.returns:
        parts.append(
            f"survival {model.returns.survival}, {model.returns.skipping} skipping".replace(
                "none skipping", "no skipping"
            )
        )
    if model.classes != 1:
        parts.append(
            f"{'an unknown number of' if model.classes == 'auto' else model.classes} classes"
        )
    if model.condition:
        parts.append(f"condition {model.condition.value}")
        means = {"mean": model.condition.mean, "mean on arrival": model.condition.arrival}
        parts += [f"its {name} {text}" for name, text in means.items() if text]
    if model.across:
        parts.append(f"across {' and '.join(model.across)}")
    if model.nodes and model.bird_effects:
        parts.append(f"{model.nodes} quadrature nodes")
    if priors := [
        f"{part} {term} {prior}"
        for part, own in model.priors.terms.items()
        for term, prior in own.items()
    ]:
        return (
            f"{', '.join(parts)}, Bayesian. Priors of terms, or of their SDs: {'; '.join(priors)}"
        )
    return ", ".join([*parts, "Bayesian"] if model.method == "bayes" else parts)
