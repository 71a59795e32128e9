"""The manual's commands and snippets, run page by page."""

import re
import shlex
import shutil
import sys

import pytest
import yaml
from studies import CHECKOUT, STOPOVER, call

from stopover_core.config.defaults import default_models
from stopover_core.config.study import validate_study

PAGES = [*CHECKOUT.glob("README.md"), *sorted(CHECKOUT.glob("docs/*.md"))]


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    return [text for language, text in found if language in languages]


def pages_with(*languages):
    pages = [page for page in PAGES if blocks(page, *languages)]
    return pytest.mark.parametrize("page", pages, ids=[page.name for page in pages])


def test_the_config_reference_is_current():
    call(sys.executable, CHECKOUT / "docs/write_configuration.py", "--check")


def test_the_default_models_are_as_documented():
    def models(page, number):
        config = yaml.safe_load(blocks(CHECKOUT / "docs" / page, "yaml")[number])
        return validate_study(config | {"data": {"encounters": "birds.csv"}}).models

    assert models("configuration.md", 1) == default_models()
    assert models("pooled.md", 0) == {"pooled": default_models()["pooled"]}


@pytest.mark.parametrize("page", PAGES, ids=[page.name for page in PAGES])
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", page.read_text()):
        target = page.parent / (name or page.name)
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


@pages_with("yaml")
def test_configs_are_valid(page):
    for block in blocks(page, "yaml"):
        config = yaml.safe_load(block)
        data = config.setdefault("data", {})
        if "histories" not in data:
            data.setdefault("encounters", "birds.csv")
        assert validate_study(config).models


@pages_with("python")
def test_python_runs(page, finished, tmp_path):
    shutil.copytree(finished, tmp_path / "knots")
    call(sys.executable, "-c", "\n".join(blocks(page, "python")), cwd=tmp_path)


@pages_with("sh", "bash", "shell")
def test_commands_run(page, tmp_path):
    """Studies and make targets take minutes, so those commands are run dry."""
    lines = "".join(blocks(page, "sh", "bash", "shell")).replace("\\\n", " ").splitlines()
    for name in ("config", "resources", "examples", "calibration"):
        shutil.copytree(CHECKOUT / name, tmp_path / name, ignore=shutil.ignore_patterns("results"))
    for line in lines:
        program, *arguments = shlex.split(line, comments=True) or [""]
        match program.rpartition("/")[2], arguments:
            case "stopover", ["run", *_]:
                call(*STOPOVER, *arguments, "--dry-run", cwd=tmp_path)
            case "stopover", _:
                call(*STOPOVER, *arguments, cwd=tmp_path)
            case "snakemake", _:
                dry = ["--snakefile", CHECKOUT / "Snakefile", "--dry-run"]
                call(sys.executable, "-m", "snakemake", *arguments, *dry, cwd=tmp_path)
            case "make", _:
                call("make", "--dry-run", *arguments, cwd=CHECKOUT)
            case _:
                scripts = [word for word in arguments if word.endswith(".py")]
                assert all((CHECKOUT / script).exists() for script in scripts), line
