import shutil

import pytest
from studies import snakemake, write_study


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep the tests that share the finished study on one worker, so that it is run once."""
    for item in items:
        if "finished" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("finished"))


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """Two seasons with ML and Bayesian fits and a bias study. Not to be changed."""
    folder = write_study(tmp_path_factory.mktemp("finished") / "my study's folder")
    snakemake(folder)
    return folder


@pytest.fixture
def study(finished, tmp_path):
    """A copy of the finished study."""
    return shutil.copytree(finished, tmp_path / "study")
