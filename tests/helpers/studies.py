"""Small studies, run through the real commands."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import yaml

CHECKOUT = Path(__file__).parents[2]
STOPOVER = [sys.executable, "-m", "stopover_core"]
SEASONS = ("2009", "2010")


def small_config():
    return {
        "data": {"encounters": "resources/sightings*.csv", "scans": "resources/scans*.csv"},
        "season": {"start": "05-10", "end": "05-30"},
        "models": {
            "constant": {},
            "daily_p": {"detection": "~time"},
            "final": {"method": "bayes", "like": "best"},
        },
        "simulations": {"mine": {"truth": "daily_p", "fit": ["daily_p"], "replicates": 3}},
    }


def example_rows(table, *years):
    header, *rows = (CHECKOUT / "resources" / f"{table}.csv").read_text().splitlines(keepends=True)
    return [header, *(row for row in rows if any(f"{year}-0" in row for year in years))]


def write_study(folder, config=None, years=SEASONS):
    """Some of the example's seasons, under a config of their own."""
    (folder / "resources").mkdir(parents=True, exist_ok=True)
    for table in ("sightings", "scans"):
        (folder / "resources" / f"{table}.csv").write_text("".join(example_rows(table, *years)))
    write_config(folder, config or small_config())
    return folder


def write_config(folder, config):
    (folder / "config").mkdir(parents=True, exist_ok=True)
    (folder / "config" / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))


def call(*command, fails=False, **options):
    """Run a command, and give all that it printed."""
    options.setdefault("env", os.environ | {"PYTHONPATH": str(CHECKOUT)})
    done = subprocess.run(
        list(map(str, command)),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=900,
        check=False,
        **options,
    )
    assert bool(done.returncode) == fails, done.stdout
    return done.stdout


def snakemake(study, *flags, checkout=CHECKOUT, **options):
    place = ["--snakefile", checkout / "Snakefile", "--directory", study]
    return call(sys.executable, "-m", "snakemake", *place, "--cores", "2", *flags, **options)


def jobs_in(output):
    """The jobs that work on seasons or batches, as `rule name` without the hash."""
    found = re.findall(r"log: results/logs/(\w+)/(\S+)\.log", output)
    return {f"{rule} {re.sub(r'[.][0-9a-f]{16}', '', job)}" for rule, job in found}


def copy_checkout(folder):
    for name in ("stopover_core", "workflow", "profiles", "config", "resources"):
        shutil.copytree(CHECKOUT / name, folder / name)
    for name in ("Snakefile", "environment.yml"):
        shutil.copy(CHECKOUT / name, folder)
    return folder


def tables_of(study):
    """The text of each published table, without timings."""
    return {
        path.name: pd.read_csv(path, dtype=str)
        .drop(columns="cpu_seconds", errors="ignore")
        .to_csv(index=False)
        for path in sorted((study / "results" / "tables").glob("*.csv"))
    }


def stored(study, pattern="fits/*/fit.json"):
    """When each of these files in the store was written."""
    store = study / "results" / "store"
    return {str(p.relative_to(store)): p.stat().st_mtime_ns for p in store.glob(pattern)}


def run(study, *flags, **options):
    return call(*STOPOVER, "run", study, *flags, **options)


def files_under(folder):
    """When each file was written."""
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


def made_by(command, study, *flags, **options):
    """What a real run computes, as `folder name` in the store, without the hashes."""
    patterns = ("fits/*/fit.json", "gof/*.parquet", "batches/*.parquet", "figures/*/effort.png")
    before = {item for pattern in patterns for item in stored(study, pattern).items()}
    command(study, *flags, **options)
    after = {item for pattern in patterns for item in stored(study, pattern).items()}
    names = (" ".join(Path(path).parts[:2]).removesuffix(".parquet") for path, _ in after - before)
    return {re.sub(r"[.][0-9a-f]{16}|--[0-9a-f]{12}", "", name) for name in names}


def tiny_study(folder, **config):
    """One season and one model, which runs in seconds."""
    data = {"encounters": "resources/sightings.csv"}
    return write_study(folder, {"data": data, "models": {"constant": {}}} | config, years=["2009"])
