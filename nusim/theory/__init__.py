"""The results of Zhou, Jiang and Bruck as functions: pure mathematics, with no kernels.

The public interface is listed in __init__.pyi. Each name loads on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
