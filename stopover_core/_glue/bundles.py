"""Named arrays that compiled code is given as one pointer.

A tuple of arrays would be copied, and each one's references counted, at every call. That costs
more than a small likelihood does, and most of the time that compiling takes.
"""

import struct
from dataclasses import dataclass, fields
from functools import cache, cached_property
from typing import (
    Annotated,
    Any,
    ClassVar,
    Self,
    dataclass_transform,
    get_args,
    get_origin,
    get_type_hints,
)

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
    unbox,
)
from numpy.typing import NDArray

_WORD = ir.IntType(64)
_PLAIN = {
    int: types.int64,
    float: types.float64,
    bool: types.boolean,
    type(None): types.none,
    np.random.Generator: types.NumPyRandomGeneratorType("NumPyRandomGeneratorType"),
}


@dataclass_transform(frozen_default=True, eq_default=False)
class Bundle:
    """A frozen dataclass of numbers, arrays, bundles and lists of bundles.

    Compiled code reads the fields, and may write into the arrays.
    """

    _numba_type_: ClassVar["Pointer"]

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, eq=False)(cls)
        cls._numba_type_ = cls.pointer()  # where numba finds it without calling into Python

    @classmethod
    @cache
    def absent(cls) -> Self:
        """For a field that will not be read. It is false, in compiled code too."""
        nothing = object.__new__(cls)
        vars(nothing)["address"] = 0
        return nothing

    def __bool__(self) -> bool:
        return vars(self).get("address") != 0

    @classmethod
    @cache
    def pointer(cls) -> "Pointer":
        return Pointer(cls)

    @cached_property
    def address(self) -> int:
        return self.words.ctypes.data

    @cached_property
    def words(self) -> NDArray[np.int64]:
        """Each number, each array's address and shape, and each bundle's address."""
        words: list[Any] = []
        layout, packing = _layout(self._numba_type_.bundle)
        for name, (kind, _, dtype) in layout.items():
            value = getattr(self, name)
            if dtype is None:
                words.append(value.address if type(kind) is Pointer else value)
                continue
            if type(kind.dtype) is Pointer:
                value = vars(self)[f"_{name}"] = np.array([each.address for each in value], dtype)
            if value.dtype != dtype or value.ndim != kind.ndim or not value.flags.c_contiguous:
                raise TypeError(f"{type(self).__name__}.{name} must be an {kind}")
            words += value.ctypes.data, *value.shape
        return np.frombuffer(packing.pack(*words), np.int64)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy must not keep the original's address."""
        return type(self), tuple(getattr(self, name) for name in _layout(self.pointer().bundle)[0])


class Pointer(types.Type):
    """numba's type for a bundle."""

    def __init__(self, bundle: Any) -> None:
        self.bundle = bundle
        super().__init__(f"{bundle.__module__}.{bundle.__name__}")


@cache
def numba_type(annotation: Any) -> Any:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return numba_type(arguments[0]).copy(ndim=arguments[1])
    if origin is tuple:
        return types.Tuple([numba_type(each) for each in arguments])
    if origin is list:
        return types.Array(arguments[0].pointer(), 1, "C")
    if origin is np.ndarray:  # NDArray[scalar] up to NumPy 2.4: a shape, and dtype[scalar]
        arguments = get_args(arguments[-1])
    if origin is not None:
        return types.Array(from_dtype(np.dtype(arguments[0])), 1, "C")
    return _PLAIN.get(annotation) or annotation.pointer()


@cache
def _layout(bundle: Any) -> tuple[dict[str, tuple[Any, int, Any]], struct.Struct]:
    """Each field's type, first word, and dtype if it is an array; and how the words are packed."""
    hints, layout, packing = get_type_hints(bundle, include_extras=True), {}, ""
    for field in fields(bundle):
        kind, dtype = numba_type(hints[field.name]), None
        if isinstance(kind, types.Array):
            dtype = np.dtype(np.int64 if isinstance(kind.dtype, Pointer) else str(kind.dtype))
        layout[field.name] = kind, len(packing), dtype
        packing += "d" if kind == types.float64 else "q" * (1 + getattr(kind, "ndim", 0))
    return layout, struct.Struct(packing)


@register_model(Pointer)
class _AsAddress(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Pointer) -> None:
        super().__init__(manager, kind, _WORD)


@unbox(Pointer)
def _unbox(_: Pointer, bundle: Any, c: Any) -> Any:
    number = c.pyapi.object_getattr_string(bundle, "address")
    address = cgutils.alloca_once_value(c.builder, _WORD(0))
    with c.builder.if_then(cgutils.is_not_null(c.builder, number)):
        c.builder.store(c.pyapi.long_as_longlong(number), address)
        c.pyapi.decref(number)
    return NativeValue(c.builder.load(address), is_error=cgutils.is_null(c.builder, number))


@type_callable(bool)
def _type_of_truth(_: Any) -> Any:
    return lambda value: types.boolean if isinstance(value, Pointer) else None


@lower_builtin(bool, Pointer)
def _is_present(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return cgutils.is_not_null(builder, values[0])


@infer_getattr
class _Fields(AttributeTemplate):
    key = Pointer

    def generic_resolve(self, pointer: Pointer, name: str) -> Any:
        return _layout(pointer.bundle)[0].get(name, [None])[0]


@lower_getattr_generic(Pointer)
def _read_field(context: Any, builder: Any, pointer: Pointer, address: Any, name: str) -> Any:
    kind, first, dtype = _layout(pointer.bundle)[0][name]
    row = builder.inttoptr(address, _WORD.as_pointer())

    def word(number: int) -> Any:
        value = builder.load(builder.gep(row, [_WORD(first + number)]))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))  # leaves loops
        return value

    if dtype is None:
        convert = builder.trunc if kind == types.boolean else builder.bitcast
        return convert(word(0), context.get_value_type(kind))
    array, shape = context.make_array(kind)(context, builder), [word(1)]
    shape += [word(1 + axis) for axis in range(1, kind.ndim)]
    strides = [_WORD(dtype.itemsize)]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    data = builder.inttoptr(word(0), array.data.type)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=dtype.itemsize, meminfo=None
    )
    return array._getvalue()
