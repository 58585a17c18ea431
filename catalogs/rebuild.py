"""Build the catalogs in this folder again: `python catalogs/rebuild.py [NAME ...]`."""

import os
import sys
from functools import partial
from pathlib import Path

from designer import build_catalog, builtin_profiles


def main(names: list[str]) -> int:
    builds = {profile.name: partial(build_catalog, profile.name) for profile in builtin_profiles()}
    builds["codes-2-16"] = partial(build_catalog, range(2, 17), codes=True)
    builds["tx-2-64"] = partial(build_catalog, range(2, 65))
    if unknown := set(names) - set(builds):
        sys.exit(f"there is no catalog {min(unknown)!r}; choose from: {', '.join(builds)}.")
    faults = 0
    for name in names or builds:
        check = builds[name](Path(__file__).parent / name, resume=False, jobs=os.cpu_count() or 1)
        print(f"{name}: {check.entries} entries", *check.faults, sep="\n  ", flush=True)
        faults += len(check.faults)
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
