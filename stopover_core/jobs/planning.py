"""From a study's settings to its jobs, each named by a hash of just what it depends on."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from stopover_core.config.models import Model
from stopover_core.config.simulations import Simulation
from stopover_core.config.study import Study
from stopover_core.jobs.batches import batch_size, batches
from stopover_core.jobs.intake import Intake, StoredSeason
from stopover_core.jobs.request import Request
from stopover_core.naming import file_name
from stopover_core.season import together
from stopover_core.seeds import derive_seed
from stopover_core.study.keys import fit_key, key_of, script_key, versions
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
        key=request.key,
    )
    planner = _Planner(study, plan)
    for name, model in planner.models.items():
        for members in together(intake.seasons, model.across) if model.across else ():
            planner.add_fits("fit_joint", members, [name], {})
    for season in intake.seasons:
        planner.add_season(season)
    for name, simulation in study.simulations.items():
        across = {kind for model in simulation.fit for kind in planner.models[model].across}
        for members in together(intake.seasons, across) if simulation.truth else [[]]:
            planner.add_batches(name, simulation, members)
    return plan


def seasons_to_fit(plan: Plan, intake: Intake, rules: Iterable[str]) -> list[StoredSeason]:
    """The seasons that lack a stored fit of some model of these rules."""
    names, lacking = {season.path: season.name for season in intake.seasons}, set()
    for rule in rules:
        for job, output in zip(plan.jobs[rule].values(), plan.outputs(rule), strict=True):
            if Path(output).exists():
                folders = [folder for _, folder in listed_fits([output])]
            else:  # `like: best` is not resolved yet, so it counts as new
                folders = [
                    fit_folder(names[path], model, key)
                    for path in job.inputs["season"]
                    for model, key in job.settings["keys"].items()
                ]
            if not all(folder.exists() for folder in folders):
                lacking.update(job.inputs["season"])
    return [season for season in intake.seasons if season.path in lacking]


def _name_of(seasons: list[StoredSeason]) -> str:
    """Of a job on these seasons."""
    if len(seasons) == 1:
        return seasons[0].name
    groups, labels = {s.group for s in seasons}, {s.label for s in seasons}
    return file_name(*(labels if len(labels) == 1 else groups if len(groups) == 1 else ["all"]))


def _is_slow(model: Model) -> bool:
    """Whether a fit takes minutes, so that it gets a job of its own and a thread per chain."""
    return model.method == "bayes" and bool(model.jumps or model.condition or model.across)


class _Planner:
    def __init__(self, study: Study, plan: Plan) -> None:
        self.study, self.plan = study, plan
        self.models = study.resolved_models
        self.settings = {name: model.model_dump(mode="json") for name, model in self.models.items()}
        self.alone = [name for name, model in self.models.items() if not model.across]
        self.ml = [name for name in self.alone if self.models[name].method == "ml"]
        self.fits: dict[str, dict[str, _PlannedFit]] = defaultdict(dict)  # by season, then model

    def add_season(self, season: StoredSeason) -> None:
        seed = derive_seed(self.study.seed, season.group, season.label, "gof")
        name = f"{season.name}.{key_of(season.parts['records'], seed, script_key('check_fit'))}"
        gof = self.plan.add("check_fit", name, Job({"season": [season.path]}, {"seed": seed}))

        fits = self.fits[season.name]
        self.add_fits("fit_ml", [season], self.ml, {})
        ranking = {
            "candidates": sorted({fits[name].listed_in for name in self.ml}),
            "gof": [gof] if self.study.selection == "qaicc" else [],
        }
        for names in self._bayesian_jobs():
            chooses = any(self.models[name].like for name in names)
            self.add_fits("fit_bayes", [season], names, ranking if chooses else {})

        listings = sorted({fit.listed_in for fit in fits.values()})
        inputs = {"season": [season.path], "fits": listings, "gof": ranking["gof"]}
        settings = {"models": list(self.models), "answer": self.study.answer}
        key = key_of(inputs, settings, script_key("draw_season"), versions()["matplotlib"])
        self.plan.add("draw_season", f"{season.name}.{key}", Job(inputs, settings))

    def add_batches(self, name: str, simulation: Simulation, seasons: list[StoredSeason]) -> None:
        settings = {
            "name": name,
            "simulation": simulation.model_dump(mode="json", exclude={"replicates"}),
            "models": {model: self.settings[model] for model in simulation.fit},
            "seed": self.study.seed,
        }
        stem, key, inputs = file_name(name), key_of(settings, script_key("simulate_batch")), {}
        if simulation.truth:
            truths = [self.fits[season.name][simulation.truth] for season in seasons]
            digests = [
                self._digest(season, model) for season in seasons for model in simulation.fit
            ]
            stem, key = f"{stem}.{_name_of(seasons)}", key_of(key, [t.key for t in truths], digests)
            settings["truth"] = listings = sorted({truth.listed_in for truth in truths})
            inputs = {"season": [season.path for season in seasons], "truth": listings}
        models = [self.models[model] for model in simulation.fit]
        slow = any(map(_is_slow, models))
        size = batch_size(simulation, models, max(len(seasons), 1))
        for job, span in batches(f"{stem}.{key}", simulation.replicates, size).items():
            replicates = {"replicates": [span.start, span.stop]}
            self.plan.add("simulate_batch", job, Job(inputs, settings | replicates, slow=slow))

    def _digest(self, season: StoredSeason, model: str) -> str:
        return digest_for(self.models[model], season.parts)

    def _bayesian_jobs(self) -> Iterator[list[str]]:
        """Quick fits share a job, because starting Python takes longer than they do."""
        names = [name for name in self.alone if name not in self.ml]
        yield [name for name in names if not self._takes_minutes(name)]
        yield from ([name] for name in names if self._takes_minutes(name))

    def _takes_minutes(self, name: str) -> bool:
        if self.models[name].like:
            return all(self.models[candidate].condition for candidate in self.ml)
        return _is_slow(self.models[name])

    def add_fits(
        self,
        rule: str,
        seasons: list[StoredSeason],
        names: list[str],
        ranking: dict[str, list[str]],
    ) -> None:
        if not names:
            return
        seed = self.study.seed
        own = {
            name: fit_key(name, self.settings[name], [self._digest(s, name) for s in seasons], seed)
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
        inputs = {"season": [season.path for season in seasons], **ranking}
        job = Job(inputs, settings, threads, slow or len(seasons) > 1)
        output = self.plan.add(rule, f"{_name_of(seasons)}.{key_of(sorted(keys.values()))}", job)
        for season in seasons:
            self.fits[season.name] |= {name: _PlannedFit(key, output) for name, key in keys.items()}
