"""Files with packet headers, zero filler, LVDS headers, and those of the cascade board."""

import struct
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator.base.validation import InputError
from simulator.io.captures.capture import open_capture
from simulator.io.captures.word_streams import JoinedFiles, packet_stream
from simulator.io.dca1000 import Dca1000
from tests.support.dca1000_files import noise, words_of

LAYOUT = Dca1000("2-lane", 8, 4, 24)
RAMP_BYTES = 4 * 24 * 4
CUBES = noise((12, 8, 4, 24))
DATA = words_of(CUBES, "2-lane").tobytes()
EITHER_HEADER = pytest.mark.parametrize("studio", [False, True])


def packets_of(data, studio, lengths=(), number=1, start=0):
    """Each packet as its bytes, with the span of the data that it holds."""
    packets, at, lengths = [], 0, list(lengths)
    while at < len(data):
        payload = data[at : at + (lengths.pop(0) if lengths else 1456)]
        head = struct.pack("<I", number + len(packets))
        head += struct.pack("<I", len(payload)) if studio else b""
        head += (start + at).to_bytes(6, "little")
        packets.append((head + payload, slice(at, at + len(payload))))
        at += len(payload)
    return packets


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    path = tmp_path_factory.mktemp("packets") / "adc_data_Raw_0.bin"

    def open_packets(packets, layout=LAYOUT):
        path.write_bytes(b"".join(packet for packet, _ in packets))
        return open_capture(path, layout=layout)

    return open_packets


def frames(capture):
    return np.stack([capture.frame(index) for index in range(capture.frames)])


def what_arrived(packets):
    held = np.zeros(len(DATA), bool)
    for _, span in packets:
        held[span] = True
    return np.where(held.reshape(12, 8, 1, RAMP_BYTES).all(axis=3, keepdims=True), CUBES, 0)


@given(
    st.booleans(),
    st.lists(st.tuples(st.sampled_from(["lose", "repeat", "move"]), *[st.integers(0, 24)] * 2)),
)
def test_each_sample_is_placed_exactly(opened, studio, mishaps):
    *packets, last = packets_of(DATA, studio)
    for mishap, index, place in mishaps[:8]:
        index %= len(packets)
        packet = packets[index] if mishap == "repeat" else packets.pop(index)
        if mishap != "lose":
            packets.insert(place, packet)
    capture = opened([*packets, last])
    assert capture.frames == len(CUBES)
    assert np.array_equal(frames(capture), what_arrived([*packets, last]))


@EITHER_HEADER
@pytest.mark.parametrize("lengths", [[1456, 1000, 1456, 2, 2, 400], [1024] * 36, [2]])
def test_short_packets_are_read_whole(opened, studio, lengths):
    assert np.array_equal(frames(opened(packets_of(DATA, studio, lengths))), CUBES)


def test_a_packet_of_unknown_length_counts_as_lost(opened):
    packets = packets_of(DATA, False, [1456] * 5 + [300])
    del packets[6]
    assert np.array_equal(frames(opened(packets)), what_arrived(packets[:5] + packets[6:]))


@EITHER_HEADER
def test_the_notes_count_the_mishaps(opened, studio):
    packets = packets_of(DATA, studio)
    assert len(opened(packets).notes) == 1
    packets[3:9] = [packets[4], packets[3], packets[7], packets[7], packets[8]]
    _, lost, moved, repeated = opened(packets).notes
    assert lost.startswith(f"lost packets: 2, or {2 * 1456 / len(DATA):.2%}")
    assert "out of order" in moved and repeated.startswith("1 packet came twice")


@EITHER_HEADER
def test_zeros_that_were_sent_are_samples(opened, studio):
    cubes = CUBES.copy()
    cubes[1, 2, :3] = 0
    capture = opened(packets_of(words_of(cubes, "2-lane").tobytes(), studio))
    assert np.array_equal(frames(capture), cubes)


@EITHER_HEADER
def test_a_late_start_is_aligned_to_the_streams_frames(opened, studio):
    frame_bytes = 8 * RAMP_BYTES
    start = 1456 * 3_000_001  # beyond 32 bits
    skip = start % frame_bytes
    capture = opened(packets_of(DATA[skip:], studio, number=3_000_002, start=start))
    expected = CUBES.copy()
    expected[0, : -(-skip // RAMP_BYTES)] = 0
    assert np.array_equal(frames(capture), expected)
    assert f"is frame {start // frame_bytes:,} of" in capture.notes[-1]


@EITHER_HEADER
@pytest.mark.parametrize("kept", [3, 12, 700])
def test_a_file_may_end_inside_a_packet(opened, studio, kept):
    packets = packets_of(DATA, studio)
    packets[20:] = [(packets[20][0][:kept], None)]
    assert np.array_equal(frames(opened(packets)), CUBES[:9])


@EITHER_HEADER
def test_joined_recordings_are_refused(opened, studio):
    with pytest.raises(InputError, match="two recordings"):
        opened(packets_of(DATA, studio) + packets_of(DATA[::-1], studio))


@EITHER_HEADER
@pytest.mark.parametrize("index", [0, 18])
def test_a_packet_that_lacks_some_bytes_counts_as_lost(opened, studio, index):
    packets = packets_of(DATA, studio)
    packet, _ = packets[index]
    packets[index] = (packet[:500] + packet[601:], slice(0))
    assert np.array_equal(frames(opened(packets)), what_arrived(packets))


@EITHER_HEADER
def test_a_damaged_byte_count_misplaces_nothing(opened, studio):
    packets = packets_of(DATA, studio)
    damaged = bytearray(packets[7][0])
    damaged[8 if studio else 4] ^= 16
    packets[7] = (bytes(damaged), None)
    # Its header was also the proof of the packet before it.
    assert np.array_equal(frames(opened(packets)), what_arrived(packets[:6] + packets[8:]))


@EITHER_HEADER
def test_headers_that_break_off_are_refused(opened, studio):
    with pytest.raises(InputError, match="break off near byte 13,"):
        opened([*packets_of(DATA, studio)[:10], (DATA, None)])


@pytest.mark.parametrize("level", [0.3, 1, 3, 1000])
def test_bare_samples_are_not_taken_for_packets(tmp_path, level):
    for seed in range(20):
        words = np.random.default_rng(seed).normal(0, level, 20_000).round()
        words.astype("<i2").tofile(tmp_path / "a.bin")
        assert packet_stream(JoinedFiles([tmp_path / "a.bin"])) is None


def test_memory_does_not_grow_with_the_packets(tmp_path):
    peaks = []
    for copies in (200, 800):
        packets = packets_of(DATA * copies, False)
        (tmp_path / "a.bin").write_bytes(b"".join(packet for packet, _ in packets))
        tracemalloc.start()
        assert packet_stream(JoinedFiles([tmp_path / "a.bin"])).size_bytes == copies * len(DATA)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


@pytest.mark.parametrize("kind", ["real", "real-interleaved"])
@pytest.mark.parametrize("filler", [0, -1])
@pytest.mark.parametrize("in_packets", [False, True])
def test_filler_of_either_value_is_skipped(opened, kind, filler, in_packets):
    cubes = noise((3, 8, 4, 24), real=True)
    pairs = words_of(cubes, kind).reshape(-1, 2)
    data = np.hstack([pairs, np.full_like(pairs, filler)]).tobytes()
    packets = packets_of(data, False) if in_packets else [(data, None)]
    capture = opened(packets, Dca1000(kind, 8, 4, 24))
    assert np.array_equal(frames(capture), cubes)
    assert "filler" in capture.notes[-1]


def test_two_very_weak_rx_are_no_filler(opened):
    cubes = noise((3, 8, 4, 24), real=True)
    cubes[:, :, 2:] = np.random.default_rng(0).normal(0, 0.4, (3, 8, 2, 24)).round()
    data = words_of(cubes, "real-interleaved").tobytes()
    capture = opened([(data, None)], Dca1000("real-interleaved", 8, 4, 24))
    assert np.array_equal(frames(capture), cubes)


def test_lvds_headers_are_refused_by_name(opened):
    with pytest.raises(InputError, match="lvdsStreamCfg"):
        opened([(DATA, None)], Dca1000("2-lane", 8, 4, 24, lvds_header=True))


def split(folder, data, *cuts):
    """Write the data as the recorder's numbered files."""
    paths = [folder / f"adc_Raw_{number}.bin" for number in range(len(cuts) + 1)]
    for path, start, stop in zip(paths, (0, *cuts), (*cuts, None), strict=True):
        path.write_bytes(data[start:stop])
    return paths


@pytest.mark.parametrize("studio", [None, False, True])
@pytest.mark.parametrize("cuts", [(1456, 2912, 14560), (777,), (16 * RAMP_BYTES,)])
def test_a_recording_goes_on_in_the_next_files(tmp_path, studio, cuts):
    data = DATA if studio is None else b"".join(packet for packet, _ in packets_of(DATA, studio))
    capture = open_capture(split(tmp_path, data, *cuts)[0], layout=LAYOUT)
    assert np.array_equal(frames(capture), CUBES)
    assert "goes on in adc_Raw_1.bin" in capture.notes[0]


@pytest.mark.parametrize("first_is_there", [True, False])
def test_a_later_file_is_read_only_if_it_begins_with_a_frame(tmp_path, first_is_there):
    first, second, third = split(tmp_path, DATA, 3 * 1456, 16 * RAMP_BYTES)
    if not first_is_there:
        first.unlink()
    with pytest.raises(InputError, match=r"inside a frame\. Give the first file, adc_Raw_0\.bin"):
        open_capture(second, layout=LAYOUT)
    assert np.array_equal(frames(open_capture(third, layout=LAYOUT)), CUBES[2:])


def test_a_missing_file_and_one_of_an_older_recording_are_named(tmp_path):
    first, second, _ = split(tmp_path, DATA, 5 * 1456, 10 * 1456)
    second.unlink()
    assert "adc_Raw_1.bin is missing" in open_capture(first, layout=LAYOUT).notes[0]
    split(tmp_path, DATA, 5 * 1456, 20 * 1456)
    first.write_bytes(DATA[: 24 * RAMP_BYTES])
    capture = open_capture(first, layout=LAYOUT)
    assert np.array_equal(frames(capture), CUBES[:3])
    assert "complete without adc_Raw_1.bin" in capture.notes[0]


BOARD = noise((3, 8, 16, 24))


@pytest.fixture
def master(tmp_path):
    for index, chip in enumerate(["master", "slave1", "slave2", "slave3"]):
        words = words_of(BOARD[:, :, 4 * index : 4 * index + 4], "cascade")
        words.tofile(tmp_path / f"{chip}_0000_data.bin")
    return tmp_path / "master_0000_data.bin"


def board(path, rx=16):
    return open_capture(path, layout=Dca1000("cascade", 8, rx, 24))


@pytest.mark.parametrize("rx", [4, 8, 12, 16])
def test_the_slaves_are_read_as_far_as_asked(master, rx):
    assert np.array_equal(frames(board(master, rx)), BOARD[:, :, :rx])
    assert board(master, rx).notes == ()


def test_a_slave_can_be_read_alone_but_leads_no_others(master):
    slave = master.with_name("slave2_0000_data.bin")
    assert np.array_equal(frames(board(slave, 4)), BOARD[:, :, 8:12])
    with pytest.raises(InputError, match="Give master_0000_data"):
        board(slave)


def test_a_missing_slave_is_named(master):
    master.with_name("slave2_0000_data.bin").unlink()
    with pytest.raises(InputError, match=r"slave2_0000_data\.bin too.*--rx 4"):
        board(master)
    with pytest.raises(InputError, match="cannot have 6"):
        board(master, 6)


@pytest.mark.parametrize("valid, read, note", [(2, 2, "2 valid frames"), (5, 3, "holds only 3")])
def test_the_index_counts_the_frames(master, valid, read, note):
    master.with_name("master_0000_idx.bin").write_bytes(struct.pack("<4IQ", 7, 1, 0, valid, 0))
    capture = board(master)
    assert np.array_equal(frames(capture), BOARD[:read])
    assert len(capture.notes) == 1 and note in capture.notes[0]


@pytest.mark.parametrize("content, cause", [(bytes(24), "no valid frame"), (b"ab", "damaged")])
def test_a_bad_index_is_named(master, content, cause):
    master.with_name("master_0000_idx.bin").write_bytes(content)
    with pytest.raises(InputError, match=f"master_0000_idx.bin.* {cause}"):
        board(master)


def test_a_short_slave_sets_the_length(master):
    slave = master.with_name("slave3_0000_data.bin")
    slave.write_bytes(slave.read_bytes()[: 2 * 8 * RAMP_BYTES])
    assert np.array_equal(frames(board(master)), BOARD[:2])
    assert "3, 3, 3, 2 frames" in board(master).notes[0]
