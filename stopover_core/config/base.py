"""What every block of settings shares."""

from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator

from stopover_core.errors import suggestion


class Settings(BaseModel):
    """Immutable settings in which an unknown key is an error that offers the nearest one."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            problems = [
                f"unknown key '{key}'. {suggestion(str(key), cls.model_fields)}"
                for key in given
                if key not in cls.model_fields
            ]
            if problems:
                raise ValueError(" ".join(problems))
        return given
