"""The survey's constants, each with its unit and its reason. The smoother's apply as well."""

# --- The rough map: a network of distances, embedded in the plane
EPOCH = 1.0  # s of a robot's ranges that make one point of the network
LONGEST_GAP = 30  # epochs without a range across which a track goes on
CHORD_LAGS = (1, 3, 9, 27)  # epochs between the points that odometry gives a distance for
ROUGH_SIGMA = 0.3  # m, of a distance in that network: offsets and motion within an epoch count
CHORD_DRIFT = 0.1  # of the way between two points, by which odometry's distance may be off
SPRING_SIGMA = 3.0  # m; without odometry, successive points are merely drawn together
STAGES = 5  # of reweighting, with a third dimension and again without
PRESSURE = 0.002  # share by which a sweep of the first stage shrinks that dimension
SWEEPS = 25  # of majorization in each stage
MOMENTUM = 0.95
STARTS = (5, 24)  # fewest and most; in between, as many as make START_BUDGET edges in all
START_BUDGET = 60_000
SELF_SUFFICIENT = 4  # links in an epoch with which ranges alone check a map
FAULTY_ODOMETRY = 2.0  # times that the ranges fit worse with it than without

# --- The frame
TAPE_SIGMA = 0.05  # m, to which a position without a sigma is trusted while it is being checked
MISPLACED = (0.2, 3.5)  # m and sigmas, both of which an anchor must be off to be pointed out
SUSPECTS = 4  # anchors that are solved for by themselves, in each search for a misplaced one
RELUCTANCE = 3.0  # robust cost that a mirror image must save to overrule the odometry
OFF_LINE = 0.5  # m by which known anchors must leave a line to settle it

# --- Scale: the radios are the ruler, unless the wheels plainly contradict them
CLOCK_SCALE_SIGMA = 0.003
RANGE_BIAS_SIGMA = 0.1  # m by which a radio's bias changes with the signal's strength across a site
WHEEL_SCALE_SIGMA = 0.015  # of a wheel's radius, as loaded and worn
WHEEL_DISPUTE = (3.0, 0.15)  # sigmas from which the wheels win, and the share from which they don't
AGREEING = 0.02  # spread of the ratios of sketched to known distances that makes them one scale
SMALL_SCALE = 0.02  # a smaller range scale is counted into the offsets

# --- What counts as determined
LOOSEST = (0.5, 0.04)  # sigma in m, or as a share of the site's radius if that is more
RIVAL_DISTANCE = 1.0  # m from the best place at which another counts as a second answer
RIVAL_COST = 12.0  # χ² by which the second answer must fit worse
SYSTEMATIC = 0.5  # share of the multipath that is the same on every pass, and never averages out
BIAS_PER_SCATTER = 2.0  # blocked ranges read too long by about twice their robust sigma
