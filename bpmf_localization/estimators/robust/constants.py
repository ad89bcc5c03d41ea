"""Every constant of the robust estimator, with its unit and its reason."""

# ---- Radios. These are priors: each is learnt, as far as the data show it.

# m. The antenna delay of an uncalibrated UWB radio, common to all of a robot's ranges.
OWN_OFFSET_SIGMA = 0.3
# m. By how much two radios of one make differ.
RADIO_OFFSET_SIGMA = 0.08
# Clock error is far smaller, but UWB's bias grows with falling signal power, and so with distance.
RANGE_SCALE_SIGMA = 0.01
# m. Multipath in line of sight, or half of range_sigma if that is less.
MULTIPATH_SIGMA = 0.2
# m and s. Multipath is renewed by a few pulse lengths of travel, and slowly by a changing room.
MULTIPATH_LENGTH = 1.0
MULTIPATH_TIME = 100.0
# m. The least that noise and multipath are learnt down to, unless range_sigma is smaller still.
FINEST_SIGMA = 0.03
# Degrees of freedom that the learnt noise remembers: enough for 5 % in a sigma.
NOISE_MEMORY = 300.0
# Degrees of freedom that its first value counts for.
NOISE_PRIOR_COUNT = 10.0
# Sigmas at which the data contradict the prior of an offset or of the scale.
PRIOR_CONFLICT = 2.0
# The factor by which such a prior's sigma may grow.
WIDEST_PRIOR = 7.0
# s. A range that is timed by its receipt is about this late, and so is the pose.
TIMING_SIGMA = 0.1
# m. A measured height, from a barometer or a downward range finder.
HEIGHT_SIGMA = 0.1

# ---- Outliers

# Sigmas. An obstacle only lengthens a range, so a long one is doubted sooner than a short one,
# and sooner still right after another.
LONG_GATE = 3.0
REPEATED_LONG_GATE = 2.0
SHORT_GATE = 4.5
# Prior share of non-line-of-sight (NLOS) ranges, and their mean excess in units of range_sigma.
NLOS_SHARE = 0.1
NLOS_EXCESS = 5.0
# 1/m. Density of ranges that are plain wrong: half a percent, spread over 50 m. A neighbour can
# also be wrong about itself.
WILD_DENSITY = 1e-4
NEIGHBOUR_WILD_DENSITY = 4e-4
# s over which a link is judged, and the shares of misfits at which it is left out and taken back.
LINK_MEMORY = 1.5
EXCLUDED_ABOVE = 0.6
READMITTED_BELOW = 0.3
# m. A steady link bias up to this is an antenna delay and is learnt. A larger one is a fault.
LARGEST_OFFSET = 0.6

# ---- Neighbours

# A neighbour whose sigma exceeds this share of the range is vague: the range cannot be linearized.
VAGUE_ABOVE = 0.45
# Errors of neighbours are correlated in ways that three numbers cannot tell. As in covariance
# intersection, each c_p is multiplied by the number of neighbours, times this: in the plane, ranges
# from all round then leave a robot no surer than its neighbours are.
CORRELATION_INFLATION = 2.5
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
# and its sigma is below this share of the ranges. It is searched for anew above the second share.
DETERMINED_BELOW = 0.25
UNDETERMINED_ABOVE = 0.4
# Log likelihood by which another place must beat the tracked one: more than one NLOS range gives.
RELOCALIZATION_MARGIN = 6.5
# s and m. The search uses ranges this old, one for each such stretch of dead reckoning.
HISTORY_TIME = 60.0
HISTORY_SPACING = 2.5
# Ranges that it keeps to anchors, and to neighbours.
HISTORY_SIZES = (32, 16)
# All neighbours together count for this many references, or for the second number beside three
# anchors, which they then cannot outvote.
NEIGHBOUR_VOTES = (5.0, 2.0)
# The search starts from points round the best reference, and from where the best few cross.
RING_STARTS = 24
PAIRED_REFERENCES = 5
SEARCH_ITERATIONS = 7

SNOOPING_ROUNDS = 4
WHITE = 0.0
LASTING = 1.0
RETAINED = 1.0
TURN_LENGTH = 4.0
MIN_INFL = 1.0
REN = 1.0
RHO = 1.0
FOUT = 2.0
ARD = 3.0
FULL = 0
EVERY = 1.0
MIRROR = 4.5
PLAUSIBLE = 2.0
BATCH = 64
UNKNOWN_HEIGHT = 3.0
GUESS_VARIANCE = 1e4
GUESS_AFTER = 3.0
GP = 2.0
FINE_RATE = 1e-12
NVCE = 3.0
FLOOR = 1.0
MPF = 0.03
MULTIPATH_DISTANCE = 2.5
MPR = 1.5
GR = 0.3
LEAK = 200.0
NSCALE = 1
INV = 1
OVER = 2.0
SCALE_ARD = 1
LEAST_NLOS_SHARE = 0.01
TENTATIVE = 0.45
SB = 1.0
TR = 0
BU = 1
