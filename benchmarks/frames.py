"""One frame of 4 Tx, 4 targets and 256 x 4 x 256 samples, on one thread."""

from collections.abc import Callable, Iterator
from importlib.util import find_spec

import numpy as np
from scipy import fft
from threadpoolctl import threadpool_limits

from benchmarks.measure import Row, side_by_side
from designer import parse_code
from simulator import Scene
from simulator.model.phases import points_deg
from simulator.world.echo import Synthetic, modulation
from tests.support.receiving import receive

CODE = parse_code("1/4,0,1/3,2/3")
RAMPS, RX, SAMPLES = 256, 4, 256
RANGES_M = (3.1, 5.3, 7.7, 11.9)


def rows() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    source = Synthetic(scene=Scene(), ramps=RAMPS, rx=RX, samples=SAMPLES, snr_db=20)
    phases_deg = [points_deg(s.denominator) + rng.normal(0, 3, s.denominator) for s in CODE]
    phasors = [np.exp(1j * np.radians(own)) for own in phases_deg]
    latest = []

    def synthesise() -> None:
        latest[:] = source.frame(modulation(CODE, phasors, RAMPS), rng)

    with threadpool_limits(1):
        made_s, *ffts_s, received_s = side_by_side(
            synthesise,
            lambda: fft.fft2(latest[0], axes=(0, 2)),
            lambda: fft.fft2(latest[0]),
            lambda: receive(latest[0], CODE),
            rounds=200,
        )
        fft_s = min(ffts_s)  # over range and Doppler, or over the last two axes
        for name, own_s, most in (
            ("Receiver", received_s, 4),
            ("Whole frame", made_s + received_s, 10),
        ):
            result = f"{own_s / fft_s:.1f} x ({own_s * 1e3:.1f} ms against {fft_s * 1e3:.1f} ms)"
            yield Row(f"{name} against `scipy.fft.fft2`", result, f"{most} x", own_s > most * fft_s)

        peers = (("mmWrt", "mmWrt", _mmwrt, 100), ("scikit-radar", "skradar", _skradar, 15))
        for name, module, make, least in peers:
            if find_spec(module) is None:
                yield Row(f"Synthesis against {name}", 'not measured: pip install ".[peers]"')
                continue
            own_s, peer_s = side_by_side(synthesise, make(), rounds=5)
            result = f"{peer_s / own_s:.0f} x faster ({own_s * 1e3:.1f} ms against {peer_s:.2f} s)"
            yield Row(f"Synthesis against {name}", result, f"{least} x", peer_s < least * own_s)


def _mmwrt() -> Callable[[], object]:
    """It traces each path at each sample, and adds no noise."""
    from mmWrt import Scene as scene
    from mmWrt.Raytracing import rt_points

    transmitter = scene.TransmitterDDM(
        chirp_start_freq=77e9,
        chirp_slope=10e12,
        chirp_end_time=55e-6,
        antennas=[scene.Antenna(x=0.008 * tx) for tx in range(len(CODE))],
        chirp_period=60e-6,
        chirp_count=RAMPS,
        conf={"TX_phaser_slopes": [float(2 * shift) for shift in CODE]},
    )
    antennas = [scene.Antenna(x=0.002 * rx) for rx in range(RX)]
    receiver = scene.Receiver(adc_sample_rate=5e6, antennas=antennas, adc_sample_count=SAMPLES)
    radar = scene.Radar(transmitter=transmitter, receiver=receiver)
    targets = [scene.Scatterer(x=1.0, y=range_m) for range_m in RANGES_M]
    return lambda: rt_points([radar], targets, radar, datatype=complex)


def _skradar() -> Callable[[], object]:
    """It gives each Tx's echo apart, with noise, and knows no code."""
    import skradar

    def line(count: int, spacing_m: float) -> np.ndarray:
        return np.outer([spacing_m, 0, 0], np.arange(count))

    radar = skradar.FMCWRadar(
        B=1e9, fc=77e9, N_f=SAMPLES, N_s=RAMPS, T_f=2e-7, T_s=60e-6, if_real=False,
        tx_pos=line(len(CODE), 0.008), rx_pos=line(RX, 0.002), pos=np.zeros((3, 1)), name="radar",
    )  # fmt: skip
    places = [np.array([[1.0], [range_m], [0.0]]) for range_m in RANGES_M]
    skradar.Scene([radar], [skradar.Target(rcs=1, pos=at, name="target") for at in places])
    return radar.sim_chirps
