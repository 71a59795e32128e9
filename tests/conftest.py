from pathlib import Path

import pytest
from hypothesis import settings
from reading_fixtures import one, read, refusal  # noqa: F401

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """Field data and other tools' answers, which lie beside the checkout and are not shipped."""
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("no ../shared folder")
    return folder
