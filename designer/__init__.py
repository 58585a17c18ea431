"""Design, prove and confirm calibration schedules for Doppler-division radar.

`__init__.pyi` lists the public names, each imported on first use. The modules behind them may
change.
"""

import designer.startup  # first, so that it covers the other imports

# isort: split
import lazy_loader

import designer.model.input_error  # noqa: F401

__version__ = "1.0.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
