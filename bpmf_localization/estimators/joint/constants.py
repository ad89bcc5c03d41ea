"""The joint filter's own constants. It takes the others from `robust` and from the models."""

from bpmf_localization.models.odometry import COARSE, WHEEL_SCALE_SIGMA

# ---- Size, which bounds time and memory

MAX_BODIES = 16  # robots in one state; any further ones count by their beliefs
MAX_LINKS = 200
MAX_RADIOS = 100  # that have a state for their offset
LINK_MEMORY = 5.0  # s of silence, after which a link's states may go to another

# ---- Motion

# The process noise is a learnt factor on that of fine odometry, or of a robot that cruises.
DRIVEN_NOISE = 1.0, 10.0, COARSE  # the least, the first and the most
FREE_NOISE = 0.01, 1.0, 25.0
DRIVEN_SETTLING, FREE_SETTLING = 5.0, 1.5  # s within which corrections should not repeat
ADAPTATION = 0.5  # by which the factor's logarithm follows the corrections' autocorrelation
UNSEEN_ACCELERATION = 1.0  # m/s², of a robot beyond its latest message
UNSEEN_SPEED = 1.0  # m/s, of one without odometry since a range or a pose
UNSEEN_TURNING = 0.2  # rad²/s, likewise
HELD_SCALE_SIGMA = 2 * WHEEL_SCALE_SIGMA  # of |u|, to which the filter holds it
ORIENTED_SIGMA = 0.3  # share of |u| that its radial sigma is below, once a heading has formed

# ---- Links

# The update has terms of the second order, so it takes a range while the sigma across its link is
# below either of these, which is more than `robust` allows.
LINEAR_SIGMA, LINEAR_BEARING = 2.0, 0.3  # m and rad
DISTRUST = 2.0  # on the odds that a range is not clear; see correction.py
NLOS_MEMORY = 500.0  # ranges over which the team's share of NLOS links is taken.
NLOS_CLEARING = 100.0  # s over which the prior follows that down, as the next wall may be near,
LEAST_NLOS = 0.02  # to this

# ---- Who is tracked

JOINED_FOR = 10.0  # s for which a range ties its ends together
NEAR_ANCHORS = 1.5  # m of sigma, within which a robot is tied to the anchors without a range
MISFIT_SHARE = 0.6  # of a robot's ranges that must not be clear for it to be lost,
UNEXPLAINED_SHARE = 0.2  # and that no obstacle may explain,
MISFIT_TIME = 1.0  # s, on average over this long
SLIPPING_SIGMAS = 3.5  # of a robot's summed corrections, beyond which its odometry is doubted
FAULTY_SHARE = 1 / 2  # of a group: if more robots seem to be at fault, the group is wrong
CONTRADICTION_SIGMAS = 4.0  # from its own belief, beyond which a robot is under strain
# A robot is under strain with this many times its first noise, or this share unexplained.
STRAINED_NOISE, STRAINED_MISFIT = 2.0, 0.1
RECHECK_PERIODS = 5.0, 60.0  # s between two searches for it: at first, doubling up to the second
ELSEWHERE = 2.0, 1.0  # m and rad, by which such a search must differ to replace the filter,
ELSEWHERE_SIGMAS = 3.0  # beyond so many sigmas of its position

# ---- The search

WINDOW = 30.0  # s of ranges that place a dead-reckoned path, with one a second for each link
SNAPSHOT = 2.0  # s of ranges that place a robot without odometry
CORRELATION_EXPONENT = 1 / 3  # each of a link's n correlated ranges has the weight 1 / n ** this
MAX_ROWS = 500  # ranges in one search
SEARCH_PERIODS = 1.0, 10.0  # s between two searches: the least and the most,
BACK_OFF = 0.15  # and in between, this share of the time since the last success
SHAKEN_STARTS = 4  # from multidimensional scaling, and one more for each robot,
SHAKE = 0.3  # moved by up to this share of the longest range
RIVAL_STARTS = 14  # at least; each has one robot elsewhere
SOFTENING = 8.0, 6.0, 4.0, 3.0, 2.0, 1.5, 1.0, 1.0  # on the sigmas, in each rough step
FINE_STEPS = 3
STEP_DAMPING = 3.0  # m
SHORTEST_ARM = 0.1  # m of path or between tags, from which ranges depend on the heading
OFFSET_DEGREES, BELIEF_DEGREES = 2.0, 8.0  # of Student's t, for a radio's offset and for a belief
FINEST_FIT = 0.1  # m, the least sigma that the search takes a range to have
COARSEST_FIT = 2.0  # times the learnt sigma: the most
GAUGE_INFORMATION = 1e4  # 1/m², on the coordinates that fix a free frame
MARGIN = 7.0  # nats by which a place or a heading must beat every other,
MARGIN_PER_ROBOT = 0.5  # and more where the starts try less of what is possible
FEW_ROBOTS = 2  # among more, two searches in a row must agree
SAME_PLACE, SAME_HEADING = 0.7, 0.5  # m and rad, within which two results are one
SHARP_HEADING = 0.2  # rad
QUORUM = 2 / 3  # share of the sought robots that must be placed at once
GOOD_FIT = 0.6  # share of a robot's ranges that are clear,
SHORT_WEIGHT = 6.0  # where one that reads short counts so many times: no obstacle does that
SEARCH_INFLATION = 9.0  # on the covariance of a result, as its ranges' errors are correlated
RETRY_PERIODS = 10.0, 40.0  # s until doubted odometry is tried again: the first and the most
NAMED_AFTER = 2  # times that a robot's odometry or radio has failed

# ---- What users get

FREE_OVERBOUND = 4.0  # on the covariance without odometry, where one mode stands for all motion
UNKNOWN_DISTANCE = 100.0  # m, to a robot that has not been ranged

# ---- The frame of a team with no anchors

SAME_FRAME = 2.0  # s by which the ages of one frame can differ from robot to robot
REATTACH_RATIO = 4.0  # of variances, by which a dead-reckoned pose must beat the filter's
