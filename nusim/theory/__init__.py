"""The results of Zhou, Jiang and Bruck as functions: pure mathematics, with no kernels.

The names listed here are the public interface. Each loads on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nusim.theory.asymptotics import capacity as capacity
    from nusim.theory.asymptotics import nonuniform_rate_bounds as nonuniform_rate_bounds
    from nusim.theory.asymptotics import uniform_rate_bounds as uniform_rate_bounds
    from nusim.theory.balls import ball as ball
    from nusim.theory.balls import ball_loads as ball_loads
    from nusim.theory.balls import balls_meet as balls_meet
    from nusim.theory.balls import reaching_weights as reaching_weights
    from nusim.theory.bounds import gilbert_bound as gilbert_bound
    from nusim.theory.bounds import nonuniform_bound as nonuniform_bound
    from nusim.theory.bounds import uniform_bound as uniform_bound
    from nusim.theory.sizes import weight_distribution as weight_distribution
    from nusim.theory.tails import reliability as reliability
    from nusim.theory.thresholds import Thresholds as Thresholds
    from nusim.theory.thresholds import t_down as t_down
    from nusim.theory.thresholds import t_layer as t_layer
    from nusim.theory.thresholds import t_total as t_total
    from nusim.theory.thresholds import t_up as t_up

_EXPORTS = {
    "asymptotics": ["capacity", "nonuniform_rate_bounds", "uniform_rate_bounds"],
    "balls": ["ball", "ball_loads", "balls_meet", "reaching_weights"],
    "bounds": ["gilbert_bound", "nonuniform_bound", "uniform_bound"],
    "sizes": ["weight_distribution"],
    "tails": ["reliability"],
    "thresholds": ["Thresholds", "t_down", "t_layer", "t_total", "t_up"],
}
_HOMES = {name: f"{__name__}.{module}" for module, names in _EXPORTS.items() for name in names}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
