"""The receiver's and the estimators' false-alarm rates and limits, each with its reason.

A rate is the probability that noise alone passes one test. Ratios are in power.
"""

# False-alarm rates

RANGE_CELL_RATE = 1e-7
"""Per range bin. A false cell costs time only, but a long capture has a million bins."""

DISTURBANCE_RATE = 1e-3
"""Per line and cell, for more than noise around a line. A false alarm lowers one weight."""

PEAK_RATE = 1e-12
"""Per peak. Much nearer to the noise, a spur's ratio is biased and the Doppler is unsure."""

OUTLIER_RATE = 5e-6
"""Per measurement, for leaving it out. Rarely enough that the rest keep their variance."""

SPUR_RATE = 5e-6
"""Per spur, for calling it detected: a pass of 1,024 Tx has 30,000 spurs."""

SCATTER_RATE = 0.03
"""For believing the scatter over the claimed variance. A false alarm widens sigma a little."""

MISFIT_RATE = 1e-3
"""For widening a model that does not explain its data, as by amplitude errors."""

# Range cells

MAX_CELLS = 32
"""The strongest cells of a frame hold nearly all its information, and the time grows with them."""

BURST_RISE = 4.0
"""The rise of a ramp's floor that marks interference. Noise in 16 bins stays well below it."""

WINDOW_LEAKAGE = 1e-4
"""The most of a ramp's power that the Hann window spreads into a typical far range bin."""

IMAGE_REJECTION = 30.0
"""An I/Q receiver keeps its mirror image at least this far below a target."""

IMAGE_BINS = 0.15
"""How near to the opposite range an image is found; a strong cell is placed better than this."""

PRECISION_FLOOR = 1e-11
"""Against the strongest range bin. Below it, the rounding of single precision makes peaks."""

NOISY_ENOUGH = 1e-7
"""Against the strongest range bin. More noise hides the rounding of a fit in single precision."""

ROUNDING_NOISE = 1e-14
"""The noise of single precision against the signal: the square of its epsilon."""

# Dense scenes

MAX_DENSE_BINS = 64
MAX_DENSE_CELLS = 64
"""The range bins searched for further echoes, and the echoes taken. Both bound the time."""

LEAKAGE_MARGIN = 4.0
"""Side lobes of several cells may add in amplitude, so a bin must exceed their powers by this."""

ECHO_SPAN = 30.0
"""How far an echo may lie below the best of its range bin. Spurs and side lobes lie lower."""

ECHO_RISE = 5.0
"""An echo's comb score over the median Doppler. Below it no peak would pass its own test."""

SAME_DOPPLER_BINS = 0.1
"""A point target has one Doppler in all range bins, to within the coarse search's own error."""

MAX_SEPARATED = 12
"""The strongest targets of dense cells that are cancelled from each other; more gain little."""

SHARED_BINS = 1.5
"""Cells nearer than this in range and in Doppler share most of their noise under a Hann window."""

# Lines

WEAKEST_TX = 0.005
"""A peak against the median Tx's: 20 dB down, with 3 dB to spare. Lower ones are spurs."""

STRONGEST_SPUR = 0.5
"""Against its peak. Errors of 40 deg rms would be needed for more, so it is another target."""

LONE_PEAK = 10.0
"""Against an echo's median peak. Above it, a tone without spurs likely lies on that peak. Such an
echo would speak for its Tx nearly alone, so the others could not outvote it."""

TYPICAL_SPUR = 0.01
"""Against its peak, for the worst measured shifters: 6 deg rms."""

NOISE_REACH_BINS = 3
"""Either side of a line, for the noise around it: a neighbour's main lobe reaches no further."""

NOISE_WIDTH_BINS = 0.7
"""The deviation of a bell as wide as the main lobe of a Hann window."""

FREE_SHARE = 0.2
"""The share of the noise that a fit must leave at a Doppler for it to count towards the floor."""

LEAST_FREE_BINS = 4
"""The median of fewer bins is a worse guess at the floor than the thermal noise."""

DEEPEST_NULL = 0.02
"""What is left of a disturbance that the Rx null. Its direction comes from very few looks."""

UNRESOLVED_SHARE = 1e-3
"""The share of a line that the fit may lose to its ridge. More would bias a spur by 0.1 %."""

# The joint estimator

DIRECTION_MARGIN = 4.0
"""A direction's power over the most that noise puts there. Weaker ones would be biased."""

PRIOR_DEG = 10.0
"""The rms error expected of a Tx before any frame: well above the 6 deg of the worst shifters."""

PRIOR_TERMS = 16
"""The terms among which that error is shared at most. A smooth error lies in a few of them."""

KNOWN_SHARE = 0.1
"""A harmonic shows if the data alone bring its variance below this share of the prior's."""

MAX_UNKNOWNS = 2048
"""Points of all Tx together. The time grows with their cube, and is seconds at this size."""

LEAST_RAMPS_A_LINE = 1.25
"""With fewer, too few bins are free to show a target's Doppler and the noise."""

# Targets: the CFAR

CFAR_RANK = 0.25
"""The lower quartile, not the median: a DDM target fills K times the cells of an ordinary one."""

CFAR_MOST_FILLED = 0.5
"""Of a window, by one target. That leaves its quartile in the lower half of the noise."""

CFAR_RANGE_BINS = 8
"""On either side: four times the reach of a main lobe, and narrow against an IF filter."""

CFAR_BLOCK_BINS = 32
"""The fewest Doppler bins whose quartile tells a rise of 5 dB from chance, with one Rx."""

NOISE_RISE_RATE = 0.005
"""Per window, for taking its noise as higher than around it. A false alarm costs some dB there."""

MAP_FLOOR = 1e-12
"""The least noise against a map's top. Single precision leaves its errors 20 dB below."""

QUIET_ROWS = 16
"""The range bins from which the Rx covariance is taken. They give it to a few per cent."""

# Targets: footprints

FOOTPRINT_MARGIN = 1.25
"""In amplitude: 2 dB, for a peak's own noise and for echoes that are not quite points."""

PLACE_SLACK_BINS = 0.2
"""How far off a place may be that three bins gave, once its side lobes rise above the noise."""

IQ_IMAGE = 0.01
"""The strongest I/Q image: that of 1 dB and 10 deg of imbalance."""

GAP_LINE = 4.0
"""Over the rest of the spectrum of lost ramps: a line, which no noise estimate covers."""

TX_COUPLING = 10 ** (-38 / 10)
"""On lines that no Tx's own errors cause. One radar was measured at -42 dBc."""

SPUR_ACROSS_RX = 1e-4
"""The part of a spur that may come from another direction than its peaks. One radar had -45 dBc."""

POINT_WIDTH = 1.1
"""Against a tone's main lobe. Two equal echoes half a bin apart are wider."""

SHADOW_SHARE = 0.25
"""In amplitude. With this much of a stronger echo in a cell, noise may have done the rest."""

MOVER_BINS = 6
"""In Doppler. The next part of a spread mover shows just beyond the footprint of the last."""

# Targets: verdicts

CLEAR_PEAK = 4.0
"""Over the most that an empty line holds. Noise seldom takes that much off another Tx's peak."""

USUAL_TX = 10 ** (-15 / 10)
"""Against an echo's strongest peak. Half of the Tx reach it, also in an echo that fades."""

PEAK_SCATTER = 10.0
"""More than noise and straddling change one peak against another."""

EMPTY_LINE_RATE = 0.01
"""Per line, for taking noise for a peak that is there."""

WRONG_DOPPLER_RATE = 1e-4
"""Per rival Doppler, for ruling it out although it is the true one."""

COLLISION = 0.01
"""Another echo of this power, against a peak, turns its channel by up to 6 deg."""

LEFT_BY_FIT = 1e-3
"""Of another target's peak, after the joint fit. Real echoes are tones to about -30 dB."""

LEAST_USABLE_RAMPS = 0.5
"""Of the Doppler window's weight. With less, the side lobes of the gaps rival the peaks."""

STRONGEST_COPY = 1 / 16
"""Against its peak, of the copies that gaps make. Those of four Tx can then add up to a peak."""

# Targets: the fit

NEGLIGIBLE_LEAK = 0.0025
"""Against the noise, to which it adds 0.01 dB. Such overlaps are left out of the equations."""

MOST_LEAK_DROPPED = 1e-4
"""Against a peak, so that what is left out cannot make the equations singular."""

INSEPARABLE = 0.72
"""The squared overlap of tones half a bin apart. Parting them costs 6 dB of SNR."""

FIRST_MISFIT = 1e-4
"""How far an echo is taken to be from a tone, until the fit has measured it."""

LEAST_MISFIT = 1e-8
"""What the fit's own arithmetic leaves of a pure tone, with 20 dB to spare."""

SETTLED_BINS = 0.1
"""At an SNR of 1, where a Doppler's sigma is 0.4 bins. A smaller step ends the fit."""

MOST_DOPPLER_STEPS = 8
"""Each step cuts the error at least threefold, unless most peaks collide."""

# Damaged captures

CHECKED_CELLS = 6
"""The strongest cells, in which a fault of the whole frame is looked for. It shows in each."""

SLIP_RISE = 12.0
"""A block's misfit over the frame's median. Noise and spurs stay below a third of this."""

LEAST_SLIP = 0.3
"""The share of one ramp's power that a slip leaves unexplained. A ramp that settles leaves less."""

SMALL_SLIP = 0.15
"""The misfit of a slip by one ramp, for a code whose peaks span a quarter of a turn or more."""

BREAK_RATE = 1e-10
"""Per sample or ramp, for a jump in the signal. A false alarm would end the capture there."""

LEAST_BREAK = 0.03
"""The jump at a break against the signal's power. A chirp's own flaws are smaller."""

PREDICTOR_LOADING = 1e-5
"""White noise that a linear predictor assumes, against the signal: far below `LEAST_BREAK`."""

FOREIGN_RATE = 1e-4
"""Per line and cell. A line must also show in most cells, so a false alarm is far rarer."""

FAINTEST_FOREIGN = 1e-7
"""Against the peak: -70 dBc passes for 0.02 deg, and side lobes of the window can feign as much."""

LEAST_VISITS = 0.25
"""The share of its ramps that each point must keep. With fewer, sigma is not even among points."""

LARGEST_ERROR_IN_GAPS_DEG = 25.0
"""Rms, in a frame that lacks ramps. Gaps that repeat with the code copy each peak onto other lines,
and more than this is likelier a copy taken for a peak than a shifter's error."""

WORST_RIPPLE_DB = 2.0
"""Amplitude errors above this rms are no shifter's: data sheets allow about a quarter of it."""

WORST_MISFIT = 1e-3
"""On a line against its peak: a fit that leaves -30 dBc unexplained may be off by 2 deg."""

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

FALSE_TX_RATE = 1e-3
"""Per cell, for a peak of noise anywhere in its spectrum. Most cells must then agree on it."""

FLOOR_QUANTILE = 0.2
"""Of a cell's spectrum. Not the median: the peaks of many Tx may fill most of the bins."""

SIDEBAND_SUM = 4.0
"""Lost ramps spread each peak alike, and two such sidebands may add in phase."""

CHANCE_CODE_RATE_IF_CHECKED = 0.5
"""For peaks at random passing for a code, where other cells must then show it too."""

CHANCE_CODE_RATE = 0.05
"""The same for a single cell."""

LOW_ORDER_REACH = 0.3
"""Fractions with orders up to `sqrt(this / tolerance)` cover a fifth of the circle."""

PEAK_TOLERANCES_BINS = (0.05, 0.3)
"""How well a peak is placed: for a point target, and for a spread one."""

FLANK_RISE = 2.5
"""The most that half a bin from a peak may exceed it. The flank of a main lobe rises more."""

STATIC_CELL_BINS = 0.15
"""From zero Doppler, for a static cell: three times the scatter of a clear one."""

LEAST_SLOT_BINS = 8
"""In narrower slots, over 4 % of all movers would pass for static."""

LUMP_BINS = 16
"""The lumps of a walker's or a wheel's micro-Doppler lie closer together than this."""

COPY_COHERENCE = 0.85
"""Between the peaks of two Tx. Two lumps of one echo share less, as their neighbours differ."""

SAME_DIRECTION = 0.9
"""Between the Rx vectors of two peaks of one reflector. Noise and spurs cost them less."""

TONE_REST = 0.03
"""The share of a point target's power that its peaks leave: the spurs of 10 deg rms."""

UNEXPLAINED_SHARE = 0.1
"""Of a line's power. A spur leaves none, and a Tx all but what a fit explains by chance."""

CONTROL_RATIO = 100.0
"""Of what a true peak leaves. A Tx fits this much better by chance once in 100 scenes."""

SIBLING_PEAK = 10 ** (-6 / 10)
"""The peaks of a second target are at least this alike."""

COINCIDENT_BINS = 0.25
"""Peaks that are further apart are known to be two."""

SHOWING_SHARE = 0.4
"""Of a frame's cells, for showing a code. Under half, as second targets and images spoil some."""

LEAST_SPUR_SNR = 3.0
"""Over many frames, for listing a spur: the noise beside a line is known no better than this."""

# The canceller

CODE_CELL_RATE = 1e-3
"""Per cell, for cancelling in it. A false cell changes by a small part of its own noise."""

LONE_PEAK = 10 ** (25 / 10)
"""Over all other peaks, for a tone without a code. The weakest Tx is 20 dB down."""

BLACKMAN_BINS = (3.5, 7)
"""From a peak to a line: past a Blackman window's main lobe, where Hann's leaks over -55 dB."""

TRAINING_SNR = 10 ** (15 / 10)
"""Of the peaks of a cell that teaches. Their noise biases a coefficient by 1 / SNR."""

TRAINING_FADE = 10 ** (-35 / 10)
"""The least peak of a cell that teaches: a Tx that is 20 dB down, in a fade of 15 dB."""

OVER_SIDE_LOBES = 10 ** (10 / 10)
"""Nearer to another target's side lobes, a cell repeats that target and is no witness."""

TRAINING_FLOOR = 10 ** (-80 / 10)
"""The least noise against a cell's peaks. It keeps the fit's equations well conditioned."""

OWN_LEAKAGE = 10 ** (-30 / 10)
"""The prior of a coefficient that a Tx's own errors cause: a few degrees."""

OTHER_LEAKAGE = 10 ** (-60 / 10)
"""The prior of any other: the square of that, as the second order gives."""

MODEL_LOG_ODDS = 3.0
"""The evidence that it takes to leave the simpler model: 20 to 1."""

MISFIT_CELL_RATE = 1e-3
"""Per training cell, for more than noise in its residual. A false alarm lowers one weight."""

FIRST_RESIDUAL = 10 ** (-40 / 10)
"""Against the peaks, for the first weights: a little below the usual spur."""

SECOND_TARGET_SHARE = 0.15
"""Of the training cells. Second targets seldom spoil more, so more misfits question the model."""

CLEARLY_MORE_GAIN = 1.1
"""A freer fit must gain this much more. It gains a little by chance, or from a second target."""

CLEAR_GAIN = 0.7
"""The log gain of a target that cancelling has helped: 1 dB on each of three cells."""

OVER_DOUBT = 4.0
"""A prediction's power over its variance, for subtracting it. Just there, 8 % of them do harm."""

SECOND_TARGET_RATE = 0.01
"""Per target, for suspecting a second one on its lines. A false alarm forgoes the refinement."""

MOST_REFINEMENT = 10 ** (-6 / 10)
"""Of a spur, what a target's own cells may add. A target as weak as the spur lies well above."""

DOUBT_MARGIN = 10 ** (6 / 10)
"""A prediction's error exceeds this multiple of its variance in 2 % of the cells."""

DEEPEST_CANCELLING = 10 ** (-20 / 10)
"""What may be left of a spur in any case: a weak second target disturbs the peaks this much."""
