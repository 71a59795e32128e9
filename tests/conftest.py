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


def pytest_collection_modifyitems(items):
    """Tests that run the workflow, draw the report or build the package are all slow."""
    for item in items:
        if item.path.parent.name == "workflow" or item.path.stem in (
            "test_report",
            "test_packaging",
        ):
            item.add_marker("slow")


def pytest_terminal_summary(terminalreporter):
    def count(outcome):
        reports = terminalreporter.stats.get(outcome, [])
        return sum("comparison" in report.keywords for report in reports)

    skipped, ran = count("skipped"), count("passed") + count("failed")
    why = ", as their answers are not in ../shared" * bool(skipped)
    terminalreporter.write_line(f"Comparisons with other tools: {ran} ran, {skipped} skipped{why}.")
    for report in terminalreporter.stats.get("skipped", []):
        if "test_r_package" in report.nodeid:
            terminalreporter.write_line(report.longrepr[2], yellow=True)
