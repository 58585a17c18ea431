"""The phases as a C99 header."""

import re
import textwrap
from string import Template

from designer.model.phase_tables import PhaseTables

_WORD_BITS = 16

_HEADER = Template("""\
/* $what, written by ddmcal. Not tried on hardware.
 *
 * ${p}_state(frame, tx, ramp) gives the $unit to set, in steps of
 * 360 / ${P}_STATES_PER_TURN degrees. Frames, Tx and ramps count from 0.
 */
#ifndef ${guard}
#define ${guard}

#include <stdint.h>

#define ${P}_RADAR "$name"
#define ${P}_FRAMES $frames
#define ${P}_TX $tx
#define ${P}_RAMPS $ramps /* $ramps_meaning */
#define ${P}_STATES_PER_TURN ${turn}UL

typedef struct {
    uint32_t first;     /* where its period starts in ${p}_states */
    uint16_t order;     /* the period, in ramps */
    uint16_t factor;    /* the phase advances by factor / order of a turn per ramp */
    uint8_t calibrated; /* whether this frame calibrates the Tx */
    uint8_t corrected;  /* whether measured errors are folded into its states */
} ${p}_entry;

/* One period after another, each in the order of the ramps. */
static const $type ${p}_states[] = {
$states
};

static const ${p}_entry ${p}_entries[${P}_FRAMES][${P}_TX] = {
$entries
};

static inline $type ${p}_state(uint32_t frame, uint32_t tx, uint32_t ramp)
{
    const ${p}_entry *entry = &${p}_entries[frame][tx];
    return ${p}_states[entry->first + ramp % entry->order];
}

#endif
""")


def c_header(tables: PhaseTables) -> str:
    """Tables of states, or of 16-bit phase words for a shifter whose bits are not known."""
    bits, problem = tables.bits or _WORD_BITS, tables.schedule.problem
    states, entries = _initialisers(tables, bits)
    first = tables.frames[0]
    # A firmware needs both headers, so the operational one has names of its own.
    prefix = "ddmcal_operational" if first.index is None else "ddmcal"
    whole_schedule = first.index == 0 and len(tables.frames) == len(tables.schedule.frames)
    part = "" if whole_schedule or first.index is None else f"_FRAME_{first.index}"
    return _HEADER.substitute(
        what="A DDM calibration schedule" if whole_schedule else f"The phases of {first.title}",
        unit="shifter state" if tables.bits else "16-bit phase word",
        p=prefix,
        P=prefix.upper(),
        guard=f"{prefix.upper()}{part}_H",
        name=_literal(tables.radar_name),
        frames=len(tables.frames),
        tx=problem.tx,
        ramps=problem.ramps or tables.schedule.min_ramps or 1,
        ramps_meaning="per frame" if problem.ramps else "per frame, at least",
        turn=2**bits,
        type="uint8_t" if bits <= 8 else "uint16_t",
        states="\n".join(states),
        entries="\n".join(entries),
    )


def _initialisers(tables: PhaseTables, bits: int) -> tuple[list[str], list[str]]:
    """The lines of both arrays. Tx with the same period share one copy of it."""
    starts: dict[tuple[int, tuple[float, ...]], int] = {}
    states: list[str] = []
    entries: list[str] = []
    size = 0
    for frame in tables.frames:
        entries.append(f"    {{ /* {frame.title} */")
        for tx, own in enumerate(frame.tx):
            if (key := (own.factor, own.phase_deg)) not in starts:
                starts[key] = size
                size += own.order
                text = " ".join(f"{state}," for state in own.ramp_states(bits))
                states += [f"    {line}" for line in textwrap.wrap(text, 92)]
            fields = (starts[key], own.order, own.factor, int(own.calibrated), int(own.corrected))
            entries.append(f"        {{{', '.join(map(str, fields))}}}, /* Tx{tx} */")
        entries.append("    },")
    return states, entries


def _literal(text: str) -> str:
    """The inside of a string literal. Octal escapes leave no quote, trigraph or comment mark."""
    data = text.encode(errors="backslashreplace")
    return re.sub(rb"[^\w ,.+()-]", lambda found: b"\\%03o" % found[0][0], data).decode()
