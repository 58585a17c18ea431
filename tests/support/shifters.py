"""Phase shifters with smooth errors, and spurs worked out from their definition."""

import numpy as np

from simulator.calibration.known_errors import KnownErrors

GRID_DEG = 5.625 * np.arange(64)
_MEASURED_DEG = np.array([1.2, 4.3, 0.6, 5.8])  # harmonics 1 to 4 of a poor TI shifter


def smooth_shifter(rng, *, peak_deg=None, rms_deg=None):
    """A function from the commanded phase to its error, of the size given."""
    start = rng.uniform(0, 2 * np.pi, 4)

    def shape(phase_deg):
        angle = np.multiply.outer(np.radians(phase_deg), np.arange(1, 5))
        return np.cos(angle + start) @ _MEASURED_DEG

    dense = shape(np.arange(360))
    size = peak_deg / np.abs(dense).max() if peak_deg else rms_deg / dense.std()
    return lambda phase_deg: size * shape(phase_deg)


def spur_dbc(sent_deg, gain_db=0):
    """The worst spur of a constellation. Last axis: point."""
    lines = np.abs(np.fft.fft(10 ** (np.asarray(gain_db) / 20) * np.exp(1j * np.radians(sent_deg))))
    return 20 * np.log10(np.delete(lines, 1, -1).max(-1) / lines[..., 1] + 1e-12)


def hann_lines_dbc(sent_deg, shift):
    """The worst line and the mean bin beside the peak, of phases by ramp under numpy's window."""
    ramps = len(sent_deg)
    z = np.exp(1j * np.radians(sent_deg) - 2j * np.pi * float(shift) * np.arange(ramps))
    window = np.hanning(ramps)
    lines = np.abs(np.fft.fft(window * (z / z.mean() - 1), 32 * ramps) / window.sum()) ** 2
    return 10 * np.log10(lines.max() + 1e-30), 10 * np.log10(lines.mean() + 1e-30)


def write_corrections(path, found, bits, earlier=None):
    """Write the errors table after a round that `found` these measurements, by Tx."""
    KnownErrors.read(earlier, bits, None).with_round(found).save(path)
