"""Every constant of the robust estimator, with its unit and its reason."""

# ---- Tests of significance, in sigmas

PLAUSIBLE = 2.0  # within it, a value cannot be ruled out
GATE = 3.0  # beyond it, the data contradict a value
WIDE_GATE = 4.5  # the same, where a false alarm would cost a good track

# ---- Radios. These are priors: each is learnt, as far as the data show it.

# m. The antenna delay of an uncalibrated UWB radio, common to all of a robot's ranges.
OWN_OFFSET_SIGMA = 0.3
# m. By how much two radios of one make differ.
RADIO_OFFSET_SIGMA = 0.075
# Clock error is far smaller, but UWB's bias grows with falling signal power, and so with distance.
RANGE_SCALE_SIGMA = 0.01
# The factor by which the sigma of an offset or of the scale may grow when the data contradict it.
WIDEST_PRIOR = 7.0
# Travel, in usual ranges, over which offsets and scale are forgotten. Otherwise small faults of the
# model would add up in whatever the geometry hardly shows.
CALIBRATION_TRAVEL = 200.0
# m. Multipath in line of sight, far from the other radio. A small range_sigma lowers it.
MULTIPATH_SIGMA = 0.2
# m. Nearer than this, the direct path outweighs the echoes.
MULTIPATH_DISTANCE = 3.0
# m, rad and s. Multipath is renewed by a few pulse lengths of travel, by turning the antenna, and
# slowly by a changing room.
MULTIPATH_LENGTH = 1.0
MULTIPATH_TURN = 0.25
MULTIPATH_TIME = 100.0
# m. The least that noise and multipath are learnt down to, unless range_sigma is smaller still.
FINEST_SIGMA = 0.03
# Degrees of freedom that the learnt noise remembers, enough for 5 % in a sigma, and that its first
# value counts for.
NOISE_MEMORY = 300.0
NOISE_PRIOR_COUNT = 10.0
# s. A range that is timed by its receipt is about this late, and so is the pose.
TIMING_SIGMA = 0.1
# m. A measured height, from a barometer or a downward range finder.
HEIGHT_SIGMA = 0.1
# m. How far above or below `height` a robot may be that is only told its x and y: a storey.
UNKNOWN_HEIGHT = 3.0

# ---- Outliers

# Prior share of non-line-of-sight (NLOS) ranges, and their mean excess in units of range_sigma.
NLOS_SHARE = 0.1
NLOS_EXCESS = 5.0
# 1/m. Density of ranges that are plain wrong: half a percent, spread over 50 m. A neighbour can
# also be wrong about itself.
WILD_DENSITY = 1e-4
NEIGHBOUR_WILD_DENSITY = 4e-4
# 1/m. The same for a neighbour's range, in a robot that has three anchors and can afford to doubt.
DOUBTED_DENSITY = 0.02
# Prior probability that two given anchors are swapped in the anchors file.
SWAP_PROBABILITY = 1e-3
# s for which a misplaced anchor must fit before it is taken back, since it fits by chance wherever
# its two places are equally far.
PROBATION = 15.0
# Gross outliers that one update can remove: a third of MAX_LINKS.
SNOOPING_ROUNDS = 4
# s over which a link is judged, and the shares of misfits at which it is left out and taken back.
LINK_MEMORY = 1.5
EXCLUDED_ABOVE = 0.6
READMITTED_BELOW = 0.3
# m. A steady link bias up to this is an antenna delay and is learnt. A larger one is a fault.
LARGEST_OFFSET = 0.6

# ---- Neighbours

# A neighbour whose sigma exceeds this share of the range is vague: the range cannot be linearized.
VAGUE_ABOVE = 0.45
# m². A c_p above this, wider than any radio reaches, marks the belief as a guess.
GUESS_VARIANCE = 1e4
# Errors of neighbours are correlated in ways that three numbers cannot tell. As in covariance
# intersection, each c_p is multiplied by the number of neighbours, times this: in the plane, ranges
# from all round then leave a robot no surer than its neighbours are.
CORRELATION_INFLATION = 3.0
# Share of a neighbour's c_p that is new in every broadcast.
BROADCAST_JITTER = 0.2
# Far radios that a robot keeps states for, which bounds time and memory.
MAX_LINKS = 12

# ---- Motion without odometry

# Accelerations of the creeping and of the agile mode, over acceleration_sigma.
CREEPING = 0.1
AGILE = 5.0
# m/s. Speeds that the creeping, the ordinary and the agile mode revert to.
MODE_SPEEDS = (0.15, 1.5, 3.0)
# s for which a robot keeps to one way of moving.
MODE_TIME = 300.0
# rad²/s by which the heading wanders, for each mode.
MODE_TURNING = (1e-3, 0.02, 0.2, 1.0, 0.2)

# ---- Odometry. The noise is that of good wheel encoders; a second mode has COARSE times as much.

DRIFT_PER_METRE = 1e-4  # m²/m
TURN_DRIFT_PER_SECOND = 1e-5  # rad²/s, while it moves
TURN_DRIFT_PER_RADIAN = 1e-4  # rad²/rad
COARSE = 50.0
# Worn wheels, and unequal ones or a gyro's bias in rad/s.
WHEEL_SCALE_SIGMA = 0.03
TURN_BIAS_SIGMA = 0.005
# s after which those two errors, and the quality of the odometry, may have changed.
ODOMETRY_TIME = 1000.0
# 1/s. How often odometry fails.
ODOMETRY_FAILURE_RATE = 1e-4
# m/s and rad/s. Below both a robot is parked, and its yaw only creeps.
PARKED_SPEED = 0.02
PARKED_TURN_RATE = 0.01
# Odometry is checked over this many points, this many metres apart. It may miss the estimated path
# by this share of the path's length.
CHECK_SAMPLES = 12
CHECK_SPACING = 0.3
CHECK_TOLERANCE = 0.06
# rad. A heading is reported once its sigma is below this.
KNOWN_HEADING_SIGMA = 0.35

# ---- Integrity

# s between two reviews of a robot's links, odometry and place.
REVIEW_PERIOD = 1.0
# s for which a link counts as heard.
RECENT = 3.0
# A place is determined once all other places together are less likely than this,
RIVAL_PROBABILITY = 0.01
# and its sigma is below this share of the ranges. It is searched for anew at this many times that.
DETERMINED_BELOW = 0.25
HYSTERESIS = 1.7
# Log likelihood by which another place must beat the tracked one: more than one NLOS range gives.
RELOCALIZATION_MARGIN = 6.5
# Real errors have heavier tails than any model. As in aviation's Gaussian overbounding, the
# variance that users get is the filter's times this.
OVERBOUND = 2.0

# ---- The search

# It uses ranges this many seconds old, one for each such share of a usual range that it drives.
HISTORY_TIME = 120.0
HISTORY_SPACING = 0.1
# Ranges that it keeps to anchors, and to neighbours.
HISTORY_SIZES = (32, 16)
# All neighbours together count for this many references, or for the second number beside three
# anchors, which they then cannot outvote.
NEIGHBOUR_VOTES = (5.0, 2.0)
# It starts from points round the best reference, and from where the best few cross.
RING_STARTS = 24
PAIRED_REFERENCES = 5
SEARCH_ITERATIONS = 7

# Robots that are computed in one array: few enough for the processor's cache.
BATCH = 64
