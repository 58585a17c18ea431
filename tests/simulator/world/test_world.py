"""The truth: shifters, scenes and noise against their closed forms."""

from fractions import Fraction

import numpy as np
import pytest

from simulator import Errors, Scene, Target, open_capture
from simulator.base.validation import InputError
from simulator.model.error_table import ErrorTable, TxErrors
from simulator.model.phases import errors_deg, points_deg, worst_spur_dbc
from simulator.world.echo import Synthetic, modulation
from simulator.world.replay import Replay
from simulator.world.shifter import Shifter
from tests.support.cubes import rms
from tests.support.world import TrueRadar

ONE_TX = np.ones((1, 64), np.complex64)


def shifter(bits=None, orders=(4, 8), judged=8, seed=0, **errors):
    return Shifter(Errors(**errors), 0, bits, orders, judged, np.random.default_rng(seed))


def frame(scene, sent=ONE_TX, seed=0, **radar):
    radar = {"ramps": 64, "rx": 4, "samples": 32, "snr_db": None} | radar
    return Synthetic(scene=scene, **radar).frame(sent, np.random.default_rng(seed))


@pytest.mark.parametrize(("model", "order"), [("random", 8), ("harmonic", 64), ("iq", 64)])
def test_each_model_has_the_rms_asked_for(model, order):
    own = shifter(orders=(order,), judged=order, model=model, rms_deg=2)
    assert rms(errors_deg(own.transmit(points_deg(order)))) == pytest.approx(2, rel=0.03)


@pytest.mark.parametrize("bits", [None, 6])
@pytest.mark.parametrize("model", ["random", "harmonic", "iq"])
def test_a_point_has_one_error_in_every_constellation(model, bits):
    own = shifter(bits, model=model, ripple_db=0.3)
    assert own.transmit(points_deg(4)) == pytest.approx(own.transmit(points_deg(8))[::2])


def test_harmonic_errors_have_the_measured_shape():
    error_deg = errors_deg(shifter(orders=(64,), model="harmonic").transmit(points_deg(64)))
    sizes = abs(np.fft.rfft(error_deg))
    assert sizes[1:5] / sizes[4] == pytest.approx(np.array([1.2, 4.3, 0.6, 5.8]) / 5.8)
    assert sizes[5:].max() < 1e-9


def test_a_modulator_puts_its_errors_on_the_carrier_and_the_image_alone():
    lines = abs(np.fft.fft(shifter(orders=(16,), model="iq").transmit(points_deg(16))))
    assert list(np.flatnonzero(lines > 1e-9)) == [0, 1, 15]


def test_ripple_and_drift_have_their_sizes():
    own = shifter(bits=10, rms_deg=0, ripple_db=0.2, drift_deg=0.5)
    assert rms(20 * np.log10(abs(own.transmit(points_deg(1024))))) == pytest.approx(0.2, rel=0.1)
    steps = []
    for _ in range(200):
        before = own.transmit(points_deg(16))
        own.drift()
        steps.append(np.degrees(np.angle(own.transmit(points_deg(16)) / before)))
    assert rms(steps) == pytest.approx(0.5, rel=0.1)


def test_a_table_is_followed_between_its_rows():
    table = ErrorTable({0: TxErrors([0, 180], [4, -4], [1, 0])})
    sent = shifter(table=table).transmit(np.array([0.0, 45, 180, 270]))
    assert np.degrees(np.angle(sent)) == pytest.approx([4, 47, 176, -90])
    assert 20 * np.log10(abs(sent)) == pytest.approx([1, 0.75, 0, 0.5])


def test_an_order_two_error_makes_the_textbook_spur():
    assert worst_spur_dbc(np.exp(1j * np.radians([3, 177]))) == pytest.approx(
        20 * np.log10(np.tan(np.radians(3)))
    )


def test_a_ramp_takes_the_point_that_the_factor_leads_to():
    assert modulation([Fraction(2, 5)], [np.arange(5)], 6).real.tolist() == [[0, 2, 4, 1, 3, 0]]


@pytest.mark.parametrize("real", [False, True])
def test_a_target_is_at_its_range_speed_angle_and_strength(real):
    cube, _ = frame(Scene(targets=[Target(5, -7, 30, -6)]), real=real)
    spectrum = abs(np.fft.fftn(cube))[:, :, :16] / cube.size
    assert np.unravel_index(spectrum.argmax(), spectrum.shape) == (64 - 7, 1, 5)
    assert np.iscomplexobj(cube) != real
    assert rms(abs(cube)) == pytest.approx(10 ** (-6 / 20), rel=1e-3)


@pytest.mark.parametrize("real", [False, True])
def test_noise_is_white_gaussian_and_of_the_power_asked_for(real):
    cube, energy = frame(Scene(targets=0), samples=1001, snr_db=-6, real=real)
    values = cube.view(np.float32).ravel().astype(float)
    assert energy == 0
    assert rms(abs(cube)) == pytest.approx(10 ** (6 / 20), rel=0.01)
    assert np.mean(values**4) / np.mean(values**2) ** 2 == pytest.approx(3, abs=0.05)
    echoes = np.fft.irfft(abs(np.fft.rfft(values)) ** 2)
    assert abs(echoes[1:]).max() < 6 * echoes[0] / len(values) ** 0.5


def test_the_energy_is_that_of_the_echo_over_the_noise():
    scene = Scene(targets=[Target(5.3), Target(11.8, 9, strength_db=-3)])
    assert frame(scene, snr_db=7)[1] == pytest.approx(
        (abs(frame(scene)[0]) ** 2).sum() * 10**0.7, rel=0.01
    )


def test_scenes_hold_what_they_name():
    def occupied(scene, axis):
        cube = frame(scene)[0] * np.hanning(64)[:, None, None] * np.hanning(32)
        level = (abs(np.fft.fft2(cube, axes=(0, 2))) ** 2).sum(axis=(1, 2 - axis))
        return (level > level.max() / 100).sum()

    assert occupied(Scene(targets=5, shared=4), axis=2) <= 4 < occupied(Scene(targets=5), axis=2)
    assert occupied(Scene(targets=[Target(9, spread_bins=20)]), axis=0) > 12
    clutter = Scene(targets=0, clutter_db=0)
    assert occupied(clutter, axis=0) <= 4 and occupied(clutter, axis=2) > 20
    assert not frame(Scene(empty=1))[0].any()
    assert abs(frame(Scene(targets=0, bursts=1))[0]).max() > 30


def test_replay_gives_each_tx_its_own_channels_anew_each_frame():
    recorded = np.arange(1, 9)[:, None] * np.exp(1j * np.arange(16)) * np.ones((2, 1, 1))
    replay, rng = Replay(open_capture(recorded)), np.random.default_rng(0)
    cubes = [replay.frame(np.eye(2, dtype=np.complex64), rng)[0] for _ in range(2)]
    chosen = [tuple(abs(cube[tx, :, 0]).round()) for cube in cubes for tx in range(2)]
    assert len(set(chosen)) == 4 and all(len(set(channels)) == 4 for channels in chosen)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Scene(targets=2, shared=2),
        lambda: Scene(targets="many"),
        lambda: Scene(empty=float("nan")),
        lambda: Target(5, angle_deg=120),
        lambda: Errors(model="harmonics"),
        lambda: Errors(table="errors.csv"),
        lambda: frame(Scene(), ramps=65536, samples=1024),
    ],
)
def test_bad_settings_are_refused(make):
    with pytest.raises(InputError):
        make()


def test_from_a_moving_platform_the_doppler_of_clutter_follows_the_cosine_of_its_angle():
    radar = TrueRadar("0", scene=Scene(targets=0, clutter_db=0, platform_bins=40, near_db=30))
    radar.capture()
    (seen,) = radar.scatterers
    assert seen.doppler_bins[:-1] == pytest.approx(40 * np.cos(np.arcsin(seen.sines[:-1])), abs=0.5)
    assert seen.doppler_bins[-1] == 0 and seen.range_bins[-1] < 3
    assert abs(seen.amplitudes[-1]) == pytest.approx(10**1.5)
    with pytest.raises(InputError, match="Give clutter_db"):
        Scene(platform_bins=40)


@pytest.mark.parametrize("seed", range(3))
def test_crossings_are_short_and_hit_many_ramps(seed):
    cube, _ = frame(Scene(targets=0, crossings=1, interference_db=20), seed=seed, samples=256)
    hit = abs(cube[:, 0]) > 0
    assert hit.any(axis=1).mean() > 0.25 and hit.any(axis=0).mean() < 0.15
    assert np.median(abs(cube[:, 0][hit])) == pytest.approx(10)


@pytest.mark.parametrize("bits", [None, 6])
def test_a_commanded_table_changes_the_phase_and_the_gain_of_what_is_sent(bits):
    radar = TrueRadar("3/8", errors=Errors(rms_deg=0), bits=bits)
    phases_deg, gains_db = 135.0 * np.arange(256)[None] + 45, np.resize([0.0, -6.0], (1, 256))
    sent = radar.transmitted(*radar.codes, phases_deg, gains_db)
    assert sent == pytest.approx(10 ** (gains_db / 20) * np.exp(1j * np.radians(phases_deg)), 1e-5)
