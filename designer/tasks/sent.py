"""What a radar sent while a capture was recorded: one code, or a schedule's frames in turn."""

from collections.abc import Sequence
from dataclasses import dataclass

from designer.model.codes import Code, parse_code
from designer.model.profile import Mode, Profile
from designer.model.schedule import Schedule
from simulator.base.validation import MAX_BITS, InputError, whole
from simulator.io.captures.capture import Capture
from simulator.model.plan import Plan, Step

SentSource = Schedule | Mode | Code | str
"""The ways in which a caller may say what was sent."""


@dataclass(frozen=True)
class Sent:
    """The frames that a capture cycles through, beginning with `plan.steps[first]`.

    `ramps` is the planned length of a frame. `states` holds the states that a configuration
    commands, by Tx and point, where they are not the nearest ones.
    """

    plan: Plan
    first: int
    ramps: int | None = None
    states: Sequence[Sequence[float]] | None = None

    def notes(self, capture: Capture) -> tuple[str, ...]:
        """Where the capture differs from the plan."""
        if self.ramps in (None, capture.ramps):
            return ()
        return (f"The capture has {capture.ramps} ramps a frame, where {self.ramps} were planned.",)


def as_sent(code: SentSource, first_frame: int) -> Sent:
    """A caller's code, mode or schedule, checked."""
    if isinstance(code, Profile):
        raise InputError("the code is a whole profile; give one of its modes, as profile.mode().")
    if isinstance(code, Schedule):
        if not code.frames:
            raise InputError("the schedule has no frames; design one that has.")
        steps = [Step(frame.shifts, frame.calibrates) for frame in code.frames]
        plan = Plan(steps, code.problem.required_orders, code.problem.code, code.problem.bits)
        first = whole("the first frame", first_frame, 0, len(steps) - 1)
        return Sent(plan, first, code.problem.ramps)
    shifts = parse_code(code.code if isinstance(code, Mode) else code)
    plan = Plan([Step(shifts, range(len(shifts)))], (None,) * len(shifts))
    first = whole("the first frame", first_frame, 0, 0)
    if isinstance(code, Mode):
        return Sent(plan, first, code.ramps, code.states)
    return Sent(plan, first)


def shifter_bits(designed: int | None, given: int | None) -> int | None:
    """The bits of the phase shifter: those of a schedule, which a caller may not contradict."""
    if given is None:
        return designed
    given = whole("bits", given, 1, MAX_BITS)
    if designed not in (None, given):
        raise InputError(
            f"bits is {given}, but the schedule was designed for {designed}. "
            f"Leave out --bits, or design it again with --bits {given}."
        )
    return given
