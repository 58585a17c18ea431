"""DCA1000 files: their layouts, and the mistakes made in recording and describing them."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator.base.validation import InputError
from simulator.io.captures.capture import open_capture
from simulator.io.dca1000 import LAYOUTS, Dca1000
from tests.support.dca1000_files import echoes, noise, words_of
from tests.support.recordings import recording


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    path = tmp_path_factory.mktemp("dca1000") / "adc_data.bin"

    def open_words(words, layout):
        path.write_bytes(bytes(words))
        return open_capture(path, layout=layout)

    return open_words


def frames(capture):
    return np.stack([capture.frame(index) for index in range(capture.frames)])


@given(
    st.sampled_from(LAYOUTS),
    st.tuples(st.integers(1, 3), st.integers(2, 5), st.integers(1, 4), st.sampled_from([8, 18])),
    st.booleans(),
)
def test_every_layout_reads_back(opened, kind, shape, swap):
    if kind == "cascade":
        shape = (*shape[:2], 4, shape[3])
    layout = Dca1000(kind, *shape[1:], sample_swap=swap)
    cubes = noise(shape, layout.real, level=32768)
    capture = opened(words_of(cubes, kind, swap), layout)
    assert (capture.real, capture.notes) == (kind.startswith("real"), ())
    assert np.array_equal(frames(capture), cubes)


@pytest.mark.parametrize("kind", ["real", "4-lane"])
def test_filler_is_found_unasked(opened, kind):
    cubes = noise((2, 8, 4, 16), real=True)
    words = words_of(cubes, "real-filler")
    words[2::40] = 0x1234  # filler is not always all ones
    capture = opened(words, Dca1000(kind, 8, 4, 16))
    assert np.array_equal(frames(capture), cubes)
    assert "filler" in capture.notes[0]


@pytest.mark.parametrize("filler", [0, -1])
@pytest.mark.parametrize(
    ("true", "named"),
    [("2-lane", "2-lane"), ("iq-pairs", "iq-pairs"), ("real", "2-lane"), ("real", "iq-pairs")],
)
def test_beside_filler_the_layout_holds_unless_the_echoes_are_real(opened, true, named, filler):
    cubes = np.stack([echoes(32, 4, 128, true == "real", seed) for seed in range(2)])
    pairs = words_of(cubes, true).reshape(-1, 2)
    capture = opened(np.hstack([pairs, np.full_like(pairs, filler)]), Dca1000(named, 32, 4, 128))
    assert np.array_equal(frames(capture), cubes)
    (note,) = capture.notes
    assert "filler" in note and (f"not as {named}" in note) == (true != named)


def test_filler_is_not_assumed_where_samples_are(opened):
    with pytest.raises(InputError, match="Try --layout real"):
        opened(words_of(noise((2, 8, 4, 16), real=True), "real"), Dca1000("real-filler", 8, 4, 16))


def test_idle_lanes_are_skipped(opened):
    cubes = noise((2, 8, 4, 16))
    cubes[:, :, [1, 3]] = 0
    capture = opened(words_of(cubes, "4-lane"), Dca1000("4-lane", 8, 2, 16))
    assert np.array_equal(frames(capture), cubes[:, :, [0, 2]])


@pytest.mark.parametrize("bits", [12, 14])
@pytest.mark.parametrize("declared", [False, True])
def test_short_words_are_sign_extended(opened, bits, declared):
    cubes = noise((2, 8, 4, 16))
    layout = Dca1000("2-lane", 8, 4, 16, bits if declared else 16)
    capture = opened(words_of(cubes, "2-lane") & (2**bits - 1), layout)
    assert np.array_equal(frames(capture), cubes)
    assert f"{bits}-bit words, not sign-extended" in capture.notes[0]


@pytest.mark.parametrize("level", [2000, 30000])
def test_declared_bits_never_damage_signed_words(opened, level):
    cubes = noise((2, 8, 4, 16), level=level)
    capture = opened(words_of(cubes, "2-lane"), Dca1000("2-lane", 8, 4, 16, adc_bits=12))
    assert np.array_equal(frames(capture), cubes)
    assert bool(capture.notes) == (level > 2048)


@pytest.mark.parametrize("kind", LAYOUTS)
@pytest.mark.parametrize("packet", [0, 3, 5, 11])
def test_ramps_that_lost_a_packet_become_zero(opened, kind, packet):
    layout = Dca1000(kind, 16, 4, 128)
    cubes = noise((3, 16, 4, 128), layout.real)
    words = words_of(cubes, kind)
    words[728 * packet : 728 * (packet + 1)] = 0
    hit = (words.reshape(3, 16, -1) == 0).any(axis=2)
    capture = opened(words, layout)
    assert np.array_equal(frames(capture), np.where(hit[..., None, None], 0, cubes))
    assert "lost packets" in capture.notes[0]


@pytest.mark.parametrize("extra_bytes", [1, 1000])
def test_an_incomplete_last_frame_is_dropped(opened, extra_bytes):
    cubes = noise((3, 8, 4, 16))
    data = words_of(cubes, "2-lane").tobytes()[: 2 * 2048 + extra_bytes]
    capture = opened(data, Dca1000("2-lane", 8, 4, 16))
    assert np.array_equal(frames(capture), cubes[:2])
    assert "incomplete last frame" in capture.notes[0]


@pytest.mark.parametrize(
    "words, layout, cause",
    [
        (np.arange(500, dtype="<i2"), None, "--layout KIND.*--profile FILE.cfg"),
        (np.arange(500, dtype="<i2"), Dca1000("real", 8, 4, 16), "1,000 bytes does not fit"),
        (np.zeros(16384, "<i2"), Dca1000("real", 8, 4, 64), "all zeros"),
        (b"", Dca1000("real", 8, 4, 16), "empty"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(opened, words, layout, cause):
    with pytest.raises(InputError, match=cause):
        opened(words, layout)


@pytest.mark.parametrize(
    "change, cause",
    [
        ({"kind": "2lane"}, "did you mean '2-lane'"),
        ({"rx": 0}, "rx is 0"),
        ({"adc_bits": 13}, "12, 14 or 16"),
        ({"rx": 1, "samples": 15}, "pairs"),
        ({"ramps": 65536, "samples": 16384}, "above the limit"),
    ],
)
def test_a_bad_layout_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        replace(Dca1000("2-lane", 8, 4, 16), **change)


@pytest.mark.parametrize(
    "true, change",
    [
        ("2-lane", {"kind": "4-lane"}),
        ("2-lane", {"kind": "real"}),
        ("2-lane", {"kind": "iq-pairs"}),
        ("iq-pairs", {"kind": "2-lane"}),
        ("iq-pairs", {"kind": "4-lane"}),
        ("4-lane", {"kind": "2-lane"}),
        ("4-lane", {"rx": 2}),
        ("4-lane", {"kind": "cascade"}),
        ("cascade", {"kind": "4-lane"}),
        ("real", {"kind": "real-interleaved"}),
    ],
)
def test_a_wrong_layout_is_named_with_the_right_one(opened, true, change):
    layout = Dca1000(true, 32, 4, 128)
    words = words_of(echoes(32, 4, 128, layout.real), true)
    assert opened(words, layout).notes == ()
    assert f"--layout {true} " in opened(words, replace(layout, **change)).notes[0]


@pytest.mark.parametrize("kind, samples", [("2-lane", 64), ("4-lane", 100), ("real", 256)])
def test_a_wrong_sample_count_is_named_with_the_right_one(opened, kind, samples):
    words = words_of(echoes(64, 4, 128, kind == "real"), kind)
    with pytest.raises(InputError, match="Try --samples 128"):
        opened(words, Dca1000(kind, 16, 4, samples))


@pytest.mark.parametrize("kind", LAYOUTS)
def test_a_right_layout_gets_no_note_whatever_the_directions(opened, kind):
    layout = Dca1000(kind, 32, 4, 64)
    for seed in range(6):
        cube = echoes(32, 4, 64, layout.real, seed, targets=1 + seed % 3)
        assert opened(words_of(cube, kind), layout).notes == ()


@pytest.mark.parametrize("kind", LAYOUTS)
def test_real_scenes_raise_no_false_alarm(opened, kind):
    if kind.startswith("real"):
        cube = np.load(recording("ctsai-a100-ddm.npy"))[:, :, 0].transpose(1, 0, 2)
    else:
        cube = np.load(recording("openradar-8ch.npy")).reshape(256, 4, 128)
    for own in [cube] if kind == "cascade" else [cube, cube[:, :1]]:
        capture = opened(words_of(own, kind), Dca1000(kind, *own.shape))
        assert capture.notes == ()
        assert np.array_equal(capture.frame(0), own)


def test_mistakes_show_in_a_real_scene(opened):
    words = words_of(np.load(recording("openradar-8ch.npy")).reshape(256, 4, 128), "2-lane")
    assert "--layout 2-lane" in opened(words, Dca1000("4-lane", 256, 4, 128)).notes[0]
    assert "--layout 2-lane" in opened(words, Dca1000("iq-pairs", 256, 4, 128)).notes[0]
    with pytest.raises(InputError, match="Try --samples 128"):
        opened(words, Dca1000("2-lane", 128, 4, 256))


def test_a_run_of_sub_frames_gives_each_as_a_frame(opened):
    cubes = noise((3, 4, 8, 2, 16))  # axes: frame, sub-frame, ramp, rx, sample
    layout = Dca1000("2-lane", 8, 2, 16, samples_before=128, samples_after=128, sub_frames=2)
    capture = opened(words_of(cubes, "2-lane"), layout)
    assert np.array_equal(frames(capture), cubes[:, 1:3].reshape(6, 8, 2, 16))
