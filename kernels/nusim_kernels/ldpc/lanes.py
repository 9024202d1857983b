"""A strip seen as signed 16-bit numbers side by side, for circuits."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir

from nusim_kernels.vectors.cpu import STRIP_LIMBS
from nusim_kernels.vectors.vector import Value, vector_type

LANES = 4 * STRIP_LIMBS
_SHORTS, _INTS = (ir.VectorType(ir.IntType(bits), LANES) for bits in (16, 32))


def _lanewise(instruction: str) -> Callable[[Lanes, Any], Lanes]:
    def emit(self: Lanes, other: Lanes | int) -> Lanes:
        return self._new(getattr(self.builder, instruction)(self.llvm, self._operand(other)))

    return emit


class Lanes:
    """Made from a strip, or from an integer for every lane. Arithmetic wraps round, and a
    comparison gives -1 where it is true and 0 elsewhere."""

    def __init__(self, value: Value) -> None:
        self.builder = value.builder
        if not value.is_plane:
            value = ((value & 0xFFFF) * 0x0001_0001_0001_0001).splat(STRIP_LIMBS)
        self.llvm = self.builder.bitcast(value.llvm, _SHORTS)

    __add__ = _lanewise("add")
    __sub__ = _lanewise("sub")
    __and__ = _lanewise("and_")
    __xor__ = _lanewise("xor")
    __rshift__ = _lanewise("ashr")

    @property
    def strip(self) -> Value:
        return Value(self.builder, self.builder.bitcast(self.llvm, vector_type(STRIP_LIMBS)))

    def __neg__(self) -> Lanes:
        return self._new(self.builder.sub(self._operand(0), self.llvm))

    def __abs__(self) -> Lanes:
        return self.max(-self)

    def negative(self) -> Lanes:
        return self >> 15

    def equals(self, other: Lanes | int) -> Lanes:
        return self._new(self.builder.sext(self._compare("==", other), _SHORTS))

    def choose(self, if_true: Lanes, if_false: Lanes) -> Lanes:
        """By the result of a comparison."""
        return self._new(self.builder.select(self._compare("<", 0), if_true.llvm, if_false.llvm))

    def min(self, other: Lanes) -> Lanes:
        return self._new(self.builder.select(self._compare("<", other), self.llvm, other.llvm))

    def max(self, other: Lanes) -> Lanes:
        return self._new(self.builder.select(self._compare(">", other), self.llvm, other.llvm))

    def negated_by(self, other: Lanes) -> Lanes:
        """With the opposite sign where `other` is negative."""
        return (self ^ other.negative()) - other.negative()

    def times_high(self, other: Lanes) -> Lanes:
        """The upper 16 bits of the product, with both taken as unsigned."""
        builder = self.builder
        product = builder.mul(builder.zext(self.llvm, _INTS), builder.zext(other.llvm, _INTS))
        return self._new(builder.trunc(builder.lshr(product, _INTS([16] * LANES)), _SHORTS))

    def _compare(self, relation: str, other: Lanes | int) -> ir.Value:
        return self.builder.icmp_signed(relation, self.llvm, self._operand(other))

    def _operand(self, other: Lanes | int) -> ir.Value:
        return _SHORTS([other] * LANES) if isinstance(other, int) else other.llvm

    def _new(self, llvm: ir.Value) -> Lanes:
        return Lanes(Value(self.builder, llvm))
