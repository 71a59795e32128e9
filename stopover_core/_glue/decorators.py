"""The three ways in which a function is compiled.

Sums may be reordered, so that loops vectorise; inf and NaN are honoured.
"""

import ctypes
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar, cast, get_type_hints

import numba
from llvmlite import binding, ir
from numba.core import cgutils
from numba.extending import lower_builtin, register_jitable, type_callable

from stopover_core._glue.bundles import numba_type
from stopover_core._glue.caching import cached_by_source

Function = TypeVar("Function", bound=Callable[..., Any])
_ARITHMETIC = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}


def compiled(function: Function) -> Function:
    """For a function that makes arrays, or takes a random generator from Python."""
    return cast(Function, _dispatcher(function, makes_arrays=True))


def inlined(function: Function) -> Function:
    """Compiled into each of its callers, and makes no array. Called from Python, it is Python."""
    return cast(Function, register_jitable(_nrt=False, forceinline=True, **_ARITHMETIC)(function))


def routine(function: Function) -> Function:
    """Compiled by itself, for its annotated types, when it is first called. It makes no array.

    Compiled callers reach it through a pointer. So a study compiles only the routines that its
    models use, and each of them once, where numba would optimise it again in every caller.
    """
    *arguments, result = map(numba_type, get_type_hints(function, include_extras=True).values())
    signature, name = result(*arguments), f"{function.__module__}.{function.__name__}"
    slot = (ctypes.c_void_p * 2)()  # its address, and that of `link` to fill it in

    @cache
    def link() -> Any:
        dispatcher = _dispatcher(function, makes_arrays=False)
        code = dispatcher.get_compile_result(signature)
        slot[0] = code.library.get_pointer_to_function(code.fndesc.llvm_func_name)
        dispatcher.disable_compile()
        return dispatcher

    @wraps(function)
    def call(*values: Any) -> Any:
        return link()(*values)

    slot[1] = id(link)
    binding.add_symbol(name, ctypes.addressof(slot))
    type_callable(call)(lambda _: wraps(function)(lambda *_: signature))
    lower_builtin(call, *arguments)(lambda *given: _call_through(name, *given))
    call.link = link  # type: ignore[attr-defined]
    return cast(Function, call)


def callback(function: Callable[..., int], signature: Any) -> Any:
    """For a library to call, as a C function at its `address`."""
    with cached_by_source():
        return numba.cfunc(signature, cache=True, **_ARITHMETIC)(function)


def _dispatcher(function: Callable[..., Any], makes_arrays: bool) -> Any:
    with cached_by_source():
        options = {"no_cfunc_wrapper": True, "_nrt": makes_arrays, **_ARITHMETIC}
        return numba.njit(cache=True, nogil=True, **options)(function)


def _call_through(name: str, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    slot = builder.module.globals.get(name)
    slot = slot or ir.GlobalVariable(builder.module, ir.ArrayType(cgutils.voidptr_t, 2), name)
    address, link = (cgutils.gep_inbounds(builder, slot, 0, i) for i in (0, 1))
    with builder.if_then(cgutils.is_null(builder, builder.load(address)), likely=False):
        python = context.get_python_api(builder)
        state = python.gil_ensure()
        linked = python.call_function_objargs(builder.load(link), [])
        python.decref(linked)
        python.gil_release(state)
        with builder.if_then(cgutils.is_null(builder, linked)):
            context.call_conv.return_exc(builder)
    kind = context.call_conv.get_function_type(signature.return_type, signature.args)
    target = builder.bitcast(builder.load(address), kind.as_pointer())
    status, result = context.call_conv.call_function(
        builder, target, signature.return_type, signature.args, values
    )
    with builder.if_then(status.is_error, likely=False):
        context.call_conv.return_status_propagate(builder, status)
    return result
