"""A catalog checked again: digests, audits, and on request the searches and simulations too."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from designer.catalog.cases import Case, confirmation, solve
from designer.catalog.folder import INDEX, SUMMARY, Index, read_index, stored_digest
from designer.catalog.workers import check_workers, for_each
from designer.formats.json_text import loads
from designer.formats.schedule_file import from_document
from designer.model.schedule import Schedule
from simulator.base.files import PathLike, label, read_text
from simulator.base.progress import Progress, check_progress, silent
from simulator.base.validation import InputError, counted, printable, switch, typed

_Entries = tuple[Case, dict[str, Schedule]]


@dataclass(frozen=True)
class CatalogCheck:
    """How many entries a catalog has, and what is wrong with it."""

    entries: int
    faults: tuple[str, ...]

    @property
    def valid(self) -> bool:
        """Whether every entry is there, unedited, sound and confirmed."""
        return not self.faults

    def to_dict(self) -> dict[str, Any]:
        """The answer as `ddmcal catalog verify --json` prints it."""
        return {"valid": self.valid, "entries": self.entries, "faults": list(self.faults)}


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
    stored: list[_Entries] = []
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
        stored.append((case, schedules))

    found: dict[str, list[str]] = {}

    def take(entries: _Entries, case_faults: list[str]) -> None:
        found[entries[0].name] = case_faults
        progress("Solving and simulating again", len(found), len(stored))

    for_each(_deep_faults, stored if deep else [], take, jobs, executor)
    faults += [fault for case in index.cases for fault in found.get(case.name, ())]
    return CatalogCheck(sum(map(len, index.done.values())), tuple(faults))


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
    for key in ("max_order", "min_ramps", "code", "period"):
        if document.get(key) != derived.get(key):
            yield f"its {key} is not what its frames give, {derived.get(key)}"
    if schedule.frames and not (run := schedule.simulation or {}).get("confirmed"):
        yield f"it is not confirmed: {printable(str(run.get('reason')))}"


def _sizes(schedules: Sequence[Schedule]) -> list[tuple[int, int]]:
    return [(schedule.max_order or 0, len(schedule.frames)) for schedule in schedules]


def _is_front(schedules: Sequence[Schedule]) -> bool:
    return all(one[0] < two[0] and one[1] > two[1] for one, two in pairwise(_sizes(schedules)))


def _deep_faults(entries: _Entries) -> list[str]:
    case, schedules = entries
    faults = [
        f"{name}: a new simulation does not confirm it: {run['reason']}"
        for name, schedule in schedules.items()
        if schedule.frames and not (run := confirmation(schedule))["confirmed"]
    ]
    fresh, kept = _claims(solve(case)), _claims(list(schedules.values()))
    if fresh != kept:
        faults.append(f"{printable(case.name)}: a new search gives {fresh}, not {kept}")
    return faults


def _claims(schedules: Sequence[Schedule]) -> str:
    return "; ".join(
        f"period {s.frames[0].period} ({s.status})"
        if s.self_calibrating
        else f"order {s.max_order or 0} in {counted(len(s.frames), 'frame')} ({s.status})"
        for s in schedules
    )
