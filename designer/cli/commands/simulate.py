"""`ddmcal simulate`"""

from dataclasses import fields, replace
from typing import Any

import click

from designer.cli.console import NO, OUT_OF_TIME, YES, answer, example, progress_bar
from designer.cli.flags.basic import FULL, JSON, PLOT, TEMPERATURE, count, given, group, real
from designer.cli.flags.capture import CAPTURE, capture_of
from designer.cli.flags.code import PROFILE, profile_of
from simulator.base.validation import InputError

_SHIFTERS = group(
    click.option(
        "--typical",
        is_flag=True,
        help="A realistic radar: errors of 3 deg and 0.3 dB, both couplings at -42 dBc, an ADC "
        "offset and a settling filter. Other flags override its parts.",
    ),
    real("--error-deg", "RMS", "Phase error of each Tx (default 3)."),
    click.option("--model", metavar="random|harmonic|iq", help="Its kind (default random)."),
    click.option("--errors", metavar="FILE", help="A table of measured errors instead."),
    TEMPERATURE,
    real("--ripple-db", "RMS", "Amplitude error of each Tx."),
    real("--drift-deg", "RMS", "Drift of the errors from frame to frame."),
    count("--bits", "B", "Bits of the phase shifter (default: the schedule's)."),
    title="The phase shifters",
)
_RADAR = group(
    real("--coupling-dbc", "DBC", "Lines from Tx that pull each other through the oscillator."),
    real("--amplifier-coupling-dbc", "DBC", "Lines from Tx that pull each other's amplifier."),
    count("--chip-tx", "K", "Tx per chip, whose amplifiers couple (default: all; 4 if --typical)."),
    real("--phase-noise-deg", "RMS", "Phase noise of the oscillator, from ramp to ramp."),
    real("--offset-db", "DB", "The ADC's offset, against the echo of the first target."),
    real("--settling-db", "DB", "The high-pass filter's transient at the start of each ramp."),
    count("--quantise-bits", "B", "Bits of the simulated ADC."),
    real("--clip-db", "DB", "The ADC's full scale over the rms of the samples."),
    click.option("--real/--complex", default=None, help="The kind of ADC samples."),
    title="The rest of the radar",
)
_SCENE = group(
    count("--targets", "T", "Targets in each frame (default 4; 2 a Tx if robust, or for a code)."),
    click.option("--spaced/--no-spaced", default=None, help="At even steps in range, or anywhere."),
    count("--shared", "T", "How many of them share a range cell with the first."),
    count("--spread", "T", "How many of them are spread in range and Doppler."),
    real("--clutter-db", "DB", "Static clutter, against the first target."),
    real("--platform-bins", "BINS", "The radar moves: the Doppler of the clutter straight ahead."),
    real("--near-db", "DB", "A static echo in the first range bins, as of a bumper."),
    real("--empty", "SHARE", "The share of frames with no target."),
    real("--bursts", "SHARE", "The share of frames with long bursts from another radar."),
    real("--crossings", "SHARE", "The share of frames with short bursts in most ramps."),
    real("--interference-db", "DB", "The level of those bursts (default 30 and 10)."),
    real("--snr-db", "DB", "SNR of one Tx's echo in one sample (default: ample)."),
    click.option("--recording", metavar="FILE", help="A capture without DDM as the scene."),
    title="The scene",
)
_LOOP = group(
    count("--passes", "P", "Run just so many (default: until settled)."),
    real("--learning-rate", "R", "Use the paper's fixed-rate loop, R up to 1."),
    click.option("--dither", is_flag=True, help="Learn tables per ramp that reach between states."),
    click.option(
        "--gain-control", is_flag=True, help="Correct the gains too, as I/Q shifters can."
    ),
    count("--trials", "T", "Repeat with new errors and scenes."),
    count("--seed", "S", "The seed of all randomness (default 0)."),
    real("--time-limit", "SECONDS", "Stop there; such a run is not confirmed."),
    title="The calibration loop",
)


@click.command(
    "simulate",
    epilog=example("ddmcal simulate schedule.json --typical --plot run.png"),
)
@click.argument("path", metavar="SCHEDULE")
@_SHIFTERS
@_RADAR
@_SCENE
@CAPTURE
@PROFILE
@_LOOP
@PLOT
@FULL
@JSON
def command(path: str, plot: str | None, full: bool, as_json: bool, **flags: Any) -> int:
    """Run the closed-loop calibration of a schedule, and judge it on the truth."""
    from designer import load_schedule, save_plot, simulate
    from designer.report.pictures import picture_kind
    from designer.report.text.runs import run_text
    from designer.tasks.simulation import usual_radar, usual_scene
    from simulator import Errors, Impairments, Scene, read_errors
    from simulator.world.presets import TYPICAL_ERRORS, TYPICAL_IMPAIRMENTS, world_name

    if plot is not None:
        picture_kind(plot)
    schedule, profile = load_schedule(path), profile_of(flags)
    schedule = replace(schedule, problem=replace(schedule.problem, **given(flags, "bits")))
    errors = given({**flags, "rms_deg": flags["error_deg"]}, "rms_deg", "model")
    if flags["errors"] is not None:
        if errors:
            raise InputError("--errors gives the errors; leave out --error-deg and --model.")
        errors["table"] = read_errors(
            flags["errors"], schedule.problem.bits, flags["temperature_c"]
        )
    elif flags["temperature_c"] is not None:
        raise InputError("--temperature chooses among the rows of a table; give --errors as well.")
    settings = given(flags, "snr_db", "passes", "learning_rate", "trials", "seed", "gain_control")
    settings["time_limit_s"] = flags["time_limit"]
    settings["errors"] = replace(
        TYPICAL_ERRORS if flags["typical"] else Errors(),
        **errors,
        **given(flags, "ripple_db", "drift_deg"),
    )
    settings["impairments"] = replace(
        TYPICAL_IMPAIRMENTS if flags["typical"] else Impairments(),
        **given(flags, *(field.name for field in fields(Impairments))),
    )
    world = world_name(settings["errors"], settings["impairments"])
    radar = usual_radar(schedule, world)
    if flags["recording"] is not None:
        if flags["real"] is not None:
            raise InputError("a recording is real or complex by itself; leave out that flag.")
        settings["recording"] = capture_of(flags["recording"], flags, profile)
    elif idle := given(flags, "axes", "variable", "layout", "adc_bits", "sample_swap"):
        flag = next(iter(idle)).replace("_", "-")
        other = ", or --quantise-bits for the simulated ADC" if flag == "adc-bits" else ""
        raise InputError(f"--{flag} describes a recording; give --recording as well{other}.")
    else:
        radar = profile.radar(flags["mode"]) if profile else radar
        settings["radar"] = radar = replace(radar, **given(flags, "rx", "samples", "real"))
        schedule = replace(schedule, problem=replace(schedule.problem, **given(flags, "ramps")))
    if scene := given(flags, *(field.name for field in fields(Scene))):
        settings["scene"] = replace(usual_scene(schedule, world, radar), **scene)
    with progress_bar() as progress:
        run = simulate(schedule, progress=progress, dither=flags["dither"], **settings)
    if plot is not None:
        save_plot(run, plot)
    answer(run, as_json, lambda: run_text(run, corrections=True, full=full))
    if run.cut_short:
        return OUT_OF_TIME
    return YES if run.confirmed else NO
