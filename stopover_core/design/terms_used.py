"""The terms that a model was left with on its data, and their priors in words."""

from stopover_core.config.formulas import BIRD_EFFECT
from stopover_core.config.priors import Prior
from stopover_core.design.columns import Column
from stopover_core.design.stratum_design import Design


def default_in_words(prior: Prior, column: Column) -> str:
    """A default is on the scale of the standardised column."""
    if prior.family == "weight":
        return "dirichlet(1)"
    if prior.family == "top":
        return "flat on the probability of the highest class"
    text = f"{prior.family}({prior.first:.3g}, {prior.second:.3g})"
    return text + " per SD of the term" * (column.role == "slope")


def terms_used(design: Design) -> list[tuple[str, str, str]]:
    """Part, term and prior. That of a random effect or a spline is for its SD."""
    model, found = design.model, {}

    def of_sd(part: str, key: str) -> str:
        is_spline = key.startswith("s(")
        general = model.priors.smoothing if is_spline else model.priors.random_sd
        default = "logistic(0, 10)" if is_spline else "normal(0, 1)"
        return f"SD: {model.priors.of_term(part, key) or general or default}, above 0"

    for column in design.columns:
        if column.role == "weight":
            found[column.part, column.term] = of_sd(column.part, column.term)
        elif column.term:
            found.setdefault((column.part, column.term), column.prior)
    for part in (part for part in model.bird_effects if part in design.frames):
        found[part, BIRD_EFFECT] = of_sd(part, BIRD_EFFECT)
    parts = list(design.frames)
    rows = [
        (part, term, prior * (model.method == "bayes")) for (part, term), prior in found.items()
    ]
    return sorted(rows, key=lambda row: parts.index(row[0]))
