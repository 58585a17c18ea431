"""The receiver's and the estimators' false-alarm rates and limits, each with its reason.

A rate is the probability that noise alone passes one test. Ratios are in power.
"""

# False-alarm rates

DISTURBANCE_RATE = 1e-3
"""Per line and cell, for more than noise around a line. A false alarm lowers one weight."""

OUTLIER_RATE = 5e-6
"""Per measurement, for leaving it out. Rarely enough that the rest keep their variance."""

SPUR_RATE = 5e-6
"""Per spur, for calling it detected: a pass of 1,024 Tx has 30,000 spurs."""

SCATTER_RATE = 0.03
"""For believing the scatter over the claimed variance. A false alarm widens sigma a little."""

MISFIT_RATE = 1e-3
"""For widening a model that does not explain its data, as by amplitude errors."""

# Range cells

IMAGE_REJECTION = 30.0
"""An I/Q receiver keeps its mirror image at least this far below a target."""

PRECISION_FLOOR = 1e-11
"""Against the strongest range bin. Below it, the rounding of single precision makes peaks."""

ROUNDING_NOISE = 1e-14
"""The noise of single precision against the signal: the square of its epsilon."""

# Dense scenes

SAME_DOPPLER_BINS = 0.1
"""A point target has one Doppler in all range bins, to within the coarse search's own error."""

SHARED_BINS = 1.5
"""Cells nearer than this in range and in Doppler share most of their noise under a Hann window."""

# Lines

WEAKEST_TX = 0.005
"""A peak against the median Tx's: 20 dB down, with 3 dB to spare. Lower ones are spurs."""

STRONGEST_SPUR = 0.5
"""Against its peak. Errors of 40 deg rms would be needed for more, so it is another target."""

TYPICAL_SPUR = 0.01
"""Against its peak, for the worst measured shifters: 6 deg rms."""

FREE_SHARE = 0.2
"""The share of the noise that a fit must leave at a Doppler for it to count towards the floor."""

UNRESOLVED_SHARE = 1e-3
"""The share of a line that the fit may lose to its ridge. More would bias a spur by 0.1 %."""

# The joint estimator

# Targets: the CFAR

# Targets: footprints

FOOTPRINT_MARGIN = 1.25
"""In amplitude: 2 dB, for a peak's own noise and for echoes that are not quite points."""

MOVER_BINS = 6
"""In Doppler. The next part of a spread mover shows just beyond the footprint of the last."""

# Targets: verdicts

PEAK_SCATTER = 10.0
"""More than noise and straddling change one peak against another."""

COLLISION = 0.01
"""Another echo of this power, against a peak, turns its channel by up to 6 deg."""

LEAST_USABLE_RAMPS = 0.5
"""Of the Doppler window's weight. With less, the side lobes of the gaps rival the peaks."""

# Targets: the fit

# Damaged captures

CHECKED_CELLS = 6
"""The strongest cells, in which a fault of the whole frame is looked for. It shows in each."""

FAINTEST_FOREIGN = 1e-7
"""Against the peak: -70 dBc passes for 0.02 deg, and side lobes of the window can feign as much."""

FAR_SIGMAS = 4.0
"""How far a frame's estimate may lie from the others'."""

REPEAT_RATE = 3e-3
"""Per harmonic, for calling the frames' errors the same. A false alarm forgoes their averaging."""

LEAST_SCATTER = 0.25
"""Of the claimed variance. Among spread targets sigma is cautious, but not by as much."""

HARMLESS_DEG = 0.3
"""Below the errors of a good shifter."""

# Finding a code

CLEAR_CELL_DB = 25
"""A cell's top peak over its floor. Less leaves no room to tell peaks from noise."""

FAINTEST_PEAK_DB = 25
"""Below a cell's top peak: a Tx that is 20 dB down, with room for antenna patterns and fading."""

STRONG_PEAK = 10 ** (-14 / 10)
"""Against a cell's top peak. Healthy Tx lie above it, and the spurs of 10 deg rms below."""

SURE_PEAK = 10 ** (-10 / 10)
"""Against a cell's top peak. As a spur it would take 35 deg on one harmonic."""

LUMP_BINS = 16
"""The lumps of a walker's or a wheel's micro-Doppler lie closer together than this."""

# The canceller
