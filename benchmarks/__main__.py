"""`python -m benchmarks [PART ...]` prints a table per part; status 1 if a goal is missed."""

import os
import platform
import sys
from importlib import import_module

PARTS = (
    "commands",
    "search",
    "codes",
    "frames",
    "accuracy",
    "joint",
    "amplitude",
    "captures",
    "damage",
    "live",
    "detection",
    "chain",
    "loop",
    "typical",
    "calibrator",
    "export",
)


def main(parts: list[str]) -> int:
    if unknown := set(parts) - set(PARTS):
        sys.exit(f"there is no part {min(unknown)!r}; choose from: {', '.join(PARTS)}.")
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
    missed = 0
    for part in parts or PARTS:
        print(f"\n## {part}\n\n| Measure | Result | Goal |\n|---|---|---|")
        for row in import_module(f"benchmarks.{part}").rows():
            print(f"| {row.name} | {row.result} | {row.goal}{' MISSED' * row.missed} |", flush=True)
            missed += row.missed
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
