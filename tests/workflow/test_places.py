"""Where people really run it: odd paths, a cache that cannot be written, and no POSIX."""

import ast
import os
import sys
import sysconfig
import venv

import pytest
from studies import CHECKOUT, call, copy_checkout, run, tiny_study

POSIX_MODULES = {"fcntl", "grp", "pty", "pwd", "resource", "termios", "tty"}
POSIX_CALLS = {"execv", "execvp", "fork", "getuid", "killpg", "setsid", "symlink_to", "wait4"}


def test_spaces_in_every_path_and_no_cache(tmp_path):
    drive = tmp_path / "OneDrive - Université (Jo's)"
    venv.create(drive / "my env", symlinks=True)
    [packages] = drive.glob("my env/lib/*/site-packages")
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    checkout = copy_checkout(drive / "the checkout")
    study = tiny_study(drive / "red knots")
    (tmp_path / "a file").touch()
    unwritable = {"XDG_CACHE_HOME": str(tmp_path / "a file/cache"), "PYTHONPATH": str(checkout)}

    # This compiles the kernels and runs a job on them. The later jobs start in the same way.
    python = drive / "my env/bin/python"
    command = [python, "-m", "stopover_core", "run", study, "--until", "check_fit"]
    call(*command, env=os.environ | unwritable, cwd=drive)

    assert list(study.glob("results/store/gof/2009.*.parquet"))
    assert list(study.glob(".snakemake/cache/stopover/**/*.nbi"))


def test_the_source_uses_nothing_that_windows_lacks():
    sources = [*CHECKOUT.glob("stopover_core/**/*.py"), *CHECKOUT.glob("workflow/scripts/*.py")]
    found = []
    for path in sources:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            match node:
                case ast.Import(names=names) if POSIX_MODULES & {each.name for each in names}:
                    found.append(path.name)
                case ast.ImportFrom(module=name) if name in POSIX_MODULES:
                    found.append(path.name)
                case ast.Attribute(attr=name) if name in POSIX_CALLS:
                    found.append(path.name)
                case ast.Call(func=ast.Attribute(attr="read_text" | "write_text"), keywords=[]):
                    found.append(f"{path.name}: Windows would not take it for UTF-8")
    assert found == []
    assert not [rule for rule in CHECKOUT.glob("workflow/rules/*") if "shell" in rule.read_text()]


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no affinity here")
def test_a_run_takes_only_the_cores_that_it_is_allowed(tmp_path):
    def allow_one():
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])

    said = run(tiny_study(tmp_path), "--verbose", "clean_data", preexec_fn=allow_one)
    assert "Provided cores: 1 " in said


def test_the_command_works_without_posix_modules_and_unicode_output(tmp_path):
    study = tiny_study(tmp_path / "s", models={"Ωmega": {}})
    code = (
        f"import sys; sys.modules.update(dict.fromkeys({sorted(POSIX_MODULES)}))\n"
        "from stopover_core.cli import main; main(sys.argv[1:])"
    )
    windows = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert "init" in call(sys.executable, "-c", code, "--help", env=windows)
    assert "?mega (ml)" in call(sys.executable, "-c", code, "check", study, env=windows)
