"""Captures from arrays and their files, and the mistakes that show in the samples."""

import itertools
import pickle
import re
import tracemalloc

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from simulator.base.validation import InputError
from simulator.io.captures.capture import open_capture, with_other_axes
from simulator.io.dca1000 import Dca1000
from tests.support.dca1000_files import echoes, noise
from tests.support.recordings import recording

AXES = ("frame", "ramp", "rx", "sample")
CUBES = noise((3, 6, 2, 16))


def frames(capture):
    return np.stack([capture.frame(index) for index in range(capture.frames)])


def save_mat73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            stored = array.T
            if np.iscomplexobj(array):
                stored = np.rec.fromarrays([stored.real, stored.imag], names="real,imag")
            file.create_dataset(name, data=stored).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


SAVERS = {
    "c.npy": lambda path, adc: np.save(path, np.ascontiguousarray(adc)),
    "fortran.npy": lambda path, adc: np.save(path, np.asfortranarray(adc)),
    "big-endian.npy": lambda path, adc: np.save(path, adc.astype(adc.dtype.newbyteorder(">"))),
    "packed.npz": np.savez_compressed,
    "v5.mat": lambda path, **arrays: scipy.io.savemat(path, arrays),
    "v7.mat": lambda path, **arrays: scipy.io.savemat(path, arrays, do_compression=True),
    "v73.mat": save_mat73,
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("captures")


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("order", [(0, 1, 2, 3), (3, 1, 2, 0), (2, 0, 3, 1)])
@pytest.mark.parametrize("real", [False, True])
def test_every_format_reads_back_in_any_order_of_axes(folder, name, order, real):
    cubes = CUBES.real if real else CUBES
    SAVERS[name](folder / name, adc=cubes.transpose(order))
    capture = open_capture(folder / name, axes=",".join(AXES[axis] for axis in order))
    assert (capture.frames, capture.ramps, capture.rx, capture.samples) == cubes.shape
    assert (capture.real, capture.notes) == (real, ())
    assert np.array_equal(frames(capture), cubes)
    assert capture.frame(1).flags.c_contiguous
    assert capture.frame(1).dtype == (np.float32 if real else np.complex64)


@given(st.permutations(range(5)), st.sampled_from(["i2", "i4", "f2", "f8"]))
def test_an_axis_of_i_and_q_may_stand_anywhere(folder, order, dtype):
    pairs = np.stack([CUBES.real, CUBES.imag], axis=-1).astype(dtype)
    np.save(folder / "pairs.npy", pairs.transpose(order))
    axes = ", ".join(("Frames", "chirp", "RX", "samples", "iq")[axis] for axis in order)
    assert np.array_equal(frames(open_capture(folder / "pairs.npy", axes=axes)), CUBES)


def test_axes_have_defaults():
    assert np.array_equal(frames(open_capture(CUBES)), CUBES)
    assert np.array_equal(frames(open_capture(CUBES[0])), CUBES[:1])
    assert np.array_equal(frames(open_capture(CUBES[0, :, 0])), CUBES[:1, :, :1])
    pairs = open_capture(np.stack([CUBES[0].real, CUBES[0].imag], axis=-1))
    assert np.array_equal(frames(pairs), CUBES[:1])
    assert "I and Q" in pairs.notes[0]
    assert "--axes" in open_capture(noise((4, 32, 16))).notes[0]


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(("ramps", "samples"), [(48, 128), (128, 48)])
@pytest.mark.parametrize("name", ["c.npy", "v5.mat"])
def test_the_axes_that_fit_are_suggested(folder, name, ramps, samples, real):
    targets = 3 if name == "c.npy" else 12
    cubes = np.stack([echoes(ramps, 4, samples, real, seed, targets) for seed in range(3)])
    orders = [*itertools.permutations((1, 2, 3)), (3, 1, 2, 0), (3, 2, 1, 0), (0, 2, 1, 3)]
    for order in orders:
        array = cubes.transpose(order) if 0 in order else cubes[0].transpose(np.array(order) - 1)
        SAVERS[name](folder / name, adc=array)
        try:
            capture = open_capture(folder / name)
            said = " ".join(capture.notes) or f"--axes {next(with_other_axes(capture))[0]}"
        except InputError as error:
            said = str(error)
        suggested = re.search(r"--axes (\S+)", said)[1]
        if order == (1, 2, 3):
            assert capture.notes == ()
        else:
            assert suggested == ",".join(AXES[axis] for axis in order)


@pytest.mark.parametrize("window", [np.ones, np.blackman])
@pytest.mark.parametrize("axes", [(0, 2), (2,)])
@pytest.mark.parametrize("real", [False, True])
def test_a_spectrum_is_told_from_samples(window, axes, real):
    cube = echoes(32, 2, 128, real) * window(128)
    spectrum = np.fft.fftn(cube, axes=axes)
    for array in (spectrum, np.fft.fftshift(spectrum), np.abs(spectrum)):
        assert "looks like a range-Doppler spectrum" in open_capture(array).notes[0]
    settling = 1e5 * np.exp(-np.arange(128) / 2)
    jammed = cube.copy()
    jammed[3:20, :, 40:46] += 30 * noise((17, 2, 6), real)
    for array in (cube, jammed, cube + settling, noise(cube.shape, real) * window(128)):
        assert not any("spectrum" in note for note in open_capture(array).notes)


def test_a_frame_of_a_npy_file_is_read_into_its_place(tmp_path):
    cubes = noise((3, 64, 4, 256)).astype(np.complex64)
    np.save(tmp_path / "a.npy", cubes)
    capture = open_capture(tmp_path / "a.npy")
    tracemalloc.start()
    capture.frame(1)[:] = 0
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.5 * cubes[1].nbytes
    assert np.array_equal(capture.frame(1), cubes[1])


def test_a_frame_is_the_callers_own():
    cube = CUBES[0].astype(np.complex64)
    open_capture(cube).frame(0)[:] = 0
    assert np.array_equal(cube, CUBES[0])
    with pytest.raises(InputError, match="from 0 to 2"):
        open_capture(CUBES).frame(3)


@pytest.mark.parametrize(
    "array, axes, cause",
    [
        (CUBES, "ramp,rx,sample", "names 3 axes"),
        (CUBES, "frame,ramp,rx,smaple", "did you mean 'sample'"),
        (CUBES, "ramp,ramp,rx,sample", "no axis twice"),
        (CUBES, "frame,ramp,iq,sample", "two real numbers"),
        (CUBES, "frame,ramp,sample,rx", "2 samples per ramp"),
        (CUBES.ravel(), None, "2 to 4 axes"),
        (CUBES[:0], None, "empty"),
        (CUBES.real > 0, None, "not numbers"),
        (0 * CUBES, None, "all zeros"),
        (np.where(CUBES[0, 4, 1, 7] == CUBES, np.nan, CUBES), None, "NaN.*ramp 4, Rx 1, sample 7"),
        ([[1, 2], [3, 4]], None, "path or a numpy array"),
    ],
)
def test_a_bad_array_is_refused_with_its_cause(array, axes, cause):
    with pytest.raises(InputError, match=cause):
        open_capture(array, axes=axes)


def test_frames_that_opening_does_not_look_at_are_checked_when_read():
    cubes = np.zeros((7, 6, 2, 16))
    cubes[1], cubes[5, 0, 0, 0] = CUBES[0].real, np.inf
    capture = open_capture(cubes)
    assert np.array_equal(capture.frame(1), CUBES[0].real)
    with pytest.raises(InputError, match="frame 5 has NaN or infinite"):
        capture.frame(5)


@pytest.mark.parametrize("bits, named", [(12, "12-bit"), (14, "14-bit"), (16, "unsigned")])
@pytest.mark.parametrize("level", [0.02, 0.99])
def test_a_lost_sign_is_restored_at_any_amplitude(bits, named, level):
    turns = 0.137 * np.arange(64) + 0.31 * np.arange(8)[:, None]
    tone = np.round(level * 2 ** (bits - 1) * np.exp(2j * np.pi * turns))
    complex_words = tone.real % 2**bits + 1j * (tone.imag % 2**bits)
    for stored, signed in ((complex_words, tone), (complex_words.real.astype("u2"), tone.real)):
        capture = open_capture(stored)
        assert np.array_equal(capture.frame(0)[:, 0], signed)
        assert named in capture.notes[0]
    centred = open_capture(tone.real + 2 ** (bits - 1))
    assert np.array_equal(centred.frame(0)[:, 0], tone.real)


@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_samples_beyond_single_precision_are_scaled(scale):
    cube = open_capture(CUBES[0] * scale).frame(0)
    assert cube / cube[0, 0, 0] == pytest.approx(CUBES[0] / CUBES[0, 0, 0, 0], rel=1e-5)


def test_complex_numbers_without_imaginary_parts_are_real_samples():
    capture = open_capture(CUBES.real + 0j)
    assert capture.real
    assert np.array_equal(frames(capture), CUBES.real)


def test_a_dead_rx_and_a_faint_signal_are_no_lost_packets():
    dead = noise((8, 4, 128))
    dead[:, 1] = dead[3, 0, -1] = 0
    faint = np.round(np.random.default_rng(0).normal(0, 0.25, (64, 2, 128)))
    for cube in (dead, faint):
        assert np.array_equal(open_capture(cube).frame(0), cube)


@pytest.mark.parametrize("name", ["packed.npz", "v5.mat", "v73.mat"])
def test_one_of_several_arrays_is_chosen(folder, name):
    SAVERS[name](folder / name, adc=CUBES, rate=np.array([[5e6]]))
    assert "'adc' was read" in open_capture(folder / name).notes[0]
    SAVERS[name](folder / name, adc=CUBES, empty_room=-CUBES)
    assert np.array_equal(frames(open_capture(folder / name, variable="empty_room")), -CUBES)
    with pytest.raises(InputError, match=r"several arrays.*--variable"):
        open_capture(folder / name)
    with pytest.raises(InputError, match="did you mean 'adc'"):
        open_capture(folder / name, variable="adcs")


def test_a_mat_file_may_hold_other_things_and_a_damaged_type(tmp_path):
    others = {"note": "bench", "setup": {"rx": 2}, "mask": CUBES.real > 0}
    scipy.io.savemat(tmp_path / "a.mat", {"adc": CUBES.real.astype("i2"), **others})
    assert np.array_equal(frames(open_capture(tmp_path / "a.mat")), CUBES.real)
    data = bytearray((tmp_path / "a.mat").read_bytes())
    data[185] = 80  # in the tag of the samples; scipy's own reader crashes on this
    (tmp_path / "a.mat").write_bytes(data)
    with pytest.raises(InputError, match="damaged"):
        open_capture(tmp_path / "a.mat")


@pytest.mark.parametrize("rail", [2047, 1500, 900])
def test_clipping_is_noted_with_its_share(rail):
    rng = np.random.default_rng(0)
    words = np.rint(1800 * np.cos(rng.uniform(0, 2 * np.pi, (32, 2, 256))) + rng.normal(0, 2, 256))
    notes = open_capture(words.clip(-rail, rail).astype(np.int16)).notes
    if rail > 1800:
        assert not notes
    else:
        share = float(notes[0].partition("% of the samples are clipped")[0]) / 100
        assert share == pytest.approx(np.arccos(rail / 1800) / (np.pi / 2), abs=0.02)


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    objects = np.full((4, 16), Trap())
    np.save(tmp_path / "objects.npy", objects)
    np.savez(tmp_path / "objects.npz", objects)
    (tmp_path / "bare.npy").write_bytes(pickle.dumps(objects))
    for name, cause in (
        ("objects.npy", "pickled"),
        ("objects.npz", "pickled"),
        ("bare.npy", "begin"),
    ):
        with pytest.raises(InputError, match=cause):
            open_capture(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("name", ["c.npy", "packed.npz", "v5.mat", "v7.mat", "v73.mat"])
def test_a_file_that_is_cut_short_is_refused(folder, name):
    SAVERS[name](folder / name, adc=CUBES)
    whole = (folder / name).read_bytes()
    for size in (0, 3, 7, 20, 130, len(whole) // 2, len(whole) - 9):
        (folder / name).write_bytes(whole[:size])
        with pytest.raises(InputError, match=name):
            frames(open_capture(folder / name))


@given(st.sampled_from(["c.npy", "packed.npz", "v5.mat"]), st.integers(0, 200), st.integers(0, 255))
def test_a_damaged_header_gives_finite_samples_or_a_message(folder, name, place, byte):
    SAVERS[name](folder / name, adc=CUBES)
    data = bytearray((folder / name).read_bytes())
    data[place] = byte
    (folder / name).write_bytes(data)
    try:
        found = frames(open_capture(folder / name))
    except InputError:
        return
    assert np.isfinite(found).all()


def test_what_is_no_capture_is_named(tmp_path):
    (tmp_path / "radar.cfg").write_text("channelCfg 15 15 0\nadcCfg 2 0\n")
    for name, cause in (("radar.cfg", "text"), (".", "folder"), ("absent.npy", "Check the path")):
        with pytest.raises(InputError, match=cause):
            open_capture(tmp_path / name)


@pytest.mark.parametrize("name", ["long.npy", "long.bin"])
def test_memory_holds_one_frame_of_a_long_file(tmp_path, name):
    frame = noise((32, 4, 64), real=True).astype("<i2")
    with (tmp_path / name).open("wb") as file:
        if name.endswith(".npy"):
            header = {"descr": "<i2", "fortran_order": False, "shape": (2**14, *frame.shape)}
            np.lib.format.write_array_header_1_0(file, header)
        file.seek((2**14 - 1) * frame.nbytes, 1)  # 268 MB that take no room on most disks
        file.write(frame.tobytes())
    tracemalloc.start()
    try:
        capture = open_capture(tmp_path / name, layout=Dca1000("real", 32, 4, 64))
        assert not any(capture.frame(index).any() for index in range(0, 2**14, 64))
        assert np.array_equal(capture.frame(2**14 - 1), frame)
        assert tracemalloc.get_traced_memory()[1] < 16e6
    finally:
        tracemalloc.stop()


def test_the_unsigned_recording_shows_its_mover():
    capture = open_capture(recording("openradar-unsigned.npy"))
    assert "unsigned" in capture.notes[0]
    cube = capture.frame(0)[:, 0]
    spectrum = np.abs(np.fft.fft2(cube - cube.mean(axis=0)))
    assert np.unravel_index(spectrum.argmax(), spectrum.shape) == (128 - 8, 41)


@pytest.mark.parametrize(
    "name", ["openradar-8ch.npy", "ctsai-a100-ddm.npy", "ctsai-a100-interference.npy"]
)
def test_sound_recordings_are_left_as_they_are(name):
    capture = open_capture(recording(name))
    assert capture.notes == ()
    assert np.array_equal(frames(capture).ravel(), np.load(recording(name)).ravel())


@pytest.mark.parametrize("block", [0, 1024])
def test_a_plain_hdf5_file_keeps_its_axes(tmp_path, block):
    with h5py.File(tmp_path / "a.h5", "w", userblock_size=block) as file:
        file["radar/adc"] = CUBES
        file["turned"] = CUBES.transpose(3, 1, 0, 2)
    capture = open_capture(tmp_path / "a.h5", variable="/radar/adc")
    assert np.array_equal(frames(capture), CUBES)
    capture = open_capture(tmp_path / "a.h5", variable="turned", axes="sample,ramp,frame,rx")
    assert np.array_equal(frames(capture), CUBES)


def test_a_pickled_capture_reads_the_same_frames(tmp_path):
    np.save(tmp_path / "a.npy", CUBES)
    for source in (CUBES, tmp_path / "a.npy"):
        assert np.array_equal(frames(pickle.loads(pickle.dumps(open_capture(source)))), CUBES)
    stored = pickle.dumps(open_capture(tmp_path / "a.npy"))
    (tmp_path / "a.npy").unlink()
    assert pickle.loads(stored).frames == 3
    with pytest.raises(InputError, match=r"a\.npy"):
        pickle.loads(stored).frame(0)
