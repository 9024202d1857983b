"""The compiled kernels of nusim. Internal: use them through the `nusim` package."""


class CannotCompileError(RuntimeError):
    """Numba is set up in a way in which the kernels cannot run."""
