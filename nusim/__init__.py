"""Monte Carlo simulation of error-correcting codes on asymmetric channels.

The public interface is listed in __init__.pyi. Each name loads on first use, so that importing
the package costs nothing.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
