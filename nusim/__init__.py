"""Monte Carlo simulation of error-correcting codes on asymmetric channels.

The names listed here are the public interface. Each loads on first use, so that importing
the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from nusim.version import __version__ as __version__

if TYPE_CHECKING:
    from nusim.api import load as load
    from nusim.api import merge as merge
    from nusim.api import replay as replay
    from nusim.api import simulate as simulate
    from nusim.campaign import run_campaign as run_campaign
    from nusim.channels import Channel as Channel
    from nusim.codes.asymmetric import Asymmetric as Asymmetric
    from nusim.codes.bch import BCH as BCH
    from nusim.codes.catalog import make_code as make_code
    from nusim.codes.flipping import Flipping as Flipping
    from nusim.codes.flipping_aux import FlippingAux as FlippingAux
    from nusim.codes.layered import Layered as Layered
    from nusim.codes.linear import LinearCode as LinearCode
    from nusim.codes.shaped import Shaped as Shaped
    from nusim.codes.uniform import Uniform as Uniform
    from nusim.codes.varshamov import Varshamov as Varshamov
    from nusim.designer import design as design
    from nusim.errors import NusimError as NusimError
    from nusim.theory.thresholds import Thresholds as Thresholds
    from nusim.theory.thresholds import t_down as t_down
    from nusim.verification.verdict import verify as verify

_HOMES = {
    "Asymmetric": "nusim.codes.asymmetric",
    "BCH": "nusim.codes.bch",
    "run_campaign": "nusim.campaign",
    "Channel": "nusim.channels",
    "Flipping": "nusim.codes.flipping",
    "FlippingAux": "nusim.codes.flipping_aux",
    "Layered": "nusim.codes.layered",
    "Shaped": "nusim.codes.shaped",
    "Uniform": "nusim.codes.uniform",
    "make_code": "nusim.codes.catalog",
    "LinearCode": "nusim.codes.linear",
    "Varshamov": "nusim.codes.varshamov",
    "verify": "nusim.verification.verdict",
    "design": "nusim.designer",
    "NusimError": "nusim.errors",
    "Thresholds": "nusim.theory.thresholds",
    "load": "nusim.api",
    "merge": "nusim.api",
    "replay": "nusim.api",
    "simulate": "nusim.api",
    "t_down": "nusim.theory.thresholds",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'nusim' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
