"""The compiled kernels of nusim. Internal: use them through the `nusim` package."""
