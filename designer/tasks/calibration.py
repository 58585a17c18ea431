"""The closed loop on a live radar."""

from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from designer.model.schedule import Schedule, given_schedule
from designer.tasks.export_steps import refuse_invalid
from designer.tasks.sent import shifter_bits
from designer.tasks.simulation import plan_of, usual_ramps
from simulator.base.files import PathLike
from simulator.base.validation import MAX_RAMPS, InputError, number, one_of, shown, switch, whole
from simulator.calibration.calibrator import CalibrationLoop, FrameOutcome
from simulator.calibration.known_errors import KnownErrors
from simulator.calibration.learner import TxLearner
from simulator.calibration.rounds import FINE_SIGMA_DEG
from simulator.io.captures.capture import open_capture
from simulator.loop.deadline import Deadline
from simulator.model.error_table import ErrorTable
from simulator.model.phases import Cube
from simulator.receiver.frames.code_fit import SIGNS


class Calibrator(CalibrationLoop):
    """Calibrates a running radar: it hands out tables, and learns from the recorded frames.

    This is the loop that `simulate` confirms, and its tables are those that `export` makes of
    the errors that it saves. Keep feeding it after it has settled, and it follows drift.

    Parameters
    ----------
    schedule : Schedule
        Calibration frames or a self-calibrating code. On a real shifter it should be robust.
    gain_control : bool
        For an I/Q shifter that can set its amplitude: correct the gains too.
    dither : bool
        Give the operational table a state for each ramp, which reaches between the states.
    errors : ErrorTable or path, optional
        What is known already, such as the file that an earlier Calibrator saved.
    temperature_c : float, optional
        The chip's temperature in degrees Celsius. It chooses among the temperatures of `errors`,
        and labels what is saved. The other temperatures are saved unchanged.
    sign : {"auto", "+", "-"}
        "-" if the receiver mirrors the phase.
    bits : int, optional
        Bits of the phase shifter, for a schedule that was designed without them.
    ramps : int, optional
        The length of a frame. The default is the schedule's, or else that of `simulate`.
    sigma_deg : float
        It settles once the errors are known to this standard deviation.

    Raises
    ------
    InputError
        If the schedule fails the audit or calibrates no Tx, or an argument does not suit it.

    Examples
    --------
    >>> from designer import Frame, Problem
    >>> frame = Frame(orders=(3,), factors=(1,), calibrates=(0,))
    >>> calibrator = Calibrator(Schedule(problem=Problem(tx=1, code="1/3"), frames=[frame]))
    >>> echo = np.exp(0.3j * np.arange(256)[:, None, None] + 2j * np.arange(32))
    >>> while not calibrator.settled:
    ...     phase = np.radians(calibrator.next_table().phases_deg[0])
    ...     sent = np.exp(1j * (phase + 0.05 * np.cos(phase)))
    ...     outcome = calibrator.update(sent[:, None, None] * echo)
    >>> np.round(calibrator.operational_table().phases_deg[0, :3]).tolist()
    [357.0, 121.0, 241.0]
    """

    def __init__(
        self,
        schedule: Schedule,
        gain_control: bool = False,
        dither: bool = False,
        errors: ErrorTable | PathLike | None = None,
        *,
        temperature_c: float | None = None,
        sign: str = "auto",
        bits: int | None = None,
        ramps: int | None = None,
        sigma_deg: float = FINE_SIGMA_DEG,
    ) -> None:
        schedule = given_schedule(schedule)
        refuse_invalid(schedule)
        bits = shifter_bits(schedule.problem.bits, bits)
        schedule = replace(schedule, problem=replace(schedule.problem, bits=bits))
        gathers = schedule.robust or schedule.self_calibrating
        plan = plan_of(
            schedule,
            switch("dither", dither),
            switch("gain_control", gain_control),
            gathers,
            Deadline(),
        )
        if not plan.calibrated:
            raise InputError("no frame of the schedule calibrates a Tx. Design one that does.")
        ramps = usual_ramps(schedule) if ramps is None else ramps
        ramps = whole("ramps", ramps, max(schedule.min_ramps or 0, 3), MAX_RAMPS)
        known = KnownErrors.read(errors, plan.bits, temperature_c)
        new_learner = partial(
            TxLearner, plan, known.of_radar(schedule.problem.tx).table,
            number("sigma_deg", sigma_deg, 0.001, 10),
        )  # fmt: skip
        super().__init__(plan, ramps, known, new_learner, one_of("the sign", sign, SIGNS))
        self._shape: tuple[int, ...] | None = None  # of the frames that were used

    def update(self, samples: Cube) -> FrameOutcome:
        """Learn from the frame that was recorded with the table of `next_table`.

        A frame that is empty, jammed or damaged is skipped and changes nothing, so `next_table`
        gives the same table again.

        Parameters
        ----------
        samples : array
            The raw ADC samples, real or complex. Axes: ramp, rx, sample.

        Returns
        -------
        FrameOutcome
            `.used` says whether the frame counted, and `.reason` why it did not.

        Raises
        ------
        InputError
            If the samples have the wrong shape, or no table is waiting for its frame.
        """
        samples = self._of_right_shape(samples)
        index = self._awaited()[1]
        if not np.isfinite(samples).all():
            return FrameOutcome(index, "some samples are NaN or infinite")
        if not samples.any():
            return FrameOutcome(index, "the samples are all zeros")
        # The matrices are small, so more threads only wait for each other.
        with threadpool_limits(1):
            outcome = super().update(open_capture(samples, axes="ramp,rx,sample").frame(0))
        if outcome.used:
            self._shape = samples.shape
        return outcome

    def _of_right_shape(self, samples: object) -> Cube:
        try:
            cube = np.asarray(samples)
        except ValueError:  # rows of different lengths
            cube = np.asarray(None)
        if cube.dtype.kind not in "iufc":
            raise InputError(
                f"the frame is {shown(samples)}, which is no array of numbers. Give its ADC "
                "samples, with the axes ramp, rx, sample."
            )
        if cube.ndim != 3 or len(cube) != self._ramps or not cube.size:
            raise InputError(
                f"the frame has the shape {cube.shape}, but it must have the axes ramp, rx, "
                f"sample, with the table's {self._ramps} ramps. Give one whole frame."
            )
        if self._shape not in (None, cube.shape):
            raise InputError(
                f"the frame has the shape {cube.shape}, but the earlier ones had {self._shape}. "
                "Keep the receiver's settings, or make a new Calibrator with errors=old.errors."
            )
        return cube
