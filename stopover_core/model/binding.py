"""Binding a model to seasons: from what the parts declare to one point, with its priors."""

from collections.abc import Hashable, Sequence

import numpy as np

from stopover_core.array_types import Integers, Matrix
from stopover_core.config.formulas import INTERCEPT
from stopover_core.config.models import Model
from stopover_core.config.priors import parse_prior
from stopover_core.design.bird_terms import trait_columns
from stopover_core.design.columns import Column, build_columns, standardise
from stopover_core.design.layout import BORROWED, WAVE_BLOCK, Layout
from stopover_core.design.prior_rows import fixed_row, rescaled, row
from stopover_core.design.records import removal_rates
from stopover_core.design.stratum_design import Design, Penalty, designs_of
from stopover_core.design.terms_used import default_in_words
from stopover_core.model.joint import Joint
from stopover_core.model.stratum import StratumModel
from stopover_core.parts.arrival_waves import wave_rows
from stopover_core.parts.part import Parameter, Part
from stopover_core.parts.registry import ALL_PARTS
from stopover_core.parts.returns.between_seasons import Returns
from stopover_core.season import Season


def bind_together(seasons: Sequence[Season], model: Model) -> Joint:
    """Penalties start with their sds fixed; `inference.modes` chooses them, and the grids."""
    designs = designs_of(seasons, model)
    by_kind = [kind.for_strata(designs) for kind in ALL_PARTS]
    by_stratum = [[part for part in parts if part] for parts in zip(*by_kind, strict=True)]
    owners = list(map(_add_frames, by_stratum))
    for name in dict.fromkeys([*model.formulas, "movement"]):
        if members := [own[name] for own in owners if name in own]:
            _add_columns(name, members)
    class_columns, class_order = _class_block(designs)
    taken: dict[Hashable, int] = {}  # the joint point's coordinates so far
    strata, places = zip(
        *(
            _stratum(parts, own, class_columns, class_order, taken)
            for parts, own in zip(by_stratum, owners, strict=True)
        ),
        strict=True,
    )
    returns = strata[0].get(Returns)
    return Joint(list(strata), list(places), returns.m_array if returns else None, list(taken))


def _add_frames(parts: list[Part]) -> dict[str, Part]:
    """Gives the part that owns each formula which applies somewhere in the stratum."""
    found = [(frame, part) for part in parts for frame in part.frames() if frame.applies.any()]
    parts[0].design.frames = {frame.part: frame for frame, _ in found}
    return {frame.part: part for frame, part in found}


def _add_columns(name: str, members: list[Part]) -> None:
    frames, priors = [part.design.frames[name] for part in members], members[0].model.priors
    formula = members[0].formulas[name]
    built = build_columns(formula.without_birds(), frames)
    # A prior that the user gave is for the coefficients as written, intercept included.
    is_centred = frames[0].is_relative or not (
        getattr(priors, name) or priors.of_term(name, INTERCEPT)
    )
    standardise(built, frames, is_centred)
    of_traits = trait_columns(formula, frames, [part.design.traits for part in members], is_centred)
    for part, columns, more in zip(members, built, of_traits, strict=True):
        part.design.columns += columns + more


def _class_block(designs: list[Design]) -> tuple[list[Column], Matrix]:
    """Give the classes' columns their places, and find the mean effects that order the classes."""
    parts = ("resighting", "detection", "retention")
    distinct: dict[Hashable, Column] = {}
    effects, cells = [], np.zeros((len(parts), 1))
    for design in designs if designs[0].model.classes != 1 else ():
        constants = {part: frame.constant for part, frame in design.frames.items()}
        cells[:, 0] += [constants[part].sum() if part in constants else 0 for part in parts]
        for column in (column for column in design.columns if column.per_class):
            first = distinct.setdefault(column.key, column)
            column.index = first.index = first.index or len(distinct)
            effect = (column.values * constants[column.part]).sum()
            effects.append((parts.index(column.part), column.index, effect))
    order = np.zeros((len(parts), len(distinct) + 1))
    for part, index, effect in effects:
        order[part, index] += effect
    return list(distinct.values()), order / np.maximum(cells, 1)


def _stratum(
    parts: list[Part],
    owners: dict[str, Part],
    class_columns: list[Column],
    class_order: Matrix,
    taken: dict[Hashable, int],
) -> tuple[StratumModel, Integers]:
    """The stratum's own density, and the places of its coordinates in the joint point."""
    design, season, model = parts[0].design, parts[0].season, parts[0].model
    shared: dict[Hashable, Parameter] = {}

    def add(key: Hashable, parameter: Parameter) -> int:
        shared[key if parameter.is_shared else (key, season.group, season.label)] = parameter
        return len(shared) - 1

    def add_parameters(part: Part) -> None:
        part.at = {
            name: add((type(part).__name__, name), own) for name, own in part.parameters().items()
        }

    columns = [column for column in design.columns if not column.per_class]
    siblings = {
        name: [column for column in (*columns, *class_columns) if column.part == name]
        for name in {*model.formulas, *design.frames}
    }
    add_parameters(parts[0])
    for column in columns:
        column.index = add(column.key, _coefficient(column, siblings, owners[column.part]))
    for name, term in dict.fromkeys((c.part, c.penalty) for c in columns if c.role == "weight"):
        weights = [c for c in siblings[name] if (c.penalty, c.role) == (term, "weight")]
        sd = add((name, term), Parameter(fixed_row(5.0 if term.startswith("s(") else 0.5)))
        at = np.array([column.index for column in weights])
        design.penalties.append(Penalty(name, term, sd, at, weights[0].scale, weights[0].term))
    for part in parts[1:]:
        add_parameters(part)
    # A stratum holds the whole class block, even of a formula that does not apply in it.
    block = [_coefficient(c, siblings, owners.get(c.part, parts[0])) for c in class_columns]
    parameters = [*shared.values(), Parameter(row()), *block]

    waves = wave_rows(season, model) if model.waves else []
    table = np.array([*(each.row for each in parameters), *waves], dtype=float)
    table[: len(shared), BORROWED] = [key in taken for key in shared]
    table[len(shared) : len(parameters), BORROWED] = bool(taken)
    counts = [0 if count == "auto" else count for count in (model.classes, model.waves)]
    keys = [*shared, *(("class", i) for i in range(counts[0] * (1 + len(block))))]
    keys += [("wave", season.group, season.label, i) for i in range(counts[1] * WAVE_BLOCK)]
    ranges = [(each.sd, each.weights[0], each.weights[-1] + 1) for each in design.penalties]
    layout = Layout(
        table=table,
        shared=len(shared),
        class_block=1 + len(block),
        centred=np.array([False, *(c.role == "class_offset" for c in class_columns)]),
        penalties=np.array(ranges, dtype=np.int64).reshape(-1, 3),
        bayesian=model.method == "bayes",
    )
    stratum = StratumModel(
        season=season,
        records=design.records,
        design=design,
        parts={type(part): part for part in parts},
        layout=layout,
        start=np.array([each.start for each in parameters]),
        class_order=class_order,
        losses=removal_rates(season) * season.recruiting,  # an ML fit adds the other days'
    )
    return stratum, np.array([taken.setdefault(key, len(taken)) for key in keys])


def _coefficient(column: Column, siblings: dict[str, list[Column]], part: Part) -> Parameter:
    if column.role == "offset":
        return Parameter(fixed_row(1.0))
    priors, frame, own = part.model.priors, part.design.frames.get(column.part), row()
    if part.model.method == "bayes" and column.role != "weight":
        general = getattr(priors, "class_offset" if column.role == "class_offset" else column.part)
        given = priors.of_term(column.part, column.term) or general
        if given and parse_prior(given).family != "dirichlet":
            own, column.prior = row(rescaled(parse_prior(given), column.scale)), given
        else:
            prior = part.default_prior(column, siblings[column.part])
            own, column.prior = row(prior), given or default_in_words(prior, column)
    start = part.starting_level(column) if column.role == "level" else 0.0
    return Parameter(own, start, frame is None or frame.is_shared)
