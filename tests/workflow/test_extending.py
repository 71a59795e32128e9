"""The Snakefiles of docs/workflow.md, run as a user would."""

import re
import sys

import pandas as pd
from studies import CHECKOUT, STOPOVER, call, run, stored, tiny_study

PAGE = (CHECKOUT / "docs/workflow.md").read_text(encoding="utf-8")
OWN_RULE, MODULE = re.findall(r"^```snakemake\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)


def plain_snakemake(folder, *flags, **options):
    return call(sys.executable, "-m", "snakemake", "--cores", "2", *flags, cwd=folder, **options)


def test_a_rule_of_ones_own_reads_the_tables_and_follows_the_config(tmp_path):
    (tiny_study(tmp_path) / "Snakefile").write_text(OWN_RULE)
    plain_snakemake(tmp_path)
    assert pd.read_csv(tmp_path / "results/mine/sizes.csv")["season"].tolist() == [2009]
    assert "Nothing to be done" in plain_snakemake(tmp_path)

    tiny_study(tmp_path, season={"step": 2})
    before = (tmp_path / "results/mine/sizes.csv").read_text()
    run(tmp_path, "--snakefile", tmp_path / "Snakefile", "results/mine/sizes.csv")
    assert (tmp_path / "results/mine/sizes.csv").read_text() != before


def test_a_module_runs_its_own_config(tmp_path):
    (tiny_study(tmp_path) / "Snakefile").write_text(MODULE)
    plain_snakemake(tmp_path)
    assert pd.read_csv(tmp_path / "results/tables/models.csv")["model"].tolist() == ["daily_p"]
    assert "Nothing to be done" in plain_snakemake(tmp_path)

    before = stored(tmp_path)
    plain_snakemake(tmp_path, "--forcerun", "stopover_fit_ml", "--until", "stopover_fit_ml")
    assert stored(tmp_path).keys() == before.keys()
    assert stored(tmp_path) != before


def test_a_module_with_a_prefix_is_refused(tmp_path):
    prefixed = MODULE.replace("    config:", '    prefix: "knots"\n    config:')
    (tiny_study(tmp_path) / "Snakefile").write_text(prefixed)
    assert "takes no prefix" in plain_snakemake(tmp_path, fails=True)


def test_the_rule_graph_is_as_documented(tmp_path):
    call(*STOPOVER, "init", tmp_path)
    graph = run(tmp_path, "--rulegraph")
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', graph))
    edges = {(names[a], names[b]) for a, b in re.findall(r"(\d+) -> (\d+)", graph)}
    drawn = (CHECKOUT / "docs/rules.dot").read_text()
    assert {edge for edge in edges if edge[1] != "all"} == set(re.findall(r"(\w+) -> (\w+)", drawn))
