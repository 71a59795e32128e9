"""A whole study's settings, and where they come from."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from stopover_core.config.base import Settings
from stopover_core.config.data import DataSettings, SeasonSettings, Text, as_list
from stopover_core.config.defaults import POOLED, default_models, like_pooled, pooled_settings
from stopover_core.config.models import RESERVED_NAMES, Model
from stopover_core.config.simulations import Simulation
from stopover_core.config.validation import validated
from stopover_core.config.yaml_files import read_yaml, typed
from stopover_core.errors import StopoverError, suggestion

CONFIG_FILE = Path("config/config.yaml")
_MAX_MODELS = 200


Birds = Annotated[float, Field(ge=1, le=1e10)]


class About(Settings):
    """The site and its birds, and the numbers against which to judge it."""

    site: Text | None = None
    """The site's name, for the report."""
    species: Text | None = None
    """The species' name, for the report."""
    flyway_population: Birds | None = None
    """The birds of this population in all. It adds the thresholds of Ramsar and WHSRN."""
    thresholds: Annotated[tuple[Birds, ...], BeforeValidator(as_list)] = ()
    """Numbers of birds. The report gives the probability that the site passes each."""


class Study(Settings):
    """The top level of `config/config.yaml`."""

    about: About = About()
    """The site, the species, and thresholds of importance."""
    data: DataSettings | None = None
    """The input files. May be left out where all simulations have `scenarios`."""
    season: SeasonSettings = SeasonSettings()
    """The window of each season, and its occasions."""
    seed: int = Field(1, ge=0)
    """The seed from which those of all seasons, models and replicates derive."""
    selection: Literal["aicc", "qaicc"] = "aicc"
    """How `ml` models are ranked. `qaicc` allows for each season's bootstrap c-hat."""
    models: dict[str, Model] = Field(
        default_factory=default_models, min_length=1, max_length=_MAX_MODELS
    )
    """Models by name. Default: the eight from `constant` to `final`, and `pooled`."""
    answer: str | None = None
    """The model that the report quotes. Default: the built-in `pooled`, or the first like it."""
    simulations: dict[str, Simulation] = Field({})
    """Simulation studies by name."""

    @field_validator("models", mode="before")
    @classmethod
    def _a_bare_name_is_a_default_model(cls, given: Any) -> Any:
        if isinstance(given, dict):
            return {name: {} if model is None else model for name, model in given.items()}
        return given

    @property
    def resolved_models(self) -> dict[str, Model]:
        """The models with `like` followed to its end; only `like: best` waits for a season."""
        likes = {name: model.like for name, model in self.models.items()}
        resolved = dict(self.models)
        for name, model in self.models.items():
            origin = _origin(name, likes)
            if origin == "best":
                resolved[name] = model.model_copy(update={"like": "best"})
            elif origin != name:
                resolved[name] = model.with_structure_of(self.models[origin])
        return resolved


def load_study(
    folder: Path,
    files: Sequence[Path] = (),
    values: Mapping[str, Any] | None = None,
    *,
    is_example: bool = False,
    replace: bool = False,
) -> Study:
    """The study's own config, overlaid with Snakemake's `--configfile` and then `--config`.

    `replace` leaves its own out. So do files that are a study in themselves, where its own is the
    example's, whose scans or models would otherwise leak into them.
    """
    given: dict[str, Any] = {}
    for path in files:
        given = _merged(given, read_yaml(path))
    own = folder / CONFIG_FILE
    if not (replace or (is_example and _stands_alone(given))):
        if own.exists():
            given = _merged(read_yaml(own), given)
        elif not (files or values):
            raise StopoverError(f"There is no {own.absolute()}. 'stopover init' starts a study.")
    return validate_study(_merged(given, _typed(values or {})))


def validate_study(given: dict[str, Any]) -> Study:
    # A heading with nothing under it, as when its lines are commented out, is as good as absent.
    given = {key: value for key, value in given.items() if value is not None}
    given = _with_what_if(_with_pooled(given))
    problems = _name_problems(given)
    try:
        study = validated(Study, given)
    except StopoverError as error:
        raise StopoverError(*error.problems, *problems) from None
    if problems := problems or _resolution_problems(study) or _simulation_problems(study):
        raise StopoverError(*problems)
    return study


def _with_pooled(given: dict[str, Any]) -> dict[str, Any]:
    """With each `like: pooled` that means the built-in written out, and the first as the answer."""
    if "models" not in given:
        return {"answer": POOLED} | given
    blocks = _blocks(given, "models")
    alike = [name for name, block in blocks.items() if block.get("like") == POOLED]
    if not alike or (POOLED in blocks and POOLED not in alike):
        return given
    own = like_pooled(blocks.get(POOLED, {}))
    try:
        base = Model.model_validate(own).model_dump(exclude_unset=True)
    except ValueError:  # told once, under its own name
        base = pooled_settings()
    else:  # without the prior on size that `across` implies, as another model may lack `across`
        base["priors"] = own["priors"]
    written = {name: own if name == POOLED else like_pooled(blocks[name], base) for name in alike}
    first = POOLED if POOLED in alike else alike[0]
    return {"answer": first} | given | {"models": given["models"] | written}


def _with_what_if(given: dict[str, Any]) -> dict[str, Any]:
    """An ML fit is asked how its estimates would move only if they are the answer."""
    name, blocks = given.get("answer"), _blocks(given, "models")
    if not isinstance(name, str) or name not in blocks or blocks[name].get("method") == "bayes":
        return given
    if not isinstance(given["models"][name], dict | None):  # validation tells of that
        return given
    return given | {"models": given["models"] | {name: {"what_if": True} | blocks[name]}}


def _merged(base: dict[str, Any], overlay: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in overlay.items():
        both = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merged(base[key], value) if both else value
    return merged


def _typed(value: Any) -> Any:
    """Snakemake leaves as text all that is nested in a `--config` value."""
    if isinstance(value, Mapping):
        return {key: _typed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_typed(item) for item in value]
    return typed(value) if isinstance(value, str) else value


def _stands_alone(given: dict[str, Any]) -> bool:
    data = given.get("data")
    if isinstance(data, dict):
        return "encounters" in data or "histories" in data
    simulations = _blocks(given, "simulations").values()
    return "models" in given and {"scenarios" in block for block in simulations} == {True}


def _blocks(given: dict[str, Any], key: str) -> dict[str, dict[str, Any]]:
    blocks = given[key] if isinstance(given.get(key), dict) else {}
    return {name: block if isinstance(block, dict) else {} for name, block in blocks.items()}


def _origin(name: str, likes: Mapping[str, Any]) -> str:
    """The end of a chain of `like`; in a circle, a model that still has one."""
    for _ in likes:
        if isinstance(likes.get(name), str):
            name = likes[name]
    return name


def _name_problems(given: dict[str, Any]) -> list[str]:
    """Faults in how blocks name each other, found even where the blocks have faults too."""
    models = _blocks(given, "models") or {k: dict(v) for k, v in default_models().items()}
    likes = {name: model.get("like") for name, model in models.items()}
    problems = []
    for name, like in likes.items():
        if name.strip().casefold() in ("", *RESERVED_NAMES):
            problems.append(f"models: the name '{name}' is reserved. Choose another.")
        elif isinstance(like, str) and like not in (*models, "best"):
            nearest = suggestion(like, {*models, "best", POOLED} - {name})
            problems.append(f"models.{name}.like: there is no model '{like}'. {nearest}")
        elif isinstance(like, str) and likes.get(_origin(name, likes)):
            problems.append(f"models.{name}.like: these models are like each other in a circle.")
    if isinstance(quoted := given.get("answer"), str) and quoted not in (*models, "best"):
        problems.append(f"answer: there is no model '{quoted}'. {suggestion(quoted, models)}")
    for study, block in _blocks(given, "simulations").items():
        fitted = block["fit"] if isinstance(block.get("fit"), list) else []
        problems += [
            f"simulations.{study}.{key}: there is no model '{name}'. {suggestion(name, models)}"
            for key, names in (("fit", fitted), ("truth", [block.get("truth")]))
            for name in names
            if isinstance(name, str) and name not in models
        ]
        if block.get("truth") and "data" not in given:
            problems.append(f"simulations.{study}.truth: a fit as the truth needs 'data'.")
    if not {"data", "simulations"} & set(given):
        problems.append("data: name the file of sightings, as in 'data: {encounters: birds.csv}'.")
    return problems


def _resolution_problems(study: Study) -> list[str]:
    likes = {name: model.like for name, model in study.models.items()}
    origins = {name: _origin(name, likes) for name in likes}
    alone = {name: model for name, model in study.models.items() if not model.across}
    has_choice = any(m.method == "ml" and origins[k] != "best" for k, m in alone.items())
    problems = []
    for name, model in study.models.items():
        if "groups" in model.across and study.data and not study.data.split_by:
            problems.append(f"models.{name}: 'across: groups' needs data.split_by.")
        if model.across and (origins[name] == "best" or study.models[origins[name]].jumps):
            problems.append(f"models.{name}: 'across' cannot be like 'best', nor use 'auto'.")
        elif origins[name] != "best":
            origin = study.models[origins[name]]
            if origin.jumps and (model.method == "ml" or model.chains < 3):
                problems.append(f"models.{name}: 'auto' needs 'method: bayes' and 3 chains.")
        elif model.method == "ml":
            problems.append(
                f"models.{name}: 'like: best' needs 'method: bayes'. Under 'ml' that fit is "
                "already in the tables, as model 'best'."
            )
        elif not has_choice:
            problems.append(f"models.{name}: 'like: best' needs an 'ml' model without 'across'.")
    return problems


def _simulation_problems(study: Study) -> list[str]:
    if study.data is None and not study.simulations:
        return ["There is nothing to run: give 'data' or 'simulations'."]
    models = study.resolved_models
    return [
        f"simulations.{name}: {problem}"
        for name, simulation in study.simulations.items()
        for problem in simulation.problems_with(models)
    ]
