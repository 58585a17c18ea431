"""A suggested command keeps what the user typed, and parses to the same values."""

import shlex

import pytest

from designer.cli import ddmcal
from designer.cli.retyping import same_command, with_typed_flags
from designer.model.suggestions import COMMAND_BREAK, command_line
from designer.report.text.layout import paragraph


def context_of(line):
    """The context of a command line, which is parsed and not run."""
    command, context, words = ddmcal, None, shlex.split(line)
    while hasattr(command, "commands"):
        context = command.context_class(command, context, words.pop(0))
        command = command.get_command(context, words[0])
    return command.make_context(words[0], words[1:], context)


@pytest.mark.parametrize(
    "line",
    [
        "ddmcal design --profile 'my radar.cfg' --no-on-grid --no-simulate --json -o s.json",
        "ddmcal design --orders 4,3 --factors 1,2 --bits=6bit --sequential --time-limit 2.5",
        "ddmcal export \"it's.json\" --format ti-cfg --cfg 'a $b.cfg' --frame 0 --dither",
        "ddmcal estimate adc.bin --sign - --code 0,1/8,90deg --no-sample-swap",
        "ddmcal catalog verify folder --deep",
    ],
)
def test_the_same_command_means_the_same(line):
    with context_of(line) as typed:
        again = same_command()
    assert context_of(again).params == typed.params


def test_a_change_adds_replaces_or_takes_away_a_flag():
    with context_of("ddmcal design -o s.json --tx 4 --max-order 5 --ramps 64"):
        changed = same_command(max_order=7, ramps=None, sequential=True)
    assert changed == "ddmcal design --tx 4 --max-order 7 --sequential -o s.json"


def test_a_long_command_stays_on_one_line():
    command = command_line("design", profile=100 * "a" + " b.cfg", max_frames=3)
    *prose, last = paragraph(f"{30 * 'Some words. '}Run:{COMMAND_BREAK}{command}").split("\n")
    assert last.strip() == command and max(map(len, prose)) <= 80


def test_a_suggestion_of_the_library_gets_the_flags_that_its_command_takes():
    advice = f"Run:{COMMAND_BREAK}ddmcal code --tx 4"
    with context_of("ddmcal design --profile paper --criterion diverse --bits 7 -o s.json"):
        assert with_typed_flags(advice) == f"{advice} --profile paper --bits 7 -o s.json"
        assert with_typed_flags(advice, ("profile", "output")) == f"{advice} --bits 7"
        for other in (
            "ddmcal code finds one.",
            "a: ddmcal b --c",
        ):
            assert with_typed_flags(other) == other
