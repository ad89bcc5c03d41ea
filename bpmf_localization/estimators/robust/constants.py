"""The robust estimator's own constants. Those of the world stand with their models."""

# ---- The Gaussian sum

MAX_COMPONENTS = 12  # of a robot, beside the heaviest of each mode
WEIGHT_FLOOR = 1e-4  # below it a component is dropped, unless it is the heaviest of its mode
PARENT_FLOOR = 0.02  # a lighter component has no children with other labels for its links
CHILD_FLOOR = 3e-4  # a child that would be lighter is not made
MAX_CHILDREN = 6  # of a robot in one step
MOVED_WEIGHT = 0.003  # initial weight of the hypothesis that a large offset is a moved anchor
SURPRISE_SIGMAS = 2.5  # a range or a path error beyond this tries other labels for its link
RIVAL_HEADINGS = 3  # beside that of an initial pose, spread evenly round the circle,
RIVAL_HEADING_WEIGHT = 0.003  # each with this initial weight
EDGE_NATS = 3.0  # a component that is less unlikely to be inside `area` is just near its edge
REVIEW_PERIOD = 1.0  # s between two searches, and two reviews of the labels

# ---- Links

MAX_LINKS = 16  # that each antenna keeps states for, which bounds time and memory,
MAX_NEIGHBOURS = 5  # and of those to neighbours
EVICTION_RATIO = 4.0  # a link gives way to one with a c_p this many times smaller, and no sooner
RECENT = 3.0  # s for which a link counts as heard
TURN_TRAVEL = 4.0  # m of travel that change the multipath as much as turning the antenna by 1 rad
OUTLIER_MEMORY = 10.0  # ranges over which a link's share of outliers is counted
TOP_RANGE_RATE = 3.0  # m/s; a range that changes faster is taken for an outlier

# ---- Neighbours

FIRM_VARIANCE = 1.0  # m². A neighbour this sure is a reference, however near it is
SEARCHING_SHARE = 0.5  # of a reference's largest c_p, above which a searching robot sends a guess
GUESS_VARIANCE = 1e4  # m², added to the c_p of a guess. No radio reaches that far
# Neighbours' errors are correlated in ways that three numbers cannot tell. As in covariance
# intersection, each c_p is multiplied by their number, times their share of the links, times this.
INFLATION = 2.0
SEARCH_INFLATION = 1.0  # the same in the search, which uses each neighbour only once
FRESH_STEPS = 2.0  # steps' worth of process noise in a broadcast, which no other robot shares
EXTRAPOLATION_SIGMA = 0.375  # m/s, of a neighbour's position beyond its latest broadcast

# ---- Learnt noise

FINEST_SIGMA = 0.05  # m, the least that noise and multipath are learnt down to
MULTIPATH_PER_NOISE = 1.5  # the multipath's sigma over the noise's, at most
NOISE_PRIOR_COUNT = 10.0  # degrees of freedom that a first guess counts for
NOISE_MEMORY = 300.0  # and that are remembered: enough for 5 % in a sigma
NOISE_RETENTION = 0.5  # share of each new one that is, so that a poor first guess soon fades
LINK_NOISE_MEMORY = 20.0  # degrees of freedom over which one link's own noise is learnt
NOISIER = 2.0  # times the declared variance, above which the multipath must be learnt first,
SETTLED_COUNT = 40.0  # from this many degrees of freedom
OUTLIER_WEIGHT = 0.3  # of a range in the count of outliers, since those come in bursts
MOST_OUTLIERS = 0.5  # share of ranges that are wild, and likewise spikes
OBSTRUCTION_TIME = 5.0  # s over which the share of obstructed links rises,
CLEARING = 0.1  # and falls this many times as fast: walls stay, even while the labels miss them
FULL_OBSTRUCTION = 0.8  # m of error, from which a link counts fully in that share

# ---- The search

RING_STARTS = 12  # round the best reference
PAIRED_REFERENCES = 4  # the best few, whose crossings are starts too
ROUGH_STEPS, FINE_STEPS = 3, 2  # of Gauss–Newton: with Student's t, and with the links' own loss
ROUGH_DEGREES = 4.0  # of freedom of that t
WHEEL_DEGREES = 100.0  # and of the t that holds |u| near 1
DAMPING_SHARE = 0.2  # of the ring's radius, to which a step is damped: under half the starts' gap,
SHORTEST_DAMPING = 0.3  # or to this many m,
HEADING_DAMPING = 0.7  # and to this change of u
TWIN_SIGMAS = 1.0  # two results that are nearer are one
SAME_PLACE_SIGMAS = 2.0  # and so are two components
SWAP_ANCHORS = 4  # that a robot must hear, for two of them to show as swapped
KIDNAP_DENSITY = 1e-4  # 1/m², the prior of a place that has nothing to do with the prediction
PATH_PRIOR_POWER = 0.5  # the exponent on a place's prior, in a search that has older ranges
LINEAR_SIGMA = 0.6  # m. A position this sure can always be linearized,
LINEAR_BEARING = 0.25  # and none whose sigma exceeds this share of its usual range
HYSTERESIS = 2.0  # times that variance, at which a tracking robot goes back to searching
ONE_PLACE = 0.95  # of the weight, which a place needs for the search to end
MINOR_PLACE = 0.1  # of the weight, below which a searching robot merges its places
HISTORY_SIZE = 40  # older ranges that a robot with odometry keeps,
HISTORY_SPACING = 0.1  # one for each such share of a link's length that it drives,
ANCHOR_HEAD_START = 60.0  # and an anchor's for this many s longer than a neighbour's
GUESS_MEMORY = 30.0  # s for which a guess uses a link's latest range
# A tracking robot searches for rivals if its labels are this many nats less likely than all clear,
RARE_LABELS = 3.0
MANY_OUTLIERS = 0.2  # or this share of its ranges are outliers
RESTART_WEIGHT = 0.01  # of a rival at the robot's own place, whose links start afresh
RIVAL_PERIOD = 5.0  # s until it searches again for labels that are as rare as before
MIRROR_SIGMAS = 2.0  # within which a robot is on the line of its references

SIGN_NATS = 8.0  # the most that one place counts towards the sign of the differences
SIGN_TRAVEL = 1.0  # m after which a place counts fully,
LEAST_NOVELTY = 0.2  # the share of that before which it is not tested,
SETTLED_SIGN = 25.0  # and the log odds at which the sign is no longer tested

# ---- The IMU

IMU_MEMORY = 5.0  # s over which its readings are averaged
RATE_MEMORY = 60.0  # s for which its highest rate and its misfits are remembered
STILL_TIME = 1.0  # s. An IMU is still if its force is within
STILL_FORCE = 0.1  # so many m/s² of its mean over that time,
STILL_RATE = 0.08  # and it turns more slowly than so many rad/s
STOPPED_SIGMA = 0.2  # m/s within which the velocity must be 0 for the robot to come to rest
SPEED_CHANGE_SIGMA = 0.1  # m/s, of the odometry's change of speed over a step
MOST_FORCE = 50.0  # m/s², on average, of a racing drone
MOST_TILT = 0.7  # rad by which its mounting may differ from the declared one
LEAST_IMU_GAIN = 0.8  # |u|, surely below which an IMU's accelerations are not the robot's
MISFIT_TIME = 1.5  # s for which an IMU may misfit, before it is left out
IMU_PAUSES = 5.0, 160.0  # s for which it then is: the first time, and at most
MOST_RATE = 4.0  # rad/s, on average. An IMU that reads more is taken to be in degrees,
MOST_MISFIT_RATE = 1.5  # and so is one that misfits and reads more than this
GAIN_TOLERANCE = 2.0  # the factor by which a reading may differ from what it should be
COMPARED_TURNS = 0.1  # rad²/s of the odometry that it takes to compare the IMU with it,
COMPARED_ACCELERATIONS = 0.5  # and m²/s³
COMPARISON_MEMORY = 10.0  # times as much is remembered
LEAST_DIRECTION = 0.5  # |u| below which the heading is too vague for that comparison
LEAST_COHERENCE = 0.5  # squared correlation of the two, below which they give no gain
NED_SPEED = 0.1  # m/s sideways or up, below which north-east-down odometry is merely mirrored

# ---- What users get

# Real errors have heavier tails than any model. As in aviation's Gaussian overbounding, the
# variance is the sum's times this, and up to 1 more for a robot that lives on its neighbours.
OVERBOUND = 2.0
HIDDEN_NLOS = 2.0  # m of sigma for all links obstructed: where many are, some look clear
LONE_OBSTRUCTION = 0.7  # links that do not count towards that: one alone shows plainly
UNVERIFIED_SIGMA = 0.17  # m, the least of that at the start, since one spot need show no fault
VERIFYING_TRAVEL = 10.0  # m, after which a robot's track has been checked
TIMING_SIGMA = 0.1  # s. A range that is timed by its receipt is about this late, and so is the pose
NEARBY_SIGMAS = 3.0  # components within this of the heaviest make up the reported position
RIVAL_PROBABILITY = 0.01  # of all others together, below which the place is determined
LEADING_SHARE = 0.3  # of the weight, which the likeliest place needs to be reported, not the mean
KNOWN_HEADING_SIGMA = 0.35  # rad, below which a heading is reported
REVERSAL_SIGMAS = 2.0  # by which u must differ from 0 for that
SURE_HEADING_SIGMA = 0.3  # rad, below which odometry shows which way a robot goes
MEASURED_HEIGHT_SIGMA = 0.1  # m, of a barometer or a downward range finder
UNKNOWN_HEIGHT_SIGMA = 3.0  # m, of a robot that is told only its x and y: a storey

# ---- Findings

LIKELY = 0.5  # probability above which a label is taken to hold
SURE = 0.9  # and to be beyond dispute
UNDECIDED = 0.1, 0.9  # a link whose fault has a probability between these is in dispute
DETERMINED_SIGMAS = 3.0  # by which a lag, a height error or a wheel scale must be off
FAULT_SIGMAS = 2.5  # of the radio's noise and multipath, by which a link must be off
STANDING_OUT = 2.0  # a faulty link exceeds the others' scatter or offset spread by this factor
ERRATIC_SCATTER = 0.5  # m of scatter, beyond that and the radio's noise, that is erratic
OFFSET_SHARE = 0.25  # of the radio's noise, the largest sigma at which an offset is reported
LONE_OFFSET = 0.6  # m. A single anchor whose offset differs this much from the others' is at fault
LARGEST_EXCESS = 2.0  # m that an obstacle adds to a UWB range
COARSE_RADIO = 2.0  # times the noise of UWB
