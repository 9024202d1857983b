"""The values that bit-sliced kernels compute with, as emitters of LLVM instructions.

    Value     a plane (an LLVM <8 x i64>), a part of one, or a 64-bit integer; ^ & | ~ + * << >>
    Bundle    several planes in registers, such as the m bits of a field element; ^ & |
    Pointer   the address of planes or of bundles; pointer[i], pointer + i; no bounds checks

These classes run while a `@circuit` is compiled, and `circuits` gives their operators to
ordinary kernels too. LLVM lowers the vector type to AVX-512, AVX2, SSE2 or NEON. Only
`carryless` needs a particular CPU, which `cpu` detects.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from nusim_kernels.layout import LIMBS
from nusim_kernels.vectors.cpu import CARRYLESS_LIMBS

INTEGER = ir.IntType(64)
ADDRESS = ir.IntType(8).as_pointer()
_INDEX = ir.IntType(32)


def vector_type(limbs: int) -> ir.Type:
    """So many 64-bit integers side by side."""
    return ir.VectorType(INTEGER, limbs)


def _binary(instruction: str) -> Callable[[Value, Any], Value]:
    def emit(self: Value, other: Any) -> Value:
        if isinstance(other, Bundle):
            return NotImplemented
        left, right = self, self.like(other)
        if right.is_plane:
            left = left.splat(right.limbs)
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

    @property
    def limbs(self) -> int:
        return self.llvm.type.count

    def like(self, other: Value | int | Sequence[int]) -> Value:
        """`other` as a plane if this is one; a sequence gives a constant for each limb."""
        if isinstance(other, Sequence):
            return Value(self.builder, vector_type(len(other))(list(other)))
        if isinstance(other, int):
            limbs = [other] * self.limbs if self.is_plane else other
            return Value(self.builder, self.llvm.type(limbs))
        return other.splat(self.limbs) if self.is_plane else other

    def splat(self, limbs: int = LIMBS) -> Value:
        """The plane with this integer in every limb."""
        if self.is_plane:
            return self
        first = self.builder.insert_element(vector_type(limbs)(ir.Undefined), self.llvm, _INDEX(0))
        return Value(self.builder, first).shuffle(Value(self.builder, first), [0] * limbs)

    def shuffle(self, other: Value, limbs: Sequence[int]) -> Value:
        """The chosen limbs of this value and `other`, whose limbs are numbered after ours."""
        mask = ir.VectorType(_INDEX, len(limbs))(list(limbs))
        return Value(self.builder, self.builder.shuffle_vector(self.llvm, other.llvm, mask))

    def joined(self, other: Value) -> Value:
        """The limbs of this value, and then those of the other."""
        return self.shuffle(other, range(2 * self.limbs))

    def any(self) -> Value:
        """Whether any bit of the plane is set."""
        bits = self.builder.icmp_unsigned("!=", self.llvm, self.like(0).llvm)
        limbs = self.builder.bitcast(bits, ir.IntType(self.limbs))
        return Value(self.builder, self.builder.icmp_unsigned("!=", limbs, limbs.type(0)))

    def times_high(self, other: Value) -> Value:
        """The upper 64 bits of the product of two integers."""
        builder, wide = self.builder, ir.IntType(128)
        product = builder.mul(builder.zext(self.llvm, wide), builder.zext(other.llvm, wide))
        return Value(builder, builder.trunc(builder.lshr(product, wide(64)), INTEGER))

    def swap_bytes(self) -> Value:
        """Each limb with its bytes in the opposite order."""
        return self._call(f"llvm.bswap.v{self.limbs}i64")

    def carryless(self, other: Value, odd: bool, other_odd: bool) -> Value:
        """In each pair of limbs, the product of two binary polynomials: one limb of either pair."""
        if self.limbs > CARRYLESS_LIMBS:
            halves = range(self.limbs // 2), range(self.limbs // 2, self.limbs)
            low, high = (
                self.shuffle(self, half).carryless(other.shuffle(other, half), odd, other_odd)
                for half in halves
            )
            return low.joined(high)
        name = "llvm.x86.pclmulqdq" + f".{64 * self.limbs}" * (self.limbs > 2)
        return self._call(name, other.llvm, ir.IntType(8)(odd + 16 * other_odd))

    def _call(self, intrinsic: str, *others: ir.Value) -> Value:
        arguments = [self.llvm, *others]
        kind = ir.FunctionType(self.llvm.type, [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(self.builder.module, kind, intrinsic)
        return Value(self.builder, self.builder.call(function, arguments))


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


def repeat(count: Value | int, step: Callable[[Value, Bundle], Bundle], state: Bundle) -> Bundle:
    """`state = step(i, state)` for i from 0 to `count` - 1, once at least.

    It stays a loop. Unrolled, it would compile slowly, and LLVM would run out of registers.
    """
    builder = state[0].builder
    before, body, after = builder.block, builder.append_basic_block(), builder.append_basic_block()
    builder.branch(body)
    builder.position_at_end(body)
    first = [Value(builder, INTEGER(0)), *state]
    index, *carried = (Value(builder, builder.phi(value.llvm.type)) for value in first)
    state, following = step(index, Bundle(carried)), index + 1
    for phi, old, new in zip([index, *carried], first, [following, *state], strict=True):
        phi.llvm.add_incoming(old.llvm, before)
        phi.llvm.add_incoming(new.llvm, builder.block)
    goes_on = builder.icmp_unsigned("!=", following.llvm, index.like(count).llvm)
    loop = ir.MDValue(builder.module, [], name=str(len(builder.module.metadata)))
    loop.operands = loop, builder.module.add_metadata(["llvm.loop.unroll.disable"])
    builder.cbranch(goes_on, body, after).set_metadata("llvm.loop", loop)
    builder.position_at_end(after)
    return state


@dataclass(eq=False)
class Pointer:
    """An address. Items are planes if `width` is 0, else bundles of `width` planes.

    It may see only the first `limbs` of planes that lie `pitch` limbs apart.
    """

    builder: ir.IRBuilder
    llvm: ir.Value
    width: int = 0
    limbs: int = LIMBS
    pitch: int = LIMBS

    def __add__(self, items: Value | int) -> Pointer:
        return self.skip_bytes(items * (8 * self.pitch * max(1, self.width)))

    def __getitem__(self, index: Value | int) -> Any:
        if self.width:
            planes = (self + index).of(0)
            return Bundle(planes[i] for i in range(self.width))
        return (self + index)._load(vector_type(self.limbs))

    def __setitem__(self, index: Value | int, item: Any) -> None:
        if self.width:
            (self + index).of(0).store_all(item)
        else:
            (self + index).store(item)

    def of(self, width: int) -> Pointer:
        """The same address, with items of another width."""
        return replace(self, width=width)

    def narrowed(self, limbs: int, pitch: int) -> Pointer:
        """The same address, with planes of another size and spacing."""
        return replace(self, limbs=limbs, pitch=pitch)

    def skip_bytes(self, count: Value | int) -> Pointer:
        offset = INTEGER(count) if isinstance(count, int) else count.llvm
        return replace(self, llvm=self.builder.gep(self.llvm, [offset]))

    def unsigned(self, index: int, bits: int) -> Value:
        """An entry of the array of integers, this many bits wide, at this address."""
        entry = self.skip_bytes(index * bits // 8)._load(ir.IntType(bits))
        return Value(self.builder, self.builder.zext(entry.llvm, INTEGER))

    def vector(self, limbs: int) -> Value:
        """So many limbs at this address."""
        return self._load(vector_type(limbs))

    def store(self, value: Value) -> None:
        target = self.builder.bitcast(self.llvm, value.llvm.type.as_pointer())
        self.builder.store(value.llvm, target, align=1)

    def store_all(self, planes: Iterable[Value]) -> None:
        for index, plane in enumerate(planes):
            self[index] = plane

    def copy_from(self, source: Pointer, count: Value) -> None:
        """Copy so many bytes, between places that do not overlap."""
        cgutils.raw_memcpy(self.builder, self.llvm, source.llvm, count.llvm, 1)

    def prefetch(self) -> None:
        """Start to bring this address into the cache. It need not be valid."""
        arguments = [self.llvm, _INDEX(0), _INDEX(3), _INDEX(1)]
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        function = self.builder.module.declare_intrinsic("llvm.prefetch", [ADDRESS], kind)
        self.builder.call(function, arguments)

    def reserve(self, planes: int) -> Pointer:
        """Uninitialised planes on the stack of the calling function."""
        with self.builder.goto_entry_block():
            space = self.builder.alloca(ir.ArrayType(vector_type(LIMBS), planes))
        space.align = 64
        return Pointer(self.builder, self.builder.bitcast(space, ADDRESS))

    def _load(self, kind: ir.Type) -> Value:
        source = self.builder.bitcast(self.llvm, kind.as_pointer())
        return Value(self.builder, self.builder.load(source, align=1))
