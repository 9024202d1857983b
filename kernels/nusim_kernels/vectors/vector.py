"""The values that bit-sliced kernels compute with, as emitters of LLVM instructions.

    Value     a plane (an LLVM <8 x i64>) or one 64-bit integer; ^ & | ~ + * << >>
    Bundle    several planes in registers, such as the m bits of a field element; ^ & |
    Pointer   the address of planes or of bundles; pointer[i], pointer + i; no bounds checks

These classes run while a `@circuit` is compiled, and `circuits` gives their operators to
ordinary kernels too. LLVM lowers the vector type to AVX-512, AVX2, SSE2 or NEON.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from llvmlite import ir

from nusim_kernels.layout import LIMBS

INTEGER = ir.IntType(64)
PLANE = ir.VectorType(INTEGER, LIMBS)
ADDRESS = ir.IntType(8).as_pointer()
_HALF_PLANE = ir.VectorType(INTEGER, LIMBS // 2)
_INDEX = ir.IntType(32)


def _binary(instruction: str) -> Callable[[Value, Any], Value]:
    def emit(self: Value, other: Any) -> Value:
        if isinstance(other, Bundle):
            return NotImplemented
        left, right = self, self.like(other)
        if right.is_plane:
            left = left.splat()
        return Value(self.builder, getattr(self.builder, instruction)(left.llvm, right.llvm))

    return emit


class Value:
    """A plane or an unsigned integer. Arithmetic and shifts act on each 64-bit limb."""

    def __init__(self, builder: ir.IRBuilder, llvm: ir.Value) -> None:
        self.builder = builder
        self.llvm = llvm

    __xor__ = __rxor__ = _binary("xor")
    __and__ = __rand__ = _binary("and_")
    __or__ = __ror__ = _binary("or_")
    __add__ = __radd__ = _binary("add")
    __mul__ = __rmul__ = _binary("mul")
    __lshift__ = _binary("shl")
    __rshift__ = _binary("lshr")

    def __invert__(self) -> Value:
        return self ^ -1

    @property
    def is_plane(self) -> bool:
        return isinstance(self.llvm.type, ir.VectorType)

    def like(self, other: Value | int | Sequence[int]) -> Value:
        """`other` as a plane if this is one; a sequence gives a constant for each limb."""
        if isinstance(other, Sequence):
            return Value(self.builder, PLANE(list(other)))
        if isinstance(other, int):
            return Value(self.builder, PLANE([other] * LIMBS) if self.is_plane else INTEGER(other))
        return other.splat() if self.is_plane else other

    def splat(self) -> Value:
        """The plane with this integer in every limb."""
        if self.is_plane:
            return self
        first = self.builder.insert_element(PLANE(ir.Undefined), self.llvm, _INDEX(0))
        return Value(self.builder, first).shuffle(Value(self.builder, first), [0] * LIMBS)

    def shuffle(self, other: Value, limbs: Sequence[int]) -> Value:
        """The chosen limbs of this value and `other`, whose limbs are numbered after ours."""
        mask = ir.VectorType(_INDEX, len(limbs))(list(limbs))
        return Value(self.builder, self.builder.shuffle_vector(self.llvm, other.llvm, mask))

    def any(self) -> Value:
        """Whether any bit of the plane is set."""
        bits = self.builder.icmp_unsigned("!=", self.llvm, PLANE([0] * LIMBS))
        limbs = self.builder.bitcast(bits, ir.IntType(LIMBS))
        return Value(self.builder, self.builder.icmp_unsigned("!=", limbs, limbs.type(0)))

    def times_high(self, other: Value) -> Value:
        """The upper 64 bits of the product of two integers."""
        builder, wide = self.builder, ir.IntType(128)
        product = builder.mul(builder.zext(self.llvm, wide), builder.zext(other.llvm, wide))
        return Value(builder, builder.trunc(builder.lshr(product, wide(64)), INTEGER))


def _planewise(name: str) -> Callable[[Bundle, Any], Bundle]:
    def emit(self: Bundle, other: Bundle | Value) -> Bundle:
        others = other if isinstance(other, Bundle) else [other] * len(self)
        return Bundle(getattr(a, name)(b) for a, b in zip(self, others, strict=True))

    return emit


class Bundle(list[Value]):
    """Planes that travel together. An operation with one plane applies it to each."""

    __xor__ = __rxor__ = _planewise("__xor__")
    __and__ = __rand__ = _planewise("__and__")
    __or__ = __ror__ = _planewise("__or__")


class Pointer:
    """An address. Items are planes if `width` is 0, else bundles of `width` planes."""

    def __init__(self, builder: ir.IRBuilder, llvm: ir.Value, width: int = 0) -> None:
        self.builder = builder
        self.llvm = llvm
        self.width = width

    def __add__(self, items: Value | int) -> Pointer:
        return self.skip_bytes(items * (8 * LIMBS * max(1, self.width)))

    def __getitem__(self, index: Value | int) -> Any:
        if self.width:
            planes = (self + index).of(0)
            return Bundle(planes[i] for i in range(self.width))
        return (self + index)._load(PLANE)

    def __setitem__(self, index: Value | int, item: Any) -> None:
        if self.width:
            (self + index).of(0).store_all(item)
        else:
            (self + index).store(item)

    def of(self, width: int) -> Pointer:
        """The same address, with items of another width."""
        return Pointer(self.builder, self.llvm, width)

    def skip_bytes(self, count: Value | int) -> Pointer:
        offset = INTEGER(count) if isinstance(count, int) else count.llvm
        return Pointer(self.builder, self.builder.gep(self.llvm, [offset]), self.width)

    def unsigned(self, index: int, bits: int) -> Value:
        """An entry of the array of integers, this many bits wide, at this address."""
        entry = self.skip_bytes(index * bits // 8)._load(ir.IntType(bits))
        return Value(self.builder, self.builder.zext(entry.llvm, INTEGER))

    def half_plane(self) -> Value:
        """The 32 bytes at this address."""
        return self._load(_HALF_PLANE)

    def store(self, value: Value) -> None:
        target = self.builder.bitcast(self.llvm, value.llvm.type.as_pointer())
        self.builder.store(value.llvm, target, align=1)

    def store_all(self, planes: Iterable[Value]) -> None:
        for index, plane in enumerate(planes):
            self[index] = plane

    def reserve(self, planes: int) -> Pointer:
        """Uninitialised planes on the stack of the calling function."""
        with self.builder.goto_entry_block():
            space = self.builder.alloca(ir.ArrayType(PLANE, planes))
        space.align = 64
        return Pointer(self.builder, self.builder.bitcast(space, ADDRESS))

    def _load(self, kind: ir.Type) -> Value:
        source = self.builder.bitcast(self.llvm, kind.as_pointer())
        return Value(self.builder, self.builder.load(source, align=1))
