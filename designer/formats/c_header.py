"""The phases as a C99 header."""

import re
import textwrap
from string import Template

from designer.model.oddm import compensation
from designer.model.phase_tables import PhaseTables
from simulator.calibration.tx_tables import TxTable, iq_of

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
$iq$compensation
#endif
""")

_LENGTH_FIELD = "\n    uint32_t length;    /* of its dither table, or else its order */"

_IQ = Template("""
/* What an I/Q shifter is to command: i + j q = 10^(gain_db / 20) exp(j phase). */
typedef struct {
    float gain_db;
    float i;
    float q;
} ${p}_command;

/* One for each entry of ${p}_states. */
static const ${p}_command ${p}_commands[] = {
$rows
};

static inline const ${p}_command *${p}_iq(uint32_t frame, uint32_t tx, uint32_t ramp)
{
    const ${p}_entry *entry = &${p}_entries[frame][tx];
    return &${p}_commands[entry->first + ramp % entry->$length];
}
""")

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
    stored, entries = _entries(tables)
    length = "length" if tables.per_ramp else "order"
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
        states="\n".join(_states_text(table, bits) for table in stored),
        iq=_iq_text(stored, tables.bits, prefix, length) if tables.gain_control else "",
        entries="\n".join(entries),
        length_field=_LENGTH_FIELD if tables.per_ramp else "",
        length=length,
        repeat="table" if tables.per_ramp else "period",
        compensation=_compensation_text(tables, prefix),
    )


def _entries(tables: PhaseTables) -> tuple[list[TxTable], list[str]]:
    """The tables to store, and the lines that point into them. Equal tables are stored once."""
    starts: dict[tuple[object, ...], int] = {}
    stored: list[TxTable] = []
    entries: list[str] = []
    size = 0
    for frame in tables.frames:
        entries.append(f"    {{ /* {frame.title} */")
        for tx, table in enumerate(frame.tx):
            length = len(table.dither or table.phase_deg)
            gains = table.correction.gain_db, table.dither_gain_db
            if (key := (table.factor, table.phase_deg, table.dither, gains)) not in starts:
                starts[key] = size
                size += length
                stored.append(table)
            fields = [starts[key], table.order, table.factor, table.calibrated, table.corrected]
            if tables.per_ramp:
                fields.append(length)
            entries.append(
                f"        {{{', '.join(f'{field:d}' for field in fields)}}}, /* Tx{tx} */"
            )
        entries.append("    },")
    return stored, entries


def _states_text(table: TxTable, bits: int) -> str:
    text = " ".join(f"{state}," for state in table.ramp_states(bits))
    return "\n".join(f"    {line}" for line in textwrap.wrap(text, 92))


def _iq_text(stored: list[TxTable], bits: int | None, prefix: str, length: str) -> str:
    rows = []
    for table in stored:
        for phase_deg, gain_db in zip(
            table.ramp_phases_deg(bits), table.ramp_gains_db(), strict=True
        ):
            iq = iq_of(phase_deg, gain_db)
            rows.append(f"    {{{gain_db:z.6f}f, {iq.real:z.6f}f, {iq.imag:z.6f}f}},")
    return _IQ.substitute(p=prefix, length=length, rows="\n".join(rows))


def _compensation_text(tables: PhaseTables, prefix: str) -> str:
    if (ramps := tables.schedule.problem.ramps) is None:
        return _NO_COMPENSATION
    rows = []
    for frame in tables.frames:
        rows.append(f"    {{ /* {frame.title} */")
        for tx, shift in enumerate(frame.frame.shifts):
            terms = compensation(shift, ramps, frame.tx[tx].turn_deg)
            rows.append(
                f"        {{{terms.bin_shift:.4f}f, {terms.nearest_bin}, {terms.gain:.6f}f, "
                f"{terms.gain_hann:.6f}f, {terms.linear_deg:z.4f}f, {terms.channel_deg:z.4f}f}}, "
                f"/* Tx{tx} */"
            )
        rows.append("    },")
    return _COMPENSATION.substitute(p=prefix, P=prefix.upper(), rows="\n".join(rows))


def _literal(text: str) -> str:
    """The inside of a string literal. Octal escapes leave no quote, trigraph or comment mark."""
    data = text.encode(errors="backslashreplace")
    return re.sub(rb"[^\w ,.+()-]", lambda found: b"\\%03o" % found[0][0], data).decode()
