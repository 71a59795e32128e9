"""What the glue assumes of numba and nutpie beyond their public interfaces.

A failure here means that one of them has changed: mend `stopover_core/_glue` before raising its
upper pin in pyproject.toml.
"""

import tomllib
from dataclasses import fields
from importlib import import_module
from importlib.metadata import version
from inspect import signature
from operator import attrgetter
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from stopover_core._glue.late_imports import import_nutpie

PRIVATE = {
    "numba.core.caching": ["UserProvidedCacheLocator.get_source_stamp"],
    "numba.core.cgutils": ["alloca_once_value", "for_range", "gep_inbounds", "is_not_null"],
    "numba.core.config": ["CACHE_LOCATOR_CLASSES"],
    "numba.core.callconv": ["CPUCallConv.call_function", "CPUCallConv.return_status_propagate"],
    "numba.core.dispatcher": ["Dispatcher.get_compile_result", "Dispatcher.disable_compile"],
    "numba.core.typing.templates": ["AttributeTemplate"],
    "nutpie.compile_pymc": ["CompiledPyMCModel"],
}


@pytest.mark.parametrize("name", ["numba", "nutpie"])
def test_the_library_has_an_upper_pin_that_this_version_meets(name):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    [wanted] = [r for r in map(Requirement, project["project"]["dependencies"]) if r.name == name]
    assert "<" in {each.operator for each in wanted.specifier}
    assert version(name) in wanted.specifier, f"_glue is untried on {name} {version(name)}"


@pytest.mark.parametrize(("module", "names"), PRIVATE.items())
def test_private_names_are_still_there(module, names):
    import_nutpie()
    for name in names:
        try:
            attrgetter(name)(import_module(module))
        except (ImportError, AttributeError):
            pytest.fail(f"_glue uses {module}.{name}, which this version no longer has")


def test_nutpie_still_takes_compiled_functions_as_a_pymc_model():
    options = signature(import_nutpie().sample).parameters
    has = {field.name for field in fields(import_module("nutpie.compile_pymc").CompiledPyMCModel)}
    used = {"compiled_logp_func", "compiled_expand_func", "initial_point_func", "user_data"}
    used |= {"shared_data", "shape_info", "n_expanded", "_n_dim"}
    assert used <= has, "_glue/nutpie_calls.py fills fields that nutpie's model no longer has"
    assert {"blocking", "return_raw_trace"} <= {*options}, "_glue/nutpie_calls.py passes these"
