"""The radar simulator and its receiver. It knows shifts, and no criterion.

The names below are the public API; the modules behind them may change.
"""

from typing import TYPE_CHECKING

from simulator.lazy import on_demand

if TYPE_CHECKING:
    from simulator.captures import open_capture
    from simulator.dca1000 import Dca1000
    from simulator.shifter_csv import read_errors
    from simulator.world.scene import Scene, Target
    from simulator.world.shifter import Errors
else:
    __getattr__ = on_demand(
        __name__,
        {
            "simulator.captures": "open_capture",
            "simulator.dca1000": "Dca1000",
            "simulator.shifter_csv": "read_errors",
            "simulator.world.scene": "Scene Target",
            "simulator.world.shifter": "Errors",
        },
    )

__all__ = ["Dca1000", "Errors", "Scene", "Target", "open_capture", "read_errors"]


def __dir__() -> list[str]:
    return __all__
