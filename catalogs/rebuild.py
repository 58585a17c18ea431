"""Build every catalog in this folder again: `python catalogs/rebuild.py`."""

import os
import sys
from pathlib import Path

from designer import build_catalog, builtin_profiles


def main() -> int:
    subjects = {profile.name: profile.name for profile in builtin_profiles()}
    faults = 0
    for name, subject in {**subjects, "tx-2-64": range(2, 65)}.items():
        folder = Path(__file__).parent / name
        check = build_catalog(subject, folder, resume=False, jobs=os.cpu_count() or 1)
        print(f"{name}: {check.entries} entries", *check.faults, sep="\n  ", flush=True)
        faults += len(check.faults)
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
