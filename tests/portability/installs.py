"""Stopover installed from this checkout's last commit, by its git URL, as users might have it."""

import os
import platform
import re
import shutil
import subprocess
import sys
import tomllib
from dataclasses import dataclass, field
from pathlib import Path

from studies import CHECKOUT, call

PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
OLDEST, TOO_NEW = map(
    int, re.fullmatch(r">=3\.(\d+),<3\.(\d+)", PROJECT["requires-python"]).groups()
)
COMMIT = call("git", "rev-parse", "HEAD", cwd=CHECKOUT).strip()
URL = f"stopover-core @ git+{CHECKOUT.as_uri()}@{COMMIT}"
UV = [sys.executable, "-m", "uv", "--quiet", "--no-config"]
_OF_THIS_CHECKOUT = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE", "PYTHONUNBUFFERED", "VIRTUAL_ENV")


class Lacking(Exception):
    """Something that the machine would need for a case."""


@dataclass
class Install:
    python: list
    home: Path  # where its studies go
    variables: dict = field(default_factory=dict)

    def call(self, *arguments, fails=False):
        env = {k: v for k, v in os.environ.items() if k not in _OF_THIS_CHECKOUT} | self.variables
        options = {"env": env, "cwd": self.home, "stdin": subprocess.DEVNULL, "errors": "replace"}
        return call(*self.python, *arguments, fails=fails, **options)

    def stopover(self, *arguments, fails=False):
        return self.call("-m", "stopover_core", *arguments, fails=fails)


def oldest(folder):
    """Each of our dependencies at the floor that pyproject.toml gives it."""
    floors = [re.sub(r">=([\w.]+).*", r"==\1", line) for line in PROJECT["dependencies"]]
    floors.remove(next(line for line in floors if line.startswith("llvmlite")))  # numba fixes it
    return _native(folder, OLDEST, floors)


def newest(folder):
    return _native(folder, TOO_NEW - 1, [])


def _native(folder, minor, pins):
    call(*UV, "venv", "--python", _python(minor, folder), folder / "my env")
    python = folder / "my env/bin/python"
    call(*UV, "pip", "install", "--python", python, URL, *pins)
    return Install([python], folder, {"NUMBA_CACHE_DIR": str(folder / "cache")})


def _python(minor, folder):
    found = shutil.which(f"python3.{minor}")
    if found and not subprocess.run([found, "-V"], capture_output=True, check=False).returncode:
        return found
    _from_conda_forge(folder / "python", f"python=3.{minor}")
    return folder / "python/bin/python"


def _from_conda_forge(prefix, *wanted):
    if not shutil.which("micromamba"):
        raise Lacking(f"micromamba, to fetch {' '.join(wanted)}")
    channel = ["--override-channels", "--channel", "conda-forge"]
    call("micromamba", "create", "--quiet", "--yes", "--prefix", prefix, *channel, *wanted)


def windows(folder):
    """Windows' own Python under Wine, with requirements.txt, and a space in its path."""
    wine = shutil.which("wine64", path=f"{os.environ['PATH']}:/usr/lib/wine")
    if not wine or platform.machine() != "x86_64" or not all(map(shutil.which, ("as", "ld"))):
        raise Lacking("an x86-64 Linux with wine64 and binutils")
    base, drive = folder / "python", folder / "wine/drive_c"
    _from_conda_forge(base, "--platform=win-64", f"python=3.{OLDEST}", "ucrt")
    variables = {
        "WINEPREFIX": str(drive.parent),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "mscoree,mshtml=",  # or it offers to download them
    }
    for command in (["wineboot", "--init"], ["winecfg", "-v", "win10"]):
        Install([wine], folder, variables).call(*command)

    # Wine 8 needs two repairs. NumPy wants a whole C runtime, and Rust a random number generator.
    variables["WINEDLLOVERRIDES"] += ";winedbg.exe=d;ucrtbase=n,b"
    variables["WINEPATH"] = f"Z:{base};Z:{base}/Library/bin".replace("/", "\\")
    _forward_random_numbers(drive / "windows/system32/bcryptprimitives.dll", folder)

    venv = ["-m", "venv", "--without-pip", r"C:\my env"]
    Install([wine, base / "python.exe"], folder, variables).call(*venv)
    target = [
        "--python-platform=windows",
        f"--python-version=3.{OLDEST}",
        "--python",
        sys.executable,
    ]
    target += ["--target", drive / "my env/Lib/site-packages"]
    call(*UV, "pip", "install", *target, "--requirement", CHECKOUT / "requirements.txt", URL)
    return Install([wine, r"C:\my env\Scripts\python.exe"], drive, variables)


def _forward_random_numbers(library, scratch):
    (scratch / "exports.def").write_text("EXPORTS\nProcessPrng = advapi32.SystemFunction036\n")
    call("as", "-o", "empty.o", os.devnull, cwd=scratch)
    call("objcopy", "--output-target=pe-x86-64", "empty.o", "empty.obj", cwd=scratch)
    linking = ["-mi386pep", "--shared", "--entry=0", "-o", library]
    call("ld", *linking, "empty.obj", "exports.def", cwd=scratch)
