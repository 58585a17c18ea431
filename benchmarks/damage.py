"""How often `estimate` refuses a sound capture, and how often a damaged one misleads it.

`python -m benchmarks.damage FIRST_SEED` draws other captures than the tests do.
"""

import sys
from collections.abc import Iterator

from benchmarks.measure import Row
from tests.support.varied_captures import damaged_capture, misses_in_sigmas, sound_capture

SOUND, DAMAGED = 2000, 4000
FAR_SIGMAS = 4


def _wrong(runs: list[list[float]]) -> list[float]:
    return sorted(round(float(max(run)), 1) for run in runs if max(run, default=0) > FAR_SIGMAS)


def rows(first_seed: int = 0) -> Iterator[Row]:
    runs = [misses_in_sigmas(*sound_capture(first_seed + at)) for at in range(SOUND)]
    refused = sum(not run for run in runs)
    yield Row(
        f"Refused, of {SOUND:,} sound captures", str(refused), "1 in 200", 200 * refused > SOUND
    )
    yield Row("Of those, over 4 sigma off", f"{len(_wrong(runs))}: {_wrong(runs)}")
    runs = [misses_in_sigmas(*damaged_capture(first_seed + at)) for at in range(DAMAGED)]
    wrong = _wrong(runs)
    name = f"Over 4 sigma off, of {DAMAGED:,} damaged captures"
    yield Row(name, f"{len(wrong)}: {wrong}", "1 in 2,000", 2000 * len(wrong) > DAMAGED)
    yield Row("Of those, with numbers for some Tx", f"{sum(map(bool, runs)):,}")


if __name__ == "__main__":
    for row in rows(int(sys.argv[1])):
        print(*row, flush=True)
