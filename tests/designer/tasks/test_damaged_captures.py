"""Sound captures are accepted, and each Tx of a damaged one is withheld or right.

Both promises are rates, so each test draws a fixed number of captures and counts the exceptions.
The long profile draws as many as `python -m benchmarks damage` does.
"""

import json
from functools import partial

import numpy as np
import pytest
from hypothesis import settings

from designer import clean, find_spurs, find_targets
from tests.support.cubes import rms
from tests.support.damage import DAMAGES, jam_with_a_tone, shift_ramps, shift_rows
from tests.support.varied_captures import (
    damaged_capture,
    misses_in_sigmas,
    plain_capture,
    sound_capture,
)

SCALE = settings().max_examples  # 40 by default, and 1,000 in the long profile


def test_at_most_1_in_200_sound_captures_is_refused_and_sigma_is_true():
    runs = [misses_in_sigmas(*sound_capture(seed)) for seed in range(2 * SCALE)]
    assert sum(not run for run in runs) <= len(runs) / 200
    assert 0.5 < rms(np.concatenate(runs)) < 1.2


def test_at_most_1_in_2000_damaged_captures_is_wrong_and_many_keep_their_numbers():
    runs = [misses_in_sigmas(*damaged_capture(seed)) for seed in range(4 * SCALE)]
    assert sum(max(run, default=0) > 4 for run in runs) <= len(runs) / 2000
    assert np.mean([bool(run) for run in runs]) > 0.5


@pytest.mark.parametrize(
    ("damage", "seed"),
    [
        (shift_ramps, 12774),  # at ramp 4, and small
        (shift_ramps, 15154),  # among the last ramps, where no predictor reaches
        (shift_rows, 12552),  # vague later frames outvote a sure first one
        (jam_with_a_tone, 21177),  # on one peak of an echo
    ],
)
def test_damage_that_is_hard_to_see(damage, seed):
    rng = np.random.default_rng(seed)
    frames, sent, truth = plain_capture(rng)
    assert max(misses_in_sigmas(damage(frames, rng), sent, truth), default=0) < 4


@pytest.mark.parametrize("seed", [1606, 2218, 2932, 4003, 4679])
def test_losses_between_frames_that_are_hard_to_see(seed):
    assert max(misses_in_sigmas(*damaged_capture(seed)), default=0) < 4


def answers(frames, sent):
    """What `spurs`, `clean` and `targets` give: each one's result, and its reason for none."""
    for call, field in (
        (find_spurs, "code"),
        (partial(clean, code=sent), "frames"),
        (partial(find_targets, code=sent), "targets"),
    ):
        answer = json.loads(json.dumps(call(frames).to_dict(), allow_nan=False))
        yield answer[field], answer["reason"]


@pytest.mark.parametrize("kind", range(len(DAMAGES)), ids=[damage.__name__ for damage in DAMAGES])
def test_the_other_commands_give_a_result_or_a_reason_for_a_damaged_capture(kind):
    frames, sent, _ = damaged_capture(kind)
    assert all(result or reason for result, reason in answers(frames[:3], sent))


@pytest.mark.parametrize("seed", range(12))
def test_clean_and_targets_give_their_result_on_a_sound_capture(seed):
    frames, sent, _ = sound_capture(seed)
    _, *with_a_code = answers(frames, sent)
    assert all(result and not reason for result, reason in with_a_code)
