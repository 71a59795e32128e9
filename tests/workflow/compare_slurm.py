"""Run the example locally and through SLURM, and compare the tables: `make slurm`."""

import subprocess
import sys
import tempfile
from pathlib import Path

from studies import CHECKOUT, STOPOVER, tables_of

ROUTES = {
    "local": [],
    # squeue also works where there is no job accounting.
    "slurm": [
        "--workflow-profile=slurm",
        "--slurm-status-command=squeue",
        "--slurm-init-seconds-before-status-checks=5",
    ],
}


def tables_by(route: str, scratch: Path) -> dict[str, str]:
    study = scratch / route
    subprocess.run([*STOPOVER, "init", study], check=True)
    subprocess.run(
        [*STOPOVER, "run", study, "--cores=2", *ROUTES[route], *sys.argv[1:]], check=True
    )
    return tables_of(study)


if __name__ == "__main__":
    # Not the system's temporary folder, which the nodes do not share.
    with tempfile.TemporaryDirectory(prefix=".slurm-", dir=CHECKOUT) as folder:
        slurm, local = (tables_by(route, Path(folder)) for route in ("slurm", "local"))
    different = [name for name in local | slurm if local.get(name) != slurm.get(name)]
    if different or not local:
        sys.exit(f"The tables differ: {', '.join(different)}")
    print(f"All {len(local)} tables are the same through SLURM as locally.")
