"""The radar simulator and its receiver. It knows shifts, and no criterion.

`__init__.pyi` lists the public names, each imported on first use. The modules behind them may
change.
"""

import lazy_loader

__version__ = "1.0.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
