"""The R package, installed and tested with the R that this machine has."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[2] / "r" / "stopover"
pytestmark = pytest.mark.slow


def in_r(tmp_path, code, *needed):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed, so the R package was not tested.")
    for name in ("jsonlite", "processx", *needed):
        if subprocess.run(["Rscript", "-e", f"library({name})"], capture_output=True).returncode:
            pytest.skip(f"R lacks the package {name}, so the R package was not tested.")
    command = shutil.which("stopover", path=Path(sys.executable).parent)
    environment = os.environ | {"R_LIBS": str(tmp_path), "STOPOVER": command, "LC_ALL": "C.UTF-8"}
    source = shutil.copytree(PACKAGE, tmp_path / "source")
    for step in (["R", "CMD", "INSTALL", f"--library={tmp_path}", "."], ["Rscript", "-e", code]):
        ended = subprocess.run(step, cwd=source, env=environment, capture_output=True, text=True)
        assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout


def test_its_own_tests_pass(tmp_path):
    said = in_r(tmp_path, "setwd('tests'); source('testthat.R')", "testthat")
    assert "FAIL 0 | WARN 0 | SKIP 0" in said


@pytest.mark.long
def test_its_example_renders(tmp_path):
    in_r(tmp_path, "rmarkdown::render('inst/examples/young-and-old.Rmd')", "rmarkdown")
    page = tmp_path / "source/inst/examples/young-and-old.html"
    assert "difference" in page.read_text(encoding="utf-8")
