import re
import tempfile
from contextlib import chdir
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from stopover_core.jobs.batches import batches, shared_out
from stopover_core.naming import file_name, season_name

PARTS = st.lists(st.text() | st.text("aA-_./ é"), min_size=1, max_size=2).map(tuple)


@given(st.sets(PARTS, min_size=2, max_size=8))
@example({("a-b",), ("a", "b"), ("A", "b"), ("a b",), ("..",), ("",), ("con",), ("x" * 500,)})
@pytest.mark.slow
def test_file_names_are_safe_and_distinct(names):
    files = {file_name(*parts) for parts in names}
    assert len(files) == len(names)
    assert all(re.fullmatch(r"[a-z0-9_][a-z0-9_-]{0,59}", name) for name in files)
    assert "con" not in files


def test_ordinary_seasons_keep_their_names():
    assert (season_name("all", "2015"), season_name("male", "2015")) == ("2015", "male-2015")


@given(st.lists(st.tuples(st.integers(1, 60), st.integers(40, 2000)), min_size=1, max_size=4))
def test_batches_cover_each_replicate_once_and_finished_ones_are_kept(runs):
    with tempfile.TemporaryDirectory() as study, chdir(study):
        earlier = {}
        for replicates, cost in runs:
            jobs = batches("s.key", replicates, cost)
            assert [n for span in jobs.values() for n in span] == list(range(replicates))
            assert {job for job, span in earlier.items() if span.stop <= replicates} <= set(jobs)
            for job in earlier:
                Path(job).unlink()
            for job in jobs:
                path = Path(job)
                path.parent.mkdir(parents=True, exist_ok=True)
                path.touch()
            assert batches("s.key", replicates, cost) == jobs
            earlier = jobs


@given(st.lists(st.integers(1, 1500)), st.integers(1, 1500))
def test_jobs_hold_each_task_once_and_a_new_one_changes_only_the_last(costs, new):
    jobs = list(shared_out(costs, int))
    assert [cost for job in jobs for cost in job] == costs
    assert all(len(job) == 1 or 0 < sum(job) <= 1000 for job in jobs)
    assert list(shared_out([*costs, new], int))[: len(jobs) - 1] == jobs[:-1] or not jobs
