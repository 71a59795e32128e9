"""What a joint fit asks of a cluster."""

import pytest
from seasons import simulated_season

from stopover_core.config.defaults import POOLED, default_models
from stopover_core.fitting.workload import Extent, resources_for

MODEL = default_models()[POOLED]


@pytest.fixture(scope="module")
def extents():
    rates = {"size": 300, "retention": 0.85, "detection": 0.2}
    return [Extent.of(simulated_season(1, occasions=days, **rates)) for days in (21, 150)]


def test_resources_grow_with_the_seasons_and_their_length(extents):
    few, many, long = (
        resources_for([extents[which]] * count, MODEL)
        for which, count in [(0, 3), (0, 30), (1, 30)]
    )
    assert MODEL.chains == few.threads < many.threads <= long.threads == 4 * MODEL.chains
    assert many.core_minutes == pytest.approx(10 * few.core_minutes, abs=10)
    assert long.core_minutes > 4 * many.core_minutes
    assert few.megabytes < many.megabytes < long.megabytes


def test_no_thread_is_asked_for_without_a_stratum_to_give_it(extents):
    assert resources_for([extents[1]._replace(occasions=900)], MODEL).threads == MODEL.chains
