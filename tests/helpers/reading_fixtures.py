import pytest

from stopover_core.cleaning.pipeline import clean
from stopover_core.config.data import TABLES, DataSettings, SeasonSettings
from stopover_core.config.models import Model
from stopover_core.errors import StopoverError


@pytest.fixture
def read(tmp_path):
    """Clean a study. A table given as bytes or as several lines is first written to a file."""

    def read(encounters=None, model=None, **settings):
        settings["encounters"] = encounters
        for kind in TABLES:
            content = settings.get(kind)
            if isinstance(content, str) and "\n" in content:
                content = content.encode()
            if isinstance(content, bytes):
                (tmp_path / f"{kind}.csv").write_bytes(content)
                settings[kind] = f"{kind}.csv"
        season = {key: settings.pop(key) for key in SeasonSettings.model_fields if key in settings}
        models = {"mine": Model(**(model or {}))}
        return clean(DataSettings(**settings), SeasonSettings(**season), models, tmp_path)

    return read


@pytest.fixture
def one(read):
    def one(*given, **settings):
        (season,) = read(*given, **settings).seasons
        return season

    return one


@pytest.fixture
def refusal(read):
    def refusal(*given, **settings):
        with pytest.raises(StopoverError) as caught:
            read(*given, **settings)
        return str(caught.value)

    return refusal
