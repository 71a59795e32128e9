"""Effective draws of size per CPU second, ours and NumPyro's.

Warm-up is included for both and compiling for neither. Stopover's time also holds its derived
quantities, diagnostics and checks. NumPyro is installed here, apart from the project.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from arviz_stats.base import array_stats
from platformdirs import user_cache_path


def rate(name: str, sizes: np.ndarray, seconds: float) -> float:
    """`sizes` is (chain, draw), or (chain, draw, season), of which the median ESS counts."""
    each = np.moveaxis(np.atleast_3d(sizes), 2, 0).astype(float)
    ess = float(np.median([array_stats.ess(own) for own in each]))
    print(
        f"{name}: size {each[0].mean():.1f} ± {each[0].std():.1f}, "
        f"ESS {ess:.0f} in {seconds:.1f} CPU s = {ess / seconds:.3g} per s",
        flush=True,
    )
    return ess / seconds


def numpyro_rate(script: str, **inputs: np.ndarray) -> float:
    """With the better of the mass matrices that the script tries."""
    home = user_cache_path("stopover") / "peers"
    if not (home / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", home], check=True)
        subprocess.run([home / "bin/pip", "install", "--quiet", "numpyro"], check=True)
        (home / "installed").touch()
    # XLA's threads would spin, which CPU time would hold against it.
    single = {**os.environ, "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false"}
    one_core = ["taskset", "-c", "0"] if shutil.which("taskset") else []
    with tempfile.TemporaryDirectory() as scratch:
        files = f"{scratch}/inputs.npz", f"{scratch}/draws.npz"
        np.savez(files[0], **inputs)
        command = [*one_core, home / "bin/python", Path(__file__).with_name(script), *files]
        subprocess.run(command, check=True, env=single)
        with np.load(files[1]) as draws:
            return max(
                rate(
                    f"NumPyro, {mass} ({draws[f'{mass}_divergences']} divergences, and "
                    f"{draws[f'{mass}_compiling']:.0f} s more to compile)",
                    draws[mass],
                    draws[f"{mass}_seconds"],
                )
                for mass in draws["masses"]
            )
