"""The `stopover` command, which alone in this package may import Snakemake."""

from stopover_core.cli.commands import main

__all__ = ["main"]
