"""The survey's constants, each with its unit and its reason. The smoother's apply as well."""

from bpmf_localization.models.odometry import WHEEL_SCALE_SIGMA

# --- The frame
TAPE_SIGMA = 0.05  # m, to which a position without a sigma is trusted while it is being checked
MISPLACED = (0.2, 3.5)  # m and sigmas, both of which an anchor must be off to be pointed out
SUSPECTS = 4  # anchors that are solved for by themselves, in each search for a misplaced one
RELUCTANCE = 3.0  # robust cost that a mirror image must save to overrule the odometry
OFF_LINE = 0.5  # m by which known anchors must leave a line to settle it

# --- Scale: the radios are the ruler, unless the wheels plainly contradict them
CLOCK_SCALE_SIGMA = 0.003
RANGE_BIAS_SIGMA = 0.07  # m by which a radio's bias changes with signal strength across a site
# Scale of the Student's t prior on the wheels. The full sigma leaves a large site undetermined.
USUAL_WHEEL_ERROR = WHEEL_SCALE_SIGMA / 2
WHEEL_DISPUTE = 3.0  # sigmas from which the wheels win
GROSS_SCALE = 0.15  # no radio's scale is this far off, so the wheels or the file are wrong
AGREEING = 0.02  # spread of the ratios of sketched to known distances that makes them one scale
SMALL_SCALE = 0.02  # a smaller range scale is counted into the offsets

# --- What counts as determined
LOOSEST = (0.5, 0.04)  # sigma in m, or as a share of the site's radius if that is more
SYSTEMATIC = 0.7  # of the multipath's sigma: half its variance is the same on every pass
CLEAR_DEGREES = 5.0  # of Student's t: a free anchor would follow slight NLOS that passes for clear
BIAS_PER_SCATTER = 2.0  # blocked ranges read too long by about twice their robust sigma
