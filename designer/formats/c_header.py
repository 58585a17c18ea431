"""The phases as a C99 header."""

import re
import textwrap
from string import Template

from designer.model.oddm import compensation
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
    uint8_t corrected;  /* whether measured errors are folded into its states */$length_field
} ${p}_entry;

/* One $repeat after another, each in the order of the ramps. */
static const $type ${p}_states[] = {
$states
};

static const ${p}_entry ${p}_entries[${P}_FRAMES][${P}_TX] = {
$entries
};

static inline $type ${p}_state(uint32_t frame, uint32_t tx, uint32_t ramp)
{
    const ${p}_entry *entry = &${p}_entries[frame][tx];
    return ${p}_states[entry->first + ramp % entry->$length];
}
$compensation
#endif
""")

_LENGTH_FIELD = "\n    uint32_t length;    /* of its dither table, or else its order */"

_COMPENSATION = Template("""
/* For a Doppler FFT of ${P}_RAMPS bins and a target in bin d, the channel of a Tx is
 *     X[(d + nearest_bin) % ${P}_RAMPS] * gain * exp(j (linear_deg + channel_deg) pi / 180).
 */
typedef struct {
    float bin_shift;      /* ${P}_RAMPS * factor / order */
    uint16_t nearest_bin;
    float gain;           /* undoes the loss of magnitude between bins, without a window */
    float gain_hann;      /* the same under a Hann window */
    float linear_deg;     /* undoes the FFT's linear phase along Doppler */
    float channel_deg;    /* undoes the phase that the code gives the channel */
} ${p}_compensation;

static const ${p}_compensation ${p}_compensations[${P}_FRAMES][${P}_TX] = {
$rows
};
""")
_NO_COMPENSATION = "\n/* Bin shifts and their compensation need a schedule with --ramps. */\n"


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
        length_field=_LENGTH_FIELD if tables.per_ramp else "",
        length="length" if tables.per_ramp else "order",
        repeat="table" if tables.per_ramp else "period",
        compensation=_compensation_text(tables, prefix),
    )


def _initialisers(tables: PhaseTables, bits: int) -> tuple[list[str], list[str]]:
    """The lines of both arrays. Tx with the same period share one copy of it."""
    starts: dict[tuple[object, ...], int] = {}
    states: list[str] = []
    entries: list[str] = []
    size = 0
    for frame in tables.frames:
        entries.append(f"    {{ /* {frame.title} */")
        for tx, own in enumerate(frame.tx):
            length = len(own.dither or own.phase_deg)
            if (key := (own.factor, own.phase_deg, own.dither)) not in starts:
                starts[key] = size
                size += length
                text = " ".join(f"{state}," for state in own.ramp_states(bits))
                states += [f"    {line}" for line in textwrap.wrap(text, 92)]
            fields = [starts[key], own.order, own.factor, int(own.calibrated), int(own.corrected)]
            if tables.per_ramp:
                fields.append(length)
            entries.append(f"        {{{', '.join(map(str, fields))}}}, /* Tx{tx} */")
        entries.append("    },")
    return states, entries


def _compensation_text(tables: PhaseTables, prefix: str) -> str:
    if (ramps := tables.schedule.problem.ramps) is None:
        return _NO_COMPENSATION
    rows = []
    for frame in tables.frames:
        rows.append(f"    {{ /* {frame.title} */")
        for tx, shift in enumerate(frame.frame.shifts):
            own = compensation(shift, ramps, frame.tx[tx].turn_deg)
            rows.append(
                f"        {{{own.bin_shift:.4f}f, {own.nearest_bin}, {own.gain:.6f}f, "
                f"{own.gain_hann:.6f}f, {own.linear_deg:z.4f}f, {own.channel_deg:z.4f}f}}, "
                f"/* Tx{tx} */"
            )
        rows.append("    },")
    return _COMPENSATION.substitute(p=prefix, P=prefix.upper(), rows="\n".join(rows))


def _literal(text: str) -> str:
    """The inside of a string literal. Octal escapes leave no quote, trigraph or comment mark."""
    data = text.encode(errors="backslashreplace")
    return re.sub(rb"[^\w ,.+()-]", lambda found: b"\\%03o" % found[0][0], data).decode()
