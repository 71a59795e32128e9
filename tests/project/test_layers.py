"""Imports run one way, as docs/code-map.md lays them out."""

import ast
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import stopover_core

PACKAGE = Path(stopover_core.__file__).parent
LAYERS = [
    "_glue",
    "season",
    "pooling",
    "kernels",
    "config",
    "design",
    "quantities",
    "simulation",
    "parts",
    "model",
    "inference",
    "fitting",
    "wording",
    "files",
    "cleaning",
    "gof",
    "synthesis",
    "bias",
    "figures",
    "report",
    "study",
    "jobs",
    "cli",
]


def height(name):
    return LAYERS.index(name) if name in LAYERS else -1


def test_imports_point_only_up_and_only_the_command_knows_snakemake():
    wrong = []
    for path in PACKAGE.rglob("[!_]*.py"):
        own = height(path.relative_to(PACKAGE).parts[0].removesuffix(".py"))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                # The fingerprints would not follow a plain import of the library.
                refused = any(a.name.startswith(("snakemake", "stopover_core")) for a in node.names)
            elif isinstance(node, ast.ImportFrom):
                package, layer, *_ = f"{node.module}.{node.names[0].name}".split(".")
                downward = package == "stopover_core" and height(layer) > own
                foreign = package.startswith("snakemake") and own != height("cli")
                refused = node.level > 0 or foreign or downward
            else:
                continue
            if refused:
                wrong.append(f"{path.name}:{node.lineno}")
    assert wrong == []


def test_every_folder_has_its_place_and_every_file_its_own_name():
    folders = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert folders <= set(LAYERS)
    names = [path.name for path in PACKAGE.rglob("[!_]*.py")]
    assert {name for name in names if names.count(name) > 1} == set()


def test_no_fit_depends_on_a_reader_or_a_label(tmp_path):
    """Or mending one would have every season fitted anew."""
    copy = shutil.copytree(PACKAGE, tmp_path / "stopover_core")
    code = (
        "from stopover_core.study.keys import code_key, fit_key\n"
        "print(fit_key('', {}, [], 1), code_key('stopover_core.bias.replicates'))"
    )

    def keys_after_editing(*patterns):
        for path in (path for pattern in patterns for path in copy.glob(pattern)):
            path.write_text(path.read_text(encoding="utf-8") + "EDITED = 1\n", encoding="utf-8")
        return subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path)

    before = keys_after_editing()
    folders = ("files", "cleaning", "figures", "report", "jobs", "cli")
    assert keys_after_editing("wording.py", *(f"{name}/**/*.py" for name in folders)) == before
    assert keys_after_editing("synthesis/labels.py") == before
    assert keys_after_editing("model/density.py") != before


@pytest.mark.parametrize(
    ("path", "old", "new", "is_only_words"),
    [
        ("quantities/population.py", '(label="Mean stay", ', '(\n    label="Stay, mean",\n', True),
        ("parts/counts.py", "Extra SD of counts", "Noise in counts", True),
        ("parts/counts.py", "Counts of unmarked birds entered", "Counts went in", True),
        ("parts/counts.py", 'as a share", scale=LOG', 'as a share", scale=LOGIT', False),
        (
            "parts/retention.py",
            "return -1 / np.log",
            "return -2 / np.log",
            False,
        ),
    ],
)
def test_words_beside_the_code_change_the_report_and_no_fit(
    tmp_path, path, old, new, is_only_words
):
    file = shutil.copytree(PACKAGE, tmp_path / "stopover_core") / path
    code = (
        "from stopover_core.fingerprint import fingerprint as f\n"
        "print(f('stopover_core.study.seeded_fits'), f('stopover_core.report.publish'))"
    )
    before = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path).split()
    file.write_text(file.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    after = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path).split()
    assert (after[0] == before[0], after[1] == before[1]) == (is_only_words, False)


def test_only_the_glue_reaches_into_numba_and_nutpie():
    inner = re.compile(r"^\s*(?:from|import) (?:numba\.|llvmlite|nutpie)|nutpie\.\w", re.MULTILINE)
    users = {p.parent.name for p in PACKAGE.rglob("*.py") if inner.search(p.read_text("utf-8"))}
    assert users == {"_glue"}
