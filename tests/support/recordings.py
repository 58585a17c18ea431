"""Real radar recordings, which are other people's and so are kept outside the repository."""

import os
from pathlib import Path

import pytest


def recording(name: str) -> Path:
    """The path of a recording. Skips the test if DDMCAL_RECORDINGS names no folder."""
    folder = os.environ.get("DDMCAL_RECORDINGS")
    if not folder:
        pytest.skip("set DDMCAL_RECORDINGS to the folder of the real radar recordings")
    path = Path(folder) / name
    if not path.is_file():
        pytest.fail(f"DDMCAL_RECORDINGS is set, but {path} is missing")
    return path
