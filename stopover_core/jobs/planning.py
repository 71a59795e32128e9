"""From a study's settings to its tasks, each named by a hash of just what it depends on.

Starting Python takes longer than most tasks do, so several share a job.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stopover_core.config.models import Model
from stopover_core.config.simulations import Simulation
from stopover_core.config.study import Study
from stopover_core.fitting.workload import Extent, Resources, resources_for
from stopover_core.jobs.batches import batches, replicate_cost, shared_out, work_of
from stopover_core.jobs.intake import Intake, StoredSeason
from stopover_core.jobs.request import Request
from stopover_core.naming import file_name
from stopover_core.season import together
from stopover_core.seeds import seed_of_tests
from stopover_core.study.keys import fit_key, key_of, script_key, versions
from stopover_core.study.paths import STORE
from stopover_core.study.plan import Job, Plan, fit_folder
from stopover_core.study.seasons import digest_for

# In simple ML fits. A season's least makes four to a job, so that a laptop's cores all have one.
_LEAST_SEASON_COST, _TESTS_COST = 250, 60
_ONE_THREAD = Resources(1, 0, 0)  # and the time and memory that its rule gives


@dataclass(frozen=True)
class _Task:
    subject: str
    stored: list[str]  # what it leaves in the store; for `like: best`, a stand-in that is as unique
    settings: dict[str, Any]
    inputs: dict[str, list[str]]  # seasons, and what other tasks store
    cost: int
    resources: Resources = _ONE_THREAD
    slow: bool = False


def plan_study(request: Request, study: Study, intake: Intake) -> Plan:
    """The jobs of the study in the working directory. Nothing is written."""
    plan = Plan(
        record=request.record | {"remarks": intake.remarks},
        seasons=[(STORE / "seasons" / Path(s.path).name).as_posix() for s in intake.seasons],
        cleaned=[(STORE / "cleaned" / Path(path).name).as_posix() for path in intake.dropped_rows],
        key=request.key,
    )
    cleaned = {"seasons": [s.path for s in intake.seasons], "dropped_rows": intake.dropped_rows}
    plan.add("clean_data", request.cleaning_key, Job(cleaned))
    _Planner(study, plan).add_all(intake.seasons)
    return plan


def seasons_to_fit(plan: Plan, intake: Intake, rules: Iterable[str]) -> list[StoredSeason]:
    """The seasons that lack a stored fit of some model of these rules."""
    by_path, lacking = {season.path: season for season in intake.seasons}, set()
    for job in (job for rule in rules for job in plan.jobs[rule].values()):
        for task in job.settings["tasks"]:
            if not _is_fitted(task, [by_path[path] for path in task["seasons"]]):
                lacking.update(task["seasons"])
    return [season for season in intake.seasons if season.path in lacking]


def _is_fitted(task: dict[str, Any], seasons: list[StoredSeason]) -> bool:
    from stopover_core.study.fits import with_best_structure

    if not all(Path(path).exists() for path in (*task["candidates"], *task["gof"])):
        return False
    for name, settings in task["models"].items():
        model = with_best_structure(Model.model_validate(settings), task["candidates"], task["gof"])
        if not all(Path(path).exists() for path in _folders(seasons, name, model, task["seed"])):
            return False
    return True


def _folders(seasons: list[StoredSeason], name: str, model: Model, seed: int) -> list[str]:
    digests = [digest_for(model, season.parts) for season in seasons]
    key = fit_key(name, model.model_dump(mode="json"), digests, seed)
    return [fit_folder(season.name, name, key).as_posix() for season in seasons]


def _name_of(seasons: list[StoredSeason]) -> str:
    """Of a task on these seasons."""
    if len(seasons) == 1:
        return seasons[0].name
    groups, labels = {s.group for s in seasons}, {s.label for s in seasons}
    return file_name(*(labels if len(labels) == 1 else groups if len(groups) == 1 else ["all"]))


def _is_slow(model: Model) -> bool:
    """Whether a fit takes minutes, so that it gets a job of its own and several threads."""
    return model.method == "bayes" and bool(model.jumps or model.measured or model.across)


class _Planner:
    def __init__(self, study: Study, plan: Plan) -> None:
        self.study, self.plan = study, plan
        self.models = study.resolved_models
        self.settings = {name: model.model_dump(mode="json") for name, model in self.models.items()}
        self.alone = [name for name, model in self.models.items() if not model.across]
        self.ml = [name for name in self.alone if self.models[name].method == "ml"]
        self.fits: dict[str, dict[str, str]] = defaultdict(dict)  # by season, then model
        self.ranking: dict[str, list[str]] = defaultdict(list)  # a season's tests, under QAICc
        self.listings: dict[str, str] = {}  # of the job that stores each thing

    def add_all(self, seasons: list[StoredSeason]) -> None:
        self.add("check_fit", "check_fit", map(self.testing, seasons))
        for name, model in self.models.items():
            for members in together(seasons, model.across) if model.across else ():
                self.add("fit_joint", "fit_models", [self.fitting(members, [name])])
        bayesian = [name for name in self.alone if name not in self.ml]
        quick = [name for name in bayesian if not self.takes_minutes(name)]
        for rule, names in (("fit_ml", self.ml), ("fit_bayes", quick)):
            self.add(rule, "fit_models", [self.fitting([s], names) for s in seasons if names])
        for name in filter(self.takes_minutes, bayesian):
            for season in seasons:
                self.add("fit_bayes", "fit_models", [self.fitting([season], [name])])
        self.add("draw_season", "draw_season", map(self.drawing, seasons))
        for name, simulation in self.study.simulations.items():
            across = {kind for model in simulation.fit for kind in self.models[model].across}
            sets = together(seasons, across) if simulation.truth else [[]]
            tasks = [task for each in sets for task in self.simulating(name, simulation, each)]
            self.add("simulate_batch", "simulate_batch", tasks, prefix=f"{file_name(name)}.")

    def add(self, rule: str, script: str, tasks: Iterable[_Task], prefix: str = "") -> None:
        for own in shared_out(list(tasks), lambda task: task.cost):
            inputs = {
                kind: sorted({self.listings.get(p, p) for task in own for p in task.inputs[kind]})
                for kind in own[0].inputs
            }
            threads, *forecast = own[0].resources
            job = Job(inputs, {"tasks": [t.settings for t in own]}, threads, own[0].slow, *forecast)
            subjects = "-to-".join(dict.fromkeys([own[0].subject, own[-1].subject]))
            key = key_of(inputs, [task.stored for task in own], script_key(script))
            listing = self.plan.add(rule, f"{prefix}{subjects}.{key}", job)
            self.listings |= {path: listing for task in own for path in task.stored}

    def testing(self, season: StoredSeason) -> _Task:
        seed = seed_of_tests(self.study.seed, season.group, season.label)
        key = key_of(season.parts["records"], seed, script_key("check_fit"))
        output = (STORE / "gof" / f"{season.name}.{key}.parquet").as_posix()
        self.ranking[season.name] = [output] if self.study.selection == "qaicc" else []
        settings = {"season": season.path, "seed": seed, "output": output}
        return _Task(season.name, [output], settings, {"seasons": [season.path]}, _TESTS_COST)

    def fitting(self, seasons: list[StoredSeason], names: list[str]) -> _Task:
        models, stored = [self.models[name] for name in names], []
        chooses, first = any(model.like for model in models), seasons[0].name
        inputs = {
            "seasons": [season.path for season in seasons],
            "candidates": [self.fits[first][name] for name in self.ml if chooses],
            "gof": self.ranking[first] * chooses,
        }
        choice = key_of(inputs["candidates"], inputs["gof"], script_key("fit_models"))
        for name, model in zip(names, models, strict=True):
            folders = _folders(seasons, name, model, self.study.seed)
            for season, folder in zip(seasons, folders, strict=True):
                stored.append(folder + choice * bool(model.like))
                self.fits[season.name][name] = stored[-1]
        settings = {"models": {n: self.settings[n] for n in names}, "seed": self.study.seed}
        slow, model = self.takes_minutes(names[0]), models[0]
        resources = _ONE_THREAD._replace(threads=model.chains if slow else 1)
        if model.across and model.uses_nuts and not model.condition:
            resources = resources_for([Extent(*season.extent) for season in seasons], model)
        return _Task(
            _name_of(seasons),
            stored,
            settings | inputs,
            inputs,
            max(_LEAST_SEASON_COST, 2 * work_of(models)),
            resources=resources,
            slow=slow or len(seasons) > 1,
        )

    def drawing(self, season: StoredSeason) -> _Task:
        gof, fits = self.ranking[season.name], sorted(self.fits[season.name].values())
        inputs = {"seasons": [season.path], "fits": fits, "gof": gof}
        settings = {"models": list(self.models), "answer": self.study.answer}
        key = key_of(inputs, settings, script_key("draw_season"), versions()["matplotlib"])
        output = (STORE / "figures" / f"{season.name}.{key}").as_posix()
        settings |= {"season": season.path, "gof": gof, "output": output}
        return _Task(season.name, [output], settings, inputs, _LEAST_SEASON_COST)

    def simulating(
        self, name: str, simulation: Simulation, seasons: list[StoredSeason]
    ) -> Iterator[_Task]:
        settings: dict[str, Any] = {
            "name": name,
            "simulation": simulation.model_dump(mode="json", exclude={"replicates"}),
            "models": {model: self.settings[model] for model in simulation.fit},
            "seed": self.study.seed,
        }
        models = [self.models[model] for model in simulation.fit]
        truths = [self.fits[season.name][simulation.truth or ""] for season in seasons]
        digests = [digest_for(model, season.parts) for season in seasons for model in models]
        key = key_of(settings, truths, digests, script_key("simulate_batch"))
        subject = [_name_of(seasons)] if seasons else []
        inputs = {"seasons": [season.path for season in seasons], "truth": truths}
        cost, slow = replicate_cost(simulation, models, len(seasons)), any(map(_is_slow, models))
        stem = ".".join([file_name(name), *subject, key])
        for output, span in batches(stem, simulation.replicates, cost).items():
            own = {"seasons": inputs["seasons"], "replicates": [span.start, span.stop]}
            title = ".".join([*subject, f"{span.start + 1}-{span.stop}"])
            own_settings = settings | own | {"output": output}
            yield _Task(title, [output], own_settings, inputs, cost * len(span), slow=slow)

    def takes_minutes(self, name: str) -> bool:
        if self.models[name].like:
            return all(self.models[candidate].measured for candidate in self.ml)
        return _is_slow(self.models[name])
