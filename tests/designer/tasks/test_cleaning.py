"""`clean`, judged against the same capture from a radar without errors."""

import json
import pickle
import tracemalloc
from dataclasses import replace
from fractions import Fraction
from itertools import repeat

import numpy as np
import pytest

from designer import Frame, InputError, Problem, Schedule, clean, save_plot
from designer.cli import run
from simulator import open_capture
from simulator.receiver.cleaning.canceller import Canceller
from simulator.receiver.frames.stream import open_stream
from simulator.world.replay import Replay
from tests.support.cubes import code_of
from tests.support.ghosts import (
    SHAPE,
    STOCK,
    WINDOWS,
    Point,
    db,
    echoes,
    empty_lines,
    errors,
    level_at,
    pair,
    points,
    power_map,
    worst_ghost_db,
)
from tests.support.recordings import recording

SMALL = (96, 2, 128)
TWELVE = ",".join(f"{slot}/64" for slot in (0, 3, 7, 12, 20, 25, 31, 38, 44, 50, 55, 61))


def capture(text, by_frame, rng, count=6, static=False, shape=SMALL, **options):
    """Recorded frames, ideal ones, and the targets of each. `by_frame` gives the errors."""
    scenes = [points(rng, count, static=static, shape=shape) for _ in by_frame]
    frames = [
        pair(text, own, scene, rng, shape=shape, **options)
        for own, scene in zip(by_frame, scenes, strict=True)
    ]
    return *np.array(frames).swapaxes(0, 1), scenes


def gains_db(text, recorded, cleaned, ideal, scenes, window="hann"):
    """By frame, how far the worst ghost fell."""
    return np.array(
        [
            worst_ghost_db(before, truth, text, scene, window)
            - worst_ghost_db(after, truth, text, scene, window)
            for before, after, truth, scene in zip(recorded, cleaned, ideal, scenes, strict=True)
        ]
    )


def hidden_under(target, own, line, over_spur_db, rng, shape=SHAPE):
    """A target from the same direction whose first peak lies on a spur, and is about as strong."""
    place = target.range_bin, target.doppler_turns + float(line)
    spur_db = db(level_at(echoes(STOCK, own, [target], shape), *place))
    return Point(*place, target.sine, spur_db + over_spur_db, rng.random())


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (STOCK, {}),
        (STOCK, {"static": True}),
        (STOCK, {"real": True, "shape": (127, 1, 125)}),
        (STOCK, {"shape": (64, 16, 128)}),
        (STOCK, {"shape": (24, 4, 128)}),
        (STOCK, {"floor_dbc": -300}),
        ("1/10,1/5,1/2,4/5", {"shape": (128, 2, 128)}),
        ("0,1/8,1/2,5/8", {"static": True}),
        ("0,1/8,2/5,5/6", {"shape": (512, 1, 128)}),
    ],
)
def test_ghosts_fall_under_any_window_and_the_rest_stays(text, options):
    rng = np.random.default_rng(0)
    recorded, ideal, scenes = capture(text, [errors(text, rng)] * 2, rng, **options)
    cleaned = clean(recorded, text).samples
    assert cleaned.shape == recorded.shape
    assert cleaned.dtype == (np.float32 if options.get("real") else np.complex64)
    for window in WINDOWS:
        least_db = 15 if window == "none" else 20
        assert gains_db(text, recorded, cleaned, ideal, scenes, window).min() > least_db
    for target in scenes[0]:
        for shift in code_of(text):
            place = target.range_bin, target.doppler_turns + float(shift)
            assert abs(db(level_at(cleaned[0], *place) / level_at(recorded[0], *place))) < 0.1
    # No new ghost anywhere: the error grows nowhere by more than 1/1000 of the worst ghost.
    before, after = (power_map(own[0] - ideal[0]) for own in (recorded, cleaned))
    assert (after < 2 * before + 1e-3 * before.max()).all()


def test_the_noise_floor_stays_under_any_window():
    rng = np.random.default_rng(1)
    recorded, ideal, _ = capture(STOCK, [errors(STOCK, rng)], rng, floor_dbc=-45, shape=SHAPE)
    done = clean(recorded, STOCK)
    assert done.frames_changed == 1
    for window in WINDOWS:
        noise = power_map(ideal[0], window) < 10 ** (-43 / 10)
        floors = [np.median(power_map(own[0], window)[noise]) for own in (done.samples, recorded)]
        assert abs(db(floors[0] / floors[1])) < 0.1


def test_cells_that_are_cancelled_in_batches_give_the_same(monkeypatch):
    rng = np.random.default_rng(19)
    recorded = capture(STOCK, [errors(STOCK, rng)], rng)[0]
    whole = clean(recorded, STOCK).samples
    monkeypatch.setattr("simulator.receiver.cleaning.canceller._BATCH_VALUES", 2000)
    assert np.abs(clean(recorded, STOCK).samples - whole).max() < 1e-5


def test_twelve_tx_in_64_slots_are_cleaned():
    rng = np.random.default_rng(2)
    frames = capture(TWELVE, [errors(TWELVE, rng)] * 6, rng, 7, True, (256, 1, 128))
    done = clean(frames[0], TWELVE)
    assert done.spur_after_dbc < done.spur_before_dbc - 20
    assert gains_db(TWELVE, frames[0][:1], done.samples[:1], frames[1][:1], frames[2][:1]) > 20


@pytest.mark.parametrize("text", [STOCK, "0,1/8,1/2,3/4"])
@pytest.mark.parametrize("given", [True, False])
def test_a_receiver_that_mirrors_the_phase_is_cleaned_too(text, given):
    rng = np.random.default_rng(3)
    recorded, ideal, scenes = capture(text, [errors(text, rng)], rng, count=4, shape=SHAPE)
    done = clean(recorded[:, ::-1], text if given else None)
    assert gains_db(text, recorded, done.samples[:, ::-1], ideal, scenes) > 20
    if given and text != STOCK:
        strongest = scenes[0][0]
        assert done.sign == "-" and [spur.shift for spur in done.spurs] == empty_lines(text)
        peaks = np.sort(np.argsort(done._comparison.cuts[0])[-4:])
        assert (peaks / 96).tolist() == code_of(text)
        for spur in done.spurs:
            turns = strongest.doppler_turns + float(spur.shift)
            level_db = db(level_at(recorded[0], strongest.range_bin, turns))
            assert spur.before_dbc == pytest.approx(level_db, abs=1)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("over_spur_db", "frames"), [(0, 1), (0, 3), (12, 1), (-8, 1)])
def test_a_target_on_a_spurs_line_keeps_its_level(seed, over_spur_db, frames):
    rng = np.random.default_rng(seed)
    own, scene = errors(STOCK, rng), points(rng, 7, static=frames > 1)
    ghosts = [hidden_under(scene[0], own, line, over_spur_db, rng) for line in empty_lines(STOCK)]
    hidden = max(ghosts, key=lambda point: point.db)
    both = np.array([pair(STOCK, own, [*scene, hidden], rng) for _ in range(frames)])
    (recorded, ideal), cleaned = both[0], clean(both[:, 0], STOCK).samples[0]
    place, alone = (hidden.range_bin, hidden.doppler_turns), echoes(STOCK, own, [hidden])
    assert abs(db(level_at(cleaned, *place) / level_at(alone, *place))) < 1
    # Nor does it teach the other targets a false leakage.
    assert gains_db(STOCK, [recorded], [cleaned], [ideal], [scene[1:]]) > 15


def test_the_figure_after_is_held_out_and_the_bound_ignores_a_hidden_target():
    rng = np.random.default_rng(4)
    own, scene = errors(STOCK, rng), points(rng, 7)
    hidden = replace(hidden_under(scene[0], own, Fraction(1, 6), 0, rng), db=-30)
    recorded, ideal = pair(STOCK, own, [*scene, hidden], rng)
    done = clean(recorded, STOCK)
    assert done.spur_after_dbc == pytest.approx(-30, abs=1)
    assert done.spur_output_dbc == pytest.approx(done.spur_after_dbc, abs=0.1)
    (frame,) = Canceller(open_stream(open_capture(recorded), [code_of(STOCK)], 0, "+")).frames()
    turns, ranges = zip(*((t.doppler_turns, t.range_bin) for t in scene), strict=True)
    left_dbc = frame.spur_left_dbc([*turns, 0.3], [*ranges, 100])
    assert np.isnan(left_dbc[-1]) and (left_dbc[:-1] < -40).all()
    for target, bound_dbc in zip(scene, left_dbc, strict=False):
        assert worst_ghost_db(frame.samples, ideal, STOCK, [target]) - target.db < bound_dbc


def test_a_target_that_the_others_clear_refines_its_own_prediction():
    rng = np.random.default_rng(5)
    own, (first, *rest) = errors(STOCK, rng), points(rng, 7, span_db=0)
    scene = [first, *(replace(target, db=-28) for target in rest)]
    recorded, ideal = pair(STOCK, own, scene, rng)
    done = clean(recorded, STOCK)
    assert done.spur_before_dbc - 12 > done.spur_after_dbc > -62
    assert worst_ghost_db(done.samples[0], ideal, STOCK, [first]) < -66


def test_a_direction_that_nothing_teaches_is_left_and_named():
    rng = np.random.default_rng(6)
    scene = [Point(10.3, 0, 0.61), *(Point(20.4 + 8 * k, 0, 0, -3 - k, k / 7) for k in range(5))]
    recorded, ideal = pair(STOCK, errors(STOCK, rng), scene, rng)
    done = clean(recorded, STOCK)
    assert gains_db(STOCK, [recorded], done.samples, [ideal], [scene[1:]]) > 25
    assert level_at(done.samples[0] - recorded, 10.3, 1 / 3) < 1e-9
    assert "keeps its spurs at" in done.notes[-1] and "1/3" in done.notes[-1]


@pytest.mark.parametrize(
    ("text", "scene", "note"),
    [
        (STOCK, [Point(20.5, 0, 0.3)], "did not help"),
        (STOCK, [Point(20.5, 0.2, 0.3), Point(20.5, 0.73, -0.4)], "did not help"),
        (STOCK, [], "without a strong target"),
        ("0,1/4,1/2,3/4", points(np.random.default_rng(0)), "no empty line"),
    ],
)
@pytest.mark.parametrize("floor_dbc", [-60, -120])
def test_what_cannot_be_learnt_stays_bit_for_bit(text, scene, note, floor_dbc):
    rng = np.random.default_rng(7)
    own = errors(text, rng)
    frames = [pair(text, own, scene, rng, shape=SMALL, floor_dbc=floor_dbc)[0] for _ in range(3)]
    recorded = np.array(frames, np.complex64)
    done = clean(recorded, text)
    assert np.array_equal(done.samples, recorded) and done.frames_changed == 0
    assert note in " ".join(done.notes) and done.spur_after_dbc == pytest.approx(
        done.spur_before_dbc, abs=0.01
    )


def test_a_radar_without_spurs_stays_bit_for_bit():
    recorded = capture(STOCK, [None] * 3, np.random.default_rng(8))[0].astype(np.complex64)
    done = clean(recorded, STOCK)
    assert np.array_equal(done.samples, recorded) and not done.spurs
    assert "no spur stands out" in done.notes[-1]


def test_lines_that_follow_no_peak_are_not_made_worse():
    rng = np.random.default_rng(9)
    for _ in range(6):
        scene = points(rng, 4)
        recorded, ideal = pair(STOCK, None, [], rng, shape=SMALL)
        for target in scene:  # each with errors of its own, so that none predicts another
            recorded += echoes(STOCK, errors(STOCK, rng), [target], SMALL)
        ideal += echoes(STOCK, None, scene, SMALL)
        assert gains_db(STOCK, [recorded], clean(recorded, STOCK).samples, [ideal], [scene]) > -1


@pytest.mark.parametrize(
    ("course", "count"),
    [
        ([0] * 12, 1),
        ([0] * 7 + [1] * 9, 1),
        ([0] * 4 + [1] + [0] * 3, 6),
        (np.linspace(0, 1, 20), 6),
    ],
    ids=["steady", "sudden change", "one odd frame", "drift"],
)
def test_frames_are_pooled_as_far_as_they_agree(course, count):
    rng = np.random.default_rng(10)
    one, two = errors(STOCK, rng), errors(STOCK, rng)
    by_frame = [[a + share * (b - a) for a, b in zip(one, two, strict=True)] for share in course]
    recorded, ideal, scenes = capture(STOCK, by_frame, rng, count)
    left_db = list(
        map(worst_ghost_db, clean(recorded, STOCK).samples, ideal, repeat(STOCK), scenes)
    )
    worst_db = max(map(worst_ghost_db, recorded, ideal, repeat(STOCK), scenes))
    assert max(left_db) < worst_db - 15 and np.median(left_db) < worst_db - 25


def test_each_rx_gets_its_own_leakage_only_where_they_differ():
    rng = np.random.default_rng(11)
    own, scene = errors(STOCK, rng), points(rng, 7)
    same, ideal = pair(STOCK, own, scene, rng)
    assert {spur.learnt for spur in clean(same, STOCK).spurs} == {"pooled"}
    apart = same.copy()
    for rx in range(SHAPE[1]):
        apart[:, rx] += (echoes(STOCK, errors(STOCK, rng, 1), scene) - echoes(STOCK, None, scene))[
            :, rx
        ]
    done = clean(apart, STOCK)
    assert {spur.learnt for spur in done.spurs} == {"per Rx"}
    assert gains_db(STOCK, [apart], done.samples, [ideal], [scene]) > 15


def test_leakage_that_no_tx_s_own_errors_can_cause_is_cancelled():
    rng = np.random.default_rng(12)
    scene = points(rng, 7)
    ideal = pair(STOCK, None, scene, rng)[0]
    # The Tx at shift 0 alone, which has no errors of its own, is pulled onto the line at 1/6.
    recorded = ideal + 0.02 * echoes("1/6", None, scene)
    assert gains_db(STOCK, [recorded], clean(recorded, STOCK).samples, [ideal], [scene]) > 20


def test_lost_ramps_stay_zero_and_teach_nothing_false():
    rng = np.random.default_rng(13)
    recorded, _, scenes = capture(STOCK, [errors(STOCK, rng)] * 3, rng, static=True)
    whole = clean(recorded, STOCK).samples
    for own in (recorded, whole):
        own[:2, [30, 47, 48]] = own[2, 1::6] = 0
    done = clean(recorded, STOCK)
    assert not done.samples[:2, [30, 47, 48]].any() and done.frames_changed == 2
    assert gains_db(STOCK, recorded, done.samples, whole, scenes)[:2].min() > 25
    assert done.spur_output_dbc < -55 and "ramps lost" in done.notes[-1]


@pytest.mark.parametrize("given", [True, False])
def test_each_code_of_a_schedule_is_learnt_apart(given):
    rng, texts = np.random.default_rng(14), [STOCK, "0,1/8,1/2,3/4", "0,1/4,1/3,2/3"]
    parts = [capture(text, [errors(text, rng)] * 2, rng) for text in texts]
    recorded = np.array([parts[(k + 1) % 3][0][k // 3] for k in range(6)])
    frames = [Frame.from_code(code_of(text), [1]) for text in texts]
    schedule = Schedule(problem=Problem(tx=4), frames=frames)
    done = clean(recorded, schedule, first_frame=1) if given else clean(recorded)
    assert done.code is None and len({spur.code for spur in done.spurs}) == 3
    for index, (text, part) in enumerate(zip(texts, parts, strict=True)):
        assert gains_db(text, part[0], done.samples[(index - 1) % 3 :: 3], *part[1:]).min() > 20


def test_a_late_frame_of_another_code_stays_as_it_is():
    rng = np.random.default_rng(15)
    frames = [capture(t, [errors(t, rng)] * n, rng)[0] for t, n in ((STOCK, 4), ("0,1/8,1/5", 1))]
    recorded = np.concatenate(frames).astype(np.complex64)
    done = clean(recorded, STOCK)
    assert done.frames_changed == 4 and np.array_equal(done.samples[4], recorded[4])


def test_lines_too_close_for_the_ramps_are_named():
    rng, text = np.random.default_rng(16), "0,1/7,1/10"
    done = clean(capture(text, [errors(text, rng)], rng)[0], text)
    assert any("two Doppler bins" in note and "2/7, 3/10" in note for note in done.notes)


@pytest.fixture
def words(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(17)
    recorded = capture(STOCK, [errors(STOCK, rng)] * 2, rng, static=True, real=True)[0]
    np.save("in.npy", np.rint(500 * recorded).astype(np.int16))
    return np.load("in.npy")


def test_a_file_and_an_array_give_the_same_and_the_result_travels(words):
    steps = []
    done, kept = (
        clean("in.npy", output="out.npy"),
        clean(words, progress=lambda *a: steps.append(a)),
    )
    assert done == kept and done.samples is None and done.code == tuple(sorted(code_of(STOCK)))
    assert np.array_equal(np.load("out.npy"), kept.samples) and kept.samples.dtype == np.float32
    assert [step[1:] for step in steps] == [(0, 2), (1, 2), (2, 2)]
    copy = pickle.loads(pickle.dumps(kept))
    assert copy == kept and json.loads(json.dumps(copy.to_dict()))["frames_changed"] == 2


def test_a_failure_leaves_the_old_output(words, tmp_path):
    def fail(task, done, total):
        if done:
            raise KeyboardInterrupt

    (tmp_path / "out.npy").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        clean("in.npy", STOCK, "out.npy", progress=fail)
    assert (tmp_path / "out.npy").read_text() == "old" and len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"output": "in.npy"}, "it is an input"),
        ({"output": "out.bin"}, "end its name in .npy"),
        ({"output": 3}, "its path"),
        ({"first_frame": 1}, "without a schedule"),
        ({"sign": "up"}, "choose from"),
    ],
)
def test_bad_arguments_are_refused(words, arguments, said):
    with pytest.raises(InputError, match=said):
        clean(open_capture("in.npy"), **arguments)


def test_the_command_writes_draws_and_refuses(words, tmp_path, capsys):
    assert run(["clean", "in.npy", "-o", "out.npy", "--plot", "out.svg"]) == 0
    text = capsys.readouterr().out
    assert "Wrote out.npy: 2 frames, 2 changed." in text and "pooled" in text
    assert "as recorded" in (tmp_path / "out.svg").read_text()
    assert run(["clean", "in.npy", "--profile", "awr2944", "-o", "two.npy", "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["spur_after_dbc"] < answer["spur_before_dbc"] - 20

    assert run(["clean", "in.npy", "--code", "0,1/8,1/5", "-o", "none.npy"]) == 1
    assert "does not fit" in capsys.readouterr().out and not (tmp_path / "none.npy").exists()
    assert run(["clean", "in.npy", "-o", "in.npy"]) == run(["clean", "in.npy"]) == 2
    assert np.array_equal(np.load("in.npy"), words)
    with pytest.raises(InputError, match="nothing to draw"):
        save_plot(clean(words, "0,1/8,1/5"), "none.png")


def test_memory_does_not_grow_with_the_length(tmp_path):
    rng, peaks = np.random.default_rng(18), []
    frames = capture(STOCK, [errors(STOCK, rng)] * 2, rng, 3, shape=(96, 2, 64))[0]
    clean(frames, STOCK)  # what a process sets up once must not count
    for count in (16, 32):
        opened = open_capture(np.tile(frames.astype(np.complex64), (count, 1, 1, 1)))
        tracemalloc.start()
        clean(opened, STOCK, tmp_path / "out.npy")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.15 * peaks[0]


def test_the_spurs_of_a_real_radar_fall():
    recorded = np.load(recording("ctsai-a100-ddm.npy"))
    done = clean(recorded)

    def lines_db(frames):  # as in the recording's notes: range bin 5, no window in Doppler
        cell = np.fft.rfft(frames[:, :, 0] * np.hanning(1024))[:, :, 5]
        return db((np.abs(np.fft.fft(cell)[:, ::32]) ** 2).sum(axis=0))

    before, after = lines_db(recorded), lines_db(done.samples)
    peaks, empty = [0, 1, 4, 6], [2, 3, 5, 7]
    assert after[peaks] == pytest.approx(before[peaks], abs=0.01)
    assert after[2] < before[2] - 20 and after[empty].max() < before[2] - 10
    assert (after[empty] < before[empty] + 0.1).all()
    assert done.spur_before_dbc == pytest.approx(-36.4, abs=0.5)
    assert done.spur_after_dbc < done.spur_before_dbc - 9
    floors = [np.median([power_map(own) for own in both]) for both in (recorded, done.samples)]
    assert abs(db(floors[0] / floors[1])) < 0.1


def test_a_target_in_antiphase_with_a_real_spur_comes_out():
    recorded = np.load(recording("ctsai-a100-ddm.npy")).astype(float)
    hidden = np.zeros_like(recorded)
    for frame, own in zip(recorded, hidden, strict=True):
        tone = np.exp(2j * np.pi * (np.arange(256)[:, None] / 4 + 4.6 * np.arange(1024) / 1024))
        spur = np.mean(frame[:, 0] * tone.conj() * np.hanning(1024)) * 4
        own[:, 0] = -(spur * tone).real
    mixed = recorded + hidden
    before, after, alone = (
        sum(level_at(frame, 4.6, 1 / 4) for frame in frames)
        for frames in (mixed, clean(mixed).samples, hidden)
    )
    # The target is as right as the held-out prediction of the spur, whose error may oppose it.
    spur = clean(recorded).spurs[0]
    error = 10 ** ((spur.after_dbc - spur.before_dbc) / 20)
    assert before < alone / 100 and abs((after / alone) ** 0.5 - 1) < error < 0.2


def test_the_ghosts_of_a_replay_fall_by_20_db_or_into_the_noise():
    replay = Replay(open_capture(recording("openradar-8ch.npy")), keep_directions=True)
    ramp, code, reached = np.arange(128), code_of(STOCK), []
    for seed in range(12):
        own = errors(STOCK, np.random.default_rng(seed))
        turns = np.array([float(shift) * ramp % 1 for shift in code])
        error = np.array([e[s.numerator * ramp % len(e)] for s, e in zip(code, own, strict=True)])
        recorded, ideal = (
            replay.frame(np.exp(2j * np.pi * sent).astype("c8"), np.random.default_rng(seed))[0]
            for sent in (np.rint(64 * turns) / 64 + error / 360, turns)
        )
        truth = power_map(ideal)
        floor = np.median(truth)
        before, after = (
            power_map(cube - ideal)[truth < 4 * floor].max()
            for cube in (recorded, clean(recorded, STOCK).samples[0])
        )
        assert after < before / 3
        reached.append(after < max(before / 100, floor))
    assert sum(reached) >= 11  # docs/spurs.md gives the share over many errors
