import pytest
from hypothesis import given
from hypothesis import strategies as st

from stopover_core.config.study import load_study, validate_study
from stopover_core.config.yaml_files import typed
from stopover_core.errors import StopoverError


def test_text_stays_as_typed_and_numbers_stay_numbers(tmp_path):
    (tmp_path / "config").mkdir()
    (tmp_path / "config/config.yaml").write_text(
        "data:\n"
        "  histories: {path: 1_0, sheet: 1.10, season: 2019_20}\n"
        "  keep: {plot: [1_2, 1.10, +3, 1e3, 5., 010, no, true]}\n"
        "season: {step: 1_0, intervals: [1.50, 2]}\n"
        "seed: 1_000\n"
    )
    study = load_study(tmp_path)
    (source,) = study.data.histories
    assert (source.path, source.sheet, source.season) == ("1_0", "1.10", "2019_20")
    assert study.data.keep["plot"] == ("1_2", "1.10", "+3", "1e3", "5.", "010", "no", "true")
    assert (study.seed, study.season.step, study.season.intervals) == (1000, 10, (1.5, 2))
    assert validate_study(study.model_dump(mode="json")).data == study.data
    assert [type(study.seed), type(study.season.intervals[0])] == [int, float]


@given(st.text("0123456789_.+-e", min_size=1, max_size=8))
def test_whatever_looks_like_a_number_is_kept_as_text(text):
    study = validate_study({"data": {"encounters": "a.csv", "keep": {"plot": typed(text)}}})
    assert study.data.keep == {"plot": (text,)}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"time_zone": "Mars/Olympus"}, "is not a time zone"),
        ({"columns": {"date": ["a", "b"]}}, "Only 'bird' may list several"),
    ],
)
def test_settings_that_cannot_work(data, message):
    with pytest.raises(StopoverError, match=message):
        validate_study({"data": {"encounters": "a.csv", **data}})
