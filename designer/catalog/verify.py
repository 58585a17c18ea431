"""A catalog checked again: digests, audits, and on request the searches and simulations too."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from designer.catalog.cases import Case, claim_of, solve
from designer.catalog.folder import INDEX, SUMMARY, Index, read_index, stored_digest
from designer.catalog.workers import check_workers, for_each
from designer.formats.json_text import loads
from designer.formats.schedule_file import from_document
from designer.model.schedule import Schedule
from designer.tasks.planning import design
from simulator.base.files import PathLike, label, read_text
from simulator.base.progress import Progress, check_progress, silent
from simulator.base.validation import InputError, printable, switch, typed


@dataclass(frozen=True)
class _StoredCase:
    """A case, its schedules by file name, and what the index says is left out of it."""

    case: Case
    schedules: dict[str, Schedule]
    unconfirmed: dict[str, str]
    cut_short: bool


@dataclass(frozen=True)
class CatalogCheck:
    """How many entries a catalog has, and what is wrong with it.

    `left_out` says which schedules the simulator did not confirm, and how many cases a time limit
    cut short. Neither is a fault. `complete` is false after such a time limit.
    """

    entries: int
    faults: tuple[str, ...]
    left_out: tuple[str, ...] = ()
    complete: bool = True

    @property
    def valid(self) -> bool:
        """Whether every entry is there, unedited, sound and confirmed."""
        return not self.faults

    def to_dict(self) -> dict[str, Any]:
        """The answer as `ddmcal catalog verify --json` prints it."""
        return {
            "valid": self.valid,
            "entries": self.entries,
            "faults": list(self.faults),
            "left_out": list(self.left_out),
            "complete": self.complete,
        }


def verify_catalog(
    folder: PathLike,
    *,
    deep: bool = False,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> CatalogCheck:
    """Check a catalog's digests, and audit every entry again.

    Parameters
    ----------
    folder : str or path
        What `build_catalog` wrote.
    deep : bool
        Also search and simulate again. Only this proves optimality and infeasibility anew.
    jobs, executor, progress
        As in `build_catalog`.

    Returns
    -------
    CatalogCheck
        `valid`, the number of `entries`, and the `faults` in words.

    Raises
    ------
    InputError
        If the folder has no readable index.
    """
    check_progress(progress)
    check_workers(jobs, executor)
    deep = switch("deep", deep)
    typed("the folder", folder, str | os.PathLike, "its path")
    folder = Path(folder)
    if not (folder / INDEX).is_file():
        raise InputError(f"{label(folder)} has no {INDEX}; give the folder that a build wrote.")
    index = read_index(folder)
    faults = list(_file_faults(folder, index))
    stored: list[_StoredCase] = []
    for done, case in enumerate(index.cases):
        progress("Auditing", done, len(index.cases))
        schedules = {}
        for name in index.done.get(case.name, ()):
            try:
                document = loads(read_text(folder / name))
                schedules[name] = from_document(document)
            except InputError as error:
                if (folder / name).exists():  # that it is missing has been said
                    faults.append(f"{name}: {error}")
                continue
            faults += [f"{name}: {f}" for f in _entry_faults(case, schedules[name], document)]
        if not _is_front(list(schedules.values())):
            faults.append(f"{printable(case.name)}: its entries do not trade order for frames")
        unconfirmed = index.unconfirmed[case.name]
        stored.append(_StoredCase(case, schedules, unconfirmed, case.name in index.cut_short))

    found: dict[str, list[str]] = {}

    def take(checked: _StoredCase, case_faults: list[str]) -> None:
        found[checked.case.name] = case_faults
        progress("Solving and simulating again", len(found), len(stored))

    for_each(_deep_faults, stored if deep else [], take, jobs, executor)
    faults += [fault for case in index.cases for fault in found.get(case.name, ())]
    entries = sum(map(len, index.done.values()))
    complete = not index.cut_short and len(index.done) == len(index.cases)
    return CatalogCheck(entries, tuple(faults), tuple(index.left_out()), complete)


def _file_faults(folder: Path, index: Index) -> Iterator[str]:
    if open_cases := sum(case.name not in index.done for case in index.cases):
        yield f"{open_cases} of {len(index.cases)} cases are not built; build it again to resume"
    listed = [name for names in index.done.values() for name in names]
    for name in listed if open_cases else [*listed, SUMMARY]:
        if not (folder / name).exists():
            yield f"{name}: it is missing"
        elif stored_digest(folder / name) != index.digests.get(name, ""):
            yield f"{name}: it has been edited since it was built"
    if not open_cases:
        for name in sorted(set(index.digests) - {SUMMARY, *listed}):
            yield f"{name}: no case of the index lists it"
    for mode, choice in (index.recommended or {}).items():
        cases = [case for case in index.cases if case.asked.radar and case.asked.radar.mode == mode]
        if choice and not any(choice.file in index.done.get(case.name, ()) for case in cases):
            yield f"{printable(choice.file)}: it is recommended, but is no entry of its mode"


def _entry_faults(case: Case, schedule: Schedule, document: Any) -> Iterator[str]:
    from designer.audit import check_schedule

    asked = replace(schedule.problem, code=None) if case.seeks_code else schedule.problem
    if asked != case.asked.problem:
        yield "its problem is not that of its case"
    # For many Tx no proof of the least period ends, and the entry gives a bound instead.
    bounded = case.seeks_code and "period" in (schedule.bounds or {})
    if schedule.status == "infeasible" or (bounded and schedule.status == "unknown"):
        if schedule.frames or not schedule.reason:
            yield f"an {schedule.status} entry has a reason and no frames"
        return
    yield from check_schedule(schedule).faults
    if schedule.status != ("feasible" if bounded else "optimal"):
        yield f"its status is {schedule.status}, not optimal"
    derived = schedule.to_dict()
    document = {"robust": schedule.robust, **document}  # older releases did not write it
    for key in ("max_order", "min_ramps", "code", "period", "robust"):
        if document.get(key) != derived.get(key):
            yield f"its {key} is not what its frames give, {derived.get(key)}"
    if schedule.frames and not (run := schedule.simulation or {}).get("confirmed"):
        yield f"it is not confirmed: {printable(str(run.get('reason')))}"


def _sizes(schedules: Sequence[Schedule]) -> list[tuple[int, int]]:
    return [(schedule.max_order or 0, len(schedule.frames)) for schedule in schedules]


def _is_front(schedules: Sequence[Schedule]) -> bool:
    return all(one[0] < two[0] and one[1] > two[1] for one, two in pairwise(_sizes(schedules)))


def _deep_faults(stored: _StoredCase) -> list[str]:
    faults = [
        f"{name}: a new simulation does not confirm it: {reason}"
        for name, schedule in stored.schedules.items()
        if schedule.frames and (reason := _why_not_confirmed(schedule))
    ]
    kept = list(stored.schedules.values())
    if stored.cut_short and stored.case.whole_front:
        # The rest of the front took too long, so each point is searched within its own goal.
        found = [design(schedule.problem, schedule.goal) for schedule in kept]
    else:
        found = list(solve(stored.case)) if kept or not stored.cut_short else []
    fresh = [claim for claim in map(claim_of, found) if claim not in stored.unconfirmed]
    if fresh != (claimed := list(map(claim_of, kept))):
        faults.append(
            f"{printable(stored.case.name)}: a new search gives {'; '.join(fresh) or 'nothing'}, "
            f"not {'; '.join(claimed) or 'nothing'}"
        )
    return faults


def _why_not_confirmed(schedule: Schedule) -> str | None:
    """Repeat the entry's run. One that names no world was confirmed with phase errors only."""
    from designer.tasks.simulation import confirm, simulate

    try:
        if "world" in (schedule.simulation or {}):
            return confirm(schedule, resolution=False).reason
        return simulate(schedule, resolution=False).reason
    except InputError as error:
        return f"it cannot be simulated: {error}"
