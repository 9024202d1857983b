"""What the CPU that Numba compiles for can do. It decides speed, and never a result."""

import re

import numba
from numba.core.codegen import get_host_cpu_features

from nusim_kernels.layout import LIMBS

# NUMBA_CPU_NAME with empty NUMBA_CPU_FEATURES leaves the features to LLVM, which cannot be asked.
_IMPLIED = {
    "znver[3-9]|icelake.*|tigerlake|alderlake|sapphirerapids": "+pclmul,+vpclmulqdq",
    "znver[12]|haswell|broadwell|skylake.*|cascadelake": "+pclmul",
}


def _features() -> list[str]:
    listed, name = numba.config.CPU_FEATURES, numba.config.CPU_NAME or ""
    if listed == "":
        listed = next((own for names, own in _IMPLIED.items() if re.fullmatch(names, name)), "")
    return (get_host_cpu_features() if listed is None else listed).split(",")


_FEATURES = _features()

STRIP_LIMBS = LIMBS if "+avx512f" in _FEATURES else LIMBS // 2
"""A *strip* is as much of a plane as one register holds. Field arithmetic needs every register."""
STRIPS = LIMBS // STRIP_LIMBS

CARRYLESS_LIMBS = STRIP_LIMBS if "+vpclmulqdq" in _FEATURES else 2 * ("+pclmul" in _FEATURES)
"""The width of the carry-less multiplication, or 0 if there is none."""
