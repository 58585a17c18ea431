"""`InputError`, the first thing that `designer` imports from `simulator`.

The name `simulator` is a common one, so this is where a user's own module of that name is noticed.
"""

from importlib.util import find_spec

try:
    from simulator.base.validation import InputError
except Exception as error:  # the user's module has just run, and may raise anything
    _found = find_spec("simulator")
    raise ImportError(
        f"ddmcal needs its own package 'simulator', but Python finds {_found and _found.origin} "
        "first. Rename that file or folder, or work in another folder."
    ) from error

__all__ = ["InputError"]
