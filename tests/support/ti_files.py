"""Schedules and tables for the tests of TI's formats."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from designer.formats.profiles import load_profile
from designer.model.codes import parse_code
from designer.model.phase_tables import chosen_frames, phase_tables
from designer.model.problem import Problem
from designer.model.schedule import Frame, Schedule
from designer.ti.exporter import dither_ramps
from docs.pretend_chip import Demo
from simulator.model.error_table import ErrorTable, TxErrors
from tests.support.paths import SAMPLES
from tests.support.schedules import expected_states

DEMO, SUB_FRAMES, ADVANCED = (
    (SAMPLES / f"{name}.cfg").read_text(encoding="utf-8")
    for name in ("ddm-demo", "sub-frames", "advanced-chirp")
)
STOCK = "0,1/2,5/6,2/3"


def edited(text, *changes):
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return text


def play_cfg(text, chip="awr2944"):
    """The sub-frames of one frame, once the whole text has been sent to the stand-in chip."""
    return Demo(text, chip).frames


def play_block(block, ramps, chip="awr2944"):
    """The states that one exported block gives in an otherwise plain file."""
    start = "dfeDataOutputMode 4\n"
    setup = (
        f"channelCfg 15 {7 if chip == 'awr2243' else 15} 0\nadcCfg 2 0\n"
        "profileCfg 0 77 10 3 15 0 0 9 0 64 20000 0 0 30\n"
    )
    frame = f"frameCfg 0 0 {ramps} 0 64 1200 1 0\nsensorStart"
    (sent,) = play_cfg(block.replace(start, start + setup) + "\n" + frame, chip)
    return sent.states


def read_back(folder, text):
    (folder / "written.cfg").write_text(text, encoding="utf-8")
    return load_profile(folder / "written.cfg")


def of_codes(*codes, **problem):
    """A schedule of these frames. The writers do not ask whether it calibrates anything."""
    frames = [Frame.from_code(parse_code(code)) for code in codes]
    return Schedule(problem=Problem(tx=len(frames[0].orders), **problem), frames=frames)


def tables_of(schedule, frame=None, operational=False, corrections=None):
    code, chosen = schedule.problem.code, chosen_frames(schedule, frame, operational)
    return phase_tables(schedule, chosen, 6, corrections, beside=code and Frame.from_code(code))


def rough_errors(tx):
    """Errors of more than a state, known at all 64."""
    grid = 5.625 * np.arange(64)
    rough = TxErrors(grid, 9 * np.sin(np.radians(4 * grid)) + 3 * np.cos(grid), np.zeros(64))
    return ErrorTable(dict.fromkeys(range(tx), rough))


def randomly_dithered(tables, form):
    """Each ramp of the longest table takes one of the two states around its phase, at random."""
    rng = np.random.default_rng(0)

    def dithered(frame):
        lengths = dither_ramps(tables.schedule, frame.frame, form)
        tx = []
        for table, shift, length in zip(frame.tx, frame.frame.shifts, lengths, strict=True):
            states = (int(shift * n * 64 + Fraction(rng.random())) % 64 for n in range(length))
            tx.append(replace(table, dither=tuple(states)))
        return replace(frame, tx=tuple(tx))

    return replace(tables, frames=tuple(map(dithered, tables.frames)))


def on_chip(states, channels):
    """States by ramp and Tx, with None for the chip's Tx that stay off."""
    return [ramp + [None] * (channels - len(ramp)) for ramp in states]


def nearest(code, ramps, channels=4):
    return on_chip(expected_states(Frame.from_code(parse_code(code)), ramps), channels)


def tabled(frame, ramps, channels=4):
    """What a frame's tables ask for, corrected or dithered as they are."""
    cycles = [table.ramp_states(6) for table in frame.tx]
    return on_chip([[own[n % len(own)] for own in cycles] for n in range(ramps)], channels)
