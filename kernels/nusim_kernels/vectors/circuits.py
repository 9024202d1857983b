"""Teaches Numba the values of `vector`, and the few operations on them that every kernel needs.

A `@circuit` is a Python function that runs once, while its caller compiles, on `Value`,
`Bundle` and `Pointer` objects. Its loops unroll and its lists become registers; it cannot
branch on data. An array argument arrives as a `Pointer` to its first byte, so it must be
contiguous. A `BinaryField` arrives as itself: its polynomial is part of the kernel's signature.

Ordinary kernels hold the branches and the loops whose length is known only at run time. They
may call circuits, use ^ & | ~ on planes and bundles, and index and offset pointers.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba  # noqa: F401 (two threads that begin with its submodules can deadlock on import)
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.types.containers import BaseTuple
from numba.core.types.misc import CPointer, VarArg, unliteral
from numba.core.typing.templates import AbstractTemplate, infer, infer_global
from numba.extending import (
    NativeValue,
    intrinsic,
    lower_builtin,
    models,
    register_model,
    typeof_impl,
    unbox,
)

from nusim_kernels.bch.field import BinaryField
from nusim_kernels.vectors.cpu import STRIP_LIMBS
from nusim_kernels.vectors.vector import ADDRESS, INTEGER, Bundle, Pointer, Value, vector_type


class _Planes(types.Type):
    """One plane if `width` is 0, else a bundle."""

    def __init__(self, width: int, limbs: int) -> None:
        self.width, self.limbs = width, limbs
        super().__init__(f"Planes{width}x{limbs}")


class _Pointer(types.Type):
    def __init__(self, width: int, limbs: int, pitch: int) -> None:
        self.shape = width, limbs, pitch
        super().__init__(f"PointerToPlanes{width}x{limbs}by{pitch}")


class _Field(types.Type):
    def __init__(self, poly: int) -> None:
        self.poly = poly
        super().__init__(f"BinaryField{poly}")


def _llvm_type(kind: types.Type) -> ir.Type:
    if isinstance(kind, _Planes):
        plane = vector_type(kind.limbs)
        return ir.ArrayType(plane, kind.width) if kind.width else plane
    return ADDRESS


@register_model(_Planes)
@register_model(_Pointer)
@register_model(_Field)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: types.Type) -> None:
        super().__init__(manager, kind, _llvm_type(kind))


@typeof_impl.register(BinaryField)
def _type_of_field(field: BinaryField, context: Any) -> _Field:
    # The dispatcher looks for this attribute first, which saves microseconds on each call.
    field._numba_type_ = _Field(field.poly)  # type: ignore[attr-defined]
    return _Field(field.poly)


@unbox(_Field)
def _unbox_field(kind: _Field, obj: Any, c: Any) -> NativeValue:
    return NativeValue(ADDRESS(None))


def _wrap(context: Any, builder: ir.IRBuilder, kind: types.Type, llvm: ir.Value) -> Any:
    """What a circuit sees for an argument. With no context, only its shape matters."""
    if isinstance(kind, _Field):
        return BinaryField(kind.poly)
    if isinstance(kind, BaseTuple):
        parts = cgutils.unpack_tuple(builder, llvm, len(kind)) if context else [None] * len(kind)
        return tuple(_wrap(context, builder, *pair) for pair in zip(kind, parts, strict=True))
    if isinstance(kind, types.Integer | types.Boolean):
        return Value(
            builder, context.cast(builder, llvm, kind, types.int64) if context else INTEGER(0)
        )
    if isinstance(kind, types.Array) and kind.layout == "C":
        data = context.make_array(kind)(context, builder, llvm).data if context else ADDRESS(None)
        return Pointer(builder, builder.bitcast(data, ADDRESS))
    if not isinstance(kind, _Planes | _Pointer):
        raise TypeError(f"a circuit cannot take {kind}")
    llvm = llvm if context else _llvm_type(kind)(ir.Undefined)
    if isinstance(kind, _Pointer):
        return Pointer(builder, llvm, *kind.shape)
    if kind.width:
        return Bundle(Value(builder, builder.extract_value(llvm, i)) for i in range(kind.width))
    return Value(builder, llvm)


def _type_of(result: Any) -> types.Type:
    if result is None:
        return types.none
    if isinstance(result, tuple):
        return BaseTuple.from_types([_type_of(part) for part in result])
    if isinstance(result, Pointer):
        return _Pointer(result.width, result.limbs, result.pitch)
    if isinstance(result, Bundle):
        return _Planes(len(result), result[0].limbs)
    if result.is_plane:
        return _Planes(0, result.limbs)
    return types.uint64 if result.llvm.type == INTEGER else types.boolean


def _unwrap(context: Any, builder: ir.IRBuilder, result: Any) -> ir.Value:
    if result is None:
        return context.get_dummy_value()
    if isinstance(result, tuple):
        parts = [_unwrap(context, builder, part) for part in result]
        return context.make_tuple(builder, _type_of(result), parts)
    if isinstance(result, Bundle):
        return cgutils.pack_array(builder, [plane.llvm for plane in result])
    return result.llvm


def _register(name: Callable[..., Any], body: Callable[..., Any], *pattern: Any) -> None:
    """Let kernels call `name`, on arguments of these types (any, if none are listed)."""
    result_types: dict[tuple[types.Type, ...], types.Type] = {}

    class Template(AbstractTemplate):
        key = name

        def generic(self, args: tuple[types.Type, ...], kws: Any) -> Any:
            args = tuple(unliteral(kind) for kind in args)
            if pattern and not (len(args) == len(pattern) and all(map(isinstance, args, pattern))):
                return None
            if args not in result_types:
                scratch = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), []), "scratch")
                builder = ir.IRBuilder(scratch.append_basic_block())
                result_types[args] = _type_of(body(*(_wrap(None, builder, a, None) for a in args)))
            return result_types[args](*args)

    @lower_builtin(name, *(pattern or [VarArg(types.Any)]))
    def emit(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        wrapped = [_wrap(context, builder, *a) for a in zip(signature.args, args, strict=True)]
        return _unwrap(context, builder, body(*wrapped))

    infer(Template)
    infer_global(name, types.Function(Template))


def circuit(body: Callable[..., Any]) -> Callable[..., Any]:
    """Make `body` callable from kernels, as straight-line code. Other circuits can call it too."""
    _register(body, body)
    return body


for _plain, _in_place in (
    (operator.xor, operator.ixor),
    (operator.and_, operator.iand),
    (operator.or_, operator.ior),
):
    _register(_plain, _plain, _Planes, _Planes)
    _register(_in_place, _plain, _Planes, _Planes)
_register(operator.invert, operator.invert, _Planes)
_register(operator.add, operator.add, _Pointer, types.Integer)
_register(operator.getitem, operator.getitem, _Pointer, types.Integer)
_register(operator.setitem, operator.setitem, _Pointer, types.Integer, _Planes)


@circuit
def planes_of(array: Pointer) -> Pointer:
    """A pointer to the planes of a contiguous array, which must outlive it."""
    return array.of(0)


@circuit
def splat(limb: Value) -> Value:
    """The plane with this integer in every limb: splat(0) is no word, splat(-1) every word."""
    return limb.splat()


@circuit
def strips_of(array: Pointer) -> Pointer:
    """A contiguous array as working memory for strips, which lie end to end."""
    return array.of(0).narrowed(STRIP_LIMBS, STRIP_LIMBS)


@circuit
def strip(planes: Pointer, part: Value) -> Pointer:
    """One strip of each of these planes."""
    return planes.skip_bytes(part * (8 * STRIP_LIMBS)).narrowed(STRIP_LIMBS, planes.pitch)


@circuit
def splat_strip(limb: Value) -> Value:
    """As `splat`, for a strip."""
    return limb.splat(STRIP_LIMBS)


@circuit
def copy_bytes(source: Pointer, start: Value, target: Pointer, place: Value, count: Value) -> None:
    """Copy `count` bytes from byte `start` of `source` on, to byte `place` of `target`."""
    target.skip_bytes(place).copy_from(source.skip_bytes(start), count)


@circuit
def prefetch_sixteen(planes: Pointer) -> None:
    """Start to bring so many planes into the cache. They need not exist."""
    for i in range(16):
        (planes + i).prefetch()


@circuit
def any_set(plane: Value) -> Value:
    """Whether the plane marks any word."""
    return plane.any()


@circuit
def select(mask: Value, if_set: Any, if_clear: Any) -> Any:
    """For each word, one of two planes or bundles."""
    return (if_set & mask) | (if_clear & ~mask)


@circuit
def trailing_zeros(integer: Value) -> Value:
    """The place of the lowest 1, as a uint64."""
    return Value(integer.builder, integer.builder.cttz(integer.llvm, cgutils.false_bit))


@circuit
def ones_in(integer: Value) -> Value:
    """The number of ones, as a uint64."""
    return Value(integer.builder, integer.builder.ctpop(integer.llvm))


@intrinsic
def limbs_of(context: Any, pointer: _Pointer) -> Any:
    """The same memory as single uint64 values."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        return builder.bitcast(args[0], INTEGER.as_pointer())

    return CPointer(types.uint64)(pointer), emit
