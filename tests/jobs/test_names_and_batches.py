import re
import tempfile
from contextlib import chdir
from pathlib import Path

from hypothesis import example, given
from hypothesis import strategies as st

from stopover_core.jobs.batches import batches
from stopover_core.naming import file_name, season_name
from stopover_core.study.paths import OUTPUTS

PARTS = st.lists(st.text() | st.text("aA-_./ é"), min_size=1, max_size=2).map(tuple)


@given(st.sets(PARTS, min_size=2, max_size=8))
@example({("a-b",), ("a", "b"), ("A", "b"), ("a b",), ("..",), ("",), ("con",), ("x" * 500,)})
def test_file_names_are_safe_and_distinct(names):
    files = {file_name(*parts) for parts in names}
    assert len(files) == len(names)
    assert all(re.fullmatch(r"[a-z0-9_][a-z0-9_-]{0,59}", name) for name in files)
    assert "con" not in files


def test_ordinary_seasons_keep_their_names():
    assert (season_name("all", "2015"), season_name("male", "2015")) == ("2015", "male-2015")


@given(st.lists(st.tuples(st.integers(1, 60), st.integers(1, 25)), min_size=1, max_size=4))
def test_batches_cover_each_replicate_once_and_finished_ones_are_kept(runs):
    with tempfile.TemporaryDirectory() as study, chdir(study):
        earlier = {}
        for replicates, size in runs:
            jobs = batches("s.key", replicates, size)
            assert [n for span in jobs.values() for n in span] == list(range(replicates))
            assert {job for job, span in earlier.items() if span.stop <= replicates} <= set(jobs)
            for job in earlier:
                Path(OUTPUTS["simulate_batch"].format(job=job)).unlink()
            for job in jobs:
                path = Path(OUTPUTS["simulate_batch"].format(job=job))
                path.parent.mkdir(parents=True, exist_ok=True)
                path.touch()
            assert batches("s.key", replicates, size) == jobs
            earlier = jobs
