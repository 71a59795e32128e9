import os
import re
import shutil
import sys
import sysconfig
import tomllib
import venv
from importlib.metadata import packages_distributions

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from studies import CHECKOUT, STOPOVER, call, jobs_in, write_study

from stopover_core.study.keys import file_hash

PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check", "--no-cache-dir"]


def test_the_conda_environment_is_in_step():
    conda = yaml.safe_load((CHECKOUT / "environment.yml").read_text())["dependencies"]
    assert conda == [f"python{PROJECT['requires-python']}", *PROJECT["dependencies"]]


def test_the_pins_are_bare_and_satisfy_the_dependencies():
    lines = (CHECKOUT / "requirements.txt").read_text().splitlines()[1:]
    pins = dict(re.fullmatch(r"([a-z0-9-]+)==([\w.]+)(?:; .*)?", line).groups() for line in lines)
    for wanted in (PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()):
        for requirement in map(Requirement, wanted):
            assert pins[requirement.name] in requirement.specifier


def test_windows_gets_no_slurm_plugin():
    lines = (CHECKOUT / "requirements.txt").read_text().splitlines()[1:]
    wanted = map(Requirement, [*lines, *PROJECT["optional-dependencies"]["slurm"]])
    markers = [each.marker for each in wanted if "slurm" in each.name]
    for system, expected in (("win32", False), ("linux", True)):
        assert {marker.evaluate({"sys_platform": system}) for marker in markers} == {expected}


def test_all_that_the_library_imports_is_a_dependency():
    source = "\n".join(path.read_text() for path in CHECKOUT.glob("stopover_core/**/*.py"))
    imported = re.findall(r"^\s*(?:from (\w+)[\w.]* import |import (\w+)[\w. ]*$)", source, re.M)
    modules = {a or b for a, b in imported} - {*sys.stdlib_module_names, "stopover_core"}
    declared = {Requirement(line).name for line in PROJECT["dependencies"]}
    declared.add("pydantic-core")  # pydantic fixes its version
    owners = packages_distributions()
    assert {canonicalize_name(owners[module][0]) for module in modules} <= declared


def test_the_citation_has_the_current_version():
    assert yaml.safe_load((CHECKOUT / "CITATION.cff").read_text())["version"] == PROJECT["version"]


def test_init_overwrites_nothing_and_suggests_examples(tmp_path):
    (tmp_path / "config").mkdir()
    (tmp_path / "config/config.yaml").write_text("mine")
    assert "exists already" in call(*STOPOVER, "init", tmp_path, fails=True)
    assert [path.read_text() for path in tmp_path.rglob("*.*")] == ["mine"]
    output = call(*STOPOVER, "init", tmp_path / "new", "--example", "malard", fails=True)
    assert "Did you mean 'mallard'?" in output


class Install:
    """An environment that has this one's libraries, but cannot see the checkout."""

    def __init__(self, folder):
        self.folder = folder
        venv.create(folder, symlinks=True)
        [self.packages] = folder.glob("lib/*/site-packages")
        (self.packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
        self.environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}

    def add(self, source):
        flags = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
        shutil.rmtree(self.packages / "stopover_core", ignore_errors=True)
        python = self.folder / "bin/python"
        call(python, *PIP[1:], "install", *flags, source, env=self.environment, cwd=self.folder)

    def stopover(self, *arguments):
        command = self.folder / "bin/stopover"
        return call(command, *arguments, env=self.environment, cwd=self.folder.parent)

    def files(self):
        return {p: file_hash(p) for p in self.packages.rglob("*.*") if p.is_file()}


def test_a_wheel_and_a_git_install_work_outside_the_checkout(tmp_path):
    if not shutil.which("git"):
        pytest.skip("no git")
    source = tmp_path / "source"
    hidden = shutil.ignore_patterns(".*", "results", "__pycache__", "tests")
    shutil.copytree(CHECKOUT, source, ignore=hidden)
    call(*PIP, "wheel", "--no-deps", "--no-index", "--no-build-isolation", "-w", tmp_path, source)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    for command in (["init"], ["add", "."], [*identity, "commit", "--no-gpg-sign", "-m", "All"]):
        call("git", *command, cwd=source)

    install, small = Install(tmp_path / "env"), tmp_path / "small"
    data = {"encounters": "resources/sightings.csv"}
    write_study(small, {"data": data, "models": {"constant": {}}}, years=["2009"])
    for route, package in (("wheel", *tmp_path.glob("*.whl")), ("git", f"git+{source.as_uri()}")):
        install.add(package)
        installed = install.files()
        install.stopover("init", route)
        assert "2016" in install.stopover("check", route)
        install.stopover("init", f"{route}-example", "--example", "planning")
        assert "simulations" in (tmp_path / f"{route}-example/config/config.yaml").read_text()

        jobs = jobs_in(install.stopover("run", "small", "--cores", "2", "--verbose"))

        # The second install has the same code, so the first one's work stands.
        assert ("fit_ml 2009" in jobs) == (route == "wheel")
        (small / "results/report.html").unlink()
        assert install.files() == installed, "the install must work read-only"
