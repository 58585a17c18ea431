"""One small, valid call of each public name and method, with a value for each of its numbers."""

# ruff: noqa: C408 - arguments read best as keywords

from pathlib import Path

import numpy as np

import designer as d
import simulator as s
from tests.support.paths import ROOT

SAMPLES = ROOT / "tests" / "samples"
CODE = "0, 1/4, 1/3"


def _cube():
    ramp, sample = np.arange(96)[:, None, None], np.arange(32)
    sent = np.exp(1j * np.radians([2, 88, 182, 268]))[ramp % 4] + 1 + np.exp(2j * np.pi * ramp / 3)
    noise = np.random.default_rng(0).normal(0, 0.01, (96, 2, 32, 2)) @ [1, 1j]
    return sent * np.exp(2j * sample) + noise


def public_calls():
    """By name: the callable and its arguments. Its input files go into the working folder."""
    frame = d.Frame((3,), (1,), (0,))
    problem = d.Problem(tx=1, code="1/3", ramps=48, bits=6)
    schedule = d.Schedule(problem=problem, frames=[frame])
    profile, cube = d.load_profile("awr2944"), _cube()
    mode = profile.mode()
    ramps = dict(start_ghz=77.0, slope_mhz_per_us=8.0, sample_rate_ksps=3e4, ramp_period_us=25.0)
    seen = dict(capture=cube, code=CODE)
    exported = dict(schedule=schedule, format="csv", frame=0, operational=False, bits=6)
    limits = dict(ramps=96, guard=2, table_ramps=96)
    d.save_schedule(schedule, "given.json")
    d.build_catalog([2], "given")
    front = d.tradeoff(d.Problem(tx=2))
    named = {
        d.Calibrator: dict(
            schedule=schedule, gain_control=True, dither=False, temperature_c=25.0, bits=6,
            ramps=96, sigma_deg=0.5,
        ),
        d.Frame: dict(orders=(3, 1), factors=(1, 0), calibrates=(0,)),
        d.Goal: dict(max_order=8, max_frames=2, sequential=True),
        d.Mode: dict(name="a", code=mode.code, ramps=96, samples=64, samples_before=2),
        d.Problem: dict(tx=2, calibrate_order=4, bits=6, on_grid=True, **limits),
        d.Profile: dict(
            name="a", description="", tx=4, rx=4, bits=6, samples=64, real=True, modes=(mode,),
            sign=1, table_ramps=96, tx_positions_mm=(0.0, 8.0, 16.0, 24.0),
        ),
        d.Radar: dict(rx=2, samples=32, real=True),
        d.Schedule: dict(problem=problem, frames=[frame]),
        d.build_catalog: dict(
            subject=[2], folder="catalog", max_order=8, resume=False, jobs=1, codes=False
        ),
        d.builtin_profiles: {},
        d.check_code: dict(code=CODE, **limits),
        d.check_schedule: dict(schedule=schedule),
        d.clean: dict(first_frame=0, **seen),
        d.confirm: dict(schedule=schedule, dither=False, resolution=False, time_limit_s=64.0),
        d.design: dict(problem=d.Problem(tx=1), time_limit_s=64.0),
        d.design_code: dict(tx=2, bits=6, on_grid=True, time_limit_s=64.0, **limits),
        d.estimate: dict(first_frame=0, bits=6, **seen),
        d.export: dict(dither=False, **exported),
        d.export_report: dict(dither=False, **exported),
        d.find_spurs: seen,
        d.find_targets: dict(
            first_frame=0, false_alarm_rate=2.0**-20, spur_dbc=-15.0, clean=False,
            waveform=s.Waveform(**ramps), tx_positions_mm=(0.0, 4.0, 8.0),
            rx_positions_mm=(0.0, 2.0), **seen,
        ),
        d.load_profile: dict(name_or_path=SAMPLES / "ddm-demo.cfg"),
        d.load_schedule: dict(path="given.json"),
        d.minimum_orders: dict(tx=[2, 3]),
        d.parse_code: dict(code=(0, 0.25)),
        d.plot: dict(result=front),
        d.render_report: dict(schedule=schedule),
        d.save_plot: dict(result=front, path="front.svg"),
        d.save_schedule: dict(schedule=schedule, path="saved.json", overwrite=True),
        d.simulate: dict(
            schedule=schedule, snr_db=20.0, passes=1, learning_rate=0.5, trials=2, seed=100,
            time_limit_s=64.0, resolution=True, dither=False,
        ),
        d.tradeoff: dict(problem=d.Problem(tx=1), time_limit_s=64.0),
        d.verify_catalog: dict(folder="given", deep=False, jobs=1),
        s.Dca1000: dict(
            kind="2-lane", ramps=96, rx=4, samples=64, adc_bits=12, sample_swap=True, sub_frames=2
        ),
        s.Errors: dict(rms_deg=2.0, ripple_db=0.5, drift_deg=0.25),
        s.Impairments: dict(coupling_dbc=-42.0, phase_noise_deg=1.0, quantise_bits=12, clip_db=9.0),
        s.Scene: dict(targets=3, shared=1, spread=1, clutter_db=-9.0, empty=0.25, bursts=0.25),
        s.Target: dict(range_bin=9.0, doppler_bin=1.5, angle_deg=3.0, strength_db=-1.0),
        s.Waveform: ramps,
        s.open_capture: dict(source=cube),
        s.read_errors: dict(path=SAMPLES / "errors.csv", bits=6),
    }  # fmt: skip
    methods = [
        (d.Frame.from_code, dict(code=frame.shifts, calibrates=(0,))),
        (profile.mode, {}),
        (profile.problem, dict(guard=2)),
        (profile.radar, {}),
        (profile.layout, {}),
        (s.open_capture(cube).frame, dict(index=0)),
        (d.estimate(cube, CODE).save, dict(path=Path("errors.csv"))),
        (d.find_targets(cube, CODE).save, dict(path=Path("targets.csv"))),
    ]
    return {call.__qualname__: (call, given) for call, given in [*named.items(), *methods]}
