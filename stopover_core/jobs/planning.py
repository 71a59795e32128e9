"""From a study's settings to its jobs, each named by a hash of just what it depends on."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from stopover_core.config.models import Model
from stopover_core.config.simulations import Simulation
from stopover_core.config.study import Study
from stopover_core.jobs.batches import batch_size, batches
from stopover_core.jobs.intake import Intake, StoredSeason
from stopover_core.jobs.request import Request
from stopover_core.naming import file_name
from stopover_core.seeds import derive_seed
from stopover_core.study.keys import fit_key, key_of, script_key, versions
from stopover_core.study.paths import FITTING
from stopover_core.study.plan import Job, Plan, fit_folder, listed_fits
from stopover_core.study.seasons import digest_for


@dataclass(frozen=True)
class _PlannedFit:
    key: str
    listed_in: str  # the output of the job that makes it


def plan_study(request: Request, study: Study, intake: Intake) -> Plan:
    """The jobs of the study in the working directory. Nothing is written."""
    plan = Plan(
        record=request.record | {"remarks": intake.remarks},
        seasons=[season.path for season in intake.seasons],
        cleaned=[request.cleaning_log, request.cleaned],
        models=request.models,
        key=request.key,
    )
    planner = _Planner(study, plan)
    fits = [planner.add_season(season) for season in intake.seasons]
    for name, simulation in study.simulations.items():
        if simulation.truth is None:
            planner.add_batches(name, simulation)
        else:
            for season, own in zip(intake.seasons, fits, strict=True):
                planner.add_batches(name, simulation, (season, own[simulation.truth]))
    return plan


def seasons_to_fit(plan: Plan, intake: Intake) -> list[StoredSeason]:
    """The seasons that lack a stored fit of some model."""
    lacking = set()
    for rule in FITTING:
        for (name, job), output in zip(plan.jobs[rule].items(), plan.outputs(rule), strict=True):
            if Path(output).exists():
                folders = [folder for _, folder in listed_fits([output])]
            else:  # `like: best` is not resolved yet, so it counts as new
                data, keys = name.partition(".")[0], job.settings["keys"]
                folders = [fit_folder(data, model, key) for model, key in keys.items()]
            if not all(folder.exists() for folder in folders):
                lacking.update(job.inputs["season"])
    return [season for season in intake.seasons if season.path in lacking]


def _is_slow(model: Model) -> bool:
    """Whether a fit takes minutes, so that it gets a job of its own and a thread per chain."""
    return model.method == "bayes" and (model.jumps or model.condition is not None)


class _Planner:
    def __init__(self, study: Study, plan: Plan) -> None:
        self.study, self.plan = study, plan
        self.models = study.resolved_models
        self.settings = {name: model.model_dump(mode="json") for name, model in self.models.items()}
        self.ml = [name for name, model in self.models.items() if model.method == "ml"]

    def add_season(self, season: StoredSeason) -> dict[str, _PlannedFit]:
        seed = derive_seed(self.study.seed, season.group, season.label, "gof")
        name = f"{season.name}.{key_of(season.parts['records'], seed, script_key('check_fit'))}"
        gof = self.plan.add("check_fit", name, Job({"season": [season.path]}, {"seed": seed}))

        fits = self._add_fits("fit_ml", season, self.ml, {})
        ranking = {
            "candidates": sorted({fit.listed_in for fit in fits.values()}),
            "gof": [gof] if self.study.selection == "qaicc" else [],
        }
        for names in self._bayesian_jobs():
            chooses = any(self.models[name].like for name in names)
            fits |= self._add_fits("fit_bayes", season, names, ranking if chooses else {})

        listings = sorted({fit.listed_in for fit in fits.values()})
        inputs = {"season": [season.path], "fits": listings, "gof": ranking["gof"]}
        settings = {"models": list(self.models)}
        key = key_of(inputs, settings, script_key("draw_season"), versions()["matplotlib"])
        self.plan.add("draw_season", f"{season.name}.{key}", Job(inputs, settings))
        return fits

    def add_batches(
        self,
        name: str,
        simulation: Simulation,
        source: tuple[StoredSeason, _PlannedFit] | None = None,
    ) -> None:
        settings = {
            "name": name,
            "simulation": simulation.model_dump(mode="json", exclude={"replicates"}),
            "models": {model: self.settings[model] for model in simulation.fit},
            "seed": self.study.seed,
        }
        stem, key, inputs = file_name(name), key_of(settings, script_key("simulate_batch")), {}
        if source:
            season, truth = source
            stem = f"{stem}.{season.name}"
            key = key_of(key, truth.key, [self._digest(season, model) for model in simulation.fit])
            inputs = {"season": [season.path], "truth": [truth.listed_in]}
            settings["truth"] = truth.listed_in
        models = [self.models[model] for model in simulation.fit]
        slow = any(map(_is_slow, models))
        size = batch_size(simulation, models)
        for job, span in batches(f"{stem}.{key}", simulation.replicates, size).items():
            replicates = {"replicates": [span.start, span.stop]}
            self.plan.add("simulate_batch", job, Job(inputs, settings | replicates, slow=slow))

    def _digest(self, season: StoredSeason, model: str) -> str:
        return digest_for(self.models[model], season.parts)

    def _bayesian_jobs(self) -> Iterator[list[str]]:
        """Quick fits share a job, because starting Python takes longer than they do."""
        names = [name for name in self.models if name not in self.ml]
        yield [name for name in names if not self._takes_minutes(name)]
        yield from ([name] for name in names if self._takes_minutes(name))

    def _takes_minutes(self, name: str) -> bool:
        if self.models[name].like:
            return all(self.models[candidate].condition for candidate in self.ml)
        return _is_slow(self.models[name])

    def _add_fits(
        self, rule: str, season: StoredSeason, names: list[str], ranking: dict[str, list[str]]
    ) -> dict[str, _PlannedFit]:
        if not names:
            return {}
        seed = self.study.seed
        own = {
            name: fit_key(name, self.settings[name], self._digest(season, name), seed)
            for name in names
        }
        keys = {name: key_of(own[name], self.models[name].like and ranking) for name in names}
        settings = {
            "models": {name: self.settings[name] for name in names},
            "seed": seed,
            "keys": own,
        }
        slow = self._takes_minutes(names[0])
        threads = self.models[names[0]].chains if slow else 1
        job = Job({"season": [season.path], **ranking}, settings, threads, slow)
        output = self.plan.add(rule, f"{season.name}.{key_of(sorted(keys.values()))}", job)
        return {name: _PlannedFit(key, output) for name, key in keys.items()}
