"""A catalog made, or resumed where an earlier build stopped."""

import os
import time
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path

from designer.catalog.cases import (
    Case,
    CaseResult,
    build_case,
    code_cases,
    count_cases,
    entry_text,
    profile_cases,
    with_dithered_ghost,
    with_robust_twins,
)
from designer.catalog.folder import (
    INDEX,
    SUMMARY,
    Index,
    claim,
    read_index,
    store,
    stored_digest,
    write_index,
)
from designer.catalog.index_page import index_page, recommendations
from designer.catalog.verify import CatalogCheck, verify_catalog
from designer.catalog.workers import check_workers, for_each
from designer.formats.profiles import load_profile
from designer.formats.schedule_file import load_schedule
from designer.model.codes import format_tx
from designer.model.problem import Goal
from designer.model.suggestions import command_line
from designer.tasks.planning import MAX_CODE_TX, checked_limit_s
from simulator.base.files import PathLike, cause_of, label
from simulator.base.progress import Progress, check_progress, silent
from simulator.base.validation import (
    MAX_TX,
    InputError,
    boolean,
    items_of,
    optional,
    shown,
    switch,
    typed,
    whole,
)

_LIBRARIES = ("ddmcal", "ortools", "networkx", "sympy", "numpy", "scipy")


def build_catalog(
    subject: PathLike | Iterable[int],
    folder: PathLike,
    *,
    max_order: int | None = None,
    resume: bool = True,
    jobs: int = 1,
    executor: Executor | None = None,
    progress: Progress = silent,
    table_ramps: int | None = None,
    codes: bool = False,
    time_limit_s: float | None = None,
    robust: bool | None = None,
) -> CatalogCheck:
    """Write a catalog: every case audited and confirmed, with an index that compares them.

    Each case is solved with and without the robust rule, and one entry is recommended for each mode
    of a profile. A schedule that the simulator does not confirm is left out, and the index says so.

    Parameters
    ----------
    subject : str, path or iterable of int
        A profile, by its built-in name or its file; or some Tx counts.
    folder : str or path
        Made if it is missing. Only files that an earlier build wrote are replaced.
    max_order : int, optional
        Follow each front only up to this order.
    resume : bool
        Keep the cases that an earlier build of the same library versions finished.
    jobs : int
        The number of processes. The files do not depend on it. Above 1, workers are spawned, so a
        script needs the usual `if __name__ == "__main__":`.
    executor : concurrent.futures.Executor, optional
        Runs the cases instead.
    progress : callable, optional
        Called with the task, the steps done, and their total or None.
    table_ramps : int, optional
        The length of a looped table that every case must fit. It overrides the profile's.
    codes : bool
        For Tx counts: their self-calibrating codes instead of calibration frames. A profile's
        catalog always has both.
    time_limit_s : float, optional
        Stop after this long, with a valid catalog of the entries that are proven and confirmed by
        then. The result is not `complete`, and another build does the rest.
    robust : bool, optional
        Whether there are robust entries beside the others. By default every mode of a profile has
        them, and so has every Tx count up to 12.

    Returns
    -------
    CatalogCheck
        What `verify_catalog` says of the finished folder.

    Raises
    ------
    InputError
        If an argument is wrong, or the folder holds another catalog or an edited file.
    """
    check_progress(progress)
    check_workers(jobs, executor)
    deadline = None if time_limit_s is None else time.time() + checked_limit_s(time_limit_s)
    resume = switch("resume", resume)
    if not isinstance(subject, str | os.PathLike):
        wanted = "a profile's name or path, or Tx counts such as [4]"
        subject = items_of("the subject", subject, wanted)
    typed("the folder", folder, str | os.PathLike, "its path")
    folder = Path(folder)
    codes, robust = boolean("codes", codes), optional(boolean, "robust", robust)
    index = _planned(subject, Goal(max_order=max_order), table_ramps, codes, robust)
    if os.path.lexists(folder / INDEX):
        _adopt(read_index(folder), index, folder, resume)
    for name in {SUMMARY, *index.digests}:
        claim(folder, name, index)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        cause = cause_of(error)
        raise InputError(f"cannot make {label(folder)}: {cause}. Choose another folder.") from None

    def take(case: Case, result: CaseResult) -> None:
        try:
            store(folder, result.files, index)
            index.done[case.name] = list(result.files)
            index.unconfirmed[case.name] = result.unconfirmed
            if result.cut_short:
                index.cut_short.add(case.name)
        finally:
            write_index(folder, index)
        progress("Building the catalog", len(index.done), len(index.cases))

    progress("Building the catalog", len(index.done), len(index.cases))
    # If time runs out, the cases from which an entry is recommended should be among those done.
    waiting = [case for case in index.cases if case.name not in index.done]
    waiting.sort(key=lambda case: (not case.asked.problem.robust, case.preference))
    for_each(partial(build_case, deadline=deadline), waiting, take, jobs, executor)

    schedules = {n: load_schedule(folder / n) for names in index.done.values() for n in names}
    try:
        for choice in filter(None, recommendations(index, schedules).values()):
            progress("Simulating dither", 0, None)
            schedules[choice.file] = with_dithered_ghost(schedules[choice.file], deadline)
            store(folder, {choice.file: entry_text(schedules[choice.file])}, index)
        index.recommended = recommendations(index, schedules)  # now with that figure
        store(folder, {SUMMARY: index_page(index, schedules)}, index)
        for name in set(index.digests) - {SUMMARY, *schedules}:  # of cases that are gone
            claim(folder, name, index)
            (folder / name).unlink(missing_ok=True)
            del index.digests[name]
    finally:
        write_index(folder, index)
    return verify_catalog(folder, progress=progress)


def _planned(
    subject: PathLike | Iterable[int],
    goal: Goal,
    table_ramps: int | None,
    codes: bool,
    robust: bool | None,
) -> Index:
    if isinstance(subject, str | os.PathLike):
        profile = load_profile(subject)
        if table_ramps is not None:
            profile = replace(profile, table_ramps=table_ramps)
        name, cases = profile.name, tuple(profile_cases(profile, goal))
        words, listed = [Path(subject).name], None
    else:
        most = MAX_CODE_TX if codes else MAX_TX
        counts = sorted({whole("a Tx count", tx, 2, most) for tx in subject})
        whole("the number of Tx counts", len(counts), 1, MAX_TX)
        listed = format_tx(counts).replace("Tx", "").replace(" ", "")
        name, words = f"{listed} Tx", []
        if not codes:
            cases = tuple(count_cases(counts, goal, table_ramps))
        elif goal.max_order:
            raise InputError("max_order limits calibration frames, and codes have none; drop it.")
        else:
            cases = tuple(code_cases(counts, table_ramps))
            name = f"codes of {name}"
    command = command_line(
        "catalog", "build", *words, tx=listed, codes=bool(listed and codes) or None,
        max_order=goal.max_order, table_ramps=table_ramps, robust=robust, o="DIR",
    )  # fmt: skip
    versions = {library: version(library) for library in _LIBRARIES}
    return Index(name, command, versions, tuple(with_robust_twins(cases, robust)))


def _adopt(old: Index, index: Index, folder: Path, resume: bool) -> None:
    """Take over the files of an earlier build, and the cases in it that still stand."""
    if old.name != index.name:
        raise InputError(
            f"{label(folder)} holds the catalog of {shown(old.name)}, not of {shown(index.name)}. "
            "Choose another folder."
        )
    index.digests = dict(old.digests)
    # The entries of a catalog without recommendations lack the figures that they rest on.
    if not resume or old.versions != index.versions or old.recommended is None:
        return
    for case in index.cases:
        if case in old.cases and case.name in old.done.keys() - old.cut_short:
            names = old.done[case.name]
            if all(stored_digest(folder / name) == old.digests.get(name, "") for name in names):
                index.done[case.name] = names
                index.unconfirmed[case.name] = old.unconfirmed[case.name]
